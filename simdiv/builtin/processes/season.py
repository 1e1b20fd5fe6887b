"""An admission season: applications over time, rounds of offers, and offers that fall through."""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import Annotated, Any, NamedTuple

import numpy as np
from attrs import frozen

from simdiv.builtin.processes.timing import (
    Change,
    Interval,
    OrderedTimeout,
    SimpyProcess,
    Simulation,
    Time,
    durations_by_type,
    sampling_times,
    seated_at,
    times_after,
)
from simdiv.common import limits
from simdiv.common.arrays import Floats
from simdiv.common.values import Between
from simdiv.errors import ErrorCollector, InputError, at
from simdiv.extension.distributions import ByType, Distribution, Sampler
from simdiv.extension.problem import Scenario
from simdiv.extension.process import Outcome, Process, Trial
from simdiv.theory.numbers import in_seats, parse_amount

_STEPS_OF_OPEN_SEASON = 40
"""In the timeline of a season that never closes, unless `every` is given."""
_HAS_HAD_OFFER = -1
"""As the time until which someone waits: they are waiting no longer, and never withdraw."""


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
    """One item of the option `rounds`, as the user writes it."""

    at: Time
    release: Any
    """The seats that have been released by then in all: a number, or a share such as "50%"."""


class _Release(NamedTuple):
    """A round, with its release as a number of seats."""

    time: float
    seats: int


@frozen(eq=False, kw_only=True)
class _Rules:
    """The options of `season`, checked and ready for use in every trial."""

    arrivals: Sampler
    reply: Sampler
    patience: Sampler
    chances_of_accepting: Floats
    """By type."""
    releases: list[_Release] | None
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
    """People apply over time; each round releases seats, and a freed seat is offered again.

    arrivals: when a person applies; by default, at time 0.
    reply: how long a person takes to answer an offer; by default, no time.
    patience: how long a person waits for an offer before withdrawing; by default, for ever.
    accept: the chance that a person accepts an offer; by default, 1.
    rounds: when seats are released; by default, all at once when the last person has applied.
    offer_expires: how long an offer stays open.
    closes: when the season ends.
    every: the time between two samples of the timeline.
    """
    labels = scenario.labels
    errors = ErrorCollector()
    with errors.at():
        arrival_times = durations_by_type("arrivals", arrivals, labels, default=0)
    with errors.at():
        reply_times = durations_by_type("reply", reply, labels, default=0)
    with errors.at():
        waiting_times = durations_by_type("patience", patience, labels, default=math.inf)
    with errors.at(".rounds"):
        releases = None if rounds is None else _releases(rounds, scenario.seats, closes)
    with errors.at("population.size"):
        limits.EVENTS.check(scenario.pool_size)
    errors.report()

    timeline_ends = closes
    if closes == math.inf:
        # Long enough for nearly every replication, so that they share one timeline.
        last_round = releases[-1].time if releases else _longest_in_sample(arrival_times)
        likely_end = last_round + 3 * _longest_in_sample(reply_times, at_most=offer_expires)
        every = every or likely_end / _STEPS_OF_OPEN_SEASON
        if every == 0:
            every = 1.0
        timeline_ends = _rounded_up(likely_end, every)
    samples = len(sampling_times(timeline_ends, every))

    chances = [1.0] * len(labels) if accept is None else accept.for_labels(labels, 1.0)
    rules = _Rules(
        arrivals=Sampler(arrival_times),
        reply=Sampler(reply_times),
        patience=Sampler(waiting_times),
        chances_of_accepting=np.array(chances),
        releases=releases,
        offer_expires=offer_expires,
        closes=closes,
        timeline_ends=timeline_ends,
        every=every,
    )
    return Process(
        simulate=lambda trial: _Season(rules, trial).run(),
        measures=("offers", "filled_at"),
        samples=samples,
    )


