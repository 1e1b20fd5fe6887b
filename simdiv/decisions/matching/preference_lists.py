"""Reading who lists which institutions, from a row for each application or for each applicant."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import frozen

from simdiv import limits
from simdiv.arrays import Bools, Floats, Ints, as_index, is_rising
from simdiv.decisions.matching.applicant_rows import ApplicantRows
from simdiv.decisions.matching.grids import check_is_no_grid
from simdiv.decisions.settings import MatchSettings, column_names
from simdiv.errors import ErrorCollector, InputError, counted, note, shown, suggestion
from simdiv.labels import fold, locate
from simdiv.sheets.people.reading import (
    ListColumns,
    People,
    PeopleColumns,
    PeopleReader,
    ReadingRules,
    RowKinds,
)
from simdiv.sheets.sheet import Sheet

_MOST_LISTED = 20
_NOT_LISTED = -1
_NAME_THE_LISTS = (
    "With a row for each application, --institution and --choice name its columns. With a row for "
    "each applicant, give --choices for each column of their list."
)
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
    list_columns: Sequence[int]
    """The positions of the columns that name institutions."""
    per_choice: bool
    """Whether each of those has a column of scores of its own."""

    rows: Ints
    """From here to `choices`: by application, in the order of the sheet."""
    places: Ints
    """Which of the `list_columns` it stands in."""
    institutions: Ints
    choices: Ints
    """Its number on the list, from 1."""
    in_list_order: Ints
    """The applications, list by list and best first, without repeats or incomplete rows."""

    @property
    def applicants(self) -> Ints:
        """By application."""
        return self.applicant_of_row[as_index(self.rows, len(self.applicant_of_row))]

    def numbers_per_choice(self, columns: Sequence[str]) -> Floats:
        """By application: its number in the one of these columns that belongs to its choice."""
        sheet = self.people.sheet
        by_place = np.array([self.people.number_columns[sheet.locate(name)] for name in columns])
        return np.asarray(by_place[self.places, self.rows])


def read_lists(
    sheet: Sheet,
    settings: MatchSettings,
    columns: PeopleColumns,
    rules: ReadingRules,
    institution_names: Sequence[str],
) -> PreferenceLists:
    limits.APPLICATIONS.check(len(sheet.frame) * max(len(column_names(settings.choices)), 1))
    reader = PeopleReader(sheet, columns, rules)
    errors = reader.errors
    list_columns, choice_column = _locate_lists(sheet, settings)
    if settings.choices:
        check_is_no_grid(sheet, list_columns, institution_names)
    applicants = ApplicantRows(reader, sheet.locate(settings.id), rules.overrides)
    if choice_column is not None:
        applicants.spread_types()

    named = [_NamedInstitutions(sheet, position, institution_names) for position in list_columns]
    is_filled = np.column_stack([column.is_filled for column in named])  # (rows, list columns)
    per_choice = _is_per_choice(settings, reader, is_filled, applicants.is_skipped)
    other_columns = [*list_columns, *([] if choice_column is None else [choice_column])]
    row_kinds = reader.classify_rows(_needs(reader, settings, is_filled, other_columns, per_choice))

    applicants.leave_out(row_kinds.is_summary)
    if choice_column is None:
        applicants.check_one_row_each(advice="" if settings.choices else _NAME_THE_CHOICE)
    else:
        applicants.check_types_agree()
    first_rows = applicants.first_rows
    ids = applicants.read_ids(first_rows)

    rows, places, institutions = _applications_in(
        [column.indices(~row_kinds.is_summary, errors) for column in named]
    )
    if choice_column is None:
        choices = places + 1
    else:
        with errors.at(f"column {shown(sheet.column(choice_column).name)}"):
            choices = _choice_numbers(sheet, choice_column, rows)
    people = reader.people(row_kinds)
    applicants.note_repeats(first_rows, other_columns)

    who = applicants.applicant_of_row[as_index(rows, len(sheet.frame))]
    with errors.at():
        in_list_order = _in_list_order(sheet, row_kinds, rows, who, institutions, choices)
    errors.report()
    return PreferenceLists(
        people=people,
        applicant_of_row=applicants.applicant_of_row,
        ids=ids,
        first_rows=first_rows,
        list_columns=list_columns,
        per_choice=per_choice,
        rows=rows,
        places=places,
        institutions=institutions,
        choices=choices,
        in_list_order=in_list_order,
    )


def _locate_lists(sheet: Sheet, settings: MatchSettings) -> tuple[list[int], int | None]:
    """The columns that name institutions; and that of each row's choice number, if there is one."""
    names = column_names(settings.choices)
    has_choice = not names and (settings.choice is not None or "choice" in map(fold, sheet.frame))
    names = names or [settings.institution]
    if has_choice:
        names.append(settings.choice or "choice")
    errors = ErrorCollector(sheet.name)
    if not settings.choices:
        errors.hint = _NAME_THE_LISTS
    positions = []
    for name in names:
        with errors.at():
            positions.append(sheet.locate(name))
    errors.report()
    return (positions[:-1], positions[-1]) if has_choice else (positions, None)


