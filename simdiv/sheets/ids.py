"""Applicants' IDs: as text, checked to be unique, and hashed for a lottery."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import infer_dtype, is_integer_dtype

from simdiv.arrays import Array, Ints
from simdiv.errors import Problems, shown
from simdiv.labels import tidy
from simdiv.sheets.sheet import Sheet

_MOST_LISTED = 200


def read_ids(sheet: Sheet, position: int, rows: Ints, problems: Problems) -> "pd.Series[str]":
    """As text, so that 7 in a workbook and "7" in a CSV draw the same lot."""
    column = sheet.column(position)
    ids, where = (
        _as_text(column if len(rows) == len(column) else column.iloc[rows]),
        shown(column.name),
    )
    if (empty := ids.eq("").to_numpy()).any():
        problems.add(f"{sheet.rows(rows[empty])}, column {where}: the ID is empty")
    ordered = np.sort(hashes(ids, 0))  # far quicker than comparing the texts
    if (ordered[1:] == ordered[:-1]).any():
        repeated, places = ids.duplicated(keep=False).to_numpy() & ~empty, defaultdict(list)
        for row, text in zip(rows[repeated].tolist(), ids[repeated], strict=True):
            places[text].append(row)
        for text, shared in list(places.items())[:_MOST_LISTED]:
            found = sheet.rows(np.array(shared))
            problems.add(f"{found}, column {where}: the ID {shown(text)} is repeated")
    return ids


def hashes(ids: "pd.Series[str]", key: int) -> Array:
    """64 bits for each ID, the same on every machine and in every version.

    Start from the key plus the length in UTF-8. For each eight bytes (little-endian, padded with
    zeros): mix, then XOR them in. Finally mix, add the key, and mix again.
    """
    text = pa.array(ids, pa.large_string())
    text = pa.concat_arrays([pa.array([], text.type), *getattr(text, "chunks", [text])])
    _, offsets, data = text.buffers()
    edges = np.frombuffer(offsets, np.int64, len(text) + 1)
    padded = (data.to_pybytes() if data else b"") + bytes(8)
    words = np.ndarray((len(padded) - 7,), "<u8", padded, strides=(1,))
    at, left = edges[:-1], np.diff(edges)
    state, unfinished = left.astype(np.uint64) + np.uint64(key), np.arange(len(text))
    while (more := left > 0).any():
        at, left, unfinished = at[more], left[more], unfinished[more]
        spare = (8 * np.maximum(8 - left, 0)).astype(np.uint64)
        state[unfinished] = _mix(state[unfinished]) ^ (words[at] << spare >> spare)
        at, left = at + 8, left - 8
    return _mix(_mix(state) + np.uint64(key))


def _mix(bits: Array) -> Array:
    """The finaliser of SplitMix64."""
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    return bits


def _as_text(column: "pd.Series[Any]") -> "pd.Series[str]":
    if is_integer_dtype(column) or infer_dtype(column, skipna=True) == "string":
        ids = column.astype("str").where(column.notna(), "").str.strip()
        return ids if ids.str.isascii().all() else ids.map(tidy)
    return column.astype(object).map(tidy).where(column.notna(), "")
