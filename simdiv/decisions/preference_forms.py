"""The forms that a sheet of preferences may have, each reshaped to a line for each application."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from simdiv.common import limits
from simdiv.common.arrays import Array, Bools, Floats, Ints, as_index, concatenated_ranges
from simdiv.common.labels import Locator, fold, tidy
from simdiv.decisions.grids import (
    UNWANTED,
    GridColumn,
    check_is_no_grid,
    columns_naming,
    find_columns,
    named_columns,
    note_if_it_may_be_a_list,
    read_cells,
)
from simdiv.decisions.institutions import (
    NOT_LISTED,
    READABLE,
    UnreadCells,
    distinct_cells,
    looks_like_a_list,
    no_such_institution,
    read_institution_cells,
)
from simdiv.decisions.settings import MatchSettings, column_names
from simdiv.errors import ErrorCollector, InputError, at, listed, note, shown
from simdiv.sheets.ids import as_text, lots, mix
from simdiv.sheets.numbers import number_in_ordinal
from simdiv.sheets.sheet import SAMPLE, Sheet

_NAME_THE_GRID = "give --choices for each of the grid's own columns, or for a pattern of them"

_NAME_THE_LISTS = (
    "With a row for each application, --institution and --choice name its columns. With a row for "
    "each applicant, give --choices for each column of their list."
)

_SEPARATORS = (";", "\n", "|", "\t", ",", ">", "、", " ")
_ENOUGH_LISTS = 10
"""Fewer could all follow one order by chance."""
_CHOICES_COMPARED = 10

_CELLS_AT_ONCE = 2**16
"""Few enough for the working arrays to stay in the processor's cache."""
_WORDS_FOR = {
    "ranks": re.compile(r"\b(rank|ranks|ranking)\b"),
    "ratings": re.compile(r"\b(rate|rating|ratings)\b"),
}


@frozen(eq=False, kw_only=True)
class Form:
    """What a form gives: its applications, in the order of its rows."""

    rows: Ints
    """By application; and so are the next two."""
    institutions: Ints
    choices: Ints
    """Its number on the list, from 1."""

    columns: Sequence[int]
    """The positions of the sheet's columns that they were read from."""
    has_list: Bools
    """By row: whether it lists anything, or tries to."""
    is_in_list_order: bool = False
    """Whether they are sure to stand list by list, best first, with none twice."""
    unread: Sequence[UnreadCells] = ()
    choice_of_row: Floats | None = None
    """By row, if an applicant may have several."""
    is_filled: Bools | None = None
    """(rows, choices), if each choice has a column of its own."""
    has_equal_choices: Bools | None = None
    """By row: whether it put some institutions level, which have now been put in order."""

    def without_rows(self, is_left_out: Bools) -> "Form":
        if not is_left_out.any():
            return self
        is_kept = ~is_left_out[self.rows]
        return evolve(
            self,
            rows=self.rows[is_kept],
            institutions=self.institutions[is_kept],
            choices=self.choices[is_kept],
        )


def reshape(
    sheet: Sheet, settings: MatchSettings, names: Sequence[str], in_use: Collection[int]
) -> Form:
    """`names` are the institutions', and `in_use` the columns of IDs, types and scores."""
    positions = _columns_of_choices(sheet, column_names(settings.choices), in_use)
    if settings.grid:
        if positions:
            columns = named_columns(sheet, sorted(positions), names)
        else:
            columns = find_columns(sheet, names, in_use, _NAME_THE_GRID)
        note_if_it_may_be_a_list(columns, names)
        return read_grid(sheet, columns, settings, names)
    if not positions:
        return read_rows(sheet, settings, names)
    if len(positions) == 1 and (lists := read_whole_lists(sheet, positions[0], names)):
        return lists
    check_is_no_grid(sheet, positions, names)
    return read_columns(sheet, positions, names)


