"""Reading back a record's page or a decision's workbook, as any release has written them."""

import io
from html.parser import HTMLParser
from pathlib import Path
from typing import Any

from attrs import Factory, define
from python_calamine import CalamineWorkbook

from simdiv.errors import InputError
from simdiv.sheets.files import read_bytes
from simdiv.sheets.formats import workbook_xml, workbooks

_HEADINGS = ("h1", "h2", "h3")
_BLOCKS = (*_HEADINGS, "p", "li", "pre", "figcaption", "summary", "style", "title")
_CELLS = ("td", "th")


@define
class SavedTable:
    title: str
    headings: list[str]
    rows: list[list[Any]]


@define
class SavedRecord:
    is_workbook: bool
    settings: str = ""
    """As TOML."""
    facts: list[tuple[str, str]] = Factory(list)
    tables: list[SavedTable] = Factory(list)
    sentences: list[str] = Factory(list)
    """All other text, a paragraph at a time."""

    def fact(self, name: str) -> str | None:
        return dict(self.facts).get(name)


def read_record(path: Path) -> SavedRecord:
    data = read_bytes(path)
    is_workbook = data.startswith(b"PK")
    record = of_workbook(data) if is_workbook else of_page(data.decode("utf-8-sig", "replace"))
    if not (record.settings and record.facts):
        raise InputError(
            f"{path}: it is not the record of a decision. Give a file that `select` or `match` "
            "saved as .html or .xlsx"
        )
    return record


def of_page(page: str) -> SavedRecord:
    reader = _PageReader()
    reader.feed(page)
    reader.close()
    return reader.record


def of_workbook(data: bytes) -> SavedRecord:
    """One that cannot be read gives an empty record."""
    record = SavedRecord(is_workbook=True)
    try:
        data, _ = workbook_xml.amended(data, 1)  # which refuses one that would fill the memory
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            sheets = {
                name: book.get_sheet_by_name(name, load_merged_cells=False).to_python()
                for name in book.sheet_names
            }
    except workbooks.UNREADABLE:
        return record
    items = [(str(row[0]), str(row[1])) for row in sheets.pop("record", [])[1:] if len(row) > 1]
    record.settings = "\n".join(value for item, value in items if item == "settings")
    record.facts = [(item, value) for item, value in items if item != "settings"]
    for name, rows in sheets.items():
        record.tables.append(SavedTable(name, list(map(str, rows[0])) if rows else [], rows[1:]))
    return record


class _PageReader(HTMLParser):
    """It gathers text until a block or a cell begins or ends, and then files that text."""

    def __init__(self) -> None:
        super().__init__()
        self.record = SavedRecord(is_workbook=False)
        self._text: list[str] = []
        self._place = ""
        """The tag that the text is in; or "settings"."""
        self._title = ""
        """The last heading."""
        self._rows: list[list[str]] = []
        """Of the table that is open."""
        self._is_of_facts = False

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in (*_BLOCKS, *_CELLS, "tr", "table"):
            self._file_the_text()
            self._place = "settings" if ("id", "settings") in attrs else tag
        if tag == "table":
            self._is_of_facts = ("class", "facts") in attrs
        elif tag == "tr":
            self._rows.append([])

    def handle_endtag(self, tag: str) -> None:
        if tag in (*_BLOCKS, *_CELLS, "table", "html"):
            self._file_the_text()
            self._place = ""
        if tag == "table":
            self._file_the_table()

    def handle_data(self, data: str) -> None:
        self._text.append(data)

    def _file_the_text(self) -> None:
        as_written = "".join(self._text)
        text = " ".join(as_written.split())
        self._text = []
        if self._place == "settings":
            self.record.settings += as_written
        elif self._place in _CELLS and self._rows:
            self._rows[-1].append(text)
        elif text and self._place != "style":
            if self._place in _HEADINGS:
                self._title = text
            self.record.sentences.append(text)

    def _file_the_table(self) -> None:
        rows = self._rows
        self._rows = []
        tables = self.record.tables
        if self._is_of_facts:
            self.record.facts += [(row[0], " ".join(row[1:])) for row in rows if row]
        elif rows and tables and (tables[-1].title, tables[-1].headings) == (self._title, rows[0]):
            tables[-1].rows += rows[1:]  # a long list comes in parts
        elif rows:
            tables.append(SavedTable(self._title, rows[0], rows[1:]))
