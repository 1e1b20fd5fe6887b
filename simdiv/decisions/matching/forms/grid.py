"""A row for each applicant and a column for each institution, with ranks or ratings."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from simdiv import limits
from simdiv.arrays import Array, Bools, Floats
from simdiv.decisions.matching.forms.grid_headers import GridColumn
from simdiv.decisions.matching.forms.written_lists import READABLE, UnreadCells, WrittenLists
from simdiv.decisions.settings import MatchSettings
from simdiv.errors import at, note, shown
from simdiv.labels import fold, tidy
from simdiv.sheets.ordinals import number_in_ordinal
from simdiv.sheets.people import ids
from simdiv.sheets.sheet import Sheet, blank

_UNWANTED = np.iinfo(np.int32).max
"""As a level, it comes after every institution that is listed."""
_UNREAD = -1
_NUMBER_AND_WORDS = r"\s*(\d+)\s*[-–:=(]\s*[^\d]+"
_WORDS_FOR = {
    "ranks": re.compile(r"\b(rank|ranks|ranking)\b"),
    "ratings": re.compile(r"\b(rate|rating|ratings)\b"),
}


class _Levels(NamedTuple):
    """A grid's cells as whole numbers, where lower is better and equal cells are equal."""

    levels: Array  # (rows, columns)
    unread: list[UnreadCells]


def read_grid(
    sheet: Sheet, columns: Sequence[GridColumn], settings: MatchSettings, names: Sequence[str]
) -> WrittenLists:
    positions = [column.position for column in columns]
    institutions = np.array([column.institution for column in columns])
    levels, unread = _read_levels(sheet, positions, are_ranks=settings.grid == "ranks")
    _note_if_the_question_says_otherwise(columns[0], str(settings.grid))
    lengths = np.count_nonzero(levels != _UNWANTED, axis=1)
    limits.APPLICATIONS.check(lengths.sum())

    # From here on, each row has its best institution first. Axes: (rows, places on the list)
    order, levels_in_order = _sorted_rows(levels, width=lengths.max(initial=0))
    is_listed = levels_in_order != _UNWANTED
    equals_next = (levels_in_order[:, 1:] == levels_in_order[:, :-1]) & is_listed[:, 1:]
    has_equals = np.asarray(equals_next.any(axis=1))
    if settings.ties != "order" and has_equals.any():
        rows = np.flatnonzero(has_equals)
        applicant_ids = ids.as_text(sheet.column(sheet.locate(settings.id)).iloc[rows])
        lots = _lots(applicant_ids, names, institutions[order[rows]], settings.seed)
        order[rows] = np.take_along_axis(order[rows], np.lexsort((lots, levels_in_order[rows])), 1)

    has_list = lengths > 0
    for cells in unread:
        has_list |= cells.codes != READABLE
    return WrittenLists(
        rows=np.arange(len(lengths)).repeat(lengths),
        institutions=institutions[order[is_listed]],
        choices=_choice_numbers(levels_in_order, settings.grid == "ranks")[is_listed],
        columns=positions,
        has_list=has_list,
        rows_are_whole_lists=True,
        unread=unread,
        has_equal_choices=has_equals,
    )


def _sorted_rows(levels: Array, width: int) -> tuple[Array, Array]:
    """Each row's first columns by rising level, and those levels. Equals keep their order."""
    # With the column in the lower half of each number, one plain sort gives both.
    packed = levels.astype(np.int64, order="C") << 32
    packed |= np.arange(levels.shape[1])
    packed.sort(axis=1)
    packed = packed[:, :width]
    return packed & (2**32 - 1), packed >> 32


def _lots(
    applicant_ids: "pd.Series[str]", names: Sequence[str], institutions: Array, seed: int
) -> Array:
    """Like `institutions`, which has a row for each ID. These are not the lots of `ties`."""
    of_applicants = ids.lots(applicant_ids, f"preferences {seed}")
    of_institutions = ids.lots(pd.Series(names), "institutions")
    return ids.mix(of_applicants[:, None] ^ of_institutions[institutions])


