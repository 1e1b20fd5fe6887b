"""The policy for margins: as near all their bounds as the pool allows, and then the best."""

import math
import time
from decimal import Decimal
from typing import Annotated, NamedTuple

import numpy as np

from simdiv.builtin.policies.integer_programs import Total, Unproved, best_group
from simdiv.builtin.policies.margin_bounds import NOT_ALLOWED, BatchBounds, MarginBounds, TooSlow
from simdiv.builtin.policies.shared import Unfilled
from simdiv.common.arrays import Floats, Ints, count_types, take_rows
from simdiv.common.values import Between
from simdiv.errors import PluginError
from simdiv.extension.declarations import declare
from simdiv.extension.hooks import batched
from simdiv.extension.problem import Batch, NoScores, Scenario
from simdiv.extension.type_queues import VACANT

_BETWEEN_EQUALS = (
    "Between equal totals, it is the one whose places in the order of priority add up to "
    "least, and then the one with the best person whom the other lacks."
)

_DIGITS = 15
"""How many significant digits a float keeps for certain."""
_SOLVER_PRECISION = 10**12
"""The solver can tell apart totals that differ by one part in this many of the range of scores."""
_MOST_GRAINS = 10**6
"""A grain that is not a decimal is believed only if the range of scores has no more than this."""
_MOST_ROUNDING = 2
"""By how much, in its last digit, rounding may have moved a score off such a grain."""
_OUTLIER = 1000
"""A score is an outlier if it is this many times the range of the others away from them."""


def _rule(scenario: Scenario, *, unfilled: Unfilled) -> str:
    if unfilled == "vacant":
        return (
            "No group is given a seat beyond its most, even if seats then stay vacant. Of the "
            "selections that keep to that, these come nearest to giving each group its fewest, and "
            "of those these fill the most seats. Of them, this has the most merit in total. "
            f"{_BETWEEN_EQUALS}"
        )
    return (
        "Of all the selections that keep each group between its fewest and its most, this has the "
        "most merit in total. If none does, it is the best of those that miss by least. "
        f"{_BETWEEN_EQUALS}"
    )


def _properties(*, unfilled: Unfilled) -> list[str]:
    """Under one target it selects what reserve-and-quota does, and this is what holds then."""
    names = [
        "within_type_priority",
        "on_frontier",
        "undominated",
        "substitutable",
        "label_invariant",
    ]
    return names if unfilled == "vacant" else ["fills_seats", *names]


def _may_leave_vacant(*, unfilled: Unfilled) -> bool:
    return unfilled == "vacant"


@batched(ragged=True)
@declare(
    rule=_rule,
    properties=_properties,
    bounds=Batch.frontier,
    ignores_rejected=_may_leave_vacant,
    meets_margins=True,
)
def balanced(
    batch: Batch, *, seconds: Annotated[float, Between(0)] = 60, unfilled: Unfilled = "merit"
) -> Ints:
    """The least Σ (people outside a category's bounds)², and then the highest total score."""
    bounds = BatchBounds(batch, caps_are_firm=unfilled == "vacant")
    greedy = _select_greedily(batch, bounds.added_misses())
    if len(batch.margins) == 1:
        return greedy

    counts = count_types(take_rows(batch.types, greedy), len(batch.labels), where=greedy >= 0)
    for row in bounds.pools_that_need_a_solver():
        pool_size = batch.pool_size_each.item(row)
        pool = PoolUnderMargins(
            types=batch.types[row, :pool_size],
            places=batch.places[row, :pool_size],
            scores=_scores_if_any(batch, row, pool_size),
            bounds=bounds.of_pool(row),
            deadline=time.monotonic() + seconds,
        )
        try:
            counts[row] = pool.best_counts()
        except TooSlow as stop:
            raise _too_slow(seconds, str(stop), row) from None
    return batch.fill(batch.seated + counts)


def _select_greedily(batch: Batch, added_misses: Ints) -> Ints:
    """Take those who add least to the miss."""
    chosen = batch.first(np.argsort(added_misses, kind="stable"))
    is_allowed = take_rows(added_misses, np.maximum(chosen, 0)) != NOT_ALLOWED
    return np.where(is_allowed, chosen, VACANT)


def _scores_if_any(batch: Batch, row: int, pool_size: int) -> Floats | None:
    try:
        return np.asarray(batch.scores[row, :pool_size])
    except NoScores:
        return None


