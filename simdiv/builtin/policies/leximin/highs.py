"""The solver HiGHS, for programs that are changed a little and solved again many times.

SciPy has the same solver, but starts it afresh for every call.
"""

from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike

from simdiv.builtin.policies.integer_programs import IntegerProgram
from simdiv.common.arrays import Array, Floats, Ints

_TOLERANCE = 1e-9
_PRIMAL_SIMPLEX = 4
_Status = highspy.HighsModelStatus
_EXPECTED = (_Status.kOptimal, _Status.kIterationLimit, _Status.kSolutionLimit)


class Model:
    """A program whose objective is to be as high as it can."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.set(output_flag=False, presolve="off", random_seed=0, small_matrix_value=1e-12)
        self.set(primal_feasibility_tolerance=_TOLERANCE, dual_feasibility_tolerance=_TOLERANCE)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)

    @classmethod
    def of(cls, program: IntegerProgram, are_whole: bool) -> "Model":
        """With that program's variables and equations, and as yet no objective."""
        model = cls()
        model.add_empty_rows(program.totals, program.totals)
        count = len(program.most)
        matrix = program.matrix
        model._highs.addCols(
            count,
            np.zeros(count),  # the gains
            program.least,
            program.most,
            matrix.nnz,
            matrix.indptr[:-1],
            matrix.indices,
            matrix.data,
        )
        if are_whole:
            whole = np.full(count, highspy.HighsVarType.kInteger.value, dtype=np.uint8)
            model._highs.changeColsIntegrality(count, np.arange(count), whole)
        return model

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

    def set_gains(self, gains: Floats) -> None:
        """The objective, for the first variables."""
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
    def upper_bound(self) -> float:
        """Of a program in whole numbers: it is proved that no solution's objective is higher."""
        return float(self._highs.getInfo().mip_dual_bound)

    @property
    def steps(self) -> int:
        """How many steps of the simplex method the last call of `solve` took."""
        return max(int(self._highs.getInfo().simplex_iteration_count), 0)
