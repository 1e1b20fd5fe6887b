"""Applicants resampled from a sheet of real people."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from simdiv.arrays import Ints
from simdiv.builtin.populations.sheet_shares import (
    RowsByShare,
    check_rows_suffice,
    share_of_each_type,
)
from simdiv.builtin.populations.synthetic import Size
from simdiv.doubts import Doubt
from simdiv.errors import InputError, at, counted
from simdiv.extension.population import Context, Population
from simdiv.labels import tidy
from simdiv.sheets.option_styles import OptionStyle, SkipRows
from simdiv.sheets.people.people import PeopleColumns, ReadingRules
from simdiv.sheets.people.reading import read_people
from simdiv.sheets.people.summary_rows import RowOverrides
from simdiv.sheets.reading import Dialect, open_sheet


def sheet(
    context: Context,
    *,
    path: Path | pd.DataFrame,
    by: str | list[str],
    score: str,
    signals: Sequence[str] = (),
    size: Size = None,
    shares: dict[str, Fraction] | None = None,
    replace: bool = True,
    missing: Literal["error", "drop"] = "error",
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header_row: int | None = None,
    skip_rows: SkipRows = (),
    keep_rows: Sequence[int] = (),
    allow: Sequence[Doubt] = (),
) -> Population:
    """Real people, resampled from a sheet.

    shares: by label, a type's share of each pool. The other types divide the rest as in the sheet.
    allow: the doubts that are meant. Planning reads it, for some arise only with the target.
    """
    columns = [by] if isinstance(by, str) else by
    if not columns:
        raise InputError(".by: name at least one column")
    dialect = Dialect(
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
        skip_rows=skip_rows,
        option_style=OptionStyle.keys,
    )
    table = open_sheet(path, dialect, [*columns, score, *signals])
    people = read_people(
        table,
        PeopleColumns(types=columns, scores=[score, *signals]),
        ReadingRules(
            missing=missing,
            overrides=RowOverrides(table.skipped_numbers, keep_rows),
            offers_decision_options=False,
        ),
    )
    types = people.types
    scores = people.numbers(score)
    signal_values = {name: people.numbers(name) for name in signals}
    pool_size = size or len(types)
    if pool_size > len(types) and not replace:
        rows = counted(len(types), "row")
        raise InputError(f".size: {pool_size:,} cannot be drawn from {rows} with replace = false")

    row_counts = np.bincount(types).tolist()
    if shares:
        labels = [tidy(label) for label in people.labels]
        with at(".shares"):
            weights = share_of_each_type(shares, labels, row_counts)
            if not replace:
                check_rows_suffice(weights, pool_size, labels, row_counts)
        draw_rows = RowsByShare(types, weights, pool_size, replace).draw
    else:
        weights = row_counts
        draw_rows = partial(_rows_of_any_type, len(types), pool_size, replace)

    def draw(rng: np.random.Generator, pools: int) -> Any:
        rows = draw_rows(rng, pools)
        drawn = {name: values[rows] for name, values in signal_values.items()}
        return (types[rows], scores[rows], drawn) if signals else (types[rows], scores[rows])

    return Population(
        labels=people.labels,
        size=pool_size,
        draw=draw,
        shares=weights,
        columns=columns,
        signals=signals,
        is_sequential=True,
    )


def _rows_of_any_type(
    row_count: int, size: int, replace: bool, rng: np.random.Generator, pools: int
) -> Ints:
    """The sheet's row for each applicant, all rows being equally likely: (pools, applicants)."""
    if replace:
        return rng.integers(row_count, size=(pools, size))
    return np.array([rng.choice(row_count, size, replace=False) for _ in range(pools)])
