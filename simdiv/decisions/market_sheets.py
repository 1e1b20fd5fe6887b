"""Reading a market's sheets: who lists which institutions, with what scores, and which count."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve, frozen
from pandas.api.types import is_integer_dtype

from simdiv.common import limits
from simdiv.common.arrays import Bools, Ints, as_index, is_rising
from simdiv.decisions.applicants import (
    in_the_pool,
    open_applicants,
    reading_for,
    score_or_rank,
    scored,
    with_eligibility,
)
from simdiv.decisions.institutions import Institutions
from simdiv.decisions.preference_forms import Form, reshape
from simdiv.decisions.priorities import Priorities, columns_from, priorities_in
from simdiv.decisions.settings import MatchSettings, column_names
from simdiv.errors import ErrorCollector, InputError, at, counted, note, shown
from simdiv.planning.targets import Targets
from simdiv.sheets.applications import Applications, OwnColumn, Reason, Status
from simdiv.sheets.further_sheets import (
    FurtherSheet,
    FurtherSheetOpener,
    is_corner_for,
    with_columns_of,
    with_index_as_column,
)
from simdiv.sheets.ids import IF_SENT_TWICE, NOT_REPLACED, as_text, read_ids
from simdiv.sheets.people import PeopleReader
from simdiv.sheets.read import Dialect
from simdiv.sheets.sheet import SAMPLE, Sheet
from simdiv.sheets.totals import advice_to_skip_or_keep, plainly_captions

_NAME_THE_CHOICE = (
    "With several rows for an applicant, name the column that numbers them with --choice."
)

NO_APPLICANT = -1
_MOST_LISTED = 20


@frozen(eq=False, kw_only=True)
class MarketSheets:
    applications: Sheet
    """With the columns of `people`."""
    people: FurtherSheet | None
    priorities: Priorities | None
    by_option: dict[str, Sheet]
    """Each as it was read."""


def open_sheets(
    settings: MatchSettings, type_columns: Sequence[str], institution_names: Sequence[str]
) -> MarketSheets:
    id_name = str(settings.id)
    has_further_sheets = settings.people is not None or settings.priorities is not None
    wanted = [id_name] if has_further_sheets else [id_name, *type_columns, *settings.score_columns]
    as_read = open_applicants(settings, wanted, institution_names if settings.grid else ())
    by_option = {settings.sheet_option: as_read}
    sheet = _with_corner_named(as_read, id_name) if settings.grid else as_read

    in_use = [*type_columns, *settings.ordering_columns, *filter(None, [settings.status])]
    opener = FurtherSheetOpener(
        applicants=sheet,
        id_name=id_name,
        dialect=evolve(Dialect.without_options(settings.encoding), grid_headers=institution_names),
        repeats=settings.repeats,
        in_use=in_use,
    )
    people = priorities = None
    if settings.people is not None:
        not_in_priorities = in_use if settings.priorities is None else type_columns
        lacking = [name for name in not_in_priorities if not sheet.has_column(name)]
        people = opener.open(settings.people, "people", wanted=lacking)
        of_lists = [
            settings.institution,
            settings.choice or "choice",
            *column_names(settings.choices),
        ]
        sheet = with_columns_of(people, not_compared=of_lists)
        by_option["people"] = people.sheet
    if settings.priorities is not None:
        further = opener.open(settings.priorities, "priorities")
        priorities = priorities_in(further, settings, institution_names)
        by_option["priorities"] = further.sheet
    return MarketSheets(
        applications=sheet, people=people, priorities=priorities, by_option=by_option
    )


def _with_corner_named(sheet: Sheet, id_name: str) -> Sheet:
    """The grid, with a column of that name if its corner or its index stands for one."""
    sheet = evolve(sheet, frame=with_index_as_column(sheet.frame, id_name))
    if sheet.has_column(id_name) or not sheet.frame.shape[1]:
        return sheet
    corner, *others = sheet.frame.columns
    if is_corner_for(corner, id_name):
        return evolve(sheet, frame=sheet.frame.set_axis(pd.Index([id_name, *others]), axis=1))
    return sheet


def read_lists(
    sheets: MarketSheets,
    settings: MatchSettings,
    written: Targets,
    names: Sequence[str],
    as_read_before: Applications | None = None,
) -> tuple[Applications, Applications]:
    """`Inputs.people` and `Inputs.live`. The `names` are the institutions'."""
    sheet = sheets.applications
    limits.APPLICATIONS.check(len(sheet.frame))
    reading = reading_for(settings, written, as_read_before)
    if sheets.priorities:
        elsewhere = sheets.priorities.columns_among(settings.ordering_columns, sheet)
        reading = evolve(
            reading,
            scores=[name for name in reading.scores if name not in elsewhere],
            further_scores=[name for name in reading.further_scores if name not in elsewhere],
            tie_breaks=[name for name in reading.tie_breaks if name not in elsewhere],
        )
    reader = PeopleReader(sheet, reading)
    form = reshape(sheet, settings, names, set(reader.positions.values()))
    reader.find_resent_forms(form.choice_of_row)
    applicants = ApplicantRows(reader, sheet.locate(settings.id))
    if form.choice_of_row is not None:
        applicants.spread_types()
    per_choice = _is_per_choice(settings, reader, form, applicants.is_skipped)
    rows, first_rows = _sort_out_rows(reader, applicants, form, per_choice, sheets, settings)
    form = form.without_rows(rows.reasons == Reason.not_applicant)

    own_columns: Mapping[str, OwnColumn] = {}
    has_gap = np.zeros(len(form.rows), dtype=bool)
    if per_choice:
        own_columns = _scores_per_choice(settings, reader, form)
    elif sheets.priorities:
        own_columns, has_gap = columns_from(sheets.priorities, rows, form, settings, names)
    if has_gap.any():  # a row is incomplete if all its applications are
        keeps_some = np.isin(rows.rows, form.rows[~has_gap])
        rows = _set_aside(rows, np.isin(rows.rows, form.rows) & ~keeps_some, Reason.missing)
    rows = evolve(
        reader.with_types(rows),
        list_columns=[*form.columns, *(reader.numbers if per_choice else ())],
        has_equal_choices=form.has_equal_choices is not None and bool(form.has_equal_choices.any()),
        score_columns=list(own_columns) if per_choice else settings.score_columns,
    )
    lists_some = np.isin(rows.rows, form.rows) if settings.turns_down_unranked else True
    if not own_columns:
        rows = scored(rows, settings, needs_score=lists_some)

    table = evolve(rows.numbered(form.rows).renumbered(), own_columns=own_columns)
    table = table.adding(institutions=form.institutions, choices=form.choices)
    table = _set_aside(table, has_gap, Reason.missing)
    with at(sheet.name):
        order = _in_list_order(table, form.is_in_list_order)
    if len(order) < len(table):
        is_repeat = ~np.isin(table.numbers, order, kind="table")
        table = _set_aside(table, is_repeat & _is_sound(table), Reason.repeated)
    if own_columns:
        rows = _as_eligible_as_their_best(rows, table, settings, lists_some)
        table = scored(table, settings)

    # Someone who is seated keeps that place, so their other applications are not needed.
    if (is_seated := table.is_seated & table.is_usable).any():
        is_elsewhere = np.isin(table.persons, table.persons[is_seated]) & ~table.is_seated
        table = _set_aside(table, is_elsewhere & _is_sound(table), Reason.seated_elsewhere)
    in_order = table.numbered(order)
    return rows.numbered(first_rows), in_order.only(in_order.reasons == Reason.none)


