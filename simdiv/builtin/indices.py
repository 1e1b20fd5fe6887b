"""Diversity indices, adjusted to the target. Higher is always more diverse."""

import math
from collections.abc import Callable
from typing import Annotated

import numpy as np

from simdiv.arrays import Floats
from simdiv.extension.composition import Composition
from simdiv.extension.options import Between

# A base below 1 would turn the index upside down.
Base = Annotated[float, Between(1.000001, 1e300)]


def quadratic(group: Composition) -> Floats:
    """−Σ deviation², in people squared; 0 is on target."""
    return np.asarray(0.0 - np.square(group.deviations).sum(axis=-1))


def gini_simpson(group: Composition) -> Floats:
    """1 − Σp²: the chance that two draws differ in type."""
    return np.asarray(1 - np.square(group.adjusted_shares).sum(axis=-1))


def shannon(group: Composition, *, base: Base = math.e) -> Floats:
    """−Σ p·log p."""
    p = group.adjusted_shares
    return np.asarray((0.0 - (p * _log(p)).sum(axis=-1)) / math.log(base))


def renyi(
    group: Composition, *, order: Annotated[float, Between(0)] = 2, base: Base = math.e
) -> Floats:
    """log(Σ p^order) / (1 − order), with its limits at 0, 1 and infinity."""
    if order == 1:
        return shannon(group, base=base)
    p = group.adjusted_shares
    top = p.max(axis=-1)
    if order == math.inf:
        nats = -np.log(top)
    elif abs(order - 1) < 0.5:  # Σ p^order is close to 1, so work with its distance from 1
        nats = np.log1p((p * np.expm1((order - 1) * _log(p))).sum(axis=-1)) / (1 - order)
    else:  # relative to the largest share, so that high orders do not underflow
        powers = np.where(p > 0, (p / top[..., None]) ** order, 0).sum(axis=-1)
        nats = order / (1 - order) * np.log(top) + np.log(powers) / (1 - order)
    return np.asarray(0.0 + nats / math.log(base))


def inverse_berger_parker(group: Composition) -> Floats:
    """1 / max p."""
    return np.asarray(1 / group.adjusted_shares.max(axis=-1))


def separable(group: Composition, *, g: Callable[[float], float]) -> Floats:
    """Σ g(Tʳ(y)) for a concave function g, from Python only."""
    return np.asarray(np.vectorize(g, otypes=[float])(group.transformed).sum(axis=-1))


def _log(p: Floats) -> Floats:
    """With 0 for an absent type, which every formula here multiplies by its share of 0."""
    return np.log(np.where(p > 0, p, 1))
