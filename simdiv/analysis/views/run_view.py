"""All that the terminal, the report and a notebook say of a run, in the order that they say it."""

from collections.abc import Sequence

from attrs import frozen

from simdiv.analysis.overview import RunOverview
from simdiv.analysis.views.key_figures import (
    MeasureTable,
    key_figures,
    key_legend,
    sweep_measures,
    sweep_tables,
)
from simdiv.analysis.views.level_tables import share_at_the_top, share_by_level
from simdiv.analysis.views.policy_comparison import PolicyComparison, legend, policy_comparisons
from simdiv.analysis.views.sentences import Sentences, scenario_sentences, sweep_sentences
from simdiv.errors import counted

_MOST_SCENARIOS_IN_A_TABLE = 12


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
