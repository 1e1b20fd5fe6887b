"""One policy's mean of a measure over two swept paths, as colours."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm

from simdiv.analysis.figures import axes_layout, style
from simdiv.analysis.figures.point_labels import label_cell
from simdiv.analysis.figures.sweep_slices import sweep_slice
from simdiv.analysis.figures.swept_axis import SweptAxis
from simdiv.analysis.overview import RunOverview
from simdiv.analysis.scenario_choice import Baseline
from simdiv.errors import InputError, listed, shown

_MOST_LABELLED_COLUMNS = 6
_MOST_LABELLED_ROWS = 10
_STEP_ASIDE = 0.02
"""As a share of the axis."""


def heatmap(
    overview: RunOverview,
    place: axes_layout.Placement,
    measure: str,
    policy: str,
    paths: Sequence[str | None],
    where: Mapping[str, Any],
    type: str | None,
    baseline: Baseline | None = None,
) -> Axes:
    """A grid of cells. A sample has no grid, so each of its points is a coloured dot."""
    chosen = sweep_slice(overview, paths, where)
    x, y = chosen.paths
    (rows,) = overview.estimates([measure], chosen.scenarios, baseline=baseline, type=type)
    # A baseline's own scenarios stay, as cells of 0.
    without = baseline if isinstance(baseline, str) else None
    rows = overview.of_policies(rows, [policy], without=without)
    label = rows["policy"].iloc[0]
    if rows["policy"].nunique() > 1:
        raise InputError(f"{shown(policy)} is a family; name one, such as {shown(label)}")

    is_grid = not {x, y} & set(overview.sampled_paths)
    if is_grid and rows.groupby([x, y])["mean"].nunique().max() > 1:
        raise InputError(
            f"several scenarios fall in one cell, as they differ in "
            f"{listed(chosen.also_changing or [x, y])}; use `where` to choose among them"
        )

    ax = axes_layout.axes(place)
    # Differences get one colour on each side of 0.
    colours = (
        {"cmap": "viridis"} if baseline is None else {"cmap": "RdBu_r", "norm": CenteredNorm()}
    )
    across = SweptAxis(overview.layout.sweep[x])
    up = SweptAxis(overview.layout.sweep[y])
    draw = _draw_cells if is_grid else _draw_dots
    coloured = draw(ax, rows.assign(x=rows[x], y=rows[y]), across, up, colours)
    bar = ax.figure.colorbar(coloured, ax=ax, fraction=0.05, pad=0.03)
    bar.ax.tick_params(labelsize="x-small")

    words = overview.words
    subject = f"{overview.measure_name(measure, type, baseline)}: {overview.policy_name(label)}"
    title = ". ".join(filter(None, [subject, chosen.title(overview, rows, baseline)]))
    row_names = up.names() if is_grid or not up.is_numeric else None
    return axes_layout.finish(ax, words.path(x), words.path(y), {}, title, rows=row_names)


def _draw_cells(
    ax: Axes, rows: pd.DataFrame, across: SweptAxis, up: SweptAxis, colours: Mapping[str, Any]
) -> ScalarMappable:
    grid = rows.groupby(["y", "x"])["mean"].first().unstack()
    means = grid.reindex(index=up.values, columns=across.values).to_numpy(float)
    ax.grid(False)
    image = ax.imshow(means, origin="lower", aspect="auto", interpolation="none", **colours)
    across.name_x_ticks(ax)
    if len(across.values) <= _MOST_LABELLED_COLUMNS and len(up.values) <= _MOST_LABELLED_ROWS:
        backgrounds = image.to_rgba(means)
        for row, column in np.argwhere(np.isfinite(means)).tolist():
            text = f"{means[row, column]:z.3g}".replace("-", "−")
            label_cell(ax, text, (column, row), style.ink_on(backgrounds[row, column, :3]))
    return image


def _draw_dots(
    ax: Axes, rows: pd.DataFrame, across: SweptAxis, up: SweptAxis, colours: Mapping[str, Any]
) -> ScalarMappable:
    x = across.places(rows["x"])
    y = up.places(rows["y"])
    # Settings that take whole numbers can put several scenarios in one place.
    at_one_place = rows.groupby(["x", "y"])["mean"]
    steps_aside = at_one_place.cumcount() - (at_one_place.transform("size") - 1) / 2
    x = across.nudged(x, _STEP_ASIDE * steps_aside)
    dots = ax.scatter(x, y, c=rows["mean"], edgecolors=style.GREY, linewidths=0.5, **colours)
    across.set_x_ticks(ax)
    return dots
