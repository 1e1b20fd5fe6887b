"""Reading numbers from text, with a decimal point or a decimal comma."""

import functools
import re
import unicodedata
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from simdiv.common.arrays import Bools, Floats
from simdiv.common.labels import fold
from simdiv.errors import InputError, shown

_SPACES = " '’\u00a0\u202f\u2009"
_CODE = r"^\s*(-?0\d|\+|\d+[eE]\d+\s*$|-?\d{16,}\s*$)"
_OUT_OF = r"(?i)^\s*(-?[\d.,]+)\s*(?:/|out of)\s*([\d.,]+)\s*$"
_RANK = r"(?i)^\s*'?(=|T-?|#|joint )?\s*(\d+)\s*(st|nd|rd|th|º|°)?\s*(=|T|\(tied?\))?\s*$"

_WORDS = (
    *("first", "second", "third", "fourth", "fifth"),
    *("sixth", "seventh", "eighth", "ninth", "tenth"),
)
_NOUN = r"(?:choice|preference|pick|wish|option|rank)"
_NUMBER = rf"(?P<digits>\d{{1,9}})(?:st|nd|rd|th|\.|o|°)?|(?P<word>{'|'.join(_WORDS)})"
_ORDINAL = re.compile(rf"(?:{_NOUN} ?)?#?(?:{_NUMBER})(?:[ -]?{_NOUN})?")


class NumberSpelling:
    """A column of text, read both ways, so that its own cells can settle which was meant."""

    def __init__(self, column: "pd.Series[Any]") -> None:
        self._text = pc.utf8_trim_whitespace(_in_ascii(column))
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

    def is_implausible(self, mark: str, others: Floats) -> bool:
        """Whether a doubtful cell, read the other way, would lie nearer the rest of the column."""
        doubtful = self.doubtful()
        sizes = np.abs(np.append(self.readings[mark][~doubtful], others))
        if not len(logs := np.log10(sizes[sizes > 0])):
            return False

        def outside(mark: str) -> Floats:
            own = np.log10(np.abs(self.readings[mark][doubtful]))
            return np.asarray(np.abs(own - own.clip(logs.min(), logs.max())))

        return bool((outside("," if mark == "." else ".") + 0.5 < outside(mark)).any())

    def numbers(self, mark: str, others: Floats) -> Floats:
        """`others` are the column's cells that were numbers already."""
        values = self.readings[mark]
        plain = np.append(values[~self._percent], others)
        if self._percent.any() and (large := np.abs(plain) > 1).any():
            raise InputError(
                f"it mixes percentages such as {self.cell(self._percent.argmax())} with plain "
                f"numbers such as {plain[large][0]:g}; write them all one way"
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
    if pc.any(is_empty := pc.equal(text, "")).as_py():
        text = pc.if_else(is_empty, None, text)
    try:
        return _floats(pc.cast(text, pa.float64()))
    except pa.ArrowInvalid:
        return None


def holds_codes(column: "pd.Series[Any]") -> bool:
    """Whether any cell would lose its identity as a number: 007, +4930123, 12e3."""
    return bool(_matches(_in_ascii(column), _CODE).any())


def holds_bare_decimals(column: "pd.Series[Any]", mark: str) -> bool:
    """Whether every cell is digits and at most one mark, written as a measurement would be.

    Those have a fixed number of places, or no zero at the end; 3.10 beside 4.1 is a code.
    """
    text = _arrow(column)
    if not _matches(text, rf"^\s*(-?\d+([{mark}]\d+)?)?\s*$").all():
        return False
    places = pc.utf8_length(pc.replace_substring_regex(text.slice(0, 1000), rf"^[^{mark}]*", ""))
    return len(set(places.to_pylist()) - {0}) < 2 or not _matches(text, rf"[{mark}]\d+0\s*$").any()


def without_decoration(column: "pd.Series[Any]", ranks: bool) -> "pd.Series[Any]":
    """A score such as "8 / 10", or a rank such as "2=", "T2" or "2nd", as its bare number."""
    text = _in_ascii(column)
    if ranks:
        bare = pc.replace_substring_regex(text, _RANK, r"\2")
    else:
        marked = text.filter(pc.fill_null(pc.match_substring_regex(text, _OUT_OF), False))
        maxima = pc.unique(pc.replace_substring_regex(marked, _OUT_OF, r"\2")).to_pylist()
        if len(maxima) > 1:
            raise InputError(
                f"some scores are out of {maxima[0]} and some out of {maxima[1]}; "
                "put them on one scale"
            )
        bare = pc.replace_substring_regex(text, _OUT_OF, r"\1")
    return pd.Series(bare.to_pylist(), column.index, object, column.name)


def is_ascii(column: "pd.Series[Any]") -> bool:
    return pc.all(pc.string_is_ascii(_arrow(column))).as_py() is not False


def is_alphanumeric(column: "pd.Series[Any]") -> bool:
    """A quick test, which rules out spaces and accents."""
    return bool(pc.all(pc.ascii_is_alnum(_arrow(column))).as_py())


def words_matching(column: "pd.Series[Any]", pattern: str) -> Bools:
    """Which cells hold a pattern, in RE2's syntax. Codes such as A17 are passed over, for speed."""
    text = _arrow(column)
    is_code = pc.and_not(pc.ascii_is_alnum(text), pc.ascii_is_alpha(text))
    found = ~np.asarray(pc.fill_null(is_code, True))
    found[found] = _matches(text.filter(pa.array(found)), pattern)
    return found


def holds_digits_only(column: "pd.Series[Any]") -> bool:
    return bool(pc.all(pc.ascii_is_decimal(_arrow(column))).as_py())


def as_number(cell: object) -> float:
    """The value of a cell that is not text. Truth values and dates are not numbers."""
    return np.nan if isinstance(cell, bool) or not isinstance(cell, Real | Decimal) else float(cell)


def _arrow(column: "pd.Series[Any]") -> Any:
    return pa.array(column, type=pa.large_string(), from_pandas=True)


def _in_ascii(column: "pd.Series[Any]") -> Any:
    """With other scripts' digits and signs, such as the full-width ones, as ours."""
    if is_ascii(column):
        return _arrow(column)
    cells = _arrow(column).to_pylist()
    return pa.array([cell and cell.translate(_ascii_table()) for cell in cells], pa.large_string())


@functools.cache
def _ascii_table() -> dict[int, str]:
    digits = {code: unicodedata.decimal(chr(code), -1) for code in range(128, 0x10000)}
    signs = dict(
        zip(
            map(ord, "−\uff0d\uff0b\uff0e\uff0c\uff05\uff0f\u066b\u066c\u066a"),
            "--+.,%/.,%",
            strict=True,
        )
    )
    return {code: str(digit) for code, digit in digits.items() if digit >= 0} | signs


def _matches(text: Any, pattern: str) -> Bools:
    return np.asarray(pc.fill_null(pc.match_substring_regex(text, pattern), False))


def _floats(numbers: Any) -> Floats:
    values = np.asarray(numbers, dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


# A place in an order, as people write it: "2", "2nd", "2nd choice", "Second choice"


def number_in_ordinal(text: str) -> int | None:
    """None if the text is anything else.

    >>> [number_in_ordinal(text) for text in ("1st choice", "Second", "Choice 3", "1st or 2nd")]
    [1, 2, 3, None]
    """
    found = _ORDINAL.fullmatch(fold(text))
    if not found:
        return None
    return int(found["digits"]) if found["digits"] else _WORDS.index(found["word"]) + 1
