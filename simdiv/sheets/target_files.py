"""A file of labels and weights, laid out as a census or a pivot table leaves it."""

import itertools
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from simdiv.common.arrays import Floats
from simdiv.common.labels import fold, tidy
from simdiv.common.older_versions import has_old_defaults
from simdiv.errors import ErrorCollector, InputError, abridged, counted, listed, note, shown
from simdiv.sheets.header import is_number, is_period
from simdiv.sheets.numbers import NumberSpelling
from simdiv.sheets.read import Dialect, open_sheet
from simdiv.sheets.sheet import Sheet
from simdiv.sheets.totals import Caption, agrees, caption_of, neighbours

_NO_WEIGHT = ("", "-", "?", "n/a", "na", "nan", "null", "none")
_FIGURE = re.compile(
    r"(?:[-+~≈<>≤≥$€£(\[]|ca?\.|approx\.?|about|circa|over|under)? ?"
    r"([.,]?\d[\d.,'’/ ]*?) ?(?:%|[*†+)\]]+|[(\[].{1,5}|[a-z]{1,8}\.?)?"
)
"""A weight, or what was meant as one."""
_FOOTNOTE = re.compile(r"(source|note|quelle|fuente|fonte|stand|data)s? ?:|[*©†(\[]|\d\)")
_CODES = re.compile(r"(.*[\W_])?(code|id|no|nr|year|rank|order|fips|geoid)\.?")
_ROUNDING = 0.005
_BOUNDS_ARE_MARGINS = (
    'Bounds go in a file for `margins`, with the columns "column", "category", "min" and "max"'
)

_PHRASES = {
    "min": (
        "min|mins|minimum|minimums|minima|minimal|at least|no fewer than|no less than|"
        "not less than|floor|floors|lower|mindestens|mindestzahl|mínimo|minimo|>=|≥"
    ),
    "max": (
        "max|maximum|maximums|maxima|maximal|at most|no more than|not more than|not to exceed|"
        "up to|cap|caps|ceiling|ceilings|upper|höchstens|höchstzahl|máximo|maximo|massimo|<=|≤"
    ),
}
_UNDIRECTED = "limit|limits|bound|bounds|reserve|reserves|reserved"
"""These speak of a bound, and do not say which."""
_SHARE = "%|percent|percentage|pct|share|proportion|fraction"
_FILLER = (
    f"{_UNDIRECTED}|{_SHARE}|quota|seat|seats|place|places|spot|spots|slot|slots|people|persons|"
    r"members|number|num|no|n|count|value|of|in|to|the|select|selected|allowed|required|\d{4}"
)
"""These may stand beside "min" or "max", and leave it a bound on the number who are selected."""


@frozen(eq=False)
class TargetFile:
    """What such a file means can depend on the types that there are, so it is read in two steps."""

    sheet: Sheet
    """Every row, titles and header included."""
    is_bare: bool = False
    """Whether it is known to be just labels and weights."""

    @classmethod
    def open(cls, path: Path, dialect: Dialect) -> "TargetFile":
        sheet = open_sheet(path, evolve(dialect, header_row=0))
        if sheet.frame.shape[1] < 2:
            raise InputError(
                f"{sheet.name}: a target file has a column of labels, then one of weights"
            )
        if not sheet.as_cells:  # Parquet keeps its header apart
            cells = sheet.frame.astype(object).where(sheet.frame.notna(), "").to_numpy()
            rows = [[str(name) for name in sheet.frame], *cells.tolist()]
            sheet = evolve(sheet, frame=pd.DataFrame(rows, dtype=object), as_cells=True)
        return cls(sheet)

    @property
    def words(self) -> set[str]:
        """Whatever may turn out to be a label, short of a total."""
        cells = set(map(tidy, self.sheet.frame.to_numpy().ravel()))
        return {text for text in cells if text and not caption_of(text)}

    def weights(self, columns: Sequence[str], present: Collection[object]) -> dict[str, object]:
        """`columns` name the parts of a label, and `present` are the labels that people have."""
        errors = ErrorCollector(self.sheet.name)
        with errors.at():
            return _Reading(self.sheet, columns, present).weights(self.is_bare)
        errors.report()
        raise AssertionError


