"""An organisation that promotes from within."""

import itertools
import math
from collections.abc import Generator, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
from attrs import frozen

from simdiv.builtin.processes.timing import Simulation
from simdiv.common import limits
from simdiv.common.arrays import Array, Floats, Ints
from simdiv.common.labels import fold, locate
from simdiv.common.values import Between
from simdiv.errors import InputError, at, counted, note, shown, suggestion
from simdiv.extension.distributions import ByType
from simdiv.extension.options import Policy, convert
from simdiv.extension.population import Pool
from simdiv.extension.problem import Scenario
from simdiv.extension.process import TOP_LEVEL, Process, Trial
from simdiv.extension.simpy_environment import SelectionRequest

Count = Annotated[int, Between(1)]
Chance = Annotated[float, Between(0, 1)]

_BY_LOTTERY = Policy("lottery")

_Steps = Generator[SelectionRequest, Ints, None]

_LOWEST = 0


def ladder(
    scenario: Scenario,
    *,
    levels: Any,
    attrition: ByType[Chance],
    periods: Count,
    hiring: Policy = _BY_LOTTERY,
    policy_at: Any = None,
    every: Count = 1,
) -> Process:
    """People leave, the policy promotes from the level below, and the lowest level hires.

    levels: the sizes of the levels under the top, lowest first, as a list or by name. The top
        level has the experiment's `seats`.
    attrition: each person's chance of leaving in a period.
    periods: how many periods pass before the organisation is measured.
    hiring: the policy that fills the lowest level from a fresh pool.
    policy_at: the levels that the policy fills; by default, all but the lowest. Promotions to any
        other level go by priority.
    every: the number of periods between two samples of the timeline.
    """
    with at(".levels"):
        under_the_top = _sizes_by_name(levels)
        sizes = under_the_top | {TOP_LEVEL: scenario.seats}
        limits.LEVELS.check(len(sizes))
        limits.STAFF.check(sum(sizes.values()))
    with at(".attrition"):
        chances = np.array(attrition.for_labels(scenario.labels))
    with at(".periods"):
        limits.EVENTS.check(periods * len(sizes))
    with at(".every"):
        limits.SAMPLES.check(periods / every)
    with at(".policy_at"):
        filled_by_policy = _levels_named(policy_at, list(sizes))
    _note_on_order(under_the_top)
    _note_on_vacancies_left(list(sizes.items()), chances, scenario.pool_size)

    rules = LadderRules(
        levels=[Level(name, size, name in filled_by_policy) for name, size in sizes.items()],
        mean_stays=_mean_stays(chances),
        periods=periods,
        hiring=hiring,
        every=every,
    )
    return Process(
        simulate=lambda trial: Organisation(rules, trial).run(),
        samples=math.ceil(periods / every) + 1,
        # The policy's options, such as a number of reserved seats, must suit every level it fills.
        places=min((sizes[name] for name in filled_by_policy), default=None),
        levels=under_the_top,
    )


def _sizes_by_name(written: object) -> dict[str, int]:
    """From a table of sizes, or from a list of them, whose levels are then numbered from 1."""
    sizes: dict[str, int]
    if isinstance(written, Mapping):
        sizes = convert(written, dict[str, Count])
    else:
        in_order = convert(written, list[Count])
        sizes = {str(number): size for number, size in enumerate(in_order, start=1)}
    if not sizes:
        raise InputError("give at least one level under the top, as in levels = [100]")
    if "" in sizes or len(set(map(fold, sizes))) < len(sizes):
        raise InputError("each level needs a name of its own")
    for name in sizes:
        if fold(name) == TOP_LEVEL:
            raise InputError(
                f".{name}: the top level's size is the experiment's `seats`; list only the levels "
                "under it"
            )
    return sizes


def _levels_named(written: object, names: Sequence[str]) -> list[str]:
    """The levels that one name or number, or a list of those, stands for."""
    if written is None:
        return list(names[1:])
    given = written if isinstance(written, list | tuple) else [written]
    wanted = [str(convert(item, str | int)) for item in given]
    found = []
    for name, position in zip(wanted, locate(wanted, names), strict=True):
        if position is None:
            raise InputError(f"there is no level {shown(name)}{suggestion(name, names)}")
        found.append(names[position])
    return found