def _columns_of_choices(sheet: Sheet, written: Sequence[str], in_use: Collection[int]) -> list[int]:
    errors = ErrorCollector(sheet.name)
    positions = []
    for name in written:
        with errors.at():
            is_pattern = "*" in name and not sheet.has_column(name)
            positions += _matching(sheet, name, in_use) if is_pattern else [sheet.locate(name)]
    errors.report()
    return positions


def _matching(sheet: Sheet, pattern: str, in_use: Collection[int]) -> list[int]:
    """In the order of their numbers if each has one, so that "Choice 10" follows "Choice 9"."""
    fixed_parts = fold(pattern).split("*")
    expression = re.compile("(.*)".join(map(re.escape, fixed_parts)))
    numbers = {}
    for position, header in enumerate(sheet.own_headers):
        if position not in in_use and (found := expression.fullmatch(fold(header))):
            numbers[position] = _number_in(" ".join(found.groups()))
    if not numbers:
        raise InputError(f"no header is like {shown(pattern)}; known: {listed(sheet.own_headers)}")
    known = [number for number in numbers.values() if number is not None]
    headers = listed(sheet.own_headers[position] for position in numbers)
    if len(known) < len(numbers):
        note(f"the choices, from the best down, are in {headers}")
        return list(numbers)
    if len(set(known)) < len(known):
        raise InputError(
            f"the headers like {shown(pattern)} use one number twice, so they are not one list: "
            f"{headers}. Give --choices for each column, best first"
        )
    return [position for _, position in sorted(zip(known, numbers, strict=True))]


def _number_in(text: str) -> int | None:
    """The one number in a part of a header, as in "[2nd]"."""
    numbers = {number_in_ordinal(word) for word in re.findall(r"\w+", text)} - {None}
    return numbers.pop() if len(numbers) == 1 else None


# A row for each application


def read_rows(sheet: Sheet, settings: MatchSettings, names: Sequence[str]) -> Form:
    institution_column, choice_column = _locate(sheet, settings, names)
    cells = read_institution_cells(sheet, institution_column, names)
    is_listed = cells.institutions != NOT_LISTED
    unread = cells.unread
    numbers = None
    if choice_column is not None:
        with at(sheet.name), at(sheet.heading(choice_column)):
            numbers = sheet.scores(choice_column, ranks=True)
        is_whole = (numbers >= 1) & (numbers < 2**31) & (numbers == np.floor(numbers))
        if (is_wrong := is_listed & ~is_whole).any():
            codes = np.where(is_wrong, 0, READABLE)
            fault = "a choice is a whole number from 1"
            unread = [*unread, UnreadCells(choice_column, codes, lambda _: fault)]
            is_listed &= is_whole

    rows = np.flatnonzero(is_listed)
    which = as_index(rows, len(is_listed))  # this sheet may be long, so nothing is copied
    return Form(
        rows=rows,
        institutions=cells.institutions[which],
        choices=np.ones_like(rows) if numbers is None else numbers[which].astype(np.int64),
        columns=[institution_column, *([] if choice_column is None else [choice_column])],
        has_list=cells.is_filled,
        unread=unread,
        choice_of_row=numbers,
    )


def _locate(sheet: Sheet, settings: MatchSettings, names: Sequence[str]) -> tuple[int, int | None]:
    """The column that names institutions; and that of each row's choice number, if there is one."""
    headers = [settings.institution]
    if settings.choice is not None or sheet.has_own_column("choice"):
        headers.append(settings.choice or "choice")
    errors = ErrorCollector(sheet.name)
    positions = []
    for header in headers:
        with errors.at():
            positions.append(sheet.locate(header))
    if errors:
        errors.hint = _what_it_looks_like(sheet, names) or _NAME_THE_LISTS
        errors.report()
    return positions[0], positions[1] if len(positions) > 1 else None


