"""A standing body, whose members leave and are replaced one at a time."""

import itertools
from collections.abc import Generator, Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import simpy
from attrs import define, frozen

from simdiv import limits
from simdiv.arrays import Floats, Ints
from simdiv.builtin.processes.timing import (
    Interval,
    OrderedTimeout,
    SimpyProcess,
    Simulation,
    Time,
    durations,
    grid,
    sampled,
)
from simdiv.errors import InputError, at, shown
from simdiv.extension.distributions import ByType, Distribution, Sampler
from simdiv.extension.pool import Pool
from simdiv.extension.process import Process, Scenario, Trial

_TERMS_AHEAD = 512


class EventOrder(IntEnum):
    """The order of things that happen at the same instant."""

    LEAVE = 0
    END = 1


@frozen(eq=False)
class _Parameters:
    terms: Sampler
    horizon: float
    warmup: float
    times: Floats


def turnover(
    scenario: Scenario,
    *,
    term: ByType[Distribution],
    horizon: Interval,
    warmup: Time = 0.0,
    every: Interval | None = None,
) -> Process:
    """Each member leaves after a term, and each vacancy is filled from a fresh pool."""
    terms = durations("term", term, scenario.labels, None)
    for distribution, label in dict(zip(terms, scenario.labels, strict=True)).items():
        # Sampled, as a mean can be vast while nearly every term is tiny.
        usual = np.minimum(distribution.draw(np.random.default_rng(0), 1000), horizon).mean()
        if usual <= 0:
            raise InputError(f".term: it is always zero for type {shown(label)}")
        with at(f".horizon: with {scenario.seats:,} seats and a term of about {usual:.3g}"):
            limits.EVENTS.check(scenario.seats * horizon / usual)
    if warmup >= horizon:
        raise InputError(f".warmup: it must end before horizon = {horizon:g}")
    rules = _Parameters(Sampler(terms), horizon, warmup, grid(horizon, every))
    return Process(
        simulate=lambda trial: _StandingBody(rules, trial).run(),
        measures=("time_on_frontier",),
        proportions=("time_on_frontier",),
        samples=len(rules.times),
    )


class Member(NamedTuple):
    type: int
    score: float
    true_score: float
    name: str
    """pool.rank, where the first pool is 0."""
    departure: OrderedTimeout


@define
class _CategoryCount:
    """The members of one category, and its bounds."""

    low: int
    high: int
    count: int = 0


class _StandingBody:
    """One replication under one policy."""

    def __init__(self, rules: _Parameters, trial: Trial) -> None:
        self.rules, self.trial = rules, trial.with_pool_shares(trial.population_shares)
        self.env, self.pools = trial.env, enumerate(self.fresh_pools(), 1)
        self.members: dict[str, Member] = {}
        self.counts = [0] * len(trial.labels)
        self.changes: list[tuple[float, int, int]] = []
        self.tallies: list[list[_CategoryCount]] = [[] for _ in trial.labels]
        self.out_of_bounds = 0
        for margin in self.trial.margins.values():
            own = list(map(_CategoryCount, margin.reserves.tolist(), margin.quotas.tolist()))
            self.out_of_bounds += sum(tally.low > 0 for tally in own)
            for tallies, category in zip(self.tallies, margin.of_types.tolist(), strict=True):
                tallies.append(own[category])
        self.on_frontier, self.time_off_frontier, self.clocked_until = False, 0.0, rules.warmup

    def run(self) -> Simulation:
        trial, rules = self.trial, self.rules
        fractions = trial.rng.random(len(trial.pool))
        self.env.process(self.founding(self.terms(trial.pool.types) * fractions))
        yield from trial.run(OrderedTimeout(self.env, rules.horizon, EventOrder.END))
        self.clock()
        types, scores, true_scores = np.reshape(
            [member[:3] for member in self.members.values()], (-1, 3)
        ).T
        order = np.argsort(-scores, kind="stable")
        share_off = self.time_off_frontier / (rules.horizon - rules.warmup)
        return trial.finish(
            Pool(types.astype(np.int64), scores, true_scores)[order],
            measures={"time_on_frontier": max(0.0, round(1 - share_off, 12))},
            times=rules.times,
            seated=sampled(self.changes, rules.times, len(self.counts)),
        )

    def founding(self, terms: Floats) -> SimpyProcess:
        chosen = yield self.trial.ask(self.trial.pool, self.trial.seats)
        founders = self.appoint(0, self.trial.pool, terms, chosen)
        for member in founders + (yield from self.fill_vacancies()):
            self.env.process(self.seat(member))

    def seat(self, member: Member) -> SimpyProcess:
        """Its holders in turn. Left empty, it is tried again when the next member leaves."""
        while True:
            yield member.departure
            del self.members[member.name]
            self.change("left", member, -1)
            if not (successors := (yield from self.fill_vacancies())):
                return
            member, *others = successors
            for other in others:
                self.env.process(self.seat(other))

    def fill_vacancies(self) -> Generator[simpy.Event, Ints, list[Member]]:
        joined = []
        for _ in range(self.trial.seats - len(self.members)):
            number, (pool, terms) = next(self.pools)
            chosen = yield self.trial.ask(pool, 1, self.counts)
            joined += self.appoint(number, pool, terms, chosen)
        return joined

    def appoint(self, number: int, pool: Pool, terms: Floats, chosen: Ints) -> list[Member]:
        joined = []
        for i in chosen.tolist():
            name, departure = (
                f"{number}.{i + 1}",
                OrderedTimeout(self.env, terms.item(i), EventOrder.LEAVE),
            )
            scores = pool.scores.item(i), pool.true_scores.item(i)
            self.members[name] = member = Member(pool.types.item(i), *scores, name, departure)
            self.change("joined", member, +1)
            joined.append(member)
        return joined

    def fresh_pools(self) -> Iterator[tuple[Pool, Floats]]:
        """With a term for everyone, so that the next pool's do not depend on who was chosen."""
        pools, size = self.trial.fresh_pools(), len(self.trial.pool)
        ahead = min(max(_TERMS_AHEAD // size, 1), 16) if self.rules.terms.is_sequential else 1
        while some := list(itertools.islice(pools, ahead)):
            terms = self.terms(np.concatenate([pool.types for pool in some]))
            yield from zip(some, terms.reshape(ahead, size), strict=True)

    def terms(self, types: Ints) -> Floats:
        return np.maximum(self.rules.terms.draw(self.trial.rng, types), 0)

    def change(self, event: str, member: Member, step: int) -> None:
        now, kind = self.clock(), member.type
        self.counts[kind] += step
        for tally in self.tallies[kind]:
            self.out_of_bounds += tally.low <= tally.count <= tally.high
            tally.count += step
            self.out_of_bounds -= tally.low <= tally.count <= tally.high
        self.on_frontier = len(self.members) == self.trial.seats and not self.out_of_bounds
        self.changes.append((now, kind, step))
        self.trial.record(now, event, member.name, kind)

    def clock(self) -> float:
        """The time now, once that since the last change, or the warm-up, is accounted for."""
        if (now := self.env.now) > self.clocked_until:
            if not self.on_frontier:
                self.time_off_frontier += now - self.clocked_until
            self.clocked_until = now
        return now
