"""Integer programs whose linear relaxation is usually whole, or nearly so.

So the relaxation is solved first. The slow integer solver then gets only a *core* of variables,
those that are cheapest to move, while the others keep their values from the relaxation.
"""

import time
from typing import Any, NamedTuple

import numpy as np

from simdiv.arrays import Bools, Floats

_TOLERANCE = 1e-6
_FIRST_CORE = 150
"""About how many variables the first core has."""

# The statuses that SciPy's solvers report.
_SOLVED = 0
_OUT_OF_TIME = 1
_INFEASIBLE = 2


class OutOfTime(Exception):
    """The deadline passed before a solution was proved to be the best."""

    def __init__(self, gap: float) -> None:
        super().__init__(gap)
        self.gap = gap
        """How far the cost of the best solution found may be above the optimum."""


class _Budget(NamedTuple):
    """One more constraint, on the variables of a core: `prices` @ z is at most `limit`."""

    prices: Floats
    limit: float


class IntegerProgram(NamedTuple):
    """Whole z from 0 to `most`, with `matrix` @ z = `totals`."""

    matrix: Any  # sparse, by columns
    totals: Floats
    most: Floats
    deadline: float
    """By `time.monotonic`."""

    def minimise(self, costs: Floats, then: Floats | None = None) -> Floats | None:
        """An optimum, or None if there is no solution. Among optima, one of the least `then`.

        A variable's reduced cost is the least that moving it from the relaxation's value costs. So
        once a solution is known, only the variables that are cheaper than its gap can matter.
        """
        relaxation = self._solve_relaxation(costs)
        if not _is_solved(relaxation):
            return None
        relaxed = relaxation.x
        reduced_costs = relaxation.lower.marginals + relaxation.upper.marginals
        is_fractional = np.abs(relaxed - relaxed.round()) > _TOLERANCE
        move_costs = np.where(is_fractional, 0, np.abs(reduced_costs))

        best: Floats | None = relaxed.round()
        if is_fractional.any():
            best = self._search(relaxed, reduced_costs, move_costs)
        if best is None or then is None:
            return best

        gap = reduced_costs @ (best - relaxed)
        core = move_costs <= gap + _TOLERANCE
        if core.any() and self._can_vary(core):
            no_dearer = _Budget(reduced_costs[core], reduced_costs[core] @ best[core] + _TOLERANCE)
            other = self._solve_core(core, start=best, costs=then, budget=no_dearer)
            if other is not None and costs @ (other - best) <= _TOLERANCE:
                return other
        return best

    def _solve_relaxation(self, costs: Floats) -> Any:
        """SciPy's result for the program in which z need not be whole."""
        from scipy.optimize import linprog

        bounds = np.column_stack([np.zeros(len(costs)), self.most])
        options = {"time_limit": self._seconds_left(), "presolve": False}
        return linprog(costs, A_eq=self.matrix, b_eq=self.totals, bounds=bounds, options=options)

    def _search(self, relaxed: Floats, reduced_costs: Floats, move_costs: Floats) -> Floats | None:
        """A whole optimum. The core grows until it has a solution, and then to that one's gap."""
        start = relaxed.round()
        core_size = _FIRST_CORE
        while True:
            cutoff = np.inf
            if core_size < len(move_costs):
                cutoff = np.partition(move_costs, core_size)[core_size]
            best = self._solve_core(move_costs <= cutoff, start, reduced_costs)
            if best is not None:
                break
            if cutoff == np.inf:
                return None
            core_size *= 4

        gap = reduced_costs @ (best - relaxed)
        cheapest_outside = move_costs.min(where=move_costs > cutoff, initial=np.inf)
        if gap <= cheapest_outside:
            return best
        return self._solve_core(move_costs <= gap + _TOLERANCE, start, reduced_costs)

    def _can_vary(self, core: Bools) -> bool:
        """Whether the equations leave the variables of the core any freedom."""
        variable_count = int(core.sum())
        if variable_count > len(self.totals):
            return True
        return bool(np.linalg.matrix_rank(self.matrix[:, core].toarray()) < variable_count)

    def _solve_core(
        self, core: Bools, start: Floats, costs: Floats, budget: _Budget | None = None
    ) -> Floats | None:
        """The optimum with the variables outside the core kept at `start`, if there is one."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        totals = self.totals - self.matrix @ np.where(core, 0, start)
        constraints = [LinearConstraint(self.matrix[:, core], totals, totals)]
        if budget:
            constraints.append(LinearConstraint(budget.prices, ub=budget.limit))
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
        seconds = self.deadline - time.monotonic()
        if seconds <= 0:
            raise OutOfTime(gap=np.inf)
        return seconds


def _is_solved(result: Any) -> bool:
    """Whether SciPy found an optimum, or else proved that there is none. Any other end raises."""
    if result.status == _OUT_OF_TIME:
        lower_bound = result.get("mip_dual_bound")
        if result.x is None or lower_bound is None:
            raise OutOfTime(gap=np.inf)
        raise OutOfTime(gap=result.fun - lower_bound)
    if result.status not in (_SOLVED, _INFEASIBLE):
        raise ArithmeticError(f"the solver failed: {result.message}")
    return bool(result.status == _SOLVED)
