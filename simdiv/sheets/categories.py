"""A column's cells as categories, and several columns' categories as types."""

import itertools
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simdiv.common import limits
from simdiv.common.arrays import Floats, Ints
from simdiv.common.doubts import doubt
from simdiv.common.labels import fold, natural, tidy
from simdiv.errors import (
    InputError,
    abridged,
    at,
    collecting_notes,
    listed,
    note,
    shown,
    suggestion,
)
from simdiv.sheets.sheet import ERRORS, Sheet, blank

UNSTATED = "unstated"


def read_categories(
    sheet: Sheet,
    name: str,
    distinct: Collection[object] = (),
    edges: Sequence[float] | None = None,
    unstated: Collection[object] = (),
) -> tuple[Ints, list[str]]:
    """A code for each row, or -1 where it has no category, and each code's label.

    `edges` cut a column of numbers into bands. `unstated` are the labels that state no type.
    """
    column = sheet.column(position := sheet.locate(name))
    if edges is None:
        codes, labels = _as_written(column, name, distinct)
    else:
        with at(f"{sheet.name}: {sheet.heading(position)}"):
            values = sheet.scores(position)
        codes, labels = _in_bands(values, edges)
    if unstated:
        keys = {UNSTATED, *map(fold, unstated)}
        spellings, cells = pd.factorize(column)
        says_so = np.array([fold(cell) in keys for cell in cells] + [0])
        is_unstated = (says_so[spellings] > 0) | (blank(column) & ("" in keys))
        codes, labels = np.where(is_unstated, len(labels), codes), [*labels, UNSTATED]
    return codes, labels


def note_unused_unstated(
    sheet: Sheet, positions: Sequence[int], unstated: Collection[object]
) -> None:
    """A label with a slip in it would leave those people a type like any other."""
    if not positions or not any(map(fold, unstated)):
        return
    cells = {
        fold(cell): tidy(cell) for i in positions for cell in sheet.column(i).dropna().unique()
    }
    for key, label in {fold(label): label for label in unstated}.items():
        if key and key not in cells:
            known = filter(None, cells.values())
            note(f"unstated: nobody's type is {shown(label)}{suggestion(label, known)}")


def _in_bands(values: Floats, edges: Sequence[float]) -> tuple[Ints, list[str]]:
    texts = [f"{edge:.15g}" for edge in edges]
    codes = np.where(np.isnan(values), -1, np.searchsorted(edges, values, side="right"))
    return codes, [f"<{texts[0]}", *map("-".join, itertools.pairwise(texts)), f"{texts[-1]}+"]


def check_bands(
    sheet: Sheet, name: str, edges: Sequence[float], labels: list[str], codes: Ints, rows: Ints
) -> None:
    """The edges may be in other units than the column, as ages are beside years of birth.

    `codes` are by row of the sheet, and `rows` are those that count.
    """
    bands = labels[: len(edges) + 1]
    codes = codes[rows]
    is_in_a_band = codes < len(bands)  # and not unstated
    sizes = np.bincount(codes[is_in_a_band], minlength=len(bands))
    empty = [band for band, size in zip(bands, sizes, strict=True) if not size]
    if not 0 < len(empty) < len(bands):
        return
    position = sheet.locate(name)
    with collecting_notes(quietly=True):  # which were given when the column was first read
        values = sheet.scores(position)[rows[is_in_a_band]]
    text = (
        f"bands.{name}: nobody is in {listed(empty)}. The column's numbers run from "
        f"{values.min():.15g} to {values.max():.15g}; check the edges"
    )
    if sheet.holds_percentages(position) and edges[0] > 1:
        text += f'. It holds percentages, so write "{edges[0]:g}%" for an edge'
    if sizes.sum() in (sizes[0], sizes[-1]):
        doubt("units", text)
    else:
        note(text)


def _as_written(
    column: "pd.Series[Any]", name: str, distinct: Collection[object]
) -> tuple[Ints, list[str]]:
    """Each label is its commonest spelling."""
    try:
        codes, cells = pd.factorize(column)
    except TypeError:
        raise InputError(f"column {shown(name)}: each applicant has one type, not a list") from None
    if len(cells) > 10 * limits.TYPES.most:  # too many for any merging of spellings to help
        limits.TYPES.check(len(cells))
    sizes = np.bincount(codes if codes.min(initial=0) >= 0 else codes[codes >= 0])
    spellings = defaultdict(set)
    for label in distinct:
        for part in {tidy(label), *tidy(label).split("/")}:
            spellings[fold(part)].add(part)
    groups = defaultdict(list)
    for code, cell in enumerate(cells):
        if (key := fold(cell)) and (cell not in ERRORS or spellings[key]):
            groups[tidy(cell) if len(spellings[key]) > 1 else key].append(code)

    recode, names, merges = np.full(len(cells) + 1, -1), list[str](), []
    for members in groups.values():
        recode[members] = len(names)
        names.append(min((-sizes[code], tidy(cells[code])) for code in members)[1])
        if len(members) > 1:
            merges.append(f"{listed(cells[code] for code in members)} as {shown(names[-1])}")
    if merges:
        note(f"column {shown(name)}: merged {abridged(merges[:5], len(merges), '; ')}")
    known = set(map(fold, names))
    if alike := [text for text in names if _is_known_but_for_punctuation(text, known)]:
        note(f"column {shown(name)}: only punctuation makes {listed(alike)} a type of its own")
    return recode[codes], names


def _is_known_but_for_punctuation(label: str, known: Collection[str]) -> bool:
    """As "North," is beside "North", and "S.C." beside "SC"."""
    if label[-1] in ".,;:" and fold(label[:-1]) in known:
        return True
    letters = label.replace(".", "")
    return letters != label and letters.isalpha() and fold(letters) in known


def combine(columns: Sequence[tuple[Ints, list[str]]]) -> tuple[list[tuple[str, ...]], Ints]:
    """The combinations that occur, sorted, and each row's place among them."""
    types = None
    parts: list[tuple[str, ...]] = [()]
    for codes, names in columns:
        if len(names) > limits.TYPES.most:  # only those that occur in these rows count
            limits.TYPES.check(len(np.unique(codes)))
        types, cells = pd.factorize(codes if types is None else types * len(names) + codes)
        limits.COMBINATIONS.check(len(cells))
        parts = [(*parts[cell // len(names)], names[cell % len(names)]) for cell in cells.tolist()]
    labels = list(map("/".join, parts))
    if len(set(labels)) < len(labels):
        twice = labels[pd.Index(labels).duplicated(keep=False).argmax()]
        raise InputError(f'two different types would be labelled {shown(twice)}; remove the "/"')
    order = sorted(range(len(labels)), key=lambda code: natural(labels[code]))
    return [parts[code] for code in order], np.argsort(order)[types]
