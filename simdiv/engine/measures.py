"""The measures that every run has, for many pools at once. NaN stands for a missing value.

To add one, list it in `RUN_MEASURES` and compute it in `run_measures`; or, if it has a value for
each type, in `TYPE_MEASURES` and `type_measures`. A run measure that depends on the target also
needs a line in `across_columns`, which says what it is under several margins.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import frozen

from simdiv.common.arrays import (
    Array,
    Bools,
    Floats,
    Ints,
    cached_slices,
    groups_with_equal,
    take_rows,
    widened,
)
from simdiv.engine.choose import as_mask
from simdiv.engine.indices import call_index, call_metric
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.measures import Choice, Composition
from simdiv.extension.population import Pool
from simdiv.extension.type_queues import VACANT, TypeQueues, in_order
from simdiv.theory.frontier_bounds import swaps_to_frontier
from simdiv.theory.targets import CategoryBounds, ColumnTarget, Target, TargetSet
from simdiv.theory.types import Column

RUN_MEASURES = {
    "selected": "int64",
    "vacant": "int64",
    "on_frontier": "bool",
    "swaps_to_frontier": "int64",
    "rq_dominates": "bool",
    "mean_score": "double",
    "mean_rank": "double",
    "merit_loss": "double",
    "displaced": "int64",
}
"""The measures in the table `runs`, in order, each with the Arrow type that it is stored as."""

TYPE_MEASURES = {
    "available": "int64",
    "entitlement": "double",
    "reserve": "int64",
    "quota": "int64",
    "selected": "int64",
    "mean_score": "double",
    "cutoff": "double",
}
"""The same for the table `types`."""


@frozen(eq=False, kw_only=True)
class GroupTotals:
    """Each group's members and their true scores, added up."""

    counts: Ints  # (pools, policies, types)
    score_by_type: Floats  # (pools, policies, types)
    cutoffs: Floats  # (pools, policies, types)
    """The lowest score that was selected, or NaN if nobody of the type was."""
    score: Floats  # (pools, policies)


@frozen(eq=False, kw_only=True)
class SelectedGroups:
    """The group that each policy selected from each pool, held against one column's target.

    The types here are that column's categories.
    """

    pools: Pool
    queues: TypeQueues
    has_pool: bool
    """If not, `pools` holds the members alone, and nothing counts as scarce."""
    seats: int
    bounds: CategoryBounds
    """The target, with its reserves and quotas."""
    has_frontier: bool
    """Whether the target is given as weights, and not as a fewest and a most of each type."""
    positions: Ints  # (pools, policies, seats)
    """Where each member stands in the pool: the best first, and VACANT last."""
    sizes: Ints  # (pools, policies)
    totals: GroupTotals

    @property
    def is_full(self) -> Bools:
        """(pools, policies): whether the group has no vacant seat."""
        is_full: Bools = self.sizes == self.seats
        return is_full

    @property
    def can_fill_seats(self) -> bool:
        """Whether there are enough applicants for a full group."""
        pool_size: int = self.queues.types.shape[1]
        return pool_size >= self.seats or not self.has_pool


class Measures(NamedTuple):
    """The values for the tables `runs` and `types`, by the name of the measure."""

    runs: dict[str, Array]  # (pools, policies)
    """Each metric has its terms here too, with the two further axes that `call_metric` gives."""
    types: dict[str, Array]  # (pools, policies, types)


def terms_of(metric: str) -> str:
    """The name under which a metric's numerators and denominators are kept."""
    return f"{metric}.terms"


def joined(arrays: Sequence[Array], axis: int = 0) -> Array:
    """`np.concatenate`, for terms too: a metric may return a `Ratio` for only some of the pools."""
    width = max(array.shape[-1] for array in arrays)
    return np.concatenate([widened(array, width) for array in arrays], axis=axis)


def run_measures(groups: SelectedGroups) -> dict[str, Array]:
    """Every one of `RUN_MEASURES`. Axes: (pools, policies)."""
    missing = np.full(groups.sizes.shape, np.nan)
    runs: dict[str, Array] = dict.fromkeys(RUN_MEASURES, missing)

    runs["selected"] = groups.sizes
    runs["vacant"] = groups.seats - groups.sizes
    runs["mean_score"] = _mean(groups.totals.score, groups.sizes)
    if groups.can_fill_seats:
        runs["swaps_to_frontier"] = _swaps_to_frontier(groups)
        runs["on_frontier"] = runs["swaps_to_frontier"] == 0
    if groups.has_pool:
        runs["mean_rank"] = _mean_rank(groups)
        runs["merit_loss"] = _merit_loss(groups, runs["mean_score"])
        runs["displaced"] = _displaced(groups)
    if groups.has_pool and groups.has_frontier:
        runs["rq_dominates"] = _rq_dominates(groups)
    return runs


