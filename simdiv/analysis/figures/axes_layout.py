"""Axes whose labels and legend fit the width that they are given, from a column's to a page's."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Annotation, Text
from matplotlib.ticker import AutoLocator
from matplotlib.transforms import Bbox, ScaledTranslation, blended_transform_factory

from simdiv.analysis.figures.fonts import LETTER, embed_fonts, give_glyphs, inches, literal
from simdiv.errors import InputError, at
from simdiv.extension.between import Between
from simdiv.extension.options import convert

_WIDTH, _NARROW = 6.4, 4.6
_OURS = "simdiv"
_MOST_LABELS = 40


class Placement(NamedTuple):
    """Where to draw: on some axes, or on a new figure so many inches wide."""

    ax: Axes | None = None
    width: float | None = None


def figure_of(draw: Callable[[Placement], object]) -> Figure:
    """Draw on a figure that pyplot, and so any window, knows nothing of."""
    figure = Figure(figsize=(_WIDTH, _WIDTH), layout=_Refitting(), gid=_OURS)
    draw(Placement(figure.subplots()))
    return figure


def axes(place: Placement) -> Axes:
    with at("width"):
        ax, width = place.ax, convert(place.width, Annotated[float, Between(2, 100)] | None)
        if ax is not None and width:
            raise InputError("it is for a new figure, and `ax` has one already")
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=[width or _WIDTH] * 2, layout=_Refitting(), gid=_OURS)[1]
    figure = _figure(ax)
    if figure.get_layout_engine() is None and len(figure.axes) == 1 and ax.get_subplotspec():
        figure.set_layout_engine(_Refitting())
    embed_fonts(figure)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def finish(
    ax: Axes,
    x: str,
    y: str,
    legend: Mapping[str, Any],
    title: str = "",
    *,
    rows: Mapping[float, str] | None = None,
    lanes: int = 0,
) -> Axes:
    """`rows` are named places up the y axis, and `lanes` how many marks must fit along it."""
    frame = _LabelFitter(ax, x, y, title, dict(legend), rows or {})
    ax.add_artist(frame)
    figure = _figure(ax)
    if figure.get_gid() == _OURS:  # so that the axes keep their size, whatever the legend's
        width, size = figure.get_figwidth(), frame.sizes()[1]
        plot = max(min(0.6 * width, 4.0), 2.1, min(lanes * size / 72, 9))
        figure.set_figheight(plot + frame.legend_plan()[2] + 0.3 * bool(title) + 0.2)
    frame.fit()
    return ax


def label_points(ax: Axes, labels: Sequence[str], points: Any, colour: str) -> None:
    """Each goes where it hides nothing when the figure is drawn, or else is left out."""
    for label, point in zip(labels, points, strict=True):
        if np.isfinite(point).all():
            text = literal(label, 16, 2)
            ax.annotate(
                text,
                tuple(point),
                (0, 0),
                textcoords="offset points",
                color=colour,
                in_layout=False,
                gid=_OURS,
            )


def label_cell(ax: Axes, text: str, point: tuple[float, float], colour: str) -> None:
    ax.text(*point, text, color=colour, ha="center", va="center", in_layout=False, gid=_OURS)


def _figure(ax: Axes) -> Figure:
    figure = ax.get_figure(root=True)
    assert figure
    return figure


class _Refitting(ConstrainedLayoutEngine):
    def execute(self, fig: Figure) -> Any:
        for frame in fig.findobj(_LabelFitter):
            frame.fit()
        return super().execute(fig)


class _LabelFitter(Artist):
    """It draws nothing itself. It arranges the axes' text, again whenever their size changes."""

    def __init__(
        self,
        ax: Axes,
        x: str,
        y: str,
        title: str,
        legend: dict[str, Any],
        rows: Mapping[float, str],
    ) -> None:
        super().__init__()
        self.set(zorder=-9, in_layout=False)
        self._ax, self._legend, self._rows = ax, legend, rows
        self._texts = {
            ax.set_xlabel(""): x,
            ax.set_ylabel(""): y,
            ax.set_title("", loc="left"): title,
        }
        self._written: dict[Text, str] = dict.fromkeys(self._texts, "")
        self._drawn_legend: Any = ax.get_legend()
        self._fitted: tuple[float, ...] = ()
        self._marks = {
            line: (line.get_markersize(), line.get_markeredgewidth()) for line in ax.lines
        }

    def slot(self) -> tuple[float, float, float]:
        """Its share of the figure, labels included: the middle, and the inches across and up."""
        spec, figure = self._ax.get_subplotspec(), self._ax.figure
        width, height = figure.bbox.width / figure.dpi, figure.bbox.height / figure.dpi
        if spec is None:
            box = self._ax.get_position()
            return (box.x0 + box.x1) / 2, 1.2 * box.width * width, 1.2 * box.height * height
        top = spec.get_topmost_subplotspec()
        down, across = top.get_gridspec().get_geometry()
        middle = (top.colspan.start + top.colspan.stop) / 2 / across
        return middle, width * len(top.colspan) / across, height * len(top.rowspan) / down

    def sizes(self) -> tuple[float, float]:
        """Of the axes' labels, and of all else."""
        size = float(matplotlib.rcParams["font.size"])
        return (min(size, 8), min(size, 7)) if self.slot()[1] < _NARROW else (size, 0.9 * size)

    def legend_plan(self) -> tuple[list[str], int, float]:
        """The labels, columns and inches of the lowest legend that fits."""
        size, room = self.sizes()[1], self.slot()[1] - 0.15
        plans = [([], 1, 0.0)] if not self._legend else list[tuple[list[str], int, float]]()
        for columns in range(1, min(len(self._legend), 5) + 1):
            for letters in (room / size / LETTER - 7, room / columns / size / LETTER - 7):
                labels = [literal(label, max(letters, 8), 4) for label in self._legend][
                    :_MOST_LABELS
                ]
                stacks = np.array_split(np.array(labels, dtype=object), columns)
                width = sum(max(inches(t, size) for t in s) + 7 * size * LETTER for s in stacks)
                lines = max(sum(1.55 + 1.2 * t.count("\n") for t in s) for s in stacks)
                is_whole = all(
                    len(t.split()) <= len(o.split()) + o.count("-")
                    for t, o in zip(labels, self._legend, strict=False)
                )
                if columns == 1 or (
                    width <= room and is_whole and not any(t.endswith("…") for t in labels)
                ):
                    plans.append((labels, columns, lines * size / 72))
        return min(plans, key=lambda plan: plan[2])

    def fit(self) -> None:
        if self._fitted == (slot := self.slot()):
            return
        self._fitted, ax, (large, small) = slot, self._ax, self.sizes()
        middle, width, height = slot
        shrink = 0.7 if width < _NARROW else 1
        for line, (size, edge) in self._marks.items():
            line.set(
                markersize=shrink * size,
                markeredgewidth=shrink * edge,
                linewidth=min(line.get_linewidth(), 1.5 * shrink),
            )
        ax.tick_params(labelsize=small)
        if isinstance(ticks := ax.xaxis.get_major_locator(), AutoLocator):
            ticks.set_params(nbins=5 if width < _NARROW else "auto")
        names = [literal(name, 0.36 * width / small / LETTER, 2) for name in self._rows.values()]
        if names:
            ax.set_yticks(list(self._rows), names)
        labels, columns, legend_height = self.legend_plan()
        across = width - max((inches(name, small) for name in names), default=0.3) - 0.5
        rooms = across, height - legend_height - 0.6, across
        for (text, words), room in zip(self._texts.items(), rooms, strict=True):
            if text.get_text() != self._written[text]:  # the user has set their own
                self._texts[text] = words = text.get_text()
            if "$" not in words or self._written[text] in ("", text.get_text()):
                text.set_text(literal(words, room / large / LETTER, 4))
                self._written[text] = text.get_text()
            text.set_fontsize(large)
        if labels and ax.get_legend() is self._drawn_legend:
            lines = max((t.get_text().count("\n") + 1 for t in ax.get_xticklabels()), default=1)
            drop = 11 + 1.2 * (lines * small + (ax.get_xlabel().count("\n") + 1) * large)
            down = ScaledTranslation(0, -drop / 72, ax.figure.dpi_scale_trans)
            more = len(self._legend) > len(labels)
            self._drawn_legend = ax.legend(
                list(self._legend.values())[:_MOST_LABELS],
                labels,
                loc="upper center",
                bbox_to_anchor=(middle, 0),
                bbox_transform=blended_transform_factory(
                    ax.figure.transSubfigure, ax.transAxes + down
                ),
                ncols=columns,
                title=f"The first {len(labels)} of {len(self._legend)}" if more else None,
                fontsize=small,
                borderpad=0,
                borderaxespad=0.3,
                labelspacing=0.55,
                columnspacing=1,
                handletextpad=0.5,
                frameon=False,
            )
        for text in ax.texts:
            if text.get_gid() == _OURS:
                text.set_fontsize(0.9 * small)
        for text in ax.findobj(Text):
            give_glyphs(text)

    def draw(self, renderer: Any) -> None:
        ax, scale = self._ax, renderer.points_to_pixels(1)
        marked = [np.asarray(line.get_xydata()) for line in ax.lines if line.get_marker() != "None"]
        points = ax.transData.transform(np.concatenate([np.empty((0, 2)), *marked]))
        taken = [Bbox([p - 3 * scale, p + 3 * scale]) for p in points]
        lines = [ax.transData.transform_path(line.get_path()) for line in ax.lines]
        for label in (t for t in ax.texts if isinstance(t, Annotation) and t.get_gid() == _OURS):
            label.set_visible(True)
            for avoided, turn in itertools.product((lines, []), (7, 3, 1, 5, 6, 2, 0, 4)):
                dx, dy = math.cos(turn * math.pi / 4), math.sin(turn * math.pi / 4)
                label.xyann = 6 * dx, 6 * dy
                label.set_horizontalalignment(("center", "left", "right")[round(dx)])
                label.set_verticalalignment(("center", "bottom", "top")[round(dy)])
                box = label.get_window_extent(renderer)
                is_inside = all(ax.bbox.contains(*corner) for corner in box.get_points())
                is_struck = any(line.intersects_bbox(box, filled=False) for line in avoided)
                if is_inside and not is_struck and not box.count_overlaps(taken):
                    taken.append(box.padded(scale))
                    break
            else:
                label.set_visible(False)
