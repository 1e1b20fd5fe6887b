"""All that the terminal, the report and a notebook say of a run."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import pandas as pd
from attrs import frozen

from simdiv.analysis.axis_and_table_labels import (
    MEASURES,
    SHARES_AMONG_METRICS,
    SHARES_IN_A_MARKET,
    DisplayNames,
    brief,
)
from simdiv.analysis.footnotes import on_fewer_replications, on_intervals, on_ratios
from simdiv.analysis.level_shares import level_shares, type_to_show
from simdiv.analysis.overview import RunOverview, pick, type_names
from simdiv.analysis.rounding import MISSING, percentage, rounded, rounded_alike, to_a_tenth
from simdiv.analysis.sentences import Sentences, gain_and_cost, scenario_sentences, sweep_sentences
from simdiv.analysis.summaries import ratios_in
from simdiv.common import defaults
from simdiv.errors import counted
from simdiv.extension.market import MARKET_MEASURES

_MINOR = ("selected", "mean_rank", "rq_dominates")
_STEADY = "*"
_MOST_TYPES = 12

_SHOWN_UNLESS_ZERO = ("vacant", "blocking_pairs")
_MINOR_IN_A_MARKET = ("merit_loss", "mean_score", "displaced")
_ON_NOISE = "A difference is within noise if its 95% interval includes 0."

_RoundAll = Callable[[Sequence[float]], list[str]]

_MOST_SCENARIOS_IN_A_TABLE = 12


class ComparisonRow(NamedTuple):
    kind: Literal["measure", "paired", "type", "scenario", "level"]
    name: str
    """Short: a measure's column, or a type's label."""
    words: str
    """In full, so that the row can stand in any table."""
    cells: list[str]
    """One for each policy."""


class PolicyComparison(NamedTuple):
    scenario: int
    settings: dict[str, Any]
    """The swept values."""
    policy_names: list[str]
    """In the user's words."""
    lines: list[ComparisonRow]

    def rows_of(self, *kinds: str) -> list[ComparisonRow]:
        return [line for line in self.lines if line.kind in kinds]

    def title(self, words: DisplayNames) -> str:
        return f"Scenario {self.scenario}: {words.settings(self.settings)}" if self.settings else ""


def policy_comparisons(overview: RunOverview, scenarios: Sequence[int]) -> list[PolicyComparison]:
    overview.by_type(scenarios)  # in one pass over the stored tables, which it then remembers
    return [_comparison(overview, scenario) for scenario in scenarios]


def legend(overview: RunOverview, found: Sequence[PolicyComparison], in_words: bool = False) -> str:
    """How to read them, with a line for each sign that they use."""
    lines = [line for headline in found for line in headline.lines]
    cells, names = " ".join(c for line in lines for c in line.cells), {line.name for line in lines}
    adjusted = ", ".join(name for name in defaults.INDICES_OF_SHARES if name in names)
    rows = overview.summary[overview.summary["scenario"].isin([each.scenario for each in found])]
    rows = rows[rows["measure"].isin([line.name for line in lines if line.kind == "measure"])]
    notes = {
        "Mean ± the wider side of its 95% interval.": "±" in cells,
        on_intervals(overview): "±" in cells,
        "One replication gives no interval, so these figures may be far from typical.": (
            "±" not in cells and _STEADY not in cells
        ),
        f"{_STEADY} No variation was seen, so there is no interval; rare events may yet occur.": (
            _STEADY in cells
        ),
        **dict.fromkeys(on_ratios(overview, rows, in_words), True),
        **dict.fromkeys(on_fewer_replications(overview, rows), True),
        "The row under it does: a paired difference, where both policies count.": any(
            line.kind == "paired" for line in lines
        ),
        "quadratic is minus the summed squared misses of the target; 0 is on target.": (
            defaults.INDEX_IN_PEOPLE in names and not in_words
        ),
        f"Target-adjusted, so highest on target: {adjusted}.": adjusted and not in_words,
    }
    return "\n".join(text for text, applies in notes.items() if applies)


def estimate(row: Mapping[Any, Any] | None, most: int = 0, sign: str = "") -> str:
    """A row of a summary, to the places that its interval warrants."""
    if not (row and row["n"]):
        return "–" if row else ""
    mean = row["mean"]
    half = max(row["ci_high"] - mean, mean - row["ci_low"]) if row["n"] > 1 else math.nan
    text = f"{mean:{sign}z.5g}"
    if half <= 1e-12 * max(abs(mean), 1e-3):
        text = f"{round(mean, 12):{sign}z.5g}{_STEADY}"
    elif half < math.inf and half > 1e-9 and abs(mean) < 1e12:
        places = max(0, 1 - math.floor(math.log10(half)))
        text = f"{mean:{sign}z.{places}f} ±{half:.{places}f}"
    elif half < math.inf:
        text += f" ±{half:.2g}"
    return f"{text} [{row['n']:,}]" if row["n"] < most else text


