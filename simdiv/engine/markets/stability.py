"""For each rejected application: would the institution choose it beside those it ended with?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simdiv.arrays import Bools, Ints, concatenated_ranges
from simdiv.engine.choose import floors_and_caps_in
from simdiv.engine.markets.applications import UNMATCHED, MarketApplications
from simdiv.engine.markets.choosing import Candidates, batch_of, choose, goes_down_one_order
from simdiv.engine.markets.rounds import NO_NEED, NOBODY, TypeQueuesAtInstitutions, rivals_under
from simdiv.extension.configured_plugins import ConfiguredPlugin

_CELLS_AT_ONCE = 2**20


class Rejections(NamedTuple):
    """The applications that an applicant prefers to their match. Each array has one for each."""

    slots: Ints
    is_blocking: Bools
    """Whether the institution would accept it now, if need be in place of someone it holds."""
    rivals: Ints | None = None
    """The slot that it would have to pass, or NOBODY. None if the policy does not say."""


def find_rejections(
    applications: MarketApplications, policy: ConfiguredPlugin, matched: Ints, *, is_stable: bool
) -> Rejections:
    """`is_stable` says that no rejection can block, so that the policy need not be asked."""
    list_starts = applications.list_starts
    reached = np.where(matched == UNMATCHED, list_starts[1:], matched)
    slots = applications.slots[concatenated_ranges(list_starts[:-1], reached - list_starts[:-1])]
    winners = _Winners(applications, matched)

    if goes_down_one_order(policy):
        by_institution = np.where(winners.counts == applications.free_seats, winners.last, NO_NEED)
        rivals: Ints | None = by_institution[applications.slot_institutions[slots]]
    else:
        rivals = _rivals_under_caps(applications, policy, winners, slots)
    if rivals is not None:
        is_blocking = slots < rivals
        return Rejections(slots, is_blocking, np.where(is_blocking, NOBODY, rivals))
    if is_stable:
        return Rejections(slots, np.zeros(len(slots), dtype=bool))
    return Rejections(slots, _ask_about_each(applications, policy, winners, slots))


class _Winners:
    """Those who won a seat in the matching. The seated are not among them, as they cannot lose."""

    def __init__(self, applications: MarketApplications, matched: Ints) -> None:
        self._applications = applications
        slots = np.sort(applications.slots[matched[matched != UNMATCHED]])
        self.slots = np.delete(slots, slots.searchsorted(applications.seated_slots))
        institutions = applications.slot_institutions[self.slots]
        self.counts = np.bincount(institutions, minlength=len(applications.seats))
        self.last = np.full(len(self.counts), NOBODY)
        np.maximum.at(self.last, institutions, self.slots)

    def with_each(self, newcomers: Ints) -> Iterator[tuple[Candidates, Ints]]:
        """For each newcomer's slot, a pool of it and its institution's winners; some at a time.

        With the pools come the positions of the newcomers among their slots.
        """
        applications = self._applications
        starts = self.counts.cumsum() - self.counts
        slot_count = len(applications.institutions)
        width = max(self.counts.max(initial=0) + 1, applications.type_count)
        step = max(_CELLS_AT_ONCE // width, 1)
        for start in range(0, len(newcomers), step):
            some = newcomers[start : start + step]
            institutions = applications.slot_institutions[some]
            lengths = self.counts[institutions]
            winners = self.slots[concatenated_ranges(starts[institutions], lengths)]
            # With an offset for each pool, one sort puts every newcomer in their place.
            offsets = np.arange(len(some)) * slot_count
            keys = np.append(winners + offsets.repeat(lengths), some + offsets)
            keys.sort(kind="stable")
            pools = Candidates(keys % slot_count, institutions, lengths + 1)
            yield pools, keys.searchsorted(some + offsets)


def _ask_about_each(
    applications: MarketApplications, policy: ConfiguredPlugin, winners: _Winners, slots: Ints
) -> Bools:
    """One question for each, so this takes as long as the rejections times the seats."""
    answers = [np.empty(0, dtype=bool)]
    for pools, positions in winners.with_each(slots):
        answers.append(choose(applications, policy, pools)[positions])
    return np.concatenate(answers)


def _rivals_under_caps(
    applications: MarketApplications, policy: ConfiguredPlugin, winners: _Winners, slots: Ints
) -> Ints | None:
    """For each slot, if the policy's floors and caps settle it.

    They depend on counts alone, so one question serves all of a type at an institution.
    """
    if not policy.traits.bounds:
        return None
    assert policy.targets
    types = policy.targets.types
    type_queues = TypeQueuesAtInstitutions(applications, policy)
    shape = type_queues.shape
    winner_counts = type_queues.counts(winners.slots)
    last_winners = type_queues.last(winners.slots)

    queues = type_queues.of(slots)
    examples = np.full(shape, NOBODY)  # one rejected slot from each queue
    examples.ravel()[queues] = slots
    examples[applications.free_seats == 0] = NOBODY
    rivals = np.full(shape, NOBODY)
    for pools, positions in winners.with_each(examples[examples != NOBODY]):
        bounds = floors_and_caps_in(policy, batch_of(applications, policy, pools))
        if bounds is None:
            return None
        institutions = pools.institutions
        new_types = types.of(applications.slot_types[pools.slots[positions]])
        free_seats = applications.free_seats[institutions]
        if (pools.lengths - np.minimum(bounds.caps.sum(axis=1), free_seats) > 1).any():
            return None  # as more than one would have to leave
        by_type = rivals_under(
            bounds, winner_counts[institutions], last_winners[institutions], free_seats[:, None]
        )
        rivals[institutions, new_types] = by_type[np.arange(len(institutions)), new_types]
    return rivals.ravel()[queues]
