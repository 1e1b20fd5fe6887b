"""The option `priorities`: a further sheet with each institution's score of each applicant."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from simdiv.common.arrays import Bools, Floats, Ints, groups_with_equal
from simdiv.common.doubts import doubt
from simdiv.common.labels import fold
from simdiv.common.older_versions import has_old_defaults
from simdiv.decisions.applicants import score_and_further_scores
from simdiv.decisions.grids import columns_naming, find_columns
from simdiv.decisions.institutions import read_institution_cells
from simdiv.decisions.mistakes import names_a_score
from simdiv.decisions.preference_forms import Form
from simdiv.decisions.settings import MatchSettings
from simdiv.errors import (
    ErrorCollector,
    InputError,
    abridged,
    at,
    collecting_notes,
    counted,
    listed,
    note,
    shown,
)
from simdiv.sheets.applications import Applications, OwnColumn, Status
from simdiv.sheets.dates import is_date_or_answer, read_tie_break
from simdiv.sheets.further_sheets import NOT_THERE, FurtherSheet
from simdiv.sheets.numbers import number_in_ordinal
from simdiv.sheets.people import IF_UNRANKED, fault_in
from simdiv.sheets.sheet import OptionStyle, Sheet, blank

_NAMES_FOR_A_GRID = ("score", "rank", "priority")
_MOST_TIERS = 5
_COLUMNS_SAMPLED = 5
_SAYS_LOWER_IS_BETTER = re.compile(r"rank|position|place|order|distance")

_MOST_NAMED = 8


class Cells(NamedTuple):
    """Where each application's value is in the sheet of priorities. Arrays are by application."""

    rows: Ints
    """NOT_THERE if it has no cell."""
    columns: Ints


class Priorities(ABC):
    """It gives the applications columns that `score`, `rank` and `tie_breaks` can name."""

    def __init__(self, further: FurtherSheet) -> None:
        self.further = further
        self.sheet = further.sheet

    @abstractmethod
    def columns_among(self, names: Sequence[str], applications: Sheet) -> list[str]:
        """Those of these names that it answers to."""

    @abstractmethod
    def usual_score(self, applications: Sheet, tie_breaks: Sequence[str] = ()) -> str | None:
        """The column that is the score if the user names none; unless all only break ties."""

    @abstractmethod
    def cells(self, name: str, rows: Ints, institutions: Ints) -> Cells:
        """The arrays are by application, and `rows` are in the applications' own sheet."""

    @abstractmethod
    def sign_of_ranks(self) -> str | None:
        """In words, why lower may be better, if the name that is given to the score hides that."""

    def with_its_score(self, settings: MatchSettings, applications: Sheet) -> MatchSettings:
        """The settings, with a score if they had none."""
        if not settings.score_columns:
            return self._with_usual_score(settings, applications)
        if not self.columns_among(settings.ordering_columns, applications):
            raise InputError(
                f"priorities: nothing in {self.sheet.name} is used, as `score` or `rank` names "
                f"other columns. Name {shown(self.usual_score(applications))} there too, or leave "
                "them out"
            )
        is_score = not settings.rank and self.columns_among(settings.score_columns, applications)
        if is_score and (sign := self.sign_of_ranks()):
            note(f"{self.sheet.name}: {sign}, and higher is read as better, as `score` names it")
        return settings

    def _with_usual_score(self, settings: MatchSettings, applications: Sheet) -> MatchSettings:
        score = self.usual_score(applications, tie_breaks=settings.ordering_columns)
        if score is None:
            errors = ErrorCollector()
            evolve(settings, priorities=None).check(errors)  # for options that need a score
            errors.report()
            return settings
        if sign := self.sign_of_ranks():
            name_as_rank = self.columns_among(["rank", score], applications)[0]
            as_rank = OptionStyle.flags.option("rank", name_as_rank)
            as_score = OptionStyle.flags.option("score", score)
            doubt(
                "ranks-as-scores",
                f"{self.sheet.name}: {sign}, but higher is read as better. Give {as_rank} if 1 is "
                f"best, or else {as_score}",
            )
        elif fold(score) != "score":
            note(f"{self.sheet.name}: {shown(score)} is read as the score, where higher is better")
        return evolve(settings, score=[score])

    def numbers(self, cells: Cells, are_ranks: bool) -> tuple[Floats, Bools]:
        """By application: its number or NaN, and whether its cell is filled with something else."""
        sheet = self.sheet
        numbers = np.full(len(cells.rows), np.nan)
        is_unread = np.zeros(len(cells.rows), dtype=bool)
        found = np.flatnonzero(cells.rows != NOT_THERE)
        for group in groups_with_equal(cells.columns[found]) if len(found) else ():
            applications = found[group]
            column = cells.columns.item(applications[0])
            with at(sheet.name), at(sheet.heading(column)):
                numbers[applications] = sheet.scores(column, are_ranks)[cells.rows[applications]]
            gaps = applications[np.isnan(numbers[applications])]
            is_unread[gaps] = ~blank(sheet.column(column).iloc[cells.rows[gaps]])
        return numbers, is_unread


