"""The leximin lottery under several margins.

1. Find the ideal, which no lottery can beat.
2. Round it to many allowed groups, and nudge their probabilities until they reach it. That is
   usually all.
3. Otherwise, a linear program finds the best probabilities, and a price for each kind. An integer
   program finds the dearest group at those prices, which joins the others. This is known as column
   generation.
4. If even the dearest group is worth less than the ideal, the ideal is out of reach. That fact
   limits the next ideal, and the search starts again.
"""

import time
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from attrs import evolve, frozen
from scipy import sparse
from scipy.sparse.linalg import lsqr

from simdiv.builtin.policies.highs import Model
from simdiv.builtin.policies.integer_programs import IntegerProgram, OutOfTime
from simdiv.builtin.policies.margin_bounds import MarginBounds, TooSlow, miss_of_one_more
from simdiv.common.arrays import Bools, Floats, Ints, concatenated_ranges

_LEAST_PATIENCE = 60
"""Seconds by the clock, for the steps without which there is no lottery at all."""

# A chance has reached its ideal if it lacks no more than this, nor more than this share of it.
_CLOSE_ENOUGH = 1e-8
_CLOSE_ENOUGH_AS_A_SHARE = 1e-5
_SAME_LOWEST = 1 - 1e-7
"""A lowest chance that is this share of another counts as the same."""

_LEAST_PRICE = 1e-7
"""As a share of the highest. A lower price may be a rounding error."""

_SEAT = 2**20
"""Needs are whole numbers of such parts of a seat, so that every machine compares them alike."""
_NEED_OF_THE_CERTAIN = 2**50
_FIRST_FINE = _SEAT // 4
_HIGHEST_FINE = _SEAT * 2**12
_MOST_SWAPS_PER_SEAT = 10
_SPARE_FAILURES = 10
"""It gives up once it has failed so many more times than it has succeeded."""
# A swap is the best among so many likely leavers and joiners.
_LEAVERS = 16
_JOINERS = 100

_MOST_NUDGES = 4
_MOST_STEPS_OF_A_NUDGE = 1000
_STRETCH = 2e6
"""The most work, in microseconds, for one call of the solver."""
_LOWEST_FIRST = 100
"""How much more it counts to bring everyone to the lowest level than to go on to the ideal."""

_ROUNDING_ERROR = 1e-9
_ROUNDS_OF_ROUNDING = 3
_HIGHEST_PRICE = 1e4
"""The solver's tolerances are absolute, so prices are scaled to this."""
_MOST_NODES = 1000


# A time limit that is counted in work done, and not by the clock.
#
# A search that a clock stops would end elsewhere on a slower machine. Its lottery would differ, and
# nobody could check the draw. So each step is charged about what it takes on an ordinary machine.
#
# The numbers in the calls of `charge` were fitted to timings. They decide where a search stops, so
# changing one changes what a seed draws.


class Work:
    def __init__(self, seconds: float) -> None:
        self.microseconds_left = seconds * 1e6

    @property
    def is_used_up(self) -> bool:
        return self.microseconds_left <= 0

    def charge(self, microseconds: float) -> None:
        self.microseconds_left -= microseconds


# People whom a lottery has no reason to tell apart, and the groups that they can form


@frozen(eq=False, slots=False)
class Kinds:
    """People of one *kind* count towards the same bounds, and hold the same number of tickets.

    A *group* is an array of how many of each kind are selected.
    """

    sizes: Ints
    tickets: Floats
    """What one person of each kind holds."""
    bounds: MarginBounds
    """Its types are these kinds."""
    allowed_miss: int = 0

    def __len__(self) -> int:
        return len(self.sizes)

    # Equal contents count as equal, so that `leximin_lottery` can keep its last few results.

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kinds) and self._contents == other._contents

    def __hash__(self) -> int:
        return hash(self._contents)

    @property
    def _contents(self) -> tuple[bytes, ...]:
        parts = [self.sizes, self.tickets, *self.bounds, self.allowed_miss]
        return tuple(np.asarray(part).tobytes() for part in parts)

    @cached_property
    def claims(self) -> Floats:
        """Each kind's tickets together, scaled so that they add up to the seats."""
        totals = self.sizes * (self.tickets / self.tickets.max())
        return np.asarray(totals * (self.bounds.seats / totals.sum()))

    @cached_property
    def program(self) -> IntegerProgram:
        """Its solutions are the allowed groups, followed by further variables."""
        program, _ = self.bounds.program(np.arange(len(self)), self.sizes, self.allowed_miss)
        return program

    def allows(self, group: Ints) -> bool:
        has_its_size = group.sum() == self.bounds.seats
        return bool(has_its_size and self.bounds.miss_of(group) <= self.allowed_miss)