class _Reading:
    def __init__(self, sheet: Sheet, columns: Sequence[str], present: Collection[object]) -> None:
        self.names, self.present = list(map(fold, columns)), set(map(fold, present))
        self.sheet = self.upright(sheet)
        self.cells = [list(map(tidy, row)) for row in self.sheet.frame.to_numpy()]
        by_column = [list(filter(None, column)) for column in zip(*self.cells, strict=True)]
        numeric = [i for i, texts in enumerate(by_column) if _is_numeric(texts)]
        self.labelled_by = self.label_columns(numeric or [len(by_column) - 1])
        rest = [i for i in range(len(by_column)) if i not in self.labelled_by]
        numeric = [i for i in rest if i in numeric]
        numeric = [i for i in numeric if not _holds_codes(by_column[i])] or numeric
        after = [i for i in numeric if i > max(self.labelled_by)]
        self.weighed_by = after or numeric[-1:] or rest[-1:]

    def weights(self, is_bare: bool) -> dict[str, object]:
        rows, errors = list(range(len(self.cells))) if is_bare else self.body(), ErrorCollector()
        if not rows:
            raise InputError("no row has both a label and a weight")
        if rows[0]:
            self.check_header(self.cells[rows[0] - 1], rows)
        column, values = self.one_column(rows)
        is_total = self.totals(rows, values, errors)
        weights: dict[str, object] = {}
        for row, value, aside in zip(rows, values, is_total, strict=True):
            label, text, place = self.label(row), self.cells[row][column], self.sheet.row(row)
            written = self.sheet.frame.iat[row, column]
            if aside:
                continue
            if label in weights or not all(self.parts(row)):
                errors.add(f"{place}: the label {shown(label)} is empty or repeated")
            elif np.isnan(value):
                errors.add(f"{place}: {shown(written)} is not a weight")
            elif "/" in text or not isinstance(written, str):
                weights[label] = written
            else:
                weights[label] = f"{100 * value:.15g}%" if "%" in text else str(value)
        errors.report()
        return weights

    def check_header(self, header: list[str], rows: list[int]) -> None:
        """A column of bounds must neither pass for weights, nor be passed over in silence."""
        self.check_are_weights([header[i] for i in self.weighed_by])
        for i, name in enumerate(header):
            if i not in self.labelled_by and (bound := bound_in(name)):
                texts = [self.cells[row][i] for row in rows]
                if any(_are_figures(texts)):
                    use = "is read as weights and " if self.weighed_by == [i] else ""
                    text = (
                        f"the column {shown(name)} {use}sets no bounds, as a target has only "
                        f"weights. {_BOUNDS_ARE_MARGINS}"
                    )
                    if bound.is_plain and not has_old_defaults():
                        raise InputError(f"{text}. Or else delete the column")
                    note(f"{self.sheet.name}: {text}")

    @staticmethod
    def check_are_weights(headers: list[str]) -> None:
        bounds = list(map(bound_in, headers))
        if bounds and all(bound and bound.is_plain for bound in bounds):
            raise InputError(
                f"the numbers under {listed(headers)} are bounds, and a target has weights. "
                f'{_BOUNDS_ARE_MARGINS}. If they are weights, head them "weight"'
            )

    def upright(self, sheet: Sheet) -> Sheet:
        """A row of labels above a row of weights, turned into two columns."""
        rows = [list(map(tidy, row)) for row in sheet.frame.to_numpy()]
        full = [i for i, cells in enumerate(rows) if sum(map(bool, cells)) > 1]
        if len(full) == 2:
            labels, weights = (rows[i] for i in full)
            first = 0 if is_number(weights[0]) else 1
            across = sum(fold(label) in self.present for label in labels[first:])
            is_words = not any(map(is_number, labels)) and fold(labels[0]) not in self.headers
            if sum(map(is_number, weights)) > 1 and (across > 1 or (is_words and not self.present)):
                self.check_are_weights(weights[:first])
                frame = sheet.frame.iloc[full, first:].T
                return evolve(sheet, frame=frame.set_axis([frame.columns[1]] * len(frame)))
        return sheet

    @property
    def headers(self) -> set[str]:
        return {*self.names, "type", "label"}

    def label_columns(self, numeric: list[int]) -> tuple[int, ...]:
        """Those that the header names, or that hold the types; else all before the weights."""
        width = len(self.cells[0])
        for cells in (list(map(fold, row)) for row in self.cells if self.names):
            if set(self.names) <= set(cells) and len(self.names) < width:
                return tuple(map(cells.index, self.names))
        before = tuple(range(max(numeric))) or (1,)
        words = tuple(i for i in before if i not in numeric) or before
        orders = itertools.permutations(range(min(width, 6)), min(len(self.names) or 1, width - 1))

        def found(columns: tuple[int, ...]) -> int:
            labels = {fold(tuple(row[i] for i in columns)) for row in self.cells}
            return len(labels & self.present)

        return max([words, before, *orders], key=found)

    def parts(self, row: int) -> list[str]:
        return [self.cells[row][i] for i in self.labelled_by]

    def label(self, row: int) -> str:
        return "/".join(self.parts(row))

    def is_type(self, row: int) -> bool:
        return fold(self.label(row)) in self.present

    def body(self) -> list[int]:
        """The rows between the titles and header above, and the footnotes below."""
        weights = [fold(cells[self.weighed_by[0]]) for cells in self.cells]
        start, is_named = 0, False
        for row, text in enumerate(weights):
            digits = _FIGURE.fullmatch(text)
            is_figure = is_number(text) or (digits and not is_period(digits[1]))
            if fold(self.parts(row)[0]) in self.headers and not (self.is_type(row) and is_figure):
                start, is_named = row + 1, True
            elif self.is_type(row) or (is_named and all(self.parts(row))):
                break
            elif is_period(text) and not self.are_all_years(weights[row + 1 :]):
                start = row + 1
                if (
                    all(self.parts(row))
                    and is_number(text)
                    and all(map(is_number, weights[start:]))
                ):
                    note(f"{self.where([row])} was read as the header, as {text} looks like a year")
            elif is_figure and any(self.parts(row)):
                break
            elif text not in _NO_WEIGHT or not any(self.parts(row)):
                start = row + 1
        if start > 1:
            note(f"{self.sheet.name}: skipped {counted(start, 'row')} above the weights")
        numbers, end = self.sheet.row_numbers, len(weights)
        for row in range(len(weights) - 1, start, -1):
            is_remark = _FOOTNOTE.match(fold(next(filter(None, self.cells[row]), "")))
            is_weight = _FIGURE.fullmatch(weights[row]) and not (
                is_remark and is_period(weights[row])
            )
            if is_weight or self.is_type(row):
                break
            if is_remark or numbers[row] > numbers[row - 1] + 1:
                end = row
        if end < len(weights):
            note(f"{self.where(range(end, len(weights)))}: skipped, as a footnote")
        return list(range(start, end))

    @staticmethod
    def are_all_years(weights: list[str]) -> bool:
        return all(map(is_period, filter(None, weights)))

    def one_column(self, rows: list[int]) -> tuple[int, Floats]:
        """Counts may have their shares beside them. Columns that disagree leave us no choice."""
        (first, values), *others = ((i, self.numbers(rows, i)) for i in self.weighed_by)
        for column, more in others:
            known = ~np.isnan(values + more)
            ours, theirs = (each[known] / (each[known].sum() or 1) for each in (values, more))
            if not np.allclose(ours, theirs, atol=0.011):
                heads = (self.cells[rows[0] - 1][i] if rows[0] else i + 1 for i in (first, column))
                raise InputError(
                    f"the columns {listed(heads)} both hold weights, and they differ; keep one"
                )
            if np.nansum(more) > np.nansum(values):
                first, values = column, more
        return first, values

    def numbers(self, rows: list[int], column: int) -> Floats:
        sheet = evolve(self.sheet, frame=self.sheet.frame.iloc[rows])
        spelling = NumberSpelling(sheet.column(column).astype("str"))
        if (
            sheet.delimiter == ","
            and spelling.doubtful().any()
            and spelling.is_implausible(".", np.empty(0))
        ):
            sheet = evolve(sheet, delimiter=None)  # 1.200 beside 600 is not settled by custom
        if spelling.doubtful().all():
            sheet = evolve(sheet, decimal=".")  # 412.000 to 98.000 is one ratio, however it is read
        values = sheet.numbers(column).copy()
        for i, row in enumerate(rows):
            if fraction := re.fullmatch(
                r"(\d*\.?\d+)/(\d*\.?\d*[1-9]\d*)", self.cells[row][column]
            ):
                values[i] = float(fraction[1]) / float(fraction[2])
        return values

    def totals(self, rows: list[int], values: Floats, errors: ErrorCollector) -> list[bool]:
        """A label that somebody has is a type, whatever it says and whatever its weight."""
        words = [
            None
            if self.is_type(row)
            else next(filter(None, map(_caption_of, self.parts(row))), None)
            for row in rows
        ]
        apart = np.array(
            [bool(word) or not any(self.parts(r)) for word, r in zip(words, rows, strict=True)]
        )
        types, found = np.array([self.parts(row)[0] for row in rows]), [False] * len(rows)
        last_parts = np.array([self.parts(row)[-1] for row in rows])
        for i, (row, word, value) in enumerate(zip(rows, words, values, strict=True)):
            if apart[i]:
                sets = itertools.chain(*(neighbours(i, apart, k) for k in (types, last_parts)))
                groups = (values[each] for each in sets if len(each) > 1 or (word and word.is_sure))
                found[i] = agrees("only sum", value, groups, _ROUNDING * value) is not None
                found[i] |= bool(word and word.is_sure and not self.cells[row][self.weighed_by[0]])
                if word and word.is_sure and not found[i]:
                    errors.add(
                        f"{self.sheet.row(row)}: {shown(self.label(row))} is not a type, and "
                        f"{value:g} is not the sum of the rows beside it; remove it, or mend them"
                    )
            elif i in (0, len(rows) - 1) and self.present and not self.is_type(row):
                # Half of 100 or of 1, or a small weight, equals the rest too easily by chance.
                others = np.delete(values, i)[~np.delete(apart, i)]
                is_telling = (
                    len(others) > 1 and value not in (0.5, 50) and (value > 10 or value == 1)
                )
                found[i] = is_telling and bool(np.isclose(others.sum(), value, rtol=0.002))
        if any(found):
            note(f"{self.where(list(itertools.compress(rows, found)))}: set aside, as a total")
        return found

    def where(self, rows: Sequence[int]) -> str:
        first = (f"{self.sheet.row(row)} ({shown(self.label(row))})" for row in rows[:5])
        return f"{self.sheet.name}, {abridged(first, len(rows))}"


