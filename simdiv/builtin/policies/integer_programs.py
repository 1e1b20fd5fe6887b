"""An integer program: how it is built, and the search for its one best solution.

The linear relaxation, in which variables need not be whole, is quick to solve and usually whole, or
nearly so. It gives a lower bound on the cost, and a *reduced cost* for each variable. A solution's
*excess* over the bound is the sum of the reduced costs, each counted once for every step that its
variable has moved from its cheaper end. So once a solution is known, only the variables that cost
no more to move than its excess can matter. The slow integer solver gets only that *core*.

A `deadline` is by `time.monotonic`.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from simdiv.common.arrays import Array, Bools, Floats, Ints

_BASE = 1024
"""The solver keeps to an equation exactly as long as its coefficients are no larger than this."""
_COST_RANGE = 1e6
"""The solver's tolerances are absolute, so larger costs are scaled down to this."""
_MOST_TO_PRESOLVE = 1000
"""With more variables than this, presolving is slow, and heeds no time limit."""
_MOST_CELLS_TO_COMPARE = 5000
"""In a larger matrix, it is not worth looking for twins."""

_FIRST_CORE = 150
"""How many variables the first core has. Each later one has four times as many."""
_ROUNDING = 0.01
"""More than the rounding errors in an excess, and well below a cost of 1."""

_SMALL_EXCESS = 20
"""Within so few steps of the bound, groups tie so often that it saves nothing to ask if they do."""


class OutOfTime(Exception):
    """The deadline passed before the solver had finished."""

    def __init__(self, found: Any = None, gap: float = math.inf) -> None:
        super().__init__()
        self.found = found
        """The best solution that the solver had, if any."""
        self.gap = gap
        """How far its cost may be above the optimum."""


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

    def relax(self, costs: Ints, deadline: float) -> Relaxation | None:
        """The optimum if variables need not be whole, or None if even then there is no solution."""
        from simdiv.builtin.policies.highs import lowest_cost

        is_free = self.is_free
        matrix, totals = self._free_part()
        scale = _scale_for(costs[is_free])
        found = lowest_cost(
            costs[is_free] * scale,
            matrix,
            (totals, totals),
            (self.least[is_free], self.most[is_free]),
            are_whole=False,
            presolve=False,
            deadline=deadline,
        )
        if found is None:
            return None
        values = self.least.astype(float)
        values[is_free] = found.values
        return Relaxation(values, found.prices / scale)

    def minimise(
        self, costs: Ints, conditions: Sequence[Condition], deadline: float, by_scipy: bool = False
    ) -> Ints | None:
        """A cheapest solution that meets the conditions, or None if there is none.

        The program must have a free variable. Only one of the conditions may bring new ones.
        """
        from simdiv.builtin.policies.highs import lowest_cost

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
            found = lowest_cost(
                np.append(costs[is_free], new_costs) * scale,
                *self._constraints(conditions, new_count),
                (
                    np.append(self.least[is_free], np.zeros(new_count)),
                    np.append(self.most[is_free], np.ones(new_count)),
                ),
                are_whole=True,
                presolve=free_count <= _MOST_TO_PRESOLVE,
                deadline=deadline,
                by_scipy=by_scipy,
            )
        except OutOfTime as stop:
            if stop.found is None:
                raise
            raise OutOfTime(as_solution(stop.found), stop.gap / scale) from None
        return None if found is None else as_solution(found.values)

    def _constraints(
        self, conditions: Sequence[Condition], new_count: int
    ) -> tuple[Any, tuple[Array, Array]]:
        """The rows of the equations and conditions, on the free variables and then the new ones."""
        from scipy import sparse

        def widened(rows: Any, new_rows: Any = None) -> Any:
            if not new_count:
                return rows
            if new_rows is None:
                new_rows = sparse.csc_array((rows.shape[0], new_count))
            return sparse.hstack([sparse.csc_array(rows), new_rows], format="csc")

        matrix, totals = self._free_part()
        blocks, highest = [widened(matrix)], [totals.astype(float)]
        is_free = self.is_free
        fixed_values = np.where(is_free, 0, self.least)
        for condition in conditions:
            rows = widened(condition.rows[:, is_free], condition.new_rows)
            limits = condition.limits - condition.rows @ (fixed_values - condition.origin)
            scale = _scale_for(rows)
            blocks.append(sparse.csc_array(rows * scale))
            highest.append(limits * scale)
        most = np.concatenate(highest)
        least = np.append(totals, np.full(len(most) - len(totals), -np.inf))
        return sparse.vstack(blocks, format="csc"), (least, most)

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


