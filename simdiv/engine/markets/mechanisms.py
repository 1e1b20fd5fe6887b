"""The mechanisms. Each gives every applicant's matched entry, or UNMATCHED.

With no policy, institutions choose by merit.
"""

import numpy as np

from simdiv.arrays import Array, Ints, concatenated_ranges
from simdiv.engine.markets.applications import Applications, goes_by_cutoffs, is_built_in
from simdiv.extension.configured_plugins import ConfiguredPlugin

UNMATCHED = -1


def deferred_acceptance(book: Applications, policy: ConfiguredPlugin | None) -> Ints:
    """All who have no place apply to their next choice. Each institution holds those it chooses."""
    room = np.minimum(book.seats, book.demand)
    held, firsts, counts = np.empty(room.sum(), int), room.cumsum() - room, np.zeros_like(room)
    at, ends, free = book.starts[:-1].copy(), book.starts[1:], np.arange(len(book.types))
    hopeless = _Hopeless(book, policy) if goes_by_cutoffs(policy) else None
    while True:
        if hopeless:
            hopeless.skip(free, at)
        if not len(free := free[at[free] < ends[free]]):
            return np.where(at < ends, at, UNMATCHED)
        proposals = book.slots[at[free]]
        asked, new = np.unique(book.institutions[proposals], return_counts=True)
        slots = np.append(
            held[concatenated_ranges(firsts[asked], counts[asked])], np.sort(proposals)
        )
        slots.sort(kind="stable")  # which merges the two sorted runs
        lengths = counts[asked] + new
        chosen = book.choose(policy, slots, asked, lengths)
        rejected = slots[np.flatnonzero(~chosen)]
        counts[asked] = lengths - np.bincount(
            asked.searchsorted(book.institutions[rejected]), minlength=len(asked)
        )
        held[concatenated_ranges(firsts[asked], counts[asked])] = slots[chosen]
        at[free := book.applicants[rejected]] += 1
        if hopeless:
            hopeless.learn(rejected)


def immediate_acceptance(book: Applications, policy: ConfiguredPlugin | None) -> Ints:
    """In the k-th round, all who have no place apply to their k-th choice. Acceptance is final."""
    matched, free = np.full(len(book.types), UNMATCHED), np.arange(len(book.types))
    seated = np.zeros((len(book.seats), len(book.shares.labels)), dtype=np.int64)
    lengths = np.diff(book.starts)
    for choice in range(lengths.max(initial=0)):
        free = free[(matched[free] == UNMATCHED) & (lengths[free] > choice)]
        slots = np.sort(book.slots[book.starts[free] + choice])
        asked, counts = np.unique(book.institutions[slots], return_counts=True)
        taken = slots[book.choose(policy, slots, asked, counts, seated[asked])]
        np.add.at(seated, (book.institutions[taken], book.kinds[taken]), 1)
        matched[book.applicants[taken]] = book.entries[taken]
    return matched


MECHANISMS = {each.__name__: each for each in (deferred_acceptance, immediate_acceptance)}


class _Hopeless:
    """Under a policy that goes by cutoffs, nobody need apply behind one of their type who failed.

    Passing over those applications saves rounds. It changes no match, since under such a policy
    the order in which people apply does not matter.
    """

    def __init__(self, book: Applications, policy: ConfiguredPlugin | None) -> None:
        self._book = book
        self._targets = (
            policy.targets if policy and is_built_in(policy, "reserve_and_quota") else None
        )
        self._kinds = len(self._targets.labels) if self._targets else 1
        self._bars = np.full(len(book.seats) * self._kinds, len(book.listed))

    def learn(self, rejected: Ints) -> None:
        np.minimum.at(self._bars, self._queue(rejected), rejected)

    def skip(self, free: Array, at: Ints) -> None:
        """Move each applicant on to an entry that has a chance, or to the end of their list."""
        ends = self._book.starts[1:]
        while len(free := free[at[free] < ends[free]]):
            slots = self._book.slots[at[free]]
            at[free := free[slots > self._bars[self._queue(slots)]]] += 1

    def _queue(self, slots: Ints) -> Array:
        institutions = self._book.institutions[slots]
        if not self._targets:
            return institutions
        return np.asarray(
            institutions * self._kinds + self._targets.types.of(self._book.kinds[slots])
        )
