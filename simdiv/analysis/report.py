"""One self-contained page about a run."""

import itertools
import json
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from simdiv.analysis.axis_and_table_labels import filled_template
from simdiv.analysis.figures import one_scenario, sweeps, tradeoff
from simdiv.analysis.figures.layout import Draw, Picture
from simdiv.analysis.figures.one_scenario import levels
from simdiv.analysis.footnotes import on_pools_and_intervals
from simdiv.analysis.level_shares import type_to_show
from simdiv.analysis.overview import RunOverview
from simdiv.analysis.scenarios import scenarios_in
from simdiv.analysis.sentences import gain_and_cost, sweep_sentences
from simdiv.analysis.views import on_the_sample, scenario_views

_ALL_SCENARIOS, _SPREAD_SCENARIOS = 24, 10
_MOST_PATHS = 3
_MOST_SETTINGS = 100_000
_COMPOSITION = "Who was selected, against the target."

_Figures = Iterator[tuple[str, Draw]]
"""Each with its caption."""


def render(overview: RunOverview) -> str:
    manifest = overview.store.manifest
    scenarios = _scenarios_to_show(overview.scenarios)
    is_sweep = len(scenarios) > 1
    pictures = {each: _pictures(_figures_of_scenario(overview, each)) for each in scenarios}
    settings = json.dumps(manifest.settings, indent=2, ensure_ascii=False)
    return filled_template(
        "analysis/report.html.jinja",
        manifest=manifest,
        extent=overview.extent,
        on_pools=on_pools_and_intervals(overview),
        words=overview.words,
        on_the_sample=on_the_sample(overview),
        sweep_sentences=sweep_sentences(overview) if is_sweep else None,
        scenarios=scenario_views(overview, scenarios),
        pictures=pictures,
        sweep_pictures=_pictures(_figures_of_sweep(overview)) if is_sweep else [],
        further_pictures=_pictures(_further_figures(overview)),
        settings=settings[:_MOST_SETTINGS],
        settings_cut=len(settings) > _MOST_SETTINGS,
    )


def _scenarios_to_show(scenarios: list[int]) -> list[int]:
    """All of them; or of too many, a few that are spread from the first to the last."""
    if len(scenarios) <= _ALL_SCENARIOS:
        return scenarios
    places = np.linspace(0, len(scenarios) - 1, _SPREAD_SCENARIOS).round().astype(int)
    return [scenarios[place] for place in places]


def _figures_of_scenario(overview: RunOverview, scenario: int) -> _Figures:
    """To keep the page small, a scenario of a sweep gets only its main figures."""
    is_only_scenario = len(overview.scenarios) == 1
    if scenario in overview.scenarios_with_levels:
        yield (
            "Composition by level, at the end. Its intervals cover the simulation's noise alone.",
            partial(levels, overview, scenario=scenario),
        )
    rows = overview.scenario(scenario)
    measures = _gain_and_cost(overview, rows)
    has_tradeoff = rows["policy"].nunique() > 1 and len(measures) == 2
    if has_tradeoff:
        gain, cost = measures
        draw = partial(tradeoff.tradeoff, overview, scenario=scenario, x=cost, y=gain)
        yield "Diversity against its cost, with 95% intervals.", draw
    if is_only_scenario or not has_tradeoff:
        yield _COMPOSITION, partial(one_scenario.composition, overview, scenario=scenario)
    if is_only_scenario and not has_tradeoff and measures:
        spread = partial(one_scenario.distribution, overview, scenario=scenario, policies=None)
        yield "From one replication to the next.", partial(spread, measure=measures[-1])


def _figures_of_sweep(overview: RunOverview) -> _Figures:
    layout = overview.layout
    paths = dict.fromkeys([*(group[0] for group in layout.grid.axes), *overview.sampled_paths])
    varying = [path for path in paths if len(layout.sweep[path]) > 1]
    measures = [*_gain_and_cost(overview, overview.summary), *layout.metrics[:1]]
    for path, measure in itertools.product(varying[:_MOST_PATHS], measures):
        draw = partial(sweeps.sweep, overview, measure=measure, along=path, where={})
        yield f"{overview.words.measure(measure)} along the sweep, with 95% intervals.", draw


def _further_figures(overview: RunOverview) -> _Figures:
    """Each is of the first scenario that has it."""
    if len(overview.scenarios) > 1 and len(overview.layout.policies) > 1:
        draw = partial(one_scenario.composition, overview, scenario=overview.scenarios[0])
        yield _COMPOSITION, draw

    with_levels = overview.scenarios_with_levels
    first = next(scenarios_in(overview.store, "timeline"), None)
    if first is not None:
        timeline = partial(one_scenario.timeline, overview, scenario=first)
        if first in with_levels:
            type = type_to_show(overview, first)
            yield "Seats at the top over time.", partial(timeline, type=type)
        else:
            yield "Seats over time.", timeline

    for scenario in scenarios_in(overview.store, "institutions"):
        if scenario not in with_levels:
            draw = partial(one_scenario.institutions, overview, scenario=scenario)
            yield "Composition by institution.", draw
            break


def _gain_and_cost(overview: RunOverview, rows: pd.DataFrame) -> list[str]:
    """The figures show the measures that the sentences speak of."""
    return [words.measure for words in gain_and_cost(overview, rows)]


def _pictures(figures: _Figures) -> list[Picture]:
    return [Picture.of(caption, draw) for caption, draw in figures]
