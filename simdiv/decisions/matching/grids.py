"""Telling a grid of ranks from the columns of a list.

In a list, a header is a place and a cell is an institution. In a grid it is the other way round.
Where institutions are numbered, a grid could be read as a list, and would give wrong places.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from simdiv.errors import InputError, listed, note
from simdiv.labels import fold, tidy
from simdiv.sheets.sheet import SAMPLE, Sheet

_IN_BRACKETS = re.compile(r"(.*)[\[(]([^\[(]+)[\])]")
_SEPARATOR = re.compile(r"[\s_:.\-–]+")
_SAYS_A_PLACE = re.compile(
    r"\W*((\w+[ _])?(choice|pref|preference|option|wish|pick|priority)|rank|column)[\W_]*"
)
_MAKE_LISTS = (
    "--choices takes columns whose cells name institutions, best first. Rewrite the sheet that "
    'way, under headers such as "choice 1"'
)


class _Header(NamedTuple):
    """A header that ends in the name of an institution."""

    text: str
    before: str
    institution: str
    has_brackets: bool


def check_is_no_grid(sheet: Sheet, positions: Sequence[int], names: Sequence[str]) -> None:
    """`positions` are the columns given as `choices`, and `names` those of the institutions."""
    known = set(map(fold, names))
    by_position = [_with_institution(tidy(header), known) for header in sheet.frame.columns]
    headers = list(filter(None, (by_position[position] for position in positions)))
    if 2 * len({header.institution for header in headers}) <= len(positions):
        return
    head = sheet.frame.iloc[:SAMPLE, list(positions)]
    cells = {fold(cell) for cell in head.to_numpy()[head.notna().to_numpy()]} - {""}
    # The user may have named only some of the grid's columns.
    width = sum(1 for header in by_position if header and header.before == headers[0].before)
    if not _could_be_ranks(cells, known, max(width, len(positions))):
        return

    are_all_known = cells <= known
    numbers = [str(place + 1) for place in range(len(positions))]
    count_from_one = [header.institution for header in headers] == numbers
    say_places = all(_SAYS_A_PLACE.fullmatch(fold(header.before)) for header in headers)
    are_places = say_places and (count_from_one or are_all_known)
    # "Rank [2]" may be the second place on a list, but is also how forms export a grid.
    may_be_either = all(each.has_brackets and "rank" in fold(each.before) for each in headers)
    if are_places and not may_be_either:
        return
    texts = listed((header.text for header in headers), 3)
    if not are_places and (not are_all_known or any(each.has_brackets for each in headers)):
        raise InputError(
            f"{sheet.name}: the headers {texts} name institutions, so this looks like a grid of "
            f"ranks. {_MAKE_LISTS}; or, if the cells name institutions already, change the headers"
        )
    if are_all_known and (may_be_either or len(positions) == len(names) > 1):
        note(
            f"the headers {texts} could name institutions. The cells are read as institutions, "
            f"which is wrong if they are ranks: {_MAKE_LISTS}"
        )


def _with_institution(header: str, known: set[str]) -> _Header | None:
    """As in "Oak", "Rank [Oak]" and "Rank: Oak"."""
    bracketed = _IN_BRACKETS.fullmatch(header)
    if bracketed and fold(bracketed[2]) in known:
        return _Header(header, bracketed[1], fold(bracketed[2]), has_brackets=True)
    for start in 0, *(separator.end() for separator in _SEPARATOR.finditer(header)):
        if fold(header[start:]) in known:
            return _Header(header, header[:start], fold(header[start:]), has_brackets=False)
    return None


def _could_be_ranks(cells: set[str], known: set[str], most: int) -> bool:
    """Whether every institution that the cells name is a number that could also be a rank."""
    ranks = {str(rank) for rank in range(most + 1)}
    return bool(cells) and cells & known <= ranks
