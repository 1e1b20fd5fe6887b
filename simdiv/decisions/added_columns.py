"""Adding a decision's columns to the user's own table."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simdiv.arrays import Array, Floats
from simdiv.errors import counted, listed, note
from simdiv.labels import fold
from simdiv.sheets.sheet import Sheet


def add_columns(table: pd.DataFrame, columns: Mapping[str, Any]) -> dict[str, str]:
    """Add columns without hiding any of the user's, and say what each has been called."""
    taken = set(map(fold, table.columns))
    names = {}
    for wanted, column in columns.items():
        name = wanted
        while fold(name) in taken:
            name = f"simdiv_{name}"
        table.insert(table.shape[1], name, column)
        names[wanted] = name
    if renamed := [name for wanted, name in names.items() if name != wanted]:
        note(
            f"the sheet has columns named like those added, so the added ones are {listed(renamed)}"
        )
    return names


def without_hidden_columns(table: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """Whoever hid a column that the decision does not use would not want it passed on."""
    if not sheet.unused_hidden_columns:
        return table
    note(f"left out {counted(len(sheet.unused_hidden_columns), 'hidden column')}, as not used")
    return table.iloc[:, sheet.shown_columns].copy()


def finite_only(scores_to_beat: Floats) -> Floats:
    """In a table, a score to beat is missing where no score would do."""
    is_infinite = np.isinf(scores_to_beat)
    return np.where(is_infinite, np.nan, scores_to_beat) if is_infinite.any() else scores_to_beat


def text_column(labels: Sequence[str], codes: Array) -> Any:
    """The label of each code, which is missing for −1."""
    return pd.Series(list(labels), dtype=None if labels else object).array.take(
        codes, allow_fill=True
    )
