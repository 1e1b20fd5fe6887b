"""Whose outcome the rule for ties decided. In a selection, arrays are in the order of priority.

A shortcut is taken only where the policy has declared enough to prove it. Otherwise the policy is
asked again, and if that would take too long, the answer is marked as incomplete.

A *level* is a stretch of the order of priority in which everyone is tied. A *profile* is a number
for all else that the policy knows of a person. *Twins* have the same level and the same profile.
Only the order of those who are not twins is worth varying, and whatever can happen to one twin can
happen to the other.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from simdiv.common.arrays import Array, Bools, Ints
from simdiv.decisions.settings import SelectSettings
from simdiv.engine.choose import FloorsAndCaps
from simdiv.engine.markets import (
    MarketApplications,
    Round,
    free_seats_at,
    goes_down_one_order,
    takes_everyone,
    went_by_floors_and_caps,
)
from simdiv.errors import PluginError
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.sheets.applications import Applications

if TYPE_CHECKING:
    from simdiv.decisions.decision import Inputs
    from simdiv.decisions.selection_run import SelectionRun


SeatsInOrder = Callable[[Ints], Array]
"""From an order of the people to the kind of seat, or VACANT, at each place in that order."""


class Ties(NamedTuple):
    decided: Bools
    """Those whom one order of equal scores selects, and another does not."""
    is_complete: bool
    """Whether it is proved that there is nobody else."""


def ties_under_merit(inputs: "Inputs[SelectSettings]") -> Bools:
    """Those whose outcome a tie decides if the free seats go by priority alone."""
    is_waiting = ~inputs.ranked.is_seated
    free_seats = inputs.seats - int(np.count_nonzero(inputs.ranked.is_seated))
    is_tied = np.zeros_like(is_waiting)
    is_tied[is_waiting] = tied_at_cutoff(inputs.ranked.levels[is_waiting], free_seats)
    return is_tied


def tied_at_cutoff(levels: Ints, seats: int) -> Bools:
    """Those tied with both the last person in and the first person out."""
    if not 0 < seats < len(levels) or levels[seats - 1] != levels[seats]:
        return np.zeros(len(levels), dtype=bool)
    return np.asarray(levels == levels[seats])


def ties_reach_the_targets(run: "SelectionRun") -> bool:
    """Under `unstated`, a tie at merit's cutoff can change how many seats the unstated are due."""
    inputs = run.inputs
    if not inputs.unstated or not (run.policy.traits.needs_target or run.leaves_unstated_to_merit):
        return False
    patterns = inputs.unstated.patterns[inputs.ranked.types[ties_under_merit(inputs)]]
    return len(np.unique(patterns)) > 1


def ties_among_candidates(run: "SelectionRun") -> Ties:
    """When the policy's own list of candidates is all that a tie can change."""
    if bounds := run.floors_and_caps:
        return Ties(_tied_under_bounds(run, bounds), is_complete=True)
    is_seated = run.candidates.is_seated  # only a policy with kinds of seat is shown the seated
    search = TieSearch(
        levels=run.candidates.levels,
        profiles=_profiles(run.queues.types[0], is_seated),
        seats=run.candidates_seats,
        ask=run.choose,
        most_questions=_most_questions(run),
    )
    if run.policy.traits.greedy and not is_seated.any():
        return _carry_out(search, lambda: search.by_greedy_policy(run.seating is not None))
    return _carry_out(search, search.by_any_policy)


def ties_by_deciding_again(run: "SelectionRun") -> Ties:
    """When a tie can change the targets or the policy's own order, all is worked out anew."""
    ranked = run.inputs.ranked
    profiles = _profiles(ranked.types, ranked.is_seated)
    if has_own_order := run.order.own_priority(run.inputs) is not None:
        profiles = np.arange(len(ranked))  # it may go by any column, so that nobody has a twin
    search = TieSearch(
        levels=ranked.levels,
        profiles=profiles,
        seats=np.where(run.selected, 0, VACANT),
        ask=lambda order: np.where(run.again(run.inputs.in_order(order)).selected, 0, VACANT),
        most_questions=_most_questions(run),
    )
    decided, is_complete = _carry_out(search, search.by_any_policy)
    return Ties(decided, is_complete and not (has_own_order and run.candidates.has_ties))


