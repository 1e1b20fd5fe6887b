"""The statistics of a summary: means, ratios of means, the variance between resamples, intervals.

Each takes chunks of replications, which are the first axis. The other axes are cells.
"""

from collections.abc import Iterable

import numpy as np
from scipy.special import ndtri

from simdiv.common.arrays import Array, Floats, Ints

_Z = float(ndtri(0.975))


class Moments:
    """Count, mean and summed squares of each cell, leaving out NaN (Chan's update)."""

    def __init__(self, chunks: Iterable[Floats]) -> None:
        self.replications = 0
        for chunk in chunks:
            if not self.replications:
                # Counting from the first value keeps a constant exact.
                self._origin = np.where(np.isfinite(chunk[0]), chunk[0], 0)
                self.n, self._mean, self.squares = np.zeros((3, *chunk.shape[1:]))
            self._add(chunk)

    @property
    def mean(self) -> Floats:
        return np.where(self.n > 0, self._origin + self._mean, np.nan)

    def influence(self, chunk: Floats) -> Floats:
        """To first order, the mean of other such values is this one plus their mean influence."""
        deviations = np.where(np.isnan(chunk), 0, chunk - self.mean)
        return np.asarray(deviations * (self.replications / self.n))

    def _add(self, chunk: Floats) -> None:
        values = chunk - self._origin
        missing = np.isnan(values)
        values[missing] = 0
        n = len(values) - missing.sum(axis=0)
        mean = values.sum(axis=0) / np.maximum(n, 1)
        values -= mean
        values[missing] = 0
        share, gap = n / np.maximum(self.n + n, 1), mean - self._mean
        self.squares += np.square(values, out=values).sum(axis=0) + gap**2 * self.n * share
        self._mean += gap * share
        self.n += n
        self.replications += len(chunk)


class RatioOfMeans:
    """The lowest mean numerator over the highest mean denominator. Usually there is one of each.

    A chunk's last two axes are (numerator and denominator, width).
    """

    def __init__(self, chunks: Iterable[Floats]) -> None:
        self._counted: Array | int = 0
        self._terms = Moments(map(self._count, chunks))
        means = self._terms.mean
        numerators, denominators = means[..., 0, :], means[..., 1, :]
        lowest = np.where(np.isnan(numerators), np.inf, numerators).argmin(axis=-1)
        # The last of equal means, so that two types with one mean are still set against each other.
        backwards = np.where(np.isnan(denominators), -np.inf, denominators)[..., ::-1]
        highest = means.shape[-1] - 1 - backwards.argmax(axis=-1)
        self._picks = np.stack([lowest, highest], axis=-1)[..., None]

        numerator, self._denominator = self._picked(means[None])[:, 0]
        self._value = np.where(self._denominator == 0, np.nan, numerator / self._denominator)
        type_counts = (~np.isnan(means)).sum(axis=-1).max(axis=-1)
        self.has_interval = type_counts <= 2
        """Among more, the lowest and the highest of noisy means are too far apart."""
        is_same = (numerators == denominators) | np.isnan(numerators)
        self.is_at_most_one = is_same.all(axis=-1) & (type_counts > 1) & (numerator >= 0)

    def linearised(self, chunk: Floats) -> Floats:
        """Values that have the ratio's mean and standard error, by the delta method."""
        up, down = self._picked(self._terms.influence(chunk))
        share_counted = self._counted / self._terms.replications
        values = self._value + share_counted * (up - self._value * down) / self._denominator
        return np.where(np.isnan(chunk).all(axis=(-2, -1)), np.nan, values)

    def _count(self, chunk: Floats) -> Floats:
        self._counted += (~np.isnan(chunk).all(axis=(-2, -1))).sum(axis=0)
        return chunk

    def _picked(self, chunk: Floats) -> Floats:
        """(numerator and denominator, replications, cells…)"""
        return np.moveaxis(np.take_along_axis(chunk, self._picks[None], axis=-1)[..., 0], -1, 0)


def between_resamples(chunks: Iterable[tuple[Ints, Floats]], count: int) -> tuple[Floats, int]:
    """The variance between the resamples' true means, and how many resamples there are so far.

    Each chunk has its replications' resamples, and values whose means are near 0. This is a one-way
    analysis of variance: what the values vary within a resample is the simulation's own noise.
    """
    sizes: Array = np.zeros(count)
    sums: Array = np.zeros(1)
    squares: Array = np.zeros(1)
    for resamples, values in chunks:
        is_of_resample = resamples == np.arange(count)[:, None]
        sizes += is_of_resample.sum(axis=1)
        sums = sums + np.tensordot(is_of_resample, values, axes=1)
        squares = squares + np.square(values).sum(axis=0)

    sums, sizes = sums[sizes > 0], sizes[sizes > 0]
    total, groups = sizes.sum(), len(sizes)
    of_means = np.tensordot(1 / sizes, np.square(sums), axes=1)
    between = np.maximum(of_means - np.square(sums.sum(axis=0)) / total, 0) / np.float64(groups - 1)
    within = np.maximum(squares - of_means, 0) / max(total - groups, 1)
    usual_size = (total - np.square(sizes).sum() / total) / np.float64(groups - 1)
    # Where noise drowns the variance, it is taken to be nearly its standard error, and not 0.
    unseen = within / np.sqrt(groups - 1)
    return np.maximum(between - within, unseen) / usual_size, groups


def wilson(n: Floats, p: Floats) -> Floats:
    centre = (n * p + _Z**2 / 2) / (n + _Z**2)
    half = _Z * np.sqrt(np.maximum(n * p * (1 - p), 0) + _Z**2 / 4) / (n + _Z**2)
    return np.array([np.minimum(centre - half, p), np.maximum(centre + half, p)])


def agresti_min(n: Floats, mean: Floats, squares: Floats) -> Floats:
    """For a paired difference of proportions: Wald's, after adding ½ to each of the four cells."""
    net, discordant, total = n * mean, squares + n * mean**2 + 1, n + 2
    half = _Z * np.sqrt(discordant - net**2 / total) / total
    return np.array([np.minimum(net / total - half, mean), np.maximum(net / total + half, mean)])
