"""What simdiv ships, offered through the same hooks as any other plugin."""

from collections.abc import Callable
from typing import Any

from simdiv.builtin import indices, metrics, priorities
from simdiv.builtin.policies.balanced import balanced
from simdiv.builtin.policies.bonus import bonus
from simdiv.builtin.policies.divisor import divisor
from simdiv.builtin.policies.fair_lottery import fair_lottery
from simdiv.builtin.policies.fixed_quotas import fixed_quotas
from simdiv.builtin.policies.hamilton import hamilton
from simdiv.builtin.policies.lottery import lottery
from simdiv.builtin.policies.merit import merit
from simdiv.builtin.policies.penalty import penalty
from simdiv.builtin.policies.reserve_and_quota import reserve_and_quota
from simdiv.builtin.policies.seat_categories import seat_categories
from simdiv.builtin.populations import sheet, synthetic
from simdiv.builtin.processes import ladder, market, season, shortlist, single, turnover
from simdiv.extension.hooks import Functions, hookimpl


def _by_name(*functions: Callable[..., Any]) -> Functions:
    return {function.__name__: function for function in functions}


@hookimpl
def simdiv_policies() -> Functions:
    return _by_name(
        reserve_and_quota,
        merit,
        hamilton,
        fixed_quotas,
        divisor,
        lottery,
        bonus,
        penalty,
        balanced,
        seat_categories,
        fair_lottery,
    )


@hookimpl
def simdiv_indices() -> Functions:
    return _by_name(
        indices.quadratic,
        indices.gini_simpson,
        indices.shannon,
        indices.renyi,
        indices.inverse_berger_parker,
        indices.separable,
    )


@hookimpl
def simdiv_populations() -> Functions:
    return _by_name(synthetic.synthetic, sheet.sheet)


@hookimpl
def simdiv_priorities() -> Functions:
    return _by_name(
        priorities.score,
        priorities.noisy,
        priorities.random,
        priorities.mallows,
        priorities.composite,
    )


@hookimpl
def simdiv_metrics() -> Functions:
    return _by_name(
        metrics.min_score, metrics.passed_over, metrics.impact_ratio, metrics.success_rate
    )


@hookimpl
def simdiv_processes() -> Functions:
    return _by_name(
        single.single,
        season.season,
        turnover.turnover,
        shortlist.shortlist,
        market.market,
        ladder.ladder,
    )
