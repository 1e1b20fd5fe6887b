"""The leximin lottery under several margins.

1. Find the ideal, which no lottery can beat (`ideal.py`).
2. Round it to many allowed groups (`rounding.py`), and nudge their probabilities until they reach
   it (`mixing.py`). That is usually all.
3. Otherwise, a linear program finds the best probabilities, and a price for each kind. An integer
   program finds the dearest group at those prices, which joins the others. This is known as column
   generation.
4. If even the dearest group is worth less than the ideal, the ideal is out of reach. That fact
   limits the next ideal, and the search starts again.
"""

import time
from contextlib import suppress
from functools import lru_cache

import numpy as np
from attrs import evolve

from simdiv.builtin.policies.highs import Model
from simdiv.builtin.policies.integer_programs import OutOfTime
from simdiv.builtin.policies.leximin.fairness import Fairness, Gap
from simdiv.builtin.policies.leximin.ideal import Limit, ideal_seats
from simdiv.builtin.policies.leximin.kinds import Kinds
from simdiv.builtin.policies.leximin.mixing import Lottery, Mixer, nudged_to
from simdiv.builtin.policies.leximin.rounding import Rounder
from simdiv.builtin.policies.leximin.work import Work
from simdiv.builtin.policies.margin_bounds import TooSlow
from simdiv.common.arrays import Floats, Ints

_ROUNDING_ERROR = 1e-9
_LEAST_PATIENCE = 60
"""Seconds by the clock, for the steps without which there is no lottery at all."""
_ROUNDS_OF_ROUNDING = 3
_HIGHEST_PRICE = 1e4
"""The solver's tolerances are absolute, so prices are scaled to this."""
_MOST_NODES = 1000


@lru_cache(maxsize=8)  # a decision asks for the draw and then for the chances
def leximin_lottery(kinds: Kinds, seconds: float) -> tuple[Lottery, Gap | None]:
    """The fairest lottery that it finds in that time, and its gap unless it is proved leximin."""
    deadline = time.monotonic() + max(seconds, _LEAST_PATIENCE)
    try:
        kinds = _with_least_miss(kinds, deadline)
        if not kinds.bounds.seats:
            return Lottery.of([np.zeros_like(kinds.sizes)], np.ones(1)), None
        return _Search(kinds, Work(seconds), deadline).run()
    except OutOfTime:
        raise TooSlow("it has not settled who can be in a group within the margins") from None


