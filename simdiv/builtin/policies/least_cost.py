"""The search for the cheapest solution of an integer program, under one set of whole costs.

The linear relaxation, in which variables need not be whole, is quick to solve and usually whole, or
nearly so. It gives a lower bound on the cost, and a *reduced cost* for each variable. A solution's
*excess* over the bound is the sum of the reduced costs, each counted once for every step that its
variable has moved from its cheaper end. So once a solution is known, only the variables that cost
no more to move than its excess can matter. The slow integer solver gets only that *core*.
"""

import math

import numpy as np

from simdiv.builtin.policies.integer_programs import Condition, IntegerProgram
from simdiv.builtin.policies.solver import OutOfTime, Solver
from simdiv.common.arrays import Floats, Ints

_FIRST_CORE = 150
"""How many variables the first core has. Each later one has four times as many."""
_ROUNDING = 0.01
"""More than the rounding errors in an excess, and well below a cost of 1."""


class LeastCost:
    """A search, and the best solution that it knows so far.

    costs: those of the program's first variables. The others cost nothing.
    tolerance: total costs that differ by no more than this count as equal.
    """

    def __init__(
        self,
        program: IntegerProgram,
        costs: Ints,
        solver: Solver,
        tolerance: int = 0,
        known: Ints | None = None,
    ) -> None:
        self._program = program
        self._solver = solver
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
        relaxation = self._program.relax(self._costs, self._solver)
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
            found = core.minimise(self._costs, conditions, self._solver)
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
