"""An admission season: applications over time, rounds of offers, and offers that fall through."""

import math
from enum import IntEnum
from typing import Annotated, Any

import numpy as np
from attrs import frozen

from simdiv import limits
from simdiv.arrays import Floats
from simdiv.builtin.processes.timing import (
    Interval,
    OrderedTimeout,
    SimpyProcess,
    Simulation,
    Time,
    after,
    durations,
    grid,
    sampled,
)
from simdiv.errors import ErrorCollector, InputError, at
from simdiv.extension.distributions import ByType, Distribution, Sampler
from simdiv.extension.options import Between
from simdiv.extension.process import Process, Scenario, Trial
from simdiv.theory.exact_numbers import in_seats, parse_amount


class EventOrder(IntEnum):
    """The order of things that happen at the same instant."""

    APPLY = 0
    WITHDRAW = 1
    REPLY = 2
    EXPIRE = 3
    RELEASE = 4
    OFFER = 5
    CLOSE = 6


@frozen
class Round:
    at: Time
    release: Any


@frozen(eq=False)
class _Parameters:
    arrivals: Sampler
    reply: Sampler
    patience: Sampler
    accept: Floats
    rounds: list[tuple[float, int]] | None
    offer_expires: float
    closes: float
    timeline_ends: float
    every: float | None


def season(
    scenario: Scenario,
    *,
    arrivals: ByType[Distribution] | None = None,
    reply: ByType[Distribution] | None = None,
    patience: ByType[Distribution] | None = None,
    accept: ByType[Annotated[float, Between(0, 1)]] | None = None,
    rounds: list[Round] | None = None,
    offer_expires: Annotated[float, Between(0)] = math.inf,
    closes: Annotated[float, Between(0)] = math.inf,
    every: Interval | None = None,
) -> Process:
    """People apply over time; each round releases seats, and a freed seat is offered again."""
    labels, errors, times, releases = scenario.labels, ErrorCollector(), {}, None
    for name, given in {"arrivals": arrivals, "reply": reply, "patience": patience}.items():
        with errors.at():
            times[name] = durations(name, given, labels, math.inf if name == "patience" else 0)
    with errors.at(".rounds"):
        releases = None if rounds is None else _releases(rounds, scenario.seats, closes)
    with errors.at("population.size"):
        limits.EVENTS.check(scenario.pool_size)
    errors.report()
    end = closes
    if closes == math.inf:  # long enough for nearly every replication, so that they share one grid
        last_round = releases[-1][0] if releases else _longest(times["arrivals"])
        end = last_round + 3 * _longest(times["reply"], offer_expires)
        every = every or end / 40 or 1.0
        end = math.ceil(end / every) * every
    samples = len(grid(end, every))
    chances = np.array((accept or ByType(None, {})).for_labels(labels, 1.0))
    arrive, answer, wait = map(Sampler, times.values())
    rules = _Parameters(arrive, answer, wait, chances, releases, offer_expires, closes, end, every)
    return Process(
        simulate=lambda trial: _Season(rules, trial).run(),
        measures=("offers", "filled_at"),
        samples=samples,
    )


def _longest(distributions: tuple[Distribution, ...], most: float = math.inf) -> float:
    draws = np.array([each.draw(np.random.default_rng(0), 100) for each in set(distributions)])
    draws = np.minimum(draws, most)
    return float(draws.max(where=np.isfinite(draws), initial=0))


def _releases(rounds: list[Round], seats: int, closes: float) -> list[tuple[float, int]]:
    releases: list[tuple[float, int]] = []
    for number, each in enumerate(rounds):
        with at(f"[{number}].release"):
            released = in_seats(parse_amount(each.release), seats, math.floor)
            if released > seats:
                raise InputError(f"{released:,} is more than the {seats:,} seats")
            if releases and released < releases[-1][1]:
                raise InputError(f"it is cumulative, so it cannot fall to {released}")
        if releases and each.at <= releases[-1][0]:
            raise InputError(f"[{number}].at: rounds must be in order, each later than the last")
        if each.at > closes:
            raise InputError(f"[{number}].at: {each.at:g} is after closes = {closes:g}")
        releases.append((each.at, released))
    if not releases or releases[-1][1] != seats:
        raise InputError(f'the last round must release all {seats:,} seats ("100%")')
    return releases


