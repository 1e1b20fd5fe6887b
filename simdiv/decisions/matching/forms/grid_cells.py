"""Reading a grid's ranks or ratings as *levels*: whole numbers, of which the lowest is best."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from simdiv import limits
from simdiv.arrays import Array, Bools, Floats, Ints, narrow_indices
from simdiv.decisions.matching.forms.written_lists import READABLE, UnreadCells
from simdiv.errors import at, shown
from simdiv.labels import tidy
from simdiv.sheets.ordinals import number_in_ordinal
from simdiv.sheets.sheet import Sheet, blank

UNWANTED = np.iinfo(np.int32).max
"""The level of an institution that is not listed, which comes after all that are."""
_UNREAD = -1
_NUMBER_AND_WORDS = r"\s*(\d+)\s*[-–:=(]\s*[^\d]+"


class GridCells(NamedTuple):
    """A grid may be large, so each cell is kept as a small code among those of its column."""

    codes: Array  # (columns, rows)
    first_codes: Ints
    """By column: where its code 0 is in `level_of_code`."""
    level_of_code: Ints
    """A rank is its own level. Equal ratings have the same."""
    list_lengths: Ints
    """By row."""
    unread: list[UnreadCells]

    def levels(self, rows: slice) -> Ints:
        """(rows, columns)"""
        return self.level_of_code.take(self.codes[:, rows].T + self.first_codes)


def read_cells(sheet: Sheet, positions: Sequence[int], are_ranks: bool) -> GridCells:
    """The distinct cells of all the columns are read together, so that one decimal mark holds."""
    factorized = [_factorized(sheet.column(position)) for position in positions]
    by_column = [cells for _, cells in factorized]
    if len({str(cells.dtype) for cells in by_column}) > 1:
        by_column = [cells.astype(object) for cells in by_column]
    cells = pd.concat(by_column, ignore_index=True).rename(str(sheet.own_headers[positions[0]]))
    cells = _without_words_after(cells)
    with at(sheet.name), at("the grid"):
        levels = _ranks(sheet, cells) if are_ranks else _levels_of_ratings(sheet, cells)

    first_codes = np.cumsum([0, *map(len, by_column)])
    list_lengths = np.zeros(len(sheet.frame), dtype=np.int64)
    unread = []
    for i, (codes, own_cells) in enumerate(factorized):
        own_levels = levels[first_codes[i] : first_codes[i + 1]]
        if (is_unread := own_levels == _UNREAD).any():
            unread_codes = np.where(is_unread[codes], codes.astype(np.int64), READABLE)
            unread.append(_unread_cells(positions[i], unread_codes, own_cells, are_ranks))
            own_levels[is_unread] = UNWANTED
        list_lengths += (own_levels != UNWANTED).take(codes)
    all_codes = np.stack([codes for codes, _ in factorized])
    return GridCells(all_codes, first_codes[:-1], levels, list_lengths, unread)


def _factorized(column: "pd.Series[Any]") -> tuple[Array, "pd.Series[Any]"]:
    """Each row's code, in as few bytes as will do; and the cell that each code stands for."""
    codes, cells = pd.factorize(column, use_na_sentinel=False)
    return narrow_indices(codes, len(cells)), pd.Series(cells)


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
    return np.select([is_listed, is_not_listed], [levels, UNWANTED], _UNREAD).astype(np.int64)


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
