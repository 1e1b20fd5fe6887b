"""Short tables of one type's share of an organisation's levels."""

import math
from collections.abc import Sequence

from simdiv.analysis.level_shares import level_shares, type_to_show
from simdiv.analysis.overview import RunOverview, pick
from simdiv.analysis.views.key_figures import MeasureTable, scenario_line
from simdiv.analysis.views.policy_comparison import ComparisonRow
from simdiv.analysis.views.rounding import MISSING, to_a_tenth


def share_by_level(overview: RunOverview, scenario: int) -> MeasureTable | None:
    """A line for each level, from the top down, if the scenario has levels."""
    if scenario not in overview.scenarios_with_levels:
        return None
    type = type_to_show(overview, scenario)
    policies = overview.policy_names(overview.scenario(scenario))
    shares = level_shares(overview, scenario, type)
    means = shares.set_index(["level", "policy"])["mean"]
    lines = []
    for level in reversed(list(shares["level"].unique())):
        cells = [_as_percentage(means[level, policy]) for policy in policies]
        lines.append(ComparisonRow("level", level, overview.words.name(level), cells))
    heading = f"Share of {overview.words.name(type)}, by level"
    return MeasureTable(heading, list(policies.values()), lines)


def share_at_the_top(overview: RunOverview, scenarios: Sequence[int]) -> MeasureTable | None:
    """A line for each of those scenarios of a sweep that has levels, if any has."""
    with_levels = [each for each in scenarios if each in overview.scenarios_with_levels]
    if not with_levels:
        return None
    type = type_to_show(overview, with_levels[0])
    rows = pick(overview.by_type(with_levels), "share", type)
    policies = overview.policy_names(rows)
    lines = []
    for scenario in with_levels:
        means = rows[rows["scenario"] == scenario].set_index("policy")["mean"]
        cells = [_as_percentage(means[policy]) if policy in means else "" for policy in policies]
        lines.append(scenario_line(overview, scenario, cells))
    heading = f"Share of {overview.words.name(type)} at the top"
    return MeasureTable(heading, list(policies.values()), lines)


def _as_percentage(share: float) -> str:
    return MISSING if math.isnan(share) else f"{to_a_tenth(100 * share)}%"
