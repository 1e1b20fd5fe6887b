"""For each rejected application: would the institution choose it beside those it ended with?"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from simdiv.arrays import Bools, Ints, concatenated_ranges
from simdiv.engine.choose import floors_and_caps_in
from simdiv.engine.markets.applications import UNMATCHED, Applications
from simdiv.engine.markets.choosing import Candidates, batch_of, choose, goes_down_one_order
from simdiv.engine.markets.rounds import NOBODY, TypeQueuesAtInstitutions
from simdiv.extension.configured_plugins import ConfiguredPlugin

_CELLS_AT_ONCE = 2**20


class Rejections(NamedTuple):
    """The applications that an applicant prefers to their match. Each array has one for each."""

    slots: Ints
    is_blocking: Bools
    """Whether the institution would accept it now, if need be in place of someone it holds."""
    is_behind_all: Bools
    """Whether the institution's free seats have all gone to higher priorities."""
    rivals: Ints | None = None
    """The slot that it would have to pass, or NOBODY. None if the policy does not say."""
    is_capped: Bools | None = None
    """Under floors and caps: whether only someone of its own type could make way for it."""


def find_rejections(
    applications: Applications, policy: ConfiguredPlugin, matched: Ints, *, is_stable: bool
) -> Rejections:
    """`is_stable` says that no rejection can block, so that the policy need not be asked."""
    list_starts = applications.list_starts
    reached = np.where(matched == UNMATCHED, list_starts[1:], matched)
    slots = applications.slots[concatenated_ranges(list_starts[:-1], reached - list_starts[:-1])]
    institutions = applications.slot_institutions[slots]

    winners = _Winners(applications, matched)
    is_full = (winners.counts == applications.free_seats)[institutions]
    last_winner = winners.last[institutions]
    is_behind_all = is_full & (slots > last_winner)

    if goes_down_one_order(policy):
        rivals = np.where(is_behind_all, last_winner, NOBODY)
        return Rejections(slots, ~is_behind_all, is_behind_all, rivals)
    if found := _rivals_under_caps(applications, policy, winners, slots):
        rivals, is_capped = found
        is_blocking = slots < rivals
        rivals[is_blocking] = NOBODY
        return Rejections(slots, is_blocking, is_behind_all, rivals, is_capped)
    if is_stable:
        return Rejections(slots, np.zeros(len(slots), dtype=bool), is_behind_all)
    return Rejections(slots, _ask_about_each(applications, policy, winners, slots), is_behind_all)


class _Winners:
    """Those who won a seat in the matching. The seated are not among them, as they cannot lose."""

    def __init__(self, applications: Applications, matched: Ints) -> None:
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
    applications: Applications, policy: ConfiguredPlugin, winners: _Winners, slots: Ints
) -> Bools:
    """One question for each, so this takes as long as the rejections times the seats."""
    answers = [np.empty(0, dtype=bool)]
    for pools, positions in winners.with_each(slots):
        answers.append(choose(applications, policy, pools)[positions])
    return np.concatenate(answers)


def _rivals_under_caps(
    applications: Applications, policy: ConfiguredPlugin, winners: _Winners, slots: Ints
) -> tuple[Ints, Bools] | None:
    """`rivals` and `is_capped`, if the policy's floors and caps settle them.

    A rival behind every slot means that the application would be accepted as it is. Floors and
    caps depend on counts alone, so one question serves all of a type at an institution.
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
    is_capped = np.zeros(shape, dtype=bool)
    for pools, positions in winners.with_each(examples[examples != NOBODY]):
        bounds = floors_and_caps_in(policy, batch_of(applications, policy, pools))
        if bounds is None:
            return None
        institutions = pools.institutions
        new_types = types.of(applications.slot_types[pools.slots[positions]])
        rows = np.arange(len(institutions))
        counts = winner_counts[institutions]  # (pools, types)
        counts[rows, new_types] += 1
        kept = np.minimum(bounds.caps.sum(axis=1), applications.free_seats[institutions])
        leaving = pools.lengths - kept
        if (leaving > 1).any():
            return None
        # The one who leaves is of the type above its cap, or else of any type above its floor.
        is_over_cap = counts > bounds.caps
        any_over_cap = is_over_cap.any(axis=1, keepdims=True)
        may_leave = np.where(any_over_cap, is_over_cap, counts > bounds.floors)
        may_leave[leaving == 0] = False
        last = np.where(may_leave, last_winners[institutions], NOBODY).max(axis=1)
        needs_no_rival = len(applications.institutions)  # a slot behind every real one
        rivals[institutions, new_types] = np.where(may_leave[rows, new_types], last, needs_no_rival)
        is_capped[institutions, new_types] = may_leave.sum(axis=1) == 1
    return rivals.ravel()[queues], is_capped.ravel()[queues]
