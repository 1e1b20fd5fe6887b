"""Whose outcome in a selection was decided by the rule for ties. Arrays are in priority order.

A shortcut is taken only where the policy has declared enough to prove it. Otherwise the policy is
asked again, and if that would take too long, the answer is marked as incomplete.
"""

from collections.abc import Callable

import numpy as np

from simdiv.arrays import Array, Bools, Ints
from simdiv.decisions.explaining.quota_selection import QuotaSelection
from simdiv.decisions.explaining.tie_orders import Ties, TieSearch
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.ranking import ties_reach_own_priority
from simdiv.decisions.selection_input import SelectionInput
from simdiv.errors import PluginError, collecting_notes
from simdiv.extension.type_queues import VACANT


def ties_in(run: PolicyRun) -> Ties:
    if run.policy.traits.keeps_order and not run.has_own_order:
        return Ties(ties_under_merit(run.given), is_complete=True)
    if run.policy.traits.draws_order and _ties_reach_the_targets(run):
        # Such a tie changes how many seats are drawn, and nobody can say who would then win them.
        return Ties(ties_under_merit(run.given) & run.given.is_unstated, is_complete=False)
    with collecting_notes(quietly=True):
        if _ties_reach_the_targets(run) or _ties_reach_its_own_priority(run):
            return _by_deciding_again(run)
        among_candidates = _among_candidates(run)
    decided = run.for_everyone(among_candidates.decided, False)
    if run.leaves_unstated_to_merit:
        decided = decided | (ties_under_merit(run.given) & run.given.is_unstated)
    return Ties(decided, among_candidates.is_complete)


def ties_under_merit(given: SelectionInput) -> Bools:
    """Those whose outcome a tie decides if the free seats go by priority alone."""
    is_waiting = ~given.ranked.is_seated
    free_seats = given.seats - int(np.count_nonzero(given.ranked.is_seated))
    is_tied = np.zeros_like(is_waiting)
    is_tied[is_waiting] = _tied_at_cutoff(given.ranked.levels[is_waiting], free_seats)
    return is_tied


def _ties_reach_the_targets(run: PolicyRun) -> bool:
    """Under `unstated`, a tie at merit's cutoff can change how many seats the unstated are due."""
    given = run.given
    if not given.targets.depend_on_merit:
        return False
    if not (run.policy.traits.needs_target or run.leaves_unstated_to_merit):
        return False
    patterns = given.targets.unstated_patterns[given.ranked.types[ties_under_merit(given)]]
    return len(np.unique(patterns)) > 1


def _ties_reach_its_own_priority(run: PolicyRun) -> bool:
    goes_by_it = run.has_own_order and not run.policy.traits.draws_order
    return goes_by_it and ties_reach_own_priority(run.policy, run.given.ranked)


def _among_candidates(run: PolicyRun) -> Ties:
    """When the policy's own list of candidates is all that a tie can change."""
    levels = run.candidates.levels
    if not run.free_seats or not run.candidates.has_ties or run.policy.traits.goes_by_lot:
        return Ties(np.zeros(len(levels), dtype=bool), is_complete=True)
    if run.policy.traits.keeps_order:
        return Ties(_tied_at_cutoff(levels, run.free_seats), is_complete=True)
    if selection := QuotaSelection.of(run):
        return Ties(selection.tie_decided(levels), is_complete=True)

    is_seated = run.candidates.is_seated  # only a policy with kinds of seat is shown the seated
    search = TieSearch(
        levels=levels,
        profiles=_profiles(run.queues.types[0], is_seated),
        seats=run.candidates_seats,
        ask=lambda order: run.choose(order)[0],
        most_questions=_most_questions(run),
    )
    if run.policy.traits.greedy and not is_seated.any():
        return _carry_out(search, lambda: search.by_greedy_policy(run.seating is not None))
    return _carry_out(search, search.by_any_policy)


def _by_deciding_again(run: PolicyRun) -> Ties:
    """When a tie can change the targets or the policy's own order, all is worked out anew."""
    given = run.given
    ranked = given.ranked
    profiles = _profiles(ranked.types, ranked.is_seated)
    if run.has_own_order:  # which may go by any column, so that nobody has a twin
        profiles = np.arange(len(ranked))

    def seats_in(order: Ints) -> Array:
        return np.where(PolicyRun(run.policy, given.in_order(order)).selected, 0, VACANT)

    search = TieSearch(
        levels=ranked.levels,
        profiles=profiles,
        seats=np.where(run.selected, 0, VACANT),
        ask=seats_in,
        most_questions=_most_questions(run),
    )
    decided, is_complete = _carry_out(search, search.by_any_policy)
    has_ties_of_its_own = run.has_own_order and run.candidates.has_ties
    return Ties(decided, is_complete and not has_ties_of_its_own)


def _profiles(types: Array, is_seated: Bools) -> Ints:
    """A number that two people share if they are of one type, and both or neither are seated."""
    return np.asarray(2 * types.astype(np.int64) + is_seated)


def _carry_out(search: TieSearch, method: Callable[[], Ties]) -> Ties:
    """The decision stands even if the policy fails, or runs out of time, in another order."""
    try:
        return method()
    except PluginError:
        return search.found(is_complete=False)


def _most_questions(run: PolicyRun) -> int:
    """This goes by the size of the pool and not by the clock, so that a record can be repeated."""
    size = len(run.given.ranked)
    if run.policy.traits.greedy or run.floors_and_caps is not None:
        return min(max(1_000_000 // size, 8), 720)
    # Nothing is known of how long this policy takes. It may be solving an integer program.
    return min(max(50_000 // size**2, 1), 128)


def _tied_at_cutoff(levels: Ints, seats: int) -> Bools:
    """Those tied with both the last person in and the first person out."""
    if not 0 < seats < len(levels) or levels[seats - 1] != levels[seats]:
        return np.zeros(len(levels), dtype=bool)
    return np.asarray(levels == levels[seats])
