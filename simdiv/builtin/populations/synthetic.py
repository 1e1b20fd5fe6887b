"""Applicants drawn from distributions."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Annotated, Any

import numpy as np
from attrs import Factory, frozen

from simdiv import limits
from simdiv.arrays import Array, Floats, Ints, cached_slices
from simdiv.builtin.populations.signals import Signals
from simdiv.errors import ErrorCollector, InputError, at, shown
from simdiv.extension.distributions import Distribution, Sampler
from simdiv.extension.options import Between
from simdiv.extension.population import Context, Population
from simdiv.labels import fold
from simdiv.theory.exact_numbers import check_shares

Size = Annotated[int, Between(1)] | None

_FEW_TYPES = 24
_STANDARD_NORMAL = Distribution("norm")


@frozen
class Type:
    share: Fraction | None = None
    weight: Fraction | None = None
    count: Annotated[int, Between(0)] | None = None
    score: Distribution = _STANDARD_NORMAL
    signals: dict[str, Distribution] = Factory(dict)

    def __attrs_post_init__(self) -> None:
        if [self.share, self.weight, self.count].count(None) != 2:
            raise InputError("give exactly one of share, weight and count")
        if not np.isfinite(self.score.loc):
            raise InputError(".score: a score must be finite")


def synthetic(
    context: Context,
    *,
    types: dict[str, Type],
    size: Size = None,
    concentration: Annotated[float, Between(1e-6, 1e15)] | None = None,
    columns: Sequence[str] = (),
    signals: Sequence[str] = (),
    correlations: list[list[float]] | None = None,
) -> Population:
    """Applicants drawn by share, or in fixed numbers, with a distribution of scores by type."""
    kinds = list(types.values())
    counts = [kind.count for kind in kinds if kind.count is not None]
    if counts:
        shares, size = [Fraction(count) for count in counts], _fixed_size(kinds, counts, size)
        if concentration is not None:
            raise InputError(".concentration: it redraws shares, and these types have counts")
        draw_types = partial(_fixed_types, counts)
    elif size is None:
        raise InputError(".size: this option is required, unless every type has a count")
    else:
        with at(".types"):
            shares = _shares(kinds)
        draw_types = partial(_random_types, np.array(shares, dtype=float), concentration, size)
    scores = Sampler([kind.score for kind in kinds])

    _check_columns(types, columns)
    copula = Signals(signals, correlations, {k: (t.score, t.signals) for k, t in types.items()})

    def draw(rng: np.random.Generator, pools: int) -> Any:
        # A stream each, so that a change to the shares or the signals leaves the rest as it was.
        for_types, for_scores = rng.spawn(2)
        drawn = draw_types(for_types, pools)
        people = drawn, scores.draw(for_scores, drawn)
        return (*people, copula.draw(rng.spawn(1)[0], *people)) if signals else people

    return Population(
        labels=tuple(types),
        size=size,
        draw=draw,
        shares=shares,
        columns=columns,
        signals=signals,
        is_sequential=scores.is_sequential,
    )


def _check_columns(types: dict[str, Type], columns: Sequence[str]) -> None:
    if len(set(map(fold, columns))) < len(columns):
        raise InputError(".columns: each needs a name of its own")
    for label in types if len(columns) > 1 else ():
        if len(parts := label.split("/")) != len(columns) or not all(map(str.strip, parts)):
            raise InputError(f".types: {shown(label)} must read like {shown('/'.join(columns))}")


def _fixed_size(kinds: list[Type], counts: list[int], size: int | None) -> int:
    if len(counts) < len(kinds):
        raise InputError(".types: give every type a count, or none")
    if size not in (None, sum(counts)):
        raise InputError(f".size: it is {size:,}, but the counts add up to {sum(counts):,}")
    return sum(counts)


def _shares(kinds: list[Type]) -> list[Fraction]:
    """Types with a weight divide what the shares leave."""
    limits.TYPES.check(len(kinds))
    fixed = [kind.share or Fraction(0) for kind in kinds]
    weights, total = [kind.weight or Fraction(0) for kind in kinds], sum(fixed)
    if not any(weights):
        errors = ErrorCollector()
        with errors.at():
            check_shares(["%"], fixed)
        errors.hint = "A type with weight = 1 in place of its share takes what the others leave."
        errors.report()
        return [share / total for share in fixed]
    if total > 1:
        raise InputError(f"the shares add up to {float(100 * total):.6g}%, more than 100%")
    unit = (1 - total) / sum(weights, Fraction(0))
    return [share + unit * weight for share, weight in zip(fixed, weights, strict=True)]


def _fixed_types(counts: list[int], rng: np.random.Generator, pools: int) -> Ints:
    return np.tile(np.repeat(np.arange(len(counts)), counts), (pools, 1))


def _random_types(
    shares: Floats, concentration: float | None, size: int, rng: np.random.Generator, pools: int
) -> Array:
    by_pool = np.tile(shares, (1 if concentration is None else pools, 1))
    if concentration is not None:
        by_pool[:, shares > 0] = rng.spawn(1)[0].dirichlet(
            concentration * shares[shares > 0], pools
        )
    edges = by_pool.cumsum(axis=1)
    edges /= edges[:, -1:]  # so that rounding leaves no sliver for a last type of share 0
    if len(shares) > _FEW_TYPES:
        pairs = zip(
            np.broadcast_to(edges, (pools, len(shares))), rng.random((pools, size)), strict=True
        )
        return np.array([row.searchsorted(draws, side="right") for row, draws in pairs])
    types = np.zeros((pools, size), dtype=np.uint8)
    for rows in cached_slices(types):
        uniform = rng.random(types[rows].shape)
        for edge in (edges if concentration is None else edges[rows]).T[:-1, :, None]:
            types[rows] += (uniform >= edge).view(np.uint8)
    return types