def priorities_in(
    further: FurtherSheet, settings: MatchSettings, names: Sequence[str]
) -> Priorities:
    """In whichever form the sheet has them. `names` are the institutions'."""
    for header in settings.institution, "institution":
        if further.sheet.has_column(header):
            return _RowForEach(further, header, settings, names)
    if not columns_naming(further.sheet, names):
        raise InputError(
            f"{further.sheet.name}: it needs a row for each applicant and a header for each "
            'institution; or else a column "institution", and a row for each application. Its '
            f"headers are {listed(further.sheet.frame)}"
        )
    return _Grid(further, names)


class _Grid(Priorities):
    """A row for each applicant, and a column for each institution."""

    def __init__(self, further: FurtherSheet, names: Sequence[str]) -> None:
        super().__init__(further)
        advice = "delete the columns that are not the grid's"
        grid = find_columns(self.sheet, names, [further.id_column], advice)
        self._column_of_institution = np.full(len(names), NOT_THERE)
        for column in grid:
            self._column_of_institution[column.institution] = column.position
        self._first_columns = grid[:_COLUMNS_SAMPLED]
        self._rows = further.rows_of_applicants()

    def columns_among(self, names: Sequence[str], applications: Sheet) -> list[str]:
        free = self._free_names(applications)
        return [name for name in names if fold(name) in free]

    def sign_of_ranks(self) -> str | None:
        first = self._first_columns[0]
        if _SAYS_LOWER_IS_BETTER.search(fold(first.question)):
            return f"the header {shown(first.header)} speaks of ranks"
        with suppress(InputError), collecting_notes(quietly=True):  # which come when it is read
            columns = [self.sheet.scores(each.position, ranks=True) for each in self._first_columns]
            filled = [numbers[~np.isnan(numbers)] for numbers in columns]
            verdicts = [_are_like_ranks(numbers) for numbers in filled if len(numbers) > 1]
            if 2 * sum(verdicts) > len(verdicts):
                return "its columns count 1, 2, 3 as ranks do"
        return None

    def usual_score(self, applications: Sheet, tie_breaks: Sequence[str] = ()) -> str | None:
        if self.columns_among(tie_breaks, applications):
            return None
        if not (free := self._free_names(applications)):
            raise InputError(
                f"priorities: its grid is called one of {listed(_NAMES_FOR_A_GRID)}, and the other "
                "sheets have columns of all those names; rename one"
            )
        return "score" if "score" in free else free[-1]

    def _free_names(self, applications: Sheet) -> list[str]:
        return [name for name in _NAMES_FOR_A_GRID if not applications.has_column(name)]

    def cells(self, name: str, rows: Ints, institutions: Ints) -> Cells:
        columns = self._column_of_institution[institutions]
        return Cells(np.where(columns == NOT_THERE, NOT_THERE, self._rows[rows]), columns)


def _are_like_ranks(numbers: Floats) -> bool:
    """They may have a few ties, and a few gaps where applicants have been taken out."""
    if numbers.min() == 1 < numbers.max() <= _MOST_TIERS and not (numbers % 1).any():
        return True
    is_within = numbers.min() in (1, 2) and numbers.max() <= 1.5 * len(numbers)
    are_mostly_distinct = 2 * len(np.unique(numbers)) > len(numbers)
    return bool(is_within and are_mostly_distinct and not (numbers % 1).any())


