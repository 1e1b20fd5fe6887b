"""A column in which each cell names one institution."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simdiv.arrays import Bools, Ints
from simdiv.decisions.matching.forms.written_lists import READABLE, UnreadCells
from simdiv.errors import shown, suggestion
from simdiv.labels import fold, locate
from simdiv.sheets.sheet import Sheet

NOT_LISTED = -1


class InstitutionCells(NamedTuple):
    institutions: Ints
    """By row, or NOT_LISTED."""
    is_filled: Bools
    unread: list[UnreadCells]


def read_institution_cells(sheet: Sheet, position: int, names: Sequence[str]) -> InstitutionCells:
    codes, cells = distinct_cells(sheet.column(position))
    # The code of an empty cell is −1, which picks the item that is added at the end.
    is_filled = np.array([bool(fold(cell)) for cell in cells] + [False])
    found = [*locate(cells, names), None]
    institutions = np.array([NOT_LISTED if index is None else index for index in found])
    unread = []
    if (is_unknown := is_filled & (institutions == NOT_LISTED)).any():
        unknown_codes = np.where(is_unknown[codes], codes, READABLE)
        unread.append(UnreadCells(position, unknown_codes, lambda i: _fault(cells[i], names)))
    return InstitutionCells(institutions[codes], is_filled[codes], unread)


def distinct_cells(column: "pd.Series[Any]") -> tuple[Ints, list[Any]]:
    """Each row's code, which is −1 if it is missing; and the cells. A list becomes a tuple."""
    try:
        codes, cells = pd.factorize(column)
    except (TypeError, NotImplementedError):
        hashable = [tuple(cell) if isinstance(cell, list | np.ndarray) else cell for cell in column]
        codes, cells = pd.factorize(pd.Series(hashable, dtype=object))
    return codes, list(cells)


def no_such_institution(name: object, names: Sequence[str]) -> str:
    return f"there is no institution {shown(name)}{suggestion(name, names)}"


def looks_like_a_list(cell: object, names: Sequence[str]) -> bool:
    pieces = cell if isinstance(cell, tuple) else str(cell).replace(";", ",").split(",")
    return len(pieces) > 1 and None not in locate(pieces[:2], names)


def _fault(cell: object, names: Sequence[str]) -> str:
    if looks_like_a_list(cell, names):
        return f"{shown(cell)} is a whole list; to read those, give --choices this column alone"
    return no_such_institution(cell, names)
