"""Gale and Shapley's deferred acceptance, with applicants proposing."""

import numpy as np

from simdiv.arrays import Array, Ints, concatenated_ranges
from simdiv.engine.markets.applications import UNMATCHED, MarketApplications
from simdiv.engine.markets.choosing import Candidates, choose, goes_down_one_order
from simdiv.engine.markets.rounds import Round, TypeQueuesAtInstitutions, Watcher
from simdiv.extension.configured_plugins import ConfiguredPlugin

_APPLICATIONS_AT_ONCE = 4096
_FURTHEST_LOOK = 32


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