def _too_slow(seconds: float, unproved: str, row: int) -> PluginError:
    more_seconds = max(10 * seconds, 60)
    error = PluginError(
        f"balanced could not prove a group the best within seconds = {seconds:g}: {unproved}. "
        f"Raise `seconds` (for a sheet: --option seconds={more_seconds:.0f}), or loosen the margins"
    )
    error.row = row
    return error


# Scores as whole numbers, so that totals can be compared exactly.
#
# A person's *cost* is how far their score is below the best, counted in the scores' *grain*: the
# largest step of which all their differences are multiples. Scores of 9.5, 9 and 7.5 have the grain
# 0.5, and the costs 0, 1 and 4. Two totals then differ by at least 1 or not at all, so a solver may
# stop as soon as it is within less than 1 of the best that is possible.


class ScoreCosts(NamedTuple):
    costs: Ints  # (applicants,)
    tolerance: int
    """Total costs that differ by no more than this count as equal."""
    grain: float
    """The score that a cost of 1 stands for."""


def score_costs(scores: Floats, seats: int) -> list[ScoreCosts]:
    """Costs to minimise one after another, which together give the highest total score.

    Usually there is one set of costs, or none if all scores are equal. But a score far above or
    below all the others would blur the differences between those. So it gets costs of its own,
    and then counts as the nearest other score.
    """
    all_costs = []
    while (tamed := _without_outlier(scores, seats)) is not None:
        all_costs.append(_costs_of_outlier(scores, tamed))
        scores = tamed
    all_costs.append(_in_grains(scores, seats))
    return [each for each in all_costs if each.costs.any()]


def _without_outlier(scores: Floats, seats: int) -> Floats | None:
    """The scores with the highest or lowest moved to the next, if it outweighs all the rest."""
    lowest = float(scores.min())
    highest = float(scores.max())
    between = scores[(lowest < scores) & (scores < highest)]
    if not len(between):
        return None
    second_lowest = float(between.min())
    second_highest = float(between.max())
    factor = max(seats + 1, _OUTLIER)
    if highest - second_highest > factor * (second_highest - lowest):
        return np.minimum(scores, second_highest)
    if second_lowest - lowest > factor * (highest - second_lowest):
        return np.maximum(scores, second_lowest)
    return None


def _costs_of_outlier(scores: Floats, tamed: Floats) -> ScoreCosts:
    """A cost of 1 for lacking a high outlier, or for having a low one."""
    if scores.max() > tamed.max():
        costs = scores == tamed
        distance = float(scores.max()) - float(tamed.max())
    else:
        costs = scores != tamed
        distance = float(tamed.min()) - float(scores.min())
    return ScoreCosts(costs.astype(np.int64), tolerance=0, grain=distance)


def _in_grains(scores: Floats, seats: int) -> ScoreCosts:
    """Read the scores to 15 digits of the largest, and count in their grain if they have one."""
    first_digit = Decimal(float(np.abs(scores).max())).adjusted()
    decimals = min(_DIGITS - 1 - first_digit, 308)  # 10³⁰⁹ would overflow
    in_last_digits = scores * 10.0**decimals
    rounded = in_last_digits.round()
    losses = (rounded.max() - rounded).astype(np.int64)
    largest_loss = int(losses.max())

    tolerance = largest_loss // _SOLVER_PRECISION
    if (scores.round(decimals) != scores).any():
        tolerance = max(tolerance, 2 * seats)  # each score in two groups may be a last digit out
    grain = int(np.gcd.reduce(losses)) or 1
    if grain <= tolerance and (steps := _in_equal_steps(losses)) is not None:
        return ScoreCosts(steps, 0, largest_loss / int(steps.max()) / 10.0**decimals)
    return ScoreCosts(losses // grain, tolerance // grain, grain / 10.0**decimals)


def _in_equal_steps(losses: Ints) -> Ints | None:
    """Count in the smallest difference, if that is a grain but for rounding, as a third is."""
    differences = np.diff(np.sort(losses))
    real_differences = differences[differences > 2 * _MOST_ROUNDING]
    if not len(real_differences):
        return None
    step_count = round(losses.max() / real_differences.min())
    if step_count > _MOST_GRAINS:
        return None
    step = losses.max() / step_count
    steps = (losses / step).round()
    if np.abs(losses - steps * step).max() > _MOST_ROUNDING:
        return None
    return np.asarray(steps, dtype=np.int64)


# One pool's problem under several margins, solved exactly by integer programs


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
