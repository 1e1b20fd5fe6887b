"""Matching the market that a process drew."""

import numpy as np
from attrs import evolve

from simdiv.arrays import Floats, Ints, concatenated_ranges
from simdiv.engine.markets.applications import UNMATCHED, Applications
from simdiv.engine.markets.deferred_acceptance import deferred_acceptance
from simdiv.engine.markets.measures import measure_matching
from simdiv.engine.markets.mechanisms import run_mechanism
from simdiv.engine.plans import Plan
from simdiv.engine.random_streams import stream
from simdiv.errors import InputError
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.market import Market, MarketMeasures
from simdiv.extension.process import Trial
from simdiv.theory.target import Target


def match_drawn(
    plan: Plan, policy: ConfiguredPlugin, replication: int, trial: Trial, market: Market
) -> tuple[Ints, MarketMeasures]:
    """The positions in the pool of those matched, and the measures."""
    pool = trial.pool
    _check(plan, market, len(pool))
    lists = np.asarray(market.lists)
    is_listed = lists >= 0
    list_starts = np.append(0, is_listed.sum(axis=1).cumsum())
    scores = _institutions_scores(market, pool.scores)
    common = Applications(
        list_starts=list_starts,
        types=pool.types,
        institutions=lists[is_listed],
        scores=scores,
        ranked=_ranked(scores, list_starts, np.arange(len(pool))),
        seats=np.asarray(market.seats, dtype=np.int64),
        targets=plan.source.targets,
        shares=trial._shares,
        own_targets=_own_targets(trial, market),
        rng=lambda institution: stream(plan.seed, "policy", policy.label, replication, institution),
    )
    applications = common
    if priority := policy.sees.priority:
        scores = _institutions_scores(market, pool._extras[priority, "score"])
        ranked = _ranked(scores, list_starts, pool._extras[priority, "rank"].argsort())
        applications = evolve(common, scores=scores, ranked=ranked)

    outcome = run_mechanism(market.mechanism, _as_drawn_by(policy, applications), policy)
    choices = is_listed.cumsum(axis=1)[is_listed]
    by_merit = deferred_acceptance(common, None)
    measures = measure_matching(applications, outcome, by_merit, choices, plan.indices)
    people = np.flatnonzero(outcome.matched != UNMATCHED)
    if trial.is_recording:
        for person, application in zip(people.tolist(), outcome.matched[people], strict=True):
            name = plan.process.institutions[applications.institutions[application]]
            event = f"matched to {name} (choice {choices[application]})"
            trial.record(0, event, person + 1, pool.types[person])
    return people, measures


def _as_drawn_by(policy: ConfiguredPlugin, applications: Applications) -> Applications:
    """Under a lottery, each institution draws one order, and then goes by it as by merit."""
    if not policy.declared.draws_order:
        return applications
    rng = applications.rng(len(applications.seats))  # which is no one institution's
    return evolve(applications, ranked=rng.permutation(applications.slot_applications))


def _institutions_scores(market: Market, scores_seen: Floats) -> Floats:
    """By application: the score that its institution gives the applicant."""
    lists = np.asarray(market.lists)
    scores = market.common * scores_seen[:, None] + market.own
    return np.asarray(np.broadcast_to(scores, lists.shape)[lists >= 0])


def _ranked(scores: Floats, list_starts: Ints, applicants: Ints) -> Ints:
    """The applications, highest score first. Equal scores go in the order of `applicants`."""
    applications = concatenated_ranges(list_starts[applicants], np.diff(list_starts)[applicants])
    return applications[np.argsort(-scores[applications], kind="stable")]


def _own_targets(trial: Trial, market: Market) -> Target | None:
    if not market.targets:
        return None
    if trial._targets.by_margins:
        raise InputError("an institution's own target needs `target`, and not `margins`")
    common = trial.target
    rows = [market.targets.get(institution, common) for institution in range(len(market.seats))]
    return Target.by_row(trial.labels, rows)


def _check(plan: Plan, market: Market, applicants: int) -> None:
    count = len(plan.process.institutions)
    seats = np.asarray(market.seats)
    if seats.shape != (count,) or not count or seats.min() < 0 or seats.sum() > plan.seats:
        raise ValueError(
            "a market has seats for each of its `institutions`, and no more than `seats`"
        )
    lists = np.asarray(market.lists)
    if lists.ndim != 2 or len(lists) != applicants or lists.max(initial=0) >= count:
        raise ValueError("`lists` has a row for each applicant, of positions in `institutions`")
    ordered = np.sort(lists, axis=1)
    if ((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0)).any():
        raise ValueError("a list names an institution twice")