def _mean_stays(chances: Floats) -> Floats:
    """The mean of the exponential time that ends within one period with each of these chances."""
    with np.errstate(divide="ignore"):
        return np.where(chances > 0, -1 / np.log1p(-chances), np.inf)


def _note_on_order(sizes: Mapping[str, int]) -> None:
    """Warn of levels that seem to be listed from the top down, as a chart would show them."""
    names = list(sizes)
    lowest, highest = names[0], names[-1]
    if sizes[lowest] < sizes[highest]:
        note(
            f"process.levels: people are hired at level {shown(lowest)}, and rise to the larger "
            f"level {shown(highest)}; if that is not what you meant, list the lowest level first"
        )


def _note_on_vacancies_left(
    sizes: Sequence[tuple[str, int]], chances: Floats, pool_size: int
) -> None:
    """Warn of the first level that will often have more vacancies than candidates."""
    chance = float(chances.max())
    for position, (name, size) in enumerate(sizes):
        # Whoever leaves this level, or any above it, makes a vacancy here.
        mean = chance * sum(size for _, size in sizes[position:])
        in_a_bad_period = min(mean + 3 * math.sqrt(mean * (1 - chance)), size)
        if position == 0:
            candidates = float(pool_size)
            cause = f"a pool has {counted(pool_size, 'applicant')}; raise the population's size"
        else:
            candidates = (1 - chance) * sizes[position - 1][1]
            cause = f"about {candidates:,.0f} people stay on in the level below"
        if in_a_bad_period > candidates:
            note(
                f"process: level {shown(name)} may be left with empty seats, as it can have "
                f"{math.ceil(in_a_bad_period):,} vacancies in a period, and {cause}"
            )
            return


# One trial: people leave, are promoted, and are hired


class Level(NamedTuple):
    name: str
    size: int
    is_filled_by_policy: bool
    """By the experiment's policy. If not, the lowest goes by `hiring`, and others by priority."""


@frozen(eq=False, kw_only=True)
class LadderRules:
    """The options of `ladder`, checked and ready for use in every trial."""

    levels: Sequence[Level]
    """Lowest first, and with the top."""
    mean_stays: Floats
    """By type."""
    periods: int
    hiring: Policy
    every: int


@frozen(eq=False)
class _Staff:
    """Some people, and what is known of each."""

    pool: Pool
    levels: Array
    """Each person's level, as an index into the rules' `levels`. Promotions change it in place."""
    leaves_at: Floats
    """They leave in the first period whose number is at least this."""
    names: Array | None
    """Such as "3#1", for the first in rank in the pool of period 3. Only a log needs them."""

    def __getitem__(self, which: Ints) -> "_Staff":
        names = None if self.names is None else self.names[which]
        return _Staff(self.pool[which], self.levels[which], self.leaves_at[which], names)

    def followed_by(self, newcomers: "_Staff") -> "_Staff":
        names = None
        if self.names is not None and newcomers.names is not None:
            names = np.concatenate([self.names, newcomers.names])
        return _Staff(
            pool=Pool.join([self.pool, newcomers.pool], sort=False),
            levels=np.concatenate([self.levels, newcomers.levels]),
            leaves_at=np.concatenate([self.leaves_at, newcomers.leaves_at]),
            names=names,
        )


