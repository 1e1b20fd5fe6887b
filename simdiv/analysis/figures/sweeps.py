"""A measure along one swept path."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simdiv.analysis.figures import axes_layout, style
from simdiv.analysis.figures.sweep_slices import sweep_slice
from simdiv.analysis.figures.swept_axis import SweptAxis
from simdiv.analysis.figures.tradeoff import diversity_measure, error_bars
from simdiv.analysis.overview import RunOverview
from simdiv.analysis.scenario_choice import Baseline

_MOST_MARKERS = 25
_SMALL_MARKER = 4.5
_MOST_POINTS_AS_SHAPES = 500
"""More go into a PDF or the report as an image, which keeps the file small."""


def sweep(
    overview: RunOverview,
    place: axes_layout.Placement,
    measure: str | None,
    along: str | None,
    where: Mapping[str, Any],
    policies: Sequence[str] | None = None,
    type: str | None = None,
    baseline: Baseline | None = None,
) -> Axes:
    measure = measure or (diversity_measure(overview.summary) if type is None else "selected")
    chosen = sweep_slice(overview, [along], where, whole_sample=True)
    (along,) = chosen.paths
    (rows,) = overview.estimates([measure], chosen.scenarios, baseline=baseline, type=type)
    rows = overview.of_policies(rows, policies)
    if isinstance(baseline, Mapping):
        # The baseline's own zeros are drawn, but this refuses a figure of nothing else.
        overview.of_policies(rows, None, without=baseline)
    axis = SweptAxis(overview.layout.sweep[along])
    rows = rows.assign(x=axis.places(rows[along]))

    # A line would say that the measure follows this path alone.
    is_scatter = bool(chosen.also_changing) or along in overview.sampled_paths
    draw = _draw_points if is_scatter else _draw_line
    if is_scatter and along not in overview.sampled_paths and overview.sampled_paths:
        rows["x"] = axis.side_by_side(rows["x"], rows["policy"])
    ax = axes_layout.axes(place)
    names = overview.policy_names(rows)
    legend = {}
    for policy, look in style.styles_by_policy(ax, overview.policies, rows).items():
        points = rows[rows["policy"] == policy].sort_values("x", kind="stable")
        legend[names[policy]] = draw(ax, points, look)
    if baseline is not None:
        ax.axhline(0, color=style.GREY, linewidth=0.8, zorder=1)
    axis.set_x_ticks(ax)

    up = overview.measure_name(measure, type, baseline)
    return axes_layout.finish(
        ax, overview.words.path(along), up, legend, chosen.title(overview, rows, baseline)
    )


def _draw_line(ax: Axes, points: pd.DataFrame, look: style.PolicyStyle) -> Line2D:
    marks = look.points(every=int(np.ceil(len(points) / _MOST_MARKERS)))
    (line,) = ax.plot(points["x"], points["mean"], ls=look.dashes, **marks)
    ax.fill_between(
        points["x"], points["ci_low"], points["ci_high"], color=look.colour, alpha=0.15, lw=0
    )
    return line


def _draw_points(ax: Axes, points: pd.DataFrame, look: style.PolicyStyle) -> Line2D:
    if len(points) > _MOST_MARKERS:
        look = look._replace(size=_SMALL_MARKER)
    is_image = len(points) > _MOST_POINTS_AS_SHAPES
    bars = {"yerr": error_bars(points), "ecolor": look.colour, "elinewidth": 0.6}
    ax.errorbar(points["x"], points["mean"], fmt="none", rasterized=is_image, **bars)
    (line,) = ax.plot(points["x"], points["mean"], ls="none", rasterized=is_image, **look.points())
    return line
