"""Applicants drawn from a sheet of real people."""

import functools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from attrs import evolve

from simdiv.builtin.populations.synthetic import Size
from simdiv.common import limits
from simdiv.common.arrays import (
    Array,
    Floats,
    Ints,
    concatenated_ranges,
    groups_with_equal,
    narrow_indices,
)
from simdiv.common.doubts import Doubt
from simdiv.common.labels import locate, tidy
from simdiv.common.older_versions import has_old_defaults
from simdiv.common.values import Between
from simdiv.errors import ErrorCollector, InputError, at, counted, listed, shown, suggestion
from simdiv.extension.population import Context, DrawnPools, Population, Resamples
from simdiv.sheets.applications import Applications
from simdiv.sheets.categories import read_categories
from simdiv.sheets.people import Reading, read_people
from simdiv.sheets.read import Dialect, open_sheet
from simdiv.sheets.sheet import OptionStyle, SkipRows

_CAPTIONS = {
    (True, False): "Every pool is the sheet itself.",
    (False, False): "Each pool is drawn from one sheet, and has no row twice.",
    (False, True): "Each pool is drawn from one sheet, with replacement.",
}
"""By whether a pool has every row, and whether it may have a row twice."""

_ROUNDING = Fraction(1, 10**12)
"""How far from 1 some floats may add up, if they were meant to add up to exactly 1."""
_DENSE = 0.25
"""If a pool takes more than this share of a type's rows, shuffling them all is the faster way."""

_FEWEST_UNITS = 5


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


# Drawing a sheet's rows so that each type has a given share of every pool


def share_of_each_type(
    written: Mapping[str, Fraction], labels: Sequence[str], row_counts: Sequence[int]
) -> list[Fraction]:
    """Shares that add up to exactly 1. Types that are not listed divide the rest by their rows."""
    given = _by_type_index(written, labels)
    total = sum(given.values(), Fraction(0))
    unlisted_rows = sum(count for index, count in enumerate(row_counts) if index not in given)
    if total > 1 + _ROUNDING:
        raise InputError(f"they add up to {_as_percent(total)}, which is more than 100%")
    if total >= 1 - _ROUNDING:
        return [given.get(index, Fraction(0)) / total for index in range(len(labels))]
    if unlisted_rows == 0:
        raise InputError(
            f"they list every type, but add up to {_as_percent(total)}, not 100%; leave one type "
            "out, and it takes the rest"
        )
    share_per_row = (1 - total) / unlisted_rows
    return [given.get(index, share_per_row * count) for index, count in enumerate(row_counts)]


def _by_type_index(written: Mapping[str, Fraction], labels: Sequence[str]) -> dict[int, Fraction]:
    errors = ErrorCollector()
    given: dict[int, Fraction] = {}
    for (label, share), index in zip(written.items(), locate(written, labels), strict=True):
        with errors.at(f".{label}"):
            if index is None and any(label in whole.split("/") for whole in labels):
                raise InputError(
                    "this is only a part of a type; give shares to whole types, which are "
                    f"{listed(labels)}"
                )
            if index is None:
                raise InputError(f"nobody in the sheet is of this type{suggestion(label, labels)}")
            if index in given:
                raise InputError(f"the type {shown(labels[index])} is listed twice")
            if share > 1 + _ROUNDING:
                raise InputError('it is more than the whole pool; write a share like 0.3 or "30%"')
            given[index] = share
    errors.report()
    return given


def _as_percent(share: Fraction) -> str:
    return f"{float(100 * share):.13g}%"


