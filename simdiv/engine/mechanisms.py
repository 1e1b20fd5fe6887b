"""Matching a market: deferred and immediate acceptance, and the rejections that they leave."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from simdiv.common.arrays import Array, Bools, Ints, concatenated_ranges
from simdiv.engine.choose import floors_and_caps_in
from simdiv.engine.markets import (
    NO_NEED,
    NOBODY,
    UNMATCHED,
    Candidates,
    MarketApplications,
    Round,
    TypeQueuesAtInstitutions,
    Watcher,
    batch_of,
    choose,
    goes_down_one_order,
    rivals_under,
)
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.market import Mechanism

_APPLICATIONS_AT_ONCE = 4096
_FURTHEST_LOOK = 32

_CELLS_AT_ONCE = 2**20


def deferred_acceptance(
    applications: MarketApplications,
    policy: ConfiguredPlugin | None,
    watcher: Watcher | None = None,
) -> Ints:
    """Each applicant's successful application, or UNMATCHED. The policy None stands for merit.

    In each round, all who have no place apply to their next choice. Each institution chooses from
    them and from those it holds, and turns down the others.
    """
    current = applications.list_starts[:-1].copy()  # by applicant: the application now in play
    list_ends = applications.list_starts[1:]
    free = applications.unseated_applicants()
    held = _HeldApplications(applications)
    cutoffs = None
    if _goes_by_cutoffs(applications, policy):
        cutoffs = _CutoffsSoFar(applications, policy)
    while True:
        if cutoffs:
            cutoffs.skip_hopeless(free, current)
        free = free[current[free] < list_ends[free]]
        if not len(free):
            return np.where(current < list_ends, current, UNMATCHED)
        candidates = held.together_with(applications.slots[current[free]])
        is_chosen = choose(applications, policy, candidates)
        if watcher:
            watcher(Round(candidates, is_chosen))
        rejected = candidates.slots[np.flatnonzero(~is_chosen)]
        held.replace(candidates, candidates.slots[is_chosen], rejected)
        free = applications.slot_applicants[rejected]
        current[free] += 1
        if cutoffs:
            cutoffs.learn(rejected)


def is_always_stable(applications: MarketApplications, policy: ConfiguredPlugin | None) -> bool:
    """Whether deferred acceptance is known to leave no blocking pair under this policy."""
    if policy is None or goes_down_one_order(policy):
        return True
    # The seated take kinds of seat at their own priority, which no declaration speaks of.
    if policy.traits.seating and len(applications.seated):
        return False
    return policy.traits.is_path_independent


def _goes_by_cutoffs(applications: MarketApplications, policy: ConfiguredPlugin | None) -> bool:
    if policy is None or goes_down_one_order(policy):
        return True
    return policy.traits.goes_by_cutoffs and is_always_stable(applications, policy)


class _HeldApplications:
    """The slots that each institution holds for now. Each has its own stretch of one array."""

    def __init__(self, applications: MarketApplications) -> None:
        self._slot_institutions = applications.slot_institutions
        room = np.minimum(applications.free_seats, applications.demand)
        self._slots = np.empty(room.sum(), dtype=np.int64)
        self._starts = room.cumsum() - room
        self._counts = np.zeros_like(room)

    def together_with(self, proposals: Ints) -> Candidates:
        """What each institution that has a proposal must choose from."""
        institutions, new = np.unique(self._slot_institutions[proposals], return_counts=True)
        slots = np.append(self._slots[self._stretches(institutions)], np.sort(proposals))
        slots.sort(kind="stable")  # which merges the two sorted runs in linear time
        return Candidates(slots, institutions, self._counts[institutions] + new)

    def replace(self, candidates: Candidates, chosen: Ints, rejected: Ints) -> None:
        institutions = candidates.institutions
        pools = institutions.searchsorted(self._slot_institutions[rejected])
        rejections = np.bincount(pools, minlength=len(institutions))
        self._counts[institutions] = candidates.lengths - rejections
        self._slots[self._stretches(institutions)] = chosen

    def _stretches(self, institutions: Ints) -> Ints:
        return concatenated_ranges(self._starts[institutions], self._counts[institutions])


class _CutoffsSoFar:
    """The best slot of each type that each institution has turned down.

    Under a substitutable policy that keeps each type's order, an application behind that slot is
    sure to fail. Skipping it saves a round. It changes no match, since under such a policy the
    order in which people apply does not matter.
    """

    def __init__(self, applications: MarketApplications, policy: ConfiguredPlugin | None) -> None:
        self._applications = applications
        self._type_queues = None  # under merit, an institution has one queue for all types
        queue_count = len(applications.seats)
        if policy and policy.targets and not goes_down_one_order(policy):
            self._type_queues = TypeQueuesAtInstitutions(applications, policy)
            queue_count = self._type_queues.size
        behind_all = len(applications.institutions)
        self._cutoffs = np.full(queue_count, behind_all)

    def learn(self, rejected: Ints) -> None:
        np.minimum.at(self._cutoffs, self._queue_of(rejected), rejected)

    def skip_hopeless(self, free: Array, current: Ints) -> None:
        """Move each applicant on to an application that has a chance, or to their list's end."""
        list_ends = self._applications.list_starts[1:]
        while len(free := free[current[free] < list_ends[free]]):
            # The fewer people are left, the further down their lists it pays to look in one go.
            width = min(max(_APPLICATIONS_AT_ONCE // len(free), 1), _FURTHEST_LOOK)
            ends = list_ends[free]
            ahead = np.minimum(current[free] + np.arange(width)[:, None], ends - 1)  # (width, free)
            slots = self._applications.slots.take(ahead)
            is_hopeless = slots > self._cutoffs.take(self._queue_of(slots))
            first_with_chance = np.where(is_hopeless, ahead[-1] + 1, ahead).min(axis=0)
            current[free] = first_with_chance
            free = free[first_with_chance > ahead[-1]]

    def _queue_of(self, slots: Ints) -> Array:
        if self._type_queues:
            return self._type_queues.of(slots)
        return self._applications.slot_institutions.take(slots)


# Immediate acceptance, also known as the Boston mechanism


def immediate_acceptance(
    applications: MarketApplications,
    policy: ConfiguredPlugin | None,
    watcher: Watcher | None = None,
) -> Ints:
    """Each applicant's successful application, or UNMATCHED.

    In the k-th round, all who have no place apply to their k-th choice. Acceptance is final.
    """
    matched = np.full(len(applications.types), UNMATCHED)
    seated = applications.seated_slots
    matched[applications.slot_applicants[seated]] = applications.slot_applications[seated]
    accepted = applications.seated_counts.copy()  # (institutions, types)
    free = applications.unseated_applicants()
    list_lengths = np.diff(applications.list_starts)
    for choice in range(list_lengths.max(initial=0)):
        free = free[(matched[free] == UNMATCHED) & (list_lengths[free] > choice)]
        slots = np.sort(applications.slots[applications.list_starts[free] + choice])
        institutions, lengths = np.unique(applications.slot_institutions[slots], return_counts=True)
        candidates = Candidates(slots, institutions, lengths)
        so_far = accepted[institutions] if choice else None
        one_round = Round(candidates, choose(applications, policy, candidates, so_far), so_far)
        if watcher:
            watcher(one_round)
        chosen = one_round.winners
        cells = applications.slot_institutions[chosen], applications.slot_types[chosen]
        np.add.at(accepted, cells, 1)
        matched[applications.slot_applicants[chosen]] = applications.slot_applications[chosen]
    return matched


# For each rejected application: would the institution choose it beside those it ended with?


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


# Either mechanism, by its name


MECHANISMS = {
    "deferred_acceptance": deferred_acceptance,
    "immediate_acceptance": immediate_acceptance,
}


class MarketOutcome(NamedTuple):
    applications: MarketApplications
    """In the order that the policy went by, which the slots of `rejections` refer to."""
    matched: Ints
    """Each applicant's successful application, or UNMATCHED."""
    rejections: Rejections
    rounds: Sequence[Round] = ()
    """Those of immediate acceptance, if they were kept. Deferred acceptance's settle nothing."""

    def blocking_institutions(self) -> Ints:
        """The institution of each blocking pair."""
        rejections = self.rejections
        return self.applications.slot_institutions[rejections.slots[rejections.is_blocking]]


def run_mechanism(
    name: Mechanism,
    applications: MarketApplications,
    policy: ConfiguredPlugin,
    watcher: Watcher | None = None,
) -> MarketOutcome:
    """If the policy has or draws an order of its own, the applications are ranked by that."""
    policy = policy.without_own_priority()
    matched = MECHANISMS[name](applications, policy, watcher)
    cannot_block = is_stable(name, applications, policy)
    rejections = find_rejections(applications, policy, matched, is_stable=cannot_block)
    return MarketOutcome(applications, matched, rejections)


def is_stable(name: Mechanism, applications: MarketApplications, policy: ConfiguredPlugin) -> bool:
    """Whether the mechanism is known to leave no blocking pair under this policy."""
    if MECHANISMS[name] is deferred_acceptance:
        return is_always_stable(applications, policy)
    # Each draw is final, and without an order nobody has a claim. Asking again would draw again.
    return policy.traits.ignores_priority and not goes_down_one_order(policy)
