"""One trial of the process `ladder`: people leave, are promoted, and are hired."""

import itertools
import math
from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np
from attrs import frozen

from simdiv.builtin.processes.timing import Simulation
from simdiv.common.arrays import Array, Floats, Ints
from simdiv.extension.options import Policy
from simdiv.extension.population import Pool
from simdiv.extension.process import Trial
from simdiv.extension.simpy_environment import SelectionRequest

_Steps = Generator[SelectionRequest, Ints, None]

_LOWEST = 0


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
