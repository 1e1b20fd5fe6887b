"""Bootstrap resamples of a sheet, each as a stand-in for every one of the sheet's rows.

A row that is in the resample stands for itself. One that is not gives way to a further copy of a
row of nearly the same type and score. So a pool from a resample is much like the one that the same
random numbers draw from the sheet, and the luck of the pools does not drown their difference.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from simdiv.common import limits
from simdiv.common.arrays import (
    Array,
    Floats,
    Ints,
    concatenated_ranges,
    groups_with_equal,
    narrow_indices,
)
from simdiv.errors import InputError, counted, shown
from simdiv.sheets.applications import Applications
from simdiv.sheets.people.categories import read_categories

_FEWEST_UNITS = 5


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
