"""The option `priorities`: a further sheet with each institution's score of each applicant."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from attrs import evolve

from simdiv.arrays import Bools, Floats, Ints, groups_with_equal
from simdiv.decisions.matching.forms import grid_headers
from simdiv.decisions.matching.forms.institution_cells import NOT_LISTED, read_institution_cells
from simdiv.decisions.settings import MatchSettings
from simdiv.errors import ErrorCollector, InputError, at, listed, shown
from simdiv.labels import fold
from simdiv.sheets.people.further_sheets import NOT_THERE, FurtherSheet
from simdiv.sheets.reading import Dialect
from simdiv.sheets.sheet import Sheet, blank

_NAMES_FOR_A_GRID = ("score", "rank", "priority")
_SAYS_LOWER_IS_BETTER = re.compile(r"rank|position|place|order|distance")


class Cells(NamedTuple):
    """Where each application's value is in the sheet of priorities. Arrays are by application."""

    rows: Ints
    """NOT_THERE if it has no cell."""
    columns: Ints


class Priorities(ABC):
    """It lends the applications some columns, which `score`, `rank` and `tie_breaks` can name."""

    def __init__(self, further: FurtherSheet) -> None:
        self.further = further
        self.sheet = further.sheet

    @abstractmethod
    def columns_among(self, names: Sequence[str], applications: Sheet) -> list[str]:
        """Those of these names that it answers to."""

    @abstractmethod
    def usual_score(self, applications: Sheet) -> str:
        """The name of the column that is the score, if the user has named none."""

    @abstractmethod
    def cells(self, name: str, people: Ints, institutions: Ints) -> Cells:
        """`people` is by application, as `FurtherSheet.find` gives them."""

    def with_its_score(self, settings: MatchSettings, applications: Sheet) -> MatchSettings:
        """The settings, with a score if they had none."""
        if not settings.score_columns:
            return evolve(settings, score=[self.usual_score(applications)])
        if not self.columns_among(settings.ordering_columns, applications):
            raise InputError(
                f"priorities: nothing in {self.sheet.name} is used, as `score` or `rank` names "
                f"other columns. Name {shown(self.usual_score(applications))} there too, or leave "
                "them out"
            )
        return settings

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


def open_priorities(settings: MatchSettings, names: Sequence[str]) -> Priorities | None:
    """`names` are the institutions'."""
    if settings.priorities is None:
        return None
    dialect = evolve(Dialect.without_options(settings.encoding), grid_headers=names)
    further = FurtherSheet.open(settings.priorities, "priorities", str(settings.id), dialect)
    for header in settings.institution, "institution":
        if further.sheet.has_column(header):
            return _RowForEach(further, header, settings, names)
    if not grid_headers.columns_naming(further.sheet, names):
        raise InputError(
            f"{further.sheet.name}: it needs a row for each applicant and a header for each "
            'institution; or else a column "institution", and a row for each application. Its '
            f"headers are {listed(further.sheet.frame)}"
        )
    return _Grid(further, settings, names)


class _Grid(Priorities):
    """A row for each applicant, and a column for each institution."""

    def __init__(
        self, further: FurtherSheet, settings: MatchSettings, names: Sequence[str]
    ) -> None:
        super().__init__(further)
        other_way = "delete the columns that are not the grid's"
        grid = grid_headers.find_columns(self.sheet, names, [further.id_column], other_way)
        self._column_of_institution = np.full(len(names), NOT_THERE)
        for column in grid:
            self._column_of_institution[column.institution] = column.position
        self._row_of_person = further.row_of_each(settings.repeats)

    def columns_among(self, names: Sequence[str], applications: Sheet) -> list[str]:
        free = self._free_names(applications)
        return [name for name in names if fold(name) in free]

    def usual_score(self, applications: Sheet) -> str:
        if not (free := self._free_names(applications)):
            raise InputError(
                f"priorities: its grid is called one of {listed(_NAMES_FOR_A_GRID)}, and the other "
                "sheets have columns of all those names; rename one"
            )
        return "score" if "score" in free else free[-1]

    def _free_names(self, applications: Sheet) -> list[str]:
        return [name for name in _NAMES_FOR_A_GRID if not applications.has_column(name)]

    def cells(self, name: str, people: Ints, institutions: Ints) -> Cells:
        columns = self._column_of_institution[institutions]
        return Cells(
            np.where(columns == NOT_THERE, NOT_THERE, self._row_of_person[people]), columns
        )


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
        assert NOT_LISTED not in cells.institutions

        self._headers = [
            str(each)
            for i, each in enumerate(sheet.frame)
            if i not in (position, further.id_column)
        ]
        self._institution_count = len(names)
        self._counting_rows = further.rows_that_count(settings.repeats, cells.institutions)
        self._pairs = self._as_pairs(further.person_of_row, cells.institutions)

    def _as_pairs(self, people: Ints, institutions: Ints) -> Ints:
        """One number for each, which is negative for someone who is not there."""
        return people * self._institution_count + institutions

    def columns_among(self, names: Sequence[str], applications: Sheet) -> list[str]:
        own = [name for name in names if fold(name) in map(fold, self._headers)]
        if in_both := list(filter(applications.has_column, own)):
            raise InputError(
                f"{self.sheet.name}: another sheet has a column {shown(in_both[0])} too; rename "
                "one of the two"
            )
        return own

    def usual_score(self, applications: Sheet) -> str:
        headers = [each for each in self._headers if fold(each) == "score"] or self._headers
        if len(headers) != 1 or _SAYS_LOWER_IS_BETTER.search(fold(headers[0])):
            raise InputError(
                f"{self.sheet.name}: say which column orders the applicants, with --score if "
                f"higher is better or --rank if lower is. It has {listed(headers) or 'none'}"
            )
        return headers[0]

    def cells(self, name: str, people: Ints, institutions: Ints) -> Cells:
        pairs, firsts = np.unique(self._pairs, return_index=True)
        found = pd.Index(pairs).get_indexer(pd.Index(self._as_pairs(people, institutions)))
        rows = np.append(self._counting_rows[firsts], NOT_THERE)[found]
        with at(self.sheet.name):
            return Cells(rows, np.full(len(rows), self.sheet.locate(name)))
