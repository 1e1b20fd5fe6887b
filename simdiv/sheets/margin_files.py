"""A file of margins: a row for each category, with a weight or with bounds."""

import re
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

from attrs import evolve

from simdiv.common.labels import fold, tidy
from simdiv.errors import ErrorCollector, InputError, shown
from simdiv.sheets.captions import caption_of
from simdiv.sheets.margin_layout import ROWS_SEARCHED_FOR_HEADER, MarginLayout, find_layout
from simdiv.sheets.reading import Dialect
from simdiv.sheets.sheet import Sheet
from simdiv.sheets.target_files import TargetFile

# With three decimals, 2.000 may be two thousand.
_SEATS = re.compile(r"\d{1,18}([.,](0{1,2}|0{4,}))?|\d([.,]\d+)?[eE][+-]?[01]?\d")
_SHARE = re.compile(r"(\d+([.,]\d+)? ?%|\d+/\d+)( ?(up|down|nearest))?", re.IGNORECASE)
_Bounds = dict[str, dict[str, int | str]]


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
