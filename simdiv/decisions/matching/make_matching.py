"""Making a matching: from settings to its tables and its notes."""

from collections.abc import Sequence

from attrs import frozen

from simdiv.decisions.decision import Decision, digests_of
from simdiv.decisions.explaining.matching_reasons import ApplicationOutcomes, explain_applications
from simdiv.decisions.matching import tables
from simdiv.decisions.matching.market_input import MarketInput, market_input
from simdiv.decisions.matching.market_run import MarketRun, run_against, run_policy
from simdiv.decisions.matching.notes import notes_on_matching
from simdiv.decisions.plugins import plugins_for
from simdiv.decisions.settings import MatchSettings
from simdiv.engine.markets.deferred_acceptance import deferred_acceptance
from simdiv.errors import at, collecting_notes, note
from simdiv.planning.indices import check_each_index
from simdiv.planning.margins import check_bounds


@frozen(eq=False, kw_only=True)
class MatchingDecision(Decision):
    market: MarketInput
    runs: Sequence[MarketRun]
    """One for each of the policies."""
    explained: ApplicationOutcomes


def make_matching(settings: MatchSettings) -> MatchingDecision:
    with collecting_notes() as notes, plugins_for(settings) as plugins:
        market = market_input(settings, plugins.policies)
        with at("margins"):
            check_bounds(market.common.targets, market.institutions.most_seats)
        with at("indices"):
            scenario = market.common.scenario(market.institutions.most_seats, len(market.counted))
            check_each_index(plugins.indices, market.common, scenario)
        deciding, *others = plugins.policies
        run = run_policy(deciding, market)
        runs = [run, *(run_against(other, market, notes) for other in others)]
        explained = explain_applications(market, run)
        by_merit = deferred_acceptance(market.applications, None)

        users_table = tables.users_table(market, others)
        applicants = tables.applicants_table(users_table, market, runs)
        applications, added = tables.applications_table(users_table, market, explained)
        institutions, measures = tables.measured_tables(market, runs, by_merit, plugins.indices)
        for text in notes_on_matching(market, runs, explained, institutions, by_merit):
            note(text)

    sheets = {settings.sheet_option: market.lists.people.sheet}
    if market.institutions.sheet:
        sheets["institutions"] = market.institutions.sheet
    return MatchingDecision(
        settings=settings,
        policies=[run.policy for run in runs],
        indices=plugins.indices,
        sheets=sheets,
        digests=digests_of(settings, plugins, [*market.written.files, *market.own_targets.files]),
        tables={
            "applicants": applicants,
            "applications": applications,
            "institutions": institutions,
            "measures": measures,
        },
        added=added,
        notes=notes,
        market=market,
        runs=runs,
        explained=explained,
    )
