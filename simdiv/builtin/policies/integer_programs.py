"""Integer programs whose linear relaxation is usually whole, or nearly so."""

import time
from typing import Any, NamedTuple

import numpy as np

from simdiv.arrays import Bools, Floats

_TOLERANCE = 1e-6
_FIRST_CORE = 150


class OutOfTime(Exception):
    """Its argument is how far the best solution found may be from the optimum."""


class IntegerProgram(NamedTuple):
    """Whole z from 0 to `most`, with `matrix` @ z = `totals`."""

    matrix: Any  # sparse, by columns
    totals: Floats
    most: Floats
    deadline: float

    def minimise(self, costs: Floats, then: Floats | None = None) -> Floats | None:
        """An optimum, or None if there is no solution. Among optima, one of the least `then`.

        A variable's reduced cost is the least that moving it from the relaxation's value costs. So
        once a solution is known, only the variables that are cheaper than its gap can matter.
        """
        from scipy.optimize import linprog

        bounds = np.column_stack([np.zeros(len(costs)), self.most])
        options = {"time_limit": self._seconds_left(), "presolve": False}
        relaxed = linprog(costs, A_eq=self.matrix, b_eq=self.totals, bounds=bounds, options=options)
        if not _is_solved(relaxed):
            return None
        reduced = relaxed.lower.marginals + relaxed.upper.marginals
        prices, start = np.abs(reduced), relaxed.x.round()
        prices[np.abs(relaxed.x - start) > _TOLERANCE] = 0
        best: Floats | None = start
        if np.abs(relaxed.x - start).max() > _TOLERANCE:
            best = self._search(reduced, prices, relaxed.x)
        if best is None or then is None:
            return best
        core = prices <= reduced @ (best - relaxed.x) + _TOLERANCE
        if core.any() and self._can_vary(core):
            other = self._on(core, best, then, (reduced, reduced[core] @ best[core] + _TOLERANCE))
            if other is not None and costs @ (other - best) <= _TOLERANCE:
                return other
        return best

    def _search(self, reduced: Floats, prices: Floats, relaxed: Floats) -> Floats | None:
        size, start = _FIRST_CORE, relaxed.round()
        while True:
            bar = np.partition(prices, size)[size] if size < len(prices) else np.inf
            best = self._on(prices <= bar, start, reduced)
            if best is not None or bar == np.inf:
                break
            size *= 4
        if best is None or (gap := reduced @ (best - relaxed)) <= prices.min(
            where=prices > bar, initial=np.inf
        ):
            return best
        return self._on(prices <= gap + _TOLERANCE, start, reduced)

    def _can_vary(self, core: Bools) -> bool:
        """Whether the equations leave the variables of the core any freedom."""
        count = int(core.sum())
        if count > len(self.totals):
            return True
        return bool(np.linalg.matrix_rank(self.matrix[:, core].toarray()) < count)

    def _on(
        self, core: Bools, start: Floats, costs: Floats, budget: tuple[Floats, float] | None = None
    ) -> Floats | None:
        """The optimum with the variables outside the core held at `start`."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        totals = self.totals - self.matrix @ np.where(core, 0, start)
        constraints = [LinearConstraint(self.matrix[:, core], totals, totals)]
        if budget:
            constraints.append(LinearConstraint(budget[0][core], ub=budget[1]))
        result = milp(
            costs[core],
            constraints=constraints,
            integrality=np.ones(core.sum()),
            bounds=Bounds(0, self.most[core]),
            options={"mip_rel_gap": 0, "time_limit": self._seconds_left()},
        )
        if not _is_solved(result):
            return None
        solution = start.copy()
        solution[core] = result.x.round()
        return solution

    def _seconds_left(self) -> float:
        if (left := self.deadline - time.monotonic()) <= 0:
            raise OutOfTime(np.inf)
        return left


def _is_solved(result: Any) -> bool:
    """False if it has no solution."""
    if result.status == 1:
        bound = result.get("mip_dual_bound")
        raise OutOfTime(np.inf if result.x is None or bound is None else result.fun - bound)
    if result.status not in (0, 2):
        raise ArithmeticError(f"the solver failed: {result.message}")
    return bool(result.status == 0)
