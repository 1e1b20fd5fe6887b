"""A file of margins: a row for each category, with a weight or with bounds."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from pathlib import Path

from attrs import evolve, frozen

from simdiv.common.labels import fold, tidy
from simdiv.common.older_versions import has_old_defaults
from simdiv.errors import ErrorCollector, InputError, listed, note, shown
from simdiv.sheets.read import Dialect
from simdiv.sheets.sheet import Sheet
from simdiv.sheets.target_files import BoundHeader, TargetFile, bound_in
from simdiv.sheets.totals import caption_of

ROWS_SEARCHED_FOR_HEADER = 10
_NAME_COLUMNS = 2
"""Each row begins with a column's name and a category."""
_FIGURE = re.compile(r"[-+~.,<>≤≥= ]*\d")
_WEIGHTS_BESIDE_BOUNDS = ("weight", "share", "target")
_WORD_FOR_WEIGHTS = re.compile(
    r"(weight|share|target|percent|percentage|proportion|fraction|person|resident|count|total)s?|"
    r"%|population|people|census|frequency|n|value"
)
_IDLE_WORDS = ("number", "of", "in", "the")
HEAD_THEM = 'head a column of bounds "min" or "max", and one of weights "weight"'

_Cells = Sequence[Sequence[str]]

# With three decimals, 2.000 may be two thousand.
_SEATS = re.compile(r"\d{1,18}([.,](0{1,2}|0{4,}))?|\d([.,]\d+)?[eE][+-]?[01]?\d")
_SHARE = re.compile(r"(\d+([.,]\d+)? ?%|\d+/\d+)( ?(up|down|nearest))?", re.IGNORECASE)
_Bounds = dict[str, dict[str, int | str]]


@frozen
class MarginLayout:
    start: int
    """The first row of categories."""
    places: Mapping[str, int]
    """The columns of "weight", "min" and "max", for those that there are."""
    in_shares: Collection[str] = ()
    """The bounds whose headers speak of shares, and not of seats."""


def find_layout(cells: _Cells, file_name: str, skips_a_column: bool) -> MarginLayout:
    """Every column of numbers is either used, or named in a note or an error.

    `skips_a_column` is whether the file has an empty column after the categories. `cells` lack it.
    """
    width = len(cells[0]) if cells else 0
    if width <= _NAME_COLUMNS:
        raise InputError("each row has a column's name, a category, and a weight or min and max")
    start = _after_plain_header(cells) or _after_titles(cells)
    body = cells[start:]
    if not body:
        raise InputError("it lists no category")
    columns = range(_NAME_COLUMNS, width)
    numeric = [at for at in columns if any(_FIGURE.match(row[at]) for row in body)]
    if not start and len(numeric) > 1:
        _check_no_bounds_by_row(body)
        return MarginLayout(start, _bounds_without_header(numeric))

    header = _header(cells[:start]) if start else [""] * width
    places = _places_of_bounds(header)
    with_digits = [at for at in columns if any(re.search(r"\d", row[at]) for row in body)]
    _check_bounds_are_plain(header, with_digits, places)
    if not places:
        _check_no_bounds_by_row(body)
        at = _only_numbers(header, numeric)
        if numeric:
            # In "gender, f, , 1", the 1 stands where a max would.
            is_past_a_gap = skips_a_column or at > _NAME_COLUMNS
            _check_are_weights(header[at], cells[:start], is_past_a_gap, file_name)
        return MarginLayout(start, {"weight": at})
    bounds = {key: bound_in(header[at]) for key, at in places.items()}
    in_shares = [key for key, bound in bounds.items() if bound and bound.is_of_shares]
    if weights := [at for at in columns if fold(header[at]) in _WEIGHTS_BESIDE_BOUNDS]:
        places["weight"] = weights[0]
    if unused := [at for at in numeric if at not in places.values()]:
        note(f"{file_name}: the numbers under {_names(header, unused)} are not used; {HEAD_THEM}")
    return MarginLayout(start, places, in_shares)


