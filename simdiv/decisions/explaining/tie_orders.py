"""Finding whom a tie decided, by asking a policy again with equal scores in other orders.

A *level* is a stretch of the order of priority in which everyone is tied. A *profile* is a number
for all else that the policy knows of a person. *Twins* have the same level and the same profile.
Only the order of those who are not twins is worth varying, and whatever can happen to one twin can
happen to the other.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simdiv.arrays import Array, Bools, Ints
from simdiv.extension.type_queues import VACANT

SeatsInOrder = Callable[[Ints], Array]
"""From an order of the people to the kind of seat, or VACANT, at each place in that order."""


class Ties(NamedTuple):
    decided: Bools
    """Those whom one order of equal scores selects, and another does not."""
    is_complete: bool
    """Whether it is proved that there is nobody else."""


class TieSearch:
    """Arrays are by person, in the order of priority that was used."""

    def __init__(
        self, *, levels: Ints, profiles: Ints, seats: Array, ask: SeatsInOrder, most_questions: int
    ) -> None:
        """`levels` rise down the order. Each call of `ask` is a question."""
        self._levels = levels
        self._profiles = profiles
        self._seats = seats
        self._ask = ask
        self._questions_left = most_questions
        self._is_ever_in: Bools = seats != VACANT
        self._is_ever_out: Bools = seats == VACANT

    def by_any_policy(self) -> Ties:
        """Try every order. If they are too many, try those most likely to make a difference."""
        if self._try_every_order():
            return self.found(is_complete=True)
        self._try_losers_first()
        for order in itertools.islice(self._extreme_orders(), self._questions_left):
            self._try(order)
        return self.found(is_complete=False)

    def by_greedy_policy(self, has_kinds_of_seat: bool) -> Ties:
        """Under a greedy policy, a person does best when first on their level and worst when last.

        So two orders for each profile settle it. With several kinds of seat that is proved
        only if those orders change nothing, since one change can set off others further on.
        """
        if 2 * len(np.unique(self._profiles[self._contested])) > self._questions_left:
            self._try_losers_first()
            return self.found(is_complete=False)
        is_unchanged = True
        for order in self._extreme_orders():
            is_unchanged &= np.array_equal(self._try(order), self._seats)
        return self.found(is_unchanged or not has_kinds_of_seat or self._try_every_order())

    def found(self, is_complete: bool) -> Ties:
        """All who have been seen both in and out, or have a twin who was."""
        levels = self._levels
        is_in_doubt = np.isin(levels, levels[self._is_ever_in]) & np.isin(
            levels, levels[self._is_ever_out]
        )
        people = np.flatnonzero(is_in_doubt)
        twins = levels[people] * (int(self._profiles.max(initial=0)) + 1) + self._profiles[people]
        may_win = np.isin(twins, twins[self._is_ever_in[people]])
        may_lose = np.isin(twins, twins[self._is_ever_out[people]])
        decided = np.zeros(len(levels), dtype=bool)
        decided[people] = may_win & may_lose
        return Ties(decided, is_complete)

    def _try(self, order: Ints) -> Array:
        """Each person's seat if they stand in that order."""
        self._questions_left -= 1
        seats = np.empty_like(self._seats)
        seats[order] = self._ask(order)
        self._is_ever_in |= seats != VACANT
        self._is_ever_out |= seats == VACANT
        return seats

    def _try_losers_first(self) -> None:
        self._try(np.lexsort((self._seats != VACANT, self._levels)))

    @cached_property
    def _contested(self) -> Ints:
        """Everyone on a level where people fare differently, unless they are all twins."""
        by_seat = self._levels_split(self._seats)
        by_profile = self._levels_split(self._profiles)
        return np.flatnonzero(np.isin(self._levels, np.intersect1d(by_seat, by_profile)))

    def _extreme_orders(self) -> Iterator[Ints]:
        """On the contested levels, each profile first, and then last."""
        people = self._contested
        for profile in np.unique(self._profiles[people]):
            has_it = self._profiles[people] == profile
            for goes_last in ~has_it, has_it:
                moved = people[np.lexsort((goes_last, self._levels[people]))]
                if not np.array_equal(moved, people):
                    order = np.arange(len(self._levels))
                    order[people] = moved
                    yield order

    def _try_every_order(self) -> bool:
        """Unless there are too many; and say whether it was done."""
        stretches = []
        order_count = 1
        for level in self._levels_split(self._profiles):
            stretch = range(*self._levels.searchsorted([level, level + 1]))
            stretches.append(stretch)
            order_count *= _number_of_orders(self._profiles[stretch], self._questions_left + 1)
            if order_count - 1 > self._questions_left:  # the order that was used is known
                return False
        as_used = np.arange(len(self._levels))
        places = [place for stretch in stretches for place in stretch]
        by_level = [_orders_of(stretch, self._profiles) for stretch in stretches]
        for parts in itertools.product(*by_level):
            order = as_used.copy()
            order[places] = [person for part in parts for person in part]
            if not np.array_equal(order, as_used):
                self._try(order)
        return True

    def _levels_split(self, values: Array) -> Ints:
        """The levels on which not everyone has the same value."""
        differs = (self._levels[1:] == self._levels[:-1]) & (values[1:] != values[:-1])
        return np.unique(self._levels[1:][differs])


def _number_of_orders(profiles: Ints, most: int) -> int:
    """Of one level's people, with twins kept in their order; or else some number above `most`."""
    if len(profiles) > most:
        return len(profiles)
    count = math.factorial(len(profiles))
    for twin_count in np.unique(profiles, return_counts=True)[1].tolist():
        count //= math.factorial(twin_count)
    return count


def _orders_of(people: Sequence[int], profiles: Ints) -> list[list[int]]:
    """Every order of some people in which twins keep theirs."""
    twins = [person for person in people if profiles[person] == profiles[people[0]]]
    others = [person for person in people if profiles[person] != profiles[people[0]]]
    if not others:
        return [twins]
    orders = []
    for order_of_others in _orders_of(others, profiles):
        for places in itertools.combinations(range(len(people)), len(twins)):
            order = order_of_others.copy()
            for place, twin in zip(places, twins, strict=True):
                order.insert(place, twin)
            orders.append(order)
    return orders
