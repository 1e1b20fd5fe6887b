"""How every figure looks: one colour and marker for each policy, and labels that stay text."""

import itertools
import textwrap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from simdiv.labels import printable

_SIZE = (6.4, 4.6)
_OURS = "simdiv"
_LABEL_WIDTH, _MOST_LABELS = 30, 40
GREY = "#767676"

# Okabe and Ito's palette, then Paul Tol's muted one: both made for colour-blind readers.
# Each colour has a marker of its own, so that colour is never the only sign.
_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#999933"),
    *("#882255", "#E69F00", "#332288", "#000000", "#44AA99", "#AA4499"),
)
_MARKERS = "os^DvP<hX>*p"
_BUILT_IN = (
    *("reserve_and_quota", "merit", "hamilton", "fixed_quotas"),
    *("divisor", "lottery", "bonus", "penalty"),
)
_FOR_OTHERS = (9, 7, 4, 6, 5, 8, 10, 11, 3, 2, 1, 0)  # the commonest built-ins' colours last
DASHES = ("-", "--", "-.", ":")


class Look(NamedTuple):
    colour: str
    marker: str
    size: float
    dashes: str

    def points(self, every: int = 1) -> dict[str, Any]:
        """Hollow, and of different sizes, so that points that coincide all stay in sight."""
        return {
            "color": self.colour,
            "marker": self.marker,
            "markersize": self.size,
            "markerfacecolor": "none",
            "markeredgewidth": 1.4,
            "markevery": max(every, 1),
        }


def looks(families: Sequence[str]) -> dict[str, Look]:
    """A built-in policy has the same colour in every experiment; others take what is free."""
    taken = {name: _BUILT_IN.index(name) for name in families if name in _BUILT_IN}
    free = itertools.chain(
        (slot for slot in _FOR_OTHERS if slot not in taken.values()),
        itertools.count(len(_COLOURS)),
    )
    found = {}
    for position, name in enumerate(families):
        lap, slot = divmod(taken[name] if name in taken else next(free), len(_COLOURS))
        marker = _MARKERS[(slot + lap) % len(_MARKERS)]
        found[name] = Look(_COLOURS[slot], marker, 11 - 1.8 * (position % 4), DASHES[position % 4])
    return found


def literal(text: object, width: int = 48) -> str:
    """Text that Matplotlib will not read as mathematics, wrapped to a width."""
    lines = textwrap.wrap(printable(str(text)), width, max_lines=3, placeholder="…")
    return "\n".join(lines).replace("$", r"\$")


def figure_of(draw: Callable[..., object]) -> Figure:
    """`draw(ax=...)` on a figure that pyplot, and so any window, knows nothing of."""
    figure = Figure(figsize=_SIZE, layout="constrained", gid=_OURS)
    draw(ax=figure.subplots())
    return figure


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=_SIZE, layout="constrained", gid=_OURS)[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def finish(ax: Axes, x: str, y: str, legend: dict[str, Any], title: str = "") -> Axes:
    """The legend goes under the axes, where it hides nothing."""
    ax.set_xlabel(literal(x, 70))
    ax.set_ylabel(literal(y, 34))
    if title:
        ax.set_title(literal(title, 70), fontsize="medium", loc="left")
    if legend:
        labels = [literal(label, _LABEL_WIDTH) for label in legend][:_MOST_LABELS]
        columns, figure = _columns(labels), ax.figure
        if figure.get_gid() == _OURS and isinstance(figure, Figure):  # so the axes keep their size
            lines = sum(1.8 + label.count("\n") for label in labels) / columns
            figure.set_figheight(_SIZE[1] + 0.12 * max(lines - 2, 0))
        below = ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
        ax.legend(
            list(legend.values())[:_MOST_LABELS],
            labels,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=ax.transAxes + below,
            ncols=columns,
            title=f"The first {len(labels)} of {len(legend)}"
            if len(legend) > len(labels)
            else None,
            fontsize="small",
            labelspacing=0.8,
            columnspacing=1.2,
            frameon=False,
        )
    return ax


def _columns(labels: Sequence[str]) -> int:
    """As many as fit under the axes, with the longest labels and their markers side by side."""
    widths = sorted((min(len(label), _LABEL_WIDTH) + 7 for label in labels), reverse=True)
    return max(1, sum(total <= 76 for total in itertools.accumulate(widths)))
