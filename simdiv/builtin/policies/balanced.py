"""The policy for margins: as near all their bounds as the pool allows, and then the best."""

import math
import time
from typing import Annotated, Any, NamedTuple

import numpy as np

from simdiv.arrays import Floats, Ints, count_rows, take_rows
from simdiv.builtin.policies.integer_programs import IntegerProgram, OutOfTime
from simdiv.errors import PluginError
from simdiv.extension.between import Between
from simdiv.extension.declarations import declare
from simdiv.extension.hooks import batched
from simdiv.extension.problem import Batch, NoScores

_COST_RANGE = 1e6
"""The solver's tolerances are absolute, so scores are stretched over this range."""


@batched(ragged=True)
@declare(
    rule=(
        "Of all the selections that keep each group between its fewest and its most, this has the "
        "most merit in total. If none does, it is the best of those that miss by least."
    ),
    # Under one target it selects what reserve-and-quota does. These two say what holds then.
    properties=[
        "fills_seats",
        "within_type_priority",
        "on_frontier",
        "undominated",
        "substitutable",
        "label_invariant",
    ],
    bounds=Batch.frontier,
    meets_margins=True,
)
def balanced(batch: Batch, *, seconds: Annotated[float, Between(0)] = 60) -> Ints:
    """The least Σ (people outside a category's bounds)², and then the highest total score."""
    margins = list(batch.margins.values())
    firsts = np.cumsum([0, *(len(margin.labels) for margin in margins[:-1])])
    categories = np.column_stack([margin.of_types for margin in margins]) + firsts
    low = np.hstack([margin.reserves - margin.seated for margin in margins])
    high = np.hstack([margin.quotas - margin.seated for margin in margins])
    # (pools, applicants): by how much each would change the sum, after those of their own type.
    costs = np.zeros(batch.types.shape, dtype=np.int64)
    for own in categories.T:
        floors, caps = (take_rows(bound[:, own], batch.types) for bound in (low, high))
        costs += _outside(batch.places + 1, floors, caps) - _outside(batch.places, floors, caps)
    order = np.argsort(np.where(batch.present, costs, np.iinfo(np.int64).max), kind="stable")
    greedy = batch.first(order)
    if len(margins) == 1:
        return greedy
    # That is exact for one seat too, and for a pool that leaves no choice.
    counts = count_rows(take_rows(batch.types, greedy), len(batch.labels), greedy >= 0)
    seats, sizes = batch.seats_each[:, 0], batch.pool_size_each[:, 0]
    for row in np.flatnonzero((seats > 1) & (seats < sizes)).tolist():
        types, deadline = batch.types[row, : sizes[row]], time.monotonic() + seconds
        case = _OnePool(categories, low[row], high[row], int(seats[row]), deadline)
        scores = _scores(batch, row, len(types))
        try:
            counts[row] = case.best(types, batch.places[row, : len(types)], scores)
        except OutOfTime as stop:
            raise _too_slow(seconds, stop.args[0], row) from None
    return batch.fill(batch.seated + counts)


def _outside(counts: Ints, low: Ints, high: Ints) -> Ints:
    return np.asarray(np.square(counts - counts.clip(low, high)))


def _scores(batch: Batch, row: int, size: int) -> Floats:
    try:
        return np.asarray(batch.scores[row, :size])
    except NoScores:
        return -np.arange(size, dtype=float)


def _too_slow(seconds: float, gap: str, row: int) -> PluginError:
    error = PluginError(
        f"balanced could not prove a group the best within seconds = {seconds:g}: {gap}. "
        "Raise `seconds`, or loosen the margins"
    )
    error.row = row
    return error


