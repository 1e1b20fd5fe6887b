"""A standing body, whose members leave and are replaced one at a time."""

import itertools
from collections.abc import Generator, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import simpy
from attrs import frozen

from simdiv import limits
from simdiv.arrays import Floats, Ints
from simdiv.builtin.processes.time_on_frontier import time_on_frontier
from simdiv.builtin.processes.timeline import Change, sampling_times, seated_at
from simdiv.builtin.processes.timing import (
    Interval,
    OrderedTimeout,
    SimpyProcess,
    Simulation,
    Time,
    distinct_with_label,
    durations_by_type,
)
from simdiv.errors import InputError, at, shown
from simdiv.extension.distributions import ByType, Distribution
from simdiv.extension.outcome import Outcome
from simdiv.extension.pool import Pool
from simdiv.extension.process import Process
from simdiv.extension.sampler import Sampler
from simdiv.extension.scenario import Scenario
from simdiv.extension.trial import Trial

# Where it gives the same numbers, the terms of several fresh pools are drawn in one call.
_TERMS_AT_ONCE = 512
_MOST_POOLS_AT_ONCE = 16


class EventOrder(IntEnum):
    """The order of things that happen at the same instant."""

    LEAVE = 0
    END = 1


@frozen(eq=False, kw_only=True)
class _Rules:
    """The options of `turnover`, checked and ready for use in every trial."""

    terms: Sampler
    horizon: float
    warmup: float
    timeline: Floats
    """The times at which the members are counted."""


def turnover(
    scenario: Scenario,
    *,
    term: ByType[Distribution],
    horizon: Interval,
    warmup: Time = 0.0,
    every: Interval | None = None,
) -> Process:
    """Each member leaves after a term, and each vacancy is filled from a fresh pool.

    term: how long a member stays.
    horizon: when the simulation ends.
    warmup: how long to wait before the time on the frontier is counted.
    every: the time between two samples of the timeline.
    """
    terms = durations_by_type("term", term, scenario.labels, default=None)
    _check_terms_are_long_enough(terms, scenario, horizon)
    if warmup >= horizon:
        raise InputError(f".warmup: it must end before horizon = {horizon:g}")
    rules = _Rules(
        terms=Sampler(terms),
        horizon=horizon,
        warmup=warmup,
        timeline=sampling_times(horizon, every),
    )
    return Process(
        simulate=lambda trial: _StandingBody(rules, trial).run(),
        measures=("time_on_frontier",),
        proportions=("time_on_frontier",),
        samples=len(rules.timeline),
    )


def _check_terms_are_long_enough(
    terms: Sequence[Distribution], scenario: Scenario, horizon: float
) -> None:
    """Refuse terms so short that a trial would have too many vacancies to fill."""
    for distribution, label in distinct_with_label(terms, scenario.labels).items():
        # Sampled, as a mean can be vast while nearly every term is tiny.
        sample = distribution.draw(np.random.default_rng(0), 1000)
        usual_term = np.minimum(sample, horizon).mean()
        if usual_term <= 0:
            raise InputError(f".term: it is always zero for type {shown(label)}")
        with at(f".horizon: with {scenario.seats:,} seats and a term of about {usual_term:.3g}"):
            limits.EVENTS.check(scenario.seats * horizon / usual_term)


class Member(NamedTuple):
    """Someone who has a seat."""

    type_index: int
    score: float
    true_score: float
    name: str
    """Such as "3.1", for the first in rank in pool 3. The founders' pool is 0."""
    departure: OrderedTimeout


