"""Further scores that go with the true one, joined to it by a Gaussian copula."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from simdiv.arrays import Array, Bools, Floats
from simdiv.errors import ErrorCollector, InputError, at, counted, suggestion
from simdiv.extension.distributions import Distribution

_ROUNDING = 1e-9


class Signals:
    """Each person's score is drawn as it would be without them, and they are drawn given it."""

    def __init__(
        self,
        names: Sequence[str],
        correlations: list[list[float]] | None,
        types: Mapping[str, tuple[Distribution, Mapping[str, Distribution]]],
    ) -> None:
        errors = ErrorCollector()
        for label, (_, own) in types.items():
            for name, distribution in own.items():
                place = f".types.{label}.signals.{name}"
                if name not in names:
                    errors.add(f"{place}: it is not among `signals`{suggestion(name, names)}")
                elif not np.isfinite(distribution.loc):
                    errors.add(f"{place}: a signal must be finite")
        errors.report()
        with at(".correlations"):
            count = 1 + len(names)
            self._factor = np.eye(count) if correlations is None else _factor(correlations, count)
        self._scores = [score for score, _ in types.values()]
        self._signals = {
            name: [own.get(name, Distribution("norm")) for _, own in types.values()]
            for name in names
        }

    def draw(self, rng: np.random.Generator, types: Array, scores: Floats) -> dict[str, Floats]:
        """A stream for each, so that one more signal leaves those before it as they were."""
        first, *streams = rng.spawn(1 + len(self._signals))
        normals, lots = [np.empty(types.shape)], first.random(types.shape)
        for distribution, members in _by_distribution(self._scores, types):
            normals[0][members] = distribution._to_normal(scores[members], lots[members])
        normals += [stream.standard_normal(types.shape) for stream in streams]
        signals = {}
        for weights, (name, by_type) in zip(self._factor[1:], self._signals.items(), strict=True):
            signals[name] = mixed = np.zeros(types.shape)
            for weight, normal in zip(weights, normals, strict=True):
                mixed += weight * normal
            for distribution, members in _by_distribution(by_type, types):
                mixed[members] = distribution._from_normal(mixed[members])
        return signals


def _by_distribution(
    by_type: Sequence[Distribution], types: Array
) -> Iterator[tuple[Distribution, Bools | slice]]:
    codes = {each: code for code, each in enumerate(dict.fromkeys(by_type))}
    own = np.array([codes[each] for each in by_type])[types]
    for distribution, code in codes.items():
        yield distribution, own == code if len(codes) > 1 else slice(None)


def _factor(rows: list[list[float]], count: int) -> Floats:
    """Cholesky's, written out because a correlation of 1 makes NumPy's refuse."""
    if len(rows) != count or any(len(row) != count for row in rows):
        raise InputError(
            f"with {counted(count - 1, 'signal')} it has {count} rows of {count}, the score first"
        )
    matrix, factor = np.array(rows), np.zeros((count, count))
    for i, j in np.argwhere(matrix != matrix.T)[:1]:
        raise InputError(f"[{i}][{j}]: it is {matrix[i, j]:g}, but [{j}][{i}] is {matrix[j, i]:g}")
    if (matrix.diagonal() != 1).any() or np.abs(matrix).max() > 1:
        raise InputError("each lies between -1 and 1, and those on the diagonal are 1")
    if np.linalg.eigvalsh(matrix)[0] < -_ROUNDING:
        raise InputError("no scores can have all these at once: it is not positive semidefinite")
    for j in range(count):
        rest = matrix[j:, j] - factor[j:, :j] @ factor[j, :j]
        if rest[0] > _ROUNDING:
            factor[j:, j] = rest / np.sqrt(rest[0])
    return factor
