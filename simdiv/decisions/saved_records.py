"""Reading back a record's page or a workbook, as any release wrote it, and comparing two."""

import io
import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from html.parser import HTMLParser
from itertools import zip_longest
from pathlib import Path
from typing import Any

from attrs import Factory, define
from python_calamine import CalamineWorkbook

from simdiv.common.labels import locate, tidy
from simdiv.decisions.provenance import DIGEST_OF
from simdiv.errors import InputError, counted, listed, shown
from simdiv.sheets.files import read_bytes
from simdiv.sheets.workbooks import UNREADABLE, amended

_HEADINGS = ("h1", "h2", "h3")
_BLOCKS = (*_HEADINGS, "p", "li", "pre", "figcaption", "summary", "style", "title")
_CELLS = ("td", "th")

_WITH_A_PLACE = ("Matched", "Already seated")
"""The reasons, as a page puts them."""
_NO_PLACE = "without a place"
_SELECTED = {"Yes": "selected", "No": "not selected", "True": "selected", "False": "not selected"}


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
        data, _ = amended(data, 1)  # which refuses one that would fill the memory
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            sheets = {
                name: book.get_sheet_by_name(name, load_merged_cells=False).to_python()
                for name in book.sheet_names
            }
    except UNREADABLE:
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


# Whether two records give the seats to the same people, whichever releases wrote them


def undo_sorting(saved: SavedRecord, fresh: SavedRecord, id_column: str | None) -> None:
    """Someone may have sorted a workbook's applicants, which changes nothing if they have names."""
    heading = _column_of_names(fresh, id_column)
    table = _people(saved)
    names = _column(table, heading)
    fresh_names = _column(_people(fresh), heading)
    row_by_name = dict(zip(names, table.rows, strict=True))
    if len(row_by_name) == len(names) and sorted(names) == sorted(fresh_names):
        table.rows = [row_by_name[name] for name in fresh_names]


def different_outcomes(
    saved: SavedRecord, fresh: SavedRecord, id_column: str | None, is_matching: bool
) -> Iterator[str]:
    """One for each person whose outcome differs. Names are in full, as they are compared too."""
    name_column = _column_of_names(fresh, id_column)
    read = _places if is_matching else _selections
    on_record = read(saved, name_column)
    decided = read(fresh, name_column)
    absent = [_NO_PLACE if is_matching else "not listed"]
    for person in dict.fromkeys([*on_record, *decided]):
        said = " and ".join(on_record.get(person, absent))
        found = " and ".join(decided.get(person, absent))
        if said != found:
            yield f"{person} is {said} in the record, but {found} when it is decided again"


def _selections(record: SavedRecord, name_column: str) -> Mapping[str, list[str]]:
    """By person. Someone who is listed twice has two outcomes."""
    table = _people(record)
    names = _column(table, name_column)
    if record.is_workbook:
        rows = list(map(str, range(2, len(names) + 2)))
        selected = _added_column(table, "selected")
    else:
        rows = _column(table, "Row")
        selected = _added_column(table, "Selected")
    outcomes = defaultdict(list)
    for row, name, cell in zip(rows, names, selected, strict=True):
        outcomes[f'"{name}" in row {row}'].append(_SELECTED.get(cell, shown(cell)))
    return outcomes


def _places(record: SavedRecord, name_column: str) -> Mapping[str, list[str]]:
    """By person, for those who have a place."""
    table = _people(record)
    if not table.rows:
        return {}
    if record.is_workbook:
        places = _added_column(table, "institution")
    elif "Institution" in table.headings:
        lines = zip(_column(table, "Institution"), _added_column(table, "Reason"), strict=True)
        places = [institution if reason in _WITH_A_PLACE else "" for institution, reason in lines]
    else:  # nobody listed any
        return {}
    outcomes = defaultdict(list)
    for name, place in zip(_column(table, name_column), places, strict=True):
        if place:
            outcomes[f'"{name}"'].append(f'at "{place}"')
    return outcomes


def _column_of_names(fresh: SavedRecord, id_column: str | None) -> str:
    """The heading of the IDs, or else of the sheet's first column."""
    headings = _people(fresh).headings
    if not fresh.is_workbook:
        return headings[headings.index("Row") + 1] if headings else ""
    (position,) = locate([id_column], headings)
    return headings[position or 0]


