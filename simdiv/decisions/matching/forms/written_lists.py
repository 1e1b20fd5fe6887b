"""What every form is reshaped to: a row for each application."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen

from simdiv.arrays import Array, Bools, Floats, Ints
from simdiv.errors import ErrorCollector
from simdiv.sheets.sheet import Sheet

READABLE = -1
"""The code of a cell in which there is no fault."""
_MOST_LISTED = 20


class UnreadCells(NamedTuple):
    """Those of one column. They are faults only in the rows that turn out to be applicants'."""

    column: int
    codes: Array
    """By row: a number that is the same for the same fault, or READABLE."""
    fault: Callable[[int], str]
    """From a code to what is wrong."""

    def add_to(self, errors: ErrorCollector, sheet: Sheet, among: Bools) -> None:
        codes = np.where(among, self.codes, READABLE)
        distinct = np.unique(codes[codes != READABLE]).tolist()
        for code in distinct[:_MOST_LISTED]:
            where = sheet.cells(self.column, np.flatnonzero(codes == code), 3)
            errors.add(f"{where}: {self.fault(code)}")
        if len(distinct) > _MOST_LISTED:
            more = len(distinct) - _MOST_LISTED
            errors.add(f"{sheet.heading(self.column)}: {more:,} more such cells")


@frozen(eq=False, kw_only=True)
class WrittenLists:
    """The applications in a sheet, in the order of its rows."""

    rows: Ints
    """By application; and so are the next two."""
    institutions: Ints
    choices: Ints
    """Its number on the list, from 1."""

    columns: Sequence[int]
    """The positions of the sheet's columns that they were read from."""
    has_list: Bools
    """By row: whether it lists anything, or tries to."""
    rows_are_whole_lists: bool
    """False if each row is one application."""
    is_in_list_order: bool = False
    """Whether they are sure to stand list by list, best first, with none twice."""
    unread: Sequence[UnreadCells] = ()
    choice_of_row: Floats | None = None
    """By row, if an applicant may have several."""
    is_filled: Bools | None = None
    """(rows, choices), if each choice has a column of its own."""
    has_equal_choices: Bools | None = None
    """By row: whether it put some institutions level, which have now been put in order."""

    def without_rows(self, is_left_out: Bools) -> "WrittenLists":
        if not is_left_out.any():
            return self
        is_kept = ~is_left_out[self.rows]
        return evolve(
            self,
            rows=self.rows[is_kept],
            institutions=self.institutions[is_kept],
            choices=self.choices[is_kept],
        )