def _caption_of(label: str) -> Caption | None:
    """A census also calls its total "All usual residents"."""
    return caption_of("all" if fold(label).startswith("all ") else label)


def _is_numeric(texts: list[str]) -> bool:
    """Mostly numbers, below any words at its head."""
    body = list(itertools.dropwhile(lambda is_figure: not is_figure, _are_figures(texts)))
    return bool(body) and 2 * sum(body) >= max(len(body), len(texts) - 3)


def _holds_codes(texts: list[str]) -> bool:
    """By its header; or because it counts 1, 2, 3, or repeats one year."""
    figures = list(itertools.compress(texts, _are_figures(texts)))
    counts = len(figures) > 2 and figures == [str(i + 1) for i in range(len(figures))]
    is_year = len(set(figures)) == 1 and is_period(figures[0])
    return counts or is_year or any(_CODES.fullmatch(fold(text)) for text in texts[:5])


def _are_figures(texts: list[str]) -> list[bool]:
    return [bool(is_number(text) or _FIGURE.fullmatch(fold(text))) for text in texts]


# Headers which say that a column holds minimums or maximums


class BoundHeader(NamedTuple):
    key: str | None
    """Either "min" or "max". None if the header does not say which, as "limit" does not."""
    is_plain: bool = False
    """Whether it is surely a bound on seats, as "max places" is and "max age" is not."""
    is_bare: bool = False
    """Whether it says nothing more than "min", "at most", "limit" or the like."""
    is_of_shares: bool = False


