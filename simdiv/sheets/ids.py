"""Applicants' IDs: as text, hashed for a lottery, and searched for anyone who is there twice."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from attrs import Factory, frozen
from pandas.api.types import infer_dtype, is_integer_dtype, is_object_dtype

from simdiv.common.arrays import Array, Bools, Floats, Ints
from simdiv.common.doubts import doubt
from simdiv.common.labels import fold, tidy
from simdiv.common.older_versions import has_old_defaults
from simdiv.errors import ErrorCollector, InputError, abridged, counted, note, shown
from simdiv.sheets.dates import as_seconds
from simdiv.sheets.numbers import is_alphanumeric, is_ascii, words_matching
from simdiv.sheets.sheet import ERRORS, SAMPLE, Sheet, blank

IF_SENT_TWICE = "If a form was sent twice, --repeats first or --repeats last says which counts."
_MOST_LISTED = 200
_ROUNDED = r"^\s*\d([.,]\d+)?(E\+\d\d|e\+(1[5-9]|[2-9]\d))\s*$"
"""R writes 100000 as 1e+05, which has lost nothing."""
_CACHED = 2**15
_MOST_NOTED = 5

_NAMES_A_CODE = re.compile(r"(^|[\W_])(id|no|nr|number|code)($|[\W_])")
_NAMES_A_PERSON = re.compile(
    r"name|nom|naam|applicant|candida|student|pupil|child|person|who|participant|member|entrant|"
    r"teilnehm|bewerb"
)
_SOMEONE_ELSES = re.compile(
    r"parent|guardian|mother|father|family|household|teacher|tutor|supervisor|advis[eo]r|referee|"
    r"manager|emergency|counsel|agent|reviewer|nominator|\bby\b"
)
_NOT_A_PERSON = re.compile(r"school|college|universit|institution|employer|town|city")
_TIME_OF_DAY = r"\d:\d\d"
_MIDNIGHT = r"(?:^|[ T])(?:0?0:00(?::00)?(?:$|[^:\d])|12:00(?::00)? ?AM)"
"""As in "2001-02-03 00:00:00" and "2/3/2001 12:00 AM", but not "10:00" or "00:00:30"."""
_FEW_NAMESAKES = 5
_ENOUGH_PEOPLE = 10
_MANY_CELLS = 100_000

NOT_REPLACED = -1
"""In place of the row that replaces it, for a row that nothing replaces."""

Repeats = Literal["error", "first", "last"]

_SAYS_WHEN_SENT = re.compile(r".*\b(timestamp|sent|submitted|submission|completion time)\b.*")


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
    empty = (ids == "").to_numpy()
    if ids.str.startswith("#").any():  # as every error does
        empty = empty | ids.isin(ERRORS).to_numpy()
    if empty.any():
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
    if not is_alphanumeric(ids):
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
    ordered = np.sort(keys)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(repeated):
        return np.empty(0, dtype=np.int64)
    return np.flatnonzero(pd.Series(keys).isin(repeated))


def lots(ids: "pd.Series[str]", seed: object) -> Array:
    """A person's lot depends on the seed and their ID, whoever else applies. Lowest wins."""
    return hashes(ids, int.from_bytes(hashlib.sha256(str(seed).encode()).digest()[:8], "little"))


def rising_order(hashed: Array) -> Ints:
    """`np.argsort` for hashes, but faster: each carries its position in its last bits."""
    last_bits = np.uint64(2 ** len(hashed).bit_length() - 1)
    packed = hashed & ~last_bits
    packed |= np.arange(len(hashed), dtype=np.uint64)
    packed.sort()
    is_rough = ((packed[1:] ^ packed[:-1]) <= last_bits).any()  # some differ only in those bits
    packed &= last_bits
    order = packed.view(np.int64)
    return order.take(hashed.take(order).argsort(kind="stable")) if is_rough else order


