"""Keeping a far-off policy from flattening the others, without leaving it out of the figure.

The far end of the axis is squeezed into a shaded band. The band has its own ticks, and says that
its scale is compressed. All that is drawn keeps its true values.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from attrs import frozen
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.patches import Rectangle
from matplotlib.text import Text
from matplotlib.ticker import Locator, MaxNLocator, StrMethodFormatter

from simdiv.arrays import Floats

_MOST_FAR_OFF = 2
_ROOM_FOR_EACH = 0.08
_ROOM_FOR_ALL = 0.25
"""Shares of the axis. Policies are flattened if they have less room than this, both for each step
from one to the next and in all. A compressed scale is hard to read, so the limits are low."""
_FAR = 2
"""A far-off policy reaches beyond the others by at least so many times their own span."""
_BAND = 1 / 3
"""The band's length, as a share of the length of the rest of the axis."""
_CLEARANCE = 0.1
"""The room between the other policies and the band, as a share of their own span."""

_AxisName = Literal["x", "y"]


@frozen
class _Squeeze:
    """A scale that is linear on both sides of `start`, but `factor` times as short beyond it."""

    start: float
    direction: int
    """1 if the band is at the high end of the axis, and -1 if it is at the low end."""
    factor: float

    def is_beyond(self, values: Any) -> Any:
        return self.direction * (np.asarray(values) - self.start) > 0

    def forward(self, values: Floats) -> Floats:
        squeezed = self.start + (values - self.start) / self.factor
        return np.where(self.is_beyond(values), squeezed, values)

    def inverse(self, values: Floats) -> Floats:
        stretched = self.start + (values - self.start) * self.factor
        return np.where(self.is_beyond(values), stretched, values)


def make_room(ax: Axes, name: _AxisName, rows: pd.DataFrame, with_zero: bool = False) -> None:
    """Squeeze the end of an axis, if a policy in these rows of a summary lies far off along it.

    `with_zero` is for differences, which have their baseline at 0 even if it is not among the rows.
    An axis that other panels share, or whose scale or limits the user has set, is left alone.
    """
    axis = ax.xaxis if name == "x" else ax.yaxis
    set_scale = ax.set_xscale if name == "x" else ax.set_yscale
    shared = ax.get_shared_x_axes() if name == "x" else ax.get_shared_y_axes()
    if isinstance(axis.get_major_locator(), _Ticks):  # from an earlier drawing on the same axes
        set_scale("linear")
        ax.autoscale_view()
        return
    has_own_limits = not (ax.get_autoscalex_on() if name == "x" else ax.get_autoscaley_on())
    if axis.get_scale() != "linear" or has_own_limits or len(shared.get_siblings(ax)) > 1:
        return
    if with_zero and rows.groupby("policy")["mean"].any().all():
        rows = pd.concat([rows, pd.DataFrame({"policy": [""], "mean": [0.0]})], ignore_index=True)
    squeeze = _squeeze_for(rows)
    if squeeze is None:
        return
    set_scale("function", functions=(squeeze.forward, squeeze.inverse))
    axis.set_major_locator(_Ticks(squeeze))
    axis.set_major_formatter(StrMethodFormatter("{x:z.10g}"))
    ax.autoscale_view()
    ax.add_artist(_Band(ax, axis, squeeze))


def _squeeze_for(rows: pd.DataFrame) -> _Squeeze | None:
    rows = rows[np.isfinite(rows["mean"])]
    ends = rows[["ci_low", "mean", "ci_high"]].replace([-np.inf, np.inf], np.nan)
    rows = rows.assign(low=ends.min(axis=1), high=ends.max(axis=1))
    lows = rows.groupby("policy")["low"].min()
    highs = rows.groupby("policy")["high"].max()
    for count in range(1, _MOST_FAR_OFF + 1):
        if len(lows) - count < max(count, 2):  # the others must be several, and no minority
            break
        for direction, furthest in (1, highs.nlargest(count)), (-1, lows.nsmallest(count)):
            others = rows[~rows["policy"].isin(furthest.index)]
            low = others["low"].min()
            high = others["high"].max()
            reach = furthest - high if direction > 0 else low - furthest
            are_far_off = reach.min() > _FAR * (high - low)
            if are_far_off and _are_flattened(others, whole_span=highs.max() - lows.min()):
                return _squeeze_beyond(others, direction, far_end=furthest.iloc[0])
    return None


