"""Applicants' IDs: as text, hashed for a lottery, and searched for anyone who is there twice."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import infer_dtype, is_integer_dtype

from simdiv.arrays import Array, Ints
from simdiv.errors import ErrorCollector, abridged, note, shown
from simdiv.labels import fold, tidy
from simdiv.sheets.numbers import is_ascii
from simdiv.sheets.sheet import ERRORS, SAMPLE, Sheet

_MOST_LISTED = 200
_CACHED = 2**13
_ID = re.compile(r"(^|[\W_])(id|no|nr|number|code)($|[\W_])")


def read_ids(sheet: Sheet, position: int, rows: Ints, errors: ErrorCollector) -> "pd.Series[str]":
    """As text, so that 7 in a workbook and "7" in a CSV draw the same lot."""
    column = sheet.column(position)
    ids, where = (
        as_text(column if len(rows) == len(column) else column.iloc[rows]),
        shown(column.name),
    )
    if (empty := ids.isin(["", *ERRORS]).to_numpy()).any():
        errors.add(f"{sheet.rows(rows[empty])}, column {where}: the ID is empty, or an error")
    alike = [group for group in _alike(ids) if not empty[group[0]]]
    for group in alike[:_MOST_LISTED]:
        texts = ids.iloc[group]
        for text in texts[texts.duplicated()].unique():
            found = sheet.rows(rows[group[texts.eq(text).to_numpy()]])
            errors.add(f"{found}, column {where}: the ID {shown(text)} is repeated")
    if not errors:
        _note_twice(sheet, [rows[group] for group in alike], "IDs that differ only in case")
    return ids


def note_repeats(sheet: Sheet, rows: Ints, used: Collection[int]) -> None:
    """Without IDs: rows with one e-mail address, or alike in every cell including a name."""
    head = sheet.frame.iloc[rows[:SAMPLE]]
    texts = {i: as_text(head.iloc[:, i]) for i in range(head.shape[1]) if i not in used}
    emails = [i for i, text in texts.items() if text.str.contains("@").mean() > 0.5]
    people = len(head.astype("str").drop_duplicates())
    names = [
        i
        for i, text in texts.items()
        if text.nunique() >= max(2, 0.8 * people)
        and (text.str.contains(r"[^\W\d]").all() or _ID.search(fold(head.columns[i])))
    ]
    for position in (emails or sorted(names, key=lambda i: -texts[i].nunique()))[:1]:
        column = sheet.column(position)
        keys = as_text(column if len(rows) == len(column) else column.iloc[rows])
        alike = [rows[group] for group in _alike(keys) if keys.iloc[group[0]]]
        if emails:
            _note_twice(sheet, alike, f"the same {shown(column.name)}")
        elif alike:
            suspects = np.concatenate(alike)
            cells = sheet.frame.iloc[suspects].astype("str").map(fold)
            whole = pd.Series(list(map("\0".join, cells.to_numpy())), dtype=object)
            _note_twice(
                sheet, [suspects[group] for group in _alike(whole)], "the same in every column"
            )


def _note_twice(sheet: Sheet, groups: list[Ints], sign: str) -> None:
    if groups:
        where = abridged((sheet.rows(group, 4) for group in groups[:5]), len(groups), "; ")
        note(f"one person may be there twice, and can win two seats, with {sign}: {where}")


def _alike(texts: "pd.Series[str]") -> list[Ints]:
    """The groups of positions whose texts differ at most in case."""
    lower = (pc.ascii_lower if is_ascii(texts) else pc.utf8_lower)(
        pa.array(texts, pa.large_string())
    )
    keys = hashes(lower, 0)  # far quicker than comparing the texts
    ordered = np.sort(keys)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    suspects = np.flatnonzero(np.isin(keys, repeated)) if len(repeated) else repeated.astype(int)
    groups = defaultdict(list)
    for position, text in zip(suspects.tolist(), lower.take(suspects).to_pylist(), strict=True):
        groups[text].append(position)
    return [np.array(group) for group in groups.values() if len(group) > 1]


def lots(ids: "pd.Series[str]", seed: object) -> Array:
    """A person's lot depends on the seed and their ID, whoever else applies. Lowest wins."""
    return hashes(ids, int.from_bytes(hashlib.sha256(str(seed).encode()).digest()[:8], "little"))


def hashes(ids: Any, key: int) -> Array:
    """64 bits for each ID, the same on every machine and in every version.

    Start from the key plus the length in UTF-8. For each eight bytes (little-endian, padded with
    zeros): mix, then XOR them in. Finally mix, add the key, and mix again.
    """
    text = pa.array(ids, pa.large_string()) if isinstance(ids, pd.Series) else ids
    text = pa.concat_arrays([pa.array([], text.type), *getattr(text, "chunks", [text])])
    _, offsets, data = text.buffers()
    edges = np.frombuffer(offsets, np.int64, len(text) + 1)
    padded = (data.to_pybytes() if data else b"") + bytes(8)
    words = np.ndarray((len(padded) - 7,), "<u8", padded, strides=(1,))
    parts = (edges[start : start + _CACHED + 1] for start in range(0, len(edges), _CACHED))
    return np.concatenate([_hashed(words, part, key) for part in parts])


def _hashed(words: Array, edges: Ints, key: int) -> Array:
    at, left = edges[:-1], np.diff(edges)
    state, unfinished = left.astype(np.uint64) + np.uint64(key), np.arange(len(at))
    while (more := left > 0).any():
        at, left, unfinished = at[more], left[more], unfinished[more]
        spare = (8 * np.maximum(8 - left, 0)).astype(np.uint64)
        state[unfinished] = mix(state[unfinished]) ^ (words[at] << spare >> spare)
        at, left = at + 8, left - 8
    return mix(mix(state) + np.uint64(key))


def mix(bits: Array) -> Array:
    """The finaliser of SplitMix64."""
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits


def as_text(column: "pd.Series[Any]") -> "pd.Series[str]":
    if is_integer_dtype(column) or infer_dtype(column, skipna=True) == "string":
        ids = column.astype("str").where(column.notna(), "").str.strip()
        return ids if is_ascii(ids) else ids.map(tidy)
    return column.astype(object).map(tidy).where(column.notna(), "")
