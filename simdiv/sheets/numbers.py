"""Reading numbers from text, with a decimal point or a decimal comma."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simdiv.arrays import Bools, Floats
from simdiv.errors import InputError, shown

_SPACES = " '’\u00a0\u202f\u2009"
_CODE = r"^\s*(-?0\d|\+|\d+[eE]\d+\s*$|-?\d{16,}\s*$)"


class Spelling:
    """A column of text, read both ways, so that its own cells can settle which was meant."""

    def __init__(self, column: "pd.Series[Any]") -> None:
        text = pc.utf8_trim_whitespace(_arrow(column))
        self._text = pc.replace_substring(text, "−", "-")
        self._percent = _matches(self._text, "%$")
        self.readings = {mark: self._read(mark) for mark in ".,"}

    def evidence(self) -> dict[str, int]:
        """The marks that some cell can only be read with, each with the first such cell."""
        point, comma = (~np.isnan(self.readings[mark]) for mark in ".,")
        only = {".": point & ~comma, ",": comma & ~point}
        return {mark: int(cells.argmax()) for mark, cells in only.items() if cells.any()}

    def doubtful(self) -> Bools:
        """Cells such as 1,234, which are a number either way, but not the same one."""
        return np.asarray(np.abs(self.readings["."] - self.readings[","]) > 0)

    def customary_mark(self, delimiter: str | None) -> str | None:
        """How doubtful cells read by the custom of the file's kind, where there is a safe one."""
        doubtful = self.doubtful()
        with_comma = (doubtful & _matches(self._text, ",")).any()
        hundreds = _matches(self._text, r"^-?[1-9]\d\d$").any()
        if delimiter == ",":
            return "." if hundreds or not with_comma else None
        return None if delimiter == ";" or with_comma or hundreds else "."

    def numbers(self, mark: str) -> Floats:
        values = self.readings[mark]
        if self._percent.any() and (bare := ~self._percent & (np.abs(values) > 1)).any():
            raise InputError(
                f"it mixes percentages such as {self.cell(self._percent.argmax())} with plain "
                f"numbers such as {self.cell(bare.argmax())}; write them all one way"
            )
        return values

    def cell(self, position: int | np.intp) -> str:
        return shown(self._text[int(position)].as_py())

    def _read(self, mark: str) -> Floats:
        group = f"[{',' if mark == '.' else '.'}{_SPACES}]"
        whole = rf"(\d+|[1-9]\d{{0,2}}(({group}\d{{3}})+|({group}\d\d)+{group}\d{{3}}))"
        number = rf"^[+-]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+|[{_SPACES}]?%)?$"
        text = pc.if_else(pc.match_substring_regex(self._text, number), self._text, None)
        text = pc.replace_substring(pc.replace_substring_regex(text, group, ""), mark, ".")
        return _floats(pc.cast(pc.replace_substring(text, "%", "e-2"), pa.float64()))


def plain_numbers(column: "pd.Series[Any]") -> Floats | None:
    """The numbers, if every cell is written as a program would write it, or is empty."""
    text = _arrow(column)
    try:
        return _floats(pc.cast(pc.if_else(pc.equal(text, ""), None, text), pa.float64()))
    except pa.ArrowInvalid:
        return None


def holds_codes(column: "pd.Series[Any]") -> bool:
    """Whether any cell would lose its identity as a number: 007, +4930123, 12e3."""
    return bool(_matches(_arrow(column), _CODE).any())


def holds_digits_only(column: "pd.Series[Any]") -> bool:
    return bool(pc.all(pc.ascii_is_decimal(_arrow(column))).as_py())


def as_number(cell: object) -> float:
    """The value of a cell that is not text. Truth values and dates are not numbers."""
    return np.nan if isinstance(cell, bool) or not isinstance(cell, Real | Decimal) else float(cell)


def _arrow(column: "pd.Series[Any]") -> Any:
    return pa.array(column, type=pa.large_string(), from_pandas=True)


def _matches(text: Any, pattern: str) -> Bools:
    return np.asarray(pc.fill_null(pc.match_substring_regex(text, pattern), False))


def _floats(numbers: Any) -> Floats:
    values = np.asarray(numbers, dtype=float)
    return np.where(np.isfinite(values), values, np.nan)