def type_rows(
    overview: RunOverview, scenario: int, cells: Callable[[pd.DataFrame], list[str]]
) -> list[ComparisonRow]:
    """How many of each type were selected. `cells` makes a row's text from its means."""
    by_type = overview.by_type([scenario])
    words = overview.words
    types = list(by_type.groupby(type_names(by_type), sort=False))
    lines = []
    for name, rows in types[:_MOST_TYPES]:
        entitlement = rows.loc[rows["measure"] == "entitlement", "mean"].mean()
        due = f"(due {round(entitlement, 2):.12g})"
        short = f"{words.name(str(name))} {due}"
        in_full = f"{words.measure('selected', str(name))} {due}"
        selected = cells(rows[rows["measure"] == "selected"])
        lines.append(ComparisonRow("type", short, in_full, selected))
    if len(types) > _MOST_TYPES:
        text = f"and {len(types) - _MOST_TYPES:,} more types"
        lines.append(ComparisonRow("type", text, text, [""] * len(lines[0].cells)))
    return lines


def in_reading_order(overview: RunOverview, rows: pd.DataFrame) -> list[str]:
    """The metrics that the user asked for; then the measures that read in people; indices last."""
    known = [name for name in rows.loc[rows["n"] > 0, "measure"].unique() if name not in _MINOR]
    order = [
        *overview.layout.metrics,
        *(name for name in MEASURES if name not in defaults.INDICES_OF_SHARES),
        *(name for name in known if name not in defaults.INDICES_OF_SHARES),
        *defaults.INDICES_OF_SHARES,
    ]
    return sorted(known, key=order.index)


def _comparison(overview: RunOverview, scenario: int) -> PolicyComparison:
    rows = overview.scenario(scenario)
    pairing = overview.pairing(scenario)
    policies = overview.policy_names(rows)
    replications = rows["n"].max()

    def cells(of_measure: pd.DataFrame, sign: str = "") -> list[str]:
        by_policy = {row["policy"]: row for row in of_measure.to_dict("records")}
        return [estimate(by_policy.get(policy), replications, sign) for policy in policies]

    lines = []
    for name in in_reading_order(overview, rows):
        words = overview.words.measure(name)
        lines.append(ComparisonRow("measure", name, words, cells(rows[rows["measure"] == name])))
        if pairing and len(paired := pairing.rows[pairing.rows["measure"] == name]):
            baseline = policies[pairing.baseline]
            in_full = f"{words}, paired with {baseline}"
            lines.append(ComparisonRow("paired", f"  vs {baseline}", in_full, cells(paired, "+")))
    lines += type_rows(overview, scenario, cells)
    return PolicyComparison(scenario, overview.settings(scenario), [*policies.values()], lines)


# The policies side by side, in only the measures that matter, rounded and with no intervals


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


# Short tables of one type's share of an organisation's levels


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


# The whole, in the order that it is said


@frozen(kw_only=True)
class ScenarioView:
    number: int
    title: str
    """Its number and its swept values. It is empty if nothing is swept."""
    sentences: Sentences
    key_figures: PolicyComparison
    key_legend: Sequence[str]
    levels: MeasureTable | None
    """One type's share of each level, if the process is an organisation."""
    full_figures: PolicyComparison
    """With intervals."""
    full_legend: str


@frozen(kw_only=True)
class SweepView:
    sentences: Sentences
    on_scenario_names: str
    """How the tables name the scenarios."""
    tables: Sequence[MeasureTable]
    key_legend: Sequence[str]


def scenario_views(overview: RunOverview, scenarios: Sequence[int]) -> list[ScenarioView]:
    views = []
    all_sentences = scenario_sentences(overview, scenarios)
    full_tables = policy_comparisons(overview, scenarios)
    for sentences, full in zip(all_sentences, full_tables, strict=True):
        key = key_figures(overview, full.scenario)
        measures = [line.name for line in key.rows_of("measure")]
        view = ScenarioView(
            number=full.scenario,
            title=full.title(overview.words),
            sentences=sentences,
            key_figures=key,
            key_legend=key_legend(overview, overview.scenario(full.scenario), measures),
            levels=share_by_level(overview, full.scenario),
            full_figures=full,
            full_legend=legend(overview, [full], in_words=True),
        )
        views.append(view)
    return views


def on_the_sample(overview: RunOverview) -> str:
    """A sentence that says which values were drawn. It is empty if the run has no sample."""
    if not overview.sampled_paths:
        return ""
    paths = " and ".join(f'"{overview.words.path(path)}"' for path in overview.sampled_paths)
    points = counted(overview.layout.grid.shape[-1], "point")
    return f"The values of {paths} are a sample of {points}, drawn from distributions."


def sweep_view(overview: RunOverview) -> SweepView | None:
    """All the scenarios at a glance, unless there is only one."""
    if len(overview.scenarios) < 2:
        return None
    shown = overview.scenarios[:_MOST_SCENARIOS_IN_A_TABLE]
    paths = " and ".join(f'"{overview.words.path(path)}"' for path in overview.layout.sweep)
    on_scenario_names = f"Each scenario below is named by its value of {paths}."
    if overview.sampled_paths:
        on_scenario_names += f" {on_the_sample(overview)}"
    if len(shown) < len(overview.scenarios):
        on_scenario_names += (
            f" The tables show the first {len(shown)} scenarios; the summary has them all."
        )
    tables = sweep_tables(overview, shown)
    if at_the_top := share_at_the_top(overview, shown):
        tables.insert(0, at_the_top)
    rows = overview.summary[overview.summary["scenario"].isin(shown)]
    return SweepView(
        sentences=sweep_sentences(overview),
        on_scenario_names=on_scenario_names,
        tables=tables,
        key_legend=key_legend(overview, rows, sweep_measures(overview)),
    )
