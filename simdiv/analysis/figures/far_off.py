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
from matplotlib.ticker import Locator, MaxNLocator, ScalarFormatter

from simdiv.arrays import Floats

_MOST_FAR_OFF = 2
_STEADY = 5
"""What is far off is steady if none of its means is so many times as far off as another."""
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
    furthest: float
    """Where what is drawn in the band ends."""

    def is_beyond(self, values: Any) -> Any:
        return self.direction * (np.asarray(values) - self.start) > 0

    def forward(self, values: Floats) -> Floats:
        squeezed = self.start + (values - self.start) / self.factor
        return np.where(self.is_beyond(values), squeezed, values)

    def inverse(self, values: Floats) -> Floats:
        stretched = self.start + (values - self.start) * self.factor
        return np.where(self.is_beyond(values), stretched, values)


def compress_far_end(
    ax: Axes,
    name: _AxisName,
    rows: pd.DataFrame,
    *,
    with_zero: bool = False,
    joined_by: str = "policy",
) -> None:
    """Squeeze the end of an axis, if a policy in these rows of a summary lies far off along it.

    `with_zero` is for differences, which have their baseline at 0 even if it is not among the rows.
    `joined_by` is the column whose rows one line joins. Those are far off together or not at all.

    An axis that other panels share, or whose scale or limits the user has set, is left alone. One
    that an earlier drawing squeezed becomes linear again, as its band may not suit both drawings.
    """
    axis = ax.xaxis if name == "x" else ax.yaxis
    set_scale = ax.set_xscale if name == "x" else ax.set_yscale
    shared = ax.get_shared_x_axes() if name == "x" else ax.get_shared_y_axes()
    if isinstance(axis.get_major_locator(), _Ticks):
        set_scale("linear")
        ax.autoscale_view()
        return
    has_own_limits = not (ax.get_autoscalex_on() if name == "x" else ax.get_autoscaley_on())
    if axis.get_scale() != "linear" or has_own_limits or len(shared.get_siblings(ax)) > 1:
        return
    has_policy_at_zero = rows["mean"].eq(0).groupby(rows["policy"]).all().any()
    if with_zero and not has_policy_at_zero:
        rows = pd.concat([rows, pd.DataFrame({"policy": [""], "mean": [0.0]})], ignore_index=True)
    squeeze = _squeeze_for(rows, joined_by)
    if squeeze is None:
        return
    set_scale("function", functions=(squeeze.forward, squeeze.inverse))
    axis.set_major_locator(_Ticks(squeeze))
    axis.set_major_formatter(_TickLabels())
    ax.autoscale_view()
    ax.add_artist(_Band(ax, axis, squeeze))


def _squeeze_for(rows: pd.DataFrame, joined_by: str) -> _Squeeze | None:
    rows = rows[np.isfinite(rows["mean"])]
    ends = rows[["ci_low", "mean", "ci_high"]].replace([-np.inf, np.inf], np.nan)
    rows = rows.assign(low=ends.min(axis=1), high=ends.max(axis=1))
    lows = rows.groupby("policy")["low"].min()
    highs = rows.groupby("policy")["high"].max()
    for count in range(1, _MOST_FAR_OFF + 1):
        if len(lows) - count <= count:  # the others must be the majority
            break
        for direction, furthest in (1, highs.nlargest(count)), (-1, lows.nsmallest(count)):
            is_far = rows["policy"].isin(furthest.index)
            others = rows[~is_far]
            splits_a_line = rows.loc[is_far, joined_by].isin(others[joined_by]).any()
            if splits_a_line or not _differ_by_more_than_noise(others):
                continue
            squeeze = _squeeze_beyond(others, direction, far_end=furthest.iloc[0])
            distances = direction * (rows.loc[is_far, "mean"] - squeeze.start)
            is_steady = bool(_STEADY * distances.min() > distances.max() > 0)
            room = (others["high"].max() - others["low"].min()) / (highs.max() - lows.min())
            if distances.max() > 0 and room < _least_room(count, len(lows) - count, is_steady):
                return squeeze
    return None


def _least_room(far_count: int, other_count: int, is_steady: bool) -> float:
    """The share of the axis below which the other policies count as flattened.

    A band has its price. It hides much of the shape of a line that runs from near to far, and it
    can make a small gap between two policies look like the main result.
    """
    if is_steady:
        return 0.25 if other_count > 2 else 0.08
    return 0.125 if other_count > 2 and far_count == 1 else 0


def _differ_by_more_than_noise(rows: pd.DataFrame) -> bool:
    """Means that differ only by noise or by rounding are better left flat."""
    spread = rows["mean"].max() - rows["mean"].min()
    rounding = 1e-9 * max(rows["mean"].abs().max(), 1)
    return bool(spread > max((rows["high"] - rows["low"]).max(), rounding))


def _squeeze_beyond(others: pd.DataFrame, direction: int, far_end: float) -> _Squeeze:
    low = others["low"].min()
    high = others["high"].max()
    start = (high if direction > 0 else low) + direction * _CLEARANCE * (high - low)
    band_length = _BAND * (1 + _CLEARANCE) * (high - low)
    factor = max(abs(far_end - start) / band_length, 1)
    return _Squeeze(start, direction, factor, furthest=far_end)


class _Ticks(Locator):
    """Round numbers along the ordinary part of the axis, and one or two in the band."""

    def __init__(self, squeeze: _Squeeze) -> None:
        self._squeeze = squeeze
        self._most = 5

    def set_params(self, nbins: int | None = None, **others: Any) -> None:
        """For `Axes.locator_params`."""
        if isinstance(nbins, int):
            self._most = nbins

    def __call__(self) -> Sequence[float]:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        start = self._squeeze.start
        low, high = sorted((vmin, vmax))
        if not low < start < high:  # the user has zoomed in on one part
            return _round_numbers(low, high, self._most)
        near_end, far_end = (low, high) if self._squeeze.direction > 0 else (high, low)
        # A tick in the margin could name a value that cannot occur, such as a negative cost.
        far_end = min(far_end, self._squeeze.furthest, key=lambda end: abs(end - start))
        # Ticks keep away from the band's start, so that their labels do not collide.
        in_band = _round_numbers(start + 0.25 * (far_end - start), far_end, most=8)
        if max(in_band) - min(in_band) < 0.35 * abs(far_end - start):
            in_band = [max(in_band, key=lambda tick: abs(tick - start))]
        return sorted({*_round_numbers(near_end, start, self._most), min(in_band), max(in_band)})


class _TickLabels(ScalarFormatter):
    """Each tick has its own decimals, since those in the band are of quite another size."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.fix_minus(f"{x:z.10g}")

    def get_offset(self) -> str:
        return ""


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
