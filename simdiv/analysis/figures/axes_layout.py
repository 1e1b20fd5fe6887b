"""Axes whose labels and legend fit the width that they are given, from a column's to a page's."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, NamedTuple

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.ticker import AutoLocator
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from simdiv.analysis.figures.fonts import LETTER, embed_fonts, give_glyphs, inches, literal
from simdiv.analysis.figures.legends import LegendPlan, legend_arguments, plan_legend
from simdiv.analysis.figures.point_labels import own_labels, place_labels
from simdiv.common.values import Between
from simdiv.errors import InputError, at
from simdiv.extension.options import convert

_WIDTH, _NARROW = 6.4, 4.6
_OURS = "simdiv"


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
    frame = LabelFitter(ax, x, y, title, dict(legend), rows or {})
    ax.add_artist(frame)
    figure = _figure(ax)
    if figure.get_gid() == _OURS:  # so that the axes keep their size, whatever the legend's
        width, size = figure.get_figwidth(), frame.sizes().small
        plot = max(min(0.6 * width, 4.0), 2.1, min(lanes * size / 72, 9))
        figure.set_figheight(plot + frame.legend_plan().height + 0.3 * bool(title) + 0.2)
    frame.fit()
    return ax


def make_room_for_labels(figure: Figure) -> None:
    """Give the user's figure a layout that keeps labels and legends apart, if it has none."""
    if isinstance(figure.get_layout_engine(), ConstrainedLayoutEngine):
        return
    if any(getattr(artist, "colorbar", None) for ax in figure.axes for artist in ax.get_children()):
        raise InputError(
            "a figure with a colour bar needs its layout from the start; make it with "
            '`pyplot.subplots(..., layout="constrained")`'
        )
    figure.set_layout_engine(_Refitting())


def _figure(ax: Axes) -> Figure:
    figure = ax.get_figure(root=True)
    assert figure
    return figure


class _Refitting(ConstrainedLayoutEngine):
    def execute(self, fig: Figure) -> Any:
        for frame in fig.findobj(LabelFitter):
            frame.fit()
        return super().execute(fig)


class _Slot(NamedTuple):
    """One panel's share of the figure, labels included."""

    middle: float
    """As a share of the figure's width."""
    width: float
    height: float
    """Both in inches."""


class _TypeSizes(NamedTuple):
    large: float
    """Of the axes' labels and the title."""
    small: float


class LabelFitter(Artist):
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
        self.legend_entries = legend
        self._ax = ax
        self._rows = rows
        self._texts = {
            ax.set_xlabel(""): x,
            ax.set_ylabel(""): y,
            ax.set_title("", loc="left"): title,
        }
        self._written: dict[Text, str] = dict.fromkeys(self._texts, "")
        self._drawn_legend: Any = ax.get_legend()
        self._shared_legend_height: float | None = None
        self._fitted: _Slot | None = None
        self._marks = {
            line: (line.get_markersize(), line.get_markeredgewidth()) for line in ax.lines
        }

    def slot(self) -> _Slot:
        spec = self._ax.get_subplotspec()
        figure = self._ax.figure
        width = figure.bbox.width / figure.dpi
        height = figure.bbox.height / figure.dpi
        if spec is None:
            box = self._ax.get_position()
            return _Slot((box.x0 + box.x1) / 2, 1.2 * box.width * width, 1.2 * box.height * height)
        top = spec.get_topmost_subplotspec()
        down, across = top.get_gridspec().get_geometry()
        return _Slot(
            middle=(top.colspan.start + top.colspan.stop) / 2 / across,
            width=width * len(top.colspan) / across,
            height=height * len(top.rowspan) / down,
        )

    def sizes(self) -> _TypeSizes:
        size = float(matplotlib.rcParams["font.size"])
        if self.slot().width < _NARROW:
            return _TypeSizes(min(size, 8), min(size, 7))
        return _TypeSizes(size, 0.9 * size)

    def legend_plan(self) -> LegendPlan:
        if self._shared_legend_height is not None:
            return LegendPlan(labels=[], columns=1, height=self._shared_legend_height)
        return plan_legend(self.legend_entries, self.sizes().small, self.slot().width)

    def give_up_legend(self, height: float) -> None:
        """Make way for one legend of all the figure's panels, which is so many inches high."""
        self._shared_legend_height = height
        if legend := self._ax.get_legend():
            legend.remove()
        self._fitted = None
        self.fit()

    def fit(self) -> None:
        slot = self.slot()
        if slot == self._fitted:
            return
        self._fitted = slot
        sizes = self.sizes()
        legend = self.legend_plan()
        self._fit_marks(slot)
        ticks_width = self._fit_ticks(slot, sizes.small)
        across = slot.width - ticks_width - 0.5
        self._fit_texts(sizes.large, rooms=(across, slot.height - legend.height - 0.6, across))
        if legend.labels and self._ax.get_legend() is self._drawn_legend:  # and not the user's own
            self._draw_legend(legend, slot, sizes)
        for text in own_labels(self._ax):
            text.set_fontsize(0.9 * sizes.small)
        for text in self._ax.findobj(Text):
            give_glyphs(text)

    def draw(self, renderer: Any) -> None:
        place_labels(self._ax, renderer)

    def _fit_marks(self, slot: _Slot) -> None:
        shrink = 0.7 if slot.width < _NARROW else 1
        for line, (size, edge) in self._marks.items():
            line.set(
                markersize=shrink * size,
                markeredgewidth=shrink * edge,
                linewidth=min(line.get_linewidth(), 1.5 * shrink),
            )

    def _fit_ticks(self, slot: _Slot, size: float) -> float:
        """Returns about how many inches wide the labels of the y axis's ticks are."""
        ax = self._ax
        ax.tick_params(labelsize=size)
        if isinstance(ticks := ax.xaxis.get_major_locator(), AutoLocator):
            ticks.set_params(nbins=5 if slot.width < _NARROW else "auto")
        letters = 0.36 * slot.width / size / LETTER
        names = [literal(name, letters, 2) for name in self._rows.values()]
        if names:
            ax.set_yticks(list(self._rows), names)
        return max((inches(name, size) for name in names), default=0.3)

    def _fit_texts(self, size: float, rooms: Sequence[float]) -> None:
        """`rooms` are the inches that the two axes' labels and the title may each take."""
        for (text, words), room in zip(self._texts.items(), rooms, strict=True):
            if text.get_text() != self._written[text]:  # the user has set their own
                self._texts[text] = words = text.get_text()
            if "$" not in words or self._written[text] in ("", text.get_text()):
                text.set_text(literal(words, room / size / LETTER, 4))
                self._written[text] = text.get_text()
            text.set_fontsize(size)

    def _draw_legend(self, plan: LegendPlan, slot: _Slot, sizes: _TypeSizes) -> None:
        """Under the label of the x axis, and in the middle of the slot."""
        ax = self._ax
        tick_lines = max((t.get_text().count("\n") + 1 for t in ax.get_xticklabels()), default=1)
        label_lines = ax.get_xlabel().count("\n") + 1
        drop = 11 + 1.2 * (tick_lines * sizes.small + label_lines * sizes.large)
        down = ScaledTranslation(0, -drop / 72, ax.figure.dpi_scale_trans)
        self._drawn_legend = ax.legend(
            loc="upper center",
            bbox_to_anchor=(slot.middle, 0),
            bbox_transform=blended_transform_factory(ax.figure.transSubfigure, ax.transAxes + down),
            **legend_arguments(self.legend_entries, plan, sizes.small),
        )
