"""Where the rows of a file of margins begin, and which columns hold its weights or its bounds."""

import re
from collections.abc import Collection, Mapping, Sequence

from attrs import frozen

from simdiv.errors import InputError, listed, note, shown
from simdiv.labels import fold
from simdiv.sheets.bound_headers import BoundHeader, bound_in

_NAME_COLUMNS = 2
"""Each row begins with a column's name and a category."""
_FIGURE = re.compile(r"[-+~.,]?\d")
_WEIGHTS_BESIDE_BOUNDS = ("weight", "share", "target")
_SAYS_WEIGHTS = re.compile(
    r"weight|share|target|percent|%|proportion|fraction|population|people|persons|residents|"
    r"census|count|total|frequency|^n$|^value$"
)
HEAD_THEM = 'head a column of bounds "min" or "max", and one of weights "weight"'

_Cells = Sequence[Sequence[str]]


@frozen
class MarginLayout:
    start: int
    """The first row of categories."""
    places: Mapping[str, int]
    """The columns of "weight", "min" and "max", for those that there are."""
    in_shares: Collection[str] = ()
    """The bounds whose headers speak of shares, and not of seats."""


def find_layout(cells: _Cells, file_name: str) -> MarginLayout:
    """Every column of numbers is either used, or named in a note or an error."""
    width = len(cells[0]) if cells else 0
    if width <= _NAME_COLUMNS:
        raise InputError("each row has a column's name, a category, and a weight or min and max")
    start = _first_category(cells)
    body = cells[start:]
    if not body:
        raise InputError("it lists no category")
    columns = range(_NAME_COLUMNS, width)
    numeric = [at for at in columns if any(_FIGURE.match(row[at]) for row in body)]
    if not start:
        _check_no_bounds_by_row(body)
        return MarginLayout(start, _places_without_header(numeric))

    header = cells[start - 1]
    places = _places_of_bounds(header)
    _check_bounds_are_plain(header, numeric, places)
    if not places:
        _check_no_bounds_by_row(body)
        return MarginLayout(start, {"weight": _only_weights(header, numeric, file_name)})
    bounds = {key: bound_in(header[at]) for key, at in places.items()}
    in_shares = [key for key, bound in bounds.items() if bound and bound.is_of_shares]
    if weights := [at for at in columns if fold(header[at]) in _WEIGHTS_BESIDE_BOUNDS]:
        places["weight"] = weights[0]
    if unused := [at for at in numeric if at not in places.values()]:
        note(f"{file_name}: the numbers under {_names(header, unused)} are not used; {HEAD_THEM}")
    return MarginLayout(start, places, in_shares)


def _first_category(cells: _Cells) -> int:
    """The row after any titles and the header."""
    start = 0
    for row, texts in enumerate(cells):
        names, values = texts[:_NAME_COLUMNS], texts[_NAME_COLUMNS:]
        if any(_FIGURE.match(text) for text in values):
            break
        is_free_category = all(names) and not any(values)
        names_a_bound = any(map(_plain_bound, values))
        is_under_a_title = start == 0 or not all(cells[start - 1][: _NAME_COLUMNS + 1])
        if not is_free_category and (names_a_bound or is_under_a_title):
            start = row + 1
    return start


def _places_without_header(numeric: list[int]) -> dict[str, int]:
    first = _NAME_COLUMNS
    if len(numeric) < 2:
        return {"weight": numeric[0] if numeric else first}
    if numeric != [first, first + 1]:
        raise InputError(f"it has several columns of numbers, and no header; {HEAD_THEM}")
    return {"min": first, "max": first + 1}


def _places_of_bounds(header: Sequence[str]) -> dict[str, int]:
    """A column that is headed just "min" goes before one such as "min %"."""
    bounds = {at: _plain_bound(header[at]) for at in range(_NAME_COLUMNS, len(header))}
    places = {}
    for key in "min", "max":
        found = {at: bound for at, bound in bounds.items() if bound and bound.key == key}
        best = [at for at, bound in found.items() if bound.is_bare] or list(found)
        if len(best) > 1:
            raise InputError(f"the columns {_names(header, best)} each give the {key}; keep one")
        if best:
            places[key] = best[0]
    return places


def _check_bounds_are_plain(
    header: Sequence[str], numeric: list[int], places: Mapping[str, int]
) -> None:
    """A column such as "limit" may be the bound that the file otherwise lacks."""
    if places.keys() == {"min", "max"}:
        return
    for at in numeric:
        bound = bound_in(header[at])
        if bound and not bound.is_plain and bound.key not in places:
            raise InputError(
                f"it is not clear what the column {shown(header[at])} holds; {HEAD_THEM}, and "
                "delete any other"
            )


def _check_no_bounds_by_row(body: _Cells) -> None:
    """In a row such as "gender, f, max, 1", the 1 must not pass for a weight."""
    for column in list(zip(*body, strict=True))[_NAME_COLUMNS:]:
        texts = list(filter(None, column))
        if texts and all(map(_plain_bound, texts)):
            raise InputError(
                f"a row says {shown(texts[0])} beside its number; give the bounds two columns, "
                'headed "min" and "max"'
            )


def _only_weights(header: Sequence[str], numeric: list[int], file_name: str) -> int:
    if len(numeric) > 1:
        raise InputError(
            f"it has several columns of numbers ({_names(header, numeric)}); {HEAD_THEM}, and "
            "delete any other"
        )
    at = numeric[0] if numeric else _NAME_COLUMNS
    if numeric and header[at] and not _SAYS_WEIGHTS.search(fold(header[at])):
        note(f"{file_name}: the column {shown(header[at])} is read as weights; {HEAD_THEM}")
    return at


def _plain_bound(text: str) -> BoundHeader | None:
    bound = bound_in(text)
    return bound if bound and bound.is_plain else None


def _names(header: Sequence[str], positions: Sequence[int]) -> str:
    return listed(header[at] or f"column {at + 1}" for at in positions)
