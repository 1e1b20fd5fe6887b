"""Applicants' IDs: as text, hashed for a lottery, and searched for anyone who is there twice."""

import hashlib
import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from attrs import frozen
from pandas.api.types import infer_dtype, is_integer_dtype

from simdiv.common.arrays import Array, Bools, Ints
from simdiv.common.doubts import doubt
from simdiv.common.labels import tidy
from simdiv.common.older_versions import has_old_defaults
from simdiv.errors import ErrorCollector, InputError, abridged, shown
from simdiv.sheets.numbers import is_ascii, words_matching
from simdiv.sheets.sheet import ERRORS, SAMPLE, Sheet

IF_SENT_TWICE = "If a form was sent twice, --repeats first or --repeats last says which counts."
_MOST_LISTED = 200
_ROUNDED = r"^\s*\d([.,]\d+)?(E\+\d\d|e\+(1[5-9]|[2-9]\d))\s*$"
"""R writes 100000 as 1e+05, which has lost nothing."""
_CACHED = 2**13
_MOST_NOTED = 5


@frozen(eq=False)
class Twice:
    """Groups of rows, each of which may be one person."""

    first_groups: list[Ints]
    count: int

    @classmethod
    def among(cls, rows: Ints, keys: Array) -> "Twice":
        """The rows, grouped by their keys."""
        groups, distinct = pd.factorize(keys)
        first_groups = [rows[groups == group] for group in range(min(len(distinct), _MOST_NOTED))]
        return cls(first_groups, len(distinct))

    def doubt(self, sheet: Sheet, sign: str) -> None:
        if self.count:
            where = abridged((sheet.rows(rows, 4) for rows in self.first_groups), self.count, "; ")
            later = np.concatenate([rows[1:] for rows in self.first_groups])
            doubt(
                "same-person",
                f"{sheet.name}, {where}: one person may be there twice, and could win two seats, "
                f"with {sign}. Leave out the rows that do not count, as with "
                f"{sheet.option_to_skip(sheet.row_numbers[later].tolist())}",
            )


def check_digits_are_kept(sheet: Sheet, position: int) -> None:
    """A spreadsheet keeps 15 digits of a number, and exports a long one as 1.23457E+15."""
    column = sheet.column(position)
    if is_integer_dtype(column) or has_old_defaults():
        return
    if infer_dtype(column) == "string":
        is_lost = words_matching(column, _ROUNDED)
    else:
        is_lost = _are_rounded(column.tolist())
    if is_lost.any():
        rows = np.flatnonzero(is_lost)
        raise InputError(
            f"{sheet.cells(position, rows)}: the ID {shown(column.iloc[rows[0]])} has lost digits, "
            "as it was taken for a number. Format the column as text, enter or import the IDs "
            "again, and save the workbook"
        )


def _are_rounded(cells: list[object]) -> Bools:
    """For cells of any kind. Long whole numbers are sound if any has kept its 16th digit."""
    is_lost = np.array([_is_rounded(cell) for cell in cells], dtype=bool)
    long = {i: str(cell) for i, cell in enumerate(cells) if type(cell) is int and cell >= 10**15}
    if not any(digits[15:].strip("0") for digits in long.values()):
        is_lost[list(long)] = True
    return is_lost


def _is_rounded(cell: object) -> bool:
    if isinstance(cell, str):
        return re.match(_ROUNDED, cell) is not None
    return isinstance(cell, float) and abs(cell) >= 2**53


def read_ids(sheet: Sheet, position: int, rows: Ints, errors: ErrorCollector) -> "pd.Series[str]":
    """As text, so that 7 in a workbook and "7" in a CSV draw the same lot."""
    column = sheet.column(position)
    ids = as_text(column if len(rows) == len(column) else column.iloc[rows])
    where = shown(column.name)
    if (empty := ids.isin(["", *ERRORS]).to_numpy()).any():
        errors.add(f"{sheet.rows(rows[empty])}, column {where}: the ID is empty, or an error")
    alike = [group for group in _alike(ids) if not empty[group[0]]]
    if alike:
        suspects = np.concatenate(alike)
        texts = ids.iloc[suspects]
        for text in texts[texts.duplicated()].unique()[:_MOST_LISTED]:
            found = sheet.rows(rows[suspects[texts.eq(text).to_numpy()]])
            errors.add(f"{found}, column {where}: the ID {shown(text)} is repeated")
            errors.hint = errors.hint or IF_SENT_TWICE
    if not errors:
        twice = Twice([rows[group] for group in alike[:_MOST_NOTED]], len(alike))
        twice.doubt(sheet, "IDs that differ only in case, spaces or zeros")
    return ids


def _alike(ids: "pd.Series[str]") -> list[Ints]:
    """The groups of positions whose IDs differ at most in case or spaces, or as 7 and 007 do."""
    text = pa.array(ids, pa.large_string())
    plain = pc.ascii_lower(text) if is_ascii(ids) else pc.utf8_lower(text)
    plain = pc.replace_substring(plain, " ", "")
    if ids.iloc[:SAMPLE].str.fullmatch(r"[\d.]+").any():
        plain = _without_idle_zeros(plain)
    suspects = repeated_among(hashes(plain, 0))  # far quicker than comparing the texts
    if not len(suspects):
        return []
    groups = defaultdict(list)
    for position, key in zip(suspects.tolist(), plain.take(suspects).to_pylist(), strict=True):
        groups[key].append(position)
    return [np.array(group) for group in groups.values() if len(group) > 1]


def _without_idle_zeros(text: Any) -> Any:
    """A spreadsheet drops the zeros of 007, and an export may add one to make 7.0."""
    has_point_zero = pc.ends_with(text, ".0")
    if pc.any(has_point_zero).as_py():
        text = pc.if_else(has_point_zero, pc.utf8_slice_codeunits(text, 0, -2), text)
    return pc.ascii_ltrim(text, "0")


def repeated_among(keys: Array) -> Ints:
    """The positions of the hashes that occur more than once."""
    ordered = keys.take(rising_order(keys))
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(repeated):
        return np.empty(0, dtype=np.int64)
    return np.flatnonzero(pd.Series(keys).isin(repeated))


def lots(ids: "pd.Series[str]", seed: object) -> Array:
    """A person's lot depends on the seed and their ID, whoever else applies. Lowest wins."""
    return hashes(ids, int.from_bytes(hashlib.sha256(str(seed).encode()).digest()[:8], "little"))


def rising_order(hashed: Array) -> Ints:
    """`np.argsort` for hashes, three times as fast. Their first 16 bits nearly sort them."""
    rough = (hashed >> np.uint64(48)).astype(np.uint16).argsort(kind="stable")  # by radix
    return rough.take(hashed.take(rough).argsort(kind="stable"))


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