def _is_sound(table: Applications) -> Bools:
    """Whether nothing is against it, unless perhaps its score."""
    return np.isin(table.reasons, [Reason.none, Reason.unranked, Reason.below_minimum])


def _set_aside(table: Applications, which: Bools, reason: Reason) -> Applications:
    if not which.any():
        return table
    reasons = np.where(which, np.int8(reason), table.reasons)
    return table.adding(reasons=reasons, is_usable=table.is_usable & ~which)


def _as_eligible_as_their_best(
    rows: Applications, table: Applications, settings: MatchSettings, lists_some: Bools | bool
) -> Applications:
    """The rows, where each of their applications has a score of its own."""
    if not table.score_columns:
        return rows.adding(is_eligible=np.ones(len(rows), dtype=bool))
    best = np.full(len(rows), np.nan)
    scores = score_or_rank(table, settings)[0]
    np.fmax.at(best, table.rows, np.where(table.reasons == Reason.missing, np.nan, scores))
    rows = rows.adding(keys=best[:, None], scores=None if settings.rank else best)
    return with_eligibility(rows, settings, needs_score=lists_some)


def people_who_count(rows: Applications) -> tuple[Applications, Ints]:
    """A row of each who has one that is eligible or seated; and the pool's count by type."""

    def one_for_each_person(holds: Bools) -> Applications:
        assert rows.ids is not None
        some = rows.only(holds)
        found = np.full(len(rows.ids), -1)
        found[some.persons] = some.numbers
        return rows.numbered(found[found >= 0])

    is_in_pool = in_the_pool(rows)
    counted = one_for_each_person(is_in_pool)
    pool = np.bincount(counted.types, minlength=len(rows.labels))
    if not pool.any():  # shares need something to be shares of
        pool += 1
    if (is_seated := rows.is_seated & rows.is_usable).any():
        counted = one_for_each_person(is_in_pool | is_seated)
    return counted, pool


