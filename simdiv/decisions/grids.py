"""A grid, which has a column for each institution: finding its columns, and reading its cells."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from simdiv.common import limits
from simdiv.common.arrays import Array, Bools, Floats, Ints, narrow_indices
from simdiv.common.labels import Locator, fold, tidy
from simdiv.decisions.institutions import READABLE, UnreadCells, no_such_institution
from simdiv.errors import ErrorCollector, InputError, at, closest, listed, note, shown
from simdiv.sheets.numbers import number_in_ordinal
from simdiv.sheets.sheet import SAMPLE, Sheet, blank

_SEPARATOR = re.compile(r"[\s_:.\-–]+")
_OPENING = {"]": "[", ")": "("}
_BEGINS_WITH_A_DIGIT = r"\s*\d"

_SAYS_A_PLACE = re.compile(
    r"\W*((\w+[ _])?(choice|pref|preference|option|wish|pick|priority)|rank|column)[\W_]*"
)
_READ_AS_GRID = "give --grid ranks, where 1 is best, or --grid ratings, where higher is better"

UNWANTED = np.iinfo(np.int32).max
"""The level of an institution that is not listed, which comes after all that are."""
_UNREAD = -1
_NUMBER_AND_WORDS = r"\s*(\d+)\s*[-–:=(]\s*[^\d]+"


class GridColumn(NamedTuple):
    """A column whose header ends in the name of an institution."""

    position: int
    header: str
    question: str
    """The header up to the name, such as "Rank ". It may be empty."""
    institution: int
    has_brackets: bool


def columns_naming(sheet: Sheet, names: Sequence[str]) -> list[GridColumn]:
    """Those with headers such as "Oak", "Rank [Oak]" and "Rank: Oak"."""
    locator = Locator(names)
    columns = (_naming(i, tidy(header), locator) for i, header in enumerate(sheet.own_headers))
    return [column for column in columns if column]


def _naming(position: int, header: str, locator: Locator) -> GridColumn | None:
    if (institution := locator.find(header)) is not None:
        return GridColumn(position, header, "", institution, has_brackets=False)
    opening = _OPENING.get(header[-1:])
    for start in (i for i, sign in enumerate(header) if sign == opening):
        if (institution := locator.find(header[start + 1 : -1])) is not None:
            return GridColumn(position, header, header[:start], institution, has_brackets=True)
    for start in (separator.end() for separator in _SEPARATOR.finditer(header)):
        if (institution := locator.find(header[start:])) is not None:
            return GridColumn(position, header, header[:start], institution, has_brackets=False)
    return None


def _surely_naming(sheet: Sheet, names: Sequence[str]) -> list[GridColumn]:
    """Without a lone "Junior Choir", which may be another institution than "Choir"."""
    columns = columns_naming(sheet, names)
    uses = Counter(fold(column.question) for column in columns)

    def is_set_off(column: GridColumn) -> bool:
        return column.has_brackets or not column.question.rstrip()[-1:].isalnum()

    return [column for column in columns if is_set_off(column) or uses[fold(column.question)] > 1]


def named_columns(sheet: Sheet, positions: Sequence[int], names: Sequence[str]) -> list[GridColumn]:
    """The columns that the user has said are the grid."""
    by_position = {column.position: column for column in _surely_naming(sheet, names)}
    errors = ErrorCollector(sheet.name)
    for position in positions:
        if position not in by_position:
            errors.add(f"{sheet.heading(position)}: its header names no institution")
    errors.report()
    return _checked([by_position[position] for position in positions], sheet, names)


def find_columns(
    sheet: Sheet, names: Sequence[str], in_use: Collection[int], advice: str
) -> list[GridColumn]:
    """The columns of one question. `advice` is on how else to say which they are."""
    by_question = defaultdict(list)
    for column in _surely_naming(sheet, names):
        if column.position not in in_use:
            by_question[fold(column.question), column.has_brackets].append(column)
    if not by_question:
        raise InputError(f"{sheet.name}: {_why_there_is_no_grid(sheet, names)}")

    widest, *others = sorted(by_question.values(), key=len, reverse=True)
    in_widest = {column.institution for column in widest}
    for other in others:
        # A question about only some of the grid's institutions is no rival to it.
        if len(other) == len(widest) or not in_widest >= {each.institution for each in other}:
            raise InputError(
                f"{sheet.name}: {shown(widest[0].header)} and {shown(other[0].header)} both name "
                f"institutions, and may belong to two questions; {advice}"
            )
    if rivals := [column.header for other in others for column in other]:
        note(f"{sheet.name}: {listed(rivals, 3)} is not read as part of the grid")
    taken = {*in_use, *(column.position for each in by_question.values() for column in each)}
    _check_none_is_misspelt(sheet, widest, names, taken, advice)
    return _checked(widest, sheet, names)


def _why_there_is_no_grid(sheet: Sheet, names: Sequence[str]) -> str:
    text = f"no header names an institution, as {shown(names[0])} or {shown(f'Rank [{names[0]}]')}"
    locator = Locator(names)
    if sheet.as_cells and len(sheet.frame):
        first_row = [_naming(0, tidy(cell), locator) for cell in sheet.frame.iloc[0]]
        if sum(bool(cell and cell.question) for cell in first_row) > 1:
            option = sheet.option_style.option("header_row", int(sheet.row_numbers[0]))
            return f"{text} would. {sheet.row(0).capitalize()} does, so give {option}"
    cells = sheet.column(0).iloc[:SAMPLE].dropna()
    if len(cells) and all(locator.find(cell) is not None for cell in cells):
        return f"{text} would. The first column does, so transpose it: applicants are the rows"
    return f"{text} would. The headers are {listed(sheet.own_headers)}"


def _check_none_is_misspelt(
    sheet: Sheet,
    grid: Sequence[GridColumn],
    names: Sequence[str],
    taken: Collection[int],
    advice: str,
) -> None:
    """A column that was passed over would lose everyone's wish for that institution."""
    first = grid[0]
    without_column = _without_column(grid, names)
    errors = ErrorCollector(sheet.name)
    errors.hint = (
        f"Correct the header, or add the institution, if need be with 0 seats; or {advice}."
    )
    for position, header in enumerate(map(tidy, sheet.own_headers)):
        if position in taken:
            continue
        name = header[len(first.question) :]
        if first.has_brackets:
            is_alike = header.startswith(first.question) and header[-1:] == first.header[-1]
            name = name[1:-1]
        else:
            is_alike = header.startswith(first.question) and _holds_figures(sheet, position)
        if not is_alike:
            continue
        is_among_them = first.position < position < grid[-1].position
        if first.question or first.has_brackets or is_among_them or closest(name, without_column):
            errors.add(f"{sheet.heading(position)}: {no_such_institution(name, names)}")
        else:
            note(f"{sheet.name}: {sheet.heading(position)} names no institution, and is not used")
    errors.report()


