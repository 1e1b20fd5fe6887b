"""The cells that should hold a type or a number and do not, and what to do about them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import frozen

from simdiv.common.arrays import Bools
from simdiv.errors import ErrorCollector, listed, note, shown
from simdiv.sheets.people.summary_rows import TypeColumn
from simdiv.sheets.people.tie_break_values import is_date_or_answer
from simdiv.sheets.sheet import ERRORS, Sheet, blank

_MOST_ROWS = 200
IF_UNRANKED = "if they were not ranked, give --unranked unacceptable or --unranked last"
_EMPTY = "it is empty"
_EMPTY_IT = "empty the cell, which then comes last in any tie"


@frozen(eq=False, kw_only=True)
class GapReport:
    """Tells of the gaps in one sheet, a column at a time. Arrays are by row of the sheet."""

    sheet: Sheet
    errors: ErrorCollector
    type_columns: Sequence[TypeColumn]
    number_positions: Collection[int]
    """Those of the columns of scores or ranks."""
    further_score_positions: Collection[int]
    """Those among them that may be left empty."""
    are_ranks: bool
    drops_rows: bool
    """Whether a row with a gap is set aside. If not, the gap is an error."""
    offers_unstated: bool
    """Whether advice may name the option `unstated`."""
    offers_decision_options: bool
    """Whether it may name `unranked` and `tie_breaks`."""
    is_seated: Bools
    is_left: Bools
    """The applicants who have no gap in any column."""

    def add(self, position: int, is_gap: Bools) -> None:
        """Add the errors for one column's gaps; or a note, if a whole group is set aside."""
        advice = "nobody seated can be set aside, so fill in the cell"
        self._add_errors(position, is_gap & self.is_seated, advice)
        is_gap = is_gap & ~self.is_seated
        if not is_gap.any():
            return

        lost = self._whole_groups(is_gap)
        if self.drops_rows:
            column = shown(self.sheet.column(position).name)
            if position in self.further_score_positions:
                rows = self.sheet.rows(np.flatnonzero(is_gap))
                note(f"{rows}, column {column}: it is not a number; to keep the row, {_EMPTY_IT}")
            if lost and self.is_left.any():
                note(f"the gaps in column {column} set aside {lost}")
            return
        if_empty = ""
        if self.offers_unstated and position not in self.number_positions:
            if_empty = '; or, if an empty cell is an answer, --unstated ""'
        advice = self._advice(position, lost)
        if self.offers_decision_options and position in self.number_positions:
            if position not in self.further_score_positions:
                if_empty = f"; {IF_UNRANKED}"
            cell = self.sheet.column(position).iloc[is_gap.argmax()]
            if is_date_or_answer(cell):
                advice = "--tie-breaks reads dates, and yes and no, and can make the whole order"
        self._add_errors(position, is_gap, advice, if_empty)

    def _whole_groups(self, is_gap: Bools) -> str:
        """In words, any group that has such a gap and none of whose rows is left."""
        if not self.is_left.any():
            return "every row"
        for position, codes, labels in self.type_columns:
            with_gaps = np.unique(codes[is_gap & (codes >= 0)])
            rows_left = np.bincount(codes[self.is_left], minlength=len(labels))
            if lost := [labels[code] for code in with_gaps if not rows_left[code]]:
                column = shown(self.sheet.column(position).name)
                return f"everyone whose {column} is {listed(lost, 5)}"
        return ""

    def _advice(self, position: int, lost: str) -> str:
        """`lost` is the whole group that would go with the incomplete rows, if there is one."""
        if position in self.further_score_positions:
            return f"write a number, or {_EMPTY_IT}"
        drop = self.sheet.option_style.option("missing", "drop")
        if not lost:
            return f"use {drop} to set such rows aside"
        advice = f"{drop} would set aside {lost}; fill in the cells"
        if not self.is_left.any():
            return f"{advice}, or name another column"
        if position not in self.number_positions:
            return advice
        worst = "a rank after the last" if self.are_ranks else "a score below the lowest"
        return f"{advice}, where {worst} puts someone last"

    def _add_errors(
        self, position: int, is_gap: Bools, advice: str, more_if_empty: str = ""
    ) -> None:
        """One for each kind of fault in the column, with the rows that have it.

        `more_if_empty` goes after the advice, where the fault is an empty cell.
        """
        column = self.sheet.column(position)
        name = shown(column.name)
        rows = np.flatnonzero(is_gap)
        rows_by_fault: dict[str, dict[str, None]] = defaultdict(dict)
        for row in rows[:_MOST_ROWS].tolist():
            place = self.sheet.cell_row(position, row)  # one joined cell may serve several rows
            rows_by_fault[fault_in(column.iloc[row : row + 1])][place] = None
        for fault, places in rows_by_fault.items():
            more = more_if_empty if fault == _EMPTY else ""
            self.errors.add(f"{', '.join(places)}, column {name}: {fault} ({advice}{more})")
        if len(rows) > _MOST_ROWS:
            self.errors.add(f"column {name}: {len(rows) - _MOST_ROWS:,} more such rows")


def fault_in(cell: "pd.Series[Any]") -> str:
    """What is wrong with a cell, which is given as a column of one."""
    if cell.isin(ERRORS).any():
        return f"its formula gives the error {cell.iloc[0]}; mend it in the spreadsheet"
    if blank(cell)[0]:
        return _EMPTY
    return f"{shown(cell.iloc[0])} is not a number"