def _after_plain_header(cells: _Cells) -> int:
    """The row after a header that leaves no doubt, or else 0."""
    for row, texts in enumerate(cells[:ROWS_SEARCHED_FOR_HEADER]):
        names = texts[:_NAME_COLUMNS]
        is_the_usual_one = list(map(fold, names)) == ["column", "category"]
        if all(names) and _has_figures(texts) and not is_the_usual_one:
            break  # the categories have begun
        if is_the_usual_one or (all(names) and _names_a_bound(texts)):
            below = cells[row + 1] if row + 1 < len(cells) else []
            has_second_row = _names_a_bound(below) and not any(below[:_NAME_COLUMNS])
            return row + 2 if has_second_row else row + 1
    return 0


def _after_titles(cells: _Cells) -> int:
    """The row after any titles, and after the first full row below them if it has no figures."""
    start = 0
    for row, texts in enumerate(cells):
        if _has_figures(texts):
            break
        is_free_category = all(texts[:_NAME_COLUMNS]) and not any(texts[_NAME_COLUMNS:])
        is_under_a_title = start == 0 or not all(cells[start - 1][: _NAME_COLUMNS + 1])
        if not is_free_category and (_names_a_bound(texts) or is_under_a_title):
            start = row + 1
    return start


def _header(head: _Cells) -> Sequence[str]:
    """The last row above the categories. If it names no bound, the rows above it may."""
    *above, last = head
    if any(map(bound_in, last[_NAME_COLUMNS:])):
        return last
    header = list(last)
    for at in range(_NAME_COLUMNS, len(header)):
        bounds_above = [row[at] for row in above if bound_in(row[at])]
        header[at] = " ".join([*bounds_above, last[at]]).strip()
    return header


def _has_figures(row: Sequence[str]) -> bool:
    return any(_FIGURE.match(text) for text in row[_NAME_COLUMNS:])


def _names_a_bound(row: Sequence[str]) -> bool:
    return any(map(_plain_bound, row[_NAME_COLUMNS:]))


def _bounds_without_header(numeric: list[int]) -> dict[str, int]:
    first = _NAME_COLUMNS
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
    header: Sequence[str], with_digits: list[int], places: Mapping[str, int]
) -> None:
    """A column such as "limit" may be the bound that the file otherwise lacks."""
    if places.keys() == {"min", "max"}:
        return
    for at in with_digits:
        bound = bound_in(header[at])
        if bound and not bound.is_plain and bound.key not in places:
            raise InputError(
                f"it is not clear what the column {shown(header[at])} holds; {HEAD_THEM}, and "
                "delete any other"
            )


def _check_no_bounds_by_row(body: _Cells) -> None:
    """In a row such as "gender, f, max, 1", the 1 must not pass for a weight."""
    for text in dict.fromkeys(text for row in body for text in row[_NAME_COLUMNS:]):
        bound = bound_in(text)
        if bound and (bound.is_plain or bound.is_bare):
            raise InputError(
                f"a row says {shown(text)} beside its number; give the bounds two columns, "
                'headed "min" and "max"'
            )


def _only_numbers(header: Sequence[str], numeric: list[int]) -> int:
    if len(numeric) > 1:
        raise InputError(
            f"it has several columns of numbers ({_names(header, numeric)}); {HEAD_THEM}, and "
            "delete any other"
        )
    return numeric[0] if numeric else _NAME_COLUMNS


def _check_are_weights(header: str, head: _Cells, is_past_a_gap: bool, file_name: str) -> None:
    """Numbers pass for weights in silence only if nothing suggests that they are anything else."""
    if header:
        if not _says_only_weights(header):
            note(f"{file_name}: the column {shown(header)} is read as weights; {HEAD_THEM}")
    elif is_past_a_gap:
        raise InputError(f"its numbers may be weights or maximums; {HEAD_THEM}")
    elif any(bound_in(text) for row in head for text in row) and not has_old_defaults():
        raise InputError(f"its title speaks of bounds, and its numbers have no header; {HEAD_THEM}")


def _says_only_weights(header: str) -> bool:
    words = re.findall(r"[^\W\d_]+|%", fold(header))
    telling = [word for word in words if word not in _IDLE_WORDS]
    return bool(telling) and all(map(_WORD_FOR_WEIGHTS.fullmatch, telling))


