"""What a selection gained and cost, for a batch of pools. NaN stands for missing."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from attrs import frozen

from simdiv.arrays import Array, Bools, Floats, Ints, cached_slices, groups_with_equal, take_rows
from simdiv.engine.policy_calls import as_mask
from simdiv.errors import SimdivError, at, shown
from simdiv.extension.choice import Choice
from simdiv.extension.composition import Composition
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.pool import Pool
from simdiv.extension.type_queues import VACANT, TypeQueues, in_order
from simdiv.theory.frontier_bounds import swaps_to_frontier
from simdiv.theory.target import Target
from simdiv.theory.target_set import Column, ColumnTarget, TargetSet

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
TYPE_MEASURES = {
    "available": "int64",
    "entitlement": "double",
    "reserve": "int64",
    "quota": "int64",
    "selected": "int64",
    "mean_score": "double",
    "cutoff": "double",
}


class Measures(NamedTuple):
    runs: dict[str, Array]  # (pools, policies)
    types: dict[str, Array]  # (pools, policies, types)


@frozen(eq=False)
class Evaluator:
    """Pools, and what the selections from them are held against.

    Pools may differ in length if each can fill the seats. Their filling has the score −∞.
    """

    pools: Pool
    queues: TypeQueues
    seats: int
    targets: TargetSet
    shares: Target
    """What a "pool" target stands for."""
    columns: Sequence[Column] = ()
    has_pool: bool = True
    """If not, `pools` holds the members alone, and nothing counts as scarce."""
    settled: tuple[Ints, Ints] | None = None
    """For one pool, by type: how many must be in the group, and how many more may join it.

    The frontier is then the one given those, who stand at the head of their queues.
    """

    def measure(
        self,
        selections: Sequence[Ints],
        indices: Sequence[ConfiguredPlugin],
        metrics: Sequence[ConfiguredPlugin] = (),
    ) -> Measures:
        """Each policy's selections, as `apply_policy` returns them."""
        each = [
            _OneColumn(self, margin).measure(selections, indices) for margin in self.targets.margins
        ]
        runs, types = each[0]
        if len(each) > 1:
            swaps = np.max([one.runs["swaps_to_frontier"] for one in each], axis=0)
            runs |= {
                "on_frontier": np.where(np.isnan(swaps), np.nan, swaps == 0),
                "swaps_to_frontier": swaps,
                "rq_dominates": np.full(swaps.shape, np.nan),
            }
            runs |= {i.label: np.mean([one.runs[i.label] for one in each], axis=0) for i in indices}
            types = {k: np.concatenate([one.types[k] for one in each], axis=2) for k in types}
        for metric in metrics:
            runs[metric.label] = np.column_stack([self._metric(metric, s) for s in selections])
        return Measures(runs, types)

    def _metric(self, metric: ConfiguredPlugin, chosen: Ints) -> Floats:
        selected = as_mask(chosen, self.queues.types.shape[1])

        def choice(rows: int | slice | Ints, length: int) -> Choice:
            pool = self.pools[rows, :length]
            return Choice(
                labels=self.targets.labels,
                seats=self.seats,
                types=self.targets.types.of(pool.types),
                scores=pool.scores,
                true_scores=pool.true_scores,
                selected=selected[rows, :length],
                has_pool=self.has_pool,
                columns=self.columns,
                all_types=pool.types,
            )

        lengths, values = self.queues.lengths[:, 0], np.empty(len(chosen))
        if not metric.batched:
            return np.array([evaluate(metric, choice(*each), ()) for each in enumerate(lengths)])
        for rows in groups_with_equal(lengths):
            which = slice(None) if len(rows) == len(chosen) else rows
            values[which] = evaluate(metric, choice(which, lengths[rows[0]]), rows.shape)
        return values