def hashes(ids: Any, key: int) -> Array:
    """64 bits for each ID, the same on every machine and in every version.

    Start from the key plus the length in UTF-8. For each eight bytes (little-endian, padded with
    zeros): mix, then XOR them in. Finally mix, add the key, and mix again.
    """
    text = pa.array(ids, pa.large_string()) if isinstance(ids, pd.Series) else ids
    text = pa.concat_arrays([pa.array([], text.type), *getattr(text, "chunks", [text])])
    _, offsets, data = text.buffers()
    edges = np.frombuffer(offsets, np.int64, len(text) + 1)
    padded = b"".join([data or b"", bytes(8)])
    words = np.ndarray((len(padded) - 7,), "<u8", padded, strides=(1,))
    parts = (edges[start : start + _CACHED + 1] for start in range(0, len(edges), _CACHED))
    return np.concatenate([_hashed(words, part, key) for part in parts])


def _hashed(words: Array, edges: Ints, key: int) -> Array:
    at, left = edges[:-1], np.diff(edges)
    state = left.astype(np.uint64) + np.uint64(key)
    unfinished: Ints | slice = slice(None)
    while (more := left > 0).any():
        if not more.all():
            at, left, unfinished = at[more], left[more], np.arange(len(state))[unfinished][more]
        spare = (8 * np.maximum(8 - left, 0)).astype(np.uint64)
        state[unfinished] = mix(state[unfinished]) ^ (words[at] << spare >> spare)
        at, left = at + 8, left - 8
    return mix(mix(state) + np.uint64(key))


def mix(bits: Array) -> Array:
    """The finaliser of SplitMix64."""
    for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
        bits ^= bits >> np.uint64(shift)
        bits *= np.uint64(factor)
    bits ^= bits >> np.uint64(31)
    return bits


def as_text(column: "pd.Series[Any]") -> "pd.Series[str]":
    if is_integer_dtype(column) or infer_dtype(column, skipna=True) == "string":
        ids = column.astype("str").where(column.notna(), "")
        if is_alphanumeric(ids):
            return ids
        ids = ids.str.strip()
        return ids if is_ascii(ids) else ids.map(tidy)
    return column.astype(object).map(tidy).where(column.notna(), "")


# Finding one person who is in a sheet twice, by something other than their ID


