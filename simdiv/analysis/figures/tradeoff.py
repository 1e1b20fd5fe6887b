"""Diversity against merit, by policy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simdiv.analysis.display_names import HIGHER_IS_BETTER, LOWER_IS_BETTER
from simdiv.analysis.figures import axes_layout, style
from simdiv.analysis.figures.families import Corner, Family, draw_family
from simdiv.analysis.overview import PairedDifferences, RunOverview, pick
from simdiv.common import defaults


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
    return axes_layout.finish(ax, words.measure(x), words.measure(y), legend, title)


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