class _Season:
    """One replication under one policy. People are positions in the pool."""

    def __init__(self, rules: _Parameters, trial: Trial) -> None:
        self.rules, self.types = rules, trial.pool.types
        streams = trial.rng.spawn(4)
        self.arrives, self.replies_after, self.waits_for = (
            np.maximum(sampler.draw(stream, self.types), 0)
            for sampler, stream in zip(
                (rules.arrivals, rules.reply, rules.patience), streams[:3], strict=True
            )
        )
        self.accepts = streams[3].random(len(self.types)) < rules.accept[self.types]
        self.applies = (self.arrives <= rules.closes) & np.isfinite(self.arrives)
        applied = np.bincount(self.types[self.applies], minlength=len(trial.labels))
        self.trial = trial.with_pool_shares(applied)

        self.env = trial.env
        self.waits_until = after(self.arrives, self.waits_for)
        """An offer ends the wait too."""
        self.enrolled = np.zeros(len(self.types), dtype=bool)
        self.held = [0] * len(trial.labels)
        self.open_offers: set[int] = set()
        self.enrolments: list[tuple[float, int, int]] = []
        self.released = self.offers = 0
        self.last_change, self.offering = 0.0, False

    def run(self) -> Simulation:
        env, rules, seats = self.env, self.rules, self.trial.seats
        for person in np.flatnonzero(self.applies).tolist() if self.trial.is_recording else ():
            env.process(self.applicant(person))
        last_arrival = float(self.arrives.max(where=self.applies, initial=0))
        for time, released in rules.rounds or [(last_arrival, seats)]:
            env.process(self.round(time, released))
        yield from self.trial.run(OrderedTimeout(env, rules.closes, EventOrder.CLOSE))
        lapsed_at, end = (
            rules.closes if rules.closes < math.inf else self.last_change,
            rules.timeline_ends,
        )
        if lapsed_at > end and rules.every:
            end = math.ceil(lapsed_at / rules.every) * rules.every
        for person in sorted(self.open_offers):
            self.trial.record(lapsed_at, "lapsed", person + 1, self.types[person])

        hindsight, times = self.applies & self.accepts, grid(end, rules.every)
        full = len(self.enrolments) == seats
        return self.trial.finish(
            self.trial.pool[hindsight],
            np.flatnonzero(self.enrolled[hindsight]),
            measures={
                "offers": self.offers,
                "filled_at": self.enrolments[-1][0] if full else np.nan,
            },
            times=times,
            seated=sampled(self.enrolments, times, len(self.held)),
        )

    def applicant(self, person: int) -> SimpyProcess:
        """Only for the log: who is waiting at any time follows from `arrives` and `waits_until`."""
        yield OrderedTimeout(self.env, self.arrives.item(person), EventOrder.APPLY)
        self.record("applied", person)
        if self.waits_for[person] < math.inf:
            yield OrderedTimeout(self.env, self.waits_for.item(person), EventOrder.WITHDRAW)
            if self.waits_until[person] >= 0:
                self.record("withdrew", person)

    def round(self, time: float, released: int) -> SimpyProcess:
        yield OrderedTimeout(self.env, time, EventOrder.RELEASE)
        self.released, self.last_change = released, time
        self.trial.record(time, f"released {released}")
        yield from self.make_offers()

    def make_offers(self) -> SimpyProcess:
        """All the seats that come free at one instant are offered together."""
        if self.offering:
            return
        self.offering = True
        yield OrderedTimeout(self.env, 0, EventOrder.OFFER)
        self.offering = False
        free, now = self.released - sum(self.held), self.env.now
        (waiting,) = ((self.arrives <= now) & (now < self.waits_until)).nonzero()
        if free and len(waiting):
            chosen = yield self.trial.ask(self.trial.pool[waiting], free, self.held)
            for person in waiting[chosen].tolist():
                self.env.process(self.offer(person))

    def offer(self, person: int) -> SimpyProcess:
        kind, delay = self.types.item(person), self.replies_after.item(person)
        self.waits_until[person] = -1
        self.held[kind] += 1
        self.offers += 1
        self.open_offers.add(person)
        self.record("offered", person)
        in_time = delay <= self.rules.offer_expires
        if min(delay, self.rules.offer_expires) == math.inf:
            return
        turn = EventOrder.REPLY if in_time else EventOrder.EXPIRE
        yield OrderedTimeout(self.env, min(delay, self.rules.offer_expires), turn)
        self.open_offers.remove(person)
        self.last_change = self.env.now
        if in_time and self.accepts[person]:
            self.enrolled[person] = True
            self.enrolments.append((self.env.now, kind, 1))
            self.record("accepted", person)
        else:
            self.held[kind] -= 1
            self.record("declined" if in_time else "expired", person)
            yield from self.make_offers()

    def record(self, event: str, person: int) -> None:
        if self.trial.is_recording:
            self.trial.record(self.env.now, event, person + 1, self.types[person])
