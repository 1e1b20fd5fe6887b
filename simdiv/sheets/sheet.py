"""A table as it was written, and its columns as numbers, as options and as a DataFrame."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from attrs import Factory, frozen
from pandas.api.types import infer_dtype, is_bool_dtype, is_numeric_dtype

from simdiv.common.arrays import Bools, Floats, Ints
from simdiv.common.labels import fold, tidy
from simdiv.errors import (
    InputError,
    abridged,
    as_argument,
    at,
    listed,
    named,
    note,
    shown,
    suggestion,
)
from simdiv.sheets import numbers
from simdiv.sheets.numbers import NumberSpelling

HIDDEN = "hidden"
SkipRows = Sequence[int | Literal["hidden"]] | Literal["hidden"]
"""The option `skip_rows`."""

SAMPLE = 200
ERRORS = (
    *("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", "#SPILL!", "#CALC!"),
    *("#NV", "#WERT!", "#BEZUG!", "#VALEUR!", "#N/D", "#¡VALOR!", "#¡DIV/0!", "#¡REF!"),
)
"""What a spreadsheet shows where a formula has failed."""
_NONE = np.empty(0)

_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
"""Whether pandas copies a shared column by itself, when either table is changed."""

_PLAIN_NUMBER = re.compile(r"\d+(\.\d+)?")
_TRUTHS = {"true": True, "false": False}
_COMMA_IN_A_PERCENTAGE = re.compile(r"^(\d+),(?=\d+ ?%)")


class OptionStyle(Enum):
    """The way in which the user can give the options for one file."""

    flags = auto()
    """As for the sheet of a decision."""
    keys = auto()
    """As for the population of an experiment, or the arguments of `read_sheet`."""
    none = auto()
    """No option reaches the file, so advice must be to change the file itself."""

    def option(self, name: str, value: str | int | Sequence[int | str] | None = None) -> str:
        """An option as the user would write it.

        >>> OptionStyle.flags.option("skip_rows", [7]), OptionStyle.keys.option("skip_rows", [7])
        ('--skip-rows 7', 'skip_rows = [7]')
        """
        if self is not OptionStyle.flags:
            written = json.dumps(value) if isinstance(value, list) else shown(value)
            return f"`{name}`" if value is None else f"{name} = {written}"
        flag = f"--{name.replace('_', '-')}"
        if value is None:
            return flag
        if not isinstance(value, str | int):
            return f"{flag} {','.join(map(str, value))}"
        return f"{flag} {as_argument(value)}"


# The sheet


class Joined(NamedTuple):
    """Columns that were added to a sheet from a further one, by ID."""

    source: "Sheet"
    positions: Mapping[int, int]
    """From each one's position here to its position in the source."""
    rows: Ints
    """For each row here, its position in the source; or −1 if its ID is not there."""
    disagreements: Mapping[str, Ints]
    """By folded name, for a column that both sheets have: the rows here in which they differ."""

    def by_row(self, values: Floats) -> Floats:
        """From the rows of the source to the rows here."""
        return np.append(values, np.nan)[self.rows]


