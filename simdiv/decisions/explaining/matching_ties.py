"""Whether a tie may have decided any place in a matching.

One rejection sets off others, so it is not enough to look at who was turned down in the end. A tie
in an early round can change the matching, even if both of the tied are turned down later.
"""

import numpy as np

from simdiv.arrays import Bools, Ints
from simdiv.decisions.ranking import RankedApplicants
from simdiv.engine.markets.applications import Applications
from simdiv.engine.markets.choosing import free_seats_at, goes_down_one_order, takes_everyone
from simdiv.engine.markets.rounds import Round, went_by_floors_and_caps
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
        if self._can_be_tied and policy.traits.seating and len(applications.seated):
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
        if self._only_passing_a_winner_matters(one_round):
            return np.asarray(one_round.is_chosen[:-1] != one_round.is_chosen[1:])
        _, institutions, lengths = one_round.candidates
        free_seats = free_seats_at(self._applications, institutions, one_round.seated)
        has_a_choice = (free_seats > 0) & ~takes_everyone(self._policy, lengths, free_seats)
        return np.asarray(has_a_choice.repeat(lengths)[:-1])

    def _only_passing_a_winner_matters(self, one_round: Round) -> bool:
        """Whether two winners, or two losers, are sure to change nothing by changing places."""
        policy = self._policy
        if policy.traits.seating:
            return False
        if policy.traits.greedy or goes_down_one_order(policy):
            return True
        return went_by_floors_and_caps(one_round, self._applications, policy)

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
    if applications.score_of_unranked is not None:
        return False
    return not (scores[:-1] == scores[1:]).any()
