"""One policy in one market: the matching that it gives."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from simdiv.common.arrays import Ints
from simdiv.decisions.applicants import tickets_of
from simdiv.decisions.decision import Decision, Inputs
from simdiv.decisions.lots import PolicyStreams
from simdiv.decisions.market_options import with_options_checked_everywhere
from simdiv.decisions.orders import ByPriority, order_of
from simdiv.decisions.settings import MatchSettings
from simdiv.decisions.ties import TieWatch
from simdiv.engine.market_measures import KindOfSeat, seats_held
from simdiv.engine.markets import UNMATCHED, MarketApplications, Round, of_successful
from simdiv.engine.mechanisms import MarketOutcome, run_mechanism
from simdiv.errors import at
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.sheets.applications import Applications


def market_of(inputs: Inputs[MatchSettings]) -> MarketApplications:
    """As a mechanism takes it: its applicants are `counted`, and its applications are `live`.

    It gathers large arrays as it is used, so no decision keeps it.
    """
    live = inputs.live
    lengths = np.bincount(live.persons, minlength=len(inputs.people))
    return MarketApplications(
        list_starts=np.append(0, lengths[inputs.counted.persons].cumsum()),
        types=inputs.counted.types,
        institutions=live.institutions,
        scores=live.scores,
        score_of_unranked=live.score_of_unranked,
        ranked=inputs.ranked.positions_in(live),
        seated=np.flatnonzero(live.is_seated),
        seats=inputs.institutions.seats,
        targets=inputs.targets,
        shares=inputs.shares,
        own_targets=inputs.own_targets,
        rng=PolicyStreams(inputs.settings.seed_in_use, inputs.institutions.names),
    )


@frozen(eq=False, kw_only=True)
class MatchingRun:
    policy: ConfiguredPlugin
    """With the targets that it saw."""
    order: ByPriority
    ranked: Applications
    """By that order."""
    matched: Ints
    """By person: the number of their successful application, or UNMATCHED."""
    seats: "pd.Series[str] | None"
    """By person: their kind of seat, if the policy has several."""
    kinds_of_seat: Sequence[KindOfSeat]
    """Those that the institutions have, if `seats` has anyone's."""
    has_drawn: bool
    """Whether the policy or its own priority has used random numbers."""
    tie_may_have_decided: bool
    """False only if it is proved that every order of equal scores gives this matching."""


MatchingDecision = Decision[MatchSettings, MatchingRun]


def run_in_market(
    policy: ConfiguredPlugin, inputs: Inputs[MatchSettings], market: MarketApplications
) -> tuple[MatchingRun, MarketOutcome]:
    """`market` is `market_of(inputs)`, which several runs may share."""
    policy = with_options_checked_everywhere(policy, inputs)
    order = order_of(policy)
    live = inputs.live
    is_immediate = inputs.settings.mechanism == "immediate_acceptance"
    with at(policy.label):
        ranked, _, is_random = order.in_market(inputs)
        if ranked is not inputs.ranked:
            scores = ranked.numbered(live.numbers).scores
            market = evolve(market, ranked=ranked.positions_in(live), scores=scores)
        if (tickets := tickets_of(live, policy)) is not None:
            market = evolve(market, tickets=tickets)
        ties = TieWatch(market, ranked, live, policy)
        rounds: list[Round] = []

        def watcher(one_round: Round) -> None:
            ties.see(one_round)
            if is_immediate:
                rounds.append(one_round)

        outcome = run_mechanism(inputs.settings.mechanism, market, policy, watcher)

    everyone = range(len(inputs.people))
    matched = np.full(len(everyone), UNMATCHED)
    matched[inputs.counted.persons] = of_successful(live.numbers, outcome.matched, UNMATCHED)
    seats: pd.Series[Any] | None = None
    kinds: list[KindOfSeat] = []
    # Immediate acceptance deals the kinds of seat anew in each round, so nobody has one for good.
    if policy.traits.seating and not is_immediate:
        seats = pd.Series([], dtype=object).reindex(everyone)
        if inputs.has_applicants:
            labels, kinds = seats_held(outcome, policy.without_own_priority())
            seats = pd.Series(labels, index=inputs.counted.persons).reindex(everyone)
    run = MatchingRun(
        policy=policy,
        order=order,
        ranked=ranked,
        matched=matched,
        seats=seats,
        kinds_of_seat=kinds,
        has_drawn=is_random or cast(PolicyStreams, market.rng).were_used,
        tie_may_have_decided=ties.may_have_decided or order.ties_reach_own_priority(inputs),
    )
    return run, outcome._replace(rounds=rounds)