def _releases(rounds: list[Round], seats: int, closes: float) -> list[_Release]:
    """Check the rounds, and turn each one's release into a number of seats."""
    releases: list[_Release] = []
    for number, written in enumerate(rounds):
        previous = releases[-1] if releases else None
        with at(f"[{number}].release"):
            released = in_seats(parse_amount(written.release), seats, math.floor)
            if released > seats:
                raise InputError(f"{released:,} is more than the {seats:,} seats")
            if previous and released < previous.seats:
                raise InputError(f"it is cumulative, so it cannot fall to {released}")
        if previous and written.at <= previous.time:
            raise InputError(f"[{number}].at: rounds must be in order, each later than the last")
        if written.at > closes:
            raise InputError(f"[{number}].at: {written.at:g} is after closes = {closes:g}")
        releases.append(_Release(written.at, released))
    if not releases or releases[-1].seats != seats:
        raise InputError(f'the last round must release all {seats:,} seats ("100%")')
    return releases


def _longest_in_sample(distributions: Sequence[Distribution], at_most: float = math.inf) -> float:
    """The longest finite time in a fixed sample from each of the distributions."""
    samples = [
        distribution.draw(np.random.default_rng(0), 100) for distribution in set(distributions)
    ]
    times = np.minimum(np.array(samples), at_most)
    return float(times.max(where=np.isfinite(times), initial=0))


def _rounded_up(time: float, step: float) -> float:
    return math.ceil(time / step) * step


