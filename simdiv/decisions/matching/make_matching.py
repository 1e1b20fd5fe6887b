"""Making a matching: from settings to its tables and its notes."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd
from attrs import evolve, frozen

from simdiv.decisions.decision import Decision, DecisionBasis, digests_of
from simdiv.decisions.explaining.matching_reasons import ApplicationOutcomes, explain_applications
from simdiv.decisions.index_notes import note_on_indices_in_market
from simdiv.decisions.lotteries import note_if_there_are_no_scores
from simdiv.decisions.matching import tables
from simdiv.decisions.matching.market_input import MarketInput, opened_market
from simdiv.decisions.matching.market_run import (
    PolicyResult,
    run_against,
    run_policy,
    with_checked_options,
)
from simdiv.decisions.matching.notes import notes_on_matching
from simdiv.decisions.matching.option_checks import check_margins
from simdiv.decisions.plugins import DecisionPlugins
from simdiv.decisions.settings import MatchSettings
from simdiv.decisions.tickets import tickets_of
from simdiv.engine.markets.deferred_acceptance import deferred_acceptance
from simdiv.errors import at, collecting_notes, note
from simdiv.planning.indices import check_each_index


@frozen(eq=False, kw_only=True)
class MatchingDecision(Decision):
    market: MarketInput
    results: Sequence[PolicyResult]
    """One for each of the policies."""
    explained: ApplicationOutcomes


class _Matched(NamedTuple):
    results: list[PolicyResult]
    explained: ApplicationOutcomes
    institutions: pd.DataFrame
    measures: pd.DataFrame


def basis_of_matching(settings: MatchSettings) -> DecisionBasis:
    """Read and check all that the matching rests on, and match nobody."""
    with opened_market(settings) as (market, plugins):
        policy = plugins.policies[0]
        _check_margins_and_indices(market, plugins)
        with_checked_options(policy, market)
        with at(policy.label):
            tickets_of(market.ranked.applicants, policy)  # which checks them
        return _basis(settings, market, plugins)


def make_matching(settings: MatchSettings) -> MatchingDecision:
    with collecting_notes() as notes, opened_market(settings) as (market, plugins):
        note_if_there_are_no_scores(market.settings, plugins.policies[0])
        _check_margins_and_indices(market, plugins)
        note_on_indices_in_market(plugins.indices, market.applications)
        results, explained, institutions, measures = _match(market, plugins, notes)
        users_table = tables.users_table(market, plugins.policies[1:])
        applicants = tables.applicants_table(users_table, market, results)
        applications, added = tables.applications_table(users_table, market, explained)

    basis = _basis(settings, market, plugins)
    return MatchingDecision(
        settings=settings,
        policies=[result.policy for result in results],
        indices=basis.indices,
        sheets=basis.sheets,
        digests=basis.digests,
        tables={
            "applicants": applicants,
            "applications": applications,
            "institutions": institutions,
            "measures": measures,
        },
        added=added,
        notes=notes,
        market=market,
        results=results,
        explained=explained,
    )


def _check_margins_and_indices(market: MarketInput, plugins: DecisionPlugins) -> None:
    check_margins(market, plugins.policies[0])
    with at("indices"):
        scenario = market.common.scenario(market.institutions.most_seats, len(market.counted))
        check_each_index(plugins.indices, market.common, scenario)


def _basis(settings: MatchSettings, market: MarketInput, plugins: DecisionPlugins) -> DecisionBasis:
    """With the settings as they were given. The market's own may have a score that it inferred."""
    sheets = dict(market.sheets.by_option)
    if market.institutions.sheet:
        sheets["institutions"] = market.institutions.sheet
    target_files = [*market.written.files, *market.own_targets.files]
    return DecisionBasis(
        settings=settings,
        policies=plugins.policies,
        indices=plugins.indices,
        sheets=sheets,
        digests=digests_of(settings, plugins, target_files),
    )


def _match(market: MarketInput, plugins: DecisionPlugins, notes: Sequence[str]) -> _Matched:
    """Run each policy, and explain and measure what it did."""
    # A mechanism caches large arrays on the applications. With a copy, they go when this returns.
    market = evolve(market, applications=evolve(market.applications))
    deciding, *others = plugins.policies
    runs = [run_policy(deciding, market), *(run_against(other, market, notes) for other in others)]
    explained = explain_applications(market, runs[0])
    by_merit = deferred_acceptance(market.applications, None)
    institutions, measures = tables.measured_tables(market, runs, by_merit, plugins.indices)
    for text in notes_on_matching(market, runs, explained, institutions, by_merit):
        note(text)
    return _Matched([run.result for run in runs], explained, institutions, measures)
