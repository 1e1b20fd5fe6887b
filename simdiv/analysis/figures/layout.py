"""Figures whose text and legends fit the width that they are given, from a column's to a page's."""

import base64
import functools
import io
import itertools
import math
import re
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Annotated, Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Annotation, Text
from matplotlib.ticker import AutoLocator
from matplotlib.transforms import Bbox, ScaledTranslation, blended_transform_factory
from rich.cells import cell_len

from simdiv.common.labels import printable
from simdiv.common.values import Between
from simdiv.errors import InputError, at, note, shown
from simdiv.extension.options import convert

LETTER = 0.56 / 72
"""About how many inches a letter is wide, for each point of its size."""

_MOST_ENTRIES = 40
_MOST_COLUMNS = 6
_MARGINS = 0.15
"""Inches, on both sides of the legend together."""
_HANDLE_LETTERS = 7
"""About how many letters wide an entry's line and marker are, with the gaps around them."""

_OWN_LABEL = "simdiv-label"
_EIGHTHS_OF_A_TURN = (7, 3, 1, 5, 6, 2, 0, 4)
"""The directions from a point in which its label is tried, the best first."""

_WIDTH, _NARROW = 6.4, 4.6
_OURS = "simdiv"

_SHARED = "simdiv-legend"

Draw = Callable[["Placement"], object]


def literal(text: object, letters: float = 48, lines: int = 3) -> str:
    """Wrapped to a width, and safe from Matplotlib's reading of dollar signs."""
    text = printable(" ".join(str(text).split()))
    width = max(int(letters * len(text) / max(cell_len(text), 1)), 3)
    wrapped = textwrap.wrap(text, width, max_lines=lines, placeholder="…")
    return "\n".join(wrapped).replace("$", r"\$")


def inches(text: str, size: float) -> float:
    return max(map(cell_len, text.split("\n"))) * size * LETTER


def give_glyphs(text: Text) -> None:
    """Add installed fonts for whatever the text's own lack, such as Chinese."""
    if not text.get_text().isascii():
        families = text.get_fontfamily()
        lacking = frozenset(map(ord, text.get_text())) - {10}
        for family in families:
            font = font_manager.FontProperties(family=[family])
            lacking -= _letters_of(font_manager.findfont(font))
        if lacking:
            text.set_fontfamily([*families, *_fonts_with(lacking)])


def embed_fonts(figure: Figure) -> None:
    """Journals refuse Type 3 fonts. Matplotlib chooses as it saves, so saving is wrapped."""
    figure.savefig = functools.partial(_save, figure)  # type: ignore[method-assign]


def _save(figure: Figure, *arguments: Any, **options: Any) -> None:
    with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
        type(figure).savefig(figure, *arguments, **options)


@functools.cache
def _fonts_with(letters: frozenset[int]) -> list[str]:
    found = []
    for font in _installed():
        if has := letters & _letters_of(font.fname):
            letters -= has
            found.append(font.name)
        if not letters:
            return found
    example = shown("".join(map(chr, sorted(letters)[:8])))
    note(f"no installed font has {example}; install one, such as Noto, or set [labels]")
    return found


@functools.cache
def _installed() -> list[font_manager.FontEntry]:
    """Upright and sans-serif ones first, with any installed since Matplotlib made its list."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    fonts = (font for font in manager.ttflist if "Last Resort" not in font.name)
    return sorted(
        fonts,
        key=lambda f: (
            f.style != "normal",
            f.weight not in (400, "normal"),
            "Sans" not in f.name,
            f.name,
        ),
    )


@functools.lru_cache(maxsize=16)
def _letters_of(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


# How a legend is broken into columns and lines, so that it is as low as its width allows


class LegendPlan(NamedTuple):
    labels: list[str]
    """Wrapped. There may be fewer than there are entries."""
    columns: int
    height: float
    """In inches."""


def plan_legend(entries: Mapping[str, Any], size: float, width: float) -> LegendPlan:
    """The lowest legend that fits under something `width` inches wide, at this size of type."""
    if not entries:
        return LegendPlan([], 1, 0.0)
    names = list(entries)[:_MOST_ENTRIES]
    room = width - _MARGINS
    letters_across = room / size / LETTER
    plans = []
    for columns in range(1, min(len(names), _MOST_COLUMNS) + 1):
        for letters in letters_across, letters_across / columns:
            labels = [literal(name, max(letters - _HANDLE_LETTERS, 8), 4) for name in names]
            stacks = np.array_split(np.array(labels, dtype=object), columns)
            needed = sum(_column_width(list(stack), size) for stack in stacks)
            lines = max(sum(1.55 + 1.2 * label.count("\n") for label in stack) for stack in stacks)
            if columns == 1 or (needed <= room and all(map(_is_whole, labels, names))):
                plans.append(LegendPlan(labels, columns, lines * size / 72))
    return min(plans, key=lambda plan: plan.height)


def legend_arguments(entries: Mapping[str, Any], plan: LegendPlan, size: float) -> dict[str, Any]:
    """For Matplotlib's `legend`: all but where the legend goes."""
    count = len(plan.labels)
    return {
        "handles": list(entries.values())[:count],
        "labels": plan.labels,
        "ncols": plan.columns,
        "title": f"The first {count} of {len(entries)}" if count < len(entries) else None,
        "fontsize": size,
        "borderpad": 0,
        "borderaxespad": 0.3,
        "labelspacing": 0.55,
        "columnspacing": 1,
        "handletextpad": 0.5,
        "frameon": False,
    }


def _column_width(labels: list[str], size: float) -> float:
    return max(inches(label, size) for label in labels) + _HANDLE_LETTERS * size * LETTER


