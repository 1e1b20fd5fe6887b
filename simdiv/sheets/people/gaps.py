"""Listing the cells that should hold a type or a number, and do not."""

from collections import defaultdict

import numpy as np

from simdiv.arrays import Bools
from simdiv.errors import ErrorCollector, shown
from simdiv.sheets.sheet import ERRORS, Sheet, blank

_MOST_ROWS = 200


def list_gaps(
    sheet: Sheet,
    position: int,
    is_gap: Bools,
    errors: ErrorCollector,
    advice: str,
    *,
    advises_flag: bool = False,
) -> None:
    """Add an error for each kind of fault in one column, with the rows that have it."""
    column = sheet.column(position)
    rows = np.flatnonzero(is_gap)
    rows_by_fault = defaultdict(list)
    for row in rows[:_MOST_ROWS].tolist():
        cell = column.iloc[row : row + 1]
        if cell.isin(ERRORS).any():
            fault = f"its formula gives the error {cell.iloc[0]}; mend it in the spreadsheet"
        elif blank(cell)[0]:
            fault = "it is empty"
        else:
            fault = f"{shown(cell.iloc[0])} is not a number"
        rows_by_fault[fault].append(sheet.row(row))
    for fault, places in rows_by_fault.items():
        place = f"{', '.join(places)}, column {shown(column.name)}"
        errors.add(f"{place}: {fault} ({advice})", advises_flag=advises_flag)
    if len(rows) > _MOST_ROWS:
        errors.add(f"column {shown(column.name)}: {len(rows) - _MOST_ROWS:,} more such rows")
