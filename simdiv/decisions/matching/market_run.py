"""One policy in one market: the matching that it gives."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from simdiv.arrays import Ints
from simdiv.decisions.against import reading_again_for
from simdiv.decisions.explaining.matching_ties import TieWatch
from simdiv.decisions.matching.market_input import MarketInput, market_with_further_columns
from simdiv.decisions.matching.option_checks import check_options
from simdiv.decisions.ranking import RankedApplicants, ties_reach_own_priority
from simdiv.decisions.tickets import tickets_of
from simdiv.engine.markets.applications import UNMATCHED, of_successful
from simdiv.engine.markets.mechanisms import MarketOutcome, run_mechanism
from simdiv.engine.markets.rounds import Round
from simdiv.engine.markets.seat_kinds import KindOfSeat, seats_held
from simdiv.errors import at
from simdiv.extension.configured_plugins import ConfiguredPlugin


@frozen(eq=False, kw_only=True)
class PolicyResult:
    """What is kept of a run, for the tables and the record."""

    policy: ConfiguredPlugin
    """With the targets that it saw."""
    matched: Ints
    """For every applicant in the sheet: their successful application as written, or UNMATCHED."""
    seats: "pd.Series[str] | None"
    """For every applicant in the sheet: their kind of seat, if the policy has several."""
    kinds_of_seat: Sequence[KindOfSeat]
    """Those that the institutions have, if `seats` has anyone's."""
    tie_may_have_decided: bool
    """False only if it is proved that every order of equal scores gives this matching."""


@frozen(eq=False, kw_only=True)
class MarketRun:
    result: PolicyResult
    ranked: RankedApplicants
    """The live applications, by the policy's priority."""
    outcome: MarketOutcome
    final_rounds: Sequence[Round]
    """Every round of immediate acceptance. Those of deferred acceptance settle nothing."""

    @property
    def policy(self) -> ConfiguredPlugin:
        return self.result.policy


def run_policy(policy: ConfiguredPlugin, market: MarketInput) -> MarketRun:
    policy = with_checked_options(policy, market)
    with at(policy.label):
        ranked = market.ranked_for(policy)
        applications = market.applications_in(ranked)
        if (tickets := tickets_of(market.ranked.applicants, policy)) is not None:
            applications = evolve(applications, tickets=tickets)
        ties = TieWatch(applications, ranked, policy)
        final_rounds: list[Round] = []

        def watcher(one_round: Round) -> None:
            ties.see(one_round)
            if market.settings.mechanism == "immediate_acceptance":
                final_rounds.append(one_round)

        outcome = run_mechanism(market.settings.mechanism, applications, policy, watcher)
    matched = np.full(len(market.lists.first_rows), UNMATCHED)
    matched[market.counted] = of_successful(market.live, outcome.matched, otherwise=UNMATCHED)
    goes_by_scores = not policy.traits.goes_by_lot
    ties_reach_its_order = goes_by_scores and ties_reach_own_priority(policy, market.ranked)
    seats, kinds_of_seat = _seats_and_their_kinds(policy, market, outcome)
    result = PolicyResult(
        policy=policy,
        matched=matched,
        seats=seats,
        kinds_of_seat=kinds_of_seat,
        tie_may_have_decided=ties.may_have_decided or ties_reach_its_order,
    )
    return MarketRun(result=result, ranked=ranked, outcome=outcome, final_rounds=final_rounds)


def run_against(other: ConfiguredPlugin, market: MarketInput, notes: Sequence[str]) -> MarketRun:
    """The run of a policy in `against`. Its `outcome.matched` is numbered as in this market."""
    written = market.written.also_for(other)
    if written is market.written or not len(market.lists.people.rows):
        return run_policy(other, market)
    with reading_again_for(other, notes):
        its_own = market_with_further_columns(market, written)
    run = run_policy(other, its_own)
    number_if_live = np.full(len(market.lists.rows), UNMATCHED)
    number_if_live[market.live] = np.arange(len(market.live))
    as_written = run.result.matched[market.counted]
    matched = of_successful(number_if_live, as_written, otherwise=UNMATCHED)
    return evolve(run, outcome=run.outcome._replace(matched=matched))


def with_checked_options(policy: ConfiguredPlugin, market: MarketInput) -> ConfiguredPlugin:
    """The policy with the targets that it sees, once its options are checked against those."""
    common = market.common
    if not len(market.lists.people.rows):  # so there are no columns to see and no labels to check
        return evolve(policy, targets=common.targets)
    with at(policy.label):
        policy = common.with_targets(policy)
    check_options(market, policy)
    return policy


def _seats_and_their_kinds(
    policy: ConfiguredPlugin, market: MarketInput, outcome: MarketOutcome
) -> tuple["pd.Series[str] | None", list[KindOfSeat]]:
    # Immediate acceptance deals the kinds of seat anew in each round, so nobody has one for good.
    if not policy.traits.seating or market.settings.mechanism == "immediate_acceptance":
        return None, []
    everyone = range(len(market.lists.first_rows))
    if not len(market.lists.people.rows):  # so there are no columns for the policy to see
        return pd.Series([], dtype=object).reindex(everyone), []
    labels, kinds = seats_held(outcome, policy.without_own_priority())
    return pd.Series(labels, index=market.counted).reindex(everyone), kinds