class _NamedInstitutions:
    """One column of institutions' names."""

    def __init__(self, sheet: Sheet, position: int, names: Sequence[str]) -> None:
        self._sheet = sheet
        self._names = names
        self._column = sheet.column(position)
        self._codes, self._cells = pd.factorize(self._column)
        # The code of an empty cell is −1, which picks the item that is added at the end.
        self._is_cell_filled = np.array([bool(fold(cell)) for cell in self._cells] + [False])
        self.is_filled: Bools = self._is_cell_filled[self._codes]

    def indices(self, is_applicant: Bools, errors: ErrorCollector) -> Ints:
        """Each row's institution, or _NOT_LISTED."""
        found = [*locate(self._cells, self._names), None]
        indices = np.array([_NOT_LISTED if index is None else index for index in found])
        codes = self._codes if is_applicant.all() else np.where(is_applicant, self._codes, -1)
        unknown = np.flatnonzero(self._is_cell_filled & (indices == _NOT_LISTED))
        if len(unknown):
            self._report(unknown[np.isin(unknown, codes)], codes, errors)
        return np.asarray(indices[codes])

    def _report(self, unknown: Ints, codes: Ints, errors: ErrorCollector) -> None:
        column = f"column {shown(self._column.name)}"
        for code in unknown[:_MOST_LISTED]:
            rows = self._sheet.rows(np.flatnonzero(codes == code), 3)
            name = self._cells[code]
            hint = suggestion(name, self._names)
            errors.add(f"{rows}, {column}: there is no institution {shown(name)}{hint}")
        if len(unknown) > _MOST_LISTED:
            errors.add(f"{column}: {len(unknown) - _MOST_LISTED:,} more unknown names")


def _is_per_choice(
    settings: MatchSettings, reader: PeopleReader, is_filled: Bools, is_skipped: Bools
) -> bool:
    """Unless the user says, only scores that are empty exactly where the choices are show it."""
    names = settings.score_columns
    fits = bool(settings.choices) and len(names) == is_filled.shape[1] and not settings.weights
    if settings.per_choice and not fits:
        raise InputError("per_choice: it needs `choices`, and as many columns of scores or ranks")
    if settings.per_choice is not None or not fits or len(names) < 2:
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


def _needs(
    reader: PeopleReader,
    settings: MatchSettings,
    is_filled: Bools,
    positions: Sequence[int],
    per_choice: bool,
) -> ListColumns:
    """A score is needed only where it is for an application."""
    has_list = is_filled.any(axis=1)
    needs_number: dict[int, Any] = {}
    for place, name in enumerate(settings.score_columns):
        position = reader.positions[name]
        is_needed = is_filled[:, place] if per_choice else has_list
        needs_number[position] = is_needed | needs_number.get(position, False)
    return ListColumns(
        positions=positions, needs_number=needs_number, has_tie_breakers=not per_choice
    )


