"""What the user should be told about a matching once it is made."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from simdiv.analysis import margin_misses
from simdiv.arrays import Ints
from simdiv.decisions.explaining.matching_reasons import ApplicationOutcomes
from simdiv.decisions.matching.market_input import MarketInput
from simdiv.decisions.matching.market_run import MarketRun
from simdiv.decisions.matching.own_targets import COMMON
from simdiv.decisions.matching.small_institutions import notes_on_small_institutions
from simdiv.engine.markets.mechanisms import MECHANISMS
from simdiv.errors import counted, shown


def notes_on_matching(
    market: MarketInput,
    runs: Sequence[MarketRun],
    explained: ApplicationOutcomes,
    institutions: pd.DataFrame,
    by_merit: Ints,
) -> Iterator[str]:
    """`by_merit` is the matching by deferred acceptance and priority alone."""
    run = runs[0]
    yield from notes_on_small_institutions(market, run.policy)
    texts = [
        _on_assumed_target(market, runs, by_merit),
        _on_drawing_anew(market, run),
        _on_blocking_pairs(run),
        _on_ties(market, run, explained),
        _on_missed_margins(market, run, institutions),
    ]
    yield from filter(None, texts)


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
    assumed = f'there is no {which}, so it is "pool": the shares among the eligible applicants'
    if not aims_at_it[0]:
        return assumed if any(aims_at_it) else None
    if settings.mechanism != "deferred_acceptance" or runs[0].ranked is not market.ranked:
        by_merit = MECHANISMS[settings.mechanism](runs[0].outcome.applications, None)
    changed = counted(int(np.count_nonzero(runs[0].outcome.matched != by_merit)), "applicant")
    return (
        f"{assumed}. Balancing by type changed the place of {changed}. "
        "For the breakdown by type alone, give --policy merit"
    )


def _on_drawing_anew(market: MarketInput, run: MarketRun) -> str | None:
    if not run.policy.declared.ignores_priority or run.policy.declared.draws_order:
        return None
    text = (
        f"each institution draws anew under {shown(run.policy.label)} in every round, so nobody's "
        "chance in the market as a whole is known"
    )
    if market.settings.mechanism == "deferred_acceptance":
        text += ", and whoever is held for more rounds must win more draws"
    return text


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
    if run.result.tie_may_have_decided:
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
    misses = margin_misses.in_table(institutions)
    return f"the margins are not all met: {misses}" if misses else None
