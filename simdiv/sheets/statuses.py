"""Where each person stands before the selection begins."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype

from simdiv.common.arrays import Bools, Ints
from simdiv.common.doubts import doubt
from simdiv.common.labels import fold
from simdiv.errors import ErrorCollector, closest, listed, shown
from simdiv.sheets.applications import Status
from simdiv.sheets.dates import NO, YES
from simdiv.sheets.sheet import Sheet

_MOST_LISTED = 20

STATUS_BY_NAME = {status.name: status for status in Status if status >= 0}

_SAMPLE = 2000
_MOST_VALUES = 20
"""A column with more different values than this holds something else."""
_HEADER = re.compile(
    r"((application|applicant|candidate|offer|admission|current)s?[ _]?)?"
    r"(status|state|outcome|decision|eligibility)|offer|reply"
)
_OTHER_WORDS_FOR_A_STATUS = re.compile(
    r"withdr[ae]w(al|n)?\b.*|declin(?!\w* to (say|state|answer)).*|.* (declined|withdrawn)|"
    r"ineligible\b.*|not eligible|disqualified|cancell?ed|dropped out|rejected|"
    r"(offer )?accepted|offered|admitted|enrolled"
)
_ASKS_IF_OUT = re.compile(
    r"((is|has|application|offer)[ _])?(withdr[ae]w(al|n)?|declined|ineligible|not eligible|"
    r"disqualified|cancell?ed|dropped out)([ _](application|offer|place))?\??"
)
_ASKS_IF_IN = re.compile(r"(is[ _])?eligible\??|eligibility")
_OF_THE_PAST = re.compile(r"\b(previous|prior|last year)")


def read_statuses(sheet: Sheet, position: int) -> Ints:
    column = sheet.column(position)
    codes, cells = pd.factorize(column.astype("str").where(column.notna(), ""))
    statuses = [STATUS_BY_NAME.get(fold(cell) or "applied", Status.unknown) for cell in cells]
    return np.array(statuses)[codes]


def list_unknown(sheet: Sheet, position: int, is_unknown: Bools, errors: ErrorCollector) -> None:
    rows, column = np.flatnonzero(is_unknown), sheet.column(position)
    codes, cells = pd.factorize(column.iloc[rows].astype("str"))
    for code, cell in enumerate(cells[:_MOST_LISTED]):
        where = sheet.cells(position, rows[codes == code])
        errors.add(f"{where}: {shown(cell)} is not a status{_advice(cell)}")


def _advice(cell: str) -> str:
    """A word such as "eligible" is close to a status in spelling, and means its opposite."""
    nearest = closest(cell, STATUS_BY_NAME)
    if nearest and fold(cell)[:2] == nearest[:2]:
        return f"; did you mean {shown(nearest)}?"
    return f"; leave it empty for someone who competes, or write one of {listed(STATUS_BY_NAME)}"


# Noticing a column of statuses that the user has not named


def doubt_unnamed_status(
    sheet: Sheet, in_use: Collection[int], competes: Bools, named: str | None
) -> None:
    """`competes` is by row, and `named` is the column of statuses that the user gave."""
    for position, header in enumerate(sheet.frame.columns):
        column = sheet.column(position)
        answers_for_out = _answers_for_out(fold(header))
        if position in in_use or _OF_THE_PAST.search(fold(header)):
            continue
        if is_numeric_dtype(column) and not answers_for_out:
            continue
        if not competes.all():
            column = column[competes]
        is_headed_so = _HEADER.fullmatch(fold(header)) is not None
        values = _few_values(column.iloc[:_SAMPLE])
        if values is None:
            continue
        may_hold_statuses = is_headed_so or set(map(fold, values)) <= {*STATUS_BY_NAME}
        if (may_hold_statuses or answers_for_out) and len(column) > _SAMPLE:
            values = _few_values(column) or values
        telling = _telling_values(values, is_headed_so)
        telling += [value for value in values if fold(value) in answers_for_out]
        if telling:
            rows = np.flatnonzero(competes)[column.astype("str").isin(telling).to_numpy()]
            doubt(
                "unused-status",
                f"{sheet.name}, {sheet.cells(position, rows)}: it says {listed(telling, 4)}, but "
                f"they compete like anyone else. "
                f"{_how_to_name_it(sheet, str(header), values, named)}",
            )


def _answers_for_out(header: str) -> Collection[str]:
    """If the header is a question of yes or no, such as "Withdrawn?" or "Eligible"."""
    if _ASKS_IF_OUT.fullmatch(header):
        return (*YES, "1")
    return (*NO, "0") if _ASKS_IF_IN.fullmatch(header) else ()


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
        return [v for v in values if v in telling or _OTHER_WORDS_FOR_A_STATUS.fullmatch(fold(v))]
    are_all_statuses = Status.unknown not in statuses.values()
    are_several = len({statuses[value] for value in telling}) > 1
    return telling if are_all_statuses or are_several else []


def _how_to_name_it(sheet: Sheet, header: str, values: list[str], named: str | None) -> str:
    if named is not None:
        return f"Give them a status in the column {shown(named)}"
    option = sheet.option_style.option("status", header)
    if unknown := [value for value in values if fold(value) not in STATUS_BY_NAME]:
        return f"Change {listed(unknown, 4)} to one of {listed(STATUS_BY_NAME)}, and give {option}"
    return f"Give {option}"