class _OneColumn:
    """The measures against one column's target."""

    def __init__(self, evaluator: Evaluator, margin: ColumnTarget) -> None:
        self.pools, self.seats, self.has_pool = evaluator.pools, evaluator.seats, evaluator.has_pool
        column, queues = margin.column.after(evaluator.targets.types), evaluator.queues
        self.size, self._has_frontier = queues.types.shape[1], not margin.bounds
        if column.of_types is not None:
            codes = column.of(queues.types) * (np.arange(self.size) < queues.lengths)
            queues = TypeQueues(codes, len(column.labels), queues.lengths[:, 0])
        self._queues, nobody = queues, np.zeros_like(queues.available)
        supply = queues.available if self.has_pool else nobody + self.seats
        pool = evaluator.targets.pool(evaluator.shares)
        held = nobody
        if evaluator.settled:
            held, supply = map(column.totals, evaluator.settled)
        free = self.seats - int(held.sum())
        self.target, self.reserves, self.quotas = margin.limits(pool, supply, free, held)

    def measure(self, selections: Sequence[Ints], indices: Sequence[ConfiguredPlugin]) -> Measures:
        # Always as wide as it could be, so that the rounding of a sum depends on nothing else.
        chosen = np.full((len(self.pools), len(selections), min(self.seats, self.size)), VACANT)
        for policy, positions in enumerate(selections):
            chosen[:, policy, : positions.shape[1]] = positions
        counts, totals, lowest, total = self._tally(chosen)
        selected, bounds = counts.sum(axis=2), (self.reserves[:, None], self.quotas[:, None])
        runs = dict.fromkeys(RUN_MEASURES, np.full(selected.shape, np.nan)) | {
            "selected": selected,
            "vacant": self.seats - selected,
            "mean_score": _mean(total, selected),
        }
        if self.size >= self.seats or not self.has_pool:
            swaps = swaps_to_frontier(counts, *bounds, self.seats)
            runs |= {"on_frontier": swaps == 0, "swaps_to_frontier": swaps}
        if self.has_pool:
            runs |= self._against_the_pool(chosen, selected, runs["mean_score"])
        runs |= self._indices(indices, counts, selected == self.seats)
        by_type: dict[str, Any] = {
            "available": self._queues.available[:, None] if self.has_pool else np.nan,
            "entitlement": self.target.entitlements(self.seats).values[:, None],
            "reserve": bounds[0],
            "quota": bounds[1],
            "selected": counts,
            "mean_score": _mean(totals, counts),
            "cutoff": lowest,
        }
        return Measures(runs, {k: np.broadcast_to(v, counts.shape) for k, v in by_type.items()})

    def _tally(self, chosen: Ints) -> tuple[Ints, Floats, Floats, Floats]:
        """By type, the number selected, their total score and their lowest; and the grand total."""
        shape, kinds = chosen.shape[:2], self._queues.type_count
        counts, totals = np.empty((*shape, kinds), dtype=np.int64), np.empty((*shape, kinds))
        lowest, total = np.empty((*shape, kinds)), np.empty(shape)
        for rows in cached_slices(chosen):
            people = chosen[rows].reshape(len(chosen[rows]), shape[1] * chosen.shape[2])
            scores = take_rows(self.pools.true_scores[rows], people).reshape(chosen[rows].shape)
            spare = counts[rows].size  # a cell for vacant seats, after those of each group and type
            firsts = np.arange(0, spare, kinds).reshape(len(people), -1, 1)
            cells = take_rows(self._queues.types[rows], people).reshape(scores.shape) + firsts
            if (chosen[rows, :, -1:] == VACANT).any():
                vacant = chosen[rows] == VACANT
                scores[vacant], cells[vacant] = 0, spare
            total[rows], least = scores.sum(axis=2), np.full(spare + 1, np.inf)
            flat_cells, flat_scores = cells.ravel(), scores.ravel()
            with np.errstate(invalid="ignore"):  # a sheet of ranks has no scores
                np.minimum.at(least, flat_cells, flat_scores)
            counts[rows].ravel()[:] = np.bincount(flat_cells, None, spare)[:spare]
            totals[rows].ravel()[:] = np.bincount(flat_cells, flat_scores, spare)[:spare]
            lowest[rows].ravel()[:] = least[:spare]
        return counts, totals, np.where(counts > 0, lowest, np.nan), total

    def _against_the_pool(self, chosen: Ints, selected: Ints, mean: Floats) -> dict[str, Array]:
        best_mean = _best(self.pools, self.seats).sum(axis=1, keepdims=True) / self.seats
        ranks = chosen.view(np.uint64)  # where VACANT is behind everyone
        return {
            "rq_dominates": self._rq_dominates(ranks),
            "mean_rank": _mean(chosen.sum(axis=2) + chosen.shape[2], selected),
            "merit_loss": np.where(selected == self.seats, np.maximum(best_mean - mean, 0), np.nan),
            "displaced": chosen.shape[2] - (ranks < self.seats).sum(axis=2),
        }

    def _rq_dominates(self, ranks: Array) -> Array:
        if not self._has_frontier:
            return np.full(ranks.shape[:2], np.nan)
        counts = self._queues.advance(self.reserves, self.quotas, self.seats)
        reserve_and_quota = in_order(self._queues.between(0, counts))[:, None]
        return np.asarray((reserve_and_quota.view(np.uint64) <= ranks).all(axis=2))

    def _indices(
        self, indices: Sequence[ConfiguredPlugin], counts: Ints, full: Bools
    ) -> dict[str, Array]:
        """Only of full groups, since a smaller one would look better."""
        values = {index.label: np.full(full.shape, np.nan) for index in indices}
        pools = full.nonzero()[0]
        groups = {
            shift: Composition(counts[full], self.seats, self.target.rows(pools), shift)
            for shift in {index.shift for index in indices}
        }
        for index in indices if len(pools) else ():
            values[index.label][full] = evaluate(index, groups[index.shift], pools.shape)
        return values


