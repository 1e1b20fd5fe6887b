"""A market's applications, as arrays.

Applications are numbered list by list, each list from its first choice. Each application also has
a *slot*: its place when the applications are laid out institution by institution, each in that
institution's order of priority. So sorting some slots puts them in the order that a policy needs.

Several markets of one size can stand side by side as if they were one, in which nobody applies
outside their own. Applicants and institutions are then numbered market by market.

Slots lie all over memory, where `take` fetches them faster than indexing does.
"""

from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np
from attrs import Factory, frozen

from simdiv.arrays import Array, Floats, Ints, narrow_indices, with_gaps_filled
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.theory.targets import Target, TargetSet

UNMATCHED = -1
"""A matching holds each applicant's successful application, or this."""


def of_successful(values: Array, matched: Ints, otherwise: int) -> Ints:
    """By applicant: what `values`, which is by application, has for their successful one."""
    is_matched = matched != UNMATCHED
    found = np.full(len(matched), otherwise)
    found[is_matched] = values[matched[is_matched]]
    return found


@frozen(eq=False, kw_only=True)
class MarketApplications:
    """Who applies where, in what order of priority, and what each institution has to give."""

    list_starts: Ints
    """Each applicant's first application, and then the number of applications."""
    types: Ints
    """By applicant."""
    institutions: Ints
    """By application."""
    scores: Floats | None
    """By application."""
    score_of_unranked: float | None = None
    """What a policy is shown in place of a score that is NaN."""
    tickets: Floats | None = None
    """By application, under a policy that declares a column of them."""
    ranked: Ints
    """All the applications, with those to any one institution in its order of priority."""
    seated: Ints = Factory(lambda: np.empty(0, dtype=np.int64))
    """The applications of those who already hold a place. Each is the only one on its list."""
    seats: Ints
    """By institution, with the seats of those seated."""
    targets: TargetSet
    shares: Target
    """What a "pool" target stands for: one row for all the institutions, or a row for each."""
    own_targets: Target | None
    """A row for each institution, if any has a target of its own."""
    rng: Callable[[int], np.random.Generator]
    """An institution's generator, anew each time, so that it answers the same question alike."""
    market_count: int = 1
    """How many markets stand side by side."""

    @cached_property
    def slot_applications(self) -> Ints:
        institutions = narrow_indices(self.institutions, len(self.seats))  # for a radix sort
        return self.ranked.take(institutions.take(self.ranked).argsort(kind="stable"))

    @cached_property
    def slots(self) -> Ints:
        """By application."""
        slots = np.empty_like(self.slot_applications)
        slots[self.slot_applications] = np.arange(len(slots))
        return slots

    @cached_property
    def demand(self) -> Ints:
        """Each institution's number of applications."""
        return np.bincount(self.institutions, minlength=len(self.seats))

    @cached_property
    def slot_institutions(self) -> Array:
        return np.arange(len(self.seats), dtype=np.int32).repeat(self.demand)

    @cached_property
    def slot_applicants(self) -> Array:
        applicants = np.arange(len(self.types), dtype=np.int32).repeat(np.diff(self.list_starts))
        return applicants.take(self.slot_applications)

    @cached_property
    def slot_types(self) -> Array:
        return narrow_indices(self.types, self.type_count)[self.slot_applicants]

    @cached_property
    def slot_scores(self) -> Floats | None:
        return None if self.scores is None else self.scores.take(self.slot_applications)

    @cached_property
    def slot_scores_for_policy(self) -> Floats | None:
        scores = self.slot_scores
        if scores is None or self.score_of_unranked is None:
            return scores
        return with_gaps_filled(scores, self.score_of_unranked)

    @property
    def type_count(self) -> int:
        return len(self.shares.labels)

    @cached_property
    def seated_slots(self) -> Ints:
        """In rising order."""
        return np.sort(self.slots[self.seated])

    @cached_property
    def seated_counts(self) -> Ints:
        """(institutions, types)"""
        counts = np.zeros((len(self.seats), self.type_count), dtype=np.int64)
        slots = self.seated_slots
        np.add.at(counts, (self.slot_institutions[slots], self.slot_types[slots]), 1)
        return counts

    @cached_property
    def free_seats(self) -> Ints:
        """By institution."""
        return self.seats - np.bincount(self.institutions[self.seated], minlength=len(self.seats))

    def unseated_applicants(self) -> Ints:
        """Those who start without a place."""
        return np.delete(np.arange(len(self.types)), self.slot_applicants[self.seated_slots])

    def signals_for(self, policy: ConfiguredPlugin, slots: Ints) -> dict[Hashable, Array]:
        """What a policy reads of these slots besides their types and scores."""
        if self.tickets is None:
            return {}
        return {policy.traits.tickets: self.tickets[self.slot_applications[slots]]}

    def own_targets_for(self, policy: ConfiguredPlugin, institutions: Ints) -> Target | None:
        """These institutions' own targets, unless the policy sees a target of its own."""
        if self.own_targets and policy.targets is self.targets:
            return self.own_targets.rows(institutions)
        return None