def _tied_under_bounds(run: "SelectionRun", bounds: FloorsAndCaps) -> Bools:
    """Of the candidates, under a policy that fills floors, and then goes by priority under caps.

    A person does best when put first on their level, and worst when put last. No order of the ties
    changes the level of a type's k-th member, nor of the k-th contender for the open seats, so
    those levels settle both cases.
    """
    levels = run.candidates.levels
    floors, caps = bounds.floors[0], bounds.caps[0]
    open_seats = run.free_seats - int(floors.sum())
    all_types = run.queues.types[0]
    within_reach = np.minimum(bounds.caps + 1, run.queues.available)  # nobody else can matter
    front = np.sort(run.queues.between(0, within_reach)[0])
    types = all_types[front]
    places = TypeQueues(types[None], len(caps)).places[0]
    contenders = front[(floors[types] <= places) & (places < caps[types])]
    before_all = -1
    after_all = int(levels.max(initial=0)) + 1

    def level_of_member(place_by_type: Ints) -> Array:
        found = np.where(place_by_type < 0, before_all, after_all)
        is_there = places == place_by_type[types]
        found[types[is_there]] = levels[front[is_there]]
        return found

    def level_of_contender(place: int) -> int:
        if place < 0:
            return before_all
        return levels[contenders[place]] if place < len(contenders) else after_all

    # By type: up to this level the best case wins, and from that level the worst case loses.
    last_open = np.minimum(level_of_member(caps - 1), level_of_contender(open_seats - 1))
    may_win = np.maximum(level_of_member(floors - 1), last_open)
    first_out = np.minimum(level_of_member(caps), level_of_contender(open_seats))
    may_lose = np.maximum(level_of_member(floors), first_out)

    is_tied = np.zeros(len(levels), dtype=bool)
    in_doubt = slice(levels.searchsorted(may_lose.min()), levels.searchsorted(may_win.max() + 1))
    own_levels, own_types = levels[in_doubt], all_types[in_doubt]
    is_tied[in_doubt] = (may_lose[own_types] <= own_levels) & (own_levels <= may_win[own_types])
    return is_tied


def _profiles(types: Array, is_seated: Bools) -> Ints:
    """A number that two people share if they are of one type, and both or neither are seated."""
    return np.asarray(2 * types.astype(np.int64) + is_seated)


def _carry_out(search: "TieSearch", method: Callable[[], Ties]) -> Ties:
    """The decision stands even if the policy fails, or runs out of time, in another order."""
    try:
        return method()
    except PluginError:
        return search.found(is_complete=False)