def _plain_bound(text: str) -> BoundHeader | None:
    bound = bound_in(text)
    return bound if bound and bound.is_plain else None


def _names(header: Sequence[str], positions: Sequence[int]) -> str:
    return listed(header[at] or f"column {at + 1}" for at in positions)


# Reading it


def read_margins(path: Path, dialect: Dialect) -> dict[str, TargetFile | _Bounds]:
    """By column."""
    dialect = evolve(dialect, keeps_percent_signs=True)
    sheet = _names_first(TargetFile.open(path, dialect).sheet)
    cells = [list(map(tidy, row)) for row in sheet.frame.to_numpy()]
    errors = ErrorCollector(sheet.name)
    with errors.at():
        layout = find_layout(cells, sheet.name, _skips_a_column(sheet))
    errors.report()
    places = layout.places
    found: dict[str, TargetFile | _Bounds] = {}
    for name, own in _rows_by_column(cells, layout.start).items():
        used = {key for key, at in places.items() if any(cells[row][at] for row in own)}
        if not name:
            errors.add(f"{sheet.row(own[0])}: its first cell should name a column of the sheet")
        elif "weight" in used and len(used) > 1:
            errors.add(f"{shown(name)} has both weights and bounds; keep one kind")
        elif "weight" in places and used <= {"weight"}:
            frame = sheet.frame.iloc[own, [1, places["weight"]]]
            found[name] = TargetFile(evolve(sheet, frame=frame), is_bare=True)
        else:
            found[name] = _bounds(sheet, cells, own, layout, errors)
    errors.report()
    return found


def _rows_by_column(cells: list[list[str]], start: int) -> dict[str, list[int]]:
    """An empty cell where the column's name belongs means the one above."""
    rows = defaultdict(list)
    first_spellings: dict[str, str] = {}
    name = ""
    for row in range(start, len(cells)):
        if written := cells[row][0]:
            name = first_spellings.setdefault(fold(written), written)
        if any(cells[row][1:]):
            rows[name].append(row)
    return rows


def _skips_a_column(sheet: Sheet) -> bool:
    """Whether an empty column follows the categories. The others are "column 1" and so on."""
    numbers = [int(str(name).split()[-1]) for name in sheet.frame.columns[:3]]
    return len(numbers) == 3 and numbers[2] > numbers[1] + 1


def _names_first(sheet: Sheet) -> Sheet:
    """A header may put the columns in any order."""
    for row in sheet.frame.to_numpy()[:ROWS_SEARCHED_FOR_HEADER]:
        header = list(map(fold, row))
        if {"column", "category"} <= set(header):
            first = [header.index("column"), header.index("category")]
            order = [*first, *(at for at in range(len(header)) if at not in first)]
            return evolve(sheet, frame=sheet.frame.iloc[:, order])
    return sheet


def _bounds(
    sheet: Sheet,
    cells: list[list[str]],
    rows: list[int],
    layout: MarginLayout,
    errors: ErrorCollector,
) -> _Bounds:
    bounds: _Bounds = {}
    for row in rows:
        label, caption = cells[row][1], caption_of(cells[row][1])
        if not label or label in bounds or (caption and caption.is_sure):
            errors.add(f"{sheet.row(row)}: {shown(label)} is empty, repeated or a total")
        bounds[label] = {}
        for key in "min", "max":
            if key in layout.places and (text := cells[row][layout.places[key]]):
                with errors.at(sheet.row(row)):
                    bounds[label][key] = _bound(text, is_share=key in layout.in_shares)
    return bounds


def _bound(text: str, is_share: bool) -> int | str:
    """A number of seats, or a share as text. `is_share` is what the column's header says."""
    with_point = text.replace(",", ".")
    if _SHARE.fullmatch(text):
        return with_point
    if _SEATS.fullmatch(text):
        seats = Decimal(with_point)
        if seats == int(seats) and not (is_share and seats):
            return int(seats)
    if is_share:
        raise InputError(
            f"its header speaks of shares, so write {shown(text)} as a percentage: a quarter is "
            '"25%", and not 0.25 or 25'
        )
    raise InputError(
        f'{shown(text)} is neither a whole number of seats nor a share like "25%", which is 0.25'
    )
