"""Diversity against merit, by policy."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simdiv.analysis.axis_and_table_labels import HIGHER_IS_BETTER, LOWER_IS_BETTER
from simdiv.analysis.figures import policy_styles
from simdiv.analysis.figures.layout import Placement, axes, finish, label_points
from simdiv.analysis.overview import PairedDifferences, RunOverview, pick
from simdiv.analysis.pareto import is_unbeaten
from simdiv.common import defaults
from simdiv.common.arrays import Floats
from simdiv.errors import InputError
from simdiv.extension.options import convert


def tradeoff(
    overview: RunOverview,
    place: Placement,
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

    ax = axes(place)
    palette = policy_styles.palette_of(ax, overview.policies)
    best = Corner(_sign(overview, x, otherwise=-1), _sign(overview, y, otherwise=1))
    legend = {}
    for name, own_x in across.groupby("family", sort=False):
        own_y = up.loc[own_x.index]
        bars = {"xerr": error_bars(own_x), "yerr": error_bars(own_y), "elinewidth": 0.9}
        colour = palette.families[str(name)].colour
        ax.errorbar(own_x["mean"], own_y["mean"], fmt="none", ecolor=colour, **bars)
        family = Family(
            str(name), list(own_x.index), np.column_stack([own_x["mean"], own_y["mean"]])
        )
        caption, handle = draw_family(ax, overview, family, palette, best)
        known = min(own_x["n"].min(), own_y["n"].min()) / rows["n"].max()
        legend[f"{caption} (known in {known:.1%} of pools)" if known < 1 else caption] = handle
    if pairing := overview.pairing(scenario):
        means = every[every["policy"] == pairing.baseline].set_index("measure").loc[[x, y], "mean"]
        for line in _paired_points(ax, pairing, means, across, up, palette.policies)[:1]:
            legend[f"paired with {overview.policy_name(pairing.baseline)} in the same pools"] = line

    ax.margins(0.08)
    title = words.settings(overview.settings(scenario))
    return finish(ax, words.measure(x), words.measure(y), legend, title)


def _sign(overview: RunOverview, measure: str, otherwise: int) -> int:
    """1 if more of the measure is better, and -1 if less is. A plugin's metric could be either."""
    if overview.plugin_behind("indices", measure):
        return 1
    name = overview.plugin_behind("metrics", measure) or measure
    if name in LOWER_IS_BETTER:
        return -1
    return 1 if name in HIGHER_IS_BETTER else otherwise


def _paired_points(
    ax: Axes,
    pairing: PairedDifferences,
    baseline: "pd.Series[float]",
    across: pd.DataFrame,
    up: pd.DataFrame,
    styles: Mapping[str, policy_styles.PolicyStyle],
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


# One family of policies in the trade-off figure: its points, their labels, and its line


class Corner(NamedTuple):
    """The best corner of the figure. Each sign is 1 if more is better, and -1 if less is."""

    x_sign: int
    y_sign: int

    @property
    def in_words(self) -> str:
        return f"{'top' if self.y_sign > 0 else 'bottom'} {'right' if self.x_sign > 0 else 'left'}"


class Family(NamedTuple):
    """Those of a family's policies that the figure shows."""

    name: str
    members: Sequence[str]
    points: Floats
    """Their means. Axes: (members, x and y)."""


def draw_family(
    ax: Axes, overview: RunOverview, family: Family, palette: policy_styles.Palette, best: Corner
) -> tuple[str, Line2D]:
    """Draw a point for each policy, and a line if there are several. Returns the legend's entry."""
    looks = [palette.policies[policy] for policy in family.members]
    if len(family.members) == 1:
        return overview.policy_name(family.members[0]), _draw_points(ax, family.points, looks)[0]

    labels = _label_columns(overview, family)
    caption = f"{overview.words.name(family.name)}, by {' and '.join(labels.columns)}"
    on_line = _order_along_curve(overview.policies, family.members)
    if on_line is None:
        unbeaten = np.flatnonzero(is_unbeaten(family.points * best)).tolist()
        on_line = sorted(unbeaten, key=lambda member: family.points[member, 0])
        caption += f" (the line joins those unbeaten towards the {best.in_words})"

    look = palette.families[family.name]
    points = family.points[on_line]
    ax.plot(*points.T, color=look.colour, zorder=1.9)
    label_points(ax, [", ".join(labels.iloc[member]) for member in on_line], points, look.colour)
    _draw_points(ax, family.points, looks)
    (handle,) = ax.plot([], [], **look._replace(size=looks[0].size).points())
    return caption, handle


def _draw_points(
    ax: Axes, points: Floats, looks: Sequence[policy_styles.PolicyStyle]
) -> list[Line2D]:
    pairs = zip(points, looks, strict=True)
    return [ax.plot(x, y, ls="none", **look.points())[0] for (x, y), look in pairs]


def _label_columns(overview: RunOverview, family: Family) -> pd.DataFrame:
    """The varied values that tell the members apart. If one path can do that alone, only that."""
    rows = [overview.words.varied(policy, family.name) for policy in family.members]
    varied = pd.DataFrame(rows).fillna("0")
    for name in varied.columns:
        if varied[name].is_unique:
            return varied[[name]]
    return varied.loc[:, varied.nunique() > 1]


def _order_along_curve(policies: pd.DataFrame, members: Sequence[str]) -> list[int] | None:
    """The members' positions along their curve, or None if they form no curve.

    They form one if a single option differs among them, or if all the options that differ rise or
    fall together, as the weights of two scores might.
    """
    values = policies.set_index("policy").loc[list(members)].reset_index(drop=True)
    options = [_as_numbers(column) for _, column in values.items() if column.nunique(False) > 1]
    if len(options) == 1 and options[0] is None:  # such as the names of methods
        return list(range(len(members)))
    numbers = [option for option in options if option is not None]
    if not numbers or len(numbers) < len(options):
        return None
    order = np.lexsort(numbers[::-1])
    if all(_only_rises(option[order]) or _only_rises(-option[order]) for option in numbers):
        return [int(member) for member in order]
    return None


def _as_numbers(column: "pd.Series[Any]") -> Floats | None:
    """Text such as "5%" counts as a number."""
    with suppress(InputError):
        return np.array(convert(column.tolist(), list[float]))
    return None


def _only_rises(values: Floats) -> bool:
    return bool((values[1:] >= values[:-1]).all())