class _Season:
    """One replication under one policy. `run` tells its story.

    A person is a position in the pool, and every array has an item for each person.
    """

    def __init__(self, rules: _Rules, trial: Trial) -> None:
        self.rules = rules
        self.env = trial.env
        self.types = trial.pool.types

        # What each person would do is drawn in advance, and so is the same under every policy.
        for_arrivals, for_replies, for_patience, for_accepting = trial.rng.spawn(4)
        self.arrives_at = self.draw_times(rules.arrivals, for_arrivals)
        self.replies_after = self.draw_times(rules.reply, for_replies)
        self.waits_for = self.draw_times(rules.patience, for_patience)
        lots = for_accepting.random(len(self.types))
        self.would_accept = lots < rules.chances_of_accepting[self.types]
        self.applies = (self.arrives_at <= rules.closes) & np.isfinite(self.arrives_at)

        applicants_by_type = np.bincount(self.types[self.applies], minlength=len(trial.labels))
        self.trial = trial.with_pool_shares(applicants_by_type)

        # What changes as the season goes on.
        self.waits_until = times_after(self.arrives_at, self.waits_for)
        self.is_enrolled = np.zeros(len(self.types), dtype=bool)
        self.seated = [0] * len(trial.labels)
        """How many of each type have enrolled, or hold an open offer."""
        self.open_offers: set[int] = set()
        self.enrolments: list[Change] = []
        self.seats_released = 0
        self.offer_count = 0
        self.last_change = 0.0
        """The time of the latest round, reply or expiry."""
        self.is_about_to_offer = False

    def draw_times(self, sampler: Sampler, rng: np.random.Generator) -> Floats:
        return np.maximum(sampler.draw(rng, self.types), 0)

    def run(self) -> Simulation:
        """Hold the rounds until the season closes. Any offers that are still open then lapse."""
        if self.trial.is_recording:
            for person in np.flatnonzero(self.applies).tolist():
                self.env.process(self.applicant(person))
        for release in self.releases():
            self.env.process(self.round(release))
        yield from self.trial.run(OrderedTimeout(self.env, self.rules.closes, EventOrder.CLOSE))

        ended_at = self.rules.closes if self.rules.closes < math.inf else self.last_change
        for person in sorted(self.open_offers):
            self.trial.record(ended_at, "lapsed", person + 1, self.types[person])
        return self.outcome(ended_at)

    def releases(self) -> list[_Release]:
        """The user's rounds, or else one for all the seats when the last person has applied."""
        if self.rules.releases:
            return self.rules.releases
        last_arrival = float(self.arrives_at.max(where=self.applies, initial=0))
        return [_Release(last_arrival, self.trial.seats)]

    # What happens

    def applicant(self, person: int) -> SimpyProcess:
        """A person applies, and withdraws if no offer comes in time.

        This only feeds the log. Who is waiting follows from `arrives_at` and `waits_until`.
        """
        yield OrderedTimeout(self.env, self.arrives_at.item(person), EventOrder.APPLY)
        self.record("applied", person)
        if self.waits_for[person] < math.inf:
            yield OrderedTimeout(self.env, self.waits_for.item(person), EventOrder.WITHDRAW)
            if self.waits_until[person] != _HAS_HAD_OFFER:
                self.record("withdrew", person)

    def round(self, release: _Release) -> SimpyProcess:
        """More seats are released, and offered."""
        yield OrderedTimeout(self.env, release.time, EventOrder.RELEASE)
        self.seats_released = release.seats
        self.last_change = release.time
        self.trial.record(release.time, f"released {release.seats}")
        yield from self.make_offers()

    def make_offers(self) -> SimpyProcess:
        """The policy chooses among those who are waiting, for the seats that are free."""
        # All the seats that come free at one instant are offered together, by the first caller.
        if self.is_about_to_offer:
            return
        self.is_about_to_offer = True
        yield OrderedTimeout(self.env, 0, EventOrder.OFFER)
        self.is_about_to_offer = False

        now = self.env.now
        free_seats = self.seats_released - sum(self.seated)
        is_waiting = (self.arrives_at <= now) & (now < self.waits_until)
        (waiting,) = is_waiting.nonzero()
        if free_seats and len(waiting):
            chosen = yield self.trial.ask(self.trial.pool[waiting], free_seats, self.seated)
            for person in waiting[chosen].tolist():
                self.env.process(self.offer(person))

    def offer(self, person: int) -> SimpyProcess:
        """A person holds a seat until they accept it, or decline it, or the offer expires."""
        type_index = self.types.item(person)
        self.waits_until[person] = _HAS_HAD_OFFER
        self.seated[type_index] += 1
        self.offer_count += 1
        self.open_offers.add(person)
        self.record("offered", person)

        reply_delay = self.replies_after.item(person)
        replies_in_time = reply_delay <= self.rules.offer_expires
        open_for = min(reply_delay, self.rules.offer_expires)
        if open_for == math.inf:
            return
        turn = EventOrder.REPLY if replies_in_time else EventOrder.EXPIRE
        yield OrderedTimeout(self.env, open_for, turn)

        self.open_offers.remove(person)
        self.last_change = self.env.now
        if replies_in_time and self.would_accept[person]:
            self.is_enrolled[person] = True
            self.enrolments.append((self.env.now, type_index, +1))
            self.record("accepted", person)
        else:
            self.seated[type_index] -= 1
            self.record("declined" if replies_in_time else "expired", person)
            yield from self.make_offers()

    def record(self, event: str, person: int) -> None:
        if self.trial.is_recording:
            self.trial.record(self.env.now, event, person + 1, self.types[person])

    # What is measured

    def outcome(self, ended_at: float) -> Outcome:
        """The enrolled, measured in hindsight against all who applied and would have accepted."""
        could_enrol = self.applies & self.would_accept
        times = self.timeline(ended_at)
        return self.trial.finish(
            self.trial.pool[could_enrol],
            np.flatnonzero(self.is_enrolled[could_enrol]),
            measures={"offers": self.offer_count, "filled_at": self.filled_at()},
            times=times,
            seated=seated_at(times, self.enrolments, len(self.trial.labels)),
        )

    def timeline(self, ended_at: float) -> Floats:
        """The times that all replications share, and more if this one went on for longer."""
        end = self.rules.timeline_ends
        if ended_at > end and self.rules.every:
            end = _rounded_up(ended_at, self.rules.every)
        return sampling_times(end, self.rules.every)

    def filled_at(self) -> float:
        """When the last seat was accepted, or NaN if any is left."""
        if len(self.enrolments) != self.trial.seats:
            return np.nan
        time, _, _ = self.enrolments[-1]
        return time