# The cheapest solution, under one set of whole costs


class LeastCost:
    """A search, and the best solution that it knows so far.

    costs: those of the program's first variables. The others cost nothing.
    tolerance: total costs that differ by no more than this count as equal.
    """

    def __init__(
        self,
        program: IntegerProgram,
        costs: Ints,
        deadline: float,
        tolerance: int = 0,
        known: Ints | None = None,
    ) -> None:
        self._program = program
        self._deadline = deadline
        self._tolerance = tolerance
        self._best = known
        self._costs = np.zeros_like(program.most)
        self._costs[: len(costs)] = costs
        # Until the relaxation is solved, the bound is that of ignoring the equations.
        self._reduced_costs = self._costs.astype(float)
        self._least_excess = 0.0
        """It is proved that no solution has a lower excess."""

    @property
    def best(self) -> Ints:
        assert self._best is not None
        return self._best

    @property
    def gap(self) -> float:
        """By how much a solution may yet be cheaper than the best. 0 is a proof that none is."""
        if self._best is None:
            return math.inf
        # Costs are whole, so what is less than 1 is nothing.
        gap = math.floor(self.excess - self._least_excess + _ROUNDING)
        return gap if gap > self._tolerance else 0

    @property
    def excess(self) -> float:
        """How far the best solution's cost is above the relaxation's bound."""
        return self._excess_of(self.best)

    def start(self) -> bool:
        """Find a solution that is the cheapest or near it. False if the program has none."""
        relaxed = self._relax()
        if relaxed is None:
            return self._best is not None
        rounded = relaxed.round().astype(np.int64)
        if self._program.is_met_by(rounded):
            self._offer(rounded)
        if self.gap > 0:
            self._search_small_cores(relaxed)
        return self._best is not None

    def finish(self) -> None:
        """Make the best solution the cheapest that there is."""
        if self.gap > 0:
            most_excess = self.excess - 1
            core = self._core_within(most_excess)
            self._cheapest_in(core, [self._budget(most_excess)])
            self._least_excess = self.excess

    def finish_among(self, condition: Condition) -> bool:
        """Make the cheapest solution that meets the condition the best, unless it is dearer.

        Returns whether there was one. Every cheaper solution must meet the condition.
        """
        before = self.best
        budget = self._budget(self.excess + self._tolerance)
        found = self._cheapest_in(self.core(), [budget, condition])
        # The solver keeps to a budget only roughly, so the costs are compared here.
        is_as_cheap = found is not None and self.saving(found, before) >= -self._tolerance
        if is_as_cheap:
            self._best = found
        self._least_excess = self.excess
        return is_as_cheap

    def saving(self, solution: Ints, other: Ints) -> int:
        """By how much a solution is cheaper than another, exactly."""
        return int(self._costs @ (other - solution))

    def core(self) -> IntegerProgram:
        """The program with the variables fixed that no solution as cheap as the best can move."""
        return self._core_within(self.excess + self._tolerance)

    def ties(self) -> tuple[IntegerProgram, Ints]:
        """The program whose solutions all cost what the best does, and the best in its terms."""
        core = self.core()
        widest_difference = np.abs(self._reduced_costs) @ (core.most - core.least)
        if widest_difference + _ROUNDING < self._tolerance + 1:
            return core, self.best
        return core.at_the_cost_of(self.best, self._costs, self._tolerance)

    def _relax(self) -> Floats | None:
        """Solve the relaxation, and take the reduced costs from it."""
        relaxation = self._program.relax(self._costs, self._deadline)
        if relaxation is None:
            return None
        # Taking multiples of the equations from the costs changes every solution's cost alike.
        # Whole multiples keep the costs whole and exact, and leave those of the core small.
        whole_prices = relaxation.prices.round().astype(np.int64)
        by_variable = self._program.matrix.T
        self._costs = self._costs - by_variable @ whole_prices
        self._reduced_costs = self._costs - by_variable @ (relaxation.prices - whole_prices)
        return relaxation.values

    def _search_small_cores(self, relaxed: Floats) -> None:
        """Try ever larger cores of the variables that are cheapest to move, until one works."""
        cheaper_ends = self._cheaper_ends()
        has_moved = ~np.isclose(relaxed, cheaper_ends)
        move_costs = np.where(has_moved, -1, np.abs(self._reduced_costs))
        free = np.flatnonzero(self._program.is_free)
        cheapest_first = free[np.argsort(move_costs[free], kind="stable")]

        size = max(_FIRST_CORE, 2 * int(has_moved.sum()))
        while self._best is None or self.core().is_free.sum() > 4 * size:
            is_in_core = np.zeros(len(relaxed), dtype=bool)
            is_in_core[cheapest_first[:size]] = True
            core = self._program.fixed_at(cheaper_ends, unless=is_in_core)
            found = self._cheapest_in(core, [])
            if found is not None:
                self._note_bound(core, self._excess_of(found))
            if found is not None or size >= len(free):
                return
            size *= 4

    def _cheapest_in(self, core: IntegerProgram, conditions: list[Condition]) -> Ints | None:
        if not core.is_free.any():  # its one candidate is the relaxation's, which has been tried
            return None
        try:
            found = core.minimise(self._costs, conditions, self._deadline)
        except OutOfTime as stop:
            self._offer(stop.found)
            if stop.found is not None:
                self._note_bound(core, self._excess_of(stop.found) - stop.gap)
            raise
        self._offer(found)
        return found

    def _offer(self, solution: Ints | None) -> None:
        if solution is not None and (self._best is None or self.saving(solution, self._best) > 0):
            self._best = solution

    def _note_bound(self, core: IntegerProgram, least_excess_in_core: float) -> None:
        """Any solution outside a core moves at least one of the variables that the core fixed."""
        is_left_out = self._program.is_free & ~core.is_free
        least_outside = np.abs(self._reduced_costs[is_left_out]).min(initial=math.inf)
        self._least_excess = max(self._least_excess, min(least_excess_in_core, least_outside))

    def _core_within(self, most_excess: float) -> IntegerProgram:
        can_move = np.abs(self._reduced_costs) <= most_excess + _ROUNDING
        return self._program.fixed_at(self._cheaper_ends(), unless=can_move)

    def _budget(self, most_excess: float) -> Condition:
        """That a solution's excess is at most this."""
        return Condition(
            rows=self._reduced_costs[None],
            origin=self._cheaper_ends(),
            limits=np.array([most_excess + _ROUNDING]),
        )

    def _cheaper_ends(self) -> Ints:
        return np.where(self._reduced_costs < 0, self._program.most, self._program.least)

    def _excess_of(self, solution: Ints) -> float:
        return float(self._reduced_costs @ (solution - self._cheaper_ends()))


# The best group: by several totals in turn, and then by the earliest person whom the other lacks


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


def best_group(program: IntegerProgram, totals: Sequence[Total], deadline: float) -> Ints | None:
    """The indices of the people in the best group, or None if the program has no solution.

    All its solutions must have the same number of people. Someone may stand in for a *twin*, who
    is in the same equations, so only the number taken of each set of twins is sure to be the best.
    """
    person_count = len(totals[0].costs)
    known = None
    for index, total in enumerate(totals):
        search = LeastCost(program, total.costs, deadline, total.tolerance, known)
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
