"""One round of a mechanism, and whom each loser in it would have had to pass."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simdiv.arrays import Array, Bools, Ints
from simdiv.engine.choose import FloorsAndCaps, floors_and_caps_in
from simdiv.engine.markets.applications import MarketApplications
from simdiv.engine.markets.choosing import Candidates, batch_of, free_seats_at, goes_down_one_order
from simdiv.extension.configured_plugins import ConfiguredPlugin

NOBODY = -1
"""As a rival: there is none whom it would do to pass."""
NO_NEED = 2**62
"""As a rival: there is room without passing anyone. It stands behind every real position."""


class Round(NamedTuple):
    """What some institutions chose from, and what they chose."""

    candidates: Candidates
    is_chosen: Bools
    seated: Ints | None = None
    """(pools, types): those with a place already, if they are more than had one from the start."""

    @property
    def winners(self) -> Ints:
        return self.candidates.slots[self.is_chosen]

    @property
    def losers(self) -> Ints:
        return self.candidates.slots[~self.is_chosen]

    def where_someone_won(self) -> "Round":
        """This round without the institutions that chose nobody, as they would in any order."""
        slots, institutions, lengths = self.candidates
        pool_of_slot = np.arange(len(lengths)).repeat(lengths)
        has_winner = np.bincount(pool_of_slot[self.is_chosen], minlength=len(lengths)) > 0
        is_kept = has_winner.repeat(lengths)
        return Round(
            Candidates(slots[is_kept], institutions[has_winner], lengths[has_winner]),
            self.is_chosen[is_kept],
            None if self.seated is None else self.seated[has_winner],
        )


Watcher = Callable[[Round], None]
"""A mechanism calls it after each round."""


class TypeQueuesAtInstitutions:
    """A *queue* is the applications to one institution from one of the types that a policy sees."""

    def __init__(self, applications: MarketApplications, policy: ConfiguredPlugin) -> None:
        assert policy.targets
        self._applications = applications
        self._types = policy.targets.types
        self.shape = len(applications.seats), len(self._types.labels)
        self.size = self.shape[0] * self.shape[1]

    def of(self, slots: Ints) -> Array:
        """The queue of each slot, as an index into a flattened (institutions, types)."""
        types = self._types.of(self._applications.slot_types[slots])
        return np.asarray(self._applications.slot_institutions[slots] * self.shape[1] + types)

    def counts(self, slots: Ints) -> Ints:
        """(institutions, types): how many of these slots are in each queue."""
        return np.bincount(self.of(slots), minlength=self.size).reshape(self.shape)

    def last(self, slots: Ints) -> Ints:
        """(institutions, types): the last of these slots in each queue, or NOBODY."""
        last = np.full(self.shape, NOBODY)
        np.maximum.at(last.ravel(), self.of(slots), slots)
        return last


def rivals_under(bounds: FloorsAndCaps, counts: Ints, last: Ints, free_seats: Ints | int) -> Ints:
    """Whom an applicant of each type would have to pass, in a selection or at an institution.

    `counts` are the winners, and `last` is the position of the last of them, or NOBODY. One may
    pass the last of one's own type; or, if that type is below its cap, the last in an open seat.
    Axes: (pools, types).
    """
    is_below_cap = counts < bounds.caps
    last_in_open_seat = np.where(counts > bounds.floors, last, NOBODY).max(axis=1, keepdims=True)
    rivals = np.where(is_below_cap, np.maximum(last, last_in_open_seat), last)
    has_a_vacancy = counts.sum(axis=1, keepdims=True) < free_seats
    must_make_way = (counts > bounds.caps).any(axis=1, keepdims=True)
    has_room = has_a_vacancy | must_make_way | (counts < bounds.floors)
    return np.where(is_below_cap & has_room, NO_NEED, rivals)


def rivals_in(
    one_round: Round, applications: MarketApplications, policy: ConfiguredPlugin
) -> Ints | None:
    """For each loser, the winner's slot that it had to pass; or NOBODY, if none would have done.

    None if the policy has not declared enough to say.
    """
    queues = TypeQueuesAtInstitutions(applications, policy)
    last_winners = queues.last(one_round.winners)
    if goes_down_one_order(policy):
        return np.asarray(
            last_winners.max(axis=1)[applications.slot_institutions[one_round.losers]]
        )
    if not policy.traits.bounds:
        return None

    rivals = last_winners.copy()
    with_winners = one_round.where_someone_won()
    asked = with_winners.candidates.institutions
    if len(asked):
        bounds = _floors_and_caps(with_winners, applications, policy)
        if bounds is None:
            return None
        counts = queues.counts(one_round.winners)[asked]
        free_seats = free_seats_at(applications, asked, with_winners.seated)
        rivals[asked] = rivals_under(bounds, counts, last_winners[asked], free_seats[:, None])
    return np.asarray(rivals.ravel()[queues.of(one_round.losers)])


def went_by_floors_and_caps(
    one_round: Round, applications: MarketApplications, policy: ConfiguredPlugin
) -> bool:
    """Whether the policy has declared the bounds by which each winner was chosen."""
    if not policy.traits.bounds:
        return False
    with_winners = one_round.where_someone_won()
    if not len(with_winners.candidates.institutions):
        return True
    return _floors_and_caps(with_winners, applications, policy) is not None


def _floors_and_caps(
    one_round: Round, applications: MarketApplications, policy: ConfiguredPlugin
) -> FloorsAndCaps | None:
    batch = batch_of(applications, policy, one_round.candidates, one_round.seated)
    return floors_and_caps_in(policy, batch)
