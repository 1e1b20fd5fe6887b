"""A sheet as the DataFrame that users get back, and as the cells that they wrote."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype

from simdiv.common.arrays import Floats
from simdiv.errors import InputError
from simdiv.sheets import numbers
from simdiv.sheets.sheet import ERRORS, SAMPLE, Joined, Sheet, blank, numeric_spelling

_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
"""Whether pandas copies a shared column by itself, when either table is changed."""


def as_dataframe(
    sheet: Sheet, names: Collection[int] = (), scores: Mapping[int, Floats] | None = None
) -> pd.DataFrame:
    """The table, with its columns of quantities as numbers.

    `names` are columns of labels or IDs, and `scores` those already read as numbers. Once the
    scores are known, the other columns are only passengers, and need a plainer spelling.
    """
    frame = sheet.frame.copy(deep=not _COPIES_ON_WRITE)
    if sheet.as_cells:
        frame.index = pd.RangeIndex(len(frame))
        for position in range(len(sheet.own_headers)):
            column, values = sheet.column(position), (scores or {}).get(position)
            if not sheet.delimiter:
                column = column.mask(column.isin(ERRORS), "")
            # A workbook's cells have kinds of their own, but "48.5%" is a number even as text.
            if values is None and (sheet.delimiter or (not scores and _holds_percentages(column))):
                values = _quantities(sheet, column, position in names, strict=bool(scores))
            frame.isetitem(position, _as_typed(column, values).array)
    if sheet.joined:
        _type_joined_columns(frame, sheet.joined, names, scores or {})
    return frame


def _type_joined_columns(
    frame: pd.DataFrame, joined: Joined, names: Collection[int], scores: Mapping[int, Floats]
) -> None:
    """They are typed as in the sheet that they came from, which may be of another format."""
    source = joined.source
    own_names = [own for here, own in joined.positions.items() if here in names]
    table = as_dataframe(source, own_names)
    for here, own in joined.positions.items():
        column = table.iloc[:, own].reset_index(drop=True).reindex(joined.rows)
        frame.isetitem(here, (_as_typed(column, scores[here]) if here in scores else column).array)


def with_cells_as_written(
    sheet: Sheet, table: pd.DataFrame, scores: Collection[int]
) -> pd.DataFrame:
    """Put a text file's cells back as they were written, but with scores in plain notation."""
    frame = table.copy()
    for position in range(sheet.frame.shape[1] if sheet.as_cells and sheet.delimiter else 0):
        text, column = sheet.column(position), table.iloc[:, position]
        if position in scores and is_numeric_dtype(column):
            plain, values = numbers.plain_numbers(text), column.to_numpy(float, na_value=np.nan)
            if plain is None or not np.array_equal(plain, values, equal_nan=True):
                text = column.astype("str").str.removesuffix(".0").where(column.notna(), "")
        frame.isetitem(position, text.array)
    return frame


def _holds_percentages(column: "pd.Series[Any]") -> bool:
    return infer_dtype(column) == "string" and bool(
        numbers.words_matching(column, r"^\s*$|%\s*$").all()
    )


def _quantities(
    sheet: Sheet, column: "pd.Series[Any]", is_name: bool, strict: bool
) -> Floats | None:
    digits = numbers.holds_digits_only(column)
    if not (digits or (not is_name and numeric_spelling(column.iloc[:SAMPLE]))):
        return None
    marks = "." if sheet.delimiter == "," else ".,"
    if numbers.holds_codes(column) or not (
        digits or not strict or any(numbers.holds_bare_decimals(column, m) for m in marks)
    ):
        return None
    with suppress(InputError):
        values = sheet.read_text(column, quietly=True)
        # 1.1 and 1.10 may be two sections of a form; as numbers they would be one.
        texts = None if digits else column[~np.isnan(values)].str.strip()
        if texts is None or pd.Series(values).nunique() == texts.nunique():
            return values
    return None


def _as_typed(column: "pd.Series[Any]", values: Floats | None) -> "pd.Series[Any]":
    """The values, unless a cell would be lost. Whole numbers stay whole beside an empty cell."""
    if values is None or not blank(column[np.isnan(values)]).all():
        column = column.mask(column == "")
        if infer_dtype(column, skipna=True) != "integer":
            return column.infer_objects()
        values = column.to_numpy(float, na_value=np.nan)
    known = values[~np.isnan(values)]
    if len(known) and np.array_equal(known, known.round()) and np.abs(known).max() < 2**53:
        return pd.Series(values).astype("int64" if len(known) == len(values) else "Int64")
    return pd.Series(values)
