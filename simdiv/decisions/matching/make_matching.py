"""Making a matching: from settings to its tables and its notes."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from simdiv.analysis.margin_misses import missed_totals
from simdiv.arrays import Bools, Ints
from simdiv.decisions.decision import Decision, DecisionBasis, digests_of
from simdiv.decisions.explaining.matching_reasons import ApplicationOutcomes, explain_applications
from simdiv.decisions.index_notes import note_on_indices_in_market
from simdiv.decisions.lotteries import NO_ORDER, note_if_there_are_no_scores, require_seed
from simdiv.decisions.matching import tables
from simdiv.decisions.matching.market_input import MarketInput, opened_market
from simdiv.decisions.matching.market_run import (
    MarketRun,
    PolicyResult,
    run_against,
    run_policy,
    with_checked_options,
)
from simdiv.decisions.matching.notes import notes_on_matching
from simdiv.decisions.matching.option_checks import check_margins
from simdiv.decisions.plugins import DecisionPlugins
from simdiv.decisions.settings import MatchSettings
from simdiv.decisions.signs_of_mistakes import doubt_totals, must_hold_totals
from simdiv.decisions.tickets import tickets_of
from simdiv.doubts import refusing_doubts
from simdiv.engine.markets.deferred_acceptance import deferred_acceptance
from simdiv.errors import at, collecting_notes, note, shown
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
    with refusing_doubts(settings.allow), opened_market(settings) as (market, plugins):
        policy = plugins.policies[0]
        _check_margins_and_indices(market, plugins)
        with_checked_options(policy, market)
        with at(policy.label):
            tickets_of(market.ranked.applicants, policy)  # which checks them
        return _basis(settings, market, plugins)


def make_matching(settings: MatchSettings) -> MatchingDecision:
    with collecting_notes() as notes, ExitStack() as until_decided:
        with refusing_doubts(settings.allow):
            market, plugins = until_decided.enter_context(opened_market(settings))
            _check_margins_and_indices(market, plugins)
            # A mechanism caches large arrays on the applications. With a copy, they can be let go.
            working = evolve(market, applications=evolve(market.applications))
            run = run_policy(plugins.policies[0], working)
            _doubt_totals(working, run)
            if settings.seed is None:
                require_seed(_why_a_lot_matters(working, run))
        note_if_there_are_no_scores(market.settings, plugins.policies[0])
        note_on_indices_in_market(plugins.indices, market.applications)
        results, explained, institutions, measures = _explained(working, run, plugins, notes)
        del working, run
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


def _doubt_totals(market: MarketInput, run: MarketRun) -> None:
    """Among those who competed at each institution when it filled."""
    if not must_hold_totals(run.policy, market.common):
        return
    applications, targets = market.applications, market.common.targets
    numbers, applicants = applications.slot_applications, applications.slot_applicants
    institutions, slots = applications.slot_institutions, np.arange(len(numbers))
    is_selected = numbers == run.outcome.matched[applicants]
    is_rejected = np.isin(slots, run.outcome.rejections.slots)
    is_settled = np.isin(slots, applications.seated_slots)
    if market.settings.mechanism == "immediate_acceptance":
        rounds = numbers - applications.list_starts[applicants]
        last_rounds = np.full(len(applications.seats), len(numbers))
        np.minimum.at(last_rounds, institutions[is_rejected], rounds[is_rejected])
        is_settled |= is_selected & (rounds < last_rounds[institutions])
        is_rejected &= rounds == last_rounds[institutions]

    def counts(by_slot: Bools) -> Ints:
        found = np.zeros((len(applications.seats), applications.type_count), dtype=np.int64)
        np.add.at(found, (institutions[by_slot], applications.slot_types[by_slot]), 1)
        return found

    misses = missed_totals(
        targets,
        applications.own_targets or targets.target(targets.pool(applications.shares), 1),
        applications.seats[:, None],
        applied=counts(is_selected | is_rejected),
        settled=counts(is_settled),
        selected=counts(is_selected),
    )
    names = market.institutions.names
    doubt_totals((f"at {names[i]}, {column}", label, gap) for i, (column, label, gap) in misses)


def _why_a_lot_matters(market: MarketInput, run: MarketRun) -> str | None:
    ties_go_by_lot = market.settings.ties != "order"
    if ties_go_by_lot and market.lists.has_equal_choices:
        return "some applicants put institutions level"
    if not len(run.outcome.rejections.slots):
        return None
    if run.policy.traits.goes_by_lot or market.institutions_that_drew or run.ranked.is_drawn:
        return f"{shown(run.policy.label)} draws at random"
    if ties_go_by_lot and not (market.settings.has_an_order or run.ranked.applicants.keys):
        return NO_ORDER
    if ties_go_by_lot and run.result.tie_may_have_decided:
        return "some who compete at one institution are tied"
    return None


def _explained(
    market: MarketInput, deciding: MarketRun, plugins: DecisionPlugins, notes: Sequence[str]
) -> _Matched:
    """Run the other policies, and explain and measure what all of them did."""
    runs = [deciding, *(run_against(other, market, notes) for other in plugins.policies[1:])]
    explained = explain_applications(market, deciding)
    by_merit = deferred_acceptance(market.applications, None)
    institutions, measures = tables.measured_tables(market, runs, by_merit, plugins.indices)
    for text in notes_on_matching(market, deciding, explained, institutions):
        note(text)
    return _Matched([run.result for run in runs], explained, institutions, measures)
