"""A price on missing the target."""

import math
from fractions import Fraction
from typing import Annotated

import numpy as np

from simdiv.builtin.policies.reserve_and_quota import reserve_and_quota
from simdiv.builtin.policies.shared import ROUNDING, seats_taken_ahead, smallest_keys
from simdiv.common.arrays import Ints, take_rows
from simdiv.common.values import Between
from simdiv.extension.declarations import declare
from simdiv.extension.hooks import batched
from simdiv.extension.problem import Batch, Problem
from simdiv.theory.numbers import as_written, simplest_near


@batched(ragged=True)
@declare(
    rule=(
        "The selection has the highest total score, once a penalty is taken off for each group's "
        "distance from the seats that it is due."
    ),
    properties=["fills_seats", "within_type_priority", "substitutable", "label_invariant"],
    greedy=True,
)
def penalty(batch: Batch, *, weight: Annotated[float, Between(0)]) -> Ints:
    """The group with the highest total score − weight × Σ deviation². Ties go to priority."""
    scores = batch.scores
    if weight == math.inf:
        return reserve_and_quota(batch)
    # Each further member of a type costs more than the last, so the greedy choice is the best.
    taken = seats_taken_ahead(batch)
    excess = taken - take_rows(batch.entitlements, batch.types)
    scale = max(weight, 1.0)  # so that a huge weight cannot overflow
    price = 2 * (weight / scale)
    keys = price * excess - scores / scale
    largest_score = np.abs(scores).max(axis=1, keepdims=True, initial=0) / scale
    slack = ROUNDING * (largest_score + price * batch.size_each)
    exact_weight = _weight_as_meant(weight)

    def exact_key(problem: Problem, row: int, position: int) -> Fraction:
        entitlement: Fraction = problem.entitlements[problem.types[position]]
        exact_excess = int(taken[row, position]) - entitlement
        return 2 * exact_weight * exact_excess - as_written(scores[row, position])

    return smallest_keys(batch, keys, slack=lambda _: slack, exact_key=exact_key)


def _weight_as_meant(weight: float) -> Fraction:
    written = as_written(weight)
    if len(str(written.numerator)) > 12:  # too long to have been typed: perhaps 1 / 3
        return simplest_near(weight, Fraction(weight) / 10**15)
    return written
