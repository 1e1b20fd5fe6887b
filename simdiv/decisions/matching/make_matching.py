"""Making a matching: from settings to its tables and its notes."""

from collections.abc import Iterator, Sequence

import pandas as pd
from attrs import frozen

from simdiv.analysis import margin_misses
from simdiv.decisions.decision import Decision, digests_of
from simdiv.decisions.explaining.matching_reasons import ApplicationOutcomes, explain_applications
from simdiv.decisions.matching import tables
from simdiv.decisions.matching.market_input import MarketInput, market_input
from simdiv.decisions.matching.market_run import MarketRun, check_against_seats, run_policy
from simdiv.decisions.plugins import plugins_for
from simdiv.decisions.settings import MatchSettings
from simdiv.errors import at, collecting_notes, counted, note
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
        _check_margins(market)
        with at("indices"):
            scenario = market.common.scenario(market.institutions.most_seats, len(market.counted))
            check_each_index(plugins.indices, market.common, scenario)
        runs = [run_policy(policy, market) for policy in plugins.policies]
        explained = explain_applications(market, runs[0])

        users_table = tables.users_table(market)
        applicants = tables.applicants_table(users_table, market, runs)
        applications, added = tables.applications_table(users_table, market, explained)
        institutions, measures = tables.measured_tables(market, runs, plugins.indices)
        for text in _notes_on(runs[0], explained, settings):
            note(text)
        if misses := _missed_margins(market, runs[0], institutions):
            note(f"the margins cannot all be met by those who applied: {misses}")

    sheets = {settings.sheet_option: market.lists.people.sheet}
    if market.institutions.sheet:
        sheets["institutions"] = market.institutions.sheet
    return MatchingDecision(
        settings=settings,
        policies=[run.policy for run in runs],
        indices=plugins.indices,
        sheets=sheets,
        digests=digests_of(settings, plugins, market.target_files),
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


def _check_margins(market: MarketInput) -> None:
    def check(seats: int) -> None:
        check_bounds(market.common.targets, seats)

    with at("margins"):
        check_against_seats(check, market.institutions, "the margins")


def _missed_margins(market: MarketInput, run: MarketRun, institutions: pd.DataFrame) -> str:
    """In words, under a policy that meets the margins wherever it can."""
    targets = market.common.targets
    aims_at_margins = targets.by_margins and run.policy.targets is targets
    is_final_at_once = market.settings.mechanism == "immediate_acceptance"
    if not (aims_at_margins and run.policy.declared.meets_margins) or is_final_at_once:
        return ""
    selected = institutions["selected"]
    gaps = selected - selected.clip(institutions["reserve"], institutions["quota"])
    columns = "at " + institutions["institution"] + ", " + institutions["attribute"]
    return margin_misses.in_words(zip(columns, institutions["type"], gaps, strict=True))


def _notes_on(
    run: MarketRun, explained: ApplicationOutcomes, settings: MatchSettings
) -> Iterator[str]:
    if blocking := int(run.outcome.rejections.is_blocking.sum()):
        pairs = counted(blocking, "blocking pair")
        yield f"the matching has {pairs}: rejections that the rule would undo if asked again"
    if tied := int(explained.tie_decided.sum()):
        yield f"a tie, broken by {settings.tie_rule}, decided {counted(tied, 'rejection')}"
