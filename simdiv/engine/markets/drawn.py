"""The market that one trial drew, checked and with the institutions' scores worked out."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
from attrs import frozen

from simdiv.arrays import Array, Floats, Ints
from simdiv.engine.choose import tickets_among
from simdiv.engine.markets.mechanisms import MECHANISMS
from simdiv.engine.plans import Plan
from simdiv.errors import InputError, listed
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.market import Market, Mechanism
from simdiv.extension.trial import Trial
from simdiv.theory.targets import Target


class OwnPriority(NamedTuple):
    """How a policy with a priority of its own sees a market."""

    scores: Floats
    order: Ints
    """The applicants from best to worst, which decides between equal scores."""


@frozen(eq=False, kw_only=True)
class DrawnMarket:
    """A copy of all that the matching needs, since the process is free to change its arrays."""

    replication: int
    types: Ints
    lists: Array
    """(applicants, choices): an institution, or -1 for none."""
    scores: Floats
    """(applicants, choices): the score that the listed institution gives the applicant."""
    own_priority: OwnPriority | None
    tickets: Floats | None
    """By applicant, if the policy declares a column of them."""
    seats: Ints
    shares: Target
    """What a "pool" target stands for."""
    own_targets: Target | None
    """A row for each institution, if any has a target of its own."""
    mechanism: Mechanism

    @property
    def kind(self) -> Hashable:
        """Markets of one kind can be matched side by side."""
        return self.lists.shape, self.mechanism, self.own_targets is None


def drawn_market(
    plan: Plan, policy: ConfiguredPlugin, replication: int, trial: Trial, market: Market
) -> DrawnMarket:
    """What a trial gave to `trial.match`. A ValueError is the process's fault."""
    pool = trial.pool
    if market.mechanism not in MECHANISMS:
        raise ValueError(f"`mechanism` is one of {listed(MECHANISMS)}")
    seats = _checked_seats(plan, market)
    lists = _checked_lists(market, len(pool), len(seats))
    own_priority = None
    if priority := policy.sees.priority:
        own_priority = OwnPriority(
            scores=_institutions_scores(market, pool._signals[priority, "score"], lists),
            order=pool._signals[priority, "rank"].argsort(),
        )
    return DrawnMarket(
        replication=replication,
        types=pool.types,
        lists=lists,
        scores=_institutions_scores(market, pool.scores, lists),
        own_priority=own_priority,
        tickets=None if policy.traits.tickets is None else tickets_among(pool._signals, policy),
        seats=seats,
        shares=trial._shares,
        own_targets=_own_targets(trial, market),
        mechanism=market.mechanism,
    )


def _checked_seats(plan: Plan, market: Market) -> Ints:
    count = len(plan.process.institutions)
    seats = np.asarray(market.seats)
    if seats.shape != (count,) or not count or seats.min() < 0 or seats.sum() > plan.seats:
        raise ValueError(
            "a market has seats for each of its `institutions`, and no more than `seats`"
        )
    return seats.astype(np.int64)


def _checked_lists(market: Market, applicant_count: int, institution_count: int) -> Array:
    given = np.asarray(market.lists)
    is_table = given.ndim == 2 and len(given) == applicant_count
    if not is_table or given.max(initial=0) >= institution_count:
        raise ValueError("`lists` has a row for each applicant, of positions in `institutions`")
    if given.dtype.kind not in "biu":
        raise ValueError("`lists` must be an array of integers, with -1 for an empty choice")
    lists = np.maximum(given, -1, dtype=np.int64).astype(np.int32)
    ordered = np.sort(lists, axis=1)
    if ((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0)).any():
        raise ValueError("a list names an institution twice")
    return lists


def _institutions_scores(market: Market, scores_seen: Floats, lists: Array) -> Floats:
    scores = market.common * scores_seen[:, None] + market.own
    return np.broadcast_to(scores, lists.shape)


def _own_targets(trial: Trial, market: Market) -> Target | None:
    if not market.targets:
        return None
    if trial._targets.by_margins:
        raise InputError("an institution's own target needs `target`, and not `margins`")
    common = trial.target
    rows = [market.targets.get(institution, common) for institution in range(len(market.seats))]
    return Target.by_row(trial.labels, rows)
