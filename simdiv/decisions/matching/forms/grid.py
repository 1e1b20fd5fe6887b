"""A row for each applicant and a column for each institution, with ranks or ratings."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simdiv import limits
from simdiv.arrays import Array, Bools
from simdiv.decisions.matching.forms.grid_cells import UNWANTED, read_cells
from simdiv.decisions.matching.forms.grid_headers import GridColumn
from simdiv.decisions.matching.forms.written_lists import READABLE, WrittenLists
from simdiv.decisions.settings import MatchSettings
from simdiv.errors import note, shown
from simdiv.labels import fold
from simdiv.sheets.people import ids
from simdiv.sheets.sheet import Sheet

_CELLS_AT_ONCE = 2**16
"""Few enough for the working arrays to stay in the processor's cache."""
_WORDS_FOR = {
    "ranks": re.compile(r"\b(rank|ranks|ranking)\b"),
    "ratings": re.compile(r"\b(rate|rating|ratings)\b"),
}


def read_grid(
    sheet: Sheet, columns: Sequence[GridColumn], settings: MatchSettings, names: Sequence[str]
) -> WrittenLists:
    positions = [column.position for column in columns]
    institution_of_column = np.array([column.institution for column in columns])
    are_ranks = settings.grid == "ranks"
    cells = read_cells(sheet, positions, are_ranks)
    _note_if_the_question_says_otherwise(columns[0], str(settings.grid))
    lengths = cells.list_lengths
    limits.APPLICATIONS.check(lengths.sum())
    lots = None if settings.ties == "order" else _Lots.drawn(sheet, columns, settings, names)

    starts = np.append(0, lengths.cumsum())
    institutions = np.empty(starts[-1], dtype=np.int64)
    choices = np.empty_like(institutions)
    has_equal_choices = np.zeros(len(lengths), dtype=bool)
    step = max(_CELLS_AT_ONCE // len(columns), 1)
    for first in range(0, len(lengths), step):
        rows = slice(first, min(first + step, len(lengths)))
        lists = _in_order(cells.levels(rows), lengths[rows].max(), lots and lots.of_rows(rows))
        is_listed = lists.levels != UNWANTED
        applications = slice(starts[rows.start], starts[rows.stop])
        institutions[applications] = institution_of_column[lists.columns[is_listed]]
        choices[applications] = _choice_numbers(lists.levels, are_ranks)[is_listed]
        has_equal_choices[rows] = lists.has_equals

    has_list = lengths > 0
    for unread in cells.unread:
        has_list |= unread.codes != READABLE
    return WrittenLists(
        rows=np.arange(len(lengths)).repeat(lengths),
        institutions=institutions,
        choices=choices,
        columns=positions,
        has_list=has_list,
        rows_are_whole_lists=True,
        is_in_list_order=True,
        unread=cells.unread,
        has_equal_choices=has_equal_choices,
    )


class _Lots(NamedTuple):
    """They order an applicant's equal cells, and are not the lots that break ties of scores."""

    by_row: Array
    by_column: Array

    @classmethod
    def drawn(
        cls,
        sheet: Sheet,
        columns: Sequence[GridColumn],
        settings: MatchSettings,
        names: Sequence[str],
    ) -> "_Lots":
        applicant_ids = ids.as_text(sheet.column(sheet.locate(settings.id)))
        own_names = pd.Series([names[column.institution] for column in columns])
        return cls(
            by_row=ids.lots(applicant_ids, f"preferences {settings.seed_in_use}"),
            by_column=ids.lots(own_names, "institutions"),
        )

    def of_rows(self, rows: slice) -> "_Lots":
        return self._replace(by_row=self.by_row[rows])


class _SortedRows(NamedTuple):
    """Some rows of the grid, each with its best column first."""

    columns: Array  # (rows, places on the list)
    levels: Array  # the same
    has_equals: Bools  # (rows,)


def _in_order(levels: Array, longest: int, lots: _Lots | None) -> _SortedRows:
    """Without lots, equal cells go from left to right."""
    # With the column in the lower half of each number, one plain sort gives both.
    packed = levels << 32 | np.arange(levels.shape[1])
    packed.sort(axis=1)
    columns = packed[:, :longest] & (2**32 - 1)
    levels = packed[:, :longest] >> 32

    equals_next = (levels[:, 1:] == levels[:, :-1]) & (levels[:, 1:] != UNWANTED)
    has_equals = np.asarray(equals_next.any(axis=1))
    if lots and has_equals.any():
        tied = columns[has_equals]
        drawn = ids.mix(lots.by_row[has_equals, None] ^ lots.by_column[tied])
        order = np.lexsort((drawn, levels[has_equals]))
        columns[has_equals] = np.take_along_axis(tied, order, axis=1)
    return _SortedRows(columns, levels, has_equals)


def _choice_numbers(levels: Array, are_ranks: bool) -> Array:
    """A rank keeps its number unless an equal one has taken it: 1, 1, 2, 6 become 1, 2, 3, 6."""
    places = np.arange(levels.shape[1])
    if not are_ranks:
        return np.broadcast_to(places + 1, levels.shape)
    return np.asarray(np.maximum.accumulate(levels - places, axis=1) + places)


def _note_if_the_question_says_otherwise(column: GridColumn, grid: str) -> None:
    """Ranks that are read as ratings turn every list upside down."""
    question = fold(column.question)
    other = "ranks" if grid == "ratings" else "ratings"
    if _WORDS_FOR[other].search(question) and not _WORDS_FOR[grid].search(question):
        best = "1" if grid == "ranks" else "the highest number"
        note(
            f"the header {shown(column.header)} speaks of {other}, and the cells are read as "
            f"{grid}, where {best} is best. If that is wrong, give --grid {other}"
        )
