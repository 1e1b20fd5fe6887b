"""The policies side by side, in only the measures that matter, rounded and with no intervals."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

import pandas as pd

from simdiv.analysis.display_names import SHARES_AMONG_METRICS, SHARES_IN_A_MARKET, brief
from simdiv.analysis.overview import RunOverview
from simdiv.analysis.stored_values import ratios_in
from simdiv.analysis.views.footnotes import on_fewer_replications, on_intervals, on_ratios
from simdiv.analysis.views.gain_and_cost import gain_and_cost
from simdiv.analysis.views.policy_comparison import (
    ComparisonRow,
    PolicyComparison,
    in_reading_order,
    type_rows,
)
from simdiv.analysis.views.rounding import percentage, rounded, rounded_alike, to_a_tenth
from simdiv.common import defaults
from simdiv.extension.market import MARKET_MEASURES

_SHOWN_UNLESS_ZERO = ("vacant", "blocking_pairs")
_MINOR_IN_A_MARKET = ("merit_loss", "mean_score", "displaced")
_ON_NOISE = "A difference is within noise if its 95% interval includes 0."

_RoundAll = Callable[[Sequence[float]], list[str]]


class MeasureTable(NamedTuple):
    """One measure, with a line for each scenario or each level, and a cell for each policy."""

    heading: str
    policy_names: list[str]
    lines: list[ComparisonRow]


def key_figures(overview: RunOverview, scenario: int) -> PolicyComparison:
    rows = overview.scenario(scenario)
    policies = overview.policy_names(rows)

    def cells(means: pd.DataFrame, round_all: _RoundAll) -> list[str]:
        return _cells(_with_text(means, round_all), policies, replications=rows["n"].max())

    lines = []
    for name in _key_measures(overview, rows):
        own = cells(rows[rows["measure"] == name], _rounding_of(overview, name))
        lines.append(ComparisonRow("measure", name, overview.words.measure(name), own))
    lines += type_rows(overview, scenario, lambda means: cells(means, _as_people))
    return PolicyComparison(scenario, overview.settings(scenario), [*policies.values()], lines)


def sweep_measures(overview: RunOverview) -> list[str]:
    """The gain, the cost and the user's own metrics."""
    usual = [words.measure for words in gain_and_cost(overview, overview.summary)]
    return [*usual, *overview.layout.metrics]


def sweep_tables(overview: RunOverview, scenarios: Sequence[int]) -> list[MeasureTable]:
    """A table for each of the `sweep_measures`, in those scenarios."""
    summary = overview.summary
    rows = summary[summary["scenario"].isin(scenarios)]
    policies = overview.policy_names(rows)
    replications = rows.groupby("scenario")["n"].max()
    tables = []
    for name in sweep_measures(overview):
        means = _with_text(rows[rows["measure"] == name], _rounding_of(overview, name))
        lines = []
        for scenario in scenarios:
            cells = _cells(means[means["scenario"] == scenario], policies, replications[scenario])
            lines.append(scenario_line(overview, scenario, cells))
        tables.append(MeasureTable(overview.words.measure(name), [*policies.values()], lines))
    return tables


def scenario_line(overview: RunOverview, scenario: int, cells: list[str]) -> ComparisonRow:
    """A line of a sweep's table, which is named by the scenario's swept values."""
    values = ", ".join(map(brief, overview.settings(scenario).values()))
    return ComparisonRow("scenario", values, values, cells)


def key_legend(overview: RunOverview, rows: pd.DataFrame, measures: Collection[str]) -> list[str]:
    """How to read the tables of these measures in those rows, and the sentences above them."""
    legend = [text for words in gain_and_cost(overview, rows) for text in words.legend]
    if len(overview.layout.policies) > 1:
        legend += [_ON_NOISE, on_intervals(overview)]
    rows = rows[rows["measure"].isin(measures)]
    legend += on_ratios(overview, rows)
    return legend + on_fewer_replications(overview, rows)


def _with_text(means: pd.DataFrame, round_all: _RoundAll) -> pd.DataFrame:
    """Some rows of a summary, rounded together so that their decimals line up."""
    return means[["scenario", "policy", "n"]].assign(text=round_all(means["mean"].tolist()))


def _cells(means: pd.DataFrame, policies: Iterable[str], replications: int) -> list[str]:
    """Each policy's mean. One that leaves out some of the replications says how many it has."""
    cells = {}
    for policy, text, count in zip(means["policy"], means["text"], means["n"], strict=True):
        cells[policy] = f"{text} [{count:,}]" if 0 < count < replications else text
    return [cells.get(policy, "") for policy in policies]


def _key_measures(overview: RunOverview, rows: pd.DataFrame) -> list[str]:
    """All but the minor ones. Indices count as minor, unless the user chose which to have."""
    minor = {name for name in _SHOWN_UNLESS_ZERO if not _is_ever_positive(rows, name)}
    if tuple(index["name"] for index in overview.written("indices")) == defaults.INDICES:
        minor.update(defaults.INDICES)
    gain_then_cost = [words.measure for words in gain_and_cost(overview, rows)]
    if "segregation" in gain_then_cost:
        minor.update(_MINOR_IN_A_MARKET)
    names = [name for name in in_reading_order(overview, rows) if name not in minor]
    first = [*overview.layout.metrics, *gain_then_cost[:1]]
    return sorted(names, key=lambda name: name not in first)


def _is_ever_positive(rows: pd.DataFrame, measure: str) -> bool:
    return bool((rows.loc[rows["measure"] == measure, "mean"] > 0).any())


def _rounding_of(overview: RunOverview, measure: str) -> _RoundAll:
    if measure in ratios_in(overview.store):
        return _as_ratios
    return _as_percentages if _is_share(overview, measure) else rounded_alike


def _is_share(overview: RunOverview, measure: str) -> bool:
    if measure in overview.layout.metrics:
        return overview.plugin_behind("metrics", measure) in SHARES_AMONG_METRICS
    if overview.layout.has_markets and measure in MARKET_MEASURES:
        return measure in SHARES_IN_A_MARKET
    return measure in overview.layout.proportions


def _as_percentages(shares: Sequence[float]) -> list[str]:
    return [percentage(share) for share in shares]


def _as_ratios(ratios: Sequence[float]) -> list[str]:
    """Each by itself, since beside one of 600, another of 0.52 must not look like 1."""
    return [rounded(ratio, digits=3 if abs(ratio) >= 1 else 2) for ratio in ratios]


def _as_people(counts: Sequence[float]) -> list[str]:
    return [to_a_tenth(count) for count in counts]
