"""Rows of a sheet that are not applicants: totals, averages, and headers in the wrong place."""

import re
import tomllib
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype

from simdiv.common.arrays import Array, Bools, Floats, Ints
from simdiv.common.labels import fold, tidy
from simdiv.common.older_versions import has_old_defaults
from simdiv.errors import ErrorCollector, abridged, note, shown
from simdiv.sheets import numbers
from simdiv.sheets.header import is_number
from simdiv.sheets.numbers import words_matching
from simdiv.sheets.sheet import SAMPLE, Sheet, blank

_CAPTIONS = tomllib.loads(Path(__file__).with_name("captions.toml").read_text(encoding="utf-8"))
_WORDS = {
    fold(word): (kind, table == "sure")
    for table in ("sure", "doubtful")
    for kind, words in _CAPTIONS[table].items()
    for word in words
}
_PHRASES = {
    kind: r"(?:{0})[ :(].*|.*[ (-](?:{0})\)?".format(
        "|".join(_CAPTIONS["sure"][kind] + words if kind in ("sum", "mean") else words)
    )
    for kind, words in _CAPTIONS["in_phrases"].items()
}
_PLURAL = re.compile(r"\b(averages|means)\b")
_ALONE = [
    word for table in ("sure", "doubtful") for words in _CAPTIONS[table].values() for word in words
]
_ANY = "|".join([*_ALONE, *_PHRASES.values()])

CAPTION = rf"(?i)^[\s*]*(?:{_ANY})[\s*:.\x{{ff1a}}]*$"
"""Whatever `caption_of` may accept, in RE2's syntax."""

_PLACEHOLDERS = ("-", "--", "–", "—", "*", ".")
_SMALL = 10
"""Up to here, whole scores add up to one another by chance."""
_NAMES = {"sum": "a total", "mean": "an average", "most": "a maximum", "least": "a minimum"}


class Caption(NamedTuple):
    kind: str
    """sum, mean, most or least"""
    is_sure: bool
    """Whether it could hardly be anything else."""


def caption_of(cell: object) -> Caption | None:
    """What a cell says its row is.

    >>> caption_of("Insgesamt:"), caption_of("North Total"), caption_of("Ida")
    (Caption(kind='sum', is_sure=True), Caption(kind='sum', is_sure=False), None)
    """
    text = fold(cell).strip("*:. ")
    if has_old_defaults() and _PLURAL.search(text):
        return None
    if text in _WORDS:
        return Caption(*_WORDS[text])
    kinds = (kind for kind, phrase in _PHRASES.items() if re.fullmatch(phrase, text))
    return next((Caption(kind, False) for kind in kinds), None)


def neighbours(row: int, apart: Bools, types: Array) -> Iterator[Ints]:
    """The sets of rows that a total there might be of, leaving out those `apart`."""
    edges = np.flatnonzero(np.concatenate([[True], apart, [True]])) - 1
    above = np.arange(row - 1, edges[edges < row][-1], -1)
    for run in above, np.arange(row + 1, edges[edges > row][0]):
        yield run
        yield run[np.logical_and.accumulate(types[run] == types[run[:1]])]
    others = np.flatnonzero(~apart)
    others = others[others != row]
    yield others
    yield others[types[others] == types[row]]


def agrees(kind: str, value: float, groups: Iterable[Floats], slack: float = 0) -> Floats | None:
    """The first group of which the value is that statistic, to the places that it shows.

    A row that is called a total often holds a mean under the scores, or a count.
    """
    if np.isnan(value):
        return None
    slack = max(slack, 0.5 * 10.0 ** -places(value)) + 1e-9 * abs(value)
    for group in groups:
        if len(group := group[~np.isnan(group)]):
            statistics = {
                "sum": (group.sum(), group.mean(), len(group)),
                "only sum": (group.sum(),),
                "mean": (group.mean(), np.median(group)),
                "most": (max(value, group.max()),),
                "least": (group.min(),),
            }
            if any(abs(value - each) <= slack for each in statistics[kind]):
                return group
    return None


def places(value: float) -> int:
    """The decimal places that a number is written with."""
    return max(0, -int(Decimal(f"{value:.12g}").as_tuple().exponent))


def plainly_captions(names: "pd.Series[str]") -> list[int]:
    """Positions of the names that say, beyond doubt or as "Oak total" does, that they sum up."""
    marked = np.flatnonzero(words_matching(names, CAPTION)).tolist() if len(names) else []
    words = ((i, caption_of(names.iloc[i])) for i in marked)
    return [i for i, word in words if word and (word.is_sure or word.kind == "sum")]