def _choice_numbers(levels: Array, are_ranks: bool) -> Array:
    """A rank keeps its number unless an equal one has taken it: 1, 1, 2, 6 become 1, 2, 3, 6."""
    places = np.arange(levels.shape[1])
    if not are_ranks:
        return np.broadcast_to(places + 1, levels.shape)
    return np.asarray(np.maximum.accumulate(levels - places, axis=1) + places)


def _read_levels(sheet: Sheet, positions: Sequence[int], are_ranks: bool) -> _Levels:
    """The distinct cells of all the columns are read together, so that one decimal mark holds."""
    factorized = [pd.factorize(sheet.column(position)) for position in positions]
    by_column = [pd.Series(cells) for _, cells in factorized]
    if len({str(cells.dtype) for cells in by_column}) > 1:
        by_column = [cells.astype(object) for cells in by_column]
    cells = pd.concat(by_column, ignore_index=True).rename(str(sheet.own_headers[positions[0]]))
    cells = _without_words_after(cells)
    with at(sheet.name), at("the grid"):
        cell_levels = _ranks(sheet, cells) if are_ranks else _levels_of_ratings(sheet, cells)

    levels = np.empty((len(positions), len(sheet.frame)), dtype=np.int32)
    unread = []
    start = 0
    for i, (codes, own_cells) in enumerate(factorized):
        # The code of a missing cell is −1, which picks the item that is added at the end.
        own_levels = np.append(cell_levels[start : start + len(own_cells)], _UNWANTED)
        start += len(own_cells)
        if (is_unread := own_levels == _UNREAD).any():
            unread_codes = np.where(is_unread[codes], codes, READABLE)
            unread.append(_unread_cells(positions[i], unread_codes, own_cells, are_ranks))
            own_levels[is_unread] = _UNWANTED
        levels[i] = own_levels[codes]
    return _Levels(levels.T, unread)


def _without_words_after(cells: "pd.Series[Any]") -> "pd.Series[Any]":
    """A form may explain its scale, as in "5 - Love it" or "1 (favourite)"."""
    if is_numeric_dtype(cells):
        return cells
    texts = cells.astype("str")
    has_words = texts.str.fullmatch(_NUMBER_AND_WORDS).to_numpy(dtype=bool)
    if not has_words.any():
        return cells
    return cells.mask(has_words, texts.str.replace(_NUMBER_AND_WORDS, r"\1", regex=True))


def _ranks(sheet: Sheet, cells: "pd.Series[Any]") -> Array:
    numbers = sheet.numbers_in(cells)
    is_empty = blank(cells)
    in_words = np.isnan(numbers) & ~is_empty
    codes, texts = pd.factorize(cells[in_words].map(tidy))
    numbers[in_words] = np.array([number_in_ordinal(text) for text in texts], dtype=float)[codes]
    is_rank = (numbers >= 1) & (numbers <= limits.APPLICATIONS.most) & (numbers % 1 == 0)
    return _as_levels(numbers, is_rank, is_empty)


def _levels_of_ratings(sheet: Sheet, cells: "pd.Series[Any]") -> Array:
    numbers = sheet.scores_in(cells)
    _, levels = np.unique(-numbers, return_inverse=True)
    return _as_levels(levels, numbers > 0, blank(cells) | (numbers == 0))


def _as_levels(levels: Floats | Array, is_listed: Bools, is_not_listed: Bools) -> Array:
    return np.select([is_listed, is_not_listed], [levels, _UNWANTED], _UNREAD).astype(np.int32)


def _unread_cells(position: int, codes: Array, cells: Any, are_ranks: bool) -> UnreadCells:
    def fault(code: int) -> str:
        cell = cells[code]
        if are_ranks:
            return (
                f"{shown(cell)} is not a rank such as 1, 1st or 1st choice. Empty the cell if the "
                "institution is not wanted; or if higher is better, give --grid ratings"
            )
        if number_in_ordinal(tidy(cell)) is not None:
            return f"{shown(cell)} is a rank, which --grid ranks reads"
        return f"{shown(cell)} is not a rating, which is a number from 0"

    return UnreadCells(position, codes, fault)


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