def _people(record: SavedRecord) -> SavedTable:
    if record.is_workbook:
        tables = [table for table in record.tables if table.title == "applicants"]
    else:
        tables = [table for table in record.tables[-1:] if "Row" in table.headings]
    return tables[0] if tables else SavedTable("applicants", [], [])


def _column(table: SavedTable, heading: str) -> list[str]:
    positions = [i for i, each in enumerate(table.headings) if each == heading]
    return _cells(table, positions[:1], heading)


def _added_column(table: SavedTable, name: str) -> list[str]:
    """It comes after any column of the user's that has the same name."""
    pattern = re.compile(f"(simdiv_)*{name}")
    positions = [i for i, each in enumerate(table.headings) if pattern.fullmatch(each)]
    return _cells(table, positions[-1:], name)


def _cells(table: SavedTable, positions: list[int], heading: str) -> list[str]:
    if not positions:
        raise InputError(f"the record's list of people has lost its column {shown(heading)}")
    cells: list[Any] = [row[positions[0]] if positions[0] < len(row) else "" for row in table.rows]
    return list(map(tidy, cells))


# Whether two records of one edition agree in every cell and every sentence


def different_contents(saved: SavedRecord, fresh: SavedRecord) -> Iterator[str]:
    titles = [table.title for table in saved.tables]
    fresh_titles = [table.title for table in fresh.tables]
    if titles != fresh_titles:
        yield f"the record {_how_they_differ('tables', titles, fresh_titles)}"
    else:
        for table, fresh_table in zip(saved.tables, fresh.tables, strict=True):
            yield from _different_cells(table, fresh_table)
    yield from _different_texts(saved.sentences, fresh.sentences)
    yield from _different_facts(saved, fresh)


def _different_texts(saved: Sequence[str], fresh: Sequence[str]) -> Iterator[str]:
    for text in Counter(saved) - Counter(fresh):
        yield f'only the record says: "{text}"'
    for text in Counter(fresh) - Counter(saved):
        yield f'the record leaves out: "{text}"'
    if Counter(saved) == Counter(fresh) and saved != fresh:
        yield "the record has its sentences in another order"


def _different_facts(saved: SavedRecord, fresh: SavedRecord) -> Iterator[str]:
    """The values of the real ones are checked by earlier steps, or may rightly differ."""
    for name, value in saved.facts:
        if fresh.fact(name) is None and not name.startswith(DIGEST_OF):
            yield f"only the record says: {shown(name)} is {shown(value)}"


def _different_cells(saved: SavedTable, fresh: SavedTable) -> Iterator[str]:
    table = f"the table {shown(saved.title)}"
    if saved.headings != fresh.headings:
        yield f"{table} {_how_they_differ('columns', saved.headings, fresh.headings)}"
        return
    if len(saved.rows) != len(fresh.rows):
        yield f"{table} has {counted(len(saved.rows), 'line')}, not {len(fresh.rows):,}"
        return
    for line, (row, fresh_row) in enumerate(zip(saved.rows, fresh.rows, strict=True), 1):
        for heading, cell, fresh_cell in zip_longest(saved.headings, row, fresh_row, fillvalue=""):
            if not _are_equal(cell, fresh_cell):
                yield (
                    f"{table}, line {line:,}, column {shown(heading)}: the record has "
                    f"{shown(cell)}, but deciding again gives {shown(fresh_cell)}"
                )


def _how_they_differ(things: str, saved: Sequence[str], fresh: Sequence[str]) -> str:
    if added := Counter(saved) - Counter(fresh):
        return f"has {things} that were added: {listed(added)}"
    if lost := Counter(fresh) - Counter(saved):
        return f"has lost some {things}: {listed(lost)}"
    return f"has its {things} in another order"


def _are_equal(cell: object, other: object) -> bool:
    """A workbook's numbers may differ in their last digits from one machine to another."""
    if isinstance(cell, float) and isinstance(other, float):
        are_whole = cell.is_integer() and other.is_integer()
        return cell == other if are_whole else math.isclose(cell, other, abs_tol=1e-9)
    return cell == other
