"""How near a lottery comes to the ideal."""

from typing import NamedTuple

import numpy as np

from simdiv.builtin.policies.leximin.kinds import Kinds
from simdiv.common.arrays import Bools, Floats

# A chance has reached its ideal if it lacks no more than this, nor more than this share of it.
_CLOSE_ENOUGH = 1e-8
_CLOSE_ENOUGH_AS_A_SHARE = 1e-5
_SAME_LOWEST = 1 - 1e-7
"""A lowest chance that is this share of another counts as the same."""


class Gap(NamedTuple):
    """How far a lottery may be from leximin. Those who can be in no group are left aside."""

    lowest: float
    """Its lowest chance per ticket."""
    best_lowest: float
    """No lottery has a higher one."""
    shortfall: float
    """The most by which anyone's chance is below their ideal."""


class Fairness(NamedTuple):
    """Each method judges a lottery by the `seats` that it gives each kind, on average."""

    kinds: Kinds
    ideal: Floats
    is_possible: Bools
    """For each kind, whether it may be in an allowed group, as far as is known."""

    def is_reached_by(self, seats: Floats) -> bool:
        leeway = np.minimum(_CLOSE_ENOUGH * self.kinds.sizes, _CLOSE_ENOUGH_AS_A_SHARE * self.ideal)
        is_near = (self.ideal - seats <= leeway) & (seats > 0)
        return bool(is_near[self.is_possible].all())

    def key(self, seats: Floats) -> tuple[bool, float, float]:
        """A key for comparing lotteries: by the lowest chance first, and then by the others."""
        lowest = min(self.lowest_level(seats), self.lowest_level(self.ideal) * _SAME_LOWEST)
        return self.is_reached_by(seats), lowest, -self._shortfall(seats)

    def gap(self, seats: Floats) -> Gap | None:
        if self.is_reached_by(seats):
            return None
        lowest = self._lowest_chance_per_ticket(seats)
        best_lowest = self._lowest_chance_per_ticket(self.ideal)
        if lowest >= best_lowest * _SAME_LOWEST:
            best_lowest = lowest
        return Gap(lowest, best_lowest, self._shortfall(seats))

    def lowest_level(self, seats: Floats) -> float:
        """The least share of its claim that any kind gets."""
        return float((seats / self.kinds.claims)[self.is_possible].min())

    def _lowest_chance_per_ticket(self, seats: Floats) -> float:
        return float((seats / self.kinds.sizes / self.kinds.tickets)[self.is_possible].min())

    def _shortfall(self, seats: Floats) -> float:
        return float(((self.ideal - seats) / self.kinds.sizes).max())