def type_measures(groups: SelectedGroups) -> dict[str, Array]:
    """Every one of `TYPE_MEASURES`. Axes: (pools, policies, types)."""
    totals = groups.totals
    entitlements = groups.bounds.target.entitlements(groups.seats).values
    # `[:, None]` marks a value that is the same under every policy.
    types: dict[str, Array | float] = {
        "available": groups.queues.available[:, None] if groups.has_pool else np.nan,
        "entitlement": entitlements[:, None],
        "reserve": groups.bounds.reserves[:, None],
        "quota": groups.bounds.quotas[:, None],
        "selected": totals.counts,
        "mean_score": _mean(totals.score_by_type, totals.counts),
        "cutoff": totals.cutoffs,
    }
    return {name: np.broadcast_to(values, totals.counts.shape) for name, values in types.items()}


def across_columns(by_column: Sequence[Measures], index_labels: Sequence[str]) -> Measures:
    """The measures under all the margins together, from those against each column's own target.

    A group is as far from the frontier as in its worst column, and an index is the mean over the
    columns. The columns' categories follow one another as the types.
    """
    first = by_column[0]
    if len(by_column) == 1:
        return first

    runs = dict(first.runs)  # which is right for every measure that ignores the target
    swaps = np.max([column.runs["swaps_to_frontier"] for column in by_column], axis=0)
    runs["swaps_to_frontier"] = swaps
    runs["on_frontier"] = np.where(np.isnan(swaps), np.nan, swaps == 0)
    runs["rq_dominates"] = np.full(swaps.shape, np.nan)
    for label in index_labels:
        runs[label] = np.mean([column.runs[label] for column in by_column], axis=0)

    types = {
        name: np.concatenate([column.types[name] for column in by_column], axis=2)
        for name in first.types
    }
    return Measures(runs, types)


def _swaps_to_frontier(groups: SelectedGroups) -> Ints:
    reserves = groups.bounds.reserves[:, None]
    quotas = groups.bounds.quotas[:, None]
    return swaps_to_frontier(groups.totals.counts, reserves, quotas, groups.seats)


def _mean_rank(groups: SelectedGroups) -> Floats:
    """The members' mean rank in the pool, where 1 is the best."""
    # A rank is a position plus 1, which also turns a VACANT seat's -1 into 0.
    total_rank = groups.positions.sum(axis=2) + groups.positions.shape[2]
    return _mean(total_rank, groups.sizes)


def _merit_loss(groups: SelectedGroups, mean_score: Floats) -> Floats:
    """How far a full group's mean true score is below the highest that the pool allows."""
    scores = groups.pools.true_scores
    is_sorted = np.may_share_memory(scores, groups.pools.scores)  # the priority is the true score
    if not is_sorted:
        scores = -np.sort(-scores, axis=1)
    best_scores = np.ascontiguousarray(scores[:, : groups.seats])
    best_mean = best_scores.sum(axis=1, keepdims=True) / groups.seats
    return np.where(groups.is_full, np.maximum(best_mean - mean_score, 0), np.nan)


def _displaced(groups: SelectedGroups) -> Ints:
    """How many of those whom priority alone would select are not in the group."""
    selected_by_priority: int = groups.positions.shape[2]
    still_selected: Ints = (_vacant_last(groups.positions) < groups.seats).sum(axis=2)
    return selected_by_priority - still_selected


def _rq_dominates(groups: SelectedGroups) -> Bools:
    """Whether reserve-and-quota's k-th member never ranks behind the group's k-th."""
    counts = groups.queues.advance(groups.bounds.reserves, groups.bounds.quotas, groups.seats)
    rq_positions = in_order(groups.queues.between(0, counts))[:, None]
    is_no_worse = _vacant_last(rq_positions) <= _vacant_last(groups.positions)
    return np.asarray(is_no_worse.all(axis=2))


def _vacant_last(positions: Ints) -> Array:
    """The positions as unsigned numbers, among which VACANT is behind every applicant."""
    return positions.view(np.uint64)