def check_seated(
    rows: Applications, live: Applications, institutions: Institutions, settings: MatchSettings
) -> None:
    seated_rows = rows.rows[rows.is_seated & rows.is_usable]
    if not len(seated_rows):
        return
    sheet = rows.sheet
    errors = ErrorCollector(sheet.name)
    if settings.rows_are_whole_lists:
        errors.add(
            f'{sheet.rows(seated_rows)}: "seated" means a place at the row\'s institution, so it '
            "needs a row for each application, and not `choices` or `grid`"
        )
    elif len(nowhere := np.setdiff1d(seated_rows, live.whole().rows)):
        errors.add(f"{sheet.rows(nowhere)}: someone is seated, but no institution is named")
    errors.report()

    seated = live.only(live.is_seated)
    for person in np.flatnonzero(np.bincount(seated.persons) > 1)[:_MOST_LISTED]:
        where = sheet.rows(np.sort(seated.rows[seated.persons == person]))
        errors.add(f"{where}: one applicant is seated at several institutions")
    counts = np.bincount(seated.institutions, minlength=len(institutions.names))
    for institution in np.flatnonzero(counts > institutions.seats)[:_MOST_LISTED]:
        name = shown(institutions.names[institution])
        seats = counted(institutions.seats[institution], "seat")
        where = sheet.rows(np.sort(seated.rows[seated.institutions == institution]))
        errors.add(f"{name} has {seats}, and {counts[institution]:,} seated: {where}")
    errors.report()


# Which rows are whose


