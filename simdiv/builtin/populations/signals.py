"""Signals: further scores that go with the true one, joined to it by a Gaussian copula."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from simdiv.common.arrays import Array, Bools, Floats
from simdiv.errors import ErrorCollector, InputError, at, counted, suggestion
from simdiv.extension.distributions import Distribution

_ROUNDING = 1e-9
_STANDARD_NORMAL = Distribution("norm")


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
