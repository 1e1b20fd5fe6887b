"""Making a matching: from settings to its tables and its notes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from attrs import frozen

from simdiv.analysis import margin_misses
from simdiv.arrays import Ints
from simdiv.decisions.decision import Decision, digests_of
from simdiv.decisions.explaining.matching_reasons import ApplicationOutcomes, explain_applications
from simdiv.decisions.matching import tables
from simdiv.decisions.matching.market_input import MarketInput, market_input
from simdiv.decisions.matching.market_run import MarketRun, run_against, run_policy
from simdiv.decisions.matching.own_targets import COMMON
from simdiv.decisions.matching.small_institutions import check_against_seats
from simdiv.decisions.plugins import plugins_for
from simdiv.decisions.settings import MatchSettings
from simdiv.engine.markets.deferred_acceptance import deferred_acceptance
from simdiv.engine.markets.immediate_acceptance import immediate_acceptance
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
        deciding, *others = plugins.policies
        run = run_policy(deciding, market)
        runs = [run, *(run_against(other, market, notes) for other in others)]
        explained = explain_applications(market, run)
        by_merit = deferred_acceptance(market.applications, None)

        users_table = tables.users_table(market, others)
        applicants = tables.applicants_table(users_table, market, runs)
        applications, added = tables.applications_table(users_table, market, explained)
        institutions, measures = tables.measured_tables(market, runs, by_merit, plugins.indices)
        for text in (
            _on_assumed_target(market, runs, by_merit),
            _on_blocking_pairs(run),
            _on_ties(market, run, explained),
            _on_missed_margins(market, run, institutions),
        ):
            if text:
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


def _check_margins(market: MarketInput) -> None:
    def check(seats: int) -> None:
        check_bounds(market.common.targets, seats)

    with at("margins"):
        check_against_seats(check, market.institutions, "the setting `margins`")


def _on_assumed_target(
    market: MarketInput, runs: Sequence[MarketRun], by_merit: Ints
) -> str | None:
    """Someone who gave `by` alone may have wanted only a breakdown, and not a balance."""
    settings = market.settings
    own_targets = market.own_targets
    if not settings.by or settings.has_target or COMMON not in own_targets.keys:
        return None
    aims_at_it = [run.policy.needs_target and run.policy.sees.target is None for run in runs]
    which = "common target" if own_targets.values else "target"
    assumed = f'there is no {which}, so it is "pool": the shares among all applicants'
    if not aims_at_it[0]:
        return assumed if any(aims_at_it) else None
    if settings.mechanism == "immediate_acceptance":
        by_merit = immediate_acceptance(market.applications, None)
    changed = counted(int(np.count_nonzero(runs[0].outcome.matched != by_merit)), "applicant")
    return (
        f"{assumed}. Balancing by type changed the place of {changed}. "
        "For the breakdown by type alone, give --policy merit"
    )


def _on_blocking_pairs(run: MarketRun) -> str | None:
    if blocking := int(run.outcome.rejections.is_blocking.sum()):
        pairs = counted(blocking, "blocking pair")
        return f"the matching has {pairs}: rejections that the rule would undo if asked again"
    return None


def _on_ties(market: MarketInput, run: MarketRun, explained: ApplicationOutcomes) -> str | None:
    tie_rule = market.settings.tie_rule
    if lost := int(explained.tie_decided.sum()):
        return (
            f"a tie, broken by {tie_rule}, decided {counted(lost, 'rejection')}. One rejection "
            "leads to another, so for others too a tie may have decided a seat"
        )
    if run.tie_may_have_decided:
        return (
            f"a tie may have decided a seat, by {tie_rule}: some with equal scores competed at one "
            "institution, and other orders of them were not tried"
        )
    return None


def _on_missed_margins(
    market: MarketInput, run: MarketRun, institutions: pd.DataFrame
) -> str | None:
    """Only under a policy that aims to meet them."""
    targets = market.common.targets
    aims_at_margins = targets.by_margins and run.policy.targets is targets
    if not (aims_at_margins and run.policy.declared.meets_margins):
        return None
    selected = institutions["selected"]
    gaps = selected - selected.clip(institutions["reserve"], institutions["quota"])
    columns = "at " + institutions["institution"] + ", " + institutions["attribute"]
    misses = margin_misses.in_words(zip(columns, institutions["type"], gaps, strict=True))
    return f"the margins are not all met: {misses}" if misses else None
