"""What a workbook's XML says and its reader, calamine, does not pass on.

Calamine reads an error as an empty cell and a percentage as a plain number, fails on a date out of
range, and holds every cell of the rectangle that the filled ones span. So it is given a copy in
which those are put right.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import NamedTuple
from xml.etree import ElementTree

from simdiv import limits
from simdiv.errors import InputError, shown

PERCENT = "\ue000%"
"""What the copy puts before the value of a cell that is shown as a percentage."""

Merged = tuple[tuple[int, int], tuple[int, int]]
"""The first and the last cell of a merged range, as (row, column) from 0."""

_LAST_DATE = 2_958_466
_SPARSE_CELLS, _NEAR_COLUMNS = 1_000_000, 26

_C = rb"<(?:\w+:)?c\b"
_FORMULA = rb"(?:<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>))?"
_ERROR = re.compile(rb"(" + _C + rb'[^>]* t=)"e"')
_CELL = re.compile(_C + rb'(?=[^>]* r="([A-Z]+)(\d+)")[^>]*?(/?)>')
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Places(NamedTuple):
    """Where the copy's cells were, from 0. Empty lists mean that none has moved."""

    rows: list[int]
    columns: list[int]
    merged: list[Merged]


def amended(data: bytes, near_rows: int) -> tuple[bytes, dict[str, Places]]:
    """The copy, and its sheets' places by name. The first `near_rows` keep their places."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.WORKBOOK_BYTES.check(sum(member.file_size for member in archive.infolist()))
        members = {name: archive.read(name) for name in archive.namelist()}
    before, places = dict(members), {}
    if "content.xml" in members:
        places = dict(_ods_places(members["content.xml"]))
        members["content.xml"] = _ods_values(members["content.xml"])
    elif "xl/workbook.xml" in members:
        styles = _percent_styles(members.get("xl/styles.xml", b"<none/>"))
        for name, path in _worksheets(members):
            members[path], places[name] = _closed_up(_values(members[path], styles), near_rows)
    if members == before:
        return data, places
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return copy.getvalue(), places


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

    if b't="e"' in xml:
        xml = _ERROR.sub(rb'\1"str"', xml)
    if percent_styles:
        xml = numbers(b"|".join(percent_styles), rb"[-+.\deE]+").sub(as_text, xml)
    large = rb"-?(?:\d{7,}(?:\.\d*)?|\d+(?:\.\d*)?[eE]\+?\d+)"
    if re.search(rb"v>%s<" % large, xml):
        xml = numbers(rb"\d+", large).sub(as_no_date, xml)
    return xml


def _closed_up(xml: bytes, near_rows: int) -> tuple[bytes, Places]:
    """Without the empty rows and columns that lie between the table and a far cell."""
    end = max(xml.rfind(b"sheetData>"), 0)
    last = re.findall(rb' r="[A-Z]*(\d+)"', xml[max(end - 100_000, 0) : end])
    letters = next((n for n in (3, 2) if re.search(rb' r="[A-Z]{%d}\d' % n, xml)), 1)
    if not last or int(last[-1]) * 26**letters < max(len(xml), _SPARSE_CELLS):
        return xml, Places([], [], [])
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

    return _CELL.sub(moved, xml), Places(rows, columns, [])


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


def _ods_places(xml: bytes) -> Iterator[tuple[str, Places]]:
    """ODS has no addresses, so a merged or a far cell is found by counting those before it."""
    if not re.search(rb'rows-spanned="(?!1")|-repeated="\d{4}', xml):
        return
    for table in ElementTree.fromstring(xml).iter(f"{_TABLE}table"):
        merged, top, width, count = [], 0, 0, 0
        for row in table.iter(f"{_TABLE}table-row"):
            left, rows = 0, _times(row, "rows-repeated")
            for cell in row:
                if (down := _times(cell, "rows-spanned")) > 1:
                    merged.append(((top, left), (top + down - 1, left)))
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
            top += rows
        yield table.get(f"{_TABLE}name", ""), Places([], [], merged)


def _times(element: ElementTree.Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))
