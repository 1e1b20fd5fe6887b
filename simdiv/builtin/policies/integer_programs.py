"""An integer program: how it is built, narrowed to some of its solutions, and put to SciPy."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simdiv.builtin.policies.solver import OutOfTime, Solver
from simdiv.common.arrays import Bools, Floats, Ints

_BASE = 1024
"""The solver keeps to an equation exactly as long as its coefficients are no larger than this."""
_COST_RANGE = 1e6
"""The solver's tolerances are absolute, so larger costs are scaled down to this."""
_MOST_TO_PRESOLVE = 1000
"""With more variables than this, presolving is slow, and heeds no time limit."""
_MOST_CELLS_TO_COMPARE = 5000
"""In a larger matrix, it is not worth looking for twins."""


class Variables(NamedTuple):
    """Some variables of an integer program, each of which is in the same number of equations."""

    equations: Ints  # (variables, equations that each is in)
    coefficients: Ints | int  # the same, or one number for all
    most: Ints  # (variables,)


class Condition(NamedTuple):
    """That `rows` @ (z − `origin`) + `new_rows` @ (new variables, each 0 or 1) ≤ `limits`."""

    rows: Any  # (inequalities, variables), dense or sparse
    origin: Ints  # (variables,)
    limits: Floats  # (inequalities,)
    new_rows: Any = None  # (inequalities, new variables), if there are any
    new_costs: Floats = np.zeros(0)
    """Those of the new variables. They only decide between equal costs, so they are below 1."""


class Relaxation(NamedTuple):
    """The optimum if variables need not be whole."""

    values: Floats  # (variables,)
    prices: Floats  # (equations,): what raising its total by 1 would cost


