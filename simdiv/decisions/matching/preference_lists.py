"""Reading who lists which institutions, and with what scores."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from simdiv import limits
from simdiv.arrays import Bools, Floats, Ints, as_index
from simdiv.decisions.matching.applicant_rows import ApplicantRows
from simdiv.decisions.matching.application_columns import (
    ApplicationColumns,
    is_per_choice,
    scores_per_choice,
)
from simdiv.decisions.matching.forms.reshaping import reshape
from simdiv.decisions.matching.forms.written_lists import WrittenLists
from simdiv.decisions.matching.joining_priorities import columns_from
from simdiv.decisions.matching.list_order import in_list_order
from simdiv.decisions.matching.market_sheets import MarketSheets
from simdiv.decisions.settings import MatchSettings
from simdiv.errors import counted, note
from simdiv.sheets.people.ids import IF_SENT_TWICE
from simdiv.sheets.people.people import ListColumns, People, PeopleColumns, ReadingRules, RowKinds
from simdiv.sheets.people.reading import PeopleReader
from simdiv.sheets.people.statuses import Status
from simdiv.sheets.sheet import Sheet

_NAME_THE_CHOICE = (
    "With several rows for an applicant, name the column that numbers them with --choice."
)


@frozen(eq=False, kw_only=True)
class PreferenceLists:
    """The applicants, and their applications as written. Rows that are not applicants have none."""

    people: People
    """The rows that are usable, of which one applicant may have several."""
    applicant_of_row: Ints
    ids: "pd.Series[str]"
    """By applicant; and so are the first rows."""
    first_rows: Ints
    rows_are_whole_lists: bool
    """False if each row is one application."""
    list_columns: Sequence[int]
    """The positions of the columns that the applications and `own_columns` were read from."""

    rows: Ints
    """From here to `is_incomplete`: by application, in the order of the sheet."""
    institutions: Ints
    choices: Ints
    """Its number on the list, from 1."""
    is_incomplete: Bools
    """Set aside for lack of a type or a score."""
    own_columns: ApplicationColumns
    """The scores and the like that are the application's own, and not its row's."""
    score_columns: Sequence[str]
    """The names of the columns of scores or ranks, among the sheet's and `own_columns`."""
    in_list_order: Ints
    """The applications, list by list and best first, without repeats or those set aside."""

    @property
    def applicants(self) -> Ints:
        """By application."""
        return self.applicant_of_row[as_index(self.rows, len(self.applicant_of_row))]

    def scores(self, name: str) -> Floats:
        """One of the `score_columns`, by application."""
        if name in self.own_columns:
            return self.own_columns[name].numbers
        return self.people.number_columns[self.people.sheet.locate(name)][self.rows]

    def tie_break_values(self, name: str) -> Floats:
        """A column of `tie_breaks`, by application."""
        if name in self.own_columns:
            return self.own_columns[name].numbers
        return self.people.tie_break_columns[self.people.sheet.locate(name)][self.rows]


def read_lists(
    sheets: MarketSheets,
    settings: MatchSettings,
    columns: PeopleColumns,
    rules: ReadingRules,
    institution_names: Sequence[str],
) -> PreferenceLists:
    sheet = sheets.applications
    limits.APPLICATIONS.check(len(sheet.frame))
    if sheets.priorities:
        lent = sheets.priorities.columns_among(settings.ordering_columns, sheet)
        columns = _without(lent, columns)
    reader = PeopleReader(sheet, columns, rules)
    written = reshape(sheet, settings, institution_names, set(reader.positions.values()))
    reader.find_resent_forms(written.choice_of_row)
    applicants = ApplicantRows(reader, sheet.locate(settings.id), rules.overrides)
    if written.choice_of_row is not None:
        applicants.spread_types()

    per_choice = is_per_choice(settings, reader, written, applicants.is_skipped)
    row_kinds = reader.classify_rows(_needs(reader, columns, written, per_choice))
    is_applicant = ~(row_kinds.is_summary | row_kinds.is_superseded)
    first_rows, ids = _number_applicants(applicants, written, is_applicant)
    for cells in written.unread:
        cells.add_to(reader.errors, sheet, among=is_applicant)
    _name_those_not_among_people(sheets, settings, reader, row_kinds)
    written = written.without_rows(row_kinds.is_summary)
    people = reader.people(row_kinds)
    applicants.note_repeats(first_rows, written.columns)
    applicants.take_back(row_kinds.is_superseded)
    _note_equal_choices(sheet, written, is_applicant, settings)

    which = as_index(written.rows, len(sheet.frame))
    is_incomplete = row_kinds.is_incomplete[which]
    own_columns: ApplicationColumns = {}
    if per_choice:
        own_columns = scores_per_choice(settings, reader, written)
    elif sheets.priorities:
        own_columns, has_gap = columns_from(
            sheets.priorities, people, written, settings, institution_names
        )
        is_incomplete = is_incomplete | has_gap

    with reader.errors.at():
        who = applicants.applicant_of_row[which]
        is_left_out = is_incomplete | row_kinds.is_superseded[which]
        order = in_list_order(sheet, row_kinds, written, who, is_left_out)
    reader.errors.report()
    return PreferenceLists(
        people=people,
        applicant_of_row=applicants.applicant_of_row,
        ids=ids,
        first_rows=first_rows,
        rows_are_whole_lists=written.rows_are_whole_lists,
        list_columns=[*written.columns, *(people.number_columns if per_choice else ())],
        rows=written.rows,
        institutions=written.institutions,
        choices=written.choices,
        is_incomplete=is_incomplete,
        own_columns=own_columns,
        score_columns=list(own_columns) if per_choice else settings.score_columns,
        in_list_order=order,
    )


