"""One family of policies in the trade-off figure: its points, their labels, and its line."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from simdiv.analysis.figures import style
from simdiv.analysis.figures.point_labels import label_points
from simdiv.analysis.overview import RunOverview
from simdiv.analysis.pareto import is_unbeaten
from simdiv.common.arrays import Floats
from simdiv.errors import InputError
from simdiv.extension.options import convert


class Corner(NamedTuple):
    """The best corner of the figure. Each sign is 1 if more is better, and -1 if less is."""

    x_sign: int
    y_sign: int

    @property
    def in_words(self) -> str:
        return f"{'top' if self.y_sign > 0 else 'bottom'} {'right' if self.x_sign > 0 else 'left'}"


class Family(NamedTuple):
    """Those of a family's policies that the figure shows."""

    name: str
    members: Sequence[str]
    points: Floats
    """Their means. Axes: (members, x and y)."""


def draw_family(
    ax: Axes, overview: RunOverview, family: Family, palette: style.Palette, best: Corner
) -> tuple[str, Line2D]:
    """Draw a point for each policy, and a line if there are several. Returns the legend's entry."""
    looks = [palette.policies[policy] for policy in family.members]
    if len(family.members) == 1:
        return overview.policy_name(family.members[0]), _draw_points(ax, family.points, looks)[0]

    labels = _label_columns(overview, family)
    caption = f"{overview.words.name(family.name)}, by {' and '.join(labels.columns)}"
    on_line = _order_along_curve(overview.policies, family.members)
    if on_line is None:
        unbeaten = np.flatnonzero(is_unbeaten(family.points * best)).tolist()
        on_line = sorted(unbeaten, key=lambda member: family.points[member, 0])
        caption += f" (the line joins those unbeaten towards the {best.in_words})"

    look = palette.families[family.name]
    points = family.points[on_line]
    ax.plot(*points.T, color=look.colour, zorder=1.9)
    label_points(ax, [", ".join(labels.iloc[member]) for member in on_line], points, look.colour)
    _draw_points(ax, family.points, looks)
    (handle,) = ax.plot([], [], **look._replace(size=looks[0].size).points())
    return caption, handle


def _draw_points(ax: Axes, points: Floats, looks: Sequence[style.PolicyStyle]) -> list[Line2D]:
    pairs = zip(points, looks, strict=True)
    return [ax.plot(x, y, ls="none", **look.points())[0] for (x, y), look in pairs]


def _label_columns(overview: RunOverview, family: Family) -> pd.DataFrame:
    """The varied values that tell the members apart. If one path can do that alone, only that."""
    rows = [overview.words.varied(policy, family.name) for policy in family.members]
    varied = pd.DataFrame(rows).fillna("0")
    for name in varied.columns:
        if varied[name].is_unique:
            return varied[[name]]
    return varied.loc[:, varied.nunique() > 1]


def _order_along_curve(policies: pd.DataFrame, members: Sequence[str]) -> list[int] | None:
    """The members' positions along their curve, or None if they form no curve.

    They form one if a single option differs among them, or if all the options that differ rise or
    fall together, as the weights of two scores might.
    """
    values = policies.set_index("policy").loc[list(members)].reset_index(drop=True)
    options = [_as_numbers(column) for _, column in values.items() if column.nunique(False) > 1]
    if len(options) == 1 and options[0] is None:  # such as the names of methods
        return list(range(len(members)))
    numbers = [option for option in options if option is not None]
    if not numbers or len(numbers) < len(options):
        return None
    order = np.lexsort(numbers[::-1])
    if all(_only_rises(option[order]) or _only_rises(-option[order]) for option in numbers):
        return [int(member) for member in order]
    return None


def _as_numbers(column: "pd.Series[Any]") -> Floats | None:
    """Text such as "5%" counts as a number."""
    with suppress(InputError):
        return np.array(convert(column.tolist(), list[float]))
    return None


def _only_rises(values: Floats) -> bool:
    return bool((values[1:] >= values[:-1]).all())
