"""A row for each applicant, with their first choice in one column, their second in the next."""

from collections.abc import Sequence

import numpy as np

from simdiv import limits
from simdiv.decisions.matching.forms.institution_cells import NOT_LISTED, read_institution_cells
from simdiv.decisions.matching.forms.written_lists import WrittenLists
from simdiv.sheets.sheet import Sheet


def read_columns(sheet: Sheet, positions: Sequence[int], names: Sequence[str]) -> WrittenLists:
    limits.APPLICATIONS.check(len(sheet.frame) * len(positions))
    columns = [read_institution_cells(sheet, position, names) for position in positions]
    cells = np.column_stack([column.institutions for column in columns])  # (rows, choices)
    is_filled = np.column_stack([column.is_filled for column in columns])
    rows, places = np.nonzero(cells != NOT_LISTED)
    return WrittenLists(
        rows=rows,
        institutions=cells[rows, places],
        choices=places + 1,
        columns=positions,
        has_list=np.asarray(is_filled.any(axis=1)),
        rows_are_whole_lists=True,
        unread=[unread for column in columns for unread in column.unread],
        is_filled=is_filled,
    )