def _mean(total: Array, count: Ints) -> Floats:
    """The total over the count, or NaN where there is nobody to count."""
    return total / np.where(count > 0, count, np.nan)


# Measuring selections: against each column's target, and then by the run's metrics


@frozen(eq=False)
class Evaluator:
    """Some pools, and the targets that any selection from them is measured against.

    Pools may differ in length if each can fill the seats. A short one is filled out with the
    score −∞.
    """

    pools: Pool
    queues: TypeQueues
    seats: int
    targets: TargetSet
    shares: Target
    """What a "pool" target stands for."""
    columns: Sequence[Column] = ()
    """The columns that the population's types are made of, for the metrics."""
    has_pool: bool = True
    """If not, `pools` holds the members alone, and nothing counts as scarce."""
    settled: tuple[Ints, Ints] | None = None
    """For one pool, by type: how many are already seated, and how many more may join them.

    The frontier is then the one given those seated, who stand at the head of their queues.
    """

    def measure(
        self,
        selections: Sequence[Ints],
        indices: Sequence[ConfiguredPlugin],
        metrics: Sequence[ConfiguredPlugin] = (),
    ) -> Measures:
        """All the measures of each policy's selections, given as `apply_policy` returns them."""
        # Always as wide as it could be, so that the rounding of a sum depends on nothing else.
        width = min(self.seats, self._pool_size)
        positions = stack_selections(selections, len(self.pools), width)

        by_column = []
        for margin in self.targets.margins:
            groups = self._groups_against(margin, positions)
            runs = run_measures(groups) | _index_measures(groups, indices)
            by_column.append(Measures(runs, type_measures(groups)))
        measures = across_columns(by_column, [index.label for index in indices])

        for metric in metrics:
            values, terms = zip(*(self._metric(metric, each) for each in selections), strict=True)
            measures.runs[metric.label] = np.column_stack(values)
            with_policy_axis = [each[:, None] for each in terms]
            measures.runs[terms_of(metric.label)] = joined(with_policy_axis, axis=1)
        return measures

    @property
    def _pool_size(self) -> int:
        """The length of the longest pool."""
        return int(self.queues.types.shape[1])

    # One column's target

    def _groups_against(self, margin: ColumnTarget, positions: Ints) -> SelectedGroups:
        column = margin.column.after(self.targets.types)
        queues = self.queues.by(column)
        bounds = self._bounds(margin, column, queues.available)
        totals = add_up(positions, queues, self.pools.true_scores)
        return SelectedGroups(
            pools=self.pools,
            queues=queues,
            has_pool=self.has_pool,
            seats=self.seats,
            bounds=bounds,
            has_frontier=not margin.bounds,
            positions=positions,
            sizes=totals.counts.sum(axis=2),
            totals=totals,
        )

    def _bounds(self, margin: ColumnTarget, column: Column, available: Ints) -> CategoryBounds:
        """The column's target, reserves and quotas, given who is available and who is seated."""
        if self.settled:
            seated_by_type, available_by_type = self.settled
            seated = column.totals(seated_by_type)
            available = column.totals(available_by_type)
        else:
            seated = np.zeros_like(available)
            if not self.has_pool:
                available = np.full_like(available, self.seats)
        free_seats = self.seats - int(seated.sum())
        return margin.reserves_and_quotas(
            self.targets.pool(self.shares), available, free_seats, seated
        )

    # Metrics

    def _metric(self, metric: ConfiguredPlugin, selection: Ints) -> tuple[Floats, Floats]:
        """The metric of one policy's selection from each pool, as `call_metric` returns it."""
        is_selected = as_mask(selection, self._pool_size)
        lengths = self.queues.lengths[:, 0]
        if not metric.batched:
            choices = (self._choice(is_selected, row, size) for row, size in enumerate(lengths))
            values, terms = zip(*(call_metric(metric, each, ()) for each in choices), strict=True)
            return np.array(values), joined([each[None] for each in terms])

        batches = groups_with_equal(lengths)  # so that the metric sees no filling
        results = []
        for rows in batches:
            which = slice(None) if len(batches) == 1 else rows  # a slice copies nothing
            choice = self._choice(is_selected, which, lengths[rows[0]])
            results.append(call_metric(metric, choice, rows.shape))
        values, terms = zip(*results, strict=True)
        order = np.concatenate(batches).argsort()
        return np.concatenate(values)[order], joined(terms)[order]

    def _choice(self, is_selected: Bools, rows: int | slice | Ints, length: int) -> Choice:
        """What a metric is shown of these pools, each of which has `length` applicants."""
        pool = self.pools[rows, :length]
        return Choice(
            labels=self.targets.labels,
            seats=self.seats,
            types=self.targets.types.of(pool.types),
            scores=pool.scores,
            true_scores=pool.true_scores,
            selected=is_selected[rows, :length],
            has_pool=self.has_pool,
            columns=self.columns,
            population_types=pool.types,
        )


