"""A column that breaks ties, as numbers. It may hold numbers, dates, or yes and no."""

import numpy as np
import pandas as pd

from simdiv.common.arrays import Bools, Floats
from simdiv.common.labels import fold
from simdiv.errors import InputError, at, note, shown
from simdiv.sheets.dates import AS_ISO, as_seconds, looks_like_a_date
from simdiv.sheets.numbers import holds_codes
from simdiv.sheets.sheet import Sheet, blank

YES = ("yes", "y", "true", "x", "ja", "oui", "sí", "si", "sì", "sim")
NO = ("no", "n", "false", "nein", "nee", "non", "não")
_ANSWERS = dict.fromkeys(YES, 1.0) | dict.fromkeys(NO, 0.0)


def is_date_or_answer(cell: object) -> bool:
    return fold(cell) in _ANSWERS or looks_like_a_date(cell)


def note_empty_cells_come_last(sheet: Sheet, position: int, is_empty: Bools) -> None:
    if is_empty.any():
        where = sheet.cells(position, np.flatnonzero(is_empty))
        note(f"{where}: an empty cell comes last in any tie")


def read_tie_break(sheet: Sheet, position: int, is_needed: Bools) -> Floats:
    """By row, with NaN for an empty cell. A later date is higher, and yes is higher than no."""
    column = sheet.column(position)
    is_empty = blank(column)
    note_empty_cells_come_last(sheet, position, is_empty & is_needed)
    is_read = is_needed & ~is_empty
    values = np.full(len(column), np.nan)
    if not is_read.any():
        return values

    cells = column[is_read]
    codes, distinct = pd.factorize(cells)
    # The first cell says what the column holds.
    if fold(distinct[0]) in _ANSWERS:
        kind = "yes or no"
        values[is_read] = np.array([_ANSWERS.get(fold(cell), np.nan) for cell in distinct])[codes]
    elif looks_like_a_date(distinct[0]):
        kind = "a date such as 2025-09-30"
        values[is_read] = _dates(sheet, position, cells)
    else:
        kind = "a number"
        with at(sheet.heading(position)):
            values[is_read] = sheet.scores(position)[is_read]
        if holds_codes(cells.astype("str")):
            note(f"{sheet.heading(position)} is read as numbers. If it holds dates, {AS_ISO}")

    if len(unread := np.flatnonzero(is_read & np.isnan(values))):
        if np.isnan(values[is_read.argmax()]):
            kind = "a number, a date such as 2025-09-30, yes or no"
        raise InputError(
            f"{sheet.cells(position, unread)}: {shown(column.iloc[unread[0]])} is not {kind}; "
            "correct it, or empty the cell, which then comes last in any tie"
        )
    return values


def _dates(sheet: Sheet, position: int, cells: "pd.Series[str]") -> Floats:
    """With NaN for any cell that is no date at all, so that its row can be named."""
    try:
        with at(sheet.heading(position)):
            return as_seconds(cells)
    except InputError:
        codes, distinct = pd.factorize(cells)
        is_date = np.array([looks_like_a_date(cell) for cell in distinct])[codes]
        if is_date.all():
            raise
        return np.where(is_date, 0.0, np.nan)
