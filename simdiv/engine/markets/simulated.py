"""Matching the market that a process drew."""

import numpy as np
from attrs import evolve

from simdiv.arrays import Floats, Ints, concatenated_ranges
from simdiv.engine.markets.applications import Applications
from simdiv.engine.markets.measures import measure_matching
from simdiv.engine.markets.mechanisms import MECHANISMS, UNMATCHED, deferred_acceptance
from simdiv.engine.markets.stability import rejections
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
    """Positions in the pool of those matched, and the measures."""
    pool, lists, names = trial.pool, np.asarray(market.lists), plan.process.institutions
    _check(plan, market, len(pool))
    is_listed = lists >= 0
    starts = np.append(0, is_listed.sum(axis=1).cumsum())

    def ranking(seen: Floats, order: Ints) -> dict[str, Floats | Ints]:
        """Equal scores go in the pool's order."""
        scores = np.broadcast_to(market.common * seen[:, None] + market.own, lists.shape)[is_listed]
        entries = concatenated_ranges(starts[order], np.diff(starts)[order])
        return {"scores": scores, "ranked": entries[np.argsort(-scores[entries], kind="stable")]}

    book = common = Applications(
        starts=starts,
        types=pool.types,
        listed=lists[is_listed],
        seats=np.asarray(market.seats, dtype=np.int64),
        targets=plan.source.targets,
        shares=trial._shares,
        weights=_weights(trial, market),
        rng=lambda i: stream(plan.seed, "policy", policy.label, replication, i),
        **ranking(pool.scores, np.arange(len(pool))),  # type: ignore[arg-type]
    )
    if own := policy.sees.priority:
        order = pool._extras[own, "rank"].argsort()
        book = evolve(book, **ranking(pool._extras[own, "score"], order))  # type: ignore[arg-type]
    rule = evolve(policy, sees=policy.sees._replace(priority=None))
    book = book.as_seen_by(rule)
    matched = MECHANISMS[market.mechanism](book, rule)
    choices = is_listed.cumsum(axis=1)[is_listed]
    found = measure_matching(
        book, matched, deferred_acceptance(common, None), choices, plan.indices
    )
    found.runs["blocking_pairs"] = rejections(book, rule, matched).is_blocking.sum()
    people = np.flatnonzero(matched != UNMATCHED)
    for person in people.tolist() if trial.is_recording else ():
        place = f"{names[book.listed[matched[person]]]} (choice {choices[matched[person]]})"
        trial.record(0, f"matched to {place}", person + 1, pool.types[person])
    return people, found


def _weights(trial: Trial, market: Market) -> Target | None:
    if not market.targets:
        return None
    if trial._targets.by_margins:
        raise InputError("an institution's own target needs `target`, and not `margins`")
    usual = trial.target
    return Target.by_row(
        trial.labels, [market.targets.get(i, usual) for i in range(len(market.seats))]
    )


def _check(plan: Plan, market: Market, applicants: int) -> None:
    seats, lists, count = (
        np.asarray(market.seats),
        np.asarray(market.lists),
        len(plan.process.institutions),
    )
    if seats.shape != (count,) or not count or seats.min() < 0 or seats.sum() > plan.seats:
        raise ValueError(
            "a market has seats for each of its `institutions`, and no more than `seats`"
        )
    if lists.ndim != 2 or len(lists) != applicants or lists.max(initial=0) >= count:
        raise ValueError("`lists` has a row for each applicant, of positions in `institutions`")
    ordered = np.sort(lists, axis=1)
    if ((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0)).any():
        raise ValueError("a list names an institution twice")
