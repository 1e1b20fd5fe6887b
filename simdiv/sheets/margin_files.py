"""A file of margins: a row for each category, with a weight or with bounds."""

import re
from collections import defaultdict
from pathlib import Path

from attrs import evolve

from simdiv.errors import ErrorCollector, InputError, shown
from simdiv.labels import fold, tidy
from simdiv.sheets.people import captions
from simdiv.sheets.reading import Dialect
from simdiv.sheets.sheet import Sheet
from simdiv.sheets.target_files import TargetFile

_BOUNDS = {"min": r"min(imum)?\.?( seats)?|at least", "max": r"max(imum)?\.?( seats)?|at most"}
_HEAD = 10
_Bounds = dict[str, dict[str, int | str]]


def read_margins(path: Path, dialect: Dialect) -> dict[str, TargetFile | _Bounds]:
    """By column. An empty cell where the column's name belongs means the one above."""
    sheet = _names_first(TargetFile.open(path, dialect).sheet)
    cells = [list(map(tidy, row)) for row in sheet.frame.to_numpy()]
    errors = ErrorCollector(sheet.name)
    with errors.at():
        start, places = _layout(cells)
        if start == len(cells):
            raise InputError("it lists no category")
    errors.report()
    rows, name = defaultdict[str, list[int]](list), ""
    for row in range(start, len(cells)):
        name = (
            next((known for known in rows if fold(known) == fold(cells[row][0])), cells[row][0])
            or name
        )
        if any(cells[row][1:]):
            rows[name].append(row)
    found: dict[str, TargetFile | _Bounds] = {}
    for name, own in rows.items():
        used = {key for key, at in places.items() if any(cells[row][at] for row in own)}
        if "weight" in used and len(used) > 1:
            errors.add(f"{shown(name)} has both weights and bounds; keep one kind")
        elif "weight" in places and used <= {"weight"}:
            frame = sheet.frame.iloc[own, [1, places["weight"]]]
            found[name] = TargetFile(evolve(sheet, frame=frame), is_bare=True)
        else:
            found[name] = _bounds(sheet, cells, own, places, errors)
    errors.report()
    return found


def _names_first(sheet: Sheet) -> Sheet:
    """A header may put the columns in any order."""
    for row in sheet.frame.to_numpy()[:_HEAD]:
        header = list(map(fold, row))
        if {"column", "category"} <= set(header):
            first = [header.index("column"), header.index("category")]
            order = [*first, *(at for at in range(len(header)) if at not in first)]
            return evolve(sheet, frame=sheet.frame.iloc[:, order])
    return sheet


def _layout(cells: list[list[str]]) -> tuple[int, dict[str, int]]:
    """The first row of categories, and which columns hold `weight`, `min` and `max`."""
    width = len(cells[0]) if cells else 0
    if width < 3:
        raise InputError("each row has a column's name, a category, and a weight or min and max")
    start = 0
    for row, texts in enumerate(cells):
        if any(re.match(r"[-+~.,]?\d", text) for text in texts[2:]):
            break
        is_header = start == 0 or any(
            re.fullmatch("|".join(_BOUNDS.values()), fold(t)) for t in texts
        )
        if not (all(texts[:2]) and not any(texts[2:])) and (
            is_header or not all(cells[start - 1][:3])
        ):
            start = row + 1
    header = list(map(fold, cells[start - 1])) if start else []
    places = {
        key: at
        for key, pattern in _BOUNDS.items()
        for at in range(2, len(header))
        if re.fullmatch(pattern, header[at])
    }
    numeric = [at for at in range(2, width) if any(row[at][:1].isdigit() for row in cells[start:])]
    if places:
        weights = [at for at in range(2, width) if header[at] in ("weight", "share", "target")]
        return start, places | {"weight": weights[0]} if weights else places
    if len(numeric) < 2:
        return start, {"weight": [*numeric, 2][0]}
    if header or numeric != [2, 3]:
        raise InputError('it has several columns of numbers; head them "weight", "min" or "max"')
    return start, {"min": 2, "max": 3}


def _bounds(
    sheet: Sheet,
    cells: list[list[str]],
    rows: list[int],
    places: dict[str, int],
    errors: ErrorCollector,
) -> _Bounds:
    bounds: _Bounds = {}
    for row in rows:
        label, caption = cells[row][1], captions.caption_of(cells[row][1])
        if not label or label in bounds or (caption and caption.is_sure):
            errors.add(f"{sheet.row(row)}: {shown(label)} is empty, repeated or a total")
        bounds[label] = {}
        for key in _BOUNDS.keys() & places:
            text = re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", cells[row][places[key]])
            if text.isdecimal() and len(text) < 19:
                bounds[label][key] = int(text)
            elif re.fullmatch(r"\d+([.,]\d+)? ?%|\d+/\d+", text):
                bounds[label][key] = text.replace(",", ".")
            elif text:
                errors.add(
                    f"{sheet.row(row)}: {shown(text)} is neither a whole number of seats nor a "
                    'share written as text, like "25%"'
                )
    return bounds
