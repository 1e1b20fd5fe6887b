"""Putting rows of scores in descending order, exactly and fast."""

import numpy as np

from simdiv.arrays import Array, Bools, Floats, Ints, cached_slices, take_rows

_NARROW_BITS = 11


def descending(scores: Floats) -> Ints:
    """Each row's positions from best to worst, with equal scores in row order."""
    return _sorted(scores, _positions(scores.shape))[1][1]


def sort_by_lot(scores: Floats, rng: np.random.Generator, *others: Array) -> list[Array]:
    """The scores in descending order, equal ones by lottery, and the others in that same order."""
    tied, arrays = _sorted(scores, *others)
    if tied.any():
        shuffled = rng.permuted(_positions(scores[tied].shape), axis=1)
        mixed = (take_rows(array[tied], shuffled) for array in arrays)
        for array, again in zip(arrays[1:], _sorted(*mixed)[1][1:], strict=True):
            array[tied] = again
    return arrays


def _positions(shape: tuple[int, ...]) -> Ints:
    return np.tile(np.arange(shape[1]), (shape[0], 1))


def _sorted(scores: Floats, *others: Array) -> tuple[Bools, list[Array]]:
    """Which rows hold equal scores; and every array in the stable order of the scores."""
    arrays = [np.empty(array.shape, array.dtype) for array in (scores, *others)]
    doubtful = np.zeros(len(scores), dtype=bool)
    for rows in cached_slices(scores):
        cells = _roughly_descending(scores[rows])
        for source, array in zip((scores, *others), arrays, strict=True):
            source[rows].take(cells, out=array[rows], mode="clip")
        flat, size = arrays[0][rows].ravel(), scores.shape[1]
        unsorted = np.flatnonzero(flat[1:] >= flat[:-1]) + 1
        doubtful[rows][unsorted[unsorted % size > 0] // size] = True
    if doubtful.any():
        # A stable sort of floats takes linear time on rows that are nearly in order.
        repair = np.argsort(-arrays[0][doubtful], axis=1, kind="stable")
        for array in arrays:
            array[doubtful] = take_rows(array[doubtful], repair)
        repaired = arrays[0][doubtful]
        doubtful[doubtful] = (repaired[:, 1:] == repaired[:, :-1]).any(axis=1)
    return doubtful, arrays


def _roughly_descending(scores: Floats) -> Ints:
    """Flat indices, from sorting integers that hold a rounded score above a position.

    That is several times faster than an argsort, and wrong only where two scores round alike.
    """
    pools, size = scores.shape
    position_bits = (size - 1).bit_length()
    integer, bits = (np.int32, 31) if position_bits <= _NARROW_BITS else (np.int64, 63)
    low, high = scores.min() / 2, scores.max() / 2
    with np.errstate(all="ignore"):  # extreme scores only make the rough order rougher
        rounded = (low + high) - scores
        rounded *= 0.99 * 2.0 ** (bits - position_bits) / ((high - low) or 1.0)
        keys: Array = rounded.astype(integer)
    keys <<= position_bits
    keys |= np.arange(size, dtype=integer)
    keys.sort(axis=1)
    keys &= (1 << position_bits) - 1
    keys += np.arange(pools, dtype=integer)[:, None] * size
    return keys.astype(np.int64, copy=False)