def _is_whole(label: str, name: str) -> bool:
    """Whether wrapping has neither cut the name short nor broken one of its words."""
    has_whole_words = len(label.split()) <= len(name.split()) + name.count("-")
    return has_whole_words and not label.endswith("…")


# Small labels inside the axes: beside the points of a curve, and in the cells of a heatmap


def label_points(ax: Axes, labels: Sequence[str], points: Any, colour: str) -> None:
    """Each goes where it hides nothing when the figure is drawn, or else is left out."""
    for label, point in zip(labels, points, strict=True):
        if np.isfinite(point).all():
            ax.annotate(
                literal(label, 16, 2),
                tuple(point),
                (0, 0),
                textcoords="offset points",
                color=colour,
                in_layout=False,
                gid=_OWN_LABEL,
            )


def label_cell(ax: Axes, text: str, point: tuple[float, float], colour: str) -> None:
    ax.text(*point, text, color=colour, ha="center", va="center", in_layout=False, gid=_OWN_LABEL)


def own_labels(ax: Axes) -> list[Text]:
    """Those that were made here, and not by the user."""
    return [text for text in ax.texts if text.get_gid() == _OWN_LABEL]


def place_labels(ax: Axes, renderer: Any) -> None:
    """Move each point's label clear of all markers and other labels, and if possible of lines."""
    unit = renderer.points_to_pixels(1)
    marked = [np.asarray(line.get_xydata()) for line in ax.lines if line.get_marker() != "None"]
    points = ax.transData.transform(np.concatenate([np.empty((0, 2)), *marked]))
    taken = [Bbox([point - 3 * unit, point + 3 * unit]) for point in points]
    lines = [
        line.get_transform().transform_path(line.get_path())
        for line in ax.lines
        if line.get_linestyle() != "None"
    ]
    for label in own_labels(ax):
        if not isinstance(label, Annotation):
            continue
        label.set_visible(True)
        for avoided, eighths in itertools.product((lines, []), _EIGHTHS_OF_A_TURN):
            _turn(label, eighths)
            box = label.get_window_extent(renderer)
            is_inside = all(ax.bbox.contains(*corner) for corner in box.get_points())
            is_struck = any(line.intersects_bbox(box, filled=False) for line in avoided)
            if is_inside and not is_struck and not box.count_overlaps(taken):
                taken.append(box.padded(unit))
                break
        else:
            label.set_visible(False)


def _turn(label: Annotation, eighths: int) -> None:
    right = math.cos(eighths * math.pi / 4)
    up = math.sin(eighths * math.pi / 4)
    label.xyann = 6 * right, 6 * up
    label.set_horizontalalignment(("center", "left", "right")[round(right)])
    label.set_verticalalignment(("center", "bottom", "top")[round(up)])


# Axes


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


# One legend for all the panels of a figure


def share_legend(figure: Figure) -> Legend:
    """Replace the legends of a figure's panels with one legend, under them all.

    Call it after you have drawn all the panels. A policy that is in several panels is listed once.

    Parameters
    ----------
    figure
        A Matplotlib figure, on whose axes simdiv's plots have been drawn with `ax=`.

    Returns
    -------
    matplotlib.legend.Legend
        The figure's new legend.

    Examples
    --------
    >>> import simdiv
    >>> from matplotlib import pyplot
    >>> figure, (left, right) = pyplot.subplots(1, 2, figsize=(7, 2.8))
    >>> _ = simdiv.plot_lorenz((2, 3, 4), (1, 4, 4), "uniform", ax=left)
    >>> _ = simdiv.plot_lorenz((2, 3, 4), (1, 4, 4), (1, 2, 2), ax=right)
    >>> [text.get_text() for text in simdiv.share_legend(figure).get_texts()]
    ['A', 'B', 'the target']
    >>> pyplot.close(figure)
    """
    if not isinstance(figure, Figure):
        raise InputError(f"expected a Matplotlib figure, such as `ax.figure`, not {shown(figure)}")
    panels = figure.findobj(LabelFitter)
    entries: dict[str, Any] = {}
    for number, panel in enumerate(panels, start=1):
        for name, handle in panel.legend_entries.items():
            if _look(entries.setdefault(name, handle)) != _look(handle):
                entries[f"{name} (panel {number})"] = handle
    if not entries:
        raise InputError("the figure has no panel with a legend from simdiv; draw the panels first")

    make_room_for_labels(figure)
    for earlier in list(figure.legends):
        if earlier.get_gid() == _SHARED:
            earlier.remove()

    size = min(panel.sizes().small for panel in panels)
    plan = plan_legend(entries, size, figure.get_figwidth())
    for panel in panels:
        panel.give_up_legend(plan.height)
    legend = figure.legend(loc="outside lower center", **legend_arguments(entries, plan, size))
    legend.set_gid(_SHARED)
    for text in legend.get_texts():
        give_glyphs(text)
    return legend


def _look(line: Line2D) -> tuple[Any, ...]:
    return line.get_color(), line.get_marker(), line.get_fillstyle()


# A figure as a page holds it


class Picture(NamedTuple):
    caption: str
    svg: str
    """In base 64. As an image, nothing in it can act on the page."""

    @classmethod
    def of(cls, caption: str, draw: Draw) -> "Picture":
        return cls(caption, _svg(draw))


def _svg(draw: Draw) -> str:
    image = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "", "text.usetex": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings(
            "ignore", "Glyph|no installed font"
        )  # the browser's fonts draw the text, not ours
        figure_of(draw).savefig(image, format="svg", metadata={"Date": None})
    svg = re.sub(rb"(?s)<metadata>.*</metadata>|(?<=>)\s+(?=<)", b"", image.getvalue())
    return base64.b64encode(svg).decode()