@frozen(eq=False, kw_only=True)
class RepeatSearch:
    """What is known of a sheet's columns, by position."""

    sheet: Sheet
    in_use: Collection[int]
    """Those that are read as types, scores and the like, and so hold no names."""
    types: Collection[int]
    numbers: Mapping[int, Floats]
    may_differ: Collection[int] = Factory(tuple)
    """Those in which one person's two rows need not agree: the ID, and a market's lists."""

    def doubt_repeats(self, rows: Ints) -> None:
        """Doubt rows with one e-mail address, or with one name and alike in the other columns."""
        if len(rows) < 2:
            return
        sample = rows[:SAMPLE]
        head = self.sheet.frame.iloc[: sample.max() + 1].iloc[sample]
        columns = [i for i in range(head.shape[1]) if i not in self.may_differ]
        texts = {i: as_text(head.iloc[:, i]) for i in columns if i not in self.in_use}
        times = [i for i, text in texts.items() if _holds_times_of_day(text)]
        emails = [i for i, text in texts.items() if text.str.contains("@").mean() > 0.5]
        if own_emails := [i for i in emails if _is_own_address(texts[i])]:
            rows = self._doubt_same_address(rows, own_emails[0])

        may_hold_names = [i for i in texts if i not in times and i not in emails]
        if len(rows) < 2 or not may_hold_names:
            return
        compared = [i for i in columns if i not in times]  # a form sent again has a later time
        people_count = len(head.iloc[:, compared].astype("str").drop_duplicates())
        if names := [i for i in may_hold_names if _holds_names(texts[i], people_count)]:
            self._doubt_same_name(rows, max(names, key=lambda i: texts[i].nunique()), compared)

    def _doubt_same_address(self, rows: Ints, position: int) -> Ints:
        """Doubt the rows that share an address, and return those that give none."""
        column = self.sheet.column(position)
        has_address = column.astype("str").str.contains("@", regex=False, na=False).to_numpy(bool)
        twice = self._alike(rows[has_address[rows]], position, [])
        twice.doubt(self.sheet, f"the same {shown(column.name)}")
        return rows[~has_address[rows]]

    def _doubt_same_name(self, rows: Ints, name: int, compared: Sequence[int]) -> None:
        others = [i for i in compared if i != name]
        twice = self._alike(rows, name, others)
        if not self.may_differ:
            has_times = len(compared) < self.sheet.frame.shape[1]
            sign = "the same entry in every column"
            twice.doubt(self.sheet, f"{sign} but the time" if has_times else sign)
            return
        # Where IDs differ and only the type is known besides, many such rows are just namesakes.
        if twice.count <= _FEW_NAMESAKES or not set(others) <= set(self.types):
            header = shown(self.sheet.frame.columns[name])
            twice.doubt(self.sheet, f"two IDs but the same {header} and other details")

    def _alike(self, rows: Ints, telling: int, others: Sequence[int]) -> Twice:
        """The rows that agree in the `telling` column, which they fill, and in the others."""
        # Names and scores together leave few rows in which the other columns need be read.
        first = [telling, *(i for i in others if i in self.numbers)]
        keys = self._joint_keys(first, rows)
        rows = rows[repeated_among(keys)]
        if len(rows):
            rows = rows[~blank(self.sheet.column(telling).iloc[rows])]
        if not len(rows):
            return Twice([], 0)
        keys = self._joint_keys([telling, *others], rows)
        repeated = repeated_among(keys)
        return Twice.among(rows[repeated], keys[repeated])

    def _joint_keys(self, positions: Sequence[int], rows: Ints) -> Array:
        keys = self._keys(positions[0], rows)
        for position in positions[1:]:
            keys = mix(keys) ^ self._keys(position, rows)
        return keys

    def _keys(self, position: int, rows: Ints) -> Array:
        """64 bits for each cell, which are the same for cells that differ only in spelling."""
        if position in self.numbers:
            return self.numbers[position][rows].view(np.uint64)
        column = self.sheet.column(position)
        if len(rows) < len(column):
            column = column.iloc[rows]
        if is_object_dtype(column) or infer_dtype(column) == "string":
            return hashes(_in_one_spelling(column.astype("str")), 0)
        return np.asarray(pd.factorize(column)[0].astype(np.uint64))


def _holds_times_of_day(sample: "pd.Series[str]") -> bool:
    """A date with no time, such as a day of birth, is often written with that of midnight."""
    has_time = sample.str.contains(_TIME_OF_DAY).all()
    return bool(has_time and not sample.str.contains(_MIDNIGHT).all())


def _is_own_address(sample: "pd.Series[str]") -> bool:
    """A parent's or a supervisor's address is shared by different people."""
    addresses = sample[sample.str.contains("@")]
    is_shared = 2 * addresses.nunique() < len(addresses)
    return not is_shared and not _SOMEONE_ELSES.search(fold(sample.name))


def _holds_names(sample: "pd.Series[str]", people_count: int) -> bool:
    if sample.nunique() < max(2, 0.8 * people_count) or _NOT_A_PERSON.search(fold(sample.name)):
        return False
    header = fold(sample.name)
    if _NAMES_A_CODE.search(header):
        return True
    # In a short sheet, even a column of types may differ in nearly every row.
    are_full_names = sample.str.contains(r"[^\W\d]\W+[^\W\d]").all()
    is_telling = people_count >= _ENOUGH_PEOPLE or are_full_names or _NAMES_A_PERSON.search(header)
    return bool(is_telling and sample.str.contains(r"[^\W\d]").all())


def _in_one_spelling(column: "pd.Series[str]") -> Any:
    text = pc.fill_null(pa.array(column, pa.large_string(), from_pandas=True), "")
    if len(column) > _MANY_CELLS:  # where the spellings of accents would take too long
        return pc.ascii_lower(pc.ascii_trim_whitespace(text))
    return pc.utf8_lower(pc.utf8_trim_whitespace(pc.utf8_normalize(text, "NFKD")))


# Forms that were sent more than once under one ID, of which only one counts