class _RowForEach(Priorities):
    """A row for each pair of an applicant and an institution."""

    def __init__(
        self, further: FurtherSheet, header: str, settings: MatchSettings, names: Sequence[str]
    ) -> None:
        super().__init__(further)
        sheet = self.sheet
        errors = ErrorCollector(sheet.name)
        with errors.at():
            position = sheet.locate(header)
            if position == further.id_column:
                raise InputError(f"head its column of IDs {shown(settings.id)}, or put that first")
        errors.report()
        cells = read_institution_cells(sheet, position, names)
        for unread in cells.unread:
            unread.add_to(errors, sheet, among=cells.is_filled)
        if len(empty := np.flatnonzero(~cells.is_filled)):
            errors.add(f"{sheet.cells(position, empty)}: it is empty")
        errors.report()

        self._headers = [
            str(each)
            for i, each in enumerate(sheet.frame)
            if i not in (position, further.id_column)
        ]
        self._institution_count = len(names)
        counting_rows = further.rows_that_count(cells.institutions)
        pair_of_row = self._as_pairs(further.people, cells.institutions)
        pairs, first_rows = np.unique(pair_of_row, return_index=True)
        self._pairs = pd.Index(pairs)
        # A pair that is not found has the position −1, which picks the item added at the end.
        self._row_of_pair = np.append(counting_rows[first_rows], NOT_THERE)

    def _as_pairs(self, people: Ints, institutions: Ints) -> Ints:
        """One number for each."""
        return people * self._institution_count + institutions

    def columns_among(self, names: Sequence[str], applications: Sheet) -> list[str]:
        own = [name for name in names if fold(name) in map(fold, self._headers)]
        if in_both := list(filter(applications.has_column, own)):
            raise InputError(
                f"{self.sheet.name}: another sheet has a column {shown(in_both[0])} too; rename "
                "one of the two"
            )
        return own

    def sign_of_ranks(self) -> None:
        """Its columns go by their own headers."""

    def usual_score(self, applications: Sheet, tie_breaks: Sequence[str] = ()) -> str | None:
        others = [each for each in self._headers if fold(each) not in map(fold, tie_breaks)]
        if self._headers and not others:
            return None
        headers = [each for each in others if fold(each) == "score"] or others
        is_clear = len(headers) == 1 and not _SAYS_LOWER_IS_BETTER.search(fold(headers[0]))
        if not (is_clear and (names_a_score(headers[0]) or has_old_defaults())):
            raise InputError(
                f"{self.sheet.name}: say which column orders the applicants, with --score if "
                f"higher is better or --rank if lower is. It has {listed(headers) or 'none'}"
            )
        return headers[0]

    def cells(self, name: str, rows: Ints, institutions: Ints) -> Cells:
        people = self.further.people_of_applicants[rows]
        found = self._pairs.get_indexer(pd.Index(self._as_pairs(people, institutions)))
        own_rows = self._row_of_pair[found]
        own_rows[people == NOT_THERE] = NOT_THERE
        with at(self.sheet.name):
            return Cells(own_rows, np.full(len(rows), self.sheet.locate(name)))


# Giving each application its values, and naming any that lack one


def columns_from(
    priorities: Priorities,
    rows: Applications,
    form: Form,
    settings: MatchSettings,
    institution_names: Sequence[str],
) -> tuple[dict[str, OwnColumn], Bools]:
    """Its columns that are used; and by application, which are set aside for a gap in those."""
    competes = rows.is_usable & (rows.statuses == Status.applied)
    join = _Join(
        priorities=priorities,
        form=form,
        settings=settings,
        institution_names=institution_names,
        competes=competes[form.rows],
    )
    join.name_those_who_are_not_there()
    in_score, further_scores = score_and_further_scores(settings)
    columns = {}
    is_incomplete = np.zeros(len(form.rows), dtype=bool)
    for name in priorities.columns_among(settings.ordering_columns, rows.sheet):
        if name in in_score or name in further_scores:
            columns[name], has_gap = join.scores(name, only_breaks_ties=name not in in_score)
            is_incomplete |= has_gap
        else:
            columns[name] = join.tie_break(name)
    return columns, is_incomplete


@frozen(eq=False, kw_only=True)
class _Join:
    priorities: Priorities
    form: Form
    settings: MatchSettings
    institution_names: Sequence[str]
    competes: Bools
    """By application."""

    def name_those_who_are_not_there(self) -> None:
        further = self.priorities.further
        rows = np.unique(self.form.rows[self.competes])
        rows = rows[further.people_of_applicants[rows] == NOT_THERE]
        if not len(rows):
            return
        lacks = further.lacks(rows)
        if self.settings.unranked == "error" and self.settings.missing == "error":
            raise InputError(f"{lacks}. Correct or add them; or {IF_UNRANKED}")
        note(lacks)

    def scores(self, name: str, only_breaks_ties: bool) -> tuple[OwnColumn, Bools]:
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
        return OwnColumn(name, numbers, numbers, in_percent), has_gap

    def tie_break(self, name: str) -> OwnColumn:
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
        return OwnColumn(name, numbers, as_written)

    def _cells(self, name: str) -> Cells:
        return self.priorities.cells(name, self.form.rows, self.form.institutions)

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
            f"{shown(ids.iloc[self.form.rows[i]])} at "
            f"{shown(self.institution_names[self.form.institutions[i]])}"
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
