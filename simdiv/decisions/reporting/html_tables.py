"""Tables as the record's page takes them: every cell as text."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype, is_numeric_dtype

from simdiv.labels import printable

NONE_WOULD_DO = "None would do"

_MOST_ROWS_UNFOLDED = 2000
_ROWS_IN_A_PART = 1000

Columns = Sequence[tuple[str, "pd.Series[Any]"]]
"""Each with its heading. Two may have the same."""


class HtmlTable(NamedTuple):
    headings: list[str]
    are_numbers: list[bool]
    rows: list[tuple[str, ...]]

    @classmethod
    def of_columns(cls, columns: Columns) -> "HtmlTable":
        headings = [printable(heading) for heading, _ in columns]
        are_numbers = [_holds_numbers(column) for _, column in columns]
        cells = [_cells(column) for _, column in columns]
        return cls(headings, are_numbers, list(zip(*cells, strict=True)))

    @classmethod
    def of_table(cls, table: pd.DataFrame, headings: Mapping[str, str]) -> "HtmlTable":
        rounded = table.round({"entitlement": 2})
        return cls.of_columns([(headings[str(name)], column) for name, column in rounded.items()])

    @property
    def fold(self) -> int:
        """The rows in each part, or 0. A browser lays out only the parts that are open."""
        return _ROWS_IN_A_PART if len(self.rows) > _MOST_ROWS_UNFOLDED else 0


def with_none_would_do(scores_to_beat: "pd.Series[Any]") -> "pd.Series[Any]":
    """With words where it is proved that no score would do."""
    is_out_of_reach = (scores_to_beat == np.inf).fillna(False).to_numpy(dtype=bool)
    return scores_to_beat.astype(object).mask(is_out_of_reach, NONE_WOULD_DO)


def _holds_numbers(column: "pd.Series[Any]") -> bool:
    """Even if words stand in for some of them."""
    if is_numeric_dtype(column) or infer_dtype(column) in ("floating", "mixed"):
        return True
    return infer_dtype(column) == "string" and bool(column.dropna().str.endswith("%").all())


def _cells(column: "pd.Series[Any]") -> list[str]:
    values = zip(column.tolist(), column.isna().tolist(), strict=True)
    return ["" if is_missing else _cell(value) for value, is_missing in values]


def _cell(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else printable(str(value))
