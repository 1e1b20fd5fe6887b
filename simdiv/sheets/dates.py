"""Reading a column that puts people in order: dates and times, or any other tie-break."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_datetime64_any_dtype

from simdiv.common.arrays import Bools, Floats
from simdiv.common.labels import fold, tidy
from simdiv.errors import InputError, at, listed, note, shown
from simdiv.sheets.numbers import holds_codes
from simdiv.sheets.sheet import Sheet, blank

_MOMENT = re.compile(
    r"(?P<date>.*?)"
    r"(?:(?:^|[ T,]+|,? at )(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d(?:\.\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>[a-z]{1,5})?"
    r" ?(?:(?P<sign>[+-])(?P<zone_hours>\d\d?):?(?P<zone_minutes>\d\d)?)?)?",
    re.IGNORECASE,
)
_BETWEEN_PARTS = re.compile(r"[-/., ]+")
_IGNORED_PARTS = re.compile(r"^[a-z]+day\b|(?<=\d)(st|nd|rd|th)\b|(?<=sep)t\b", re.IGNORECASE)
"""A weekday, and the ends of "1st" and "Sept"."""
_LIKELY_YEARS = range(1880, 2200)
_WITH_FULL_YEAR = (
    "%Y %m %d",
    "%d %m %Y",
    "%m %d %Y",
    "%d %b %Y",
    "%d %B %Y",
    "%b %d %Y",
    "%B %d %Y",
)
_WITH_SHORT_YEAR = ("%y %m %d", "%d %m %y", "%m %d %y", "%d %b %y")
_NO_DATE = ""
"""The format of a column that has only times of day."""
_MOST_YEARS_WITHOUT_CENTURY = 10
_DAY = 24 * 60 * 60
AS_ISO = "write the dates as in 2025-09-30"

YES = ("yes", "y", "true", "x", "ja", "oui", "sí", "si", "sì", "sim")
NO = ("no", "n", "false", "nein", "nee", "non", "não")
_ANSWERS = dict.fromkeys(YES, 1.0) | dict.fromkeys(NO, 0.0)


def as_seconds(column: "pd.Series[Any]") -> Floats:
    """Each cell's time in seconds from some origin, or NaN if it is empty.

    9/1/2025 may be in September or in January. The column is read in every way that suits all its
    cells, and is refused unless those ways put the cells in one order.
    """
    if is_datetime64_any_dtype(column):
        return np.asarray((column - column.min()).dt.total_seconds(), dtype=float)
    is_filled = ~blank(column)
    codes, cells = pd.factorize(column[is_filled])
    seconds = np.full(len(column), np.nan)
    if len(cells):
        seconds[is_filled] = _read([tidy(cell) for cell in cells])[codes]
    return seconds


def looks_like_a_date(cell: object) -> bool:
    date = _parts(tidy(cell))["date"]
    formats = (*_WITH_FULL_YEAR, *_WITH_SHORT_YEAR, _NO_DATE)
    return bool(tidy(cell)) and any(_day_number(date, each) is not None for each in formats)


def _parts(text: str) -> re.Match[str]:
    parts = _MOMENT.fullmatch(text)
    assert parts  # as its date may be any text
    return parts


def _read(texts: Sequence[str]) -> Floats:
    moments = [_parts(text) for text in texts]
    if len(set(map(_zone, moments))) > 1:
        raise InputError("its times are in different time zones; write them all in one")
    times = np.array([_time_of_day(moment) for moment in moments])
    codes, dates = pd.factorize(pd.Series([moment["date"] for moment in moments], dtype=object))

    readings = [days[codes] * _DAY + times for days in _readings(list(dates))]
    if not readings:
        raise InputError(
            f"its dates are not all written one way, as in {listed(dates, 3)}; {AS_ISO}"
        )
    ranks = [np.unique(reading, return_inverse=True)[1] for reading in readings]
    for other in ranks[1:]:
        if (differs := other != ranks[0]).any():
            raise InputError(
                f"in {shown(texts[differs.argmax()])} it is unclear which part is the day, and "
                f"the order depends on it; {AS_ISO}"
            )
    return np.asarray(readings[0])


def _readings(dates: Sequence[str]) -> Iterator[Floats]:
    """The dates as numbers of days, in each format that suits them all."""
    has_dots = all("." in date for date in dates)  # which puts the day before the month
    for date_format in *_WITH_FULL_YEAR, *_WITH_SHORT_YEAR, _NO_DATE:
        if has_dots and date_format.startswith("%m"):
            continue
        days = _day_numbers(dates, date_format)
        if days is None:
            continue
        # Over many years, 55 may be 1955 or 2055.
        if date_format not in _WITH_SHORT_YEAR or np.ptp(days) < 366 * _MOST_YEARS_WITHOUT_CENTURY:
            yield days - days.min()


def _day_numbers(dates: Sequence[str], date_format: str) -> Floats | None:
    days = []
    for date in dates:
        if (day := _day_number(date, date_format)) is None:
            return None
        days.append(day)
    return np.array(days, dtype=float)


def _day_number(date: str, date_format: str) -> int | None:
    parts = _BETWEEN_PARTS.sub(" ", _IGNORED_PARTS.sub("", date)).strip()
    with suppress(ValueError):
        day = datetime.strptime(parts, date_format)
        return day.toordinal() if day.year in _LIKELY_YEARS else None
    return None


def _zone(moment: re.Match[str]) -> str:
    """The zone that its time is in once any offset is taken off. Names are not looked up."""
    name = (moment["zone"] or "").upper()
    return "UTC" if moment["sign"] or name in ("Z", "GMT") else name


def _time_of_day(moment: re.Match[str]) -> float:
    """In seconds, less any offset of its time zone."""
    hour = int(moment["hour"] or 0)
    if moment["half"]:
        hour = hour % 12 + (12 if moment["half"].lower() == "p" else 0)
    minutes = 60 * hour + int(moment["minute"] or 0)
    offset = 60 * int(moment["zone_hours"] or 0) + int(moment["zone_minutes"] or 0)
    minutes += offset if moment["sign"] == "-" else -offset
    return 60 * minutes + float(moment["second"] or 0)


# A column that breaks ties, as numbers. It may hold numbers, dates, or yes and no


def is_date_or_answer(cell: object) -> bool:
    return fold(cell) in _ANSWERS or looks_like_a_date(cell)


def note_empty_cells_come_last(sheet: Sheet, position: int, is_empty: Bools) -> None:
    if is_empty.any():
        where = sheet.cells(position, np.flatnonzero(is_empty))
        note(f"{where}: an empty cell comes last in any tie")


def read_tie_break(sheet: Sheet, position: int, is_needed: Bools) -> Floats:
    """By row, with NaN for an empty cell. A later date is higher, and yes is higher than no."""
    column = sheet.column(position)
    is_empty = blank(column)
    note_empty_cells_come_last(sheet, position, is_empty & is_needed)
    is_read = is_needed & ~is_empty
    values = np.full(len(column), np.nan)
    if not is_read.any():
        return values

    cells = column[is_read]
    codes, distinct = pd.factorize(cells)
    # The first cell says what the column holds.
    if fold(distinct[0]) in _ANSWERS:
        kind = "yes or no"
        values[is_read] = np.array([_ANSWERS.get(fold(cell), np.nan) for cell in distinct])[codes]
    elif looks_like_a_date(distinct[0]):
        kind = "a date such as 2025-09-30"
        values[is_read] = _dates(sheet, position, cells)
    else:
        kind = "a number"
        with at(sheet.heading(position)):
            values[is_read] = sheet.scores(position)[is_read]
        if holds_codes(cells.astype("str")):
            note(f"{sheet.heading(position)} is read as numbers. If it holds dates, {AS_ISO}")

    if len(unread := np.flatnonzero(is_read & np.isnan(values))):
        if np.isnan(values[is_read.argmax()]):
            kind = "a number, a date such as 2025-09-30, yes or no"
        raise InputError(
            f"{sheet.cells(position, unread)}: {shown(column.iloc[unread[0]])} is not {kind}; "
            "correct it, or empty the cell, which then comes last in any tie"
        )
    return values


def _dates(sheet: Sheet, position: int, cells: "pd.Series[str]") -> Floats:
    """With NaN for any cell that is no date at all, so that its row can be named."""
    try:
        with at(sheet.heading(position)):
            return as_seconds(cells)
    except InputError:
        codes, distinct = pd.factorize(cells)
        is_date = np.array([looks_like_a_date(cell) for cell in distinct])[codes]
        if is_date.all():
            raise
        return np.where(is_date, 0.0, np.nan)
