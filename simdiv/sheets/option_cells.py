"""A column's cells as the values of an option, as they would be written in a file of settings."""

import re

import numpy as np
import pandas as pd

from simdiv.common.labels import fold, tidy
from simdiv.errors import InputError, at
from simdiv.sheets.sheet import ERRORS, Sheet, blank

_PLAIN_NUMBER = re.compile(r"\d+(\.\d+)?")
_TRUTHS = {"true": True, "false": False}
_COMMA_IN_A_PERCENTAGE = re.compile(r"^(\d+),(?=\d+ ?%)")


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
