"""Reading who lists which institutions, and with what scores."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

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
from simdiv.errors import at, counted, note
from simdiv.sheets.people.ids import IF_SENT_TWICE
from simdiv.sheets.people.people import ListColumns, People, PeopleColumns, ReadingRules, RowKinds
from simdiv.sheets.people.reading import PeopleReader
from simdiv.sheets.people.statuses import Status
from simdiv.sheets.sheet import Sheet
from simdiv.theory.weighted_sums import weighted_sum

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
    has_equal_choices: bool
    """Whether anyone put some institutions level, as a grid allows."""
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

    def holds_percentages(self, name: str) -> bool:
        """One of the `score_columns`."""
        if name in self.own_columns:
            return self.own_columns[name].holds_percentages
        return self.people.sheet.holds_percentages(self.people.sheet.locate(name))

    def score_or_rank(self, weights: Sequence[Fraction]) -> Floats:
        """By application: the score or the rank itself, which with weights is a sum."""
        if weights:
            return weighted_sum([self.scores(name) for name in self.score_columns], weights)
        if not self.score_columns:
            return np.full(len(self.rows), np.nan)
        return self.scores(self.score_columns[0])

    def tie_break_values(self, name: str) -> Floats:
        """A column of `tie_breaks`, by application."""
        if name in self.own_columns:
            return self.own_columns[name].numbers
        return self.people.tie_break_numbers[self.people.sheet.locate(name)][self.rows]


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
        in_priorities = sheets.priorities.columns_among(settings.ordering_columns, sheet)
        columns = _without(in_priorities, columns)
    reader = PeopleReader(sheet, columns, rules)
    written = reshape(sheet, settings, institution_names, set(reader.positions.values()))
    rows = _sort_out_rows(reader, written, sheets, settings)
    written = written.without_rows(rows.kinds.is_summary)
    by_application = as_index(written.rows, len(sheet.frame))

    row_kinds = rows.kinds
    is_incomplete = row_kinds.is_incomplete[by_application]
    own_columns: ApplicationColumns = {}
    if rows.per_choice:
        own_columns = scores_per_choice(settings, reader, written)
    elif sheets.priorities:
        own_columns, has_gap = columns_from(
            sheets.priorities, sheet, row_kinds, written, settings, institution_names
        )
        is_incomplete = is_incomplete | has_gap
        row_kinds = _with_rows_that_lose_all(has_gap, written, row_kinds)
    people = reader.people(row_kinds)

    with at(sheet.name):
        is_left_out = is_incomplete | row_kinds.is_superseded[by_application]
        order = in_list_order(sheet, row_kinds, written, rows.applicant_of_row, is_left_out)
    equal_choices = written.has_equal_choices
    return PreferenceLists(
        people=people,
        applicant_of_row=rows.applicant_of_row,
        ids=rows.ids,
        first_rows=rows.first_rows,
        rows_are_whole_lists=written.rows_are_whole_lists,
        has_equal_choices=equal_choices is not None and bool(equal_choices.any()),
        list_columns=[*written.columns, *(people.number_columns if rows.per_choice else ())],
        rows=written.rows,
        institutions=written.institutions,
        choices=written.choices,
        is_incomplete=is_incomplete,
        own_columns=own_columns,
        score_columns=list(own_columns) if rows.per_choice else settings.score_columns,
        in_list_order=order,
    )


class _Rows(NamedTuple):
    """What each row of the sheet is, and whose. The fields are as in `PreferenceLists`."""

    kinds: RowKinds
    applicant_of_row: Ints
    first_rows: Ints
    ids: "pd.Series[str]"
    per_choice: bool


def _sort_out_rows(
    reader: PeopleReader, written: WrittenLists, sheets: MarketSheets, settings: MatchSettings
) -> _Rows:
    """Tell the applicants' rows from the others, and raise all the faults in them together."""
    sheet = reader.sheet
    reader.find_resent_forms(written.choice_of_row)
    applicants = ApplicantRows(reader, sheet.locate(settings.id), reader.rules.overrides)
    if written.choice_of_row is not None:
        applicants.spread_types()
    per_choice = is_per_choice(settings, reader, written, applicants.is_skipped)
    kinds = reader.classify_rows(_needs(reader, written, per_choice))

    is_applicant = ~(kinds.is_summary | kinds.is_superseded)
    first_rows, ids = _number_applicants(applicants, written, is_applicant)
    for cells in written.unread:
        cells.add_to(reader.errors, sheet, among=is_applicant)
    _name_those_not_among_people(sheets, settings, reader, kinds)
    reader.errors.report()

    applicants.doubt_repeats(first_rows, written.columns)
    _note_equal_choices(sheet, written, is_applicant, settings)
    applicants.take_back(kinds.is_superseded)
    return _Rows(kinds, applicants.applicant_of_row, first_rows, ids, per_choice)


def _with_rows_that_lose_all(has_gap: Bools, written: WrittenLists, kinds: RowKinds) -> RowKinds:
    """A row is incomplete if all its applications are, as if the scores had been in the row."""
    if not has_gap.any():
        return kinds
    loses_all = np.zeros(len(kinds.is_incomplete), dtype=bool)
    loses_all[written.rows[has_gap]] = True
    loses_all[written.rows[~has_gap]] = False
    return evolve(kinds, is_incomplete=kinds.is_incomplete | loses_all)


def _without(names: Sequence[str], columns: PeopleColumns) -> PeopleColumns:
    return evolve(
        columns,
        scores=[name for name in columns.scores if name not in names],
        further_scores=[name for name in columns.further_scores if name not in names],
        tie_breaks=[name for name in columns.tie_breaks if name not in names],
    )


def _needs(reader: PeopleReader, written: WrittenLists, per_choice: bool) -> ListColumns:
    """A score is needed only where it is for an application."""
    needs_number: dict[int, Any] = {}
    for place, name in enumerate([*reader.columns.scores, *reader.columns.further_scores]):
        position = reader.positions[name]
        is_needed = written.has_list
        if per_choice and written.is_filled is not None:
            is_needed = written.is_filled[:, place]
        needs_number[position] = is_needed | needs_number.get(position, False)
    return ListColumns(
        positions=written.columns, needs_number=needs_number, has_further_scores=not per_choice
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
        how = "by column" if settings.ties == "order" else "by lot"
        if settings.ties != "order" and settings.seed is not None:
            how += f", with seed {settings.seed_in_words}"
        note(
            f"{counted(len(rows), 'applicant')} put some institutions level, and those go {how}: "
            f"{sheet.rows(rows, 4)}"
        )
