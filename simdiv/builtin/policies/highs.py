"""The solver HiGHS, for `balanced` and `fair_lottery`. Importing it is slow, so they do it late."""

import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from simdiv.builtin.policies.integer_programs import IntegerProgram, OutOfTime, Relaxation
from simdiv.common.arrays import Array, Floats, Ints

_TOLERANCE = 1e-9
_PRIMAL_SIMPLEX = 4
_LARGEST_BREACH = 0.01
"""A solution may break a constraint by this much through rounding."""
_Status = highspy.HighsModelStatus
_EXPECTED = (_Status.kOptimal, _Status.kIterationLimit, _Status.kSolutionLimit)
_reset_scheduler = (  # the second is its name in older versions
    getattr(highspy.Highs, "resetThreadScheduler", None) or highspy.Highs.resetGlobalScheduler
)


class Model:
    """A program that can be changed a little and solved again."""

    def __init__(self, **options: object) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.set(output_flag=False, **options)

    @classmethod
    def for_highest_gain(
        cls, program: IntegerProgram | None = None, are_whole: bool = False
    ) -> "Model":
        """With that program's variables and equations, and as yet no objective.

        Its options decide which lottery is found, and so what a seed draws.
        """
        model = cls(presolve="off", random_seed=0, small_matrix_value=1e-12)
        model.set(primal_feasibility_tolerance=_TOLERANCE, dual_feasibility_tolerance=_TOLERANCE)
        model._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        if program is not None:
            model.add_empty_rows(program.totals, program.totals)
            model.add_variables(program.matrix, program.least, program.most, are_whole)
        return model

    def add_variables(self, matrix: Any, least: Array, most: Array, are_whole: bool) -> None:
        """The first ones. The matrix is sparse, by columns, and has the rows that were added."""
        count = len(most)
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        self._highs.addCols(count, np.zeros(count), least, most, *entries)
        if are_whole:
            whole = np.full(count, highspy.HighsVarType.kInteger.value, dtype=np.uint8)
            self._highs.changeColsIntegrality(count, np.arange(count), whole)

    def set(self, **options: object) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise ArithmeticError(f"the solver refused the option {name} = {value}")

    def use_primal_simplex(self) -> None:
        """That method suits a program that gains variables, and may be stopped early."""
        self.set(simplex_strategy=_PRIMAL_SIMPLEX)

    def limit_steps(self, steps: float) -> None:
        self.set(simplex_iteration_limit=int(steps))

    def add_empty_rows(self, least: Array, most: Array) -> None:
        self._highs.addRows(len(least), least, most, 0, np.zeros(len(least), np.int32), [], [])

    def add_row(self, least: float, most: float, variables: Ints, coefficients: Array) -> int:
        self._highs.addRow(least, most, len(variables), variables, coefficients)
        return int(self._highs.getNumRow()) - 1

    def add_variable(self, gain: float, most: float, coefficients: Array) -> int:
        """One that is at least 0. The coefficients are those of the first rows."""
        rows = np.flatnonzero(coefficients)
        self._highs.addCol(gain, 0, most, len(rows), rows, coefficients[rows])
        return int(self._highs.getNumCol()) - 1

    def bound_variables(self, variables: ArrayLike, least: ArrayLike, most: ArrayLike) -> None:
        columns = np.broadcast_arrays(np.atleast_1d(variables), least, most)
        self._highs.changeColsBounds(len(columns[0]), *map(np.array, columns))

    def drop_row(self, row: int) -> None:
        """It stays in place, so that the other rows keep their numbers."""
        self._highs.changeRowBounds(row, -np.inf, np.inf)

    def set_objective(self, gains: Floats) -> None:
        """For the first variables."""
        self._highs.changeColsCost(len(gains), np.arange(len(gains)), gains)

    def solve(self) -> bool:
        """Whether it reached the optimum, before any limit that was set."""
        self._highs.run()
        if self._highs.getModelStatus() not in _EXPECTED:  # rounding errors may have piled up
            self._highs.clearSolver()
            self._highs.run()
        status = self._highs.getModelStatus()
        if status not in _EXPECTED:
            raise ArithmeticError(f"the solver failed: {self._highs.modelStatusToString(status)}")
        return bool(status == _Status.kOptimal)

    def run_until_ctrl_c(self) -> None:
        """Python acts on Ctrl-C only while its main thread is free, so another one solves."""
        self._highs.HandleUserInterrupt = True
        with ThreadPoolExecutor(max_workers=1) as thread:
            try:
                thread.submit(self._highs.run).result()
            finally:
                self._highs.cancelSolve()
                thread.submit(_reset_scheduler, False)  # or Windows may hang

    @property
    def has_solution(self) -> bool:
        feasible = highspy.SolutionStatus.kSolutionStatusFeasible.value
        return bool(self._highs.getInfo().primal_solution_status == feasible)

    @property
    def values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value)

    @property
    def prices(self) -> Floats:
        """For each row that has a lower limit: what raising that limit by 1 would cost."""
        return -np.array(self._highs.getSolution().row_dual)

    @property
    def proved_bound(self) -> float:
        """Of a program in whole numbers: it is proved that no solution's objective is better."""
        return float(self._highs.getInfo().mip_dual_bound)

    @property
    def steps(self) -> int:
        """How many steps of the simplex method the last call of `solve` took."""
        return max(int(self._highs.getInfo().simplex_iteration_count), 0)


def lowest_cost(
    costs: Array,
    matrix: Any,
    row_bounds: tuple[Array, Array],
    bounds: tuple[Array, Array],
    *,
    are_whole: bool,
    presolve: bool,
    deadline: float,
    by_scipy: bool = False,
) -> Relaxation | None:
    """The optimum, or None if there is no solution. `deadline` is by `time.monotonic`.

    SciPy has its own copy of HiGHS, which may settle on another of several equal optima.
    """
    if by_scipy:
        from scipy.optimize import milp

        seconds = max(deadline - time.monotonic(), 0)
        found = milp(
            costs,
            constraints=(matrix, *row_bounds),
            integrality=int(are_whole),
            bounds=bounds,
            options={"mip_rel_gap": 0, "presolve": presolve, "time_limit": seconds},
        )
        if found.success and _is_within(matrix @ found.x, *row_bounds):
            return Relaxation(found.x, np.empty(0))
    # On a problem that has no solution, HiGHS has been seen to fail if it does not presolve, and
    # to return a false solution if it does.
    for presolves in presolve, not presolve:
        if (seconds := deadline - time.monotonic()) <= 0:
            raise OutOfTime
        model = Model(presolve="on" if presolves else "off", time_limit=seconds, mip_rel_gap=0.0)
        model.add_empty_rows(*row_bounds)
        model.add_variables(matrix, *bounds, are_whole)
        model.set_objective(costs)
        model.run_until_ctrl_c()
        status = model._highs.getModelStatus()
        if status == _Status.kInfeasible:
            return None
        values = model.values if model.has_solution else None
        if values is not None and not _is_within(matrix @ values, *row_bounds):
            continue
        if status == _Status.kTimeLimit:
            if values is None or not are_whole:
                raise OutOfTime
            raise OutOfTime(values, gap=float(costs @ values) - model.proved_bound)
        if status == _Status.kOptimal and values is not None:
            return Relaxation(values, -model.prices)
    raise ArithmeticError(f"the solver found no true solution, and its status is {status.name}")


def _is_within(totals: Floats, least: Array, most: Array) -> bool:
    return bool(np.maximum(least - totals, totals - most).max() <= _LARGEST_BREACH)