@frozen(eq=False)
class Sheet:
    frame: pd.DataFrame
    path: Path | None = None
    as_cells: bool = False
    """Whether `frame` holds a file's raw cells, indexed by row number, or is already typed."""
    delimiter: str | None = None
    decimal: str | None = None
    digest: str = ""
    """The SHA-256 of the file, as it was read."""
    option_style: OptionStyle = OptionStyle.flags
    """How the user gives the options for this sheet, for advice."""
    joined: Joined | None = None
    name_without_path: str = "the table"
    hidden_rows: Sequence[int] = ()
    """By the numbers that messages give."""
    skip_rows: Sequence[int | str] = ()
    """What the user has given for that option."""
    unused_hidden_columns: set[int] = Factory(set)
    """The positions of a workbook's hidden columns. `locate` takes out each one that it finds."""
    percent_columns: Collection[str] = ()
    """The headers of those whose cells are numbers by now, and were shown as percentages."""

    @property
    def name(self) -> str:
        return named(self.path or self.name_without_path)

    @property
    def row_numbers(self) -> Ints:
        """As messages give them."""
        return self.frame.index.to_numpy() if self.as_cells else np.arange(len(self.frame)) + 1

    @property
    def skipped_numbers(self) -> list[int]:
        """Those of `skip_rows`, with the hidden ones spelled out."""
        numbers = [item for item in self.skip_rows if not isinstance(item, str)]
        return [*numbers, *self.hidden_rows] if HIDDEN in self.skip_rows else numbers

    def option_to_skip(self, further: Sequence[int | str]) -> str:
        """With the rows that are skipped already, since a flag replaces a file's whole list."""
        return self.option_style.option("skip_rows", [*self.skip_rows, *further])

    def row(self, position: int) -> str:
        label = self.frame.index[position]
        if self.as_cells:
            return f"row {label}"
        return f"row {position + 1}" + ("" if self.path else f" (index {shown(label)})")

    def rows(self, positions: Ints, most: int = 8) -> str:
        return abridged(map(self.row, positions[:most].tolist()), len(positions))

    def cell_row(self, column: int, position: int) -> str:
        """The row in which a cell is written, which for a joined column is in the further sheet."""
        joined = self._joined_at(column)
        if joined is None or joined.rows[position] < 0:
            return self.row(position)
        return f"{joined.source.row(joined.rows.item(position))} of {joined.source.name}"

    def cells(self, column: int, positions: Ints, most: int = 8) -> str:
        """Where some cells of one column are, as in: row 2, row 5, column "score"."""
        where = self.rows(positions, most)
        if joined := self._joined_at(column):
            rows = np.unique(joined.rows[positions])
            where = f"{joined.source.rows(rows[rows >= 0], most)} of {joined.source.name}"
        return f"{where}, column {shown(self.column(column).name)}"

    def heading(self, column: int) -> str:
        """A whole column, for a message."""
        joined = self._joined_at(column)
        of_source = f" of {joined.source.name}" if joined else ""
        return f"column {shown(self.column(column).name)}{of_source}"

    def _joined_at(self, column: int) -> Joined | None:
        return self.joined if self.joined and column in self.joined.positions else None

    @property
    def own_headers(self) -> list[Any]:
        """Without those of joined columns, which come last."""
        joined_count = len(self.joined.positions) if self.joined else 0
        return list(self.frame.columns[: self.frame.shape[1] - joined_count])

    def has_own_column(self, name: object) -> bool:
        return fold(name) in map(fold, self.own_headers)

    def has_column(self, name: object) -> bool:
        return fold(name) in map(fold, self.frame)

    def locate(self, name: object) -> int:
        """A column's position. Spaces and case matter only where they tell columns apart."""
        if self.joined and (rows := self.joined.disagreements.get(fold(name))) is not None:
            raise InputError(
                f"{self.rows(rows)}, column {shown(name)}: {self.joined.source.name} has that "
                "column too, and says otherwise there. Rename or delete it in one of the two"
            )
        for spelling in (tidy, fold):
            found = [i for i, own in enumerate(self.frame) if spelling(own) == spelling(name)]
            if len(found) == 1:
                self.unused_hidden_columns.discard(found[0])
                return found[0]
            if found:
                places = listed(position + 1 for position in found)
                own = list(map(fold, self.frame))
                remedy = "give each a name of its own"
                if own[: len(own) // 2] == own[len(own) // 2 :] and len(own) > 2:
                    remedy = "these are two tables side by side, so move the second under the first"
                raise InputError(
                    f"the header {shown(name)} is repeated, in columns {places}; {remedy}"
                )
        hint = suggestion(name, self.frame)
        if len(self.frame.columns) == 1 and fold(name) in fold(self.frame.columns[0]).split(","):
            hint = "; each whole line is in one cell, so split that column at its commas"
        raise InputError(f"there is no column {shown(name)}{hint}")

    def column(self, position: int) -> "pd.Series[Any]":
        return self.frame.iloc[:, position]

    def holds_percentages(self, position: int) -> bool:
        """Which are read as fractions, so that 50% is 0.5."""
        if joined := self._joined_at(position):
            return joined.source.holds_percentages(joined.positions[position])
        column = self.column(position)
        return column.name in self.percent_columns or any(
            "%" in str(cell) for cell in column.iloc[:SAMPLE]
        )

    @property
    def shown_columns(self) -> list[int]:
        """The positions of those that an output may have, once the decision is made."""
        return [i for i in range(self.frame.shape[1]) if i not in self.unused_hidden_columns]

    def scores(self, position: int, ranks: bool = False) -> Floats:
        """Like `numbers`, for a column that is known to hold scores, or ranks."""
        if joined := self._joined_at(position):
            return joined.by_row(joined.source.scores(joined.positions[position], ranks))
        return self.scores_in(self.column(position), ranks)

    def scores_in(self, column: "pd.Series[Any]", ranks: bool = False) -> Floats:
        """Like `scores`, for any cells of this sheet."""
        values = self.numbers_in(column)
        if (unread := np.isnan(values)).any() and not blank(column[unread]).all():
            cells = column.astype(object)
            texts = np.array([isinstance(cell, str) for cell in cells])
            bare = cells.to_numpy(copy=True)
            bare[texts] = numbers.without_decoration(cells[texts], ranks).to_numpy()
            return self.numbers_in(pd.Series(bare, name=column.name))
        return values

    def numbers(self, position: int) -> Floats:
        """A column's numbers, with NaN where a cell is empty or unreadable."""
        if joined := self._joined_at(position):
            return joined.by_row(joined.source.numbers(joined.positions[position]))
        return self.numbers_in(self.column(position))

    def numbers_in(self, column: "pd.Series[Any]") -> Floats:
        """Like `numbers`, for any cells of this sheet."""
        if is_numeric_dtype(column) and not is_bool_dtype(column):
            values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
            values[np.isinf(values)] = np.nan
            return values
        if _is_text(column):
            return self.read_text(column)
        cells = column.astype(object)
        values = np.array([numbers.as_number(cell) for cell in cells], dtype=float)
        texts = np.array([isinstance(cell, str) for cell in cells], dtype=bool)
        values[texts] = self.read_text(cells[texts], values[~texts])
        return np.where(np.isfinite(values), values, np.nan)

    def read_text(
        self, column: "pd.Series[Any]", others: Floats = _NONE, quietly: bool = False
    ) -> Floats:
        """Numbers from cells of text. `others` are the column's cells that are numbers already."""
        plain_is_safe = self.decimal == "." or (self.decimal is None and self.delimiter == ",")
        if plain_is_safe and (values := numbers.plain_numbers(column)) is not None:
            return values
        spelling = NumberSpelling(column)
        mark = self.decimal or self._decimal_mark(spelling, others)
        values, doubtful = spelling.numbers(mark, others), spelling.doubtful()
        if not (quietly or self.decimal) and (large := doubtful & (np.abs(values) >= 1000)).any():
            first = int(large.argmax())
            note(f"column {shown(column.name)}: read {spelling.cell(first)} as {values[first]:g}")
        return values

    def _decimal_mark(self, spelling: NumberSpelling, others: Floats) -> str:
        marks = set(evidence := spelling.evidence())
        if len(marks) > 1:
            point, comma = (spelling.cell(evidence[mark]) for mark in ".,")
            raise InputError(
                f"it mixes decimal points, as in {point}, with decimal commas, as in {comma}; "
                "write them all one way"
            )
        if not spelling.doubtful().any():
            return next(iter(marks), ".")
        if not marks:
            head = self.frame.iloc[:SAMPLE]
            columns = (numeric_spelling(head.iloc[:, i]) for i in range(head.shape[1]))
            marks = {mark for column in columns if column for mark in column.evidence()}
        mark = marks.pop() if len(marks) == 1 else spelling.customary_mark(self.delimiter)
        if mark and not spelling.is_implausible(mark, others):
            return mark
        first = int(spelling.doubtful().argmax())
        point, comma = (f"{spelling.readings[mark][first]:.12g}" for mark in ".,")
        raise InputError(f"{spelling.cell(first)} is ambiguous: {self._two_readings(point, comma)}")

    def _two_readings(self, point: str, comma: str) -> str:
        """A number as it reads with each decimal mark, and how to say which is meant."""
        style = self.option_style
        if style is OptionStyle.none:
            return (
                f"it is {point} or {comma}. Write thousands without a mark, and add a 0 to a "
                "number with three decimals"
            )
        with_point, with_comma = (style.option("decimal", mark) for mark in ".,")
        return f"it is {point} with {with_point} and {comma} with {with_comma}"


def blank(column: "pd.Series[Any]") -> Bools:
    text = column.astype("str")
    empty = column.isna() | text.eq("") | text.str.isspace()
    return empty.to_numpy(dtype=bool)


def _is_text(column: "pd.Series[Any]") -> bool:
    return infer_dtype(column, skipna=True) == "string"


def numeric_spelling(column: "pd.Series[Any]") -> NumberSpelling | None:
    """The column read both ways, if one of them makes a number of every cell that is filled."""
    if not _is_text(column):
        return None
    spelling, filled = NumberSpelling(column), ~blank(column)
    numeric = any(not np.isnan(values[filled]).any() for values in spelling.readings.values())
    return spelling if numeric else None


# A sheet as the DataFrame that users get back, and as the cells that they wrote


def as_dataframe(
    sheet: Sheet, names: Collection[int] = (), scores: Mapping[int, Floats] | None = None
) -> pd.DataFrame:
    """The table, with its columns of quantities as numbers.

    `names` are columns of labels or IDs, and `scores` those already read as numbers. Once the
    scores are known, the other columns are only passengers, and need a plainer spelling.
    """
    frame = sheet.frame.copy(deep=not _COPIES_ON_WRITE)
    if sheet.as_cells:
        frame.index = pd.RangeIndex(len(frame))
        for position in range(len(sheet.own_headers)):
            column, values = sheet.column(position), (scores or {}).get(position)
            if not sheet.delimiter:
                column = column.mask(column.isin(ERRORS), "")
            # A workbook's cells have kinds of their own, but "48.5%" is a number even as text.
            if values is None and (sheet.delimiter or (not scores and _holds_percentages(column))):
                values = _quantities(sheet, column, position in names, strict=bool(scores))
            frame.isetitem(position, _as_typed(column, values).array)
    if sheet.joined:
        _type_joined_columns(frame, sheet.joined, names, scores or {})
    return frame


def _type_joined_columns(
    frame: pd.DataFrame, joined: Joined, names: Collection[int], scores: Mapping[int, Floats]
) -> None:
    """They are typed as in the sheet that they came from, which may be of another format."""
    source = joined.source
    own_names = [own for here, own in joined.positions.items() if here in names]
    table = as_dataframe(source, own_names)
    for here, own in joined.positions.items():
        column = table.iloc[:, own].reset_index(drop=True).reindex(joined.rows)
        frame.isetitem(here, (_as_typed(column, scores[here]) if here in scores else column).array)


def with_cells_as_written(
    sheet: Sheet, table: pd.DataFrame, scores: Collection[int]
) -> pd.DataFrame:
    """Put a text file's cells back as they were written, but with scores in plain notation."""
    frame = table.copy()
    for position in range(sheet.frame.shape[1] if sheet.as_cells and sheet.delimiter else 0):
        text, column = sheet.column(position), table.iloc[:, position]
        if position in scores and is_numeric_dtype(column):
            plain, values = numbers.plain_numbers(text), column.to_numpy(float, na_value=np.nan)
            if plain is None or not np.array_equal(plain, values, equal_nan=True):
                text = column.astype("str").str.removesuffix(".0").where(column.notna(), "")
        frame.isetitem(position, text.array)
    return frame


def _holds_percentages(column: "pd.Series[Any]") -> bool:
    return infer_dtype(column) == "string" and bool(
        numbers.words_matching(column, r"^\s*$|%\s*$").all()
    )


def _quantities(
    sheet: Sheet, column: "pd.Series[Any]", is_name: bool, strict: bool
) -> Floats | None:
    digits = numbers.holds_digits_only(column)
    if not (digits or (not is_name and numeric_spelling(column.iloc[:SAMPLE]))):
        return None
    marks = "." if sheet.delimiter == "," else ".,"
    if numbers.holds_codes(column) or not (
        digits or not strict or any(numbers.holds_bare_decimals(column, m) for m in marks)
    ):
        return None
    with suppress(InputError):
        values = sheet.read_text(column, quietly=True)
        # 1.1 and 1.10 may be two sections of a form; as numbers they would be one.
        texts = None if digits else column[~np.isnan(values)].str.strip()
        if texts is None or pd.Series(values).nunique() == texts.nunique():
            return values
    return None


def _as_typed(column: "pd.Series[Any]", values: Floats | None) -> "pd.Series[Any]":
    """The values, unless a cell would be lost. Whole numbers stay whole beside an empty cell."""
    if values is None or not blank(column[np.isnan(values)]).all():
        if (is_empty := column == "").any():
            column = column.mask(is_empty)
        if infer_dtype(column, skipna=True) != "integer":
            return column.infer_objects()
        values = column.to_numpy(float, na_value=np.nan)
    if _are_whole(values[:SAMPLE]) and _are_whole(values) and not np.isnan(values).all():
        return pd.Series(values).astype("Int64" if np.isnan(values).any() else "int64")
    return pd.Series(values)


def _are_whole(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return np.array_equal(known, known.round()) and np.abs(known).max(initial=0) < 2**53


# A column's cells as the values of an option, as they would be written in a file of settings


class _KeepsItsText:
    """A number to an option that takes one. As a label it is still 02139 or 1.10."""

    text: str

    def __str__(self) -> str:
        return self.text

    __repr__ = __str__


class _IntAsWritten(_KeepsItsText, int):
    pass


class _FloatAsWritten(_KeepsItsText, float):
    pass


def as_option_values(sheet: Sheet, position: int) -> list[object]:
    """Numbers, truth values or text; and None for an empty cell. A share such as 15% stays text."""
    column = sheet.column(position)
    if len(failed := np.flatnonzero(column.isin(ERRORS))):
        raise InputError(f"{sheet.cells(position, failed)}: its formula fails")
    is_share = np.array([isinstance(cell, str) and "%" in cell for cell in column], dtype=bool)
    with at(sheet.heading(position)):
        numbers = sheet.numbers_in(column.mask(is_share))
    cells = zip(column.tolist(), numbers.tolist(), blank(column), strict=True)
    return [None if is_empty else _value(cell, number) for cell, number, is_empty in cells]


def _value(cell: object, number: float) -> object:
    if not pd.isna(number):
        return _number(number, tidy(cell))
    if isinstance(cell, str):
        return _TRUTHS.get(fold(cell), _COMMA_IN_A_PERCENTAGE.sub(r"\1.", tidy(cell)))
    return cell


def _number(number: float, text: str) -> float:
    plain = int(number) if number.is_integer() else number
    if fold(plain) == fold(text) or not _PLAIN_NUMBER.fullmatch(text) or float(text) != number:
        return plain
    as_written = _IntAsWritten(plain) if number.is_integer() else _FloatAsWritten(plain)
    as_written.text = text
    return as_written
