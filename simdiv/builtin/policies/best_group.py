"""The one best solution of an integer program whose first variables say who is in a group.

Groups are compared by several totals in turn. If two are equal in all, the one is taken that has
the earliest person whom the other lacks. So no choice is left to the solver.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simdiv.arrays import Ints
from simdiv.builtin.policies.integer_programs import Condition, IntegerProgram
from simdiv.builtin.policies.least_cost import LeastCost
from simdiv.builtin.policies.solver import OutOfTime, Solver

_SMALL_EXCESS = 20
"""Within so few steps of the bound, groups tie so often that it saves nothing to ask if they do."""


class Total(NamedTuple):
    """A sum over the people in a group, which should be as low as it can."""

    costs: Ints  # (people,)
    tolerance: int = 0
    """Totals that differ by no more than this count as equal."""


class Unproved(Exception):
    """Time ran out."""

    def __init__(self, proved: int, gap: float) -> None:
        super().__init__(proved, gap)
        self.proved = proved
        """How many of the totals were proved to be the lowest."""
        self.gap = gap
        """How far the next total may be above the lowest. It is infinite if that is not known."""


def best_group(program: IntegerProgram, totals: Sequence[Total], solver: Solver) -> Ints | None:
    """The indices of the people in the best group, or None if the program has no solution.

    All its solutions must have the same number of people.
    """
    person_count = len(totals[0].costs)
    known = None
    for index, total in enumerate(totals):
        search = LeastCost(program, total.costs, solver, total.tolerance, known)
        try:
            if not search.start():
                return None
            if index == len(totals) - 1:
                _finish_with_the_earliest(search, person_count)
                break
            if not _finish_and_see_if_tied(search, person_count, total.tolerance):
                break
        except OutOfTime:
            if search.gap == 0:
                raise Unproved(index + 1, math.inf) from None
            raise Unproved(index, search.gap) from None
        program, known = search.ties()
    return np.flatnonzero(search.best[:person_count])


def _finish_and_see_if_tied(search: LeastCost, person_count: int, tolerance: int) -> bool:
    """Find a cheapest group. Returns whether another may be as cheap."""
    if search.excess <= max(_SMALL_EXCESS, tolerance):
        search.finish()
        return search.core().can_vary()
    # One search of the other groups usually proves both that this is a cheapest, and the only one.
    while search.core().can_vary():
        before = search.best
        if not search.finish_among(_other_than(before, person_count)):
            return False
        if search.saving(search.best, before) <= tolerance:
            return True
    return False


def _finish_with_the_earliest(search: LeastCost, person_count: int) -> None:
    """Find the cheapest group, and of several the one with the earliest person."""
    if search.gap > 0 and not search.finish_among(_other_than(search.best, person_count)):
        return
    while (core := search.core()).can_vary():
        people = np.flatnonzero(core.is_free[:person_count])
        is_in = search.best[people]
        if (is_in[:-1] >= is_in[1:]).all():  # those who are in are the earliest
            return
        if not search.finish_among(_earlier_than(search.best, people)):
            return


def _other_than(solution: Ints, person_count: int) -> Condition:
    """That at least one of this solution's people leaves."""
    is_member = np.zeros(len(solution))
    is_member[:person_count] = solution[:person_count]
    return Condition(rows=is_member[None], origin=solution, limits=np.array([-1.0]))


def _earlier_than(solution: Ints, people: Ints) -> Condition:
    """That someone joins who is earlier than all who leave. Only these people can do either.

    Each person has a new variable, `later`, which is 1 if the one who joins comes later than them.
    It is 1 ahead of the first person, and 0 for the last. So it *falls* at the one who joins:

        everyone:    fall ≥ 0
        an outsider: fall ≤ their change, which is 1 if they join
        a member:    fall ≤ 0, and later ≤ 1 + their change, which is −1 if they leave

    The new variables cost a little, so that the earliest who can join does.
    """
    from scipy import sparse

    count = len(people)
    is_member = solution[people] == 1
    change = sparse.eye_array(len(solution), format="csr")[people]
    no_change = sparse.csr_array(change.shape)
    later = sparse.eye_array(count, format="csr")
    fall = sparse.eye_array(count, k=-1, format="csr") - later
    fall_from_start = (np.arange(count) == 0).astype(float)  # which the matrix `fall` leaves out

    parts = [  # the coefficients of the changes, those of the new variables, and the limits
        (no_change, -fall, fall_from_start),
        (-change[~is_member], fall[~is_member], -fall_from_start[~is_member]),
        (no_change[is_member], fall[is_member], -fall_from_start[is_member]),
        (-change[is_member], later[is_member], np.ones(is_member.sum())),
        (no_change[[-1]], later[[-1]], np.zeros(1)),
    ]
    on_changes, on_new_variables, limits = zip(*parts, strict=True)
    return Condition(
        rows=sparse.vstack(on_changes, format="csc"),
        origin=solution,
        limits=np.concatenate(limits),
        new_rows=sparse.vstack(on_new_variables),
        new_costs=np.full(count, 0.5 / count),
    )
