"""The measures that every run has, and how each is computed. NaN stands for a missing value.

To add one, list it in `RUN_MEASURES` and compute it in `run_measures`; or, if it has a value for
each type, in `TYPE_MEASURES` and `type_measures`. A run measure that depends on the target also
needs a line in `across_columns`, which says what it is under several margins.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simdiv.arrays import Array, Bools, Floats, Ints, widened
from simdiv.engine.measures.selected_groups import SelectedGroups
from simdiv.extension.type_queues import in_order
from simdiv.theory.frontier_bounds import swaps_to_frontier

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
