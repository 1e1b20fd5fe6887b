"""The cells that should hold a type or a number and do not, and what to do about them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from simdiv.arrays import Bools
from simdiv.errors import ErrorCollector, listed, shown
from simdiv.sheets.people.summary_rows import TypeColumn
from simdiv.sheets.sheet import ERRORS, Sheet, blank

_MOST_ROWS = 200
_EMPTY = "it is empty"


def list_gaps(
    sheet: Sheet,
    position: int,
    is_gap: Bools,
    errors: ErrorCollector,
    advice: str,
    more_if_empty: str = "",
) -> None:
    """Add an error for each kind of fault in one column, with the rows that have it.

    `more_if_empty` goes after the advice, where the fault is an empty cell.
    """
    column = sheet.column(position)
    rows = np.flatnonzero(is_gap)
    rows_by_fault = defaultdict(list)
    for row in rows[:_MOST_ROWS].tolist():
        cell = column.iloc[row : row + 1]
        if cell.isin(ERRORS).any():
            fault = f"its formula gives the error {cell.iloc[0]}; mend it in the spreadsheet"
        elif blank(cell)[0]:
            fault = _EMPTY
        else:
            fault = f"{shown(cell.iloc[0])} is not a number"
        rows_by_fault[fault].append(sheet.row(row))
    for fault, places in rows_by_fault.items():
        place = f"{', '.join(places)}, column {shown(column.name)}"
        more = more_if_empty if fault == _EMPTY else ""
        errors.add(f"{place}: {fault} ({advice}{more})")
    if len(rows) > _MOST_ROWS:
        errors.add(f"column {shown(column.name)}: {len(rows) - _MOST_ROWS:,} more such rows")


def whole_groups(
    sheet: Sheet, type_columns: Sequence[TypeColumn], is_gap: Bools, is_left: Bools
) -> str:
    """In words, any group that has such a gap and none of whose rows is left."""
    if not is_left.any():
        return "every row"
    for position, codes, labels in type_columns:
        with_gaps = np.unique(codes[is_gap & (codes >= 0)])
        rows_left = np.bincount(codes[is_left], minlength=len(labels))
        if lost := [labels[code] for code in with_gaps if not rows_left[code]]:
            return f"everyone whose {shown(sheet.column(position).name)} is {listed(lost, 5)}"
    return ""