def _sort_out_rows(
    reader: PeopleReader,
    applicants: "ApplicantRows",
    form: Form,
    per_choice: bool,
    sheets: MarketSheets,
    settings: MatchSettings,
) -> tuple[Applications, Ints]:
    """Tell the applicants' rows from the others, and raise all the faults in them together.

    Returns a line for each row, and each person's first row.
    """
    reader.list_columns = form.columns
    for place, name in enumerate([*reader.reading.scores, *reader.reading.further_scores]):
        is_needed = form.has_list  # as a score is needed only where it is for an application
        if per_choice and form.is_filled is not None:
            is_needed = form.is_filled[:, place]
        position = reader.positions[name]
        reader.needs_number[position] = is_needed | reader.needs_number.get(position, False)
    if per_choice:
        reader.further_scores = set()
    rows = reader.classify_rows()
    is_superseded = rows.reasons == Reason.superseded
    is_applicant = ~is_superseded & (rows.reasons != Reason.not_applicant)

    applicants.leave_out(~is_applicant)
    if settings.rows_are_whole_lists:
        applicants.check_one_row_each(advice=IF_SENT_TWICE)
    elif form.choice_of_row is None:
        applicants.check_one_row_each(advice=f"{_NAME_THE_CHOICE} {IF_SENT_TWICE}")
    else:
        applicants.check_types_agree()
    first_rows = applicants.first_rows
    ids = applicants.read_ids(first_rows)
    for cells in form.unread:
        cells.add_to(reader.errors, reader.sheet, among=is_applicant)
    if sheets.people and (is_unknown := reader.is_unknown & is_applicant).any():
        _name_those_not_among_people(sheets.people, rows.only(is_unknown), settings, reader.errors)
    reader.errors.report()

    applicants.doubt_repeats(first_rows, form.columns)
    _note_equal_choices(reader.sheet, form, is_applicant, settings)
    applicants.take_back(is_superseded)
    return evolve(rows.adding(persons=applicants.applicant_of_row), ids=ids), first_rows


def _name_those_not_among_people(
    people: FurtherSheet, unknown: Applications, settings: MatchSettings, errors: ErrorCollector
) -> None:
    lacks = people.lacks(unknown.rows)
    if unknown.is_seated.any():
        errors.add(f"{lacks}. Nobody seated can be set aside, so correct or add them")
    elif settings.missing == "error" and (unknown.statuses == Status.applied).any():
        errors.add(f"{lacks}. Correct or add them, or use --missing drop to set them aside")
    else:
        note(lacks)


def _note_equal_choices(
    sheet: Sheet, form: Form, is_applicant: Bools, settings: MatchSettings
) -> None:
    if form.has_equal_choices is None:
        return
    if len(rows := np.flatnonzero(form.has_equal_choices & is_applicant)):
        how = "by column" if settings.ties == "order" else "by lot"
        if settings.ties != "order" and settings.seed is not None:
            how += f", with seed {settings.seed_in_words}"
        note(
            f"{counted(len(rows), 'applicant')} put some institutions level, and those go {how}: "
            f"{sheet.rows(rows, 4)}"
        )


