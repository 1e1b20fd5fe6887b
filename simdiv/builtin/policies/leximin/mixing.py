"""Probabilities for some groups, under which each kind's expected seats come to the ideal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from simdiv.builtin.policies.highs import Model
from simdiv.builtin.policies.leximin.work import Work
from simdiv.common.arrays import Floats, Ints

_MOST_NUDGES = 4
_MOST_STEPS_OF_A_NUDGE = 1000
_STRETCH = 2e6
"""The most work, in microseconds, for one call of the solver."""
_LOWEST_FIRST = 100
"""How much more it counts to bring everyone to the lowest level than to go on to the ideal."""


class Lottery(NamedTuple):
    groups: sparse.csr_array  # (groups, kinds)
    probabilities: Floats  # (groups,)

    @classmethod
    def of(cls, groups: Sequence[Ints], weights: Floats) -> "Lottery":
        """A group whose weight is not above 0 is never drawn."""
        weights = np.maximum(weights, 0)
        return cls(sparse.csr_array(np.array(groups)), weights / weights.sum())

    @property
    def expected_seats(self) -> Floats:
        return np.asarray(self.probabilities @ self.groups)

    def draw(self, rng: np.random.Generator) -> Ints:
        drawn = rng.choice(len(self.probabilities), p=self.probabilities)
        return np.asarray(self.groups[[drawn]].toarray()[0])


def nudged_to(ideal: Floats, groups: Sequence[Ints], work: Work) -> Lottery:
    """Start from equal probabilities, and change them by the least squares that reach the ideal.

    That is quick, and it succeeds if the groups lie all round the ideal. A group that would get
    less than nothing is dropped, and the others are nudged again.
    """
    lottery = Lottery.of(groups, np.ones(len(groups)))
    scales = 1 / np.sqrt(np.where(ideal > 0, ideal, 1))  # which only speed up the search
    for _ in range(_MOST_NUDGES):
        in_use = np.flatnonzero(lottery.probabilities)
        matrix = sparse.diags_array(scales) @ lottery.groups[in_use].T
        lacking = scales * (ideal - lottery.expected_seats)
        changes, *_ = lsqr(matrix, lacking, atol=1e-13, btol=1e-13, iter_lim=_MOST_STEPS_OF_A_NUDGE)
        work.charge(1000 + _MOST_STEPS_OF_A_NUDGE * matrix.nnz / 2000)
        weights = lottery.probabilities.copy()
        weights[in_use] += changes
        kept = np.maximum(weights, 0)
        lottery = lottery._replace(probabilities=kept / kept.sum())
        if weights.min() >= 0:
            break
    return lottery


class Mixer:
    """The linear program for the best probabilities of the groups found so far.

    There is a row for each kind, and a last one that makes the probabilities add up to 1:

        its expected seats  ≥  a share of its seats at the lowest level
                               + a share of the rest of its ideal

    The two shares are the same for every kind. They are to be as high as they can, up to 1.
    """

    def __init__(self, kind_count: int, work: Work) -> None:
        self._kind_count = kind_count
        self._work = work
        self._groups: list[Ints] = []
        self._variables: dict[bytes, int] = {}
        """One for each of the groups."""
        self._shares: list[int] = []
        """The variables of the two shares."""
        self._model = Model.for_highest_gain()
        self._model.use_primal_simplex()
        self._model.add_empty_rows(np.zeros(kind_count), np.full(kind_count, np.inf))
        self._model.add_empty_rows(np.ones(1), np.ones(1))

    def add(self, group: Ints) -> bool:
        """Returns whether the group is new."""
        if group.tobytes() in self._variables:
            return False
        variable = self._model.add_variable(gain=0, most=np.inf, coefficients=np.append(group, 1))
        self._variables[group.tobytes()] = variable
        self._groups.append(group)
        return True

    def aim_at(self, ideal: Floats, at_lowest_level: Floats) -> None:
        for old in self._shares:
            self._model.bound_variables(old, 0, 0)
        self._shares = [
            self._model.add_variable(gain=_LOWEST_FIRST, most=1, coefficients=-at_lowest_level),
            self._model.add_variable(gain=1, most=1, coefficients=at_lowest_level - ideal),
        ]

    def best_lottery(self) -> Lottery | None:
        """If the work runs out, it is the best so far, or None."""
        step_cost = 10 + self._kind_count**2 / 200
        is_solved = False
        while not (is_solved or self._work.is_used_up):
            # It goes on in stretches, because Python cannot act on Ctrl-C while the solver runs.
            self._model.limit_steps(1 + min(self._work.microseconds_left, _STRETCH) / step_cost)
            is_solved = self._model.solve()
            self._work.charge((self._model.steps + 20) * step_cost + len(self._groups))
        if not self._model.has_solution:
            return None
        weights = self._model.values[list(self._variables.values())]
        in_use = np.flatnonzero(weights > 0)
        return Lottery.of([self._groups[index] for index in in_use], weights[in_use])

    def prices(self) -> Floats:
        """For each kind: how much the last lottery would gain by more of its seats."""
        return self._model.prices[: self._kind_count]
