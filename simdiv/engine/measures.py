"""What a selection gained and cost, for a batch of pools. NaN stands for missing."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simdiv.arrays import Array, Floats, Ints
from simdiv.engine.choosing import as_mask
from simdiv.engine.entries import Entry
from simdiv.errors import at, shown
from simdiv.extension.groups import Choice, Composition
from simdiv.extension.pools import Pool
from simdiv.extension.queues import VACANT, Queues, in_order
from simdiv.theory.bounds import frontier_bounds, swaps_to_frontier
from simdiv.theory.target import Target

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


class Measured(NamedTuple):
    runs: dict[str, Array]  # (pools,)
    types: dict[str, Array]  # (pools, types)


class Yardstick:
    """What every policy's selection from the same pools is held against."""

    def __init__(
        self, pools: Pool, queues: Queues, seats: int, target: Target, *, has_pool: bool = True
    ) -> None:
        """Without `has_pool`, `pools` holds the members alone, and nothing counts as scarce."""
        self.pools, self.seats, self.target, self.has_pool = pools, seats, target, has_pool
        self.size, shape = pools.types.shape[1], queues.available.shape
        entitlements = target.entitlements(seats)
        supply = queues.available if has_pool else np.full(shape, seats)
        self.reserves, self.quotas = frontier_bounds(supply, seats, entitlements)
        self._by_type = {
            "available": supply if has_pool else np.full(shape, np.nan),
            "entitlement": np.broadcast_to(entitlements.values, shape),
            "reserve": self.reserves,
            "quota": self.quotas,
        }
        self._missing = np.full(len(pools), np.nan)
        if has_pool:
            counts = queues.advance(self.reserves, self.quotas, seats)
            self.reserve_and_quota = in_order(queues.between(0, counts))
            self._best_mean = _best(pools.true_scores, seats).sum(axis=1) / seats

    def measure(
        self, chosen: Ints, indices: Sequence[Entry] = (), metrics: Sequence[Entry] = ()
    ) -> Measured:
        """`chosen` is as `choose` returns it."""
        counts, totals, lowest, total = self._tally(chosen)
        selected = counts.sum(axis=1)
        mean_score, full = _mean(total, selected), selected == self.seats
        runs = dict.fromkeys(RUN_MEASURES, self._missing) | {
            "selected": selected,
            "vacant": self.seats - selected,
            "mean_score": mean_score,
        }
        if self.size >= self.seats or not self.has_pool:
            swaps = swaps_to_frontier(counts, self.reserves, self.quotas, self.seats)
            runs |= {"on_frontier": swaps == 0, "swaps_to_frontier": swaps}
        if self.has_pool:
            ranks = chosen.view(np.uint64)  # where VACANT is behind everyone
            yardstick = self.reserve_and_quota[:, : chosen.shape[1]].view(np.uint64)
            runs |= {
                "rq_dominates": (yardstick <= ranks).all(axis=1),
                "mean_rank": _mean(chosen.sum(axis=1) + chosen.shape[1], selected),
                "merit_loss": np.where(full, np.maximum(self._best_mean - mean_score, 0), np.nan),
                "displaced": min(self.seats, self.size) - (ranks < self.seats).sum(axis=1),
            }
        for index in indices:
            runs[index.label] = self._missing.copy()
            if full.any():
                group = Composition(counts[full], self.seats, self.target.rows(full), index.shift)
                runs[index.label][full] = evaluate(index, group, (int(full.sum()),))
        for metric in metrics:
            runs[metric.label] = self._metric(metric, chosen)
        by_type = {"selected": counts, "mean_score": _mean(totals, counts), "cutoff": lowest}
        return Measured(runs, self._by_type | by_type)

    def _tally(self, chosen: Ints) -> tuple[Ints, Floats, Floats, Floats]:
        """By type, the number selected, their total score and their lowest; and the grand total."""
        pools, kinds = self.reserves.shape
        rows = np.arange(pools)[:, None]
        people = chosen + rows * self.size
        scores = self.pools.true_scores.take(people, mode="clip")
        cells = self.pools.types.take(people, mode="clip") + rows * kinds
        if (vacant := chosen == VACANT).any():
            scores[vacant], cells[vacant] = 0, pools * kinds  # a spare cell, dropped below
        cells, flat, spare = cells.ravel(), scores.ravel(), pools * kinds + 1
        lowest = np.full(spare, np.inf)
        with np.errstate(invalid="ignore"):  # a sheet of ranks has no scores
            np.minimum.at(lowest, cells, flat)
        lowest[lowest == np.inf] = np.nan
        tallies: list[Array] = [
            np.bincount(cells, None, spare),
            np.bincount(cells, flat, spare),
            lowest,
        ]
        counts, totals, lowest = (tally[:-1].reshape(pools, kinds) for tally in tallies)
        return counts, totals, lowest, scores.sum(axis=1)

    def _metric(self, metric: Entry, chosen: Ints) -> Floats:
        selected = as_mask(chosen, self.size)

        def choice(rows: int | slice) -> Choice:
            pool = self.pools[rows]
            return Choice(
                labels=self.target.names,
                seats=self.seats,
                types=pool.types,
                scores=pool.scores,
                true_scores=pool.true_scores,
                selected=selected[rows],
                has_pool=self.has_pool,
            )

        if metric.batched:
            return evaluate(metric, choice(slice(None)), (len(chosen),))
        return np.array([evaluate(metric, choice(row), ()) for row in range(len(chosen))])


def evaluate(entry: Entry, argument: object, shape: tuple[int, ...]) -> Floats:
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


def _best(scores: Floats, seats: int) -> Floats:
    if (scores[:, 1:] > scores[:, :-1]).any():
        scores = -np.sort(-scores, axis=1)
    return np.ascontiguousarray(scores[:, :seats])


def _mean(total: Array, count: Ints) -> Floats:
    return total / np.where(count > 0, count, np.nan)