def _with_least_miss(kinds: Kinds, deadline: float) -> Kinds:
    program = kinds.program
    if program.minimise(np.zeros_like(program.most), [], deadline) is not None:
        return kinds
    bounds = kinds.bounds
    in_proportion = np.diff(kinds.sizes.cumsum() * bounds.seats // kinds.sizes.sum(), prepend=0)
    miss, seats = bounds.least_miss(kinds.sizes, bounds.miss_of(in_proportion), deadline)
    return evolve(kinds, bounds=bounds._replace(seats=seats), allowed_miss=miss)


class _Search:
    def __init__(self, kinds: Kinds, work: Work, deadline: float) -> None:
        self._kinds = kinds
        self._work = work
        self._deadline = deadline
        self._limits: list[Limit] = []
        self._ideal = ideal_seats(kinds, self._limits, work)
        self._groups: list[Ints] = []
        """Those that have been found, and not yet given to the mixer."""
        self._is_possible = np.ones(len(kinds), dtype=bool)
        """For each kind, whether it may be in an allowed group, as far as is known."""
        self._mixer = Mixer(len(kinds), work)
        self._best: Lottery | None = None

    def run(self) -> tuple[Lottery, Gap | None]:
        self._round()
        self._find_a_group_for_everyone()
        with suppress(ArithmeticError):  # the best lottery so far stands, and its gap is told
            while not self._is_over() and (limit := self._generate_groups()):
                self._lower_the_ideal(limit)
        assert self._best
        return self._best, self._fairness.gap(self._best.expected_seats)

    def _round(self) -> None:
        rounder = Rounder(self._kinds, self._ideal, self._work)
        tries = 2 * len(self._kinds) + 30
        groups: list[Ints] = []
        for _ in range(_ROUNDS_OF_ROUNDING):
            found = rounder.groups(tries)
            if not found:
                break
            groups += found
            self._offer(nudged_to(self._ideal, groups, self._work))
            if self._is_over() or len(found) < tries / 2:
                break
        self._groups += groups

    def _find_a_group_for_everyone(self) -> None:
        """Or prove that there is none. So a chance is 0 only if it has to be."""
        program = self._kinds.program
        is_left_out = np.ones(len(self._kinds), dtype=bool)
        for group in self._groups:
            is_left_out &= group == 0
        while is_left_out.any():
            costs = np.zeros_like(program.most)
            costs[np.flatnonzero(is_left_out)] = -1
            solution = program.minimise(costs, [], self._deadline)
            assert solution is not None
            group = solution[: len(self._kinds)]
            if not group[is_left_out].any():
                break
            self._groups.append(group)
            is_left_out &= group == 0
        self._is_possible = ~is_left_out
        self._offer(Lottery.of(self._groups, np.ones(len(self._groups))))
        if self._ideal[is_left_out].sum() > _ROUNDING_ERROR:
            self._lower_the_ideal(Limit(weights=is_left_out.astype(float), most=0))

    def _lower_the_ideal(self, limit: Limit) -> None:
        self._limits.append(limit)
        self._ideal = ideal_seats(self._kinds, self._limits, self._work)
        if not self._is_over():
            self._round()

    def _generate_groups(self) -> Limit | None:
        """Returns a limit that the ideal breaks, or None once there is no more to be done."""
        while self._groups:
            self._mixer.add(self._groups.pop())
        at_lowest_level = self._fairness.lowest_level(self._ideal) * self._kinds.claims
        self._mixer.aim_at(self._ideal, np.minimum(at_lowest_level, self._ideal))
        while True:
            if lottery := self._mixer.best_lottery():
                self._offer(lottery)
            if self._is_over():
                return None
            dearest, limit = self._dearest_group(self._mixer.prices())
            is_new = dearest is not None and self._mixer.add(dearest)
            if limit.weights @ self._ideal > limit.most + _ROUNDING_ERROR:
                return limit
            if not is_new:
                return None

    def _dearest_group(self, prices: Floats) -> tuple[Ints | None, Limit]:
        """The dearest that a limited search finds, and what no group is worth more than."""
        if prices.max() <= 0:
            raise ArithmeticError("the solver gave no prices")
        weights = np.where(prices > _ROUNDING_ERROR * prices.max(), prices / prices.max(), 0)
        model = Model.for_highest_gain(self._kinds.program, are_whole=True)
        model.set(mip_rel_gap=0.0, mip_max_nodes=_MOST_NODES)
        model.set_objective(weights * _HIGHEST_PRICE)
        is_dearest = model.solve()
        self._work.charge(10_000 + 100 * len(weights) + model.steps * (100 + len(weights) / 4))
        group = None
        if model.has_solution:
            group = np.rint(model.values[: len(weights)]).astype(np.int64)
        if group is None or not self._kinds.allows(group):
            return None, Limit(weights, model.proved_bound / _HIGHEST_PRICE)
        most = float(weights @ group) if is_dearest else model.proved_bound / _HIGHEST_PRICE
        return group, Limit(weights, most)

    def _offer(self, lottery: Lottery) -> None:
        key = self._fairness.key
        if self._best is None or key(lottery.expected_seats) > key(self._best.expected_seats):
            self._best = lottery

    def _is_over(self) -> bool:
        if self._work.is_used_up:
            return True
        return self._best is not None and self._fairness.is_reached_by(self._best.expected_seats)

    @property
    def _fairness(self) -> Fairness:
        return Fairness(self._kinds, self._ideal, self._is_possible)