def bound_in(header: object) -> BoundHeader | None:
    """What a header says about bounds, if it says anything.

    >>> [bound_in(header)[:2] for header in ("Max. places", "at_least", "max age", "limit")]
    [('max', True), ('min', True), ('max', False), (None, False)]
    >>> bound_in("per capita") is None
    True
    """
    text = " ".join(_words(header))
    keys = [key for key, phrases in _PHRASES.items() if re.search(_whole(phrases), text)]
    if not keys and not re.search(_whole(_UNDIRECTED), text):
        return None
    if len(keys) != 1:
        return BoundHeader(None, is_bare=re.fullmatch(_UNDIRECTED, text) is not None)
    rest = re.sub(_whole(_PHRASES[keys[0]]), "", text).split()
    denies_it = rest == ["no"] and text.startswith("no ")  # "no max", unlike "max no."
    if denies_it or not all(re.fullmatch(_FILLER, word) for word in rest):
        return BoundHeader(keys[0])
    is_of_shares = any(re.fullmatch(_SHARE, word) for word in rest)
    return BoundHeader(keys[0], is_plain=True, is_bare=not rest, is_of_shares=is_of_shares)


def _words(header: object) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", str(header))  # as in maxSeats
    return re.findall(r"[^\W_]+|[<>]=|[%≤≥]", fold(spaced))


def _whole(phrases: str) -> str:
    return rf"(?<!\S)(?:{phrases})(?!\S)"
