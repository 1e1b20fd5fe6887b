"""Giving each application its values from the sheet of priorities, and naming any that lack one."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from simdiv.arrays import Bools
from simdiv.decisions.applicants import scores_and_tie_breakers
from simdiv.decisions.matching.application_columns import ApplicationColumn, ApplicationColumns
from simdiv.decisions.matching.forms.written_lists import WrittenLists
from simdiv.decisions.matching.priorities import Cells, Priorities
from simdiv.decisions.settings import MatchSettings
from simdiv.errors import ErrorCollector, InputError, abridged, at, counted, note, shown
from simdiv.sheets.people.further_sheets import NOT_THERE
from simdiv.sheets.people.gaps import IF_UNRANKED, fault_in
from simdiv.sheets.people.people import People
from simdiv.sheets.people.statuses import Status
from simdiv.sheets.people.tie_break_values import read_tie_break

_MOST_NAMED = 8


def columns_from(
    priorities: Priorities,
    people: People,
    written: WrittenLists,
    settings: MatchSettings,
    institution_names: Sequence[str],
) -> tuple[ApplicationColumns, Bools]:
    """The columns that it lends; and by application, which are set aside for a gap in those."""
    sheet = people.sheet
    competes = np.zeros(len(sheet.frame), dtype=bool)
    competes[people.rows] = people.row_kinds.statuses[people.rows] == Status.applied
    join = _Join(
        priorities=priorities,
        written=written,
        settings=settings,
        institution_names=institution_names,
        competes=competes[written.rows],
        is_incomplete=np.zeros(len(written.rows), dtype=bool),
    )
    join.name_those_who_are_not_there()
    in_score, tie_breakers = scores_and_tie_breakers(settings)
    tie_breaks = [each.column for each in settings.tie_break_columns]
    columns = {}
    for name in priorities.columns_among(settings.ordering_columns, sheet):
        if name in in_score or name in tie_breakers:
            columns[name] = join.scores(name, may_be_empty=name not in in_score)
        elif name in tie_breaks:
            columns[name] = join.tie_break(name)
    return columns, join.is_incomplete


@frozen(eq=False, kw_only=True)
class _Join:
    priorities: Priorities
    written: WrittenLists
    settings: MatchSettings
    institution_names: Sequence[str]
    competes: Bools
    """By application; and so is the next, which the methods fill in."""
    is_incomplete: Bools

    def name_those_who_are_not_there(self) -> None:
        further = self.priorities.further
        rows = np.unique(self.written.rows[self.competes])
        rows = rows[further.people_of_applicants[rows] == NOT_THERE]
        if not len(rows):
            return
        lacks = further.lacks(rows)
        if self.settings.unranked == "error" and self.settings.missing == "error":
            raise InputError(f"{lacks}. Correct or add them; or {IF_UNRANKED}")
        note(lacks)

    def scores(self, name: str, may_be_empty: bool) -> ApplicationColumn:
        cells = self._cells(name)
        numbers, is_unread = self.priorities.numbers(cells, are_ranks=bool(self.settings.rank))
        is_unread &= self.competes
        is_empty = np.isnan(numbers) & self.competes & ~is_unread
        if may_be_empty and is_empty.any():
            note(f"{self._pairs(is_empty)}: an empty {shown(name)} comes last in any tie")
        is_empty &= not may_be_empty and self.settings.unranked == "error"
        if self.settings.missing == "error":
            self._refuse(name, cells, is_unread, is_empty)
        elif (is_gap := is_unread | is_empty).any():
            self.is_incomplete[is_gap] = True
            number = counted(int(is_gap.sum()), "application")
            note(f"set aside {number} without a number for {shown(name)}: {self._pairs(is_gap)}")
        return ApplicationColumn(name, numbers, numbers)

    def tie_break(self, name: str) -> ApplicationColumn:
        sheet = self.priorities.sheet
        cells = self._cells(name)
        numbers = np.full(len(cells.rows), np.nan)
        as_written = np.full(len(cells.rows), None)
        has_cell = cells.rows != NOT_THERE
        columns = np.unique(cells.columns[has_cell]).tolist()
        for column in columns:
            applications = np.flatnonzero(has_cell & (cells.columns == column))
            rows = cells.rows[applications]
            is_needed = np.zeros(len(sheet.frame), dtype=bool)
            is_needed[rows[self.competes[applications]]] = True
            with at(sheet.name):
                numbers[applications] = read_tie_break(sheet, column, is_needed)[rows]
            as_written[applications] = sheet.column(column).iloc[rows].to_numpy(dtype=object)
        if (is_absent := ~has_cell & self.competes).any():
            note(f"{self._pairs(is_absent)}: with no {shown(name)}, it comes last in any tie")
        return ApplicationColumn(name, numbers, as_written)

    def _cells(self, name: str) -> Cells:
        return self.priorities.cells(name, self.written.rows, self.written.institutions)

    def _refuse(self, name: str, cells: Cells, is_unread: Bools, is_empty: Bools) -> None:
        sheet = self.priorities.sheet
        errors = ErrorCollector(sheet.name)
        for i in np.flatnonzero(is_unread)[:_MOST_NAMED].tolist():
            row, column = cells.rows.item(i), cells.columns.item(i)
            fault = fault_in(sheet.column(column).iloc[row : row + 1])
            errors.add(
                f"{sheet.row(row)}, {sheet.heading(column)}: {fault} (use --missing drop to set "
                "such applications aside)"
            )
        if is_empty.any():
            errors.add(f"there is no {shown(name)} for {self._pairs(is_empty)} ({IF_UNRANKED})")
        errors.report()

    def _pairs(self, which: Bools) -> str:
        """Some applications in words, as in: "Ann" at "Oak"."""
        found = np.flatnonzero(which)
        ids = self.priorities.further.applicant_ids
        texts = (
            f"{shown(ids.iloc[self.written.rows[i]])} at "
            f"{shown(self.institution_names[self.written.institutions[i]])}"
            for i in found[:_MOST_NAMED]
        )
        return abridged(texts, len(found))
