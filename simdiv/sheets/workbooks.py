"""Reading one sheet of a workbook, with each cell's own kind of value."""

import bisect
import io
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from xml.etree import ElementTree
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

from simdiv.common import limits
from simdiv.common.labels import locate
from simdiv.common.older_versions import has_old_defaults
from simdiv.errors import InputError, abridged, listed, note, shown, suggestion
from simdiv.sheets.header import HEAD, Cells, Header, titles_above
from simdiv.sheets.sheet import OptionStyle

UNREADABLE = CalamineError, zipfile.BadZipFile, zlib.error, ParseError, OverflowError, EOFError
"""What opening a damaged workbook may raise."""

PERCENT = "\ue000%"
"""What the copy puts before the value of a cell that is shown as a percentage."""

Merged = tuple[tuple[int, int], tuple[int, int]]
"""The first and the last cell of a merged range, as (row, column) from 0."""

_LAST_DATE = 2_958_466
_SPARSE_CELLS, _NEAR_COLUMNS = 1_000_000, 26

_C = rb"<(?:\w+:)?c\b"
_FORMULA = rb"(?:<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>))?"
_CELL = re.compile(_C + rb'(?=[^>]* r="([A-Z]+)(\d+)")[^>]*?(/?)>')
_CELL_WITH_FORMULA = re.compile(
    rb"(%s[^>]*)>\s*%s\s*(?:<(?:\w+:)?v\b[^>/]*>([^<]*))?" % (_C, _FORMULA.removesuffix(b"?"))
)
_HIDDEN = re.compile(rb' hidden="(?:1|true)"')
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class _Percent(float):
    """A number that its cell shows as a percentage."""


def split_workbook(
    path: Path, data: bytes, sheet: str | int | None, header: Header, keeps_percent_signs: bool
) -> Cells:
    head, facts_by_name = HEAD + (header.row or 0), dict[str, SheetFacts]()
    try:
        if data.startswith(b"PK"):
            data, facts_by_name = amended(data, min(head, 2**20))
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            name = _only_candidate(book, header) if sheet is None else _named(book, sheet, header)
            rows, merged = _rows_and_merged(book, name)
    except UNREADABLE as error:
        if _has_a_password(path):
            raise InputError("it has a password; open it, and save a copy without one") from None
        raise InputError(f"it cannot be read as a workbook: {error}") from None
    facts = facts_by_name.get(name, SheetFacts())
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


def _rows_and_merged(book: CalamineWorkbook, name: str) -> tuple[list[list[Any]], list[Merged]]:
    try:
        sheet = book.get_sheet_by_name(name, load_merged_cells=True)
    except MergedCellsNotSupported:  # as in ODS, where they are found in the XML
        return _rows(book.get_sheet_by_name(name, load_merged_cells=False)), []
    return _rows(sheet), sheet.merged_cell_ranges


def _rows(sheet: Any, most: int | None = None) -> list[list[Any]]:
    rows = sheet.to_python(skip_empty_area=False, nrows=most, preserve_errors=True)
    return [list(map(_value, row)) for row in rows]


def _value(cell: object) -> object:
    """A workbook stores the whole number 1 as 1.0."""
    if type(cell) is CellError:
        return cell.value
    if type(cell) is str and cell.startswith(PERCENT):
        return _Percent(cell.removeprefix(PERCENT))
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
    merged: Sequence[Merged],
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


# What a workbook's XML says and its reader, calamine, does not pass on.
#
# Calamine reads a percentage as a plain number, fails on a date out of range, and holds every cell
# of the rectangle that the filled ones span. So it is given a copy in which those are put right.
# Nor does it tell what is hidden, or which formulas were never calculated.


class SheetFacts(NamedTuple):
    """Rows and columns count from 0."""

    rows: Sequence[int] = ()
    """Where the copy's rows were, if any has moved; and so are the columns."""
    columns: Sequence[int] = ()
    merged: Sequence[Merged] = ()
    """Only in ODS."""
    hidden_rows: Collection[int] = ()
    hidden_columns: Collection[int] = ()
    uncalculated: Sequence[str] = ()
    """The addresses of the formulas that have no result."""


