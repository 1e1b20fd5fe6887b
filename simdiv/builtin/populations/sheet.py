"""Applicants resampled from a sheet of real people."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from simdiv.builtin.populations.synthetic import Size
from simdiv.errors import InputError, counted
from simdiv.extension.population import Context, Population
from simdiv.sheets.option_styles import OptionStyle
from simdiv.sheets.people.reading import PeopleColumns, ReadingRules, read_people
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
    replace: bool = True,
    missing: Literal["error", "drop"] = "error",
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Literal[".", ","] | None = None,
    header_row: int | None = None,
    skip_rows: Sequence[int] = (),
    keep_rows: Sequence[int] = (),
) -> Population:
    """Real people, resampled from a sheet."""
    columns = [by] if isinstance(by, str) else by
    if not columns:
        raise InputError(".by: name at least one column")
    dialect = Dialect(
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
        option_style=OptionStyle.keys,
    )
    table = open_sheet(path, dialect, [*columns, score, *signals])
    people = read_people(
        table,
        PeopleColumns(types=columns, scores=[score, *signals]),
        ReadingRules(
            missing=missing, overrides=RowOverrides(skip_rows, keep_rows), offers_status=False
        ),
    )
    types = people.types
    scores = people.numbers(score)
    signal_values = {name: people.numbers(name) for name in signals}
    pool_size = size or len(types)
    if pool_size > len(types) and not replace:
        rows = counted(len(types), "row")
        raise InputError(f".size: {pool_size:,} cannot be drawn from {rows} with replace = false")

    def draw(rng: np.random.Generator, pools: int) -> Any:
        if replace:
            rows = rng.integers(len(types), size=(pools, pool_size))
        else:
            rows = np.array([rng.choice(len(types), pool_size, False) for _ in range(pools)])
        drawn = {name: values[rows] for name, values in signal_values.items()}
        return (types[rows], scores[rows], drawn) if signals else (types[rows], scores[rows])

    shares = np.bincount(types).tolist()
    return Population(
        labels=people.labels,
        size=pool_size,
        draw=draw,
        shares=shares,
        columns=columns,
        signals=signals,
        is_sequential=True,
    )
