"""Applicants drawn from a sheet of real people."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from attrs import evolve

from simdiv.builtin.populations.bootstrap import Bootstrap, resample
from simdiv.builtin.populations.sheet_shares import (
    RowsByShare,
    check_rows_suffice,
    share_of_each_type,
)
from simdiv.builtin.populations.synthetic import Size
from simdiv.common.arrays import Ints
from simdiv.common.doubts import Doubt
from simdiv.common.labels import locate, tidy
from simdiv.common.older_versions import has_old_defaults
from simdiv.common.values import Between
from simdiv.errors import InputError, at, counted
from simdiv.extension.population import Context, DrawnPools, Population, Resamples
from simdiv.sheets.option_styles import OptionStyle, SkipRows
from simdiv.sheets.people.reading import Reading, read_people
from simdiv.sheets.reading import Dialect, open_sheet

_CAPTIONS = {
    (True, False): "Every pool is the sheet itself.",
    (False, False): "Each pool is drawn from one sheet, and has no row twice.",
    (False, True): "Each pool is drawn from one sheet, with replacement.",
}
"""By whether a pool has every row, and whether it may have a row twice."""


def sheet(
    context: Context,
    *,
    path: Path | pd.DataFrame,
    by: str | list[str],
    score: str,
    signals: Sequence[str] = (),
    size: Size = None,
    shares: dict[str, Fraction] | None = None,
    replace: bool | None = None,
    resamples: Annotated[int, Between(0, 10_000)] | None = None,
    cluster: str | None = None,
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
    """Real people, drawn from a sheet.

    replace: whether a pool may have a row twice. By default it may not.
    resamples: how many bootstrap resamples measure the sheet's own sampling error.
    cluster: the column by whose groups the rows were sampled, such as the school.
    shares: by label, a type's share of each pool. The other types divide the rest as in the sheet.
    allow: the doubts that are meant. Planning reads it, for some arise only with the target.
    """
    columns = [by] if isinstance(by, str) else by
    if not columns:
        raise InputError(".by: name at least one column")
    if resamples == 1:
        raise InputError(".resamples: one cannot show how they vary; write 50, or 0 for none")
    if cluster is not None and resamples is None:
        raise InputError(".cluster: it bears only on resamples; add resamples = 50")
    if replace is None:
        replace = has_old_defaults()
    dialect = Dialect(
        sheet=sheet,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header_row=header_row,
        skip_rows=skip_rows,
        option_style=OptionStyle.keys,
    )
    table = open_sheet(path, dialect, [*columns, score, *signals, *filter(None, [cluster])])
    reading = Reading(
        types=columns,
        scores=[score, *signals],
        missing=missing,
        keep_rows=keep_rows,
        offers_decision_options=False,
    )
    people = read_people(table, reading).usable()
    types = people.types
    scores = people.scores_in(score)
    signal_values = {name: people.scores_in(name) for name in signals}
    pool_size = size or len(types)
    labels = [tidy(label) for label in people.labels]

    def weights_among(types: Ints, type_count: int) -> Sequence[Any]:
        row_counts: list[int] = np.bincount(types, minlength=type_count).tolist()
        return share_of_each_type(shares, labels, row_counts) if shares else row_counts

    with at(".shares"):
        weights = weights_among(types, len(labels))
        if shares and not replace:
            check_rows_suffice(weights, pool_size, labels, np.bincount(types).tolist())
    if pool_size > len(types) and not replace:
        rows = counted(len(types), "row")
        raise InputError(
            f".size: {pool_size:,} cannot be drawn from {rows} unless some are drawn twice; set "
            f"size = {len(types)} or less, or set replace = true"
        )
    draw_rows = (
        RowsByShare(types, weights, pool_size, replace).draw
        if shares
        else partial(_rows_of_any_type, len(types), pool_size, replace)
    )

    def pools_of(rows: Ints, their_types: Ints) -> DrawnPools:
        drawn = {name: values[rows] for name, values in signal_values.items()}
        return (their_types, scores[rows], drawn) if signals else (their_types, scores[rows])

    def draw(rng: np.random.Generator, pools: int) -> DrawnPools:
        rows = draw_rows(rng, pools)
        return pools_of(rows, types[rows])

    is_whole_sheet = pool_size == len(types) and not replace
    population = Population(
        labels=people.labels,
        size=pool_size,
        draw=draw,
        shares=weights,
        columns=columns,
        signals=signals,
        is_sequential=True,
        caption=_CAPTIONS[is_whole_sheet, replace],
    )
    if not resamples:
        return population

    with at(".resamples" if cluster is None else ".cluster"):
        listed_types = [index for index in locate(shares or {}, labels) if index is not None]
        bootstrap = Bootstrap(people, scores, cluster, listed_types)

    def draw_resampled(rng: np.random.Generator, seeds: Ints) -> DrawnPools:
        return pools_of(*bootstrap.exchange(draw_rows(rng, len(seeds)), seeds))

    def shares_in(seed: int) -> Sequence[Any]:
        return weights_among(resample(bootstrap, seed).types, len(bootstrap.labels or labels))

    on_clusters = f" Its rows come in {bootstrap.units:,} clusters." if cluster else ""
    return evolve(
        population,
        caption=population.caption + on_clusters,
        resamples=Resamples(
            count=resamples,
            units=bootstrap.units,
            draw=draw_resampled,
            shares=shares_in,
            labels=bootstrap.labels,
            data=(path if isinstance(path, Path) else id(path), sheet, cluster),
        ),
    )


def _rows_of_any_type(
    row_count: int, size: int, replace: bool, rng: np.random.Generator, pools: int
) -> Ints:
    """The sheet's row for each applicant, all rows being equally likely: (pools, applicants)."""
    if replace:
        return rng.integers(row_count, size=(pools, size))
    return np.array([rng.choice(row_count, size, replace=False) for _ in range(pools)])