def _index_measures(
    groups: SelectedGroups, indices: Sequence[ConfiguredPlugin]
) -> dict[str, Array]:
    """Each diversity index by its label. Axes: (pools, policies).

    Only a full group gets a value, since a smaller one would look better.
    """
    is_full = groups.is_full
    measures = {index.label: np.full(is_full.shape, np.nan) for index in indices}
    pool_rows = is_full.nonzero()[0]  # each full group's pool
    if not len(pool_rows):
        return measures

    # Indices with the same shift share a Composition, and so whatever it has worked out.
    compositions: dict[float | None, Composition] = {}
    for index in indices:
        if index.shift not in compositions:
            counts = groups.totals.counts[is_full]
            target = groups.bounds.target.rows(pool_rows)
            compositions[index.shift] = Composition(counts, groups.seats, target, index.shift)
        measures[index.label][is_full] = call_index(
            index, compositions[index.shift], pool_rows.shape
        )
    return measures


def stack_selections(selections: Sequence[Ints], pool_count: int, width: int) -> Ints:
    """Every policy's positions in one array, filled out with VACANT: (pools, policies, width)."""
    positions = np.full((pool_count, len(selections), width), VACANT)
    for policy_index, selection in enumerate(selections):
        positions[:, policy_index, : selection.shape[1]] = selection
    return positions


def add_up(positions: Ints, queues: TypeQueues, true_scores: Floats) -> GroupTotals:
    """Count the members at these positions and add up their scores, a few pools at a time."""
    pool_count, policy_count, width = positions.shape
    type_count = queues.type_count
    counts = np.empty((pool_count, policy_count, type_count), dtype=np.int64)
    score_by_type = np.empty(counts.shape)
    lowest_scores = np.empty(counts.shape)
    score = np.empty((pool_count, policy_count))

    for rows in cached_slices(positions):
        members = positions[rows]
        members_by_pool = members.reshape(len(members), policy_count * width)
        scores = take_rows(true_scores[rows], members_by_pool).reshape(members.shape)
        types = take_rows(queues.types[rows], members_by_pool).reshape(members.shape)

        # There is a bin for each pool, policy and type, and then a spare one for vacant seats.
        bin_count = counts[rows].size
        first_bins = np.arange(0, bin_count, type_count).reshape(len(members), -1, 1)
        bins = types + first_bins
        if (members[:, :, -1:] == VACANT).any():
            is_vacant = members == VACANT
            scores[is_vacant] = 0
            bins[is_vacant] = bin_count

        score[rows] = scores.sum(axis=2)
        counts[rows].ravel()[:] = _sum_by_bin(bins, bin_count)
        score_by_type[rows].ravel()[:] = _sum_by_bin(bins, bin_count, scores.ravel())
        lowest_scores[rows].ravel()[:] = lowest_by_bin(bins, bin_count, scores.ravel())

    cutoffs = np.where(counts > 0, lowest_scores, np.nan)
    return GroupTotals(counts=counts, score_by_type=score_by_type, cutoffs=cutoffs, score=score)


def _sum_by_bin(bins: Ints, bin_count: int, scores: Floats | None = None) -> Array:
    """Each bin's total score, or without scores its count. The spare bin is left out."""
    return np.bincount(bins.ravel(), weights=scores, minlength=bin_count)[:bin_count]


def lowest_by_bin(bins: Ints, bin_count: int, scores: Floats) -> Floats:
    """Each bin's lowest score, or ∞ if it is empty. A spare bin after the last is left out."""
    lowest = np.full(bin_count + 1, np.inf)
    with np.errstate(invalid="ignore"):  # a sheet of ranks has NaN for scores
        np.minimum.at(lowest, bins.ravel(), scores)
    return lowest[:bin_count]
