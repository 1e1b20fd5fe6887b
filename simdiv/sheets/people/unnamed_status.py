"""Noticing a column of statuses that the user has not named."""

import re
from collections.abc import Collection
from typing import Any

import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype

from simdiv.errors import listed, note, shown
from simdiv.labels import fold
from simdiv.sheets.people.statuses import STATUS_BY_NAME, Status
from simdiv.sheets.sheet import Sheet

_SAMPLE = 2000
_MOST_VALUES = 20
"""A column with more different values than this holds something else."""
_HEADER = re.compile(
    r"((application|applicant|candidate|offer|admission|current)s?[ _]?)?"
    r"(status|state|outcome|decision|eligibility)"
)
_OTHER_WORDS_FOR_OUT = re.compile(
    r"withdr[ae]w(al|n)?\b.*|declin(?!\w* to (say|state|answer)).*|.* (declined|withdrawn)|"
    r"ineligible\b.*|not eligible|disqualified|cancell?ed|dropped out"
)


def note_unnamed_status(sheet: Sheet, in_use: Collection[int]) -> None:
    """Only a column with a header such as "status" is read in full. Of others, the top will do."""
    for position, header in enumerate(sheet.frame.columns):
        column = sheet.column(position)
        if position in in_use or is_numeric_dtype(column):
            continue
        is_headed_so = _HEADER.fullmatch(fold(header)) is not None
        values = _few_values(column.iloc[:_SAMPLE])
        if is_headed_so and values is not None and len(column) > _SAMPLE:
            values = _few_values(column) or values
        if values and (telling := _telling_values(values, is_headed_so)):
            advice = _advice(sheet, str(header), values)
            note(f"column {shown(header)} says {listed(telling, 4)}, and is not used; {advice}")


def _few_values(column: "pd.Series[Any]") -> list[str] | None:
    """The different texts in a column, or None if there are many."""
    if infer_dtype(column, skipna=True) not in ("string", "categorical"):
        column = column.astype("str").where(column.notna())
    values = pd.Series(column.unique()).dropna()
    if len(values) > _MOST_VALUES:
        return None
    return [str(value) for value in values if fold(value)]


def _telling_values(values: list[str], is_headed_so: bool) -> list[str]:
    """Those that say who is in or out. A lone "Declined" may be an answer about ethnicity."""
    statuses = {value: STATUS_BY_NAME.get(fold(value), Status.unknown) for value in values}
    telling = [value for value in values if statuses[value] > Status.applied]
    if is_headed_so:
        return [v for v in values if v in telling or _OTHER_WORDS_FOR_OUT.fullmatch(fold(v))]
    are_all_statuses = Status.unknown not in statuses.values()
    are_several = len({statuses[value] for value in telling}) > 1
    return telling if are_all_statuses or are_several else []


def _advice(sheet: Sheet, header: str, values: list[str]) -> str:
    advice = f"everyone competes alike unless you add {sheet.option_style.option('status', header)}"
    if unknown := [value for value in values if fold(value) not in STATUS_BY_NAME]:
        advice += f". First change {listed(unknown, 4)} to one of {listed(STATUS_BY_NAME)}"
    return advice
