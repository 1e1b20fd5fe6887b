"""Reading one sheet of a workbook, with each cell's own kind of value."""

import bisect
import io
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import ParseError

import pandas as pd
from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    MergedCellsNotSupported,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from simdiv.errors import InputError, abridged, listed, note, shown, suggestion
from simdiv.labels import locate
from simdiv.sheets.formats import workbook_xml
from simdiv.sheets.formats.header import HEAD, Cells, Header
from simdiv.sheets.option_styles import OptionStyle

UNREADABLE = CalamineError, zipfile.BadZipFile, zlib.error, ParseError, OverflowError, EOFError
"""What opening a damaged workbook may raise."""


class _Percent(float):
    """A number that its cell shows as a percentage."""


def split(data: bytes, sheet: str | int | None, header: Header, keeps_percent_signs: bool) -> Cells:
    head, places = HEAD + (header.row or 0), dict[str, workbook_xml.Places]()
    try:
        if data.startswith(b"PK"):
            data, places = workbook_xml.amended(data, min(head, 2**20))
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            name = _only_candidate(book, header) if sheet is None else _named(book, sheet)
            rows, merged = _rows_and_merged(book, name)
    except UNREADABLE as error:
        raise InputError(f"it cannot be read as a workbook: {error}") from None
    moved_rows, moved_columns, more_merged = places.get(name, workbook_xml.Places([], [], []))
    width = len(rows[0]) if rows else 0
    numbers = moved_rows[: len(rows)] or range(len(rows))
    columns = moved_columns[:width] or range(width)
    filled = _fill_merged(rows, merged or more_merged, numbers, columns)
    index, names = header.find(rows[:head])
    if in_body := [row + 1 for row in filled if row > index]:
        where = abridged((f"row {row}" for row in in_body[:5]), len(in_body))
        note(f"a merged cell's value counts for every row that it spans, from {where}")
    body = _with_percentages(rows[index + 1 :], width, keeps_percent_signs)
    labels = pd.Index(numbers[index + 1 :], dtype="int64") + 1
    return Cells(rows[: max(index, 0)], names, pd.DataFrame(body, labels, columns, dtype=object))


def _rows_and_merged(
    book: CalamineWorkbook, name: str
) -> tuple[list[list[Any]], list[workbook_xml.Merged]]:
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    except MergedCellsNotSupported:  # as in ODS, where `workbook_xml` finds them
        return _rows(book.get_sheet_by_name(name, load_merged_cells=False)), []
    return _rows(sheet), sheet.merged_cell_ranges


def _rows(sheet: Any, most: int | None = None) -> list[list[Any]]:
    return [list(map(_value, row)) for row in sheet.to_python(skip_empty_area=False, nrows=most)]


def _value(cell: object) -> object:
    """A workbook stores the whole number 1 as 1.0."""
    if type(cell) is str and cell.startswith(workbook_xml.PERCENT):
        return _Percent(cell.removeprefix(workbook_xml.PERCENT))
    return int(cell) if type(cell) is float and cell.is_integer() and abs(cell) < 2**53 else cell


def _with_percentages(rows: list[list[Any]], width: int, keeps_signs: bool) -> list[list[Any]]:
    """Beside a plain number above 1, a percentage is spelled as in a CSV, and so is refused."""
    for column in range(width):
        if marked := [row for row in rows if type(row[column]) is _Percent]:
            cells = (row[column] for row in rows)
            mixed = any(type(cell) in (int, float) and abs(cell) > 1 for cell in cells)
            for row in marked:
                value = float(row[column])
                row[column] = f"{100 * value:.15g}%" if mixed or keeps_signs else _value(value)
    return rows


def _fill_merged(
    rows: list[list[Any]],
    merged: Sequence[workbook_xml.Merged],
    numbers: Sequence[int],
    columns: Sequence[int],
) -> list[int]:
    """Copy a merged cell down its rows, and return the rows where such cells begin.

    A merged number is copied only as the code of a group: before any merged text, and before a
    number of the row's own. Otherwise it may be the score of one person who fills several rows.
    """
    copies: dict[int, dict[int, Any]] = defaultdict(dict)
    starts = set()
    for (top, left), (bottom, _) in sorted(merged, key=lambda span: span[0][1]):
        first, column = bisect.bisect_left(numbers, top), bisect.bisect_left(columns, left)
        if top in numbers[first : first + 1] and left in columns[column : column + 1]:
            value = rows[first][column]
            for below in range(first + 1, min(bisect.bisect_right(numbers, bottom), len(rows))):
                row, copied = rows[below], copies[below].values()
                fits = any(cell != "" for cell in row)
                if not isinstance(value, str):
                    fits = any(isinstance(cell, int | float) for cell in row[column:])
                    fits = fits and not any(isinstance(cell, str) for cell in copied)
                if fits and value != "" and row[column] == "":
                    copies[below][column] = value
                    starts.add(top)
    for below, cells in copies.items():
        for column, value in cells.items():
            rows[below][column] = value
    return sorted(starts)


def _named(book: CalamineWorkbook, sheet: str | int) -> str:
    names = book.sheet_names
    if (position := locate([sheet], names)[0]) is not None:
        return names[position]
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise InputError(f"it has no sheet {shown(sheet)}{suggestion(sheet, names)}")


def _only_candidate(book: CalamineWorkbook, header: Header) -> str:
    names = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    if len(names) == 1:
        return names[0]
    sheets = (book.get_sheet_by_name(name, load_merged_cells=False) for name in names)
    heads = {sheet.name: head for sheet in sheets if (head := _rows(sheet, HEAD))}
    fitting = [name for name, head in heads.items() if any(map(header.holds_names, head))]
    candidates = fitting or list(heads)
    if not candidates:
        raise InputError("it is empty")
    if len(candidates) > 1:
        advice = f"choose one with {header.option_style.option('sheet')}"
        if header.option_style is OptionStyle.none:
            advice = "save the one that you mean as a file of its own"
        raise InputError(f"it has several sheets ({listed(candidates)}); {advice}")
    if len(heads) > 1:
        note(f"read the sheet {shown(candidates[0])}, the only one with the columns asked for")
    return candidates[0]
