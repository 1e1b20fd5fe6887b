"""The policy for margins: as near all their bounds as the pool allows, and then the best."""

import math
import time
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from simdiv.arrays import Floats, Ints, count_types, take_rows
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
    # The categories of all the columns are numbered in one sequence.
    first_categories = np.cumsum([0, *(len(margin.labels) for margin in margins[:-1])])
    categories = np.column_stack([margin.of_types for margin in margins]) + first_categories
    # (pools, categories), for those still to be selected
    floors = np.hstack([margin.reserves - margin.seated for margin in margins])
    caps = np.hstack([margin.quotas - margin.seated for margin in margins])

    greedy = _select_greedily(batch, categories, floors, caps)
    if len(margins) == 1:
        return greedy

    # The greedy choice is also exact for one seat, and for a pool that leaves no choice.
    counts = count_types(take_rows(batch.types, greedy), len(batch.labels), where=greedy >= 0)
    seats = batch.seats_each[:, 0]
    pool_sizes = batch.pool_size_each[:, 0]
    for row in np.flatnonzero((seats > 1) & (seats < pool_sizes)).tolist():
        pool_size = pool_sizes[row]
        pool = _OnePool(
            types=batch.types[row, :pool_size],
            places=batch.places[row, :pool_size],
            scores=_scores_or_ranks(batch, row, pool_size),
            seats=int(seats[row]),
            categories=categories,
            floors=floors[row],
            caps=caps[row],
            deadline=time.monotonic() + seconds,
        )
        try:
            counts[row] = pool.best_counts()
        except _Unproved as unproved:
            raise _too_slow(seconds, str(unproved), row) from None
    return batch.fill(batch.seated + counts)


def _select_greedily(batch: Batch, categories: Ints, floors: Ints, caps: Ints) -> Ints:
    """Take those who add least to the sum of squared misses, after those of their own type."""
    costs = np.zeros(batch.types.shape, dtype=np.int64)  # (pools, applicants)
    for category_of_type in categories.T:
        own_floors = take_rows(floors[:, category_of_type], batch.types)
        own_caps = take_rows(caps[:, category_of_type], batch.types)
        before = _squared_misses(batch.places, own_floors, own_caps)
        after = _squared_misses(batch.places + 1, own_floors, own_caps)
        costs += after - before
    costs = np.where(batch.present, costs, np.iinfo(np.int64).max)
    return batch.first(np.argsort(costs, kind="stable"))


def _squared_misses(counts: Ints, floors: Ints, caps: Ints) -> Ints:
    """The square of how far each count is below its floor or above its cap."""
    return np.asarray(np.square(counts - counts.clip(floors, caps)))


def _scores_or_ranks(batch: Batch, row: int, pool_size: int) -> Floats:
    """One pool's scores. Where there are only ranks, each place further back costs 1."""
    try:
        return np.asarray(batch.scores[row, :pool_size])
    except NoScores:
        return -np.arange(pool_size, dtype=float)


class _Unproved(Exception):
    """Time ran out. The message says how far from the best the solver may still have been."""


def _too_slow(seconds: float, gap: str, row: int) -> PluginError:
    error = PluginError(
        f"balanced could not prove a group the best within seconds = {seconds:g}: {gap}. "
        "Raise `seconds`, or loosen the margins"
    )
    error.row = row
    return error


class _Variables(NamedTuple):
    """Some variables of an integer program, each of which is in the same number of equations."""

    equations: Ints  # (variables, equations that each is in)
    coefficients: Ints | int  # the same, or one number for all
    most: Ints | Floats  # (variables,)


