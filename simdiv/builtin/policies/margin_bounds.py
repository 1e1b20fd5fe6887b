"""The bounds that margins set on a group, and the least by which a group can miss them.

A group's *miss* is its Σ (people outside a category's bounds)².
"""

import math
from typing import NamedTuple

import numpy as np

from simdiv.builtin.policies.integer_programs import IntegerProgram, LeastCost, OutOfTime, Variables
from simdiv.common.arrays import Array, Ints, take_rows
from simdiv.extension.problem import Batch

NOT_ALLOWED = np.iinfo(np.int64).max
"""What someone adds to the miss who would pass a firm cap, or is only the filling of a row."""


def squared_misses(counts: Ints, floors: Ints, caps: Ints) -> Ints:
    """The square of how far each count is below its floor or above its cap."""
    return np.asarray(np.square(counts - counts.clip(floors, caps)))


def miss_of_one_more(counts: Ints, floors: Ints, caps: Ints) -> Ints:
    """What one more person adds to each count's squared miss. Below a floor, it is negative."""
    return squared_misses(counts + 1, floors, caps) - squared_misses(counts, floors, caps)


class TooSlow(Exception):
    """Time ran out. The message says what was left unproved."""


class BatchBounds:
    """The bounds of every pool in a batch. All columns' categories are numbered in one sequence."""

    def __init__(self, batch: Batch, caps_are_firm: bool) -> None:
        margins = list(batch.margins.values())
        first_categories = np.cumsum([0, *(len(margin.labels) for margin in margins[:-1])])
        self._batch = batch
        self._caps_are_firm = caps_are_firm
        self._categories = np.column_stack([each.of_types for each in margins]) + first_categories
        # (pools, categories), for those still to be selected
        self._floors = np.hstack([margin.reserves - margin.seated for margin in margins])
        self._caps = np.hstack([margin.quotas - margin.seated for margin in margins])
        if caps_are_firm:  # those seated may be past a maximum already, and they stay
            self._caps = np.maximum(self._caps, 0)

    def of_pool(self, row: int) -> "MarginBounds":
        return MarginBounds(
            seats=self._batch.seats_each.item(row),
            categories=self._categories,
            floors=self._floors[row],
            caps=self._caps[row],
            caps_are_firm=self._caps_are_firm,
        )

    def added_misses(self) -> Ints:
        """What each applicant adds to the miss, after those ahead of them in their own type.

        Axes: (pools, applicants).
        """
        batch = self._batch
        added = np.zeros(batch.types.shape, dtype=np.int64)
        is_allowed = batch.present.copy()
        for category_of_type in self._categories.T:
            own_floors = take_rows(self._floors[:, category_of_type], batch.types)
            own_caps = take_rows(self._caps[:, category_of_type], batch.types)
            added += miss_of_one_more(batch.places, own_floors, own_caps)
            if self._caps_are_firm:
                is_allowed &= batch.places < own_caps
        return np.where(is_allowed, added, NOT_ALLOWED)

    def pools_that_need_a_solver(self) -> list[int]:
        """In the others, taking those who add least to the miss gives the least miss."""
        if self._categories.shape[1] == 1:
            return []
        seats = self._batch.seats_each[:, 0]
        pool_sizes = self._batch.pool_size_each[:, 0]
        has_a_choice = pool_sizes > 1 if self._caps_are_firm else pool_sizes > seats
        rows: list[int] = np.flatnonzero((seats > 1) & has_a_choice).tolist()
        return rows


class MarginBounds(NamedTuple):
    """The bounds on those who are still to be selected from one pool."""

    seats: int
    categories: Ints  # (types, columns)
    floors: Ints  # (categories,)
    caps: Ints  # (categories,)
    caps_are_firm: bool
    """Whether seats stay vacant sooner than a category passes its cap."""

    def by_category(self, by_type: Array) -> Array:
        totals = np.zeros(len(self.floors), dtype=by_type.dtype)
        np.add.at(totals, self.categories, by_type[:, None])
        return totals

    def miss_of(self, counts: Ints) -> int:
        """The miss of a group with so many of each type."""
        return int(squared_misses(self.by_category(counts), self.floors, self.caps).sum())

    def least_miss(self, available: Ints, known_miss: int, deadline: float) -> tuple[int, int]:
        """The least miss, and the most seats that a group with that miss can fill.

        Ask this only once it is known that no group fills the seats without a miss. `available` is
        by type, and `known_miss` is that of some group which fills the seats.
        """
        if self.caps_are_firm:
            return self._least_miss_and_largest_size(available, deadline)
        return self._least_miss_of_full_groups(available, known_miss, deadline), self.seats

    def _least_miss_of_full_groups(self, available: Ints, known_miss: int, deadline: float) -> int:
        if known_miss == 1:
            return 1
        types = np.flatnonzero(available)
        program, miss_costs = self.program(types, available[types], known_miss)
        search = LeastCost(program, miss_costs, deadline)
        try:
            search.start()
            search.finish()
        except OutOfTime:
            gap = min(search.gap, known_miss - 1)
            raise TooSlow(
                "no group is within the margins, and the sum of squared misses may be "
                f"{gap:,.0f} above the least"
            ) from None
        return int(miss_costs @ search.best)

    def _least_miss_and_largest_size(self, available: Ints, deadline: float) -> tuple[int, int]:
        """Of the groups that pass no cap, and may leave seats vacant."""
        types = np.flatnonzero(available)
        miss_of_nobody = self.miss_of(np.zeros_like(available))
        program, miss_costs = self.program(types, available[types], miss_of_nobody, self.seats)
        # The last variable counts the vacant seats, which together weigh less than one miss.
        costs = miss_costs * (self.seats + 1)
        costs[-1] = 1
        search = LeastCost(program, costs, deadline)
        try:
            search.start()
            search.finish()
        except OutOfTime:
            raise TooSlow("it has not proved how many seats must stay vacant") from None
        return int(miss_costs @ search.best), self.seats - int(search.best[-1])

    def program(
        self, types: Ints, most: Ints, allowed_miss: int, most_vacant: int = 0
    ) -> tuple[IntegerProgram, Ints]:
        """The groups that miss by at most `allowed_miss`, and what each variable adds to the miss.

        The first variables say how many to take, up to `most`, for each of `types`. The equations:

            for each category:  taken − room used + steps below − steps above = its floor
            for the seats:      all those taken + the seats left vacant = seats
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

        taken = Variables(
            equations=np.column_stack(
                [self.categories[types], np.full(len(types), seats_equation)]
            ),
            coefficients=1,
            most=most,
        )
        room_used = Variables(
            equations=every_category[:, None], coefficients=-1, most=self.caps - self.floors
        )
        steps = Variables(
            equations=np.column_stack([step_categories, np.full(step_count, miss_equation)]),
            coefficients=np.column_stack([step_signs, step_prices]),
            most=np.where((step_signs < 0) & self.caps_are_firm, 0, 1),
        )
        unused_miss = Variables(
            equations=np.array([[miss_equation]]), coefficients=1, most=np.array([allowed_miss])
        )

        vacant = Variables(
            equations=np.array([[seats_equation]]), coefficients=1, most=np.array([most_vacant])
        )

        program = IntegerProgram.of(
            [taken, room_used, steps, unused_miss, vacant],
            totals=np.append(self.floors, [self.seats, allowed_miss]),
        )
        no_costs = np.zeros(len(types) + category_count, dtype=np.int64)
        return program, np.concatenate([no_costs, step_prices, [0, 0]])