class _StandingBody:
    """One replication under one policy. `run` tells its story."""

    def __init__(self, rules: _Rules, trial: Trial) -> None:
        self.rules = rules
        self.trial = trial.with_pool_shares(trial.population_shares)
        self.env = trial.env
        self.numbered_pools = enumerate(self.fresh_pools_with_terms(), start=1)
        self.members: dict[str, Member] = {}
        self.seated = [0] * len(trial.labels)
        """How many members each type has."""
        self.changes: list[Change] = []

    def run(self) -> Simulation:
        """Found the body, and let members come and go until the horizon."""
        founders_pool = self.trial.pool
        # The founders start part of the way through their terms, and so do not all leave together.
        share_of_term_left = self.trial.rng.random(len(founders_pool))
        terms = self.draw_terms(founders_pool.types) * share_of_term_left
        self.env.process(self.founding(founders_pool, terms))
        yield from self.trial.run(OrderedTimeout(self.env, self.rules.horizon, EventOrder.END))
        return self.outcome()

    # What happens

    def founding(self, pool: Pool, terms: Floats) -> SimpyProcess:
        """The policy fills all the seats at once. Any that it leaves empty are vacancies."""
        chosen = yield self.trial.ask(pool, self.trial.seats)
        founders = self.appoint(0, pool, terms, chosen)
        founders += yield from self.fill_vacancies()
        for member in founders:
            self.env.process(self.seat(member))

    def seat(self, member: Member) -> SimpyProcess:
        """The life of one seat: its holder leaves, and a successor takes it, again and again."""
        while True:
            yield member.departure
            del self.members[member.name]
            self.note_change("left", member, -1)
            successors = yield from self.fill_vacancies()
            if not successors:
                return  # the seat stays empty, and is tried again when the next member leaves
            member, *in_other_seats = successors
            for other in in_other_seats:
                self.env.process(self.seat(other))

    def fill_vacancies(self) -> Generator[simpy.Event, Ints, list[Member]]:
        """Give the policy one fresh pool for each empty seat, and return the new members."""
        new_members = []
        vacancies = self.trial.seats - len(self.members)
        for _ in range(vacancies):
            pool_number, (pool, terms) = next(self.numbered_pools)
            chosen = yield self.trial.ask(pool, 1, self.seated)
            new_members += self.appoint(pool_number, pool, terms, chosen)
        return new_members

    def appoint(self, pool_number: int, pool: Pool, terms: Floats, chosen: Ints) -> list[Member]:
        """Make members of the applicants at the chosen positions, and start their terms."""
        new_members = []
        for position in chosen.tolist():
            name = f"{pool_number}.{position + 1}"
            departure = OrderedTimeout(self.env, terms.item(position), EventOrder.LEAVE)
            member = Member(
                pool.types.item(position),
                pool.scores.item(position),
                pool.true_scores.item(position),
                name,
                departure,
            )
            self.members[name] = member
            self.note_change("joined", member, +1)
            new_members.append(member)
        return new_members

    def note_change(self, event: str, member: Member, step: int) -> None:
        """Count and log a member who has joined, with step +1, or left, with step −1."""
        now = self.env.now
        type_index = member.type_index
        self.seated[type_index] += step
        self.changes.append((now, type_index, step))
        self.trial.record(now, event, member.name, type_index)

    # What is drawn

    def fresh_pools_with_terms(self) -> Iterator[tuple[Pool, Floats]]:
        """Fresh pools, each with the term that every applicant in it would serve.

        Everyone gets a term, so that the next pool's terms do not depend on who was chosen.
        """
        fresh_pools = self.trial.fresh_pools()
        pool_size = len(self.trial.pool)
        at_once = 1
        if self.rules.terms.is_sequential:
            at_once = min(max(_TERMS_AT_ONCE // pool_size, 1), _MOST_POOLS_AT_ONCE)
        while pools := list(itertools.islice(fresh_pools, at_once)):
            terms = self.draw_terms(np.concatenate([pool.types for pool in pools]))
            yield from zip(pools, terms.reshape(at_once, pool_size), strict=True)

    def draw_terms(self, types: Ints) -> Floats:
        return np.maximum(self.rules.terms.draw(self.trial.rng, types), 0)

    # What is measured

    def outcome(self) -> Outcome:
        rules = self.rules
        share = time_on_frontier(self.trial, self.changes, start=rules.warmup, end=rules.horizon)
        return self.trial.finish(
            self.members_by_score(),
            measures={"time_on_frontier": share},
            times=rules.timeline,
            seated=seated_at(rules.timeline, self.changes, len(self.trial.labels)),
        )

    def members_by_score(self) -> Pool:
        members = self.members.values()
        pool = Pool(
            types=np.array([member.type_index for member in members], dtype=np.int64),
            scores=np.array([member.score for member in members], dtype=float),
            true_scores=np.array([member.true_score for member in members], dtype=float),
        )
        return pool[np.argsort(-pool.scores, kind="stable")]
