"""Finding one person who is in a sheet twice, by something other than their ID."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from attrs import Factory, frozen
from pandas.api.types import infer_dtype, is_object_dtype

from simdiv.common.arrays import Array, Floats, Ints
from simdiv.common.labels import fold
from simdiv.errors import shown
from simdiv.sheets.people.ids import Twice, as_text, hashes, mix, repeated_among
from simdiv.sheets.sheet import SAMPLE, Sheet, blank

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