class IntegerProgram(NamedTuple):
    """Whole z from `least` to `most`, with `matrix` @ z = `totals`. All the numbers are whole."""

    matrix: Any  # sparse, by columns
    totals: Ints
    least: Ints
    most: Ints

    @classmethod
    def of(cls, blocks: Sequence[Variables], totals: Ints) -> "IntegerProgram":
        """The program with these variables, in this order, each of which is at least 0."""
        most = np.concatenate([block.most for block in blocks])
        return cls(_sparse_matrix(blocks, len(totals)), totals, np.zeros_like(most), most)

    @property
    def is_free(self) -> Bools:
        """For each variable, whether its bounds allow more than one value."""
        return self.least < self.most

    def is_met_by(self, values: Ints) -> bool:
        """Whether these values satisfy the equations."""
        return np.array_equal(self.matrix @ values, self.totals)

    def fixed_at(self, values: Ints, unless: Bools) -> "IntegerProgram":
        """The program in which the variables are fixed at these values, except for some."""
        least = np.where(unless, self.least, values)
        most = np.where(unless, self.most, values)
        return self._replace(least=least, most=most)

    def can_vary_beyond_twins(self) -> bool:
        """False only if the free variables can do no more than trade with a twin.

        *Twins* have the same coefficients in every equation.
        """
        equation_count = len(self.totals)
        free_count = int(self.is_free.sum())
        if free_count == 0:
            return False
        if free_count > equation_count and free_count * equation_count > _MOST_CELLS_TO_COMPARE:
            return True
        columns = self.matrix[:, self.is_free].toarray().T
        distinct = list({column.tobytes(): column for column in columns}.values())
        if len(distinct) > equation_count:
            return True
        # If the distinct columns are independent, the equations fix the total of each.
        return bool(np.linalg.matrix_rank(np.array(distinct)) < len(distinct))

    def at_the_cost_of(
        self, solution: Ints, costs: Ints, tolerance: int
    ) -> tuple["IntegerProgram", Ints]:
        """The program whose solutions cost what this one does, give or take the tolerance.

        It has further variables, so the solution is returned too, with their values added. The
        first takes up the tolerance. The others are carries: large costs are added up as on paper,
        with an equation for each digit in base 1,024.
        """
        from scipy import sparse

        costs = np.append(np.where(self.is_free, costs, 0), 1)
        digits = _digits(costs)  # (digits, variables)
        carry_count = len(digits) - 1
        # (digits, carries): a carry leaves one digit's equation, and enters the next one's.
        carries = np.eye(len(digits), carry_count, k=-1) - _BASE * np.eye(len(digits), carry_count)
        new_rows = np.hstack([digits, carries.astype(np.int64)])

        # A carry is counted from this solution's, and none can be above the sum of all variables.
        largest_carry = (self.most - self.least).sum() + 2 * tolerance
        least = np.concatenate([self.least, [-tolerance], np.full(carry_count, -largest_carry)])
        most = np.concatenate([self.most, [tolerance], np.full(carry_count, largest_carry)])
        solution = np.pad(solution, (0, 1 + carry_count))

        old_rows = self.matrix.copy()
        old_rows.resize(len(self.totals), len(solution))
        matrix = sparse.vstack([old_rows, sparse.csc_array(new_rows)], format="csc")
        totals = np.append(self.totals, new_rows @ solution)
        return IntegerProgram(matrix, totals, least, most), solution

    def relax(self, costs: Ints, solver: Solver) -> Relaxation | None:
        """The optimum if variables need not be whole, or None if even then there is no solution."""
        from scipy.optimize import linprog

        is_free = self.is_free
        matrix, totals = self._free_part()
        scale = _scale_for(costs[is_free])
        result = solver.solve(
            linprog,
            c=costs[is_free] * scale,
            A_eq=matrix,
            b_eq=totals,
            bounds=np.column_stack([self.least[is_free], self.most[is_free]]),
            options={"presolve": False},
        )
        if result is None:
            return None
        values = self.least.astype(float)
        values[is_free] = result.x
        return Relaxation(values, result.eqlin.marginals / scale)

    def minimise(self, costs: Ints, conditions: Sequence[Condition], solver: Solver) -> Ints | None:
        """A cheapest solution that meets the conditions, or None if there is none.

        The program must have a free variable. Only one of the conditions may bring new ones.
        """
        from scipy.optimize import Bounds, milp

        is_free = self.is_free
        free_count = int(is_free.sum())
        new_costs = np.concatenate([[], *(condition.new_costs for condition in conditions)])
        new_count = len(new_costs)
        scale = _scale_for(costs[is_free])

        def as_solution(values: Floats) -> Ints:
            solution = self.least.copy()
            solution[is_free] = values[:free_count].round()
            return solution

        try:
            result = solver.solve(
                milp,
                c=np.append(costs[is_free], new_costs) * scale,
                constraints=self._constraints(conditions, new_count),
                integrality=1,
                bounds=Bounds(
                    np.append(self.least[is_free], np.zeros(new_count)),
                    np.append(self.most[is_free], np.ones(new_count)),
                ),
                options={"mip_rel_gap": 0, "presolve": free_count <= _MOST_TO_PRESOLVE},
            )
        except OutOfTime as stop:
            if stop.found is None:
                raise
            raise OutOfTime(as_solution(stop.found), stop.gap / scale) from None
        return None if result is None else as_solution(result.x)

    def _constraints(self, conditions: Sequence[Condition], new_count: int) -> list[Any]:
        """The equations and conditions for SciPy, on the free variables and then the new ones."""
        from scipy import sparse
        from scipy.optimize import LinearConstraint

        def widened(rows: Any, new_rows: Any = None) -> Any:
            if not new_count:
                return rows
            if new_rows is None:
                new_rows = sparse.csc_array((rows.shape[0], new_count))
            return sparse.hstack([sparse.csc_array(rows), new_rows], format="csc")

        matrix, totals = self._free_part()
        constraints = [LinearConstraint(widened(matrix), totals, totals)]
        is_free = self.is_free
        fixed_values = np.where(is_free, 0, self.least)
        for condition in conditions:
            rows = widened(condition.rows[:, is_free], condition.new_rows)
            limits = condition.limits - condition.rows @ (fixed_values - condition.origin)
            scale = _scale_for(rows)
            constraints.append(LinearConstraint(rows * scale, ub=limits * scale))
        return constraints

    def _free_part(self) -> tuple[Any, Ints]:
        """The matrix of the free variables alone, and the totals that those have to make up."""
        is_free = self.is_free
        if is_free.all():
            return self.matrix, self.totals
        totals = self.totals - self.matrix @ np.where(is_free, 0, self.least)
        return self.matrix[:, is_free], totals


def _scale_for(numbers: Any) -> float:
    """The factor that brings numbers within the range that suits the solver."""
    return _COST_RANGE / max(float(abs(numbers).max()), _COST_RANGE)


def _digits(numbers: Ints) -> Ints:
    """A row for each digit, the lowest first. A negative number has negative digits."""
    rows = []
    rest = np.abs(numbers)
    while rest.any():
        rest, digit = np.divmod(rest, _BASE)
        rows.append(np.sign(numbers) * digit)
    return np.array(rows)


def _sparse_matrix(blocks: Sequence[Variables], equation_count: int) -> Any:
    """The coefficients, with a row for each equation and a column for each variable."""
    from scipy.sparse import csc_array

    rows = []
    coefficients = []
    column_lengths = []
    for block in blocks:
        variable_count, column_length = block.equations.shape
        rows.append(block.equations.ravel())
        coefficients.append(np.broadcast_to(block.coefficients, block.equations.shape).ravel())
        column_lengths.append(np.full(variable_count, column_length))

    values = np.concatenate(coefficients).astype(np.int64)
    row_indices = np.concatenate(rows).astype(np.int32)
    column_edges = np.append(0, np.concatenate(column_lengths).cumsum()).astype(np.int32)
    shape = (equation_count, len(column_edges) - 1)
    return csc_array((values, row_indices, column_edges), shape=shape)