def _without(names: Sequence[str], columns: PeopleColumns) -> PeopleColumns:
    return evolve(
        columns,
        scores=[name for name in columns.scores if name not in names],
        tie_breakers=[name for name in columns.tie_breakers if name not in names],
        tie_breaks=[name for name in columns.tie_breaks if name not in names],
    )


def _needs(
    reader: PeopleReader, columns: PeopleColumns, written: WrittenLists, per_choice: bool
) -> ListColumns:
    """A score is needed only where it is for an application."""
    needs_number: dict[int, Any] = {}
    for place, name in enumerate([*columns.scores, *columns.tie_breakers]):
        position = reader.positions[name]
        is_needed = written.has_list
        if per_choice and written.is_filled is not None:
            is_needed = written.is_filled[:, place]
        needs_number[position] = is_needed | needs_number.get(position, False)
    return ListColumns(
        positions=written.columns, needs_number=needs_number, has_tie_breakers=not per_choice
    )


def _number_applicants(
    applicants: ApplicantRows, written: WrittenLists, is_applicant: Bools
) -> tuple[Ints, "pd.Series[str]"]:
    """Each one's first row and ID, once their rows are checked."""
    applicants.leave_out(~is_applicant)
    if written.rows_are_whole_lists:
        applicants.check_one_row_each(advice=IF_SENT_TWICE)
    elif written.choice_of_row is None:
        applicants.check_one_row_each(advice=f"{_NAME_THE_CHOICE} {IF_SENT_TWICE}")
    else:
        applicants.check_types_agree()
    first_rows = applicants.first_rows
    return first_rows, applicants.read_ids(first_rows)


def _name_those_not_among_people(
    sheets: MarketSheets, settings: MatchSettings, reader: PeopleReader, row_kinds: RowKinds
) -> None:
    if sheets.people is None:
        return
    is_unknown = reader.is_unknown & ~(row_kinds.is_summary | row_kinds.is_superseded)
    if not is_unknown.any():
        return
    lacks = sheets.people.lacks(np.flatnonzero(is_unknown))
    statuses = row_kinds.statuses[is_unknown]
    if (statuses == Status.seated).any():
        reader.errors.add(f"{lacks}. Nobody seated can be set aside, so correct or add them")
    elif settings.missing == "error" and (statuses == Status.applied).any():
        reader.errors.add(f"{lacks}. Correct or add them, or use --missing drop to set them aside")
    else:
        note(lacks)


def _note_equal_choices(
    sheet: Sheet, written: WrittenLists, is_applicant: Bools, settings: MatchSettings
) -> None:
    if written.has_equal_choices is None:
        return
    if len(rows := np.flatnonzero(written.has_equal_choices & is_applicant)):
        how = "by column" if settings.ties == "order" else f"by lot, with seed {settings.seed}"
        note(
            f"{counted(len(rows), 'applicant')} put some institutions level, and those go {how}: "
            f"{sheet.rows(rows, 4)}"
        )
