"""Scores as whole numbers, so that totals can be compared exactly.

A person's *cost* is how far their score is below the best, counted in the scores' *grain*: the
largest step of which all their differences are multiples. Scores of 9.5, 9 and 7.5 have the grain
0.5, and the costs 0, 1 and 4. Two totals then differ by at least 1 or not at all, so a solver may
stop as soon as it is within less than 1 of the best that is possible.
"""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from simdiv.common.arrays import Floats, Ints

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
