"""Whose outcome in a selection was decided by the rule for ties. Arrays are in priority order."""

from typing import NamedTuple

import numpy as np

from simdiv.arrays import Bools, Ints
from simdiv.decisions.explaining.quota_selection import QuotaSelection
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.selection_input import SelectionInput


class Ties(NamedTuple):
    decided: Bools
    """The column `tie_decided`."""
    affected: Bools
    """Those, and any others whom another order of the ties was seen to affect, for a note."""


def ties_in(run: PolicyRun) -> Ties:
    given = run.given
    among_candidates = _among_candidates(run)
    decided = run.for_everyone(among_candidates.decided, False) & ~given.ranked.is_seated
    affected = run.for_everyone(among_candidates.affected, False) & ~given.ranked.is_seated
    if run.leaves_unstated_to_merit:
        at_cutoff = ties_under_merit(given)
        if (at_cutoff & given.is_unstated).any():
            decided |= at_cutoff & (given.is_unstated | run.policy.declared.keeps_order)
            affected |= at_cutoff
    return Ties(decided, affected)


def ties_under_merit(given: SelectionInput) -> Bools:
    """Those whose outcome a tie decides if the free seats go by priority alone."""
    is_waiting = ~given.ranked.is_seated
    free_seats = given.seats - int(np.count_nonzero(given.ranked.is_seated))
    is_tied = np.zeros_like(is_waiting)
    is_tied[is_waiting] = _tied_at_cutoff(given.ranked.levels[is_waiting], free_seats)
    return is_tied


def _among_candidates(run: PolicyRun) -> Ties:
    declared = run.policy.declared
    levels = run.candidates.levels
    if not run.free_seats or not len(levels) or declared.draws_order:
        is_tied = np.zeros(len(levels), dtype=bool)
    elif selection := QuotaSelection.of(run):
        is_tied = selection.tie_decided(levels)
    elif declared.keeps_order:
        is_tied = _tied_at_cutoff(levels, run.free_seats)
    else:
        is_tied = _has_twin_with_other_outcome(run.queues.types[0], levels, run.is_chosen)
        return Ties(is_tied, is_tied | _changed_by_reversing_ties(run))
    return Ties(is_tied, is_tied)


def _tied_at_cutoff(levels: Ints, seats: int) -> Bools:
    """Those tied with both the last person in and the first person out."""
    if not 0 < seats < len(levels) or levels[seats - 1] != levels[seats]:
        return np.zeros(len(levels), dtype=bool)
    return np.asarray(levels == levels[seats])


def _has_twin_with_other_outcome(types: Ints, levels: Ints, is_chosen: Bools) -> Bools:
    """Twins have the same type and score, so only the tie rule can have told them apart."""
    twins = levels * (int(types.max()) + 1) + types
    return np.where(is_chosen, np.isin(twins, twins[~is_chosen]), np.isin(twins, twins[is_chosen]))


def _changed_by_reversing_ties(run: PolicyRun) -> Bools:
    """This finds ties between types, of which a policy's outcome alone says nothing."""
    levels = run.candidates.levels
    is_chosen = run.is_chosen
    is_changed = np.zeros(len(levels), dtype=bool)
    if ((levels[1:] == levels[:-1]) & (is_chosen[1:] != is_chosen[:-1])).any():
        order = len(levels) - 1 - np.argsort(levels[::-1], kind="stable")
        is_chosen_then, _ = run.choose(order)
        is_changed[order] = is_chosen_then != is_chosen[order]
    return is_changed
