"""Applicants drawn from distributions."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from functools import partial
from typing import Annotated

import numpy as np
from attrs import Factory, frozen

from simdiv.common import limits
from simdiv.common.arrays import Array, Bools, Floats, Ints, cached_slices
from simdiv.common.labels import fold
from simdiv.common.values import Between
from simdiv.errors import ErrorCollector, InputError, at, counted, shown, suggestion
from simdiv.extension.distributions import Distribution, Sampler
from simdiv.extension.population import Context, DrawnPools, Population
from simdiv.theory.numbers import check_shares

_ROUNDING = 1e-9
_STANDARD_NORMAL = Distribution("norm")

Size = Annotated[int, Between(1)] | None

_FEW_TYPES = 24
"""Up to this many types, a comparison with each one's edge is faster than a binary search."""


class Signals:
    """Draws each person's signals, given a score that was drawn as it would be without them.

    names: the names of the signals.
    correlations: the matrix for the score and then the signals. Without it, all are independent.
    scores: each type's distribution of scores.
    signals_by_type: for each type's label, its distributions of signals by name. A signal that is
        left out is standard normal.
    """

    def __init__(
        self,
        *,
        names: Sequence[str],
        correlations: list[list[float]] | None,
        scores: Sequence[Distribution],
        signals_by_type: Mapping[str, Mapping[str, Distribution]],
    ) -> None:
        _check_signals(names, signals_by_type)
        size = 1 + len(names)
        if correlations is None:
            self._factor = np.eye(size)
        else:
            with at(".correlations"):
                self._factor = _cholesky_factor(_correlation_matrix(correlations, size))
        self._score_distributions = scores
        self._signal_distributions = {
            name: [signals.get(name, _STANDARD_NORMAL) for signals in signals_by_type.values()]
            for name in names
        }

    def draw(self, rng: np.random.Generator, types: Array, scores: Floats) -> dict[str, Floats]:
        """Each signal by name. Like `types` and `scores`, it has the axes (pools, applicants)."""
        # A stream for each, so that one more signal leaves those before it as they were.
        for_lots, *for_signals = rng.spawn(1 + len(self._signal_distributions))
        independent_normals = [self._scores_as_normals(for_lots, types, scores)]
        independent_normals += [stream.standard_normal(types.shape) for stream in for_signals]

        signals = {}
        for name, weights in zip(self._signal_distributions, self._factor[1:], strict=True):
            values = np.zeros(types.shape)
            for weight, normals in zip(weights, independent_normals, strict=True):
                values += weight * normals
            for distribution, people in _by_distribution(self._signal_distributions[name], types):
                values[people] = distribution._from_normal(values[people])
            signals[name] = values
        return signals

    def _scores_as_normals(self, rng: np.random.Generator, types: Array, scores: Floats) -> Floats:
        """Each score as the standard normal draw at the same quantile, within the person's type."""
        lots = rng.random(types.shape)
        normals = np.empty(types.shape)
        for distribution, people in _by_distribution(self._score_distributions, types):
            normals[people] = distribution._to_normal(scores[people], lots[people])
        return normals


def _by_distribution(
    by_type: Sequence[Distribution], types: Array
) -> Iterator[tuple[Distribution, Bools | slice]]:
    """Each distinct distribution, with an index that picks out the people who have it."""
    distinct = list(dict.fromkeys(by_type))
    if len(distinct) == 1:
        yield distinct[0], slice(None)
        return
    number_of = {distribution: number for number, distribution in enumerate(distinct)}
    numbers_by_person = np.array([number_of[distribution] for distribution in by_type])[types]
    for number, distribution in enumerate(distinct):
        yield distribution, numbers_by_person == number


def _check_signals(
    names: Sequence[str], signals_by_type: Mapping[str, Mapping[str, Distribution]]
) -> None:
    errors = ErrorCollector()
    for label, signals in signals_by_type.items():
        for name, distribution in signals.items():
            place = f".types.{label}.signals.{name}"
            if name not in names:
                errors.add(f"{place}: it is not among `signals`{suggestion(name, names)}")
            elif not np.isfinite(distribution.loc):
                errors.add(f"{place}: a signal must be finite")
    errors.report()


def _correlation_matrix(rows: list[list[float]], size: int) -> Floats:
    """The rows as a matrix, if they are correlations that `size` scores can have."""
    if len(rows) != size or any(len(row) != size for row in rows):
        raise InputError(
            f"with {counted(size - 1, 'signal')} it has {size} rows of {size}, the score first"
        )
    matrix = np.array(rows)
    asymmetric_cells = np.argwhere(matrix != matrix.T)
    if len(asymmetric_cells):
        i, j = asymmetric_cells[0]
        raise InputError(f"[{i}][{j}]: it is {matrix[i, j]:g}, but [{j}][{i}] is {matrix[j, i]:g}")
    if (matrix.diagonal() != 1).any() or np.abs(matrix).max() > 1:
        raise InputError("each lies between -1 and 1, and those on the diagonal are 1")
    smallest_eigenvalue = np.linalg.eigvalsh(matrix)[0]
    if smallest_eigenvalue < -_ROUNDING:
        raise InputError("no scores can have all these at once: it is not positive semidefinite")
    return matrix


def _cholesky_factor(matrix: Floats) -> Floats:
    """The lower triangular L for which L·Lᵀ is the matrix.

    It is written out here because a correlation of 1 makes NumPy's function refuse.
    """
    factor = np.zeros(matrix.shape)
    for j in range(len(matrix)):
        unexplained = matrix[j:, j] - factor[j:, :j] @ factor[j, :j]
        if unexplained[0] > _ROUNDING:
            factor[j:, j] = unexplained / np.sqrt(unexplained[0])
    return factor


# The population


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
