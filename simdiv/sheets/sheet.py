"""A table as it was written, and its columns as numbers."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from attrs import frozen
from pandas.api.types import infer_dtype, is_bool_dtype, is_numeric_dtype

from simdiv.arrays import Bools, Floats, Ints
from simdiv.errors import InputError, abridged, listed, shown, suggestion
from simdiv.labels import fold, tidy
from simdiv.sheets import numbers
from simdiv.sheets.numbers import Spelling

_SAMPLE = 200


@frozen(eq=False)
class Sheet:
    frame: pd.DataFrame
    path: Path | None = None
    as_cells: bool = False
    """Whether `frame` holds a file's raw cells, indexed by row number, or is already typed."""
    delimiter: str | None = None
    decimal: str | None = None

    @property
    def name(self) -> str:
        return str(self.path or "the table")

    def row(self, position: int) -> str:
        label = self.frame.index[position]
        if self.as_cells:
            return f"row {label}"
        return f"row {position + 1}" + ("" if self.path else f" (index {shown(label)})")

    def rows(self, positions: Ints, most: int = 8) -> str:
        return abridged(map(self.row, positions[:most].tolist()), len(positions))

    def locate(self, name: object) -> int:
        """A column's position. Spaces and case matter only where they tell columns apart."""
        for spelling in (tidy, fold):
            found = [i for i, own in enumerate(self.frame) if spelling(own) == spelling(name)]
            if len(found) == 1:
                return found[0]
            if found:
                places = listed(position + 1 for position in found)
                raise InputError(f"the header {shown(name)} is repeated, in columns {places}")
        raise InputError(f"there is no column {shown(name)}{suggestion(name, self.frame)}")

    def column(self, position: int) -> "pd.Series[Any]":
        return self.frame.iloc[:, position]

    def numbers(self, position: int) -> Floats:
        """A column's numbers, with NaN where a cell is empty or unreadable."""
        column = self.column(position)
        if is_numeric_dtype(column) and not is_bool_dtype(column):
            values = column.to_numpy(dtype=float, na_value=np.nan)
            return np.where(np.isfinite(values), values, np.nan)
        if _is_text(column):
            return self._read(column)
        cells = column.astype(object)
        values = np.array([numbers.as_number(cell) for cell in cells], dtype=float)
        texts = np.array([isinstance(cell, str) for cell in cells], dtype=bool)
        values[texts] = self._read(cells[texts])
        return np.where(np.isfinite(values), values, np.nan)

    def typed(
        self, names: Collection[int] = (), known: Mapping[int, Floats] | None = None
    ) -> pd.DataFrame:
        """The table, with a column as numbers where that loses nothing.

        `names` are columns of labels or IDs, and `known` those already read as numbers.
        """
        frame = self.frame.copy(deep=False)
        if self.as_cells:
            frame.index = pd.RangeIndex(len(frame))
            for position in range(frame.shape[1]):
                column = self._typed(position, position in names, (known or {}).get(position))
                frame.isetitem(position, column.array)
        return frame

    def spelled(self, typed: pd.DataFrame) -> pd.DataFrame:
        """Put plainly written numbers back as they were written, so that 1.50 stays 1.50."""
        frame = typed.copy(deep=False)
        for position in range(self.frame.shape[1] if self.as_cells and self.delimiter else 0):
            if is_numeric_dtype(column := typed.iloc[:, position]):
                text, values = self.column(position), numbers.plain_numbers(self.column(position))
                if values is None or not np.array_equal(values, column, equal_nan=True):
                    text = column.astype("str").str.removesuffix(".0").where(column.notna(), "")
                frame.isetitem(position, text.array)
        return frame

    def _typed(self, position: int, is_name: bool, values: Floats | None) -> "pd.Series[Any]":
        column = self.column(position)
        if self.delimiter is None:  # a workbook's cells say for themselves what they are
            column = column.mask(column == "").infer_objects()
            if values is None or is_numeric_dtype(column):
                return column
        elif values is None and (not is_name or numbers.holds_digits_only(column)):
            values = self._quantities(column)
        if values is None or not blank(column[np.isnan(values)]).all():
            return column.mask(column == "")
        whole = np.array_equal(values, np.round(values)) and np.abs(values).max(initial=0) < 2**53
        return pd.Series(values.astype(np.int64) if whole else values)

    def _quantities(self, column: "pd.Series[Any]") -> Floats | None:
        if _numeric_spelling(column.iloc[:_SAMPLE]) and not numbers.holds_codes(column):
            with suppress(InputError):
                values = self._read(column)
                if numbers.holds_digits_only(column):
                    return values
                # 1.1 and 1.10 may be two sections of a form; as numbers they would be one.
                if pd.Series(values).nunique() == column[~np.isnan(values)].str.strip().nunique():
                    return values
        return None

    def _read(self, column: "pd.Series[Any]") -> Floats:
        plain_is_safe = self.decimal == "." or (self.decimal is None and self.delimiter == ",")
        if plain_is_safe and (values := numbers.plain_numbers(column)) is not None:
            return values
        spelling = Spelling(column)
        return spelling.numbers(self.decimal or self._decimal_mark(spelling))

    def _decimal_mark(self, spelling: Spelling) -> str:
        evidence = spelling.evidence()
        if len(evidence) > 1:
            point, comma = (spelling.cell(evidence[mark]) for mark in ".,")
            raise InputError(
                f"it mixes decimal points, as in {point}, with decimal commas, as in {comma}; "
                "write them all one way, or say which is right with --decimal"
            )
        if evidence or not spelling.doubtful().any():
            return next(iter(evidence), ".")
        head = self.frame.iloc[:_SAMPLE]
        others = (_numeric_spelling(head.iloc[:, i]) for i in range(head.shape[1]))
        marks = {mark for other in others if other for mark in other.evidence()}
        if mark := marks.pop() if len(marks) == 1 else spelling.customary_mark(self.delimiter):
            return mark
        first = int(spelling.doubtful().argmax())
        point, comma = (f"{spelling.readings[mark][first]:.12g}" for mark in ".,")
        raise InputError(
            f"{spelling.cell(first)} is ambiguous: it is {point} with --decimal . "
            f"and {comma} with --decimal ,"
        )


def blank(column: "pd.Series[Any]") -> Bools:
    empty = column.isna() | column.astype("str").str.strip().eq("")
    return empty.to_numpy(dtype=bool)


def _is_text(column: "pd.Series[Any]") -> bool:
    return infer_dtype(column, skipna=True) == "string"


def _numeric_spelling(column: "pd.Series[Any]") -> Spelling | None:
    """The column read both ways, if one of them makes a number of every cell that is filled."""
    if not _is_text(column):
        return None
    spelling, filled = Spelling(column), ~blank(column)
    numeric = any(not np.isnan(values[filled]).any() for values in spelling.readings.values())
    return spelling if numeric else None
