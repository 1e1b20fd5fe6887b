"""The institutions of a market: names, seats, and any targets of their own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simdiv import limits
from simdiv.arrays import Ints
from simdiv.errors import ErrorCollector, InputError, listed, note, shown
from simdiv.extension.options import Option, convert, convert_all
from simdiv.labels import fold, tidy
from simdiv.planning.targets import read_file
from simdiv.sheets.people.captions import plainly_captions
from simdiv.sheets.reading import Dialect, open_sheet
from simdiv.sheets.sheet import ERRORS, Sheet, blank

_KEYS = {"seats": Option(Any), "target": Option(Any, None)}


class Institutions(NamedTuple):
    names: list[str]
    seats: Ints
    targets: list[object]
    """As written, or None."""
    sheet: Sheet | None


def read_institutions(given: Any, column: str, encoding: str | None) -> Institutions:
    """A sheet's names are under `institution`, or under what the applications call that column."""
    if given is None:
        raise InputError("institutions: give each one's seats, as a sheet or by name")
    if isinstance(given, Mapping | pd.Series):
        limits.INSTITUTIONS.check(len(given))
        sheet, errors, rows = None, ErrorCollector(), []
        for name, value in given.items():
            with errors.at(place := f"institutions.{name}"):
                own = (
                    convert_all(value, _KEYS, "key")
                    if isinstance(value, Mapping)
                    else {"seats": value}
                )
                rows.append((place, name, own["seats"], own.get("target")))
    else:
        sheet = _open(given, encoding)
        limits.INSTITUTIONS.check(len(sheet.frame))
        errors, rows = ErrorCollector(sheet.name), []
        with errors.at():
            rows = _rows(sheet, column)
    errors.report()
    seen: dict[str, str] = {}
    for place, name, seats, _ in rows:
        with errors.at(place):
            if not tidy(name) or name in ERRORS:
                raise InputError("the institution has no name")
            if seen.setdefault(fold(name), place) != place:
                raise InputError(f"{shown(name)} is also in {seen[fold(name)]}")
            if (
                isinstance(seats, str)
                or convert(seats, float) % 1
                or not 0 <= seats <= limits.SEATS.most
            ):
                raise InputError(f"seats are a whole number from 0, not {shown(seats)}")
    for i in plainly_captions(pd.Series([tidy(row[1]) for row in rows])) if sheet else ():
        errors.add(f"{rows[i][0]}: {shown(rows[i][1])} is a total or the like; delete the row")
    if not rows:
        errors.add("there are no institutions")
    errors.report()
    _, names, seats, targets = zip(*rows, strict=True)
    return Institutions(list(map(tidy, names)), np.array(seats, np.int64), list(targets), sheet)


def _open(table: Any, encoding: str | None) -> Sheet:
    def read(path: Path, dialect: Dialect) -> Sheet:
        return open_sheet(path, dialect, ["seats"])

    is_path = isinstance(table, str | Path)
    return read_file(read, Path(table), encoding) if is_path else open_sheet(table)


def _rows(sheet: Sheet, column: str) -> list[tuple[str, Any, Any, Any]]:
    headers = set(map(fold, sheet.frame))

    def cells(name: str) -> list[Any]:
        own = sheet.column(sheet.locate(name))
        return [None if gap else cell for cell, gap in zip(own, blank(own), strict=True)]

    if fold(name := column if fold(column) in headers else "institution") not in headers:
        raise InputError(
            f'head the names "institution" and the seats "seats", not {listed(sheet.frame)}'
        )
    names = cells(name)
    unused = [own for own in sheet.frame if fold(own) not in (fold(name), "seats")]
    if unused and "target" not in headers:
        note(f'{sheet.name}: {listed(unused)} is not used; own targets go in one column, "target"')
    numbers = zip(sheet.numbers(sheet.locate("seats")).tolist(), cells("seats"), strict=True)
    seats = [
        str("" if cell is None else cell) if np.isnan(number) else number
        for number, cell in numbers
    ]
    targets = cells("target") if "target" in headers else [None] * len(names)
    places = map(sheet.row, range(len(names)))
    return list(
        zip(places, ("" if name is None else name for name in names), seats, targets, strict=True)
    )