class _OnePool(NamedTuple):
    """One pool's problem. Bounds are by category, for those still to be selected."""

    categories: Ints  # (types, columns)
    low: Ints
    high: Ints
    seats: int
    deadline: float

    def best(self, types: Ints, places: Ints, scores: Floats) -> Ints:
        """How many of each type to take."""
        kinds = len(self.categories)
        by_merit = np.bincount(types[: self.seats], minlength=kinds)
        if not (worst := self.missed(by_merit)):
            return by_merit
        counts = self.highest(types, places, scores, 0)
        if counts is None:
            counts = self.highest(types, places, scores, self.least_missed(types, worst))
        assert counts is not None
        return counts

    def missed(self, counts: Ints) -> int:
        totals = np.zeros(len(self.low), dtype=np.int64)
        np.add.at(totals, self.categories, counts[:, None])
        return int(_outside(totals, self.low, self.high).sum())

    def least_missed(self, types: Ints, known: int) -> int:
        """Scores play no part, so there is a variable for each type."""
        kinds, available = np.unique(types, return_counts=True)
        program, misses = self.program(kinds, available, known)
        try:
            solution = program.minimise(misses)
        except OutOfTime as stop:
            gap = min(stop.args[0], known)
            raise OutOfTime(f"the sum of squared misses may be {gap:.0f} above the least") from None
        assert solution is not None
        return round(float(misses @ solution))

    def highest(self, types: Ints, places: Ints, scores: Floats, missed: int) -> Ints | None:
        """Of the groups that miss by no more than that, the best. Equal totals go by priority."""
        # Only a type's best few can matter: as many as its tightest category could hold.
        room = np.minimum(self.high[self.categories].min(axis=1) + math.isqrt(missed), self.seats)
        people = np.flatnonzero(places < room[types])
        if len(people) < self.seats:
            return None
        program, misses = self.program(types[people], np.ones(len(people)), missed)
        losses = scores[0] / 2 - scores[people] / 2
        stretch = _COST_RANGE / (np.abs(losses).max() or 1)
        costs, ranks = np.zeros((2, len(misses)))
        costs[: len(people)], ranks[: len(people)] = losses * stretch, people
        try:
            solution = program.minimise(costs, then=ranks)
        except OutOfTime as stop:
            gap = min(2 * stop.args[0] / stretch, 2 * self.seats * losses.max())
            raise OutOfTime(f"the gap in total score is at most {gap:.6g}") from None
        if solution is None:
            return None
        taken = people[solution[: len(people)] > 0.5]
        return np.bincount(types[taken], minlength=len(self.categories))

    def program(
        self, types: Ints, most: Ints | Floats, missed: int
    ) -> tuple[IntegerProgram, Floats]:
        """The groups that miss by at most `missed`; and what each variable adds to that sum.

        After a variable for each of the `types` come, for each category, its room between its
        bounds and each step beyond them. The k-th step adds k² − (k − 1)².
        """
        from scipy.sparse import csc_array

        count, reach = len(self.low), math.isqrt(missed)
        steps = np.arange(count).repeat(2 * reach)
        signs = np.tile(np.repeat([1, -1], reach), count)
        prices = np.tile(2 * np.arange(reach) + 1, 2 * count)
        seats_row, misses_row = np.full(len(types), count), np.full(len(steps), count + 1)
        blocks: list[
            tuple[Ints, Any]
        ] = [  # of columns: the rows of their entries, and those entries
            (np.column_stack([self.categories[types], seats_row]), 1),
            (np.arange(count)[:, None], -1),
            (np.column_stack([steps, misses_row]), np.column_stack([signs, prices])),
            (np.array([[count + 1]]), 1),
        ]
        rows = np.concatenate([block.ravel() for block, _ in blocks]).astype(np.int32)
        values = np.concatenate([np.broadcast_to(v, block.shape).ravel() for block, v in blocks])
        lengths = np.concatenate([np.full(len(block), block.shape[1]) for block, _ in blocks])
        ends = np.append(0, lengths.cumsum()).astype(np.int32)
        matrix = csc_array((values.astype(float), rows, ends), shape=(count + 2, len(lengths)))
        limits = np.concatenate([most, self.high - self.low, np.ones(len(steps)), [missed]])
        totals = np.append(self.low, [self.seats, missed]).astype(float)
        misses = np.concatenate([np.zeros(len(types) + count), prices, [0]])
        return IntegerProgram(matrix, totals, limits.astype(float), self.deadline), misses
