"""The divisor methods of apportionment: Webster, Jefferson, Adams and others."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from simdiv.builtin.policies.shared import ROUNDING, seats_taken_ahead, smallest_keys
from simdiv.common.arrays import Floats, Ints, take_rows
from simdiv.extension.declarations import declare
from simdiv.extension.hooks import batched
from simdiv.extension.problem import Batch, Problem

# The square of the divisor for a type that holds k seats, as a numerator and a denominator.
_SQUARED_DIVISORS: dict[str, Callable[[Any], tuple[Any, Any]]] = {
    "webster": lambda k: ((2 * k + 1) ** 2, 4),
    "jefferson": lambda k: ((k + 1) ** 2, 1),
    "adams": lambda k: (k**2, 1),
    "huntington_hill": lambda k: (k * (k + 1), 1),
    "dean": lambda k: ((2 * k * (k + 1)) ** 2, (2 * k + 1) ** 2),
}


@batched(ragged=True)
@declare(
    rule=(
        "Seats are given one at a time to the group that is furthest behind its share, in "
        "proportion. Each group's best applicants fill its seats."
    ),
    properties=[
        "fills_seats",
        "within_type_priority",
        "substitutable",
        "seat_monotone",
        "label_invariant",
    ],
    greedy=True,
)
def divisor(
    batch: Batch,
    *,
    method: Literal["webster", "jefferson", "adams", "huntington_hill", "dean"] = "webster",
) -> Ints:
    """Ratio-based apportionment that skips exhausted types. Exact ties go to priority."""
    squared_divisor = _SQUARED_DIVISORS[method]
    taken = seats_taken_ahead(batch)
    numerators, denominators = squared_divisor(taken.astype(float))
    divisors = np.sqrt(numerators / denominators)
    entitlements = take_rows(batch.entitlements, batch.types)
    keys = np.full(entitlements.shape, np.inf)  # for the types that are due nothing
    np.divide(divisors, entitlements, out=keys, where=entitlements > 0)

    def exact_key(problem: Problem, row: int, position: int) -> Fraction | float:
        """In the same order as `keys`, but squared, so that it is a fraction."""
        share: Fraction = problem.target[problem.types[position]]
        if not share:
            return np.inf
        numerator, denominator = squared_divisor(int(taken[row, position]))
        return Fraction(numerator, denominator) / share**2

    return smallest_keys(batch, keys, slack=_slack, exact_key=exact_key)


def _slack(cutoffs: Floats) -> Floats:
    """A key is a ratio, so its error is in proportion to its size. An infinite key has none."""
    return ROUNDING * np.nan_to_num(cutoffs, posinf=0)