def check_rows_suffice(
    shares: Sequence[Fraction], size: int, labels: Sequence[str], row_counts: Sequence[int]
) -> None:
    """Without replacement, the sheet must have as many of each type as any pool may need."""
    largest_size_by_type = {
        index: math.floor(row_counts[index] / share) for index, share in enumerate(shares) if share
    }
    scarcest = min(largest_size_by_type, key=lambda index: largest_size_by_type[index])
    largest_size = largest_size_by_type[scarcest]
    if size <= largest_size:
        return
    most_needed = math.ceil(shares[scarcest] * size)
    raise InputError(
        f"a pool of {size:,} needs up to {most_needed:,} of the type {shown(labels[scarcest])}, "
        f"and the sheet has {counted(row_counts[scarcest], 'row')} of that type; set "
        f"size = {largest_size} or less, or set replace = true"
    )


# Drawing


class RowsByShare:
    """Draws pools in which each type's count is its share of the size, rounded up or down by lot.

    Few of the random numbers that it uses depend on the shares. So a sweep over a share exchanges
    some of the people in each pool, and keeps most of the others.

    types: the type of each of the sheet's rows.
    shares: by type. They add up to exactly 1.
    """

    def __init__(self, types: Ints, shares: Sequence[Fraction], size: int, replace: bool) -> None:
        self._size = size
        self._replace = replace
        self._rows_in_type_order = np.argsort(types, kind="stable")

        # Axis: (types,)
        self._row_counts = np.bincount(types)
        self._first_positions = self._row_counts.cumsum() - self._row_counts
        """Where each type's rows begin in `_rows_in_type_order`."""
        running_totals = list(accumulate(share * size for share in shares))
        self._whole_parts = np.array([math.floor(total) for total in running_totals])
        self._fractional_parts = np.array([float(total % 1) for total in running_totals])
        mean_counts = np.array([float(share * size) for share in shares])
        self._is_dense = mean_counts > _DENSE * self._row_counts

    def draw(self, rng: np.random.Generator, pools: int) -> Ints:
        """The sheet's row for each applicant. Axes: (pools, applicants)."""
        for_counts, for_rows = rng.spawn(2)
        counts = self._counts(for_counts, pools)
        if has_old_defaults() and not self._replace:
            return self._rows_as_stored(for_rows, counts)
        every_type = np.tile(np.arange(counts.shape[1]), pools)
        types = every_type.repeat(counts.ravel()).reshape(pools, self._size)
        if self._replace:
            return self._rows_in_type_order[self._any_positions(for_rows, types)]
        return self._rows_in_type_order[self._distinct_positions(for_rows, types, counts)]

    def _counts(self, rng: np.random.Generator, pools: int) -> Ints:
        """(pools, types), by systematic sampling.

        One lot rounds all of a pool's running totals, each up with a chance equal to its fractional
        part. So each count is right on average and less than 1 off, and the counts add up to the
        size.
        """
        lots = rng.random((pools, 1))
        running_totals = self._whole_parts + (lots < self._fractional_parts)
        counts: Ints = np.diff(running_totals, axis=1, prepend=0)
        return counts

    def _any_positions(self, rng: np.random.Generator, types: Ints) -> Ints:
        """For each of these people, any of their type's positions in `_rows_in_type_order`."""
        places_within_type = (rng.random(types.shape) * self._row_counts[types]).astype(np.int64)
        positions: Ints = self._first_positions[types] + places_within_type
        return positions

    def _distinct_positions(self, rng: np.random.Generator, types: Ints, counts: Ints) -> Array:
        """The same with none twice in a pool, by drawing again for whoever came twice.

        Each round has its own stream, so that a pool does not depend on how many others follow it.
        """
        positions = self._any_positions(rng, types).astype(np.int32)  # which sorts faster
        self._deal_dense_types(rng.spawn(1)[0], counts, positions)
        unsettled = np.arange(len(positions))
        while len(unsettled):
            some = positions[unsettled]
            some.sort(axis=1)  # everyone's type stays in its place
            pools, places = np.divmod(np.flatnonzero(some[:, 1:] == some[:, :-1]), self._size - 1)
            their_types = types[unsettled[pools], places]
            some[pools, places] = self._any_positions(rng.spawn(1)[0], their_types)
            positions[unsettled] = some
            unsettled = unsettled[np.unique(pools)]
        return positions

    def _deal_dense_types(self, rng: np.random.Generator, counts: Ints, positions: Array) -> None:
        """Give each such type's places in a pool the first of its positions, in a random order."""
        first_places = counts.cumsum(axis=1) - counts
        streams = rng.spawn(counts.shape[1]) if self._is_dense.any() else []
        for type_index in np.flatnonzero(self._is_dense):
            own = self._first_positions[type_index] + np.arange(self._row_counts[type_index])
            shuffled = streams[type_index].permuted(np.tile(own, (len(counts), 1)), axis=1)
            own_counts = counts[:, type_index]
            starts = np.arange(len(counts)) * self._size + first_places[:, type_index]
            is_taken = np.arange(len(own)) < own_counts[:, None]
            positions.ravel()[concatenated_ranges(starts, own_counts)] = shuffled[is_taken]

    def _rows_as_stored(self, rng: np.random.Generator, counts: Ints) -> Ints:
        """Without replacement, as the runs that were stored before version 0.4 drew them."""
        rows_by_type = np.split(self._rows_in_type_order, self._first_positions[1:])
        rows = np.empty((len(counts), self._size), dtype=np.int64)
        for pool, of_pool in enumerate(counts):
            pairs = zip(rows_by_type, of_pool, strict=True)
            rows[pool] = np.concatenate([rng.permutation(own)[:count] for own, count in pairs])
        return rows


