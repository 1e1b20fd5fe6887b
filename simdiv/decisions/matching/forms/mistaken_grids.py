"""Telling a grid of ranks from the columns of a list.

In a list, a header is a place and a cell is an institution. In a grid it is the other way round.
Where institutions are numbered, a grid could be read as a list, and would give wrong places.
"""

import re
from collections.abc import Sequence

from simdiv.decisions.matching.forms.grid_headers import GridColumn, columns_naming
from simdiv.errors import InputError, listed, note
from simdiv.labels import fold
from simdiv.sheets.sheet import SAMPLE, Sheet

_SAYS_A_PLACE = re.compile(
    r"\W*((\w+[ _])?(choice|pref|preference|option|wish|pick|priority)|rank|column)[\W_]*"
)
_READ_AS_GRID = "give --grid ranks, where 1 is best, or --grid ratings, where higher is better"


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
