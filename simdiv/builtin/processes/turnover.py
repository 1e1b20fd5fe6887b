"""A standing body, whose members leave and are replaced one at a time."""

import heapq
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from attrs import define, frozen

from simdiv.builtin.processes.timing import (
    Change,
    Interval,
    Simulation,
    Time,
    distinct_with_label,
    durations_by_type,
    sampling_times,
    seated_at,
    time_after,
)
from simdiv.common import limits
from simdiv.common.arrays import Floats, Ints
from simdiv.errors import InputError, at, shown
from simdiv.extension.distributions import ByType, Distribution, Sampler
from simdiv.extension.population import Pool
from simdiv.extension.problem import Margin, Scenario
from simdiv.extension.process import Outcome, Process, Trial

# Where it gives the same numbers, the terms of several fresh pools are drawn in one call.
_TERMS_AT_ONCE = 512
_MOST_POOLS_AT_ONCE = 16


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
    """Someone who has a seat. Members sort by when they leave, and then by when they joined."""

    leaves_at: float
    pool_number: int
    """The founders' pool is 0."""
    position: int
    """In that pool."""
    type_index: int
    score: float
    true_score: float

    @property
    def name(self) -> str:
        """Such as "3.1", for the first in rank in pool 3."""
        return f"{self.pool_number}.{self.position + 1}"


class _StandingBody:
    """One replication under one policy. `run` tells its story.

    Only one thing happens at a time, so a plain loop will do, and is much faster than SimPy.
    """

    def __init__(self, rules: _Rules, trial: Trial) -> None:
        self.rules = rules
        self.trial = trial.with_pool_shares(trial.population_shares)
        self.is_recording = trial.is_recording
        self.now = 0.0
        self.members: list[Member] = []
        """A heap, in which the next to leave is first."""
        self.seated = [0] * len(trial.labels)
        """How many members each type has."""
        self.changes: list[Change] = []

    def run(self) -> Simulation:
        """Found the body, and let members come and go until the horizon."""
        trial = self.trial
        members = self.members
        horizon = self.rules.horizon
        fresh_pools = enumerate(_fresh_pools_with_terms(trial, self.rules.terms), start=1)

        # The founders start part of the way through their terms, and so do not all leave together.
        share_of_term_left = trial.rng.random(len(trial.pool))
        terms = _draw_terms(trial, self.rules.terms, trial.pool.types) * share_of_term_left
        chosen = yield trial.ask(trial.pool, trial.seats)
        self.appoint(0, trial.pool, terms, chosen)

        while True:
            # Each empty seat gets one fresh pool. If it stays empty, it is tried again next time.
            for _ in range(trial.seats - len(members)):
                pool_number, (pool, terms) = next(fresh_pools)
                chosen = yield trial.ask(pool, 1, self.seated)
                self.appoint(pool_number, pool, terms, chosen)
            if not members or members[0].leaves_at > horizon:
                return self.outcome()
            leaver = heapq.heappop(members)
            self.now = leaver.leaves_at
            self.note_change("left", leaver, -1)

    def appoint(self, pool_number: int, pool: Pool, terms: Floats, chosen: Ints) -> None:
        """Make members of the applicants at the chosen positions, and start their terms."""
        for position in chosen.tolist():
            leaves_at = time_after(self.now, terms.item(position))
            member = Member(
                leaves_at,
                pool_number,
                position,
                pool.types.item(position),
                pool.scores.item(position),
                pool.true_scores.item(position),
            )
            heapq.heappush(self.members, member)
            self.note_change("joined", member, +1)

    def note_change(self, event: str, member: Member, step: int) -> None:
        """Count and log a member who has joined, with step +1, or left, with step −1."""
        type_index = member.type_index
        self.seated[type_index] += step
        self.changes.append((self.now, type_index, step))
        if self.is_recording:
            self.trial.record(self.now, event, member.name, type_index)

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
        """With equal scores in the order in which they joined."""
        members = sorted(self.members, key=lambda member: (member.pool_number, member.position))
        pool = Pool(
            types=np.array([member.type_index for member in members], dtype=np.int64),
            scores=np.array([member.score for member in members], dtype=float),
            true_scores=np.array([member.true_score for member in members], dtype=float),
        )
        return pool[np.argsort(-pool.scores, kind="stable")]


def _fresh_pools_with_terms(trial: Trial, terms: Sampler) -> Iterator[tuple[Pool, Floats]]:
    """Fresh pools, each with the term that every applicant in it would serve.

    Everyone gets a term, so that the next pool's terms do not depend on who was chosen.
    """
    fresh_pools = trial.fresh_pools()
    pool_size = len(trial.pool)
    at_once = 1
    if terms.is_sequential:
        at_once = min(max(_TERMS_AT_ONCE // pool_size, 1), _MOST_POOLS_AT_ONCE)
    while pools := list(itertools.islice(fresh_pools, at_once)):
        drawn = _draw_terms(trial, terms, np.concatenate([pool.types for pool in pools]))
        yield from zip(pools, drawn.reshape(at_once, pool_size), strict=True)


def _draw_terms(trial: Trial, terms: Sampler, types: Ints) -> Floats:
    return np.maximum(terms.draw(trial.rng, types), 0)


# For how much of the time a standing body is full, and within its reserves and quotas


@define
class _Category:
    """One category of one column: its bounds, and how many members it has at the moment."""

    reserve: int
    quota: int
    members: int = 0


def time_on_frontier(trial: Trial, changes: Sequence[Change], *, start: float, end: float) -> float:
    """The share of the time from `start` to `end` that the body spends on the frontier.

    The body begins empty at time 0, and `changes` has every later change, in order.
    """
    margins = trial.margins.values()
    categories_of_type = _categories_by_type(margins, len(trial.labels))
    out_of_bounds = sum(reserve > 0 for margin in margins for reserve in margin.reserves.tolist())
    vacancies = trial.seats

    time_off = 0.0
    counted_until = start
    for time, type_index, step in changes:
        if time > counted_until:
            if vacancies or out_of_bounds:
                time_off += time - counted_until
            counted_until = time
        vacancies -= step
        for category in categories_of_type[type_index]:
            was_within = category.reserve <= category.members <= category.quota
            category.members += step
            is_within = category.reserve <= category.members <= category.quota
            out_of_bounds += was_within - is_within
    if end > counted_until and (vacancies or out_of_bounds):
        time_off += end - counted_until

    share_off = time_off / (end - start)
    return max(0.0, round(1 - share_off, 12))  # without the rounding errors of the sum


def _categories_by_type(margins: Iterable[Margin], type_count: int) -> list[list[_Category]]:
    """For each type, its category in every column. Types in one category share its object."""
    categories_of_type: list[list[_Category]] = [[] for _ in range(type_count)]
    for margin in margins:
        categories = list(map(_Category, margin.reserves.tolist(), margin.quotas.tolist()))
        for type_index, category_index in enumerate(margin.of_types.tolist()):
            categories_of_type[type_index].append(categories[category_index])
    return categories_of_type
