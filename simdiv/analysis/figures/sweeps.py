"""A measure along one swept path, or over two as a heatmap."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

from simdiv.analysis.axis_and_table_labels import brief
from simdiv.analysis.figures import policy_styles
from simdiv.analysis.figures.layout import Placement, axes, finish, label_cell, literal
from simdiv.analysis.figures.tradeoff import diversity_measure, error_bars
from simdiv.analysis.overview import RunOverview
from simdiv.analysis.rounding import percentage
from simdiv.analysis.scenarios import Baseline, check_is_swept, common_values
from simdiv.common.arrays import Floats
from simdiv.errors import InputError, counted, listed, shown

_MOST_TICKS = 8
_SHARE_OF_GAP = 0.4

_MOST_MARKERS = 25
_SMALL_MARKER = 4.5
_MOST_POINTS_AS_SHAPES = 500
"""More go into a PDF or the report as an image, which keeps the file small."""

_MOST_LABELLED_COLUMNS = 6
_MOST_LABELLED_ROWS = 10
_STEP_ASIDE = 0.02
"""As a share of the axis."""


class SweepSlice(NamedTuple):
    paths: list[str]
    """Those on the figure's axes."""
    scenarios: list[int]
    fixed: dict[str, Any]
    """The value of each path that is held still."""
    also_changing: list[str]
    """The paths that are on no axis, but that differ among these scenarios."""

    def title(self, overview: RunOverview, rows: pd.DataFrame, baseline: Baseline | None) -> str:
        """`rows` are those of the summary that the figure shows."""
        words = overview.words
        parts = [words.settings(self.fixed)]
        if overview.sampled_paths and set(overview.sampled_paths) <= set(self.fixed):
            parts.insert(0, "At one point of the sample")
        if self.also_changing:
            parts.append(f"Also changing: {', '.join(map(words.path, self.also_changing))}")
        known = rows["n"] / overview.replications_done(rows, baseline)
        if ((known > 0) & (known < 1)).any():
            least = percentage(known[known > 0].min())
            parts.append(f"Some means are known in only {least} of their replications")
        return ". ".join(filter(None, parts))


def sweep_slice(
    overview: RunOverview,
    wanted: Sequence[str | None],
    where: Mapping[str, Any],
    whole_sample: bool = False,
) -> SweepSlice:
    """The scenarios along some paths, with each of the others at its first value unless told.

    With `whole_sample`, a sample is not held at its first point, which is as arbitrary as any.
    """
    layout = overview.layout
    paths = _paths(overview, wanted, where)
    held = {path: value for path, value in where.items() if path not in paths}
    for group in layout.grid.axes:
        is_free = whole_sample and group[0] in overview.sampled_paths
        if not is_free and not {*paths, *held} & set(group):
            held |= {path: layout.sweep[path][0] for path in group}
    scenarios = overview.scenarios_where(held)

    common = common_values(layout, scenarios)
    others = [path for path in layout.sweep if path not in paths]
    return SweepSlice(
        paths=paths,
        scenarios=scenarios,
        fixed={path: common[path] for path in others if path in common},
        also_changing=[path for path in others if path not in common],
    )


def _paths(
    overview: RunOverview, wanted: Sequence[str | None], where: Mapping[str, Any]
) -> list[str]:
    """A path for each axis of the figure. Any that the user did not choose is the next one free."""
    layout = overview.layout
    if not layout.sweep:
        raise InputError("this experiment has no sweep")
    for path in filter(None, [*wanted, *where]):
        check_is_swept(layout, path)

    # Linked paths can fill only one axis. Sampled ones are independent, and can each fill one.
    sampled = overview.sampled_paths
    groups = [group for group in layout.grid.axes if group[0] not in sampled]
    groups += [[path] for path in sampled]
    free = (group[0] for group in groups if not {*wanted, *where} & set(group))
    paths = [path or next(free, "") for path in wanted]
    if sum(bool(set(paths) & set(group)) for group in groups) < len(paths):
        raise InputError(
            f"this figure needs a sweep of {counted(len(paths), 'path')}, one for each axis. "
            "Paths that change together count as one"
        )
    return paths


# A swept path along one axis of a figure: where its values stand, and how its ticks read