def kinds_in(types: Ints, tickets: Floats, bounds: MarginBounds) -> tuple[Kinds, Ints]:
    """The kinds of these people, and each person's kind. The people's order changes no kind."""
    bounds = _with_idle_categories_merged(bounds, types)
    profiles = np.column_stack([bounds.categories[types], tickets])
    _, examples, kind_of_person, sizes = np.unique(
        profiles, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    by_kind = bounds._replace(categories=bounds.categories[types[examples]])
    return Kinds(sizes, tickets[examples], by_kind), kind_of_person.ravel()


def _with_idle_categories_merged(bounds: MarginBounds, types: Ints) -> MarginBounds:
    """No group can miss some categories' bounds, such as those of a household of one.

    In each column, they become one category that has no bounds.
    """
    available = bounds.by_category(np.bincount(types, minlength=len(bounds.categories)))
    is_idle = (bounds.floors <= 0) & (bounds.caps >= np.minimum(available, bounds.seats))
    kept_count = int(np.count_nonzero(~is_idle))
    column_count = bounds.categories.shape[1]
    new_numbers = (~is_idle).cumsum() - 1
    merged = kept_count + np.arange(column_count)
    return bounds._replace(
        categories=np.where(is_idle[bounds.categories], merged, new_numbers[bounds.categories]),
        floors=np.append(bounds.floors[~is_idle], np.zeros(column_count, dtype=np.int64)),
        caps=np.append(bounds.caps[~is_idle], np.full(column_count, bounds.seats)),
    )


# How near a lottery comes to the ideal


class Gap(NamedTuple):
    """How far a lottery may be from leximin. Those who can be in no group are left aside."""

    lowest: float
    """Its lowest chance per ticket."""
    best_lowest: float
    """No lottery has a higher one."""
    shortfall: float
    """The most by which anyone's chance is below their ideal."""


class Fairness(NamedTuple):
    """Each method judges a lottery by the `seats` that it gives each kind, on average."""

    kinds: Kinds
    ideal: Floats
    is_possible: Bools
    """For each kind, whether it may be in an allowed group, as far as is known."""

    def is_reached_by(self, seats: Floats) -> bool:
        leeway = np.minimum(_CLOSE_ENOUGH * self.kinds.sizes, _CLOSE_ENOUGH_AS_A_SHARE * self.ideal)
        is_near = (self.ideal - seats <= leeway) & (seats > 0)
        return bool(is_near[self.is_possible].all())

    def key(self, seats: Floats) -> tuple[bool, float, float]:
        """A key for comparing lotteries: by the lowest chance first, and then by the others."""
        lowest = min(self.lowest_level(seats), self.lowest_level(self.ideal) * _SAME_LOWEST)
        return self.is_reached_by(seats), lowest, -self._shortfall(seats)

    def gap(self, seats: Floats) -> Gap | None:
        if self.is_reached_by(seats):
            return None
        lowest = self._lowest_chance_per_ticket(seats)
        best_lowest = self._lowest_chance_per_ticket(self.ideal)
        if lowest >= best_lowest * _SAME_LOWEST:
            best_lowest = lowest
        return Gap(lowest, best_lowest, self._shortfall(seats))

    def lowest_level(self, seats: Floats) -> float:
        """The least share of its claim that any kind gets."""
        return float((seats / self.kinds.claims)[self.is_possible].min())

    def _lowest_chance_per_ticket(self, seats: Floats) -> float:
        return float((seats / self.kinds.sizes / self.kinds.tickets)[self.is_possible].min())

    def _shortfall(self, seats: Floats) -> float:
        return float(((self.ideal - seats) / self.kinds.sizes).max())


# The *ideal*: each kind's expected seats under leximin, if seats could be split.
#
# Every lottery's expected seats keep the bounds, so no lottery is fairer than the ideal. One that
# reaches it is therefore proved to be leximin.


class Limit(NamedTuple):
    """A fact about whole people: `weights` @ group ≤ `most`, in every allowed group."""

    weights: Floats
    most: float


def ideal_seats(kinds: Kinds, limits: Sequence[Limit], work: Work) -> Floats:
    """Raise everyone's chance per ticket together, leave behind those who are stuck, and repeat."""
    model = Model.for_highest_gain(kinds.program, are_whole=False)
    for weights, most in limits:
        weighted = np.flatnonzero(weights)
        model.add_row(-np.inf, most, weighted, weights[weighted])
    # Each kind that is still rising has a row: its seats are at least its claim times the level.
    level = model.add_variable(gain=1, most=np.inf, coefficients=np.zeros(0))
    rows = np.array(
        [
            model.add_row(0, np.inf, np.array([kind, level]), np.array([1, -claim]))
            for kind, claim in enumerate(kinds.claims)
        ]
    )

    seats = np.zeros(len(kinds))
    rising = np.arange(len(kinds))
    while len(rising):
        model.solve()
        work.charge(200 + (model.steps + 10) * len(kinds) * (1 + len(limits) / 20) / 20)
        values = model.values
        seats[rising] = np.minimum(values[level] * kinds.claims[rising], values[rising])
        # If a row has a price, its kind cannot rise unless someone who is no better off falls.
        prices = model.prices[rows[rising]]
        is_stuck = prices >= _LEAST_PRICE * prices.max()
        is_stuck |= seats[rising] >= kinds.sizes[rising]
        stuck = rising[is_stuck]
        model.bound_variables(stuck, seats[stuck].clip(0, kinds.sizes[stuck]), kinds.sizes[stuck])
        for row in rows[stuck].tolist():
            model.drop_row(row)
        rising = rising[~is_stuck]
    return np.asarray(seats.clip(0, kinds.sizes))


# Many allowed groups, found quickly and without a solver, whose average is near the ideal.
#
# Each group starts with those in most *need*: who lag furthest behind their ideal over the groups
# so far. It is *fined* for each bound that it misses, and swaps people while that pays. When no
# swap does, the fines go up. A try may fail, and then costs only time.


class Rounder:
    """It works with *places*: the first person of a kind, the second, and so on."""

    def __init__(self, kinds: Kinds, ideal: Floats, work: Work) -> None:
        self._kinds = kinds
        self._work = work
        self._ideal = np.rint(ideal * _SEAT).astype(np.int64)
        self._lags = np.zeros_like(self._ideal)
        self._rng = np.random.default_rng(0)  # only for variety: the groups depend on no seed
        self._floors, self._caps = _bounds_to_keep(kinds, ideal)

        most_useful = np.where(ideal > 1e-9, self._ideal // _SEAT + 2, 0)
        place_counts = np.minimum(kinds.sizes, most_useful)
        self._kind_of_place = np.arange(len(kinds)).repeat(place_counts)
        self._ahead_of_place = concatenated_ranges(np.zeros_like(place_counts), place_counts)
        self._is_certain = (self._ideal == kinds.sizes * _SEAT)[self._kind_of_place]
        self._categories = kinds.bounds.categories[self._kind_of_place].T.copy()
        """(columns, places)"""

    def groups(self, tries: int) -> list[Ints]:
        """Those that so many tries find. It stops early if time runs out, or it keeps failing."""
        found: list[Ints] = []
        failures = 0
        for _ in range(tries):
            if self._work.is_used_up or failures == len(found) + _SPARE_FAILURES:
                break
            is_in = self._try_to_keep_the_bounds(self._needs())
            group = np.bincount(self._kind_of_place[is_in], minlength=len(self._kinds))
            if self._kinds.allows(group):
                found.append(group)
                self._lags += self._ideal - group * _SEAT
            else:
                failures += 1
        return found

    def _needs(self) -> Ints:
        """By place."""
        lags = (self._lags + self._ideal)[self._kind_of_place] - self._ahead_of_place * _SEAT
        needs = lags + self._rng.integers(_SEAT, size=len(lags))
        return np.where(self._is_certain, _NEED_OF_THE_CERTAIN, needs)

    def _try_to_keep_the_bounds(self, needs: Ints) -> Bools:
        """For each place, whether it is in the group."""
        seats = self._kinds.bounds.seats
        is_in = np.zeros(len(needs), dtype=bool)
        is_in[np.argsort(-needs, kind="stable")[:seats]] = True
        counts = np.bincount(self._categories[:, is_in].ravel(), minlength=len(self._floors))
        fines = np.full(len(counts), _FIRST_FINE)
        self._work.charge(100 + len(needs) / 5)

        for _ in range(_MOST_SWAPS_PER_SEAT * seats):
            is_missed = (counts < self._floors) | (counts > self._caps)
            if not is_missed.any() or is_in.all():
                break
            if swap := self._best_swap(is_in, counts, needs, fines):
                leaver, joiner = swap
                is_in[leaver] = False
                is_in[joiner] = True
                counts[self._categories[:, leaver]] -= 1
                counts[self._categories[:, joiner]] += 1
            else:
                raised = fines[is_missed] * 5 // 4 + _FIRST_FINE
                fines[is_missed] = np.minimum(raised, _HIGHEST_FINE)
        return is_in

    def _best_swap(
        self, is_in: Bools, counts: Ints, needs: Ints, fines: Ints
    ) -> tuple[int, int] | None:
        """The leaver and the joiner who most raise the members' needs less the fines, if any do."""
        categories = self._categories
        # By category: what the fines fall by if someone leaves, and rise by if someone joins.
        savings = fines * miss_of_one_more(counts - 1, self._floors, self._caps)
        costs = fines * miss_of_one_more(counts, self._floors, self._caps)
        members = np.flatnonzero(is_in)
        outsiders = np.flatnonzero(~is_in)
        loss_by_leaving = needs[members] - savings.take(categories[:, members]).sum(axis=0)
        loss_by_joining = (costs.take(categories).sum(axis=0) - needs)[outsiders]
        likely_leavers = _lowest(loss_by_leaving, _LEAVERS)
        likely_joiners = _lowest(loss_by_joining, _JOINERS)
        leavers = members[likely_leavers]
        joiners = outsiders[likely_joiners]

        # Axes: (columns, leavers, joiners). A category that the two share does not change.
        of_leavers = categories[:, leavers, None]
        is_shared = of_leavers == categories[:, None, joiners]
        overstated = (is_shared * (costs - savings)[of_leavers]).sum(axis=0)
        losses = loss_by_leaving[likely_leavers, None] + loss_by_joining[likely_joiners]
        losses -= overstated
        self._work.charge(90 + (is_shared.size + categories.size) / 200 + len(counts) / 50)
        leaver, joiner = np.unravel_index(losses.argmin(), losses.shape)
        if losses[leaver, joiner] >= 0:
            return None
        return int(leavers[leaver]), int(joiners[joiner])


def _lowest(values: Ints, count: int) -> Ints:
    """The positions of so many of the lowest values, and of any that tie with them."""
    if len(values) <= count:
        return np.arange(len(values))
    return np.flatnonzero(values <= np.partition(values, count - 1)[count - 1])


def _bounds_to_keep(kinds: Kinds, ideal: Floats) -> tuple[Ints, Ints]:
    """If a category's average is to be at a bound or past it, every group must be there too."""
    bounds = kinds.bounds
    totals = bounds.by_category(ideal).round(6)
    is_inside = (bounds.floors < totals) & (totals < bounds.caps)
    floors = np.where(is_inside, bounds.floors, np.floor(totals).astype(np.int64))
    caps = np.where(is_inside, bounds.caps, np.ceil(totals).astype(np.int64))
    return floors, caps


# Probabilities for some groups, under which each kind's expected seats come to the ideal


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


# The search


@lru_cache(maxsize=8)  # a decision asks for the draw and then for the chances
def leximin_lottery(kinds: Kinds, seconds: float, by_scipy: bool) -> tuple[Lottery, Gap | None]:
    """The fairest lottery that it finds in that time, and its gap unless it is proved leximin.

    `by_scipy` finds the groups that simdiv 0.3.0 found, so that a stored seed draws who it drew.
    """
    deadline = time.monotonic() + max(seconds, _LEAST_PATIENCE)
    try:
        kinds = _with_least_miss(kinds, deadline)
        if not kinds.bounds.seats:
            return Lottery.of([np.zeros_like(kinds.sizes)], np.ones(1)), None
        return _Search(kinds, Work(seconds), deadline, by_scipy).run()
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
    def __init__(self, kinds: Kinds, work: Work, deadline: float, by_scipy: bool) -> None:
        self._kinds = kinds
        self._work = work
        self._deadline = deadline
        self._by_scipy = by_scipy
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
            solution = program.minimise(costs, [], self._deadline, self._by_scipy)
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
