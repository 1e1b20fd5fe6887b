"""Diversity against merit, by policy."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from pandas.api.types import is_numeric_dtype

from simdiv import defaults
from simdiv.analysis.display_names import HIGHER_IS_BETTER, LOWER_IS_BETTER
from simdiv.analysis.figures import axes_layout, far_off, style
from simdiv.analysis.figures.point_labels import label_points
from simdiv.analysis.overview import PairedDifferences, RunOverview, pick
from simdiv.analysis.pareto import is_unbeaten
from simdiv.arrays import Floats


class _Family(NamedTuple):
    """The policies of one family that the figure shows."""

    name: str
    across: pd.DataFrame
    up: pd.DataFrame
    """Both are rows of the summary, by policy."""

    @property
    def points(self) -> Floats:
        return np.column_stack([self.across["mean"], self.up["mean"]])


def tradeoff(
    overview: RunOverview,
    place: axes_layout.Placement,
    scenario: int,
    x: str | None = None,
    y: str | None = None,
    policies: Sequence[str] | None = None,
) -> Axes:
    words = overview.words
    every = overview.scenario(scenario)
    rows = overview.of_policies(every, policies)
    x = x or merit_measure(rows)
    y = y or diversity_measure(rows)
    across = pick(rows, x).set_index("policy")
    up = pick(rows, y).set_index("policy")

    ax = axes_layout.axes(place)
    palette = style.palette_of(ax, overview.policies)
    signs = _sign(x, otherwise=-1), _sign(y, otherwise=1)
    legend = {}
    for name, own in across.groupby("family", sort=False):
        family = _Family(str(name), own, up.loc[own.index])
        caption, handle = _draw_family(ax, overview, family, palette, signs)
        full = min(family.across["n"].min(), family.up["n"].min()) / rows["n"].max()
        legend[f"{caption} (full in {full:.1%} of pools)" if full < 1 else caption] = handle
    if pairing := overview.pairing(scenario):
        means = every[every["policy"] == pairing.baseline].set_index("measure").loc[[x, y], "mean"]
        for line in _paired_points(ax, pairing, means, across, up, palette.policies)[:1]:
            legend[f"paired with {overview.policy_name(pairing.baseline)} in the same pools"] = line

    ax.margins(0.08)
    far_off.make_room(ax, "x", across.reset_index())
    far_off.make_room(ax, "y", up.reset_index())
    title = words.settings(overview.settings(scenario))
    return axes_layout.finish(ax, words.measure(x), words.measure(y), legend, title)


def _sign(measure: str, otherwise: int) -> int:
    """1 if more of the measure is better, and -1 if less is. A plugin's is not known."""
    if measure in LOWER_IS_BETTER:
        return -1
    return 1 if measure in HIGHER_IS_BETTER else otherwise


def _draw_family(
    ax: Axes, overview: RunOverview, family: _Family, palette: style.Palette, signs: tuple[int, int]
) -> tuple[str, Line2D]:
    """Draw a point for each policy, and a line if there are several. Returns the legend's entry."""
    members = list(family.across.index)
    look = palette.families[family.name]
    bars = {"xerr": error_bars(family.across), "yerr": error_bars(family.up), "elinewidth": 0.9}
    ax.errorbar(family.across["mean"], family.up["mean"], fmt="none", ecolor=look.colour, **bars)
    if len(members) == 1:
        (point,) = ax.plot(*family.points.T, ls="none", **palette.policies[members[0]].points())
        return overview.policy_name(members[0]), point

    varied = pd.DataFrame([overview.words.varied(policy, family.name) for policy in members])
    varied = _telling(varied.fillna("0"))
    caption = f"{overview.words.name(family.name)}, by {' and '.join(varied.columns)}"
    on_line = _order_along_curve(overview.policies, members)
    if on_line is None:
        on_line = _unbeaten_from_left_to_right(family.points, signs)
        caption += " (the line joins the unbeaten)"

    points = family.points[on_line]
    ax.plot(*points.T, color=look.colour, zorder=1.9)
    label_points(ax, [", ".join(varied.iloc[row]) for row in on_line], points, look.colour)
    _draw_members(ax, family.points, [palette.policies[policy] for policy in members])
    (handle,) = ax.plot([], [], **look._replace(size=palette.policies[members[0]].size).points())
    return caption, handle


def _telling(varied: pd.DataFrame) -> pd.DataFrame:
    """The columns that tell the members apart. If one can do that alone, only the first such."""
    for name in varied.columns:
        if varied[name].is_unique:
            return varied[[name]]
    return varied.loc[:, varied.nunique() > 1]


def _draw_members(ax: Axes, points: Floats, looks: Sequence[style.PolicyStyle]) -> None:
    for (x, y), look in zip(points, looks, strict=True):
        ax.plot(x, y, ls="none", **look.points())


def _order_along_curve(policies: pd.DataFrame, members: Sequence[str]) -> list[int] | None:
    """The members' positions, in the order of the one option that differs among them.

    If several options differ, the members form no curve.
    """
    values = policies.set_index("policy").loc[list(members)].reset_index(drop=True)
    differing = values.loc[:, values.nunique(dropna=False) > 1]
    if differing.shape[1] != 1:
        return None
    column = differing.iloc[:, 0]
    return list(
        column.sort_values(kind="stable").index if is_numeric_dtype(column) else column.index
    )


def _unbeaten_from_left_to_right(points: Floats, signs: tuple[int, int]) -> list[int]:
    unbeaten = np.flatnonzero(is_unbeaten(points * signs))
    return sorted(unbeaten.tolist(), key=lambda row: points[row, 0])


def _paired_points(
    ax: Axes,
    pairing: PairedDifferences,
    baseline: "pd.Series[float]",
    across: pd.DataFrame,
    up: pd.DataFrame,
    styles: Mapping[str, style.PolicyStyle],
) -> list[Any]:
    """Where a policy stands beside the baseline in the replications that both count."""
    gaps = pairing.rows.set_index(["policy", "measure"])["mean"].dropna().to_dict()
    means, lines = pd.concat([across["mean"], up["mean"]], axis=1), []
    for policy in across.index:
        gap = np.array([gaps.get((policy, measure), np.nan) for measure in baseline.index])
        if not np.isnan(gap).all():
            own = means.loc[policy].to_numpy()
            x, y = np.column_stack([own, np.where(np.isnan(gap), own, baseline + gap)])
            lines += ax.plot(x, y, ".:", markevery=[1], ms=8, lw=1, color=styles[policy].colour)
    return lines


def diversity_measure(rows: pd.DataFrame) -> str:
    return _first_known(
        rows, "segregation", defaults.INDEX_IN_PEOPLE, "swaps_to_frontier", "vacant"
    )


def merit_measure(rows: pd.DataFrame) -> str:
    return _first_known(rows, "mean_choice", "merit_loss", "mean_score")


def _first_known(rows: pd.DataFrame, *names: str) -> str:
    known = set(rows.loc[rows["n"] > 0, "measure"].unique())
    return next((name for name in names if name in known), names[-1])


def error_bars(points: pd.DataFrame) -> Any:
    """For Matplotlib's `errorbar`: how far each interval reaches below and above its mean."""
    sides = [points["mean"] - points["ci_low"], points["ci_high"] - points["mean"]]
    return np.nan_to_num(sides).clip(0)
