"""The figures that need no experiment: a pool's trade-off, Lorenz curves, a lottery's chances."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from simdiv.analysis.axis_and_table_labels import MEASURES
from simdiv.analysis.figures import policy_styles
from simdiv.analysis.figures.layout import Placement, axes, finish
from simdiv.common import defaults
from simdiv.common.arrays import Floats
from simdiv.theory.order import GroupPair, RealCounts, compare_pair, lorenz_curve, read_pair
from simdiv.theory.written_target import TargetLike

_VERDICTS = {
    "more": "{} is more diverse than {}",
    "less": "{} is less diverse than {}",
    "equal": "{} and {} are equally diverse",
    "incomparable": "The curves cross: {} and {} are incomparable",
}

_COLOUR = "#0072B2"
_MOST_STEPS = 2000


def plot_curve(curve: pd.DataFrame, *, ax: Axes | None = None, width: float | None = None) -> Axes:
    """Draw the trade-off between diversity and mean score, for one sheet of applicants.

    Each point is a selection, with its mean score across and its `quadratic` index of diversity
    up. The curve runs from the selection by merit alone to that of reserve-and-quota.

    Parameters
    ----------
    curve
        The table that `simdiv.tradeoff` returns.
    ax
        The Matplotlib axes to draw on. By default, a new figure is made.
    width
        The width of the new figure in inches, from 2 to 100. The default is 6.4, and 3.4 fits a
        journal's column. It cannot be given together with `ax`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Save the figure with `ax.figure.savefig("curve.pdf")`.

    Examples
    --------
    >>> import simdiv
    >>> import pandas as pd
    >>> from matplotlib import pyplot
    >>> pool = pd.DataFrame({"team": ["a", "a", "a", "b"], "points": [9, 8, 7, 6]})
    >>> curve = simdiv.tradeoff(pool, seats=2, by="team", score="points", target="uniform")
    >>> ax = simdiv.plot_curve(curve, width=5)
    >>> pyplot.close(ax.figure)
    """
    ax = axes(Placement(ax, width))
    start, middle, end = defaults.CURVE_POLICIES
    styles = policy_styles.styles([end, start, middle])
    x, y = curve["mean_score"].to_numpy(), curve["quadratic"].to_numpy()
    marks = styles[middle]._replace(size=5 if len(curve) <= 60 else 0).points()
    legend = {f"{middle}, as its weight rises": ax.plot(x, y, **marks)[0]}
    for name, vertex in (start, 0), (end, -1):
        (legend[name],) = ax.plot(x[vertex], y[vertex], ls="none", **styles[name].points())
    return finish(ax, MEASURES["mean_score"], MEASURES["quadratic"], legend)


def plot_lorenz(
    a: RealCounts,
    b: RealCounts,
    target: TargetLike,
    *,
    labels: tuple[str, str] = ("A", "B"),
    ax: Axes | None = None,
    width: float | None = None,
) -> Axes:
    """Draw the Lorenz curves of two groups, which show whether one is the more diverse.

    A type's *deviation* is its count, less the count that the target would give it. A group's
    curve adds up its deviations one type at a time, beginning with the lowest. A group that is on
    target has a flat curve at 0. One group is at least as diverse as the other exactly when its
    curve is nowhere lower (Proposition 1). If the curves cross, the groups are incomparable. The
    title of the figure gives the verdict. The counts may be any real numbers, as in
    `simdiv.compare`.

    Parameters
    ----------
    a : mapping or sequence
        How many members of each type the first group has, such as `{"x": 2, "y": 3}` or `(2, 3)`.
    b : mapping or sequence
        How many members of each type the second group has. The groups must be of the same size.
    target : mapping, sequence or str
        The share of the group that each type should have. Give a weight for each type, such as
        `{"a": 3, "b": 1}` or `("3/4", "1/4")`, or give "uniform" for equal shares.
    labels
        What to call the two groups in the legend and the title.
    ax
        The Matplotlib axes to draw on. By default, a new figure is made.
    width
        The width of the new figure in inches, from 2 to 100. The default is 6.4, and 3.4 fits a
        journal's column. It cannot be given together with `ax`.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on. Save the figure with `ax.figure.savefig("lorenz.pdf")`.

    Examples
    --------
    >>> import simdiv
    >>> from matplotlib import pyplot
    >>> ax = simdiv.plot_lorenz((2, 3, 4), (1, 4, 4), target="uniform", labels=("2025", "2024"))
    >>> pyplot.close(ax.figure)
    """
    pair = read_pair(target, a=a, b=b)
    groups = pair.first, pair.second
    ax, legend = axes(Placement(ax, width)), {}
    for label, deviations, look in zip(
        labels, groups, policy_styles.styles("ab").values(), strict=True
    ):
        sums = _heights_in_people(deviations, pair)
        marks = look.points(every=len(sums) // 12)
        legend[label] = ax.plot(sums, ls=look.dashes, **marks)[0]
    legend["the target"] = ax.axhline(0, color=policy_styles.GREY, linewidth=1, zorder=1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    across, up = "Types counted, the most under-represented first", "Summed deviation (people)"
    title = _VERDICTS[compare_pair(pair)].format(*labels)
    return finish(ax, across, up, legend, title)


def _heights_in_people(deviations: Sequence[int], pair: GroupPair) -> list[float]:
    """A Lorenz curve. Mere rounding is drawn as 0, or the axis might zoom in on it."""
    return [
        height / pair.units_per_person if abs(height) > pair.tolerance else 0.0
        for height in lorenz_curve(deviations)
    ]


def chances_figure(place: Placement, values: Floats) -> Axes:
    """A step for each chance, as wide as the number of people who have it."""
    ax = axes(place)
    rising = np.sort(values)
    starts = np.flatnonzero(np.diff(rising, prepend=-1) > 1e-9)
    starts = starts[:: len(starts) // _MOST_STEPS + 1]
    edges = np.append(starts, len(rising))
    ax.stairs(rising[starts], edges, fill=True, color=_COLOUR, alpha=0.15)
    steps = ax.stairs(rising[starts], edges, baseline=None, color=_COLOUR, linewidth=2)
    equal = ax.axhline(rising.mean(), color=policy_styles.GREY, linestyle="--")
    ax.set_xlim(0, len(rising))
    ax.set_ylim(0, 1.1 * rising[-1] or 1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(xmax=1))
    legend = {"Chance in this draw": steps, "If all chances were equal": equal}
    return finish(
        ax, "Applicants, from the lowest chance to the highest", "Chance of a seat", legend
    )