def amended(data: bytes, near_rows: int) -> tuple[bytes, dict[str, SheetFacts]]:
    """The copy, and the facts of its sheets by name. The first `near_rows` keep their places."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.WORKBOOK_BYTES.check(sum(member.file_size for member in archive.infolist()))
        members = {name: archive.read(name) for name in archive.namelist()}
    before, facts = dict(members), {}
    if "content.xml" in members:
        facts = dict(_ods_facts(members["content.xml"]))
        members["content.xml"] = _ods_values(members["content.xml"])
    elif "xl/workbook.xml" in members:
        styles = _percent_styles(members.get("xl/styles.xml", b"<none/>"))
        is_stale = re.search(rb' fullCalcOnLoad="(1|true)"', members["xl/workbook.xml"]) is not None
        for name, path in _worksheets(members):
            xml = members[path]
            members[path], moved = _closed_up(_values(xml, styles), near_rows)
            hidden_rows, hidden_columns = _hidden(xml)
            facts[name] = moved._replace(
                hidden_rows=hidden_rows,
                hidden_columns=hidden_columns,
                uncalculated=_uncalculated(xml, is_stale),
            )
    if members == before:
        return data, facts
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return copy.getvalue(), facts


def _worksheets(members: dict[str, bytes]) -> Iterator[tuple[str, str]]:
    links = ElementTree.fromstring(members.get("xl/_rels/workbook.xml.rels", b"<none/>"))
    paths = {link.get("Id"): PurePosixPath("/xl", link.get("Target", "")) for link in links}
    for sheet in ElementTree.fromstring(members["xl/workbook.xml"]).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if (path := str(paths.get(link)).lstrip("/")) in members:
            yield sheet.get("name", ""), path


def _percent_styles(xml: bytes) -> list[bytes]:
    styles, codes = ElementTree.fromstring(xml), {"9", "10"}
    for each in styles.iterfind("{*}numFmts/{*}numFmt"):
        if "%" in re.sub(r'"[^"]*"|[\\_*].|\[.*?\]', "", each.get("formatCode", "")):
            codes.add(each.get("numFmtId", ""))
    used = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return [b"%d" % index for index, style in used if style.get("numFmtId") in codes]


def _values(xml: bytes, percent_styles: list[bytes]) -> bytes:
    def numbers(style: bytes, value: bytes) -> re.Pattern[bytes]:
        tag = rb'(%s)(?![^>]* t="[^n])([^>]*?) s="(?:%s)"([^>]*)>' % (_C, style)
        return re.compile(tag + rb"(\s*%s\s*<(?:\w+:)?v>)(%s)(?=<)" % (_FORMULA, value))

    def as_text(cell: re.Match[bytes]) -> bytes:
        tag = b"".join(cell.group(1, 2, 3)).replace(b' t="n"', b"")
        return tag + b' t="str">' + cell[4] + PERCENT.encode() + cell[5]

    def as_no_date(cell: re.Match[bytes]) -> bytes:
        return cell[0] if abs(float(cell[5])) < _LAST_DATE else cell.expand(rb"\1\2\3>\4\5")

    if percent_styles:
        xml = numbers(b"|".join(percent_styles), rb"[-+.\deE]+").sub(as_text, xml)
    large = rb"-?(?:\d{7,}(?:\.\d*)?|\d+(?:\.\d*)?[eE]\+?\d+)"
    if re.search(rb"v>%s<" % large, xml):
        xml = numbers(rb"\d+", large).sub(as_no_date, xml)
    return xml


def _hidden(xml: bytes) -> tuple[set[int], set[int]]:
    """The rows and the columns. A filter hides rows just as a person does."""
    rows: set[int] = set()
    columns: set[int] = set()
    if not _HIDDEN.search(xml):
        return rows, columns
    row = 0
    for tag in re.findall(rb"<(?:\w+:)?row\b[^>]*", xml):
        row = _number(tag, b"r") or row + 1
        if _HIDDEN.search(tag):
            rows.add(row - 1)
    for tag in filter(_HIDDEN.search, re.findall(rb"<(?:\w+:)?col\b[^>]*", xml)):
        columns.update(range(_number(tag, b"min") - 1, _number(tag, b"max")))
    return rows, columns


def _number(tag: bytes, attribute: bytes) -> int:
    found = re.search(rb' %s="(\d{1,7})"' % attribute, tag)
    return int(found[1]) if found else 0


def _uncalculated(xml: bytes, is_stale: bool) -> list[str]:
    """A program that writes formulas leaves out their results, or gives every one as 0.

    `is_stale` is whether the workbook asks to be calculated when it is opened, as such ones do.
    """
    if not re.search(rb"f(?:>| t=)", xml):
        return []
    found = []
    results_by_column: dict[bytes, dict[str, bytes]] = defaultdict(dict)
    for tag, result in _CELL_WITH_FORMULA.findall(xml):
        place = re.search(rb' r="(([A-Z]+)\d+)"', tag)
        address, column = (place[1].decode(), place[2]) if place else ("a cell", b"")
        if not result and not re.search(rb' t="(str|inlineStr)"', tag):
            found.append(address)
        else:
            results_by_column[column][address] = result
    for results in results_by_column.values():
        if is_stale and set(results.values()) == {b"0"}:
            found += results
    return found


def _closed_up(xml: bytes, near_rows: int) -> tuple[bytes, SheetFacts]:
    """Without the empty rows and columns that lie between the table and a far cell."""
    end = max(xml.rfind(b"sheetData>"), 0)
    last = re.findall(rb' r="[A-Z]*(\d+)"', xml[max(end - 100_000, 0) : end])
    letters = next((n for n in (3, 2) if re.search(rb' r="[A-Z]{%d}\d' % n, xml)), 1)
    if not last or int(last[-1]) * 26**letters < max(len(xml), _SPARSE_CELLS):
        return xml, SheetFacts()
    filled = [(_column(name), int(row) - 1) for name, row, shut in _CELL.findall(xml) if not shut]
    rows = sorted({*range(near_rows), *(row for _, row in filled)})
    columns = sorted({*range(_NEAR_COLUMNS), *(column for column, _ in filled)})
    limits.CELLS.check(len(rows) * len(columns))
    new_row, new_column = ({old: new for new, old in enumerate(each)} for each in (rows, columns))

    def moved(cell: re.Match[bytes]) -> bytes:
        if cell[3]:
            return b""
        place = _letters(new_column[_column(cell[1])]) + b"%d" % (new_row[int(cell[2]) - 1] + 1)
        return cell[0].replace(b' r="%s%s"' % cell.group(1, 2), b' r="%s"' % place)

    return _CELL.sub(moved, xml), SheetFacts(rows, columns)


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _letters(column: int) -> bytes:
    return (_letters(column // 26 - 1) if column >= 26 else b"") + bytes([65 + column % 26])


def _ods_values(xml: bytes) -> bytes:
    def as_text(cell: re.Match[bytes]) -> bytes:
        tag = cell[0].replace(b'type="percentage"', b'type="string"')
        return tag.replace(b' office:value="', b' office:string-value="' + PERCENT.encode())

    xml = re.sub(rb'<table:table-cell [^>]*office:value-type="percentage"[^>]*>', as_text, xml)
    return re.sub(rb' office:string-value=""(?=[^>]*value-type="error")', b"", xml)


def _ods_facts(xml: bytes) -> Iterator[tuple[str, SheetFacts]]:
    """ODS has no addresses, so a cell's place is found by counting those before it."""
    if not re.search(rb'rows-spanned="(?!1")|-repeated="\d{4}|:visibility=|:formula=', xml):
        return
    for table in ElementTree.fromstring(xml).iter(f"{_TABLE}table"):
        merged, uncalculated, hidden_rows = [], [], set[int]()
        top = width = count = 0
        for row in table.iter(f"{_TABLE}table-row"):
            left, rows = 0, _times(row, "rows-repeated")
            for cell in row:
                if (down := _times(cell, "rows-spanned")) > 1:
                    merged.append(((top, left), (top + down - 1, left)))
                has_value = len(cell) or cell.get(f"{_OFFICE}value-type")
                if cell.get(f"{_TABLE}formula") and not has_value:
                    uncalculated.append(f"{_letters(left).decode()}{top + 1}")
                left += (columns := _times(cell, "columns-repeated"))
                if len(cell):
                    width, count = max(width, left), count + rows * columns
                    limits.CELLS.check(count)
                    if (top + rows) * width > max(20 * _SPARSE_CELLS, 100 * count):
                        raise InputError(
                            f"the sheet {shown(table.get(f'{_TABLE}name'))} has a cell far from "
                            f"the rest, as far as row {top + 1} and column "
                            f"{_letters(width - 1).decode()}; delete it, or save as .xlsx"
                        )
            if _is_hidden(row) and any(map(len, row)):
                hidden_rows.update(range(top, top + rows))
            top += rows
        facts = SheetFacts(
            merged=merged,
            hidden_rows=hidden_rows,
            hidden_columns=_ods_hidden_columns(table, width),
            uncalculated=uncalculated,
        )
        yield table.get(f"{_TABLE}name", ""), facts


def _ods_hidden_columns(table: ElementTree.Element, width: int) -> set[int]:
    hidden: set[int] = set()
    left = 0
    for column in table.iter(f"{_TABLE}table-column"):
        right = min(left + _times(column, "columns-repeated"), width)
        if _is_hidden(column):
            hidden.update(range(left, right))
        left = right
    return hidden


def _is_hidden(element: ElementTree.Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


def _times(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))