def _are_flattened(others: pd.DataFrame, whole_span: float) -> bool:
    """Means that differ only by noise or by rounding are better left flat."""
    spread = others["mean"].max() - others["mean"].min()
    noise = max((others["high"] - others["low"]).max(), 1e-9 * whole_span)
    span = others["high"].max() - others["low"].min()
    needed = min(_ROOM_FOR_EACH * (others["policy"].nunique() - 1), _ROOM_FOR_ALL)
    return bool(spread > noise and span < needed * whole_span)


def _squeeze_beyond(others: pd.DataFrame, direction: int, far_end: float) -> _Squeeze:
    low = others["low"].min()
    high = others["high"].max()
    start = (high if direction > 0 else low) + direction * _CLEARANCE * (high - low)
    band_length = _BAND * (1 + _CLEARANCE) * (high - low)
    return _Squeeze(start, direction, factor=max(abs(far_end - start) / band_length, 1))


class _Ticks(Locator):
    """Round numbers along the ordinary part of the axis, and one or two in the band."""

    def __init__(self, squeeze: _Squeeze) -> None:
        self._squeeze = squeeze

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        start = self._squeeze.start
        low, high = sorted((vmin, vmax))
        if not low < start < high:  # the user has zoomed in on one part
            return _round_numbers(low, high, most=5)
        near_end, far_end = (low, high) if self._squeeze.direction > 0 else (high, low)
        # Ticks keep away from the band's start, so that their labels do not collide.
        in_band = _round_numbers(start + 0.25 * (far_end - start), far_end, most=4)
        if max(in_band) - min(in_band) < 0.35 * abs(far_end - start):
            in_band = [max(in_band, key=lambda tick: abs(tick - start))]
        return sorted({*_round_numbers(near_end, start, most=5), min(in_band), max(in_band)})


def _round_numbers(one_end: float, other_end: float, most: int) -> list[float]:
    low, high = sorted((one_end, other_end))
    ticks = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [round(tick, 12) for tick in ticks if low <= tick <= high]


class _Band(Artist):
    """The shading and its caption. They vanish if the user gives the axis another scale."""

    def __init__(self, ax: Axes, axis: Axis, squeeze: _Squeeze) -> None:
        super().__init__()
        self.set(zorder=0.6, in_layout=False)  # over the grid, and under the data
        self._ax = ax
        self._axis = axis
        self._squeeze = squeeze
        self._scale = axis.get_transform()

    def draw(self, renderer: Any) -> None:
        if self._axis.get_transform() is not self._scale:
            return
        far_end = sorted(self._axis.get_view_interval())[self._squeeze.direction > 0]
        if not self._squeeze.is_beyond(far_end):
            return
        self._shading(far_end).draw(renderer)
        captions = list(self._captions(far_end))
        lines = [line.get_transform().transform_path(line.get_path()) for line in self._ax.lines]
        for caption in captions:
            box = caption.get_window_extent(renderer).padded(renderer.points_to_pixels(3))
            if not any(line.intersects_bbox(box, filled=False) for line in lines):
                caption.draw(renderer)
                return
        captions[0].draw(renderer)

    def _shading(self, far_end: float) -> Rectangle:
        start = self._squeeze.start
        if self._axis is self._ax.xaxis:
            shading = Rectangle((start, 0), far_end - start, 1)
            shading.set_transform(self._ax.get_xaxis_transform())
        else:
            shading = Rectangle((0, start), 1, far_end - start)
            shading.set_transform(self._ax.get_yaxis_transform())
        shading.set(facecolor="black", alpha=0.07, linewidth=0, clip_box=self._ax.bbox)
        return shading

    def _captions(self, far_end: float) -> Iterator[Text]:
        """The caption in each of the places where it might stand, the best first."""
        start = self._squeeze.start
        size = 0.85 * float(self._axis.get_major_ticks()[0].label1.get_fontsize())
        for depth, along in itertools.product((0.17, 0.83), (0.5, 0.25, 0.75)):
            value = start + depth * (far_end - start)
            if self._axis is self._ax.xaxis:
                caption = Text(value, along, rotation=90, transform=self._ax.get_xaxis_transform())
            else:
                caption = Text(along, value, transform=self._ax.get_yaxis_transform())
            caption.set(text="compressed scale", color="#555555", fontsize=size)
            caption.set(ha="center", va="center", figure=self._ax.figure)
            yield caption
