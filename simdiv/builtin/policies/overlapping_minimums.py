"""Honouring overlapping minimums, when each person counts towards one."""

from collections import Counter
from collections.abc import Sequence

Traits = tuple[int, ...]
"""The minimums that someone could count towards."""


class OverlappingMinimums:
    """A largest matching of people to minimums, grown one person at a time."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self._unmet = list(sizes)
        self._holders = [Counter[Traits]() for _ in sizes]
        self._useless: set[Traits] = {()}

    @property
    def are_met(self) -> bool:
        return not any(self._unmet)

    def add(self, traits: Traits) -> bool:
        """Take the person if that honours one more. Once it does not, it never will."""
        if traits not in self._useless and not self._place(traits, set()):
            self._useless.add(traits)
        return traits not in self._useless

    def _place(self, traits: Traits, tried: set[int]) -> bool:
        for minimum in traits:
            if self._unmet[minimum]:
                self._unmet[minimum] -= 1
                self._holders[minimum][traits] += 1
                return True
        for minimum in (each for each in traits if each not in tried):
            tried.add(minimum)
            for holder in +self._holders[minimum]:
                if self._place(holder, tried):
                    self._holders[minimum][holder] -= 1
                    self._holders[minimum][traits] += 1
                    return True
        return False