def evaluate(entry: ConfiguredPlugin, argument: object, shape: tuple[int, ...]) -> Floats:
    """Call an index or a metric, which must return one number for each group."""
    with at(str(entry)):
        result: Any = entry(argument)
    try:
        values = np.asarray(result)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise entry.fault(f"returned {shown(result)}, not numbers")
    if values.shape != shape:
        raise entry.fault(
            f"returned the shape {values.shape} where one number for each group is {shape}; "
            "reduce the last axis, as in .sum(axis=-1)"
        )
    return values.astype(float)


def check_groups_stay_apart(index: ConfiguredPlugin, size: int, target: Target) -> None:
    """An index that forgets `axis=-1` in one term mixes up a batch, yet has the right shape."""
    kinds = len(target.labels)
    counts = np.array([np.full(kinds, size // kinds), np.zeros(kinds, dtype=np.int64)])
    counts[:, 0] += size - counts.sum(axis=1)

    def values(rows: Ints) -> Floats:
        return evaluate(index, Composition(rows, size, target, index.shift), (len(rows),))

    try:
        with np.errstate(all="ignore"):
            together, apart = values(counts), np.concatenate([values(row[None]) for row in counts])
    except SimdivError:  # these two groups may never occur; the run reports what does
        return
    if not np.allclose(together, apart, 1e-9, 0, equal_nan=True):
        raise index.fault(
            "gives a group one value alone and another beside other groups; an index gets many "
            "groups at once, so every sum, max and the like needs axis=-1"
        )


def _best(pools: Pool, seats: int) -> Floats:
    scores = pools.true_scores
    if not np.may_share_memory(scores, pools.scores):  # or else they are in order already
        scores = -np.sort(-scores, axis=1)
    return np.ascontiguousarray(scores[:, :seats])


def _mean(total: Array, count: Ints) -> Floats:
    return total / np.where(count > 0, count, np.nan)
