"""The figures that need no experiment: one pool's trade-off, and two groups' Lorenz curves."""

from itertools import accumulate

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simdiv import defaults
from simdiv.analysis.display_names import MEASURES
from simdiv.analysis.figures import axes_layout, style
from simdiv.theory.order import compare, deviations_of_pair
from simdiv.theory.written_target import Counts, TargetLike

_VERDICTS = {
    "more": "{} is more diverse than {}",
    "less": "{} is less diverse than {}",
    "equal": "{} and {} are equally diverse",
    "incomparable": "The curves cross: {} and {} are incomparable",
}


def plot_curve(curve: pd.DataFrame, *, ax: Axes | None = None, width: float | None = None) -> Axes:
    """One sheet's diversity against its mean score.

    curve: the table that `simdiv.tradeoff` returns.

    It is drawn on `ax`, or on a new figure that is `width` inches wide. Returns the axes.
    """
    ax = axes_layout.axes(axes_layout.Placement(ax, width))
    start, middle, end = defaults.CURVE_POLICIES
    styles = style.styles([end, start, middle])
    x, y = curve["mean_score"].to_numpy(), curve["quadratic"].to_numpy()
    marks = styles[middle]._replace(size=5 if len(curve) <= 60 else 0).points()
    legend = {f"{middle}, as its weight rises": ax.plot(x, y, **marks)[0]}
    for name, vertex in (start, 0), (end, -1):
        (legend[name],) = ax.plot(x[vertex], y[vertex], ls="none", **styles[name].points())
    return axes_layout.finish(ax, MEASURES["mean_score"], MEASURES["quadratic"], legend)


def plot_lorenz(
    a: Counts,
    b: Counts,
    target: TargetLike,
    *,
    labels: tuple[str, str] = ("A", "B"),
    ax: Axes | None = None,
    width: float | None = None,
) -> Axes:
    """Running sums of each group's sorted deviations. The more diverse curve is never lower.

    a, b, labels: two groups of one size, as counts by type; and what to call them.
    target: weights in the same form, or "uniform".

    It is drawn on `ax`, or on a new figure that is `width` inches wide. Returns the axes.
    """
    shares, *groups = deviations_of_pair(target, a=a, b=b)
    ax, legend = axes_layout.axes(axes_layout.Placement(ax, width)), {}
    for label, deviations, look in zip(labels, groups, style.styles("ab").values(), strict=True):
        sums = [total / shares.denominator for total in accumulate(sorted(deviations), initial=0)]
        marks = look.points(every=len(sums) // 12)
        legend[label] = ax.plot(sums, ls=look.dashes, **marks)[0]
    legend["the target"] = ax.axhline(0, color=style.GREY, linewidth=1, zorder=1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    across, up = "Types counted, the most under-represented first", "Summed deviation (people)"
    return axes_layout.finish(
        ax, across, up, legend, _VERDICTS[compare(a, b, target)].format(*labels)
    )
