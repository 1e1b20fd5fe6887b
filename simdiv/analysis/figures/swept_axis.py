"""A swept path along one axis of a figure: where its values stand, and how its ticks read."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator, StrMethodFormatter

from simdiv.analysis.display_names import brief
from simdiv.analysis.figures.fonts import literal
from simdiv.common.arrays import Floats

_MOST_TICKS = 8
_SHARE_OF_GAP = 0.4


class SweptAxis:
    """Numbers stand at their values. Anything else stands at 0, 1, 2, in the order written."""

    def __init__(self, values: Sequence[Any]) -> None:
        self.values = list(dict.fromkeys(values))
        are_numbers = not isinstance(self.values[0], str | bool)
        self.is_numeric = are_numbers and bool(np.isfinite(self.values).all())

    def places(self, values: "pd.Series[Any]") -> "pd.Series[Any]":
        return values if self.is_numeric else values.map(self.values.index)

    @property
    def is_logarithmic(self) -> bool:
        """On the x axis, values that span several orders of magnitude get a logarithmic scale."""
        values = self.values
        return self.is_numeric and min(values) > 0 and max(values) > 8 * np.median(values)

    def side_by_side(self, places: "pd.Series[Any]", groups: "pd.Series[Any]") -> "pd.Series[Any]":
        """Move each group a little to one side, so that points with one place all stay in sight."""
        gaps = np.diff(np.unique(self._as_drawn(places)))
        numbers, names = pd.factorize(groups)
        room = _SHARE_OF_GAP * (gaps.min() if len(gaps) else 1)
        return self._moved(places, room * (numbers - (len(names) - 1) / 2) / len(names))

    def nudged(self, places: "pd.Series[Any]", shares: "pd.Series[float]") -> "pd.Series[Any]":
        """Move each place by a share of the span of them all."""
        return self._moved(places, shares * (np.ptp(self._as_drawn(places)) or 1))

    def _as_drawn(self, places: "pd.Series[Any]") -> Floats:
        """The places in units of which each has the same length on the page."""
        numbers = places.to_numpy(float)
        return np.log(numbers) if self.is_logarithmic else numbers

    def _moved(self, places: "pd.Series[Any]", lengths: Any) -> "pd.Series[Any]":
        """`lengths` are in the units of `_as_drawn`."""
        moved: pd.Series[Any] = (
            places * np.exp(lengths) if self.is_logarithmic else places + lengths
        )
        return moved

    def names(self) -> dict[float, str]:
        """A few of the values, by their position in the order written."""
        step = math.ceil(len(self.values) / _MOST_TICKS)
        return {float(i): brief(self.values[i]) for i in range(0, len(self.values), step)}

    def name_x_ticks(self, ax: Axes) -> None:
        """For values that stand at 0, 1, 2."""
        names = self.names()
        letters = max(44 // len(names), 6)
        ax.set_xticks(list(names), [literal(name, letters) for name in names.values()])

    def set_x_ticks(self, ax: Axes) -> None:
        values = self.values
        if not self.is_numeric:
            ax.set_xlim(-0.5, len(values) - 0.5)
            self.name_x_ticks(ax)
        elif self.is_logarithmic:
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            ax.xaxis.set_minor_locator(NullLocator())
            if len(values) <= 10:
                ax.set_xticks(values, [f"{value:g}" for value in values])
        elif isinstance(values[0], int) and self._have_room_for_a_tick_each():
            ax.set_xticks(values)
        elif isinstance(values[0], int):
            ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))

    def _have_room_for_a_tick_each(self) -> bool:
        """Even in a journal's column, which has room for about 45 digits."""
        gaps = np.diff(sorted(self.values))
        digits = max(len(str(value)) for value in self.values)
        return not len(gaps) or bool(gaps.min() / gaps.sum() >= (digits + 0.5) / 45)
