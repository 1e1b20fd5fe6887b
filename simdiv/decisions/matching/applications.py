"""Applications in a sheet, with a row for each of them or for each applicant's whole list."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import frozen
from pandas.api.types import is_integer_dtype

from simdiv import limits
from simdiv.arrays import Array, Bools, Floats, Ints
from simdiv.decisions.requests import MatchRequest, names_of
from simdiv.errors import ErrorCollector, InputError, counted, note, shown, suggestion
from simdiv.labels import fold, locate
from simdiv.sheets.people.captions import plainly_captions
from simdiv.sheets.people.categories import CategoryRules, combine, read_categories
from simdiv.sheets.people.ids import as_text, read_ids
from simdiv.sheets.people.reading import list_gaps
from simdiv.sheets.sheet import Sheet

_MOST_LISTED = 20
_ADVICE = "mend it, or delete the row"


@frozen(eq=False, kw_only=True)
class PreferenceLists:
    firsts: Ints
    """Each applicant's first row."""
    ids: "pd.Series[str]"
    labels: list[tuple[str, ...]]
    types: Ints
    """By applicant."""
    rows: Ints
    """From here to `keys`: for every application as written."""
    owners: Ints
    listed: Ints
    choices: Ints
    keys: list[Floats]
    """The score or the rank, and any that break its ties."""
    counted: Ints
    """Those that are no repeat, list by list and best first."""
    per_choice: bool
    numbers: dict[int, Floats]
    """The columns of scores, by position."""


def read_applications(
    sheet: Sheet,
    request: MatchRequest,
    names: Sequence[str],
    by: Sequence[str],
    scores: Sequence[str],
    distinct: Collection[object],
) -> PreferenceLists:
    """`names` are the institutions', and `distinct` the labels that the targets list."""
    errors, lists, size = ErrorCollector(sheet.name), names_of(request.choices), len(sheet.frame)
    limits.APPLICATIONS.check(size * max(len(lists), 1))
    has_choice = not lists and (request.choice is not None or "choice" in map(fold, sheet.frame))
    own = lists or [request.institution, *([request.choice or "choice"] if has_choice else [])]
    at = {}
    for name in [str(request.id), *by, *scores, *own]:
        with errors.at():
            at[name] = sheet.locate(name)
    errors.report()

    people, firsts = _people(sheet.column(at[str(request.id)]))
    if len(totals := plainly_captions(as_text(sheet.column(at[str(request.id)]).iloc[firsts]))):
        where = sheet.rows(np.flatnonzero(np.isin(people, totals)))
        raise InputError(f"{sheet.name}: {where}: by its ID it is a total or the like; delete it")
    if not has_choice:  # so a second row of anyone's is an error
        read_ids(sheet, at[str(request.id)], np.arange(size), errors)
        errors.hint = (
            "" if lists else "With several rows for an applicant, name the `choice` column."
        )
        errors.report()
    errors.hint = ""
    ids = read_ids(sheet, at[str(request.id)], firsts, errors)
    cells = np.column_stack([_codes(sheet, at[name], names, errors) for name in lists or own[:1]])
    rows, places = np.nonzero(cells >= 0)
    applies, choices, numbers = np.asarray((cells >= 0).any(axis=1)), places + 1, {}
    for name in scores:
        with errors.at(f"column {shown(name)}"):
            numbers[at[name]] = sheet.scores(at[name], ranks=request.rank is not None)
    errors.report()
    keys = [numbers[at[name]] for name in scores]
    per_choice = _is_per_choice(request, keys, cells)
    for i, (name, key) in enumerate(zip(scores, keys, strict=True)):
        is_needed = cells[:, i] >= 0 if per_choice else applies
        list_gaps(sheet, at[name], np.isnan(key) & is_needed, errors, _ADVICE)
    keys = [np.array(keys)[places, rows]] if per_choice else [key[rows] for key in keys]
    if has_choice:
        with errors.at(f"column {shown(own[1])}"):
            choices = _choices(sheet, at[own[1]], applies)[rows]
    columns = [_category(sheet, name, distinct, people, firsts, errors) for name in by]
    errors.report()

    with errors.at():
        labels, types = (
            list[tuple[str, ...]]([("everyone",)]),
            np.zeros(len(firsts), dtype=np.int64),
        )
        labels, types = combine(columns) if columns and size else (labels, types)
        owners, listed = people[rows], cells[rows, places]
        kept = _in_lists(sheet, rows, owners, listed, choices, len(names))
    errors.report()
    return PreferenceLists(
        firsts=firsts,
        ids=ids,
        labels=labels,
        types=types,
        rows=rows,
        owners=owners,
        listed=listed,
        choices=choices,
        counted=kept,
        keys=keys,
        per_choice=per_choice,
        numbers=numbers,
    )


