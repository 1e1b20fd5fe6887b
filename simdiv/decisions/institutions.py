"""A market's institutions: reading their names and seats, and the cells that name one of them."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from simdiv.common import limits
from simdiv.common.arrays import Array, Bools, Ints
from simdiv.common.labels import fold, locate, tidy
from simdiv.common.values import columns_named_in
from simdiv.decisions.policies_and_indices import written_policies
from simdiv.decisions.settings import MatchSettings, column_names
from simdiv.errors import (
    ErrorCollector,
    InputError,
    abridged,
    at,
    counted,
    listed,
    note,
    shown,
    suggestion,
)
from simdiv.extension.options import Option, convert, convert_all
from simdiv.sheets.read import Dialect, open_sheet
from simdiv.sheets.sheet import ERRORS, Sheet, as_option_values, blank
from simdiv.sheets.totals import plainly_captions

_MOST_NAMED = 5

_KEYS = {"seats": Option(Any), "target": Option(Any, None)}
_SAYS_SEATS = re.compile(r"seats|places|capacity|spaces|spots|vacancies|total|^column \d+$")

READABLE = -1
"""The code of a cell in which there is no fault."""
_MOST_LISTED = 20

NOT_LISTED = -1


@frozen(eq=False, kw_only=True)
class Institutions:
    names: list[str]
    seats: Ints
    targets: Sequence[object] = ()
    """Each one's own as it was written, or None."""
    places: Sequence[str] = ()
    """Where each is written, for a message."""
    folder: Path = Path()
    """What the paths among those targets are relative to."""
    sheet: Sheet | None = None
    further_keys: Sequence[Mapping[str, object]] = ()
    """Without a sheet: what else each was given, for a policy's options."""

    @property
    def most_seats(self) -> int:
        """The size that options are checked against: the largest institution's, and at least 1."""
        return max(int(self.seats.max()), 1)

    @property
    def largest(self) -> int:
        return int(self.seats.argmax())

    def _error_collector(self) -> ErrorCollector:
        return ErrorCollector(self.sheet.name if self.sheet else "")

    def raise_faults(self, faults: Mapping[int, InputError], tried: int) -> None:
        """Raise the faults in some institutions' options. One that all share is in the settings."""
        texts = set(map(str, faults.values()))
        if len(faults) == tried > 1 and len(texts) == 1:
            raise next(iter(faults.values()))
        errors = self._error_collector()
        for institution, fault in faults.items():
            with errors.at(self.places[institution]):
                raise fault
        errors.report()

    def smallest_first(self, which: Bools) -> str:
        """Some of them by name, for a message."""
        found = np.flatnonzero(which)
        smallest = found[np.argsort(self.seats[found], kind="stable")][:_MOST_NAMED]
        texts = [f"{shown(self.names[i])} ({counted(self.seats[i], 'seat')})" for i in smallest]
        return abridged(texts, len(found))

    def has_column(self, name: str) -> bool:
        if self.sheet:
            return self.sheet.has_column(name)
        return any(name in keys for keys in self.further_keys)

    def values_in(self, name: str) -> list[object]:
        """Each one's value in a column, as it would be written in the settings."""
        errors = self._error_collector()
        if self.sheet:
            with errors.at():
                values = as_option_values(self.sheet, self.sheet.locate(name))
            errors.report()
        else:
            values = [keys.get(name) for keys in self.further_keys]
        for place, value in zip(self.places, values, strict=True):
            if value is None:
                errors.add(f"{place}: there is no value for {shown(name)}; for none, write 0")
        errors.report()
        return values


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


# A column in which each cell names one institution


class UnreadCells(NamedTuple):
    """Those of one column. They are faults only in the rows that turn out to be applicants'."""

    column: int
    codes: Array
    """By row: a number that is the same for the same fault, or READABLE."""
    fault: Callable[[int], str]
    """From a code to what is wrong."""

    def add_to(self, errors: ErrorCollector, sheet: Sheet, among: Bools) -> None:
        codes = np.where(among, self.codes, READABLE)
        distinct = np.unique(codes[codes != READABLE]).tolist()
        for code in distinct[:_MOST_LISTED]:
            where = sheet.cells(self.column, np.flatnonzero(codes == code), 3)
            errors.add(f"{where}: {self.fault(code)}")
        if len(distinct) > _MOST_LISTED:
            more = len(distinct) - _MOST_LISTED
            errors.add(f"{sheet.heading(self.column)}: {more:,} more such cells")


class InstitutionCells(NamedTuple):
    institutions: Ints
    """By row, or NOT_LISTED."""
    is_filled: Bools
    unread: list[UnreadCells]


def read_institution_cells(sheet: Sheet, position: int, names: Sequence[str]) -> InstitutionCells:
    codes, cells = distinct_cells(sheet.column(position))
    # The code of an empty cell is −1, which picks the item that is added at the end.
    is_filled = np.array([bool(fold(cell)) for cell in cells] + [False])
    found = [*locate(cells, names), None]
    institutions = np.array([NOT_LISTED if index is None else index for index in found])
    unread = []
    if (is_unknown := is_filled & (institutions == NOT_LISTED)).any():
        unknown_codes = np.where(is_unknown[codes], codes, READABLE)
        unread.append(UnreadCells(position, unknown_codes, lambda i: _fault(cells[i], names)))
    return InstitutionCells(institutions[codes], is_filled[codes], unread)


def distinct_cells(column: "pd.Series[Any]") -> tuple[Ints, list[Any]]:
    """Each row's code, which is −1 if it is missing; and the cells. A list becomes a tuple."""
    try:
        codes, cells = pd.factorize(column)
    except (TypeError, NotImplementedError):
        hashable = [tuple(cell) if isinstance(cell, list | np.ndarray) else cell for cell in column]
        codes, cells = pd.factorize(pd.Series(hashable, dtype=object))
    return codes, list(cells)


def no_such_institution(name: object, names: Sequence[str]) -> str:
    return f"there is no institution {shown(name)}{suggestion(name, names)}"


def looks_like_a_list(cell: object, names: Sequence[str]) -> bool:
    pieces = cell if isinstance(cell, tuple) else str(cell).replace(";", ",").split(",")
    return len(pieces) > 1 and None not in locate(pieces[:2], names)


def _fault(cell: object, names: Sequence[str]) -> str:
    if looks_like_a_list(cell, names):
        return f"{shown(cell)} is a whole list; to read those, give --choices this column alone"
    return no_such_institution(cell, names)
