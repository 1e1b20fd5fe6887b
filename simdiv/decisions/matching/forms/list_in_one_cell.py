"""A row for each applicant, with their whole list in one cell, as in "Choir;Pottery;Robots;"."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from simdiv import limits
from simdiv.arrays import concatenated_ranges
from simdiv.decisions.matching.forms.institution_cells import distinct_cells, no_such_institution
from simdiv.decisions.matching.forms.written_lists import READABLE, UnreadCells, WrittenLists
from simdiv.errors import InputError, note, shown
from simdiv.labels import Locator, tidy
from simdiv.sheets.sheet import SAMPLE, Sheet

_SEPARATORS = (";", "\n", "|", "\t", ",", ">", "、", " ")
_ENOUGH_LISTS = 10
"""Fewer could all follow one order by chance."""
_CHOICES_COMPARED = 10


def read_whole_lists(sheet: Sheet, position: int, names: Sequence[str]) -> WrittenLists | None:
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
    return WrittenLists(
        rows=np.arange(len(codes)).repeat(lengths),
        institutions=end_to_end[concatenated_ranges(starts, lengths)],
        choices=concatenated_ranges(np.ones_like(lengths), lengths),
        columns=[position],
        has_list=(lengths > 0) | (unread_codes != READABLE),
        rows_are_whole_lists=True,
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
