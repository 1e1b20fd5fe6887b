"""Honouring overlapping minimums, when each person counts towards one."""

from collections import Counter
from collections.abc import Sequence

Traits = tuple[int, ...]
"""The minimums that someone could count towards."""


class OverlappingMinimums:
    """A largest matching of people to minimums, grown one person at a time."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self._unmet = list(sizes)
        # For each minimum: the people who count towards it, by their traits.
        self._holders = [Counter[Traits]() for _ in sizes]
        self._useless: set[Traits] = {()}

    @property
    def are_met(self) -> bool:
        return not any(self._unmet)

    def add(self, traits: Traits) -> bool:
        """Take the person if that fills one more place in the minimums, and say whether it did.

        Once someone with these traits fills none, nobody with the same traits ever will.
        """
        if traits in self._useless:
            return False
        if self._place(traits, tried=set()):
            return True
        self._useless.add(traits)
        return False

    def _place(self, traits: Traits, tried: set[int]) -> bool:
        """Count the person towards a minimum, if need be by moving others on to another."""
        for minimum in traits:
            if self._unmet[minimum]:
                self._unmet[minimum] -= 1
                self._holders[minimum][traits] += 1
                return True
        for minimum in traits:
            if minimum in tried:
                continue
            tried.add(minimum)
            holders = self._holders[minimum]
            movable = [holder for holder, count in holders.items() if count > 0]
            for holder in movable:
                if self._place(holder, tried):
                    holders[holder] -= 1
                    holders[traits] += 1
                    return True
        return False
