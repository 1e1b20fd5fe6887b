"""Choosing the reader for the form that the settings name."""

import re
from collections.abc import Collection, Sequence

from simdiv.decisions.matching.forms import grid_headers
from simdiv.decisions.matching.forms.column_for_each_choice import read_columns
from simdiv.decisions.matching.forms.grid import read_grid
from simdiv.decisions.matching.forms.list_in_one_cell import read_whole_lists
from simdiv.decisions.matching.forms.mistaken_grids import (
    check_is_no_grid,
    note_if_it_may_be_a_list,
)
from simdiv.decisions.matching.forms.row_for_each_application import read_rows
from simdiv.decisions.matching.forms.written_lists import WrittenLists
from simdiv.decisions.settings import MatchSettings, column_names
from simdiv.errors import ErrorCollector, InputError, listed, note, shown
from simdiv.labels import fold
from simdiv.sheets.ordinals import number_in_ordinal
from simdiv.sheets.sheet import Sheet

_NAME_THE_GRID = "give --choices for each of the grid's own columns, or for a pattern of them"


def reshape(
    sheet: Sheet, settings: MatchSettings, names: Sequence[str], in_use: Collection[int]
) -> WrittenLists:
    """`names` are the institutions', and `in_use` the columns of IDs, types and scores."""
    positions = _columns_of_choices(sheet, column_names(settings.choices), in_use)
    if settings.grid:
        if positions:
            columns = grid_headers.named_columns(sheet, sorted(positions), names)
        else:
            columns = grid_headers.find_columns(sheet, names, in_use, _NAME_THE_GRID)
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
