"""One pool's problem under several margins, solved exactly by integer programs."""

import math
from typing import NamedTuple

import numpy as np

from simdiv.arrays import Floats, Ints
from simdiv.builtin.policies.best_group import Total, Unproved, best_group
from simdiv.builtin.policies.integer_programs import IntegerProgram, Variables
from simdiv.builtin.policies.least_cost import LeastCost
from simdiv.builtin.policies.score_costs import ScoreCosts, score_costs
from simdiv.builtin.policies.solver import OutOfTime, Solver


def squared_misses(counts: Ints, floors: Ints, caps: Ints) -> Ints:
    """The square of how far each count is below its floor or above its cap."""
    return np.asarray(np.square(counts - counts.clip(floors, caps)))


class TooSlow(Exception):
    """Time ran out. The message says which rule was left unproved."""


def _what_is_unproved(stop: Unproved, by_score: list[ScoreCosts], allowed_miss: int) -> str:
    """The first rule that `best_group` could not prove, with the gap if that is known."""
    has_gap = stop.gap < math.inf
    if stop.proved == 0 and not has_gap and allowed_miss == 0:
        return "it has found no group within the margins, nor shown that there is none"

    if stop.proved < len(by_score):
        if not has_gap:
            return "it has the least misses, but has not proved the highest total score"
        # After an outlier's costs, all the other scores together come to less than one more grain.
        is_of_outlier = stop.proved < len(by_score) - 1
        costs = by_score[stop.proved]
        gap = (stop.gap + is_of_outlier) * costs.grain
        return f"it has the least misses, but the gap in total score is at most {gap:.6g}"

    proved = "the least misses and the highest total score" if by_score else "the least misses"
    if stop.proved > len(by_score):
        return "it has a group that no other beats on any total, but has not settled a tie with it"
    if not has_gap:
        return f"it has {proved}, but has not proved the lowest total priority"
    return f"it has {proved}, but the gap in total priority is at most {stop.gap:,.0f}"


class PoolUnderMargins(NamedTuple):
    """One pool's problem. A group's *miss* is its Σ (people outside a category's bounds)²."""

    types: Ints  # (applicants,)
    places: Ints  # (applicants,)
    scores: Floats | None  # (applicants,), unless there are only ranks
    seats: int
    categories: Ints  # (types, columns)
    floors: Ints  # (categories,), for those still to be selected
    caps: Ints  # the same
    caps_are_firm: bool
    """Whether seats stay vacant sooner than a category passes its cap."""
    solver: Solver

    def best_counts(self) -> Ints:
        """How many of each type to take."""
        by_merit = self._count_by_type(self.types[: self.seats])
        merit_miss = self._miss_of(by_merit)
        if merit_miss == 0:
            return by_merit
        counts = self._best_within(allowed_miss=0)
        if counts is None and self.caps_are_firm:
            miss, size = self._least_miss_and_largest_size()
            if not size:
                return np.zeros_like(by_merit)
            counts = self._replace(seats=size)._best_within(allowed_miss=miss)
        elif counts is None:
            counts = self._best_within(allowed_miss=self._least_miss(known_miss=merit_miss))
        assert counts is not None
        return counts

    def _count_by_type(self, types: Ints) -> Ints:
        return np.bincount(types, minlength=len(self.categories))

    def _miss_of(self, counts: Ints) -> int:
        by_category = np.zeros(len(self.floors), dtype=np.int64)
        np.add.at(by_category, self.categories, counts[:, None])
        return int(squared_misses(by_category, self.floors, self.caps).sum())

    def _least_miss(self, known_miss: int) -> int:
        """The least miss of any group. Scores play no part, so a variable stands for a type."""
        if known_miss == 1:  # this is asked only once 0 has been ruled out
            return 1
        types, available = np.unique(self.types, return_counts=True)
        program, miss_costs = self._program(types, available, known_miss)
        search = LeastCost(program, miss_costs, self.solver)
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

    def _least_miss_and_largest_size(self) -> tuple[int, int]:
        """Of the groups that pass no cap, and may leave seats vacant."""
        types, available = np.unique(self.types, return_counts=True)
        miss_of_nobody = self._miss_of(np.zeros(len(self.categories), dtype=np.int64))
        program, miss_costs = self._program(types, available, miss_of_nobody, self.seats)
        # The last variable counts the vacant seats, which together weigh less than one miss.
        costs = miss_costs * (self.seats + 1)
        costs[-1] = 1
        search = LeastCost(program, costs, self.solver)
        try:
            search.start()
            search.finish()
        except OutOfTime:
            raise TooSlow("it has not proved how many seats must stay vacant") from None
        return int(miss_costs @ search.best), self.seats - int(search.best[-1])

    def _best_within(self, allowed_miss: int) -> Ints | None:
        """The counts of the best group that misses by no more than that, if there is one."""
        # Only a type's best few can matter: as many as its tightest category could hold.
        tightest_caps = self.caps[self.categories].min(axis=1)
        most_excess = 0 if self.caps_are_firm else math.isqrt(allowed_miss)
        room = np.minimum(tightest_caps + most_excess, self.seats)
        people = np.flatnonzero(self.places < room[self.types])
        if len(people) < self.seats:
            return None

        program, _ = self._program(self.types[people], np.ones_like(people), allowed_miss)
        by_score = [] if self.scores is None else score_costs(self.scores[people], self.seats)
        totals = [Total(each.costs, each.tolerance) for each in by_score]
        totals.append(Total(costs=people))  # their positions in the order of priority
        try:
            group = best_group(program, totals, self.solver)
        except Unproved as stop:
            raise TooSlow(_what_is_unproved(stop, by_score, allowed_miss)) from None
        if group is None:
            return None
        # Twins are of one type, so which of them is in the group changes no count.
        return self._count_by_type(self.types[people[group]])

    def _program(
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