def _most_questions(run: "SelectionRun") -> int:
    """This goes by the size of the pool and not by the clock, so that a record can be repeated."""
    size = len(run.inputs.ranked)
    if run.policy.traits.greedy or run.floors_and_caps is not None:
        return min(max(1_000_000 // size, 8), 720)
    # Nothing is known of how long this policy takes. It may be solving an integer program.
    return min(max(50_000 // size**2, 1), 128)


# Asking a policy again, with equal scores in other orders


class TieSearch:
    """Arrays are by person, in the order of priority that was used."""

    def __init__(
        self, *, levels: Ints, profiles: Ints, seats: Array, ask: SeatsInOrder, most_questions: int
    ) -> None:
        """`levels` rise down the order. Each call of `ask` is a question."""
        self._levels = levels
        self._profiles = profiles
        self._seats = seats
        self._ask = ask
        self._questions_left = most_questions
        self._is_ever_in: Bools = seats != VACANT
        self._is_ever_out: Bools = seats == VACANT

    def by_any_policy(self) -> Ties:
        """Try every order. If they are too many, try those most likely to make a difference."""
        if self._try_every_order():
            return self.found(is_complete=True)
        self._try_losers_first()
        for order in itertools.islice(self._extreme_orders(), self._questions_left):
            self._try(order)
        return self.found(is_complete=False)

    def by_greedy_policy(self, has_kinds_of_seat: bool) -> Ties:
        """Under a greedy policy, a person does best when first on their level and worst when last.

        So two orders for each profile settle it. With several kinds of seat that is proved
        only if those orders change nothing, since one change can set off others further on.
        """
        if 2 * len(np.unique(self._profiles[self._contested])) > self._questions_left:
            self._try_losers_first()
            return self.found(is_complete=False)
        is_unchanged = True
        for order in self._extreme_orders():
            is_unchanged &= np.array_equal(self._try(order), self._seats)
        return self.found(is_unchanged or not has_kinds_of_seat or self._try_every_order())

    def found(self, is_complete: bool) -> Ties:
        """All who have been seen both in and out, or have a twin who was."""
        levels = self._levels
        is_in_doubt = np.isin(levels, levels[self._is_ever_in]) & np.isin(
            levels, levels[self._is_ever_out]
        )
        people = np.flatnonzero(is_in_doubt)
        twins = levels[people] * (int(self._profiles.max(initial=0)) + 1) + self._profiles[people]
        may_win = np.isin(twins, twins[self._is_ever_in[people]])
        may_lose = np.isin(twins, twins[self._is_ever_out[people]])
        decided = np.zeros(len(levels), dtype=bool)
        decided[people] = may_win & may_lose
        return Ties(decided, is_complete)

    def _try(self, order: Ints) -> Array:
        """Each person's seat if they stand in that order."""
        self._questions_left -= 1
        seats = np.empty_like(self._seats)
        seats[order] = self._ask(order)
        self._is_ever_in |= seats != VACANT
        self._is_ever_out |= seats == VACANT
        return seats

    def _try_losers_first(self) -> None:
        self._try(np.lexsort((self._seats != VACANT, self._levels)))

    @cached_property
    def _contested(self) -> Ints:
        """Everyone on a level where people fare differently, unless they are all twins."""
        by_seat = self._levels_split(self._seats)
        by_profile = self._levels_split(self._profiles)
        return np.flatnonzero(np.isin(self._levels, np.intersect1d(by_seat, by_profile)))

    def _extreme_orders(self) -> Iterator[Ints]:
        """On the contested levels, each profile first, and then last."""
        people = self._contested
        for profile in np.unique(self._profiles[people]):
            has_it = self._profiles[people] == profile
            for goes_last in ~has_it, has_it:
                moved = people[np.lexsort((goes_last, self._levels[people]))]
                if not np.array_equal(moved, people):
                    order = np.arange(len(self._levels))
                    order[people] = moved
                    yield order

    def _try_every_order(self) -> bool:
        """Unless there are too many; and say whether it was done."""
        stretches = []
        order_count = 1
        for level in self._levels_split(self._profiles):
            stretch = range(*self._levels.searchsorted([level, level + 1]))
            stretches.append(stretch)
            order_count *= _number_of_orders(self._profiles[stretch], self._questions_left + 1)
            if order_count - 1 > self._questions_left:  # the order that was used is known
                return False
        as_used = np.arange(len(self._levels))
        places = [place for stretch in stretches for place in stretch]
        by_level = [_orders_of(stretch, self._profiles) for stretch in stretches]
        for parts in itertools.product(*by_level):
            order = as_used.copy()
            order[places] = [person for part in parts for person in part]
            if not np.array_equal(order, as_used):
                self._try(order)
        return True

    def _levels_split(self, values: Array) -> Ints:
        """The levels on which not everyone has the same value."""
        differs = (self._levels[1:] == self._levels[:-1]) & (values[1:] != values[:-1])
        return np.unique(self._levels[1:][differs])


def _number_of_orders(profiles: Ints, most: int) -> int:
    """Of one level's people, with twins kept in their order; or else some number above `most`."""
    if len(profiles) > most:
        return len(profiles)
    count = math.factorial(len(profiles))
    for twin_count in np.unique(profiles, return_counts=True)[1].tolist():
        count //= math.factorial(twin_count)
    return count


def _orders_of(people: Sequence[int], profiles: Ints) -> list[list[int]]:
    """Every order of some people in which twins keep theirs."""
    twins = [person for person in people if profiles[person] == profiles[people[0]]]
    others = [person for person in people if profiles[person] != profiles[people[0]]]
    if not others:
        return [twins]
    orders = []
    for order_of_others in _orders_of(others, profiles):
        for places in itertools.combinations(range(len(people)), len(twins)):
            order = order_of_others.copy()
            for place, twin in zip(places, twins, strict=True):
                order.insert(place, twin)
            orders.append(order)
    return orders


# In a market


class TieWatch:
    """Watches a mechanism's rounds. If no tie matters in any, every order of ties runs the same."""

    def __init__(
        self,
        applications: MarketApplications,
        ranked: Applications,
        live: Applications,
        policy: ConfiguredPlugin,
    ) -> None:
        self._applications = applications
        self._ranked = ranked
        self._live = live
        self._policy = policy
        self._can_be_tied = ranked.has_keys and not _scores_all_differ(applications)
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
        in_live = self._applications.slot_applications
        numbers = self._live.numbers
        is_tied = self._ranked.are_tied(numbers[in_live[slots]], numbers[in_live[next_slots]])
        return bool((is_tied & (institutions[slots] == institutions[next_slots])).any())


def _scores_all_differ(applications: MarketApplications) -> bool:
    """A quick test, which is enough where scores have many digits."""
    scores = applications.slot_scores
    if scores is None or len(applications.seated):  # who may have no score
        return False
    if applications.score_of_unranked is not None:
        return False
    return not (scores[:-1] == scores[1:]).any()