# Bootstrap resamples of a sheet, each as a stand-in for every one of the sheet's rows.
#
# A row that is in the resample stands for itself. One that is not gives way to a further copy of a
# row of nearly the same type and score. So a pool from a resample is much like the one that the
# same random numbers draw from the sheet, and the luck of the pools does not drown their
# difference.


class Resample(NamedTuple):
    """For each of the sheet's rows: the row that stands in for it, and the type that it has."""

    rows: Array
    types: Array


class Bootstrap:
    """Resamples a sheet's clusters. Without a column of clusters, each row is one.

    listed_types: those with a share of their own, which must keep their number of rows.
    """

    def __init__(
        self,
        people: Applications,
        scores: Floats,
        cluster: str | None,
        listed_types: Sequence[int],
    ) -> None:
        self._types = people.types
        self._clusters = np.arange(len(scores)) if cluster is None else _clusters(people, cluster)
        self.units = int(self._clusters.max()) + 1
        if self.units < _FEWEST_UNITS:
            found = counted(self.units, "row" if cluster is None else "cluster")
            raise InputError(f"the sheet has {found}, and resampling needs {_FEWEST_UNITS} or more")

        self.labels: list[tuple[str, ...]] | None = None
        """The types of a resample, if they are not the sheet's own."""
        self._kinds = self._types
        """Each row's type, apart from its cluster."""
        if cluster is not None:
            self._give_each_draw_its_own_types(people.labels)
        if self.labels and listed_types:
            raise InputError(
                "a column of `by` tells the clusters apart, so `shares` names some that a resample "
                "may lack; leave out `shares`, or take that column out of `by`"
            )

        strata = np.where(np.isin(self._types, listed_types), self._types, -1)
        self._order = np.lexsort((scores, self._kinds, strata))
        self._stratum_edges = np.flatnonzero(np.diff(strata[self._order])) + 1

    def _give_each_draw_its_own_types(self, labels: Sequence[tuple[str, ...]]) -> None:
        """If a column's categories each lie in one cluster, a cluster drawn twice has them twice.

        So they go by the draw and their place in it: the second school of the 7th district that is
        drawn is "#7.2". No setting that names a school can then pass for the same in a resample.
        """
        pairs = pd.DataFrame({"type": self._types, "cluster": self._clusters}).drop_duplicates()
        pairs = pairs.sort_values("type")  # so that the other columns keep their order
        clusters = pairs["cluster"].to_numpy()
        kinds = pd.DataFrame(labels).iloc[pairs["type"]].copy()  # a column for each of `by`
        nested = [
            column
            for column, categories in kinds.items()
            if pd.Series(clusters).groupby(categories.to_numpy()).nunique().max() == 1
        ]
        if not nested:
            return
        for column in nested:
            codes = pd.Series(pd.factorize(kinds[column])[0])
            kinds[column] = codes.groupby(clusters).rank(method="dense").to_numpy(dtype=int)

        kind_of_type = np.empty(len(labels), dtype=np.int64)
        kind_of_type[pairs["type"]], distinct = pd.MultiIndex.from_frame(kinds).factorize()
        self._kinds = kind_of_type[self._types]
        limits.TYPES.check(self.units * len(distinct))
        self.labels = [
            tuple(f"#{draw + 1}.{part}" if i in nested else part for i, part in enumerate(kind))
            for draw in range(self.units)
            for kind in distinct
        ]

    def exchange(self, rows: Ints, seeds: Ints) -> tuple[Ints, Ints]:
        """The stand-ins of these pools' rows, and their types. Each pool has its own seed."""
        stand_ins, types = np.empty_like(rows), np.empty_like(rows)
        for pools in groups_with_equal(seeds):
            drawn = resample(self, int(seeds[pools[0]]))
            stand_ins[pools] = drawn.rows[rows[pools]]
            types[pools] = drawn.types[rows[pools]]
        return stand_ins, types

    def draw(self, seed: int) -> Resample:
        rng = np.random.default_rng(seed)
        times_drawn = np.bincount(rng.integers(self.units, size=self.units), minlength=self.units)

        # Axis: the rows, in `_order`
        by_stratum = np.split(times_drawn[self._clusters[self._order]], self._stratum_edges)
        copies = np.concatenate([_one_for_each_row(own, rng) for own in by_stratum])
        further_copies = np.maximum(copies - 1, 0)
        left_out = self._order[copies == 0]

        # Axis: the rows, as in the sheet
        rows = np.arange(len(copies))
        rows[left_out] = self._order.repeat(further_copies)
        if self.labels is None:
            types = self._types[rows]
        else:  # the copies of a row go to the draws of its cluster in turn
            turns = rng.integers(2**32, size=len(rows))[rows]
            turns[left_out] += concatenated_ranges(np.ones_like(copies), further_copies)
            clusters = self._clusters[rows]
            first_draws = times_drawn.cumsum() - times_drawn
            draws = first_draws[clusters] + turns % times_drawn[clusters]
            types = draws * (len(self.labels) // self.units) + self._kinds[rows]
        return Resample(narrow_indices(rows, len(rows)), narrow_indices(types, types.max() + 1))


@functools.lru_cache(maxsize=128)
def resample(bootstrap: Bootstrap, seed: int) -> Resample:
    """One cache serves all sheets, so that a sweep does not hold every scenario's resamples."""
    return bootstrap.draw(seed)


def _one_for_each_row(copies: Ints, rng: np.random.Generator) -> Ints:
    """Numbers of copies, thinned or stretched evenly so that they add up to the number of rows.

    Clusters differ in size, and so do resamples. If no row at all was drawn, each is kept.
    """
    total = int(copies.sum())
    if total in (0, len(copies)):
        return copies if total else np.ones_like(copies)
    running_totals = (copies.cumsum() * len(copies) + rng.integers(total)) // total
    return np.asarray(np.diff(running_totals, prepend=0))


def _clusters(people: Applications, column: str) -> Ints:
    """Each usable row's cluster, counted from 0."""
    codes = read_categories(people.sheet, column)[0][people.rows]
    if (codes < 0).any():
        rows = people.sheet.rows(people.rows[codes < 0])
        raise InputError(
            f"{people.sheet.name}, {rows}: {shown(column)} is empty; fill it in, or list such rows "
            "under skip_rows"
        )
    clusters: Ints = pd.factorize(codes)[0]
    return clusters
