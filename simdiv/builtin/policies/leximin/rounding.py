"""Many allowed groups, found quickly and without a solver, whose average is near the ideal.

Each group starts with those in most *need*: who lag furthest behind their ideal over the groups so
far. It is *fined* for each bound that it misses, and swaps people while that pays. When no swap
does, the fines go up. A try may fail, and then costs only time.
"""

import numpy as np

from simdiv.builtin.policies.leximin.kinds import Kinds
from simdiv.builtin.policies.leximin.work import Work
from simdiv.builtin.policies.margin_bounds import miss_of_one_more
from simdiv.common.arrays import Bools, Floats, Ints, concatenated_ranges

_SEAT = 2**20
"""Needs are whole numbers of such parts of a seat, so that every machine compares them alike."""
_NEED_OF_THE_CERTAIN = 2**50
_FIRST_FINE = _SEAT // 4
_HIGHEST_FINE = _SEAT * 2**12
_MOST_SWAPS_PER_SEAT = 10
_SPARE_FAILURES = 10
"""It gives up once it has failed so many more times than it has succeeded."""
# A swap is the best among so many likely leavers and joiners.
_LEAVERS = 16
_JOINERS = 100


class Rounder:
    """It works with *places*: the first person of a kind, the second, and so on."""

    def __init__(self, kinds: Kinds, ideal: Floats, work: Work) -> None:
        self._kinds = kinds
        self._work = work
        self._ideal = np.rint(ideal * _SEAT).astype(np.int64)
        self._lags = np.zeros_like(self._ideal)
        self._rng = np.random.default_rng(0)  # only for variety: the groups depend on no seed
        self._floors, self._caps = _bounds_to_keep(kinds, ideal)

        most_useful = np.where(ideal > 1e-9, self._ideal // _SEAT + 2, 0)
        place_counts = np.minimum(kinds.sizes, most_useful)
        self._kind_of_place = np.arange(len(kinds)).repeat(place_counts)
        self._ahead_of_place = concatenated_ranges(np.zeros_like(place_counts), place_counts)
        self._is_certain = (self._ideal == kinds.sizes * _SEAT)[self._kind_of_place]
        self._categories = kinds.bounds.categories[self._kind_of_place].T.copy()
        """(columns, places)"""

    def groups(self, tries: int) -> list[Ints]:
        """Those that so many tries find. It stops early if time runs out, or it keeps failing."""
        found: list[Ints] = []
        failures = 0
        for _ in range(tries):
            if self._work.is_used_up or failures == len(found) + _SPARE_FAILURES:
                break
            is_in = self._try_to_keep_the_bounds(self._needs())
            group = np.bincount(self._kind_of_place[is_in], minlength=len(self._kinds))
            if self._kinds.allows(group):
                found.append(group)
                self._lags += self._ideal - group * _SEAT
            else:
                failures += 1
        return found

    def _needs(self) -> Ints:
        """By place."""
        lags = (self._lags + self._ideal)[self._kind_of_place] - self._ahead_of_place * _SEAT
        needs = lags + self._rng.integers(_SEAT, size=len(lags))
        return np.where(self._is_certain, _NEED_OF_THE_CERTAIN, needs)

    def _try_to_keep_the_bounds(self, needs: Ints) -> Bools:
        """For each place, whether it is in the group."""
        seats = self._kinds.bounds.seats
        is_in = np.zeros(len(needs), dtype=bool)
        is_in[np.argsort(-needs, kind="stable")[:seats]] = True
        counts = np.bincount(self._categories[:, is_in].ravel(), minlength=len(self._floors))
        fines = np.full(len(counts), _FIRST_FINE)
        self._work.charge(100 + len(needs) / 5)

        for _ in range(_MOST_SWAPS_PER_SEAT * seats):
            is_missed = (counts < self._floors) | (counts > self._caps)
            if not is_missed.any() or is_in.all():
                break
            if swap := self._best_swap(is_in, counts, needs, fines):
                leaver, joiner = swap
                is_in[leaver] = False
                is_in[joiner] = True
                counts[self._categories[:, leaver]] -= 1
                counts[self._categories[:, joiner]] += 1
            else:
                raised = fines[is_missed] * 5 // 4 + _FIRST_FINE
                fines[is_missed] = np.minimum(raised, _HIGHEST_FINE)
        return is_in

    def _best_swap(
        self, is_in: Bools, counts: Ints, needs: Ints, fines: Ints
    ) -> tuple[int, int] | None:
        """The leaver and the joiner who most raise the members' needs less the fines, if any do."""
        categories = self._categories
        # By category: what the fines fall by if someone leaves, and rise by if someone joins.
        savings = fines * miss_of_one_more(counts - 1, self._floors, self._caps)
        costs = fines * miss_of_one_more(counts, self._floors, self._caps)
        members = np.flatnonzero(is_in)
        outsiders = np.flatnonzero(~is_in)
        loss_by_leaving = needs[members] - savings.take(categories[:, members]).sum(axis=0)
        loss_by_joining = (costs.take(categories).sum(axis=0) - needs)[outsiders]
        likely_leavers = _lowest(loss_by_leaving, _LEAVERS)
        likely_joiners = _lowest(loss_by_joining, _JOINERS)
        leavers = members[likely_leavers]
        joiners = outsiders[likely_joiners]

        # Axes: (columns, leavers, joiners). A category that the two share does not change.
        of_leavers = categories[:, leavers, None]
        is_shared = of_leavers == categories[:, None, joiners]
        overstated = (is_shared * (costs - savings)[of_leavers]).sum(axis=0)
        losses = loss_by_leaving[likely_leavers, None] + loss_by_joining[likely_joiners]
        losses -= overstated
        self._work.charge(90 + (is_shared.size + categories.size) / 200 + len(counts) / 50)
        leaver, joiner = np.unravel_index(losses.argmin(), losses.shape)
        if losses[leaver, joiner] >= 0:
            return None
        return int(leavers[leaver]), int(joiners[joiner])


def _lowest(values: Ints, count: int) -> Ints:
    """The positions of so many of the lowest values, and of any that tie with them."""
    if len(values) <= count:
        return np.arange(len(values))
    return np.flatnonzero(values <= np.partition(values, count - 1)[count - 1])


def _bounds_to_keep(kinds: Kinds, ideal: Floats) -> tuple[Ints, Ints]:
    """If a category's average is to be at a bound or past it, every group must be there too."""
    bounds = kinds.bounds
    totals = bounds.by_category(ideal).round(6)
    is_inside = (bounds.floors < totals) & (totals < bounds.caps)
    floors = np.where(is_inside, bounds.floors, np.floor(totals).astype(np.int64))
    caps = np.where(is_inside, bounds.caps, np.ceil(totals).astype(np.int64))
    return floors, caps