# Finding them among applicants


class TypeColumn(NamedTuple):
    position: int
    codes: Ints
    """-1 where it is blank."""
    labels: list[str]


def find_summary_rows(
    sheet: Sheet,
    by: Sequence[TypeColumn],
    score: tuple[int, Floats] | None,
    known: Collection[str],
    keep_rows: Collection[int],
    errors: ErrorCollector,
    list_columns: Collection[int] = (),
) -> Bools:
    """The rows to set aside. Where the signs disagree, the row goes to `errors`.

    `score` is a column's position and its numbers.
    `known` holds the folded labels that the target lists, which are types whatever they say.
    `list_columns` are a market's. They hold no captions: an institution may be called "All Saints".
    """
    skip = _ruled(sheet, "skip", sheet.skipped_numbers, errors)
    keep = _ruled(sheet, "keep", keep_rows, errors)
    if (skip & keep).any():
        errors.add(f"{sheet.rows(np.flatnonzero(skip & keep))}: it is both skipped and kept")
    used = {*list_columns, *(column.position for column in by)}
    if score:
        used.add(score[0])
    others = [position for position in range(sheet.frame.shape[1]) if position not in used]
    position, scores = score or _stand_in(sheet, by[0].position if by else 0)
    search = _Search(sheet, by, position, scores, others, known, skip, keep)
    aside = search.repeated_headers()
    suspects = search.by_caption()
    if not list_columns:  # one applicant's many rows would look like a pattern of subtotals
        suspects += search.by_arithmetic()
    for row, what, is_settled in suspects:
        if is_settled:
            aside[row] = what
        elif not np.isnan(scores[row]) and all(column.codes[row] >= 0 for column in by):
            advice = advice_to_skip_or_keep(sheet, [row])
            errors.add(f"{sheet.row(row)} may not be an applicant: {what}. {advice}")
    if aside:
        first = (f"{sheet.row(row)} ({aside[row]})" for row in sorted(aside)[:8])
        option = sheet.option_style.option("keep_rows")
        note(f"set aside, as not applicants: {abridged(first, len(aside))}; {option} undoes it")
    skip[list(aside)] = True
    return skip


def advice_to_skip_or_keep(sheet: Sheet, positions: Sequence[int]) -> str:
    numbers = sheet.row_numbers[list(positions)].tolist()
    skip = sheet.option_to_skip(numbers)
    keep = sheet.option_style.option("keep_rows", numbers)
    return f"Set it aside with {skip}, or count it with {keep}"


def _stand_in(sheet: Sheet, position: int) -> tuple[int, Floats]:
    """With no scores, everyone has 0; but a header has none, as it would in a column of scores."""
    column = sheet.column(position)
    return position, np.where(column.isin([column.name]), np.nan, 0.0)


def _ruled(sheet: Sheet, name: str, given: Collection[int], errors: ErrorCollector) -> Bools:
    if not given:
        return np.zeros(len(sheet.frame), dtype=bool)
    for number in sorted(set(given) - set(sheet.row_numbers.tolist())):
        option = sheet.option_style.option(f"{name}_rows")
        errors.add(f"{option}: the table has no row {number}")
    return np.isin(sheet.row_numbers, list(given))


