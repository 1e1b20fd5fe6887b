"""Everyone's chance in a lottery, from the lowest to the highest."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from simdiv.analysis.figures import axes_layout, style
from simdiv.common.arrays import Floats

_COLOUR = "#0072B2"
_MOST_STEPS = 2000


def chances(place: axes_layout.Placement, values: Floats) -> Axes:
    """A step for each chance, as wide as the number of people who have it."""
    ax = axes_layout.axes(place)
    rising = np.sort(values)
    starts = np.flatnonzero(np.diff(rising, prepend=-1) > 1e-9)
    starts = starts[:: len(starts) // _MOST_STEPS + 1]
    edges = np.append(starts, len(rising))
    ax.stairs(rising[starts], edges, fill=True, color=_COLOUR, alpha=0.15)
    steps = ax.stairs(rising[starts], edges, baseline=None, color=_COLOUR, linewidth=2)
    equal = ax.axhline(rising.mean(), color=style.GREY, linestyle="--")
    ax.set_xlim(0, len(rising))
    ax.set_ylim(0, 1.1 * rising[-1] or 1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(xmax=1))
    legend = {"Chance in this draw": steps, "If all chances were equal": equal}
    return axes_layout.finish(
        ax, "Applicants, from the lowest chance to the highest", "Chance of a seat", legend
    )
