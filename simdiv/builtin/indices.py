"""Diversity indices, adjusted to the target. Higher is always more diverse.

In the formulas, p is `group.adjusted_shares`. Where a result is added to 0.0 or taken from it, that
is so that a table shows 0.0 and never −0.0.
"""

import math
from collections.abc import Callable
from typing import Annotated, NamedTuple

import numpy as np

from simdiv.common.arrays import Floats
from simdiv.common.values import Between
from simdiv.extension.declarations import declare
from simdiv.extension.measures import Composition

# A base below 1 would turn the index upside down.
Base = Annotated[float, Between(1.000001, 1e300)]

_ROUNDING = 1e-9


def quadratic(group: Composition) -> Floats:
    """−Σ deviation², in people squared; 0 is on target."""
    return np.asarray(0.0 - np.square(group.deviations).sum(axis=-1))


def gini_simpson(group: Composition) -> Floats:
    """1 − Σp²: the chance that two draws differ in type."""
    return np.asarray(1 - np.square(group.adjusted_shares).sum(axis=-1))


def shannon(group: Composition, *, base: Base = math.e) -> Floats:
    """−Σ p·log p."""
    p = group.adjusted_shares
    nats = 0.0 - (p * _log(p)).sum(axis=-1)
    return np.asarray(nats / math.log(base))


def _note_on_order_zero(groups: Composition, *, order: float) -> str | None:
    """Order 0 is meant to count the types that are present. An uneven target defeats that."""
    if order != 0:
        return None
    is_even = np.allclose(groups.transformed, groups.counts)
    if is_even and not (groups.adjusted_shares[groups.counts == 0] > 0).any():
        return None
    return (
        "order 0 counts the types whose adjusted share is above 0, and an uneven target or a shift "
        "puts absent types above 0 too. Under the default shift, the index is constant among "
        "groups that have someone of each type with the largest target share. Use an order above 0"
    )


@declare(note=_note_on_order_zero)
def renyi(
    group: Composition, *, order: Annotated[float, Between(0)] = 2, base: Base = math.e
) -> Floats:
    """log(Σ p^order) / (1 − order), with its limits at 0, 1 and infinity."""
    if order == 1:
        return shannon(group, base=base)
    p = group.adjusted_shares
    largest = p.max(axis=-1)
    if order == math.inf:
        nats = -np.log(largest)
    elif abs(order - 1) < 0.5:
        # Σ p^order is close to 1, so work with its distance from 1.
        sum_less_one = (p * np.expm1((order - 1) * _log(p))).sum(axis=-1)
        nats = np.log1p(sum_less_one) / (1 - order)
    else:
        # Work relative to the largest share, so that high orders do not underflow.
        relative_sum = np.where(p > 0, (p / largest[..., None]) ** order, 0).sum(axis=-1)
        nats = order / (1 - order) * np.log(largest) + np.log(relative_sum) / (1 - order)
    return np.asarray(0.0 + nats / math.log(base))


def inverse_berger_parker(group: Composition) -> Floats:
    """1 / max p."""
    return np.asarray(1 / group.adjusted_shares.max(axis=-1))


def _note_on_concavity(groups: Composition, *, g: Callable[[float], float]) -> str | None:
    """Only with a concave g does the sum agree with the paper's order."""
    dip = dip_below_chord(g, groups.transformed)
    if dip is None:
        return None
    left, middle, right = (f"g({point.x:g}) = {point.y:g}" for point in dip)
    return (
        f"g is not concave, since {middle} lies below the line from {left} to {right}. So the "
        "index can be higher for a less diverse group. If g is a convex cost, use its negative"
    )


@declare(note=_note_on_concavity)
def separable(group: Composition, *, g: Callable[[float], float]) -> Floats:
    """Σ g(Tʳ(y)) for a concave function g, from Python only."""
    elementwise_g = np.vectorize(g, otypes=[float])
    return np.asarray(elementwise_g(group.transformed).sum(axis=-1))


def _log(p: Floats) -> Floats:
    """The logarithm, but 0 for a share of 0. Every formula here multiplies it by that share."""
    return np.log(np.where(p > 0, p, 1))


# Searching for evidence that a user's function is not concave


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
