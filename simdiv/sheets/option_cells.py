"""A column's cells as the values of an option, as they would be written in a file of settings."""

import re

import numpy as np
import pandas as pd

from simdiv.errors import InputError, at
from simdiv.labels import fold, tidy
from simdiv.sheets.sheet import ERRORS, Sheet, blank

_TRUTHS = {"true": True, "false": False}
_COMMA_IN_A_PERCENTAGE = re.compile(r"^(\d+),(?=\d+ ?%)")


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
        return int(number) if number.is_integer() else number
    if isinstance(cell, str):
        return _TRUTHS.get(fold(cell), _COMMA_IN_A_PERCENTAGE.sub(r"\1.", tidy(cell)))
    return cell
