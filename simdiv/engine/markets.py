"""A market's applications as arrays, and what its institutions choose from them in one round.

Applications are numbered list by list, each list from its first choice. Each application also has
a *slot*: its place when the applications are laid out institution by institution, each in that
institution's order of priority. So sorting some slots puts them in the order that a policy needs.

Several markets of one size can stand side by side as if they were one, in which nobody applies
outside their own. Applicants and institutions are then numbered market by market.

Slots lie all over memory, where `take` fetches them faster than indexing does.
"""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import Factory, frozen

from simdiv.common.arrays import Array, Bools, Floats, Ints, narrow_indices, with_gaps_filled
from simdiv.engine.choose import FloorsAndCaps, floors_and_caps_in, seating_of, selected_from
from simdiv.errors import SimdivError
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.declarations import Seating
from simdiv.extension.problem import Batch
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.theory.targets import Target, TargetSet

UNMATCHED = -1
"""A matching holds each applicant's successful application, or this."""

NOBODY = -1
"""As a rival: there is none whom it would do to pass."""
NO_NEED = 2**62
"""As a rival: there is room without passing anyone. It stands behind every real position."""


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


# What each of many institutions chooses. The policy None stands for merit.


class Candidates(NamedTuple):
    """Several pools to choose from, each at one institution."""

    slots: Ints
    """The pools end to end, each in rising order."""
    institutions: Ints
    """By pool."""
    lengths: Ints
    """By pool."""


def goes_down_one_order(policy: ConfiguredPlugin | None) -> bool:
    """Whether each institution simply takes its first slots, as under merit or a lottery."""
    return policy is None or policy.traits.keeps_order or policy.traits.draws_order


def choose(
    applications: MarketApplications,
    policy: ConfiguredPlugin | None,
    candidates: Candidates,
    seated: Ints | None = None,
) -> Bools:
    """Which of the candidates' slots are chosen.

    `seated` is (pools, types): those who have a place at each institution, if they are more than
    had one from the start.
    """
    slots, institutions, lengths = candidates
    free_seats = free_seats_at(applications, institutions, seated)
    if policy is None or goes_down_one_order(policy):
        ends: Ints = lengths.cumsum() - lengths + free_seats
        return np.arange(len(slots)) < ends.repeat(lengths)
    if policy.traits.seating and len(applications.seated) and seated is None:
        return _choose_by_seating(applications, policy, candidates)

    # With only ranks, a policy that may need scores is always asked, so that it can say so.
    may_lack_scores = applications.scores is None and not policy.traits.bounds
    takes_all = takes_everyone(policy, lengths, free_seats) & (not may_lack_scores)
    is_chosen: Bools = takes_all.repeat(lengths)
    is_asked = (free_seats > 0) & ~takes_all
    if is_asked.all() and len(slots):
        is_chosen[_ask(applications, policy, candidates, seated)] = True
    elif is_asked.any():
        positions = np.flatnonzero(is_asked.repeat(lengths))
        asked = Candidates(slots[positions], institutions[is_asked], lengths[is_asked])
        chosen = _ask(applications, policy, asked, None if seated is None else seated[is_asked])
        is_chosen[positions[chosen]] = True
    return is_chosen


def takes_everyone(policy: ConfiguredPlugin, lengths: Ints, free_seats: Ints) -> Bools:
    """For each pool, whether the policy is sure to take all of it."""
    return (lengths <= free_seats) & ("fills_seats" in policy.traits.properties)


def free_seats_at(
    applications: MarketApplications, institutions: Ints, seated: Ints | None
) -> Ints:
    """`seated` is as for `choose`."""
    if seated is None:
        return applications.free_seats[institutions]
    return np.asarray(applications.seats[institutions] - seated.sum(axis=1))


def batch_of(
    applications: MarketApplications,
    policy: ConfiguredPlugin,
    candidates: Candidates,
    seated: Ints | None = None,
) -> Batch:
    """`seated` is as for `choose`."""
    slots, institutions, lengths = candidates
    if seated is None:
        seated = applications.seated_counts[institutions]
    scores = applications.slot_scores_for_policy
    seats = applications.seats[institutions, None]
    return Batch(
        queues=TypeQueues(applications.slot_types[slots], applications.type_count, lengths),
        scores=None if scores is None else scores[slots],
        signals=applications.signals_for(policy, slots),
        seats=seats - seated.sum(axis=1, keepdims=True),
        capacity=seats,
        seated=seated,
        shares=applications.shares.rows(institutions),
        stream=lambda pool: applications.rng(int(institutions[pool])),
        own_targets=applications.own_targets_for(policy, institutions),
        institutions=institutions,
    )


def _ask(
    applications: MarketApplications,
    policy: ConfiguredPlugin,
    candidates: Candidates,
    seated: Ints | None,
) -> Ints:
    """The positions in `candidates.slots` that the policy selects."""
    try:
        return selected_from(policy, batch_of(applications, policy, candidates, seated))
    except SimdivError as error:
        error.row = None  # which was an institution, and would be taken for a replication
        raise


def _choose_by_seating(
    applications: MarketApplications, policy: ConfiguredPlugin, candidates: Candidates
) -> Bools:
    """Who else gets in depends on which kinds of seat the seated take, at their own priority."""
    seated_slots = applications.seated_slots
    seated_at = applications.slot_institutions[seated_slots]
    pools = np.split(candidates.slots, candidates.lengths.cumsum())[:-1]
    answers = [np.empty(0, dtype=bool)]
    for institution, pool in zip(candidates.institutions.tolist(), pools, strict=True):
        if not applications.free_seats[institution]:
            answers.append(np.zeros(len(pool), dtype=bool))
            continue
        first, end = seated_at.searchsorted([institution, institution + 1])
        everyone = np.union1d(pool, seated_slots[first:end])
        is_seated = ~np.isin(everyone, pool)
        seating = seating_at(applications, policy, institution, everyone, is_seated)
        answers.append(np.asarray(seating.seats)[~is_seated] != VACANT)
    return np.concatenate(answers)


def seating_at(
    applications: MarketApplications,
    policy: ConfiguredPlugin,
    institution: int,
    slots: Ints,
    is_seated: Bools,
) -> Seating:
    """The seating of some sorted slots of one institution, under a policy that declares one."""
    pool = Candidates(slots, np.array([institution]), np.array([len(slots)]))
    nobody = np.zeros((1, applications.type_count), dtype=np.int64)
    batch = batch_of(applications, policy, pool, seated=nobody)
    return seating_of(policy.at(institution), batch, is_seated)


# One round of a mechanism, and whom each loser in it would have had to pass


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
