"""The people in a sheet: each one's type, scores and ID, with every fault listed at once."""

from collections import defaultdict
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from attrs import frozen

from simdiv import limits
from simdiv.arrays import Array, Bools, Floats, Ints
from simdiv.errors import ErrorCollector, InputError, counted, note, shown
from simdiv.labels import fold, tidy
from simdiv.sheets.people.categories import CategoryRules, combine, read_categories
from simdiv.sheets.people.ids import note_repeats, read_ids
from simdiv.sheets.people.statuses import Status, list_unknown, read_statuses
from simdiv.sheets.people.summary_rows import RowOverrides, TypeColumn, find_summary_rows
from simdiv.sheets.sheet import ERRORS, Sheet, blank

_MOST_ROWS = 200


@frozen(eq=False)
class People:
    rows: Ints
    """Positions in the sheet of those who count. Only one who has `applied` is sure of a score."""
    strays: Ints
    """Positions of the rows that are not applicants."""
    excused: Ints
    """Positions of the ineligible, and of any who left and have no type."""
    statuses: Ints
    """Of every row."""
    labels: list[tuple[str, ...]]
    """Of each type, its category in each column."""
    types: Ints
    scores: list[Floats]
    """The columns of scores, and then of signals."""
    ids: "pd.Series[str] | None"
    name_columns: tuple[int, ...]
    number_columns: dict[int, Floats]
    """Whole columns by position, with the rows set aside."""


def read_people(
    sheet: Sheet,
    by: Sequence[str],
    scores: Sequence[str],
    id: str | None = None,
    missing: str = "error",
    distinct: Collection[object] = (),
    *,
    ranks: bool = False,
    overrides: RowOverrides | None = None,
    signals: Sequence[str] = (),
    status: str | None = None,
    grouping: CategoryRules | None = None,
) -> People:
    """Labels that differ only in case are merged, unless `distinct` lists both spellings."""
    errors, size = ErrorCollector(sheet.name), len(sheet.frame)
    if missing not in ("error", "drop"):
        raise InputError(f'missing is "error" or "drop", not {shown(missing)}')
    limits.APPLICANTS.check(size)
    positions = {}
    for name in [*by, *scores, *signals, *(each for each in (id, status) if each is not None)]:
        with errors.at():
            positions[name] = sheet.locate(name)
    errors.report()
    if not size:
        raise InputError(f"{sheet.name}: there are no applicants in it")

    columns = [
        TypeColumn(
            positions[name], *read_categories(sheet, name, distinct, grouping or CategoryRules())
        )
        for name in by
    ]
    numbers = {}
    for name in [*scores, *signals]:
        with errors.at(f"column {shown(name)}"):
            numbers[positions[name]] = sheet.scores(positions[name], ranks)
    strays, first = np.zeros(size, dtype=bool), positions[scores[0]] if scores else None
    if first is None or first in numbers:
        known = {fold(part) for label in distinct for part in (label, *tidy(label).split("/"))}
        score = None if first is None else (first, numbers[first])
        strays = find_summary_rows(
            sheet, columns, score, known, overrides or RowOverrides(), errors
        )
    statuses: Array = np.zeros(size, dtype=np.int8)
    if status is not None:
        statuses = read_statuses(sheet, positions[status])
        list_unknown(sheet, positions[status], (statuses == Status.unknown) & ~strays, errors)
    is_seated, is_out = statuses == Status.seated, (statuses >= Status.declined) & ~strays

    no_type = np.logical_or.reduce([column.codes < 0 for column in columns])
    excused = is_out & (no_type | (statuses == Status.ineligible))
    gaps = {position: np.isnan(values) & ~strays & ~is_out for position, values in numbers.items()}
    for position in numbers if is_seated.any() else ():
        gaps[position] &= ~(is_seated & blank(sheet.column(position)))
    tie_breakers = {positions[name] for name in scores[1:]} - {first, *map(positions.get, signals)}
    for position in sorted(tie_breakers & gaps.keys()):
        _excuse_empty_cells(sheet, position, gaps[position])
    untyped = {position: (codes < 0) & ~strays & ~is_out for position, codes, _ in columns}
    gaps = untyped | {i: gap | untyped.get(i, False) for i, gap in gaps.items()}
    lacking = np.logical_or.reduce(list(gaps.values()))
    rows = np.flatnonzero(~(lacking | strays | excused))
    for position, gap in gaps.items():
        list_gaps(sheet, position, gap & is_seated, errors, "nobody seated can be set aside")
        if missing == "error":
            advice = "use --missing drop to set such rows aside"
            if grouping and position in untyped and position not in numbers:
                advice += '; or, if an empty cell is an answer, --unstated ""'
            list_gaps(sheet, position, gap & ~is_seated, errors, advice)
    ids = None if id is None else read_ids(sheet, positions[id], rows, errors)
    errors.report()

    if lacking.any():
        where = sheet.rows(np.flatnonzero(lacking))
        number = counted(int(lacking.sum()), "row")
        note(f"set aside {number} without a type or score: {where}")
    if not len(rows):
        raise InputError(f"{sheet.name}: there are no applicants in it")
    with errors.at():
        labels, types = combine([(codes[rows], names) for _, codes, names in columns])
    errors.report()
    if id is None:
        note_repeats(sheet, rows, positions.values())
    return People(
        rows=rows,
        strays=np.flatnonzero(strays),
        excused=np.flatnonzero(excused),
        statuses=statuses,
        labels=labels,
        types=types,
        scores=[numbers[positions[name]][rows] for name in [*scores, *signals]],
        ids=ids,
        name_columns=tuple(positions[name] for name in [*by, *([] if id is None else [id])]),
        number_columns=numbers,
    )


def _excuse_empty_cells(sheet: Sheet, position: int, gaps: Bools) -> None:
    """Of a column that only breaks ties."""
    if (empty := gaps & blank(column := sheet.column(position))).any():
        where = f"{sheet.rows(np.flatnonzero(empty))}, column {shown(column.name)}"
        note(f"{where}: an empty cell comes last in any tie")
        gaps &= ~empty


def list_gaps(
    sheet: Sheet, position: int, gaps: Bools, errors: ErrorCollector, advice: str
) -> None:
    column, rows, found = sheet.column(position), np.flatnonzero(gaps), defaultdict(list)
    for row in rows[:_MOST_ROWS].tolist():
        cell = column.iloc[row : row + 1]
        fault = "it is empty" if blank(cell)[0] else f"{shown(cell.iloc[0])} is not a number"
        if cell.isin(ERRORS).any():
            fault = f"its formula gives the error {cell.iloc[0]}; mend it in the spreadsheet"
        found[fault].append(sheet.row(row))
    for fault, places in found.items():
        errors.add(f"{', '.join(places)}, column {shown(column.name)}: {fault} ({advice})")
    if len(rows) > _MOST_ROWS:
        errors.add(f"column {shown(column.name)}: {len(rows) - _MOST_ROWS:,} more such rows")
