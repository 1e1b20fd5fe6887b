"""Reading a market's institutions: their names, their seats, and anything of their own."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from attrs import evolve

from simdiv import limits
from simdiv.column_references import columns_named_in
from simdiv.decisions.matching.institutions import Institutions
from simdiv.decisions.plugins import written_policies
from simdiv.decisions.settings import MatchSettings, column_names
from simdiv.errors import ErrorCollector, InputError, at, listed, note, shown
from simdiv.extension.options import Option, convert, convert_all
from simdiv.labels import fold, locate, tidy
from simdiv.sheets.people.captions import plainly_captions
from simdiv.sheets.reading import Dialect, open_sheet
from simdiv.sheets.sheet import ERRORS, Sheet, blank

_KEYS = {"seats": Option(Any), "target": Option(Any, None)}
_SAYS_SEATS = re.compile(r"seats|places|capacity|spaces|spots|vacancies|total|^column \d+$")


class _Written(NamedTuple):
    """One institution, before it is checked."""

    place: str
    """Where it is written, for a message."""
    name: Any
    seats: Any
    target: Any
    further_keys: Mapping[str, object]


def read_institutions(settings: MatchSettings) -> Institutions:
    source = settings.institutions
    if source is None:
        raise InputError("institutions: give each one's seats, as a sheet or by name")
    for_options = columns_named_in(written_policies(settings))
    sheet = None
    if isinstance(source, Mapping | pd.Series):
        if settings.seats_column:
            raise InputError("seats_column: it names a column, and the institutions are no sheet")
        errors = ErrorCollector()
        written = _from_table(source, for_options, errors)
    else:
        sheet = _open(source, settings)
        errors = ErrorCollector(sheet.name)
        with errors.at():
            written = _from_sheet(sheet, settings, for_options)
    errors.report()
    _check(written, errors, are_rows=sheet is not None)
    errors.report()
    return Institutions(
        names=[tidy(each.name) for each in written],
        seats=np.array([each.seats for each in written], dtype=np.int64),
        targets=[each.target for each in written],
        places=[f"{each.place} ({tidy(each.name)})" if sheet else each.place for each in written],
        folder=sheet.path.parent if sheet and sheet.path else settings.folder,
        sheet=sheet,
        further_keys=[each.further_keys for each in written],
    )


def _from_table(table: Any, for_options: Collection[str], errors: ErrorCollector) -> list[_Written]:
    """From each name to its seats, or to a table of `seats`, `target` and what options name."""
    limits.INSTITUTIONS.check(len(table))
    known_keys = dict.fromkeys(for_options, Option(Any, None)) | _KEYS
    written = []
    for name, value in table.items():
        place = f"institutions.{name}"
        with errors.at(place):
            keys = {"seats": value}
            if isinstance(value, Mapping):
                keys = convert_all(value, known_keys, "key")
            written.append(_Written(place, name, keys["seats"], keys.get("target"), keys))
    return written


def _open(table: Any, settings: MatchSettings) -> Sheet:
    dialect = evolve(
        Dialect.without_options(settings.encoding), keeps_percent_signs=True, may_be_pairs=True
    )
    sheet = open_sheet(table, dialect, column_names(settings.seats_column) or ["seats"])
    limits.INSTITUTIONS.check(len(sheet.frame))
    return sheet


def _from_sheet(
    sheet: Sheet, settings: MatchSettings, for_options: Collection[str]
) -> list[_Written]:
    name_column, seat_columns = _columns_of_names_and_seats(sheet, settings, for_options)
    target_column = sheet.locate("target") if sheet.has_column("target") else None
    in_use = {name_column, *seat_columns, target_column, *locate(for_options, list(sheet.frame))}
    if unused := [header for i, header in enumerate(sheet.frame) if i not in in_use]:
        ending = _what_may_be_meant(sheet, name_column, settings)
        note(f"{sheet.name}: nothing uses {listed(unused)}{ending}")

    names = _cells(sheet, name_column, if_empty="")
    seats = _seats(sheet, seat_columns)
    targets: list[object] = [None] * len(names)
    if target_column is not None:
        targets = _cells(sheet, target_column, if_empty=None)
    return [
        _Written(sheet.row(row), names[row], seats[row], targets[row], {})
        for row in range(len(names))
    ]


def _what_may_be_meant(sheet: Sheet, name_column: int, settings: MatchSettings) -> str:
    """The end of the note on columns that are not used."""
    header = sheet.frame.columns[name_column]
    if fold(header) not in (fold(settings.institution), "institution"):
        return f". The names are read from {shown(header)}"
    if settings.by and not sheet.has_column("target"):
        return '; own targets go in one column, "target"'
    return ""


def _columns_of_names_and_seats(
    sheet: Sheet, settings: MatchSettings, for_options: Collection[str]
) -> tuple[int, list[int]]:
    """Unless a header says otherwise, the names come first, and of two columns the seats second."""
    named = [name for name in (settings.institution, "institution") if sheet.has_column(name)]
    seat_headers = column_names(settings.seats_column)
    if not seat_headers and sheet.has_column("seats"):
        seat_headers = ["seats"]
    seat_columns = list(dict.fromkeys(map(sheet.locate, seat_headers)))
    taken = {*seat_columns, *locate(["target", *for_options], list(sheet.frame))}
    free = [position for position in range(sheet.frame.shape[1]) if position not in taken]
    # Of two columns, one headed like "Capacity" has the seats even if it comes first.
    is_a_pair = not seat_columns and len(free) == sheet.frame.shape[1] == 2
    if is_a_pair and _says_seats(sheet, 0) and not _says_seats(sheet, 1):
        free.reverse()
    if not (named or free):
        raise InputError('it has no column of names; head one "institution"')
    name_column = sheet.locate(named[0]) if named else free[0]
    if seat_columns:
        return name_column, seat_columns
    if is_a_pair:
        if not _says_seats(sheet, 1 - name_column):
            note(f"{sheet.name}: the seats are read from {sheet.heading(1 - name_column)}")
        return name_column, [1 - name_column]
    raise InputError(
        f'which of {listed(sheet.frame)} holds the seats? Head that column "seats", or name it '
        "with --seats-column"
    )


def _says_seats(sheet: Sheet, position: int) -> bool:
    return bool(_SAYS_SEATS.search(fold(sheet.frame.columns[position])))


def _seats(sheet: Sheet, positions: Sequence[int]) -> list[Any]:
    """By row: the sum of these columns; or else a cell that is no number of seats, as written."""
    totals: list[Any] = [0.0] * len(sheet.frame)
    for position in positions:
        with at(sheet.heading(position)):
            numbers = sheet.numbers(position).tolist()
        for row, cell in enumerate(_cells(sheet, position, if_empty="")):
            if np.isnan(numbers[row]) or "%" in str(cell):
                totals[row] = str(cell)
            elif not isinstance(totals[row], str):
                is_sound = numbers[row] >= 0 and numbers[row] % 1 == 0
                totals[row] = totals[row] + numbers[row] if is_sound else str(cell)
    return totals


def _cells(sheet: Sheet, position: int, if_empty: object) -> list[Any]:
    column = sheet.column(position)
    cells = zip(column, blank(column), strict=True)
    return [if_empty if is_empty else cell for cell, is_empty in cells]


def _check(written: Sequence[_Written], errors: ErrorCollector, are_rows: bool) -> None:
    if not written:
        errors.add("there are no institutions")
    first_places: dict[str, str] = {}
    for place, name, seats, *_ in written:
        with errors.at(place):
            if not tidy(name) or name in ERRORS:
                raise InputError("the institution has no name")
            first_place = first_places.setdefault(fold(name), place)
            if first_place != place:
                raise InputError(f"{shown(name)} is also in {first_place}")
            is_whole = not isinstance(seats, str) and convert(seats, float) % 1 == 0
            if not (is_whole and 0 <= seats <= limits.SEATS.most):
                raise InputError(f"seats are a whole number from 0, not {shown(seats)}")
    if are_rows:
        for row in plainly_captions(pd.Series([tidy(each.name) for each in written])):
            place, name, *_ = written[row]
            errors.add(f"{place}: {shown(name)} is a total or the like; delete the row")