class _OnePool(NamedTuple):
    """One pool's problem. A group's *miss* is its Σ (people outside a category's bounds)²."""

    types: Ints  # (applicants,)
    places: Ints  # (applicants,)
    scores: Floats  # (applicants,)
    seats: int
    categories: Ints  # (types, columns)
    floors: Ints  # (categories,), for those still to be selected
    caps: Ints  # the same
    deadline: float

    def best_counts(self) -> Ints:
        """How many of each type to take."""
        by_merit = self._count_by_type(self.types[: self.seats])
        merit_miss = self._miss_of(by_merit)
        if merit_miss == 0:
            return by_merit
        counts = self._highest_scoring(allowed_miss=0)
        if counts is None:
            counts = self._highest_scoring(allowed_miss=self._least_miss(known_miss=merit_miss))
        assert counts is not None
        return counts

    def _count_by_type(self, types: Ints) -> Ints:
        return np.bincount(types, minlength=len(self.categories))

    def _miss_of(self, counts: Ints) -> int:
        by_category = np.zeros(len(self.floors), dtype=np.int64)
        np.add.at(by_category, self.categories, counts[:, None])
        return int(_squared_misses(by_category, self.floors, self.caps).sum())

    def _least_miss(self, known_miss: int) -> int:
        """The least miss of any group. Scores play no part, so a variable stands for a type."""
        types, available = np.unique(self.types, return_counts=True)
        program, miss_costs = self._program(types, available, known_miss)
        try:
            solution = program.minimise(miss_costs)
        except OutOfTime as stop:
            gap = min(stop.gap, known_miss)
            raise _Unproved(f"the sum of squared misses may be {gap:.0f} above the least") from None
        assert solution is not None
        return round(float(miss_costs @ solution))

    def _highest_scoring(self, allowed_miss: int) -> Ints | None:
        """The counts of the best group that misses by no more than that, if there is one.

        Equal totals go by priority.
        """
        # Only a type's best few can matter: as many as its tightest category could hold.
        tightest_caps = self.caps[self.categories].min(axis=1)
        room = np.minimum(tightest_caps + math.isqrt(allowed_miss), self.seats)
        people = np.flatnonzero(self.places < room[self.types])
        if len(people) < self.seats:
            return None

        program, _ = self._program(self.types[people], np.ones(len(people)), allowed_miss)
        half_losses = self.scores[0] / 2 - self.scores[people] / 2  # halves cannot overflow
        stretch = _COST_RANGE / (np.abs(half_losses).max() or 1)
        other_variables = np.zeros(len(program.most) - len(people))
        costs = np.concatenate([half_losses * stretch, other_variables])
        ranks = np.concatenate([people.astype(float), other_variables])
        try:
            solution = program.minimise(costs, then=ranks)
        except OutOfTime as stop:
            gap = min(2 * stop.gap / stretch, 2 * self.seats * half_losses.max())
            raise _Unproved(f"the gap in total score is at most {gap:.6g}") from None
        if solution is None:
            return None
        selected = people[solution[: len(people)] > 0.5]
        return self._count_by_type(self.types[selected])

    def _program(
        self, types: Ints, most: Ints | Floats, allowed_miss: int
    ) -> tuple[IntegerProgram, Floats]:
        """The groups that miss by at most `allowed_miss`, and what each variable adds to the miss.

        The first variables say how many to take, up to `most`, for each of `types`. The equations:

            for each category:  taken − room used + steps below − steps above = its floor
            for the seats:      all those taken = seats
            for the miss:       the price of all steps + the miss left unused = allowed_miss

        A category's room is from its floor to its cap. Its k-th step beyond either has the price
        k² − (k − 1)².
        """
        category_count = len(self.floors)
        every_category = np.arange(category_count)
        seats_equation = category_count
        miss_equation = category_count + 1

        most_steps = math.isqrt(allowed_miss)  # on one side of one category
        step_categories = every_category.repeat(2 * most_steps)
        step_signs = np.tile(np.repeat([1, -1], most_steps), category_count)
        step_prices = np.tile(2 * np.arange(most_steps) + 1, 2 * category_count)
        step_count = len(step_categories)

        taken = _Variables(
            equations=np.column_stack(
                [self.categories[types], np.full(len(types), seats_equation)]
            ),
            coefficients=1,
            most=most,
        )
        room_used = _Variables(
            equations=every_category[:, None], coefficients=-1, most=self.caps - self.floors
        )
        steps = _Variables(
            equations=np.column_stack([step_categories, np.full(step_count, miss_equation)]),
            coefficients=np.column_stack([step_signs, step_prices]),
            most=np.ones(step_count),
        )
        unused_miss = _Variables(
            equations=np.array([[miss_equation]]), coefficients=1, most=np.array([allowed_miss])
        )

        blocks = [taken, room_used, steps, unused_miss]
        totals = np.append(self.floors, [self.seats, allowed_miss]).astype(float)
        program = IntegerProgram(
            matrix=_sparse_matrix(blocks, equation_count=len(totals)),
            totals=totals,
            most=np.concatenate([block.most for block in blocks]).astype(float),
            deadline=self.deadline,
        )
        miss_costs = np.concatenate([np.zeros(len(types) + category_count), step_prices, [0]])
        return program, miss_costs


def _sparse_matrix(blocks: Sequence[_Variables], equation_count: int) -> Any:
    """The coefficients, with a row for each equation and a column for each variable."""
    from scipy.sparse import csc_array

    rows = []
    coefficients = []
    column_lengths = []
    for block in blocks:
        variable_count, column_length = block.equations.shape
        rows.append(block.equations.ravel())
        coefficients.append(np.broadcast_to(block.coefficients, block.equations.shape).ravel())
        column_lengths.append(np.full(variable_count, column_length))

    values = np.concatenate(coefficients).astype(float)
    row_indices = np.concatenate(rows).astype(np.int32)
    column_edges = np.append(0, np.concatenate(column_lengths).cumsum()).astype(np.int32)
    shape = (equation_count, len(column_edges) - 1)
    return csc_array((values, row_indices, column_edges), shape=shape)