class _Search:
    def __init__(
        self,
        sheet: Sheet,
        by: Sequence[TypeColumn],
        score: int,
        scores: Floats,
        others: Sequence[int],
        known: Collection[str],
        skip: Bools,
        keep: Bools,
    ) -> None:
        self.sheet = sheet
        self.by = by
        self.score = score
        self.scores = scores
        self.others = others
        """The columns in which a caption may stand, besides those of types."""
        self.known = known
        self.apart = skip.copy()
        """The rows taken for no applicant so far."""
        self.ruled = skip | keep
        """The rows on which the user has had the last word."""
        self.types = by[0].codes if by else np.zeros(len(scores), dtype=np.int64)

    def repeated_headers(self) -> dict[int, str]:
        """The header again, as at the top of a printed page; or further rows under it."""
        found, names = {}, list(map(fold, self.sheet.frame))
        unread = np.flatnonzero(np.isnan(self.scores))
        cells = self.sheet.column(self.score).iloc[unread]
        for row in unread[cells.isin([self.sheet.frame.columns[self.score]]).to_numpy()].tolist():
            if list(map(fold, self.cells(row))) == names:
                found[row] = "the header again"
        if len(self.scores) > 1 and len(names) > 2:
            first = [text.strip("()[].-") for text in self.cells(0)]
            counts = first == [str(i + 1) for i in range(len(names))]
            if counts and any(text and not is_number(text) for text in self.cells(1)):
                found[0] = "the columns' numbers"
        for row in range(min(len(self.scores), 2)):
            # Qualtrics puts the questions under the header, and then a row of these.
            if any(text.startswith('{"ImportId"') for text in self.cells(row)):
                found |= dict.fromkeys(range(row + 1), "more of the header")
        found = {row: what for row, what in found.items() if not self.ruled[row]}
        self.apart[list(found)] = True
        return found

    def by_caption(self) -> list[tuple[int, str, bool]]:
        """Rows that say what they are, each with whether its score bears that out."""
        captions, late = self.captions()
        plain = {
            row
            for row, (text, word) in captions.items()
            if row not in late and (word.is_sure or self.lacks_a_persons_cells(row, len(captions)))
        }
        # A name such as Max is no caption by itself; a row of sums or means has other marks.
        likely = [
            row
            for row, (_, word) in captions.items()
            if row in plain or word.is_sure or word.kind in ("sum", "mean")
        ]
        self.apart[likely] = True
        agrees = {row: self.agrees(row, captions[row][1], row in plain) for row in likely}
        found = []
        for row in likely:
            (text, word), what = captions[row], _NAMES[captions[row][1].kind]
            fellows = [agrees[each] for each in likely[:1000] if captions[each][1] == word]
            is_pattern = len(fellows) > 1 and all(fellows)
            if agrees[row] and (
                word.is_sure or is_pattern or (row in plain and word.kind in ("sum", "mean"))
            ):
                found.append((row, shown(text), True))
            elif agrees[row] and (row in plain or len(fellows) == 1):
                found.append((row, f"it says {shown(text)}, and its score could be {what}", False))
            elif row in plain:
                found.append((row, f"it says {shown(text)}, but its score is not {what}", False))
        self.apart[likely] = False
        self.apart[[row for row, *_ in found]] = True
        return found

    def agrees(self, row: int, word: Caption, is_plain: bool) -> bool:
        """A row that is not plainly a summary must be exactly that of a whole type, or of all."""
        value = self.scores[row]
        if is_plain:
            groups = (self.scores[rows] for rows in neighbours(row, self.apart, self.types))
            return agrees(word.kind, value, groups) is not None
        kind = "only sum" if word.kind == "sum" else word.kind
        is_telling = word.is_sure or word.kind == "mean" or value > _SMALL
        return is_telling and agrees(kind, value, self.wholes(row)) is not None

    def by_arithmetic(self) -> Iterator[tuple[int, str, bool]]:
        """Rows in any language whose score is the sum or the mean of others, and not by chance."""
        found, large = {}, self.outstanding()
        self.apart[large] = True
        for row in large:
            value = self.scores[row]
            exact = (g for g in self.wholes(row) if np.isclose(np.nansum(g), value, 1e-9, 0))
            if (group := next((g for g in exact if (g > 0).sum() > 1), None)) is not None:
                found[row] = group[group > 0]
            self.apart[row] = row in found
        names = Counter(self.caption_cell(row) for row in found)
        for row, group in found.items():
            name, value = self.caption_cell(row), self.scores[row]
            is_echoed = names[name] > 1 and name and not is_number(name)
            towers = len(group) > 3 and value > 2.5 * group.max()
            if is_echoed or towers or self.lacks_a_persons_cells(row, len(found)):
                yield row, f"its score, {value:g}, is the sum of {len(group):,} others", False
        for row in {0, len(self.scores) - 1} if len(self.scores) > 3 else ():
            if not (self.apart[row] or self.ruled[row]) and self.is_unexplained_mean(row):
                yield row, f"its score, {self.scores[row]:g}, is the mean of the others", False

    def outstanding(self) -> list[int]:
        """The few rows with scores far above the rest, from the lowest up."""
        values = np.where(self.apart | np.isnan(self.scores), -np.inf, self.scores)
        few = min(len(values) // 3 + 1, 5_000_000 // max(len(values), 1) + 2, len(values) - 1)
        if few < 1:
            return []
        bar = 1.5 * max(np.partition(values, -few - 1)[-few - 1], 0)
        rows = np.flatnonzero((values > bar) & ~self.ruled)
        rows = rows[(values[rows] > _SMALL) | (values[rows] % 1 > 0)]
        large: list[int] = rows[np.argsort(values[rows])].tolist()
        return large

    def is_unexplained_mean(self, row: int) -> bool:
        value = self.scores[row]
        if np.isnan(value) or not places(value) or not self.has_gap(row):
            return False
        is_lone = (self.types == self.types[row]).sum() == 1
        is_lone |= not (self.by or has_old_defaults())
        return is_lone and agrees("mean", value, self.wholes(row)) is not None

    def captions(self) -> tuple[dict[int, tuple[str, Caption]], set[int]]:
        """A row's caption is its first filled cell, leaving aside the type; or else its type.

        The rows in the set have theirs further along, as after a serial number.
        """
        found, late, nameless = {}, set(), ~self.apart
        for position in self.others:
            column = self.sheet.column(position)
            is_blank = column.isna().to_numpy(copy=True)
            marked = np.empty(0, dtype=np.int64)
            if not is_numeric_dtype(column):
                text = column if infer_dtype(column) == "string" else column.astype("str")
                marked = np.flatnonzero(numbers.words_matching(text, CAPTION + r"|^\s*$"))
                if len(marked):
                    is_blank[marked] = blank(column.iloc[marked])
                    marked = marked[~is_blank[marked]]
            if len(marked):
                # A word on many rows is a value of its column, such as a grade.
                uses = column.iloc[marked].value_counts()
                few = uses.index[uses <= max(2, min(len(column) / 2, 2 * self.types.max() + 4))]
                marked = marked[column.iloc[marked].isin(few)]
                for row, cell in zip(marked.tolist(), column.iloc[marked], strict=True):
                    word = caption_of(cell)
                    is_unmistakable = word and (
                        word.kind == "sum" or (word.is_sure and " " in cell)
                    )
                    if word and row not in found and (nameless[row] or is_unmistakable):
                        found[row] = tidy(cell), word
                        late |= set() if nameless[row] else {row}
            nameless &= is_blank
        for _, codes, labels in self.by:
            for code, label in enumerate(labels):
                if fold(label) not in self.known and (word := caption_of(label)):
                    rows = np.flatnonzero(codes == code)
                    if len(rows) <= (len(codes) / 2 if word.is_sure else 1):
                        found |= dict.fromkeys(rows[nameless[rows]].tolist(), (label, word))
        return {r: found[r] for r in sorted(found) if not (self.ruled[r] or self.apart[r])}, late

    def wholes(self, row: int) -> Iterator[Floats]:
        """The scores of a whole type, or of all, if the row stands before or after them."""
        others = ~self.apart
        others[row] = False
        beside = {self.types[each] for each in (row - 1, row + 1) if 0 <= each < len(others)}
        for members in (*(others & (self.types == kind) for kind in beside), others):
            rows = np.flatnonzero(members)
            if len(rows) > 1 and not rows[0] < row < rows[-1]:
                yield self.scores[rows]

    def lacks_a_persons_cells(self, row: int, most: int) -> bool:
        return self.has_gap(row) or (bool(self.others) and self.has_no_type(row, most))

    def cells(self, row: int) -> list[str]:
        cells = self.sheet.frame.iloc[row]
        return ["" if gap else tidy(cell) for cell, gap in zip(cells, cells.isna(), strict=True)]

    def caption_cell(self, row: int) -> str:
        cells = self.cells(row)
        return next((cells[i] for i in self.others if cells[i]), "")

    def has_no_type(self, row: int, most: int) -> bool:
        """Whether its type is empty, or a dash or a caption that at `most` so many rows have."""
        for _, codes, labels in self.by:
            if codes[row] < 0:
                return True
            label = fold(labels[codes[row]])
            is_odd = label in _PLACEHOLDERS or caption_of(label)
            if is_odd and label not in self.known and (codes == codes[row]).sum() <= most:
                return True
        return False

    def has_gap(self, row: int) -> bool:
        """Whether it is empty in a column that nearly every other row fills."""
        cells = self.cells(row)
        for position in (i for i in self.others if not cells[i]):
            sample = blank(self.sheet.column(position).iloc[:SAMPLE])[~self.apart[:SAMPLE]]
            own = row < SAMPLE and not self.apart[row]
            if sample.sum() - own <= 0.05 * len(sample):
                return True
        return False
