"""Finding the columns of a grid, in which each header names an institution."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from simdiv.decisions.matching.forms.institution_cells import no_such_institution
from simdiv.errors import ErrorCollector, InputError, closest, listed, note, shown
from simdiv.labels import Locator, fold, tidy
from simdiv.sheets.ordinals import number_in_ordinal
from simdiv.sheets.sheet import SAMPLE, Sheet, blank

_SEPARATOR = re.compile(r"[\s_:.\-–]+")
_OPENING = {"]": "[", ")": "("}
_BEGINS_WITH_A_DIGIT = r"\s*\d"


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
