"""Diversity against merit, by policy."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from simdiv import defaults
from simdiv.analysis.figures import axes_layout, style
from simdiv.analysis.overview import PairedDifferences, RunOverview, pick


def tradeoff(
    overview: RunOverview,
    place: axes_layout.Placement,
    scenario: int,
    x: str | None = None,
    y: str | None = None,
    policies: Sequence[str] | None = None,
) -> Axes:
    every, words = overview.scenario(scenario), overview.words
    rows = overview.of_policies(every, policies)
    x, y = x or merit_measure(rows), y or diversity_measure(rows)
    across, up = (pick(rows, name).set_index("policy") for name in (x, y))
    ax, styles, legend = axes_layout.axes(place), style.styles(overview.layout.families), {}
    for family, points in across.groupby("family", sort=False):
        heights, look = up.loc[points.index], styles[str(family)]
        joined, name = len(points) > 1, words.policy(points.index[0], str(family))
        marks = look._replace(size=5 if joined else look.size).points()
        bars = {"xerr": _errors(points), "yerr": _errors(heights), "elinewidth": 0.9}
        ax.errorbar(points["mean"], heights["mean"], fmt="none", ecolor=look.colour, **bars)
        (line,) = ax.plot(points["mean"], heights["mean"], ls="-" if joined else "none", **marks)
        if joined:
            varied = _telling(pd.DataFrame([words.varied(p, str(family)) for p in points.index]))
            texts = list(map(", ".join, varied.to_numpy()))
            axes_layout.label_points(ax, texts, line.get_xydata(), look.colour)
            name = f"{words.name(str(family))}, by {' and '.join(varied.columns)}"
        full = min(points["n"].min(), heights["n"].min()) / rows["n"].max()
        legend[f"{name} (full in {full:.1%} of pools)" if full < 1 else name] = line
    if pairing := overview.pairing(scenario):
        own = every[every["policy"] == pairing.baseline].set_index("measure")
        for line in _paired_points(ax, pairing, own.loc[[x, y], "mean"], across, up, styles)[:1]:
            baseline = words.policy(pairing.baseline, own["family"].iloc[0])
            legend[f"paired with {baseline} in the same pools"] = line
    ax.margins(0.08)
    title = words.settings(overview.settings(scenario))
    return axes_layout.finish(ax, words.measure(x), words.measure(y), legend, title)


def _telling(varied: pd.DataFrame) -> pd.DataFrame:
    """The first column, if that alone tells the members apart."""
    varied = varied.fillna("0")
    return varied.iloc[:, :1] if varied.iloc[:, 0].is_unique else varied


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
    for policy, family in zip(across.index, across["family"], strict=True):
        gap = np.array([gaps.get((policy, measure), np.nan) for measure in baseline.index])
        if not np.isnan(gap).all():
            own = means.loc[policy].to_numpy()
            x, y = np.column_stack([own, np.where(np.isnan(gap), own, baseline + gap)])
            lines += ax.plot(x, y, ".:", markevery=[1], ms=8, lw=1, color=styles[family].colour)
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


def _errors(points: pd.DataFrame) -> Any:
    sides = [points["mean"] - points["ci_low"], points["ci_high"] - points["mean"]]
    return np.nan_to_num(sides).clip(0)
