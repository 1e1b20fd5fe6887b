"""The divisor methods of apportionment: Webster, Jefferson, Adams and others."""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from simdiv.arrays import Ints, take_rows
from simdiv.builtin.policies.smallest_keys import (
    ROUNDING,
    seats_taken_ahead,
    smallest_keys,
)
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
)
def divisor(
    batch: Batch,
    *,
    method: Literal["webster", "jefferson", "adams", "huntington_hill", "dean"] = "webster",
) -> Ints:
    """Ratio-based apportionment that skips exhausted types. Exact ties go to priority."""
    squared_divisor, held = _SQUARED_DIVISORS[method], seats_taken_ahead(batch)
    top, bottom = squared_divisor(held.astype(float))
    due = take_rows(batch.entitlements, batch.types)
    keys = np.divide(np.sqrt(top / bottom), due, out=np.full(due.shape, np.inf), where=due > 0)

    def exact(problem: Problem, row: int, position: int) -> Fraction | float:
        share = problem.target[problem.types[position]]
        return Fraction(*squared_divisor(int(held[row, position]))) / share**2 if share else np.inf

    return smallest_keys(
        batch, keys, lambda cutoff: ROUNDING * np.nan_to_num(cutoff, posinf=0), exact
    )
