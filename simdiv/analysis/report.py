"""One self-contained page about a run."""

import base64
import io
import itertools
import json
import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import matplotlib
import numpy as np

from simdiv.analysis import policy_comparison, templates
from simdiv.analysis.figures import axes_layout, one_scenario, sweeps, tradeoff
from simdiv.analysis.overview import RunOverview

_ALL_SCENARIOS, _SAMPLED_SCENARIOS = 24, 10
_MOST_PATHS = 3
_MOST_POLICIES = 40
_MOST_SETTINGS = 100_000

_Draw = Callable[[axes_layout.Placement], object]


class Picture(NamedTuple):
    caption: str
    svg: str
    """In base 64. As an image, nothing in it can act on the page."""


def render(overview: RunOverview) -> str:
    manifest, scenarios = overview.store.manifest, overview.scenarios
    if len(scenarios) > _ALL_SCENARIOS:  # spread over the sweep, from its first to its last
        places = np.linspace(0, len(scenarios) - 1, _SAMPLED_SCENARIOS).round().astype(int)
        scenarios = [scenarios[place] for place in places]
    found = policy_comparison.policy_comparisons(overview, scenarios)
    caption = "Diversity against merit, with 95% intervals."
    tradeoffs = [partial(tradeoff.tradeoff, overview, scenario=each) for each in scenarios]
    settings = json.dumps(manifest.settings, indent=2, ensure_ascii=False)
    return templates.render(
        "analysis/report.html.jinja",
        manifest=manifest,
        caption=overview.extent,
        panes=[
            (each, Picture(caption, _svg(draw)))
            for each, draw in zip(found, tradeoffs, strict=True)
        ],
        most=_MOST_POLICIES,
        abridged=len(manifest.layout.replications) > len(scenarios)
        or len(manifest.layout.policies) > _MOST_POLICIES,
        legend=policy_comparison.legend(found, in_words=True),
        words=overview.words,
        pictures=[Picture(text, _svg(draw)) for text, draw in _figures(overview)] if found else [],
        settings=settings[:_MOST_SETTINGS],
        settings_cut=len(settings) > _MOST_SETTINGS,
    )


def _figures(overview: RunOverview) -> Iterator[tuple[str, _Draw]]:
    summary, layout = overview.summary, overview.layout
    first = overview.scenarios[0]
    yield (
        "Composition against the target.",
        partial(one_scenario.composition, overview, scenario=first),
    )
    paths = [path for path, *_ in layout.grid.axes if len(layout.sweep[path]) > 1][:_MOST_PATHS]
    measures = [
        *layout.metrics[:1],
        tradeoff.diversity_measure(summary),
        tradeoff.merit_measure(summary),
    ]
    for path, measure in itertools.product(paths, measures):
        draw = partial(sweeps.sweep, overview, measure=measure, along=path, where={})
        yield f"{overview.words.measure(measure)} along the sweep, with 95% intervals.", draw
    own = [
        ("timeline", "Seats over time.", one_scenario.timeline),
        ("institutions", "Composition by institution.", one_scenario.institutions),
    ]
    for table, caption, plot in (each for each in own if each[0] in layout.tables):
        for part in overview.store.parts:
            if len(scenarios := part.read(table, ["scenario"])["scenario"]):
                yield caption, partial(plot, overview, scenario=scenarios[0].as_py())
                break


def _svg(draw: _Draw) -> str:
    image = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "text.usetex": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings(
            "ignore", "Glyph|no installed font"
        )  # the browser's fonts draw the text, not ours
        axes_layout.figure_of(draw).savefig(image, format="svg", metadata={"Date": None})
    svg = re.sub(rb"(?s)<metadata>.*</metadata>|(?<=>)\s+(?=<)", b"", image.getvalue())
    return base64.b64encode(svg).decode()
