"""One pool's problem under several margins, solved exactly by integer programs."""

import math
from typing import NamedTuple

import numpy as np

from simdiv.builtin.policies.integer_programs import Total, Unproved, best_group
from simdiv.builtin.policies.margin_bounds import MarginBounds, TooSlow
from simdiv.builtin.policies.score_costs import ScoreCosts, score_costs
from simdiv.common.arrays import Floats, Ints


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
    """One pool's problem."""

    types: Ints  # (applicants,)
    places: Ints  # (applicants,)
    scores: Floats | None  # (applicants,), unless there are only ranks
    bounds: MarginBounds
    deadline: float

    def best_counts(self) -> Ints:
        """How many of each type to take."""
        bounds = self.bounds
        by_merit = self._count_by_type(self.types[: bounds.seats])
        merit_miss = bounds.miss_of(by_merit)
        if merit_miss == 0:
            return by_merit
        counts = self._best_within(bounds, allowed_miss=0)
        if counts is None:
            miss, size = bounds.least_miss(
                self._count_by_type(self.types), merit_miss, self.deadline
            )
            if not size:
                return np.zeros_like(by_merit)
            counts = self._best_within(bounds._replace(seats=size), allowed_miss=miss)
        assert counts is not None
        return counts

    def _count_by_type(self, types: Ints) -> Ints:
        return np.bincount(types, minlength=len(self.bounds.categories))

    def _best_within(self, bounds: MarginBounds, allowed_miss: int) -> Ints | None:
        """The counts of the best group that misses by no more than that, if there is one."""
        # Only a type's best few can matter: as many as its tightest category could hold.
        tightest_caps = bounds.caps[bounds.categories].min(axis=1)
        most_excess = 0 if bounds.caps_are_firm else math.isqrt(allowed_miss)
        room = np.minimum(tightest_caps + most_excess, bounds.seats)
        people = np.flatnonzero(self.places < room[self.types])
        if len(people) < bounds.seats:
            return None

        program, _ = bounds.program(self.types[people], np.ones_like(people), allowed_miss)
        by_score = [] if self.scores is None else score_costs(self.scores[people], bounds.seats)
        totals = [Total(each.costs, each.tolerance) for each in by_score]
        totals.append(Total(costs=people))  # their positions in the order of priority
        try:
            group = best_group(program, totals, self.deadline)
        except Unproved as stop:
            raise TooSlow(_what_is_unproved(stop, by_score, allowed_miss)) from None
        if group is None:
            return None
        # Twins are of one type, so which of them is in the group changes no count.
        return self._count_by_type(self.types[people[group]])
