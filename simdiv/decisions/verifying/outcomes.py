"""Whether two records give the seats to the same people, whichever releases wrote them."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from simdiv.decisions.verifying.saved_record import SavedRecord, SavedTable
from simdiv.errors import InputError, shown
from simdiv.labels import locate, tidy

_WITH_A_PLACE = ("Matched", "Already seated")
"""The reasons, as a page puts them."""
_NO_PLACE = "without a place"
_SELECTED = {"Yes": "selected", "No": "not selected", "True": "selected", "False": "not selected"}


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