class SweptAxis:
    """Numbers stand at their values. Anything else stands at 0, 1, 2, in the order written."""

    def __init__(self, values: Sequence[Any]) -> None:
        self.values = list(dict.fromkeys(values))
        are_numbers = not isinstance(self.values[0], str | bool)
        self.is_numeric = are_numbers and bool(np.isfinite(self.values).all())

    def places(self, values: "pd.Series[Any]") -> "pd.Series[Any]":
        return values if self.is_numeric else values.map(self.values.index)

    @property
    def is_logarithmic(self) -> bool:
        """On the x axis, values that span several orders of magnitude get a logarithmic scale."""
        values = self.values
        return self.is_numeric and min(values) > 0 and max(values) > 8 * np.median(values)

    def side_by_side(self, places: "pd.Series[Any]", groups: "pd.Series[Any]") -> "pd.Series[Any]":
        """Move each group a little to one side, so that points with one place all stay in sight."""
        gaps = np.diff(np.unique(self._as_drawn(places)))
        numbers, names = pd.factorize(groups)
        room = _SHARE_OF_GAP * (gaps.min() if len(gaps) else 1)
        return self._moved(places, room * (numbers - (len(names) - 1) / 2) / len(names))

    def nudged(self, places: "pd.Series[Any]", shares: "pd.Series[float]") -> "pd.Series[Any]":
        """Move each place by a share of the span of them all."""
        return self._moved(places, shares * (np.ptp(self._as_drawn(places)) or 1))

    def _as_drawn(self, places: "pd.Series[Any]") -> Floats:
        """The places in units of which each has the same length on the page."""
        numbers = places.to_numpy(float)
        return np.log(numbers) if self.is_logarithmic else numbers

    def _moved(self, places: "pd.Series[Any]", lengths: Any) -> "pd.Series[Any]":
        """`lengths` are in the units of `_as_drawn`."""
        moved: pd.Series[Any] = (
            places * np.exp(lengths) if self.is_logarithmic else places + lengths
        )
        return moved

    def names(self) -> dict[float, str]:
        """A few of the values, by their position in the order written."""
        step = math.ceil(len(self.values) / _MOST_TICKS)
        return {float(i): brief(self.values[i]) for i in range(0, len(self.values), step)}

    def name_x_ticks(self, ax: Axes) -> None:
        """For values that stand at 0, 1, 2."""
        names = self.names()
        letters = max(44 // len(names), 6)
        ax.set_xticks(list(names), [literal(name, letters) for name in names.values()])

    def set_x_ticks(self, ax: Axes) -> None:
        values = self.values
        if not self.is_numeric:
            ax.set_xlim(-0.5, len(values) - 0.5)
            self.name_x_ticks(ax)
        elif self.is_logarithmic:
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            ax.xaxis.set_minor_locator(NullLocator())
            if len(values) <= 10:
                ax.set_xticks(values, [f"{value:g}" for value in values])
        elif isinstance(values[0], int) and self._have_room_for_a_tick_each():
            ax.set_xticks(values)
        elif isinstance(values[0], int):
            ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))

    def _have_room_for_a_tick_each(self) -> bool:
        """Even in a journal's column, which has room for about 45 digits."""
        gaps = np.diff(sorted(self.values))
        digits = max(len(str(value)) for value in self.values)
        return not len(gaps) or bool(gaps.min() / gaps.sum() >= (digits + 0.5) / 45)


# A measure along one swept path


def sweep(
    overview: RunOverview,
    place: Placement,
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
    ax = axes(place)
    names = overview.policy_names(rows)
    legend = {}
    for policy, look in policy_styles.styles_by_policy(ax, overview.policies, rows).items():
        points = rows[rows["policy"] == policy].sort_values("x", kind="stable")
        legend[names[policy]] = draw(ax, points, look)
    if baseline is not None:
        ax.axhline(0, color=policy_styles.GREY, linewidth=0.8, zorder=1)
    axis.set_x_ticks(ax)

    up = overview.measure_name(measure, type, baseline)
    return finish(
        ax, overview.words.path(along), up, legend, chosen.title(overview, rows, baseline)
    )


def _draw_line(ax: Axes, points: pd.DataFrame, look: policy_styles.PolicyStyle) -> Line2D:
    marks = look.points(every=int(np.ceil(len(points) / _MOST_MARKERS)))
    (line,) = ax.plot(points["x"], points["mean"], ls=look.dashes, **marks)
    ax.fill_between(
        points["x"], points["ci_low"], points["ci_high"], color=look.colour, alpha=0.15, lw=0
    )
    return line


def _draw_points(ax: Axes, points: pd.DataFrame, look: policy_styles.PolicyStyle) -> Line2D:
    if len(points) > _MOST_MARKERS:
        look = look._replace(size=_SMALL_MARKER)
    is_image = len(points) > _MOST_POINTS_AS_SHAPES
    bars = {"yerr": error_bars(points), "ecolor": look.colour, "elinewidth": 0.6}
    ax.errorbar(points["x"], points["mean"], fmt="none", rasterized=is_image, **bars)
    (line,) = ax.plot(points["x"], points["mean"], ls="none", rasterized=is_image, **look.points())
    return line


# One policy's mean of a measure over two swept paths, as colours


def heatmap(
    overview: RunOverview,
    place: Placement,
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

    ax = axes(place)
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
    return finish(ax, words.path(x), words.path(y), {}, title, rows=row_names)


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
            label_cell(ax, text, (column, row), policy_styles.ink_on(backgrounds[row, column, :3]))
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
    dots = ax.scatter(
        x, y, c=rows["mean"], edgecolors=policy_styles.GREY, linewidths=0.5, **colours
    )
    across.set_x_ticks(ax)
    return dots