def numbered_ids(column: "pd.Series[str]") -> Ints:
    """By row, a number that is the same for "Ann" and "ann", or 7 and 7.0; and −1 for no ID."""
    codes, ids = pd.factorize(as_text(column))
    folded = pd.Series(
        [None if text in ("", *ERRORS) else fold(text) for text in ids], dtype=object
    )
    return np.asarray(pd.factorize(folded)[0][codes])


def replacing_rows(
    sheet: Sheet, senders: Ints, repeats: Repeats, choices: Floats | None = None
) -> Ints:
    """By row: the first row of the form that counts in its place, or NOT_REPLACED.

    senders: by row, a number for who sent it; or −1 for a row that takes no part in this.
    choices: by row, its number on the sender's list, if a form has a row for each choice.
    """
    replaced_by = np.full(len(senders), NOT_REPLACED)
    table = pd.DataFrame({"sender": senders, "row": np.arange(len(senders))})[senders >= 0]
    table["form"] = table["row"] if choices is None else _first_rows_of_forms(sheet, table, choices)
    counting = table.groupby("sender")["form"].transform("min" if repeats == "first" else "max")
    is_replaced = counting != table["form"]
    replaced_by[table["row"][is_replaced]] = counting[is_replaced]
    return replaced_by


def _first_rows_of_forms(sheet: Sheet, table: pd.DataFrame, choices: Floats) -> "pd.Series[int]":
    """Only someone who uses a choice's number twice has sent two forms. Each begins at choice 1."""
    table = table.assign(choice=choices[table["row"]])
    is_numbered = table["choice"].notna()
    is_again = table.duplicated(["sender", "choice"]) & is_numbered
    has_several = is_again.groupby(table["sender"]).transform("any")
    is_first_row = ~table.duplicated("sender")
    begins_form = is_first_row | (has_several & (table["choice"] == 1))
    forms = table["row"].where(begins_form, -1).groupby(table["sender"]).cummax()

    is_muddled = table.assign(form=forms).duplicated(["form", "choice"]) & is_numbered
    is_muddled |= has_several & is_first_row & (table["choice"] != 1)
    # The choices 1, 1, 2 may have been sorted, and then the 2 could be of either form.
    by_sender = table.groupby("sender")["choice"]
    ever_falls = (by_sender.diff() < 0).groupby(table["sender"]).transform("any")
    is_muddled |= has_several & ~ever_falls & (table["choice"] > 1)
    if is_muddled.any():
        sender = table["sender"][is_muddled].iloc[0]
        rows = sheet.rows(table["row"][table["sender"] == sender].to_numpy())
        raise InputError(
            f"{rows}: these are one applicant's, and it is unclear which belong to which form. "
            "Delete those that do not count, or name them with --skip-rows"
        )
    return forms


def note_replaced(sheet: Sheet, replaced_by: Ints, is_replaced: Bools, repeats: Repeats) -> None:
    rows = np.flatnonzero(is_replaced)
    if not len(rows):
        return
    pairs = (
        f"{sheet.row(row)} (replaced by {sheet.row(replaced_by[row])})"
        for row in rows[:_MOST_NOTED].tolist()
    )
    note(
        f"{sheet.name}: set aside {counted(len(rows), 'row')}, as only the {repeats} with one ID "
        f"counts: {abridged(pairs, len(rows))}"
    )
    _doubt_the_order(sheet, rows, replaced_by[rows], repeats)


def _doubt_the_order(sheet: Sheet, replaced: Ints, counting: Ints, repeats: Repeats) -> None:
    """Some forms are exported with the newest at the top."""
    for position, header in enumerate(sheet.frame.columns):
        if not _SAYS_WHEN_SENT.fullmatch(fold(header).replace("_", " ")):
            continue
        with suppress(InputError):  # it may hold anything
            times = as_seconds(sheet.column(position))
            gaps = times[counting] - times[replaced]
            is_backwards = gaps < 0 if repeats == "last" else gaps > 0
            if is_backwards.any():
                doubt(
                    "form-order",
                    f"{sheet.name}, {sheet.rows(replaced[is_backwards])}: by {shown(header)} this "
                    f"was the {repeats} form, but `repeats` goes by the order of the rows, and "
                    "sets it aside. Sort the sheet from the oldest to the newest",
                )
