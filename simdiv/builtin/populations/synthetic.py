"""Applicants drawn from distributions."""

from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Annotated

import numpy as np
from attrs import Factory, frozen

from simdiv.builtin.populations.signals import Signals
from simdiv.common import limits
from simdiv.common.arrays import Array, Floats, Ints, cached_slices
from simdiv.common.labels import fold
from simdiv.common.values import Between
from simdiv.errors import ErrorCollector, InputError, at, shown
from simdiv.extension.distributions import Distribution, Sampler
from simdiv.extension.population import Context, DrawnPools, Population
from simdiv.theory.exact_numbers import check_shares

Size = Annotated[int, Between(1)] | None

_FEW_TYPES = 24
"""Up to this many types, a comparison with each one's edge is faster than a binary search."""
_STANDARD_NORMAL = Distribution("norm")


@frozen
class Type:
    """One item of the option `types`, as the user writes it."""

    share: Fraction | None = None
    """The chance that an applicant is of this type."""
    weight: Fraction | None = None
    """Types with a weight divide what the shares leave, in proportion to their weights."""
    count: Annotated[int, Between(0)] | None = None
    """The exact number of this type in every pool."""
    score: Distribution = _STANDARD_NORMAL
    signals: dict[str, Distribution] = Factory(dict)

    def __attrs_post_init__(self) -> None:
        given = [value for value in (self.share, self.weight, self.count) if value is not None]
        if len(given) != 1:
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
    """Applicants drawn by share, or in fixed numbers, with a distribution of scores by type.

    types: each type's share, weight or count, and its distributions, by label.
    size: the number of applicants in each pool.
    concentration: if given, each pool draws shares of its own from a Dirichlet distribution. The
        higher the concentration, the closer they stay to the types' shares.
    columns: what the parts of a label such as "female/hispanic" stand for.
    signals: the names of further scores.
    correlations: the matrix for the score and then the signals, within each type.
    """
    written_types = list(types.values())
    counts = [written.count for written in written_types if written.count is not None]
    if counts:
        size = _size_from_counts(counts, type_count=len(types), given_size=size)
        if concentration is not None:
            raise InputError(".concentration: it redraws shares, and these types have counts")
        shares = [Fraction(count) for count in counts]
        draw_types = partial(_fixed_types, counts)
    elif size is None:
        raise InputError(".size: this option is required, unless every type has a count")
    else:
        with at(".types"):
            shares = _shares(written_types)
        draw_types = partial(_random_types, np.array(shares, dtype=float), concentration, size)
    _check_columns(list(types), columns)

    score_distributions = [written.score for written in written_types]
    score_sampler = Sampler(score_distributions)
    signal_sampler = Signals(
        names=signals,
        correlations=correlations,
        scores=score_distributions,
        signals_by_type={label: written.signals for label, written in types.items()},
    )

    def draw(rng: np.random.Generator, pools: int) -> DrawnPools:
        # A stream each, so that a change to the shares or the signals leaves the rest as it was.
        for_types, for_scores = rng.spawn(2)
        drawn_types = draw_types(for_types, pools)
        scores = score_sampler.draw(for_scores, drawn_types)
        if not signals:
            return drawn_types, scores
        (for_signals,) = rng.spawn(1)
        return drawn_types, scores, signal_sampler.draw(for_signals, drawn_types, scores)

    return Population(
        labels=tuple(types),
        size=size,
        draw=draw,
        shares=shares,
        columns=columns,
        signals=signals,
        is_sequential=score_sampler.is_sequential,
    )


# Checking the options


def _check_columns(labels: Sequence[str], columns: Sequence[str]) -> None:
    """The columns must have distinct names. If there are several, a label has a part for each."""
    if len(set(map(fold, columns))) < len(columns):
        raise InputError(".columns: each needs a name of its own")
    if len(columns) <= 1:
        return
    for label in labels:
        parts = [part.strip() for part in label.split("/")]
        if len(parts) != len(columns) or "" in parts:
            raise InputError(f".types: {shown(label)} must read like {shown('/'.join(columns))}")


def _size_from_counts(counts: list[int], *, type_count: int, given_size: int | None) -> int:
    if len(counts) < type_count:
        raise InputError(".types: give every type a count, or none")
    total = sum(counts)
    if given_size is not None and given_size != total:
        raise InputError(f".size: it is {given_size:,}, but the counts add up to {total:,}")
    return total


def _shares(written_types: list[Type]) -> list[Fraction]:
    """Each type's share. Types with a weight divide what the written shares leave."""
    limits.TYPES.check(len(written_types))
    shares = [written.share or Fraction(0) for written in written_types]
    weights = [written.weight or Fraction(0) for written in written_types]
    total = sum(shares)
    if not any(weights):
        _check_shares_add_up(shares)
        return [share / total for share in shares]
    if total > 1:
        raise InputError(f"the shares add up to {float(100 * total):.6g}%, more than 100%")
    share_per_weight = (1 - total) / sum(weights, Fraction(0))
    return [
        share + share_per_weight * weight for share, weight in zip(shares, weights, strict=True)
    ]


def _check_shares_add_up(shares: list[Fraction]) -> None:
    errors = ErrorCollector()
    with errors.at():
        check_shares(["%"], shares)
    errors.hint = "A type with weight = 1 in place of its share takes what the others leave."
    errors.report()


# Drawing the applicants' types. Axes: (pools, applicants).


def _fixed_types(counts: list[int], rng: np.random.Generator, pools: int) -> Ints:
    one_pool = np.repeat(np.arange(len(counts)), counts)
    return np.tile(one_pool, (pools, 1))


def _random_types(
    shares: Floats, concentration: float | None, size: int, rng: np.random.Generator, pools: int
) -> Array:
    """Cut the range from 0 to 1 into a piece for each type, and see where uniform draws fall."""
    if concentration is None:
        shares_by_pool = shares[None]
    else:
        shares_by_pool = _redrawn_shares(shares, concentration, rng.spawn(1)[0], pools)
    edges = shares_by_pool.cumsum(axis=1)  # (pools or 1, types): where each piece ends
    edges /= edges[:, -1:]  # so that rounding leaves no sliver for a last type of share 0
    if len(shares) > _FEW_TYPES:
        return _types_by_searching(edges, rng, pools, size)
    return _types_by_comparing(edges, rng, pools, size)


def _redrawn_shares(
    shares: Floats, concentration: float, rng: np.random.Generator, pools: int
) -> Floats:
    """(pools, types). A share of 0 stays 0."""
    is_positive = shares > 0
    redrawn = np.tile(shares, (pools, 1))
    redrawn[:, is_positive] = rng.dirichlet(concentration * shares[is_positive], pools)
    return redrawn


def _types_by_searching(edges: Floats, rng: np.random.Generator, pools: int, size: int) -> Array:
    edges = np.broadcast_to(edges, (pools, edges.shape[1]))
    uniform = rng.random((pools, size))
    return np.array([edges[row].searchsorted(uniform[row], side="right") for row in range(pools)])


def _types_by_comparing(edges: Floats, rng: np.random.Generator, pools: int, size: int) -> Array:
    """A person's type is the number of edges that their draw has passed."""
    types = np.zeros((pools, size), dtype=np.uint8)
    for rows in cached_slices(types):
        uniform = rng.random(types[rows].shape)
        edges_of_rows = edges if len(edges) == 1 else edges[rows]
        for type_index in range(edges.shape[1] - 1):
            has_passed = uniform >= edges_of_rows[:, type_index, None]
            types[rows] += has_passed.view(np.uint8)
    return types
