"""Searching for evidence that a user's function is not concave."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from simdiv.common.arrays import Floats

_ROUNDING = 1e-9


class Point(NamedTuple):
    """A point on a function's graph."""

    x: float
    y: float


def dip_below_chord(g: Callable[[float], float], xs: Floats) -> tuple[Point, Point, Point] | None:
    """Three points of g, of which the middle one lies below the line between the other two.

    A concave function has no such points. Only neighbours among `xs` are tried.

    >>> dip_below_chord(abs, np.array([-1.0, 0.0, 2.0]))
    (Point(x=-1.0, y=1.0), Point(x=0.0, y=0.0), Point(x=2.0, y=2.0))
    """
    points = _graph(g, _distinct(xs))
    for left, middle, right in zip(points, points[1:], points[2:], strict=False):
        part_of_way = (middle.x - left.x) / (right.x - left.x)
        height_of_chord = left.y + part_of_way * (right.y - left.y)
        tolerance = _ROUNDING * max(abs(left.y), abs(middle.y), abs(right.y))
        if middle.y < height_of_chord - tolerance:
            return left, middle, right
    return None


def _distinct(xs: Floats) -> list[float]:
    """In rising order. Of numbers that differ only by rounding, one is kept."""
    rising = np.unique(xs).astype(float)
    gaps = np.diff(rising, prepend=-np.inf)
    distinct: list[float] = rising[gaps > _ROUNDING * np.abs(rising).max()].tolist()
    return distinct


def _graph(g: Callable[[float], float], xs: list[float]) -> list[Point]:
    """The points at which g has a finite value. A square root, say, has none below 0."""
    points = []
    for x in xs:
        try:
            y = float(g(x))
        except Exception:  # no real group need lead to this x
            continue
        if math.isfinite(y):
            points.append(Point(x, y))
    return points