def _what_it_looks_like(sheet: Sheet, names: Sequence[str]) -> str | None:
    """Advice for a sheet that is in another form."""
    headers = [column.header for column in columns_naming(sheet, names)]
    if len(headers) > 1:
        return (
            f"The headers {listed(headers, 3)} name institutions. If this is a grid, read it with "
            "--grid ranks, where 1 is best, or --grid ratings, where higher is better. If its "
            "cells name institutions, give --choices for each column."
        )
    for position, header in enumerate(sheet.frame.columns):
        _, cells = distinct_cells(sheet.column(position).iloc[:SAMPLE])
        if any(looks_like_a_list(cell, names) for cell in cells):
            choices = sheet.option_style.option("choices", str(header))
            return f"If each cell of {shown(header)} is a whole list, give {choices}."
    return None


# A row for each applicant, with their first choice in one column and their second in the next


def read_columns(sheet: Sheet, positions: Sequence[int], names: Sequence[str]) -> Form:
    limits.APPLICATIONS.check(len(sheet.frame) * len(positions))
    columns = [read_institution_cells(sheet, position, names) for position in positions]
    cells = np.column_stack([column.institutions for column in columns])  # (rows, choices)
    is_filled = np.column_stack([column.is_filled for column in columns])
    rows, places = np.nonzero(cells != NOT_LISTED)
    return Form(
        rows=rows,
        institutions=cells[rows, places],
        choices=places + 1,
        columns=positions,
        has_list=np.asarray(is_filled.any(axis=1)),
        unread=[unread for column in columns for unread in column.unread],
        is_filled=is_filled,
    )


# A row for each applicant, with their whole list in one cell, as in "Choir;Pottery;Robots;"


def read_whole_lists(sheet: Sheet, position: int, names: Sequence[str]) -> Form | None:
    """None if no cell holds more than one institution's name."""
    codes, cells = distinct_cells(sheet.column(position))
    splitter = _Splitter.that_suits(cells, names)
    if splitter is None:
        return None
    lists: list[Sequence[int]] = []
    faults = {}
    for code, cell in enumerate(cells):
        try:
            lists.append(splitter.institutions_in(cell))
        except InputError as error:
            lists.append(())
            faults[code] = str(error)
    _note_if_all_are_in_one_order(lists, sheet, position)

    # The code of a missing cell is −1, which picks the item that is added at the end.
    lengths_by_code = np.array([*map(len, lists), 0])
    lengths = lengths_by_code[codes]
    limits.APPLICATIONS.check(lengths.sum())
    end_to_end = np.fromiter(itertools.chain.from_iterable(lists), dtype=np.int64)
    starts = (lengths_by_code.cumsum() - lengths_by_code)[codes]
    unread_codes = np.where(np.isin(codes, list(faults)), codes, READABLE)
    return Form(
        rows=np.arange(len(codes)).repeat(lengths),
        institutions=end_to_end[concatenated_ranges(starts, lengths)],
        choices=concatenated_ranges(np.ones_like(lengths), lengths),
        columns=[position],
        has_list=(lengths > 0) | (unread_codes != READABLE),
        unread=[UnreadCells(position, unread_codes, faults.__getitem__)],
    )


