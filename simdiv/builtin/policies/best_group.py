"""The one best solution of an integer program whose first variables say who is in a group.

Groups are compared by several totals in turn. If two are equal in all, the one is taken that has
the earliest person whom the other lacks. So no choice is left to the solver.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from simdiv.builtin.policies.integer_programs import Condition, IntegerProgram
from simdiv.builtin.policies.least_cost import LeastCost
from simdiv.builtin.policies.solver import OutOfTime, Solver
from simdiv.common.arrays import Ints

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

    All its solutions must have the same number of people. Someone may stand in for a *twin*, who
    is in the same equations, so only the number taken of each set of twins is sure to be the best.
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
    """Find a cheapest group. Returns whether another may be as cheap, other than by twins."""
    if search.excess <= max(_SMALL_EXCESS, tolerance):
        search.finish()
        return search.core().can_vary_beyond_twins()
    # One search of the other groups usually proves both that this is a cheapest, and the only one.
    while search.core().can_vary_beyond_twins():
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
    while True:
        core = search.core()
        people = np.flatnonzero(core.is_free[:person_count])
        is_in = search.best[people]
        has_the_earliest = (is_in[:-1] >= is_in[1:]).all()
        if has_the_earliest or not core.can_vary_beyond_twins():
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

    Each outsider has a new variable, which is 1 if they are *named* as that someone. A person's
    *change* is 1 if they join, and −1 if they leave. The inequalities:

        for each outsider:  named − their change ≤ 0
        for each member:    those named after them − their change ≤ 1
        for all together:   − those named ≤ −1

    It costs a little more to name a later outsider, so the earliest who can join does.
    """
    from scipy.sparse import csc_array

    members = people[solution[people] == 1]
    outsiders = people[solution[people] == 0]
    # SciPy 1.14's solver takes only 32-bit indices.
    cells = np.array([range(len(people)), np.append(outsiders, members)], dtype=np.int32)
    changes = csc_array(
        (np.ones(len(people)), tuple(cells)), shape=(len(people) + 1, len(solution))
    )
    named = np.vstack(
        [np.eye(len(outsiders)), outsiders > members[:, None], -np.ones(len(outsiders))]
    )
    return Condition(
        rows=-changes,
        origin=solution,
        limits=np.concatenate([np.zeros(len(outsiders)), np.ones(len(members)), [-1]]),
        new_rows=csc_array(named),
        new_costs=np.linspace(0, 0.5, len(outsiders)),
    )
