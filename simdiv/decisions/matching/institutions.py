"""Reading a market's institutions: their names, their seats, and any targets of their own."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from attrs import frozen

from simdiv import limits
from simdiv.arrays import Ints
from simdiv.decisions.settings import MatchSettings
from simdiv.errors import ErrorCollector, InputError, at, listed, note, shown
from simdiv.extension.options import Option, convert, convert_all
from simdiv.labels import fold, tidy
from simdiv.sheets.people.captions import plainly_captions
from simdiv.sheets.reading import Dialect, open_sheet
from simdiv.sheets.sheet import ERRORS, Sheet, blank

_KEYS = {"seats": Option(Any), "target": Option(Any, None)}


@frozen(eq=False, kw_only=True)
class Institutions:
    names: list[str]
    seats: Ints
    targets: list[object]
    """Each one's own as it was written, or None."""
    folder: Path
    """What the paths among those targets are relative to."""
    sheet: Sheet | None

    @property
    def most_seats(self) -> int:
        """The size that options are checked against: the largest institution's, and at least 1."""
        return max(int(self.seats.max()), 1)


class _Written(NamedTuple):
    """One institution, before it is checked."""

    place: str
    """Where it is written, for a message."""
    name: Any
    seats: Any
    target: Any


def read_institutions(settings: MatchSettings) -> Institutions:
    source = settings.institutions
    if source is None:
        raise InputError("institutions: give each one's seats, as a sheet or by name")
    sheet = None
    if isinstance(source, Mapping | pd.Series):
        errors = ErrorCollector()
        written = _from_table(source, errors)
    else:
        sheet = _open(source, settings.encoding)
        errors = ErrorCollector(sheet.name)
        with errors.at():
            written = _from_sheet(sheet, settings.institution)
    errors.report()
    _check(written, errors, are_rows=sheet is not None)
    errors.report()
    return Institutions(
        names=[tidy(institution.name) for institution in written],
        seats=np.array([institution.seats for institution in written], dtype=np.int64),
        targets=[institution.target for institution in written],
        folder=sheet.path.parent if sheet and sheet.path else settings.folder,
        sheet=sheet,
    )


def _from_table(table: Any, errors: ErrorCollector) -> list[_Written]:
    """From each name to its seats, or to a table of `seats` and `target`."""
    limits.INSTITUTIONS.check(len(table))
    written = []
    for name, value in table.items():
        place = f"institutions.{name}"
        with errors.at(place):
            keys = convert_all(value, _KEYS, "key") if isinstance(value, Mapping) else {}
            written.append(_Written(place, name, keys.get("seats", value), keys.get("target")))
    return written


def _open(table: Any, encoding: str | None) -> Sheet:
    sheet = open_sheet(table, Dialect.without_options(encoding), ["seats"])
    limits.INSTITUTIONS.check(len(sheet.frame))
    return sheet


def _from_sheet(sheet: Sheet, column_in_applications: str) -> list[_Written]:
    """The names are under "institution", or under what the applications call that column."""
    headers = set(map(fold, sheet.frame))
    name_column = column_in_applications
    if fold(name_column) not in headers:
        name_column = "institution"
    if fold(name_column) not in headers:
        raise InputError(
            f'head the names "institution" and the seats "seats", not {listed(sheet.frame)}'
        )
    in_use = (fold(name_column), "seats", "target")
    if unused := [header for header in sheet.frame if fold(header) not in in_use]:
        note(f'{sheet.name}: {listed(unused)} is not used; own targets go in one column, "target"')

    names = _cells(sheet, name_column, if_empty="")
    seat_cells = _cells(sheet, "seats", if_empty="")
    with at('column "seats"'):
        seat_numbers = sheet.numbers(sheet.locate("seats")).tolist()
    targets = _cells(sheet, "target", if_empty=None) if "target" in headers else [None] * len(names)
    written = []
    for row, number in enumerate(seat_numbers):
        seats = str(seat_cells[row]) if np.isnan(number) else number
        written.append(_Written(sheet.row(row), names[row], seats, targets[row]))
    return written


def _cells(sheet: Sheet, name: str, if_empty: object) -> list[Any]:
    column = sheet.column(sheet.locate(name))
    cells = zip(column, blank(column), strict=True)
    return [if_empty if is_empty else cell for cell, is_empty in cells]


def _check(written: Sequence[_Written], errors: ErrorCollector, are_rows: bool) -> None:
    if not written:
        errors.add("there are no institutions")
    first_places: dict[str, str] = {}
    for place, name, seats, _ in written:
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