class _Splitter:
    """Cuts cells at one separator, which an institution's name may hold too."""

    def __init__(self, separator: str, names: Sequence[str]) -> None:
        self._separator = separator
        self._names = names
        self._find = cache(Locator(names).find)
        self._most_pieces = 1 + max(name.count(separator) for name in names)

    @classmethod
    def that_suits(cls, cells: Sequence[object], names: Sequence[str]) -> "_Splitter | None":
        """The separator that reveals the most names in the cells that are no name themselves."""
        if any(isinstance(cell, tuple) for cell in cells):
            return cls(_SEPARATORS[0], names)
        find = Locator(names).find
        unknown = (str(cell) for cell in cells if tidy(cell) and find(cell) is None)
        sample = list(itertools.islice(unknown, SAMPLE))
        best, most_found = None, 0
        for separator in _SEPARATORS:
            if separator == " " and (best or any(" " in name for name in names)):
                continue
            splitter = cls(separator, names)
            found = sum(splitter._count_names(text) for text in sample if separator in text)
            if found > most_found:
                best, most_found = splitter, found
        return best

    def institutions_in(self, cell: object) -> Sequence[int]:
        pieces = self._pieces(cell)
        if self._most_pieces == 1 or isinstance(cell, tuple):
            found = list(map(self._find, pieces))
            if None in found:
                raise InputError(no_such_institution(tidy(pieces[found.index(None)]), self._names))
            return [each for each in found if each is not None]
        readings = list(itertools.islice(self._readings(pieces), 2))
        if len(readings) > 1:
            raise InputError(
                f"{shown(cell)} can be read in two ways, as some names hold "
                f"{shown(self._separator)}; separate the choices with another sign"
            )
        if not readings:
            raise InputError(no_such_institution(tidy(self._first_unknown(pieces)), self._names))
        return readings[0]

    def _pieces(self, cell: object) -> list[str]:
        pieces = map(str, cell) if isinstance(cell, tuple) else str(cell).split(self._separator)
        return [piece for piece in pieces if piece.strip()]

    def _names_at_start(self, pieces: Sequence[str]) -> Iterator[tuple[int, int]]:
        """Each institution whose name the first few pieces make, and how many pieces that takes."""
        for count in range(1, min(self._most_pieces, len(pieces)) + 1):
            if (found := self._find(self._separator.join(pieces[:count]))) is not None:
                yield found, count

    def _readings(self, pieces: Sequence[str]) -> Iterator[list[int]]:
        """Every way to make names of all the pieces."""
        unfinished: list[tuple[list[int], int]] = [([], 0)]
        visits = [0] * (len(pieces) + 1)  # two ways to reach a piece are as telling as many
        while unfinished:
            so_far, start = unfinished.pop()
            visits[start] += 1
            if start == len(pieces):
                yield so_far
            elif visits[start] <= 2:
                for found, count in self._names_at_start(pieces[start:]):
                    unfinished.append(([*so_far, found], start + count))

    def _first_unknown(self, pieces: Sequence[str]) -> str:
        start = 0
        while counts := [count for _, count in self._names_at_start(pieces[start:])]:
            start += counts[-1]
        return pieces[start]

    def _count_names(self, text: str) -> int:
        pieces = self._pieces(text)
        return sum(any(self._names_at_start(pieces[start:])) for start in range(len(pieces)))


def _note_if_all_are_in_one_order(
    lists: Sequence[Sequence[int]], sheet: Sheet, position: int
) -> None:
    """Tick boxes are exported in the form's own order, whatever the applicant liked best."""
    longer = [each for each in lists if len(each) > 1][:SAMPLE]
    tops = (each[:_CHOICES_COMPARED] for each in longer)
    pairs = {pair for top in tops for pair in itertools.combinations(top, 2)}
    if len(longer) >= _ENOUGH_LISTS and not any(pair[::-1] in pairs for pair in pairs):
        note(
            f"{sheet.heading(position)}: the lists all follow one order, as answers to tick boxes "
            "do. They are read as ranked, from the best down"
        )


# A row for each applicant and a column for each institution, with ranks or ratings


def read_grid(
    sheet: Sheet, columns: Sequence[GridColumn], settings: MatchSettings, names: Sequence[str]
) -> Form:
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
    return Form(
        rows=np.arange(len(lengths)).repeat(lengths),
        institutions=institutions,
        choices=choices,
        columns=positions,
        has_list=has_list,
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
        applicant_ids = as_text(sheet.column(sheet.locate(settings.id)))
        own_names = pd.Series([names[column.institution] for column in columns])
        return cls(
            by_row=lots(applicant_ids, f"preferences {settings.seed_in_use}"),
            by_column=lots(own_names, "institutions"),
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
        drawn = mix(lots.by_row[has_equals, None] ^ lots.by_column[tied])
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
