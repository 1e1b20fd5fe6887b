"""Tables as the record's page takes them."""

from typing import Any, NamedTuple

import pandas as pd
from pandas.api.types import is_numeric_dtype

from simdiv.labels import printable

_UNFOLDED, _FOLD = 2000, 1000


class Grid(NamedTuple):
    headings: list[str]
    are_numbers: list[bool]
    rows: list[tuple[str, ...]]

    @property
    def fold(self) -> int:
        """A browser lays out only the parts that are open, so a long list comes in parts."""
        return _FOLD if len(self.rows) > _UNFOLDED else 0


def grid(columns: list[tuple[str, "pd.Series[Any]"]]) -> Grid:
    def cell(value: object) -> str:
        return f"{value:.15g}" if isinstance(value, float) else printable(str(value))

    cells = [
        [
            "" if gap else cell(value)
            for value, gap in zip(c.tolist(), c.isna().tolist(), strict=True)
        ]
        for _, c in columns
    ]
    headings = [printable(heading) for heading, _ in columns]
    return Grid(headings, [is_numeric_dtype(c) for _, c in columns], list(zip(*cells, strict=True)))
