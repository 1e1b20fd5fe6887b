"""Reading one sheet of a workbook, with each cell's own kind of value."""

import bisect
import io
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import pandas as pd
from python_calamine import (
    CalamineError,
    CalamineWorkbook,
    CellError,
    MergedCellsNotSupported,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from simdiv.common.labels import locate
from simdiv.common.older_versions import has_old_defaults
from simdiv.errors import InputError, abridged, listed, note, shown, suggestion
from simdiv.sheets.formats import workbook_xml
from simdiv.sheets.formats.header import HEAD, Cells, Header, titles_above
from simdiv.sheets.option_styles import OptionStyle

UNREADABLE = CalamineError, zipfile.BadZipFile, zlib.error, ParseError, OverflowError, EOFError
"""What opening a damaged workbook may raise."""


class _Percent(float):
    """A number that its cell shows as a percentage."""


def split(
    path: Path, data: bytes, sheet: str | int | None, header: Header, keeps_percent_signs: bool
) -> Cells:
    head, facts_by_name = HEAD + (header.row or 0), dict[str, workbook_xml.SheetFacts]()
    try:
        if data.startswith(b"PK"):
            data, facts_by_name = workbook_xml.amended(data, min(head, 2**20))
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            name = _only_candidate(book, header) if sheet is None else _named(book, sheet, header)
            rows, merged = _rows_and_merged(book, name)
    except UNREADABLE as error:
        if _has_a_password(path):
            raise InputError("it has a password; open it, and save a copy without one") from None
        raise InputError(f"it cannot be read as a workbook: {error}") from None
    facts = facts_by_name.get(name, workbook_xml.SheetFacts())
    if has_old_defaults():
        facts = facts._replace(hidden_columns=(), uncalculated=())
    if facts.uncalculated:
        raise InputError(
            f"{abridged(facts.uncalculated[:5], len(facts.uncalculated))}: the formula's result "
            "was never calculated. Open the workbook in a spreadsheet program, recalculate it "
            "(Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice), and save it"
        )
    width = len(rows[0]) if rows else 0
    numbers = facts.rows[: len(rows)] or range(len(rows))
    columns = facts.columns[:width] or range(width)
    filled = _fill_merged(rows, merged or facts.merged, numbers, columns)
    index, names = header.find(rows[:head])
    if in_body := [row + 1 for row in filled if row > index]:
        where = abridged((f"row {row}" for row in in_body[:5]), len(in_body))
        note(f"a merged cell's value counts for every row that it spans, from {where}")
    body = rows[index + 1 :]
    with_percentages = _settle_percentages(body, width, keeps_percent_signs)
    labels = pd.Index(list(numbers[index + 1 :]), dtype="int64") + 1
    return Cells(
        above=titles_above(rows, index, names),
        header=names,
        body=pd.DataFrame(body, labels, list(columns), dtype=object),
        hidden_rows=[row + 1 for row in facts.hidden_rows],
        hidden_columns=facts.hidden_columns,
        percent_columns=[columns[position] for position in with_percentages],
    )


def _has_a_password(path: Path) -> bool:
    """Calamine can tell only if it has the file's name."""
    try:
        CalamineWorkbook.from_path(path).close()
    except (*UNREADABLE, OSError) as error:
        return isinstance(error, PasswordError)
    return False


def _rows_and_merged(
    book: CalamineWorkbook, name: str
) -> tuple[list[list[Any]], list[workbook_xml.Merged]]:
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    except MergedCellsNotSupported:  # as in ODS, where `workbook_xml` finds them
        return _rows(book.get_sheet_by_name(name, load_merged_cells=False)), []
    return _rows(sheet), sheet.merged_cell_ranges


def _rows(sheet: Any, most: int | None = None) -> list[list[Any]]:
    rows = sheet.to_python(skip_empty_area=False, nrows=most, preserve_errors=True)
    return [list(map(_value, row)) for row in rows]


def _value(cell: object) -> object:
    """A workbook stores the whole number 1 as 1.0."""
    if type(cell) is CellError:
        return cell.value
    if type(cell) is str and cell.startswith(workbook_xml.PERCENT):
        return _Percent(cell.removeprefix(workbook_xml.PERCENT))
    return int(cell) if type(cell) is float and cell.is_integer() and abs(cell) < 2**53 else cell


def _settle_percentages(rows: list[list[Any]], width: int, keeps_signs: bool) -> list[int]:
    """Make them plain numbers, and return the columns that have any.

    Beside a plain number above 1, a percentage is spelled as in a CSV, and so is refused.
    """
    found = []
    for column in range(width):
        if marked := [row for row in rows if type(row[column]) is _Percent]:
            found.append(column)
            cells = (row[column] for row in rows)
            mixed = any(type(cell) in (int, float) and abs(cell) > 1 for cell in cells)
            for row in marked:
                value = float(row[column])
                row[column] = f"{100 * value:.15g}%" if mixed or keeps_signs else _value(value)
    return found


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


def _named(book: CalamineWorkbook, sheet: str | int, header: Header) -> str:
    """By its name or its number. No name has a colon, so "name:1" and "number:1" say which."""
    names = book.sheet_names
    kind, _, text = str(sheet).partition(":")
    if kind not in ("name", "number") or not text:
        kind, text = "", str(sheet)
    found = []
    if kind != "number" and (position := locate([text], names)[0]) is not None:
        found.append(names[position])
    if kind != "name" and text.isdecimal() and 1 <= int(text) <= len(names):
        found.append(names[int(text) - 1])
    if not found:
        raise InputError(f"it has no sheet {shown(sheet)}{suggestion(sheet, names)}")
    if found[0] != found[-1] and not has_old_defaults():
        option = header.option_style.option
        raise InputError(
            f"sheet {text} could be the one of that name, or else {shown(found[-1])}, which has "
            f"that number. Give {option('sheet', f'name:{text}')} or "
            f"{option('sheet', f'number:{text}')}"
        )
    return found[0]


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