def _applications_in(columns: Sequence[Ints]) -> tuple[Ints, Ints, Ints]:
    """Each application's row, column and institution, from each column's institution by row."""
    if len(columns) > 1:
        cells = np.column_stack(columns)
        rows, places = np.nonzero(cells != _NOT_LISTED)
        return rows, places, cells[rows, places]
    (column,) = columns  # a sheet with a row for each application may be long, so nothing is copied
    rows = np.flatnonzero(column != _NOT_LISTED)
    return rows, np.zeros(len(rows), dtype=np.int64), column[as_index(rows, len(column))]


def _choice_numbers(sheet: Sheet, position: int, rows: Ints) -> Ints:
    numbers = sheet.scores(position, ranks=True)[as_index(rows, len(sheet.frame))]
    with np.errstate(invalid="ignore"):  # what is no whole number is refused below
        choices = numbers.astype(np.int64)
    is_valid = (numbers >= 1) & (numbers < 2**31) & (numbers == choices)
    if not is_valid.all():
        raise InputError(
            f"a choice is a whole number from 1, unlike in {sheet.rows(rows[~is_valid])}"
        )
    return choices


def _in_list_order(
    sheet: Sheet,
    row_kinds: RowKinds,
    rows: Ints,
    applicants: Ints,
    institutions: Ints,
    choices: Ints,
) -> Ints:
    """The arrays are by application."""
    places_on_lists = applicants << 31
    places_on_lists |= choices
    is_in_order = is_rising(places_on_lists)  # as most sheets are
    order = np.arange(len(rows)) if is_in_order else np.argsort(places_on_lists, kind="stable")
    if row_kinds.is_incomplete.any():
        order = order[~row_kinds.is_incomplete[rows[order]]]

    sorted_pairs = _pairs(applicants, institutions)[as_index(order, len(rows))]
    sorted_pairs.sort(kind="stable")  # in linear time, as they are already sorted by applicant
    if _equals_next(sorted_pairs).any():
        pairs = _pairs(applicants, institutions)[order]
        order = order[~_find_repeats(sheet, pairs, rows[order], row_kinds)]
    if not is_in_order and len(ties := np.flatnonzero(_equals_next(places_on_lists[order]))):
        where = sheet.rows(np.sort(rows[order[ties[0] : ties[0] + 2]]))
        more = f" (and {len(ties) - 1:,} more such)" if len(ties) > 1 else ""
        raise InputError(f"{where}: one applicant gives two institutions the same choice{more}")
    return order


def _pairs(applicants: Ints, institutions: Ints) -> Ints:
    """One number for each pair of an applicant and an institution."""
    pairs = applicants * limits.INSTITUTIONS.most
    pairs += institutions
    return pairs


def _equals_next(values: Ints) -> Bools:
    return np.asarray(values[:-1] == values[1:])


def _find_repeats(sheet: Sheet, pairs: Ints, rows: Ints, row_kinds: RowKinds) -> Bools:
    """Which applications repeat an earlier pair of an applicant and an institution."""
    _, firsts, of_pair = np.unique(pairs, return_index=True, return_inverse=True)
    first_rows = rows[firsts[of_pair]]
    differs = row_kinds.statuses[rows] != row_kinds.statuses[first_rows]
    if differs.any():
        where = sheet.rows(np.union1d(rows[differs], first_rows[differs]))
        raise InputError(f"{where}: one application is there twice, with different statuses")
    is_repeat: Bools = firsts[of_pair] != np.arange(len(pairs))
    repeats = counted(int(is_repeat.sum()), "repeated choice")
    note(f"{repeats} counted once, at its best place: {sheet.rows(np.unique(rows[is_repeat]))}")
    return is_repeat
