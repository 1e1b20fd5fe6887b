"""The *ideal*: each kind's expected seats under leximin, if seats could be split.

Every lottery's expected seats keep the bounds, so no lottery is fairer than the ideal. One that
reaches it is therefore proved to be leximin.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simdiv.builtin.policies.highs import Model
from simdiv.builtin.policies.leximin.kinds import Kinds
from simdiv.builtin.policies.leximin.work import Work
from simdiv.common.arrays import Floats

_LEAST_PRICE = 1e-7
"""As a share of the highest. A lower price may be a rounding error."""


class Limit(NamedTuple):
    """A fact about whole people: `weights` @ group ≤ `most`, in every allowed group."""

    weights: Floats
    most: float


def ideal_seats(kinds: Kinds, limits: Sequence[Limit], work: Work) -> Floats:
    """Raise everyone's chance per ticket together, leave behind those who are stuck, and repeat."""
    model = Model.for_highest_gain(kinds.program, are_whole=False)
    for weights, most in limits:
        weighted = np.flatnonzero(weights)
        model.add_row(-np.inf, most, weighted, weights[weighted])
    # Each kind that is still rising has a row: its seats are at least its claim times the level.
    level = model.add_variable(gain=1, most=np.inf, coefficients=np.zeros(0))
    rows = np.array(
        [
            model.add_row(0, np.inf, np.array([kind, level]), np.array([1, -claim]))
            for kind, claim in enumerate(kinds.claims)
        ]
    )

    seats = np.zeros(len(kinds))
    rising = np.arange(len(kinds))
    while len(rising):
        model.solve()
        work.charge(200 + (model.steps + 10) * len(kinds) * (1 + len(limits) / 20) / 20)
        values = model.values
        seats[rising] = np.minimum(values[level] * kinds.claims[rising], values[rising])
        # If a row has a price, its kind cannot rise unless someone who is no better off falls.
        prices = model.prices[rows[rising]]
        is_stuck = prices >= _LEAST_PRICE * prices.max()
        is_stuck |= seats[rising] >= kinds.sizes[rising]
        stuck = rising[is_stuck]
        model.bound_variables(stuck, seats[stuck].clip(0, kinds.sizes[stuck]), kinds.sizes[stuck])
        for row in rows[stuck].tolist():
            model.drop_row(row)
        rising = rising[~is_stuck]
    return np.asarray(seats.clip(0, kinds.sizes))
