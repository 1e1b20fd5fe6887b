"""Giving each application its values from the sheet of priorities, and naming any that lack one."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from simdiv.arrays import Bools
from simdiv.decisions.applicants import score_and_further_scores
from simdiv.decisions.matching.application_columns import ApplicationColumn, ApplicationColumns
from simdiv.decisions.matching.forms.written_lists import WrittenLists
from simdiv.decisions.matching.priorities import Cells, Priorities
from simdiv.decisions.settings import MatchSettings
from simdiv.errors import ErrorCollector, InputError, abridged, at, counted, note, shown
from simdiv.sheets.option_styles import OptionStyle
from simdiv.sheets.ordinals import number_in_ordinal
from simdiv.sheets.people.further_sheets import NOT_THERE
from simdiv.sheets.people.gaps import IF_UNRANKED, fault_in
from simdiv.sheets.people.people import RowKinds
from simdiv.sheets.people.statuses import Status
from simdiv.sheets.people.tie_break_values import is_date_or_answer, read_tie_break
from simdiv.sheets.sheet import Sheet

_MOST_NAMED = 8


def columns_from(
    priorities: Priorities,
    sheet: Sheet,
    row_kinds: RowKinds,
    written: WrittenLists,
    settings: MatchSettings,
    institution_names: Sequence[str],
) -> tuple[ApplicationColumns, Bools]:
    """Its columns that are used; and by application, which are set aside for a gap in those."""
    usable = row_kinds.usable()
    competes = np.zeros(len(sheet.frame), dtype=bool)
    competes[usable] = row_kinds.statuses[usable] == Status.applied
    join = _Join(
        priorities=priorities,
        written=written,
        settings=settings,
        institution_names=institution_names,
        competes=competes[written.rows],
    )
    join.name_those_who_are_not_there()
    in_score, further_scores = score_and_further_scores(settings)
    columns = {}
    is_incomplete = np.zeros(len(written.rows), dtype=bool)
    for name in priorities.columns_among(settings.ordering_columns, sheet):
        if name in in_score or name in further_scores:
            columns[name], has_gap = join.scores(name, only_breaks_ties=name not in in_score)
            is_incomplete |= has_gap
        else:
            columns[name] = join.tie_break(name)
    return columns, is_incomplete


@frozen(eq=False, kw_only=True)
class _Join:
    priorities: Priorities
    written: WrittenLists
    settings: MatchSettings
    institution_names: Sequence[str]
    competes: Bools
    """By application."""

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

    def scores(self, name: str, only_breaks_ties: bool) -> tuple[ApplicationColumn, Bools]:
        """The column; and by application, which are set aside for a gap in it."""
        cells = self._cells(name)
        numbers, is_unread = self.priorities.numbers(cells, are_ranks=bool(self.settings.rank))
        is_unread &= self.competes
        is_empty = np.isnan(numbers) & self.competes & ~is_unread
        if only_breaks_ties and is_empty.any():
            note(f"{self._pairs(is_empty)}: an empty {shown(name)} comes last in any tie")
        may_be_empty = only_breaks_ties or self.settings.unranked != "error"
        is_lacking = np.zeros_like(is_empty) if may_be_empty else is_empty
        has_gap = is_unread | is_lacking
        if self.settings.missing == "error":
            self._refuse(name, cells, is_unread, is_lacking)
        elif has_gap.any():
            number = counted(int(has_gap.sum()), "application")
            note(f"set aside {number} without a number for {shown(name)}: {self._pairs(has_gap)}")
        first_filled = cells.columns[~np.isnan(numbers)][:1].tolist()
        in_percent = any(map(self.priorities.sheet.holds_percentages, first_filled))
        return ApplicationColumn(name, numbers, numbers, in_percent), has_gap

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
            advice = _advice_for(sheet.column(column).iloc[row], name)
            errors.add(f"{sheet.row(row)}, {sheet.heading(column)}: {fault} ({advice})")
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


def _advice_for(cell: object, name: str) -> str:
    """For a cell that is no score."""
    if number_in_ordinal(str(cell)) is not None:
        return f"if these are ranks, give {OptionStyle.flags.option('rank', name)}"
    if is_date_or_answer(cell):
        return f"--tie-breaks {name}:highest reads dates, and yes and no"
    return "use --missing drop to set such applications aside"
