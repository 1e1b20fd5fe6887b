"""Whether a tie may have decided any place in a matching.

One rejection sets off others, so it is not enough to look at who was turned down in the end. A tie
in an early round can change the matching, even if both of the tied are turned down later.
"""

import numpy as np

from simdiv.arrays import Bools, Ints
from simdiv.decisions.ranking import RankedApplicants
from simdiv.engine.markets.applications import Applications
from simdiv.engine.markets.choosing import free_seats_at
from simdiv.engine.markets.rounds import Round, rivals_in
from simdiv.extension.configured_plugins import ConfiguredPlugin


class TieWatch:
    """Watches a mechanism's rounds. If no tie matters in any, every order of ties runs the same."""

    def __init__(
        self, applications: Applications, ranked: RankedApplicants, policy: ConfiguredPlugin
    ) -> None:
        self._applications = applications
        self._ranked = ranked
        self._policy = policy
        self._can_be_tied = bool(ranked.applicants.keys) and not _scores_all_differ(applications)
        self.may_have_decided = False
        if self._can_be_tied and policy.declared.seating and len(applications.seated):
            # The seated are in no round, and yet their priority decides their kind of seat.
            slots = np.arange(len(applications.institutions))
            self.may_have_decided = self._any_tied(slots[:-1], slots[1:])

    def see(self, one_round: Round) -> None:
        if self._can_be_tied and not self.may_have_decided:
            slots = one_round.candidates.slots
            places = np.flatnonzero(self._order_may_matter(one_round))
            self.may_have_decided = self._any_tied(slots[places], slots[places + 1])

    def _order_may_matter(self, one_round: Round) -> Bools:
        """For each candidate but the last: whether changing places with the next might matter."""
        policy = self._policy
        if not policy.declared.seating and (
            policy.is_greedy or self._has_floors_and_caps(one_round)
        ):
            return np.asarray(one_round.is_chosen[:-1] != one_round.is_chosen[1:])
        _, institutions, lengths = one_round.candidates
        free_seats = free_seats_at(self._applications, institutions, one_round.seated)
        takes_all = (lengths <= free_seats) & ("fills_seats" in policy.properties)
        has_a_choice = (free_seats > 0) & ~takes_all
        return np.asarray(has_a_choice.repeat(lengths)[:-1])

    def _has_floors_and_caps(self, one_round: Round) -> bool:
        return rivals_in(one_round, self._applications, self._policy) is not None

    def _any_tied(self, slots: Ints, next_slots: Ints) -> bool:
        institutions = self._applications.slot_institutions
        applications = self._applications.slot_applications
        is_tied = self._ranked.are_tied(applications[slots], applications[next_slots])
        return bool((is_tied & (institutions[slots] == institutions[next_slots])).any())


def _scores_all_differ(applications: Applications) -> bool:
    """A quick test, which is enough where scores have many digits."""
    scores = applications.slot_scores
    if scores is None or len(applications.seated):  # who may have no score
        return False
    return not (scores[:-1] == scores[1:]).any()