class ApplicantRows:
    """Rows with one ID are one applicant's. Applicants are numbered as they first appear."""

    def __init__(self, reader: PeopleReader, id_column: int) -> None:
        self._reader = reader
        self._sheet: Sheet = reader.sheet
        self._id_column = id_column
        self.applicant_of_row = _numbered_by_id(self._sheet.column(id_column))
        self.is_skipped = np.zeros(len(self.applicant_of_row), dtype=bool)
        """The rows that the user has said are no applicant's."""
        if skipped := list(self._sheet.skipped_numbers):
            self.is_skipped = np.isin(self._sheet.row_numbers, skipped)

    @property
    def first_rows(self) -> Ints:
        """By applicant."""
        # An applicant's first row is the one at which the highest number so far reaches theirs.
        highest_so_far = np.maximum.accumulate(self.applicant_of_row)
        return highest_so_far.searchsorted(np.arange(self._applicant_count))

    @property
    def _applicant_count(self) -> int:
        return int(self.applicant_of_row.max(initial=NO_APPLICANT)) + 1

    def spread_types(self) -> None:
        """An applicant's type need be written in only one of their rows. Fill in the others."""
        counts = ~self.is_skipped & (self._reader.replaced_by == NOT_REPLACED)
        for column in self._reader.type_columns:
            if (is_empty := column.codes < 0).any():
                column.codes[is_empty] = self._stated(column.codes, counts)[is_empty]

    def leave_out(self, is_left_out: Bools) -> None:
        """Give NO_APPLICANT to these rows, and number the applicants who remain."""
        if is_left_out.any():
            renumbered, _ = pd.factorize(self.applicant_of_row[~is_left_out])
            self.applicant_of_row[~is_left_out] = renumbered
            self.applicant_of_row[is_left_out] = NO_APPLICANT

    def take_back(self, is_superseded: Bools) -> None:
        """Give the rows of forms that do not count, which were left out, to their applicants."""
        replaced_by = self._reader.replaced_by[is_superseded]
        self.applicant_of_row[is_superseded] = self.applicant_of_row[replaced_by]

    def check_one_row_each(self, advice: str) -> None:
        errors = ErrorCollector(self._sheet.name)
        errors.hint = advice
        rows = np.flatnonzero(self.applicant_of_row != NO_APPLICANT)
        if len(rows) > self._applicant_count:
            read_ids(self._sheet, self._id_column, rows, errors)  # which lists the repeats
            errors.report()

    def check_types_agree(self) -> None:
        is_applicant = self.applicant_of_row != NO_APPLICANT
        for position, codes, _ in self._reader.type_columns:
            differs = is_applicant & (codes != self._stated(codes, is_applicant))
            column = shown(self._sheet.column(position).name)
            for applicant in np.unique(self.applicant_of_row[differs])[:_MOST_LISTED]:
                rows = self._sheet.rows(np.flatnonzero(self.applicant_of_row == applicant))
                self._reader.errors.add(
                    f"{rows}, column {column}: these rows are one applicant's, and give different "
                    "types"
                )

    def read_ids(self, first_rows: Ints) -> "pd.Series[str]":
        """By applicant. An ID such as "Oak total" is refused, even if its score looks ordinary."""
        errors = self._reader.errors
        was_sound = not errors
        ids = read_ids(self._sheet, self._id_column, first_rows, errors)
        for row in first_rows[plainly_captions(ids)][:_MOST_LISTED].tolist():
            if was_sound and self._sheet.row_numbers[row] not in self._reader.reading.keep_rows:
                own_rows = np.flatnonzero(self.applicant_of_row == self.applicant_of_row[row])
                advice = advice_to_skip_or_keep(self._sheet, own_rows.tolist())
                errors.add(f"{self._sheet.row(row)}: by its ID it is a total or the like. {advice}")
        return ids

    def doubt_repeats(self, first_rows: Ints, list_columns: Collection[int]) -> None:
        """Doubt one applicant under two IDs, who may well have sent two different lists."""
        may_differ = {*list_columns, *self._columns_by_application()}
        self._reader.doubt_repeats(first_rows, may_differ)

    def _columns_by_application(self) -> list[int]:
        """Those that differ between one applicant's rows, going by the top of the sheet."""
        applicants = self.applicant_of_row[:SAMPLE]
        head = self._sheet.frame.iloc[:SAMPLE][applicants != NO_APPLICANT]
        applicants = applicants[applicants != NO_APPLICANT]
        if len(set(applicants)) == len(applicants):
            return []
        found = []
        for position in range(head.shape[1]):
            texts = as_text(head.iloc[:, position]).to_numpy()
            filled = {(who, text) for who, text in zip(applicants, texts, strict=True) if text}
            if len(filled) > len({who for who, _ in filled}):
                found.append(position)
        return found

    def _stated(self, codes: Ints, among: Bools) -> Ints:
        """By row: a category that its applicant states in one of these rows, or else −1."""
        by_applicant = np.full(self._applicant_count + 1, -1)  # the last is for NO_APPLICANT
        if among.all():
            np.maximum.at(by_applicant, self.applicant_of_row, codes)
        else:
            np.maximum.at(by_applicant, self.applicant_of_row[among], codes[among])
        return by_applicant[self.applicant_of_row]


def _numbered_by_id(column: "pd.Series[Any]") -> Ints:
    numbers, ids = pd.factorize(column, use_na_sentinel=False)
    if is_integer_dtype(column):
        return np.asarray(numbers)
    # Cells that differ may be one ID, such as 7 and " 7".
    return np.asarray(pd.factorize(as_text(pd.Series(ids)))[0][numbers])


# A column of scores for each choice