def _is_per_choice(request: MatchRequest, keys: Sequence[Floats], cells: Ints) -> bool:
    """Unless the user says, only scores that are empty exactly where the choices are show it."""
    fits = request.choices is not None and len(keys) == cells.shape[1]
    fits &= not isinstance(request.score, Mapping)
    if request.per_choice and not fits:
        raise InputError("per_choice: it needs `choices`, and as many columns of scores or ranks")
    if request.per_choice is not None or not fits or len(keys) < 2:
        return bool(request.per_choice)
    if (cells < 0).any() and np.array_equal(np.isnan(keys).T, cells < 0):
        return True
    raise InputError(
        "there are as many columns of scores as of choices. If each belongs to its choice, say "
        "--per-choice; if the later ones only break ties, say --no-per-choice"
    )


def _people(column: "pd.Series[Any]") -> tuple[Ints, Ints]:
    """Each row's applicant, in order of appearance; and each applicant's first row."""
    codes, ids = pd.factorize(column, use_na_sentinel=False)
    if not is_integer_dtype(column):
        codes = pd.factorize(as_text(pd.Series(ids)))[0][codes]
    return codes, np.flatnonzero(codes > np.maximum.accumulate(np.append(-1, codes))[:-1])


def _codes(sheet: Sheet, position: int, names: Sequence[str], errors: ErrorCollector) -> Ints:
    """Each row's institution, or −1."""
    codes, cells = pd.factorize(column := sheet.column(position))
    found = locate(cells, names)
    unknown = [i for i, cell in enumerate(cells) if found[i] is None and fold(cell)]
    for code in unknown[:_MOST_LISTED]:
        errors.add(
            f"{sheet.rows(np.flatnonzero(codes == code), 3)}, column {shown(column.name)}: "
            f"there is no institution {shown(cells[code])}{suggestion(cells[code], names)}"
        )
    if len(unknown) > _MOST_LISTED:
        errors.add(
            f"column {shown(column.name)}: {len(unknown) - _MOST_LISTED:,} more unknown names"
        )
    return np.array([-1 if place is None else place for place in [*found, None]])[codes]


def _choices(sheet: Sheet, position: int, applies: Bools) -> Ints:
    values = np.where(applies, sheet.scores(position, ranks=True), 1)
    if (bad := ~((values >= 1) & (values < 2**31) & (values == np.floor(values)))).any():
        raise InputError(
            f"a choice is a whole number from 1, unlike in {sheet.rows(np.flatnonzero(bad))}"
        )
    return values.astype(np.int64)


def _category(
    sheet: Sheet,
    name: str,
    distinct: Collection[object],
    people: Ints,
    firsts: Ints,
    errors: ErrorCollector,
) -> tuple[Ints, list[str]]:
    """By applicant. It need be written in only one of their rows."""
    codes, labels = read_categories(sheet, name, distinct, CategoryRules())
    own, position = np.full(len(firsts), -1), sheet.locate(name)
    np.maximum.at(own, people, codes)
    if (own < 0).any():
        list_gaps(sheet, position, (own < 0)[people], errors, _ADVICE)
    for person in np.unique(people[(codes >= 0) & (codes != own[people])])[:_MOST_LISTED]:
        where = f"{sheet.rows(np.flatnonzero(people == person))}, column {shown(name)}"
        errors.add(f"{where}: these rows are one applicant's, and give different types")
    return own, labels


def _in_lists(
    sheet: Sheet, rows: Ints, owners: Ints, listed: Ints, choices: Array, count: int
) -> Ints:
    keys = owners << 31 | choices
    kept = np.argsort(keys, kind="stable")
    pairs = (owners * count + listed)[kept]
    if not np.diff(np.sort(pairs)).all():
        repeats, kept = (
            kept[is_repeat := pd.Series(pairs).duplicated().to_numpy()],
            kept[~is_repeat],
        )
        where = sheet.rows(np.unique(rows[repeats]))
        note(f"{counted(len(repeats), 'repeated choice')} counted once, at its best place: {where}")
    if len(ties := np.flatnonzero(np.diff(keys[kept]) == 0)):
        where = sheet.rows(np.sort(rows[kept[ties[0] : ties[0] + 2]]))
        more = f" (and {len(ties) - 1:,} more such)" * (len(ties) > 1)
        raise InputError(f"{where}: one applicant gives two institutions the same choice{more}")
    return kept
