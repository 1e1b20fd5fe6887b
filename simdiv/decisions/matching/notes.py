"""What the user should be told about a matching once it is made."""

from collections.abc import Iterator

import pandas as pd

from simdiv.analysis import margin_misses
from simdiv.decisions.explaining.matching_reasons import ApplicationOutcomes
from simdiv.decisions.matching.market_input import MarketInput
from simdiv.decisions.matching.market_run import MarketRun
from simdiv.decisions.matching.small_institutions import notes_on_small_institutions
from simdiv.errors import counted, shown


def notes_on_matching(
    market: MarketInput,
    run: MarketRun,
    explained: ApplicationOutcomes,
    institutions: pd.DataFrame,
) -> Iterator[str]:
    yield from notes_on_small_institutions(market, run.policy)
    texts = [
        _on_drawing_anew(run),
        _on_blocking_pairs(run),
        _on_ties(market, run, explained),
        _on_missed_margins(market, run, institutions),
    ]
    yield from filter(None, texts)


def _on_drawing_anew(run: MarketRun) -> str | None:
    if not run.policy.traits.ignores_priority or run.policy.traits.draws_order:
        return None
    return (
        f"each institution draws anew under {shown(run.policy.label)} in every round, so nobody's "
        "chance in the market as a whole is known"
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
    if not (aims_at_margins and run.policy.traits.meets_margins):
        return None
    misses = margin_misses.in_table(institutions)
    return f"the margins are not all met: {misses}" if misses else None