def _is_per_choice(
    settings: MatchSettings, reader: PeopleReader, form: Form, is_skipped: Bools
) -> bool:
    """Unless the user says, only scores that are empty exactly where the choices are show it."""
    names = settings.score_columns
    is_filled = form.is_filled
    if settings.priorities is not None:
        return False
    if is_filled is None or len(names) != is_filled.shape[1] or settings.weights:
        if settings.per_choice:
            raise InputError(
                "per_choice: it needs `choices`, and as many columns of scores or ranks"
            )
        return False
    if settings.per_choice is not None or len(names) < 2:
        return bool(settings.per_choice)
    reader.errors.report()  # in case a column of scores could not be read
    has_score = np.column_stack([~np.isnan(reader.numbers[reader.positions[n]]) for n in names])
    is_filled = is_filled[~is_skipped]
    if not is_filled.all() and np.array_equal(has_score[~is_skipped], is_filled):
        return True
    raise InputError(
        "there are as many columns of scores as of choices. If each belongs to its choice, say "
        "--per-choice; if the later ones only break ties, say --no-per-choice"
    )


def _scores_per_choice(
    settings: MatchSettings, reader: PeopleReader, form: Form
) -> dict[str, OwnColumn]:
    """One column, with each application's number from the column that belongs to its choice."""
    names = settings.score_columns
    by_choice = np.array([reader.numbers[reader.positions[name]] for name in names])
    numbers = by_choice[form.choices - 1, form.rows]
    in_percent = reader.sheet.holds_percentages(reader.positions[names[0]])
    column = OwnColumn("rank" if settings.rank else "score", numbers, numbers, in_percent)
    return {f"{names[0]} to {names[-1]}": column}


# Each list from its first choice, with no institution twice


def _in_list_order(table: Applications, is_in_list_order: bool) -> Ints:
    """The numbers of the applications, without the repeats, the incomplete and the superseded."""
    is_left_out = (table.reasons == Reason.missing) | (table.reasons == Reason.superseded)
    if is_in_list_order:
        return np.flatnonzero(~is_left_out)
    places_on_lists = table.persons << 31
    places_on_lists |= table.choices
    is_in_order = is_rising(places_on_lists)  # as most sheets are
    order = np.arange(len(table)) if is_in_order else np.argsort(places_on_lists, kind="stable")
    if is_left_out.any():
        order = order[~is_left_out[order]]

    sorted_pairs = _pairs(table)[as_index(order, len(table))]
    sorted_pairs.sort(kind="stable")  # in linear time, as they are already sorted by applicant
    if _equals_next(sorted_pairs).any():
        order = order[~_find_repeats(table.numbered(order))]
    if not is_in_order and len(ties := np.flatnonzero(_equals_next(places_on_lists[order]))):
        where = table.sheet.rows(np.sort(table.rows[order[ties[0] : ties[0] + 2]]))
        more = f" (and {len(ties) - 1:,} more such)" if len(ties) > 1 else ""
        raise InputError(
            f"{where}: one applicant gives two institutions the same choice{more}. {IF_SENT_TWICE}"
        )
    return order


def _pairs(table: Applications) -> Ints:
    """One number for each pair of an applicant and an institution."""
    pairs = table.persons * limits.INSTITUTIONS.most
    pairs += table.institutions
    return pairs


def _equals_next(values: Ints) -> Bools:
    return np.asarray(values[:-1] == values[1:])


def _find_repeats(table: Applications) -> Bools:
    """Which applications repeat an earlier pair of an applicant and an institution."""
    sheet, rows = table.sheet, table.rows
    _, firsts, of_pair = np.unique(_pairs(table), return_index=True, return_inverse=True)
    first = firsts[of_pair]
    if (differs := table.statuses != table.statuses[first]).any():
        where = sheet.rows(np.union1d(rows[differs], rows[first][differs]))
        raise InputError(f"{where}: one application is there twice, with different statuses")
    is_repeat: Bools = first != np.arange(len(table))
    repeats = counted(int(is_repeat.sum()), "repeated choice")
    note(f"{repeats} counted once, at its best place: {sheet.rows(np.unique(rows[is_repeat]))}")
    return is_repeat
