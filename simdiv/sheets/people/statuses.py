"""Where each person stands before the selection begins."""

import numpy as np
import pandas as pd

from simdiv.common.arrays import Bools, Ints
from simdiv.common.labels import fold
from simdiv.errors import ErrorCollector, closest, listed, shown
from simdiv.sheets.applications import Status
from simdiv.sheets.sheet import Sheet

_MOST_LISTED = 20


STATUS_BY_NAME = {status.name: status for status in Status if status >= 0}


def read_statuses(sheet: Sheet, position: int) -> Ints:
    column = sheet.column(position)
    codes, cells = pd.factorize(column.astype("str").where(column.notna(), ""))
    statuses = [STATUS_BY_NAME.get(fold(cell) or "applied", Status.unknown) for cell in cells]
    return np.array(statuses)[codes]


def list_unknown(sheet: Sheet, position: int, is_unknown: Bools, errors: ErrorCollector) -> None:
    rows, column = np.flatnonzero(is_unknown), sheet.column(position)
    codes, cells = pd.factorize(column.iloc[rows].astype("str"))
    for code, cell in enumerate(cells[:_MOST_LISTED]):
        where = sheet.cells(position, rows[codes == code])
        errors.add(f"{where}: {shown(cell)} is not a status{_advice(cell)}")


def _advice(cell: str) -> str:
    """A word such as "eligible" is close to a status in spelling, and means its opposite."""
    nearest = closest(cell, STATUS_BY_NAME)
    if nearest and fold(cell)[:2] == nearest[:2]:
        return f"; did you mean {shown(nearest)}?"
    return f"; leave it empty for someone who competes, or write one of {listed(STATUS_BY_NAME)}"
