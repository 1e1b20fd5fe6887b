"""Exact answers for a policy that fills floors, and then goes by priority under caps."""

from functools import cached_property

import numpy as np
from attrs import frozen

from simdiv.arrays import Array, Bools, Floats, Ints
from simdiv.decisions.policy_run import PolicyRun


@frozen(eq=False, kw_only=True)
class QuotaSelection:
    """One selection. Arrays are of the candidates, best first, or are by type."""

    types: Ints
    places: Ints
    """By applicant: how many of their own type stand ahead of them."""
    floors: Ints
    """By type. The floors fit into the seats, and no cap is above the number who applied."""
    caps: Ints
    seats: int

    @classmethod
    def of(cls, run: PolicyRun, bounds_from: PolicyRun | None = None) -> "QuotaSelection | None":
        """The run's candidates, if its policy declares floors and caps.

        With `bounds_from`, under the floors, the caps and the free seats of that other run.
        """
        if not len(run.candidates):
            return None
        bounds_from = bounds_from or run
        bounds = bounds_from.floors_and_caps
        if bounds is None:
            return None
        return cls(
            types=run.queues.types[0],
            places=run.queues.places[0],
            floors=bounds.floors[0],
            caps=bounds.caps[0],
            seats=bounds_from.free_seats,
        )

    @property
    def open_seats(self) -> int:
        return self.seats - int(self.floors.sum())

    @cached_property
    def _front(self) -> Ints:
        """Those within their type's cap, and the next of each type. Nobody else can matter."""
        return np.flatnonzero(self.places <= self.caps[self.types])

    @cached_property
    def _reserved(self) -> Ints:
        """Those who fill the floors."""
        front = self._front
        return front[self.places[front] < self.floors[self.types[front]]]

    @cached_property
    def _contenders(self) -> Ints:
        """Those who compete for the open seats, best first."""
        places = self.places[self._front]
        types = self.types[self._front]
        return self._front[(self.floors[types] <= places) & (places < self.caps[types])]

    def scores_to_beat(self, scores: Floats) -> Floats:
        """The score above which each is selected: −∞ if they are, and ∞ if no score would do.

        One may pass the last selected of one's own type. If that type is below its cap, one may
        also pass the last person in an open seat.
        """
        in_open_seats = self._contenders[: self.open_seats]
        selected = np.append(self._reserved, in_open_seats)
        cutoffs = np.full(len(self.caps), np.inf)  # by type
        with np.errstate(invalid="ignore"):  # the unranked have NaN, which stays: not known
            np.minimum.at(cutoffs, self.types[selected], scores[selected])
        is_below_cap = np.bincount(self.types[selected], minlength=len(self.caps)) < self.caps
        open_cutoff = scores[in_open_seats].min(initial=np.inf)
        cutoffs[is_below_cap] = np.minimum(cutoffs[is_below_cap], open_cutoff)
        to_beat = cutoffs[self.types]
        to_beat[selected] = -np.inf
        return to_beat

    def tie_decided(self, levels: Ints) -> Bools:
        """Those whom some order of the ties selects, and another does not.

        `levels` rise down the order, and are equal for those who are tied. A person does best when
        put first on their level, and worst when put last. No order of the ties changes the level
        of a type's k-th member, nor of the k-th contender, so those levels settle both cases.
        """
        before_all = -1
        after_all = int(levels.max(initial=0)) + 1

        def level_of_member(places: Ints) -> Array:
            """By type: the level of its member at that place."""
            found = np.where(places < 0, before_all, after_all)
            there = self._front[self.places[self._front] == places[self.types[self._front]]]
            found[self.types[there]] = levels[there]
            return found

        def level_of_contender(place: int) -> int:
            if place < 0:
                return before_all
            return levels[self._contenders[place]] if place < len(self._contenders) else after_all

        # By type: up to this level the best case wins, and from that level the worst case loses.
        last_open = np.minimum(
            level_of_member(self.caps - 1), level_of_contender(self.open_seats - 1)
        )
        may_win = np.maximum(level_of_member(self.floors - 1), last_open)
        first_out = np.minimum(level_of_member(self.caps), level_of_contender(self.open_seats))
        may_lose = np.maximum(level_of_member(self.floors), first_out)

        is_tied = np.zeros(len(levels), dtype=bool)
        in_doubt = slice(
            levels.searchsorted(may_lose.min()), levels.searchsorted(may_win.max() + 1)
        )
        own_levels = levels[in_doubt]
        own_types = self.types[in_doubt]
        is_tied[in_doubt] = (may_lose[own_types] <= own_levels) & (own_levels <= may_win[own_types])
        return is_tied