class Organisation:
    """One replication under one policy. `run` plays all its periods."""

    def __init__(self, rules: LadderRules, trial: Trial) -> None:
        self.rules = rules
        self.trial = trial.with_pool_shares(trial.population_shares)
        self.fresh_pools = trial.fresh_pools()
        self.top = len(rules.levels) - 1
        self.level_dtype = np.min_scalar_type(self.top)
        self.period = 0
        self.staff = self.draw_first_staff()
        """In priority order, except that the last period's hires stand at the end."""

    def run(self) -> Simulation:
        rules = self.rules
        times = [0]
        seated_at_top = [self.count_by_type(self.top)]
        while self.period < rules.periods:
            self.period += 1
            self.let_people_leave()
            yield from self.promote()
            yield from self.hire()
            if self.period % rules.every == 0 or self.period == rules.periods:
                times.append(self.period)
                seated_at_top.append(self.count_by_type(self.top))

        *under_the_top, top = [self.staff.pool[members] for members in self.members_by_level()]
        return self.trial.finish(top, levels=under_the_top, times=times, seated=seated_at_top)

    # What happens

    def let_people_leave(self) -> None:
        """Keep those who stay, in priority order. Of equal scores, the earlier hire comes first."""
        staff = self.staff
        in_order = (-staff.pool.scores).argsort(kind="stable")
        stays = staff.leaves_at[in_order] > self.period
        self.staff = staff[in_order.compress(stays)]
        if self.trial.is_recording:
            self.record("left", staff[in_order[~stays]])

    def promote(self) -> _Steps:
        """From the top down, fill each level's vacancies from the level below."""
        staff = self.staff
        trial = self.trial
        members = self.members_by_level()  # as they are before any promotion
        headcount = len(members[self.top])
        for level in range(self.top, _LOWEST, -1):
            _, size, is_filled_by_policy = self.rules.levels[level]
            vacancies = size - headcount
            below = members[level - 1]
            if is_filled_by_policy and not trial.goes_by_priority and vacancies and len(below):
                seated = self.count_by_type(level)
                chosen = yield trial.ask(staff.pool[below], vacancies, seated, capacity=size)
                promoted = below[chosen]
            else:
                promoted = below[:vacancies]
            staff.levels[promoted] = level
            headcount = len(below) - len(promoted)
            if trial.is_recording:
                self.record("promoted to", staff[promoted])

    def hire(self) -> _Steps:
        """Fill the lowest level from this period's pool."""
        _, size, is_filled_by_policy = self.rules.levels[_LOWEST]
        applicants = self.with_leaving_times(next(self.fresh_pools))
        seated = self.count_by_type(_LOWEST)
        if vacancies := size - sum(seated.tolist()):
            policy = None if is_filled_by_policy else self.rules.hiring  # None: the trial's own
            chosen = yield self.trial.ask(applicants.pool, vacancies, seated, policy, capacity=size)
            hired = applicants[chosen]
            self.staff = self.staff.followed_by(hired)
            if self.trial.is_recording:
                self.record("hired at", hired)

    # What is drawn

    def draw_first_staff(self) -> _Staff:
        """Fill every level at random, from as many pools as that takes."""
        trial = self.trial
        sizes = [level.size for level in self.rules.levels]
        further_pools = math.ceil(sum(sizes) / len(trial.pool)) - 1
        everyone = Pool.join([trial.pool, *itertools.islice(self.fresh_pools, further_pools)])
        positions = np.sort(trial.rng.choice(len(everyone), sum(sizes), replace=False))
        staff = self.with_leaving_times(everyone[positions])
        staff.levels[:] = trial.rng.permutation(np.arange(len(sizes)).repeat(sizes))
        if trial.is_recording:
            self.record("started at", staff)
        return staff

    def with_leaving_times(self, pool: Pool) -> _Staff:
        """People for the lowest level, each with the time at which they would leave.

        Every applicant gets one, so that later draws do not depend on who was hired. A stay is
        exponential, so the chance of leaving is the same in every period.
        """
        stays = self.trial.rng.standard_exponential(len(pool)) * self.rules.mean_stays[pool.types]
        levels = np.zeros(len(pool), dtype=self.level_dtype)
        names = None
        if self.trial.is_recording:
            names = np.array([f"{self.period}#{rank + 1}" for rank in range(len(pool))])
        return _Staff(pool, levels, self.period + stays, names)

    # Counting, and the log

    def members_by_level(self) -> list[Ints]:
        """Where each level's members stand among the staff, in the staff's own order."""
        levels = self.staff.levels
        order = levels.argsort(kind="stable")
        ends = np.bincount(levels, minlength=self.top + 1).cumsum().tolist()
        return [order[start:end] for start, end in itertools.pairwise([0, *ends])]

    def count_by_type(self, level: int) -> Ints:
        types = self.staff.pool.types.compress(self.staff.levels == level)
        return np.bincount(types, minlength=len(self.trial.labels))

    def record(self, event: str, people: _Staff) -> None:
        """Log an event for each of these people, with the name of their level after it."""
        assert people.names is not None
        for person, name in enumerate(people.names):
            level = self.rules.levels[people.levels[person]]
            text = f"{event} level {level.name}, with score {people.pool.scores[person]:.4g}"
            self.trial.record(self.period, text, name, people.pool.types[person])