def _holds_figures(sheet: Sheet, position: int) -> bool:
    """As ranks and ratings do, and a time or an address does not."""
    column = sheet.column(position)
    cells = column[~blank(column)].iloc[:SAMPLE].astype("str")
    is_figure = cells.str.match(_BEGINS_WITH_A_DIGIT) & ~cells.str.contains(r"[:@]|\d[-/]\d+[-/]")
    is_figure |= cells.map(number_in_ordinal).notna()
    return bool(len(cells)) and bool(is_figure.all())


def _without_column(grid: Sequence[GridColumn], names: Sequence[str]) -> list[str]:
    in_grid = {column.institution for column in grid}
    return [name for institution, name in enumerate(names) if institution not in in_grid]


def _checked(grid: list[GridColumn], sheet: Sheet, names: Sequence[str]) -> list[GridColumn]:
    institutions = np.array([column.institution for column in grid])
    if len(twice := np.flatnonzero(np.bincount(institutions) > 1)):
        numbers = listed(column.position + 1 for column in grid if column.institution == twice[0])
        raise InputError(
            f"{sheet.name}: the columns {numbers} are all for {shown(names[twice[0]])}"
        )
    if without_column := _without_column(grid, names):
        note(f"{sheet.name}: the grid has no column for {listed(without_column)}")
    return grid


# Telling a grid from a list. Where institutions are numbered, one could be read as the other.


def check_is_no_grid(sheet: Sheet, positions: Sequence[int], names: Sequence[str]) -> None:
    """`positions` are the columns given as `choices`, and `names` those of the institutions."""
    known = set(map(fold, names))
    by_position = {column.position: column for column in columns_naming(sheet, names)}
    headers = [by_position[position] for position in positions if position in by_position]
    if 2 * len({header.institution for header in headers}) <= len(positions):
        return
    head = sheet.frame.iloc[:SAMPLE, list(positions)]
    cells = {fold(cell) for cell in head.to_numpy()[head.notna().to_numpy()]} - {""}
    # The user may have named only some of the grid's columns.
    width = sum(header.question == headers[0].question for header in by_position.values())
    if not _could_be_ranks(cells, known, max(width, len(positions))):
        return

    are_all_known = cells <= known
    numbers = [str(place + 1) for place in range(len(positions))]
    count_from_one = [fold(names[header.institution]) for header in headers] == numbers
    say_places = all(_SAYS_A_PLACE.fullmatch(fold(header.question)) for header in headers)
    are_places = say_places and (count_from_one or are_all_known)
    # "Rank [2]" may be the second place on a list, but is also how forms export a grid.
    may_be_either = all(each.has_brackets and "rank" in fold(each.question) for each in headers)
    if are_places and not may_be_either:
        return
    texts = listed((header.header for header in headers), 3)
    if not are_places and (not are_all_known or any(each.has_brackets for each in headers)):
        raise InputError(
            f"{sheet.name}: the headers {texts} name institutions, so this looks like a grid of "
            f"ranks. To read it so, {_READ_AS_GRID}. If the cells name institutions, change the "
            'headers to "choice 1" and so on'
        )
    if are_all_known and (may_be_either or len(positions) == len(names) > 1):
        note(
            f"the headers {texts} could name institutions. The cells are read as institutions, "
            f"which is wrong if they are ranks: then {_READ_AS_GRID}"
        )


def note_if_it_may_be_a_list(grid: Sequence[GridColumn], names: Sequence[str]) -> None:
    """The other mistake: "Choice 1" is taken for the column of institution 1."""
    if all(
        _SAYS_A_PLACE.fullmatch(fold(column.question))
        and not column.has_brackets
        and fold(names[column.institution]) == str(place)
        for place, column in enumerate(grid, 1)
    ):
        note(
            f"the headers {listed((column.header for column in grid), 3)} are read as "
            "institutions. If they are places on a list, give --choices in place of --grid"
        )


def _could_be_ranks(cells: set[str], known: set[str], most: int) -> bool:
    """Whether every institution that the cells name is a number that could also be a rank."""
    ranks = {str(rank) for rank in range(most + 1)}
    return bool(cells) and cells & known <= ranks


# Its ranks or ratings as *levels*: whole numbers, of which the lowest is best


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
