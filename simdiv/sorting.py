"""Putting rows of scores in descending order, exactly and fast.

A fast sort of rounded scores gets nearly every row right, and an exact sort then repairs the rest.
Arrays have the axes (pools, applicants).
"""

from typing import NamedTuple

import numpy as np

from simdiv.arrays import Array, Bools, Floats, Ints, cached_slices, take_rows

_NARROW_POSITION_BITS = 11
"""If a position needs no more bits than this, a 32-bit key leaves enough for the score."""


class _Sorted(NamedTuple):
    """Scores in descending order, and other arrays in that same order."""

    scores: Floats
    others: list[Array]
    has_ties: Bools  # (pools,)


def descending(scores: Floats) -> Ints:
    """The positions of a single pool from best to worst, with equal scores in their order."""
    order: Ints = _roughly_descending(scores[None])[0]
    roughly_sorted = scores.take(order)
    # Among millions of scores a few round alike, nearly always in pairs, which can change places.
    upper = np.flatnonzero(roughly_sorted[1:] > roughly_sorted[:-1])
    if not len(upper):
        return order
    if (np.diff(upper) > 1).all():
        for array in order, roughly_sorted:
            array[upper], array[upper + 1] = array[upper + 1], array[upper]
    if (roughly_sorted[1:] > roughly_sorted[:-1]).any():
        order = order[np.argsort(-roughly_sorted, kind="stable")]
    return order


def descending_in_rows(scores: Floats) -> Ints:
    """What `np.argsort(-scores, axis=1, kind="stable")` gives, several times faster."""
    order = np.empty(scores.shape, dtype=np.int64)
    for rows in cached_slices(scores):
        some = scores[rows]
        if _is_descending(some).all():
            order[rows] = np.arange(some.shape[1])
            continue
        cells = _roughly_descending(some)
        np.subtract(cells, np.arange(len(some))[:, None] * some.shape[1], out=order[rows])
        is_right = _is_descending(some.take(cells, mode="clip"))
        if not is_right.all():
            is_wrong = ~is_right.all(axis=1)
            order[rows][is_wrong] = np.argsort(-some[is_wrong], axis=1, kind="stable")
    return order


def _is_descending(scores: Floats) -> Bools:
    """For each score but a row's first: whether it is at most the one before."""
    return scores[:, 1:] <= scores[:, :-1]


def sort_by_lot(scores: Floats, rng: np.random.Generator, *others: Array) -> list[Array]:
    """The scores in descending order, equal ones by lottery, and the others in that same order."""
    scores, sorted_others, has_ties = _stable_sort(scores, *others)
    if has_ties.any():
        # A stable sort of a shuffled row leaves its equal scores in random order.
        tied_scores = scores[has_ties]
        shuffle = rng.permuted(_positions(tied_scores.shape), axis=1)
        shuffled_others = [take_rows(array[has_ties], shuffle) for array in sorted_others]
        by_lot = _stable_sort(take_rows(tied_scores, shuffle), *shuffled_others)
        for array, tied_rows in zip(sorted_others, by_lot.others, strict=True):
            array[has_ties] = tied_rows
    return [scores, *sorted_others]


def _positions(shape: tuple[int, ...]) -> Ints:
    """0, 1, 2, … in every row."""
    return np.tile(np.arange(shape[1]), (shape[0], 1))


def _stable_sort(scores: Floats, *others: Array) -> _Sorted:
    """Sort every array by descending score, with equal scores in row order."""
    originals = [scores, *others]
    results = [np.empty(array.shape, array.dtype) for array in originals]
    sorted_scores = results[0]

    is_doubtful = np.zeros(len(scores), dtype=bool)
    for rows in cached_slices(scores):
        cells = _roughly_descending(scores[rows])
        for original, result in zip(originals, results, strict=True):
            original[rows].take(cells, out=result[rows], mode="clip")
        is_doubtful[rows][_rows_not_strictly_descending(sorted_scores[rows])] = True

    has_ties = np.zeros(len(scores), dtype=bool)
    if is_doubtful.any():
        # A stable sort of floats takes linear time on rows that are nearly in order.
        repair = np.argsort(-sorted_scores[is_doubtful], axis=1, kind="stable")
        for result in results:
            result[is_doubtful] = take_rows(result[is_doubtful], repair)
        repaired = sorted_scores[is_doubtful]
        has_ties[is_doubtful] = (repaired[:, 1:] == repaired[:, :-1]).any(axis=1)
    return _Sorted(sorted_scores, results[1:], has_ties)


def _rows_not_strictly_descending(scores: Floats) -> Ints:
    """The rows in which some score is at least the one before it. A row may be listed twice."""
    pool_size: int = scores.shape[1]
    flat = scores.ravel()
    cells = np.flatnonzero(flat[1:] >= flat[:-1]) + 1
    is_inside_row = cells % pool_size > 0  # a row's first score follows the last of the row above
    return cells[is_inside_row] // pool_size


def _roughly_descending(scores: Floats) -> Ints:
    """Flat indices, from sorting integers that hold a rounded score above a position.

    That is several times faster than an argsort, and wrong only where two scores round alike.
    """
    pool_count, pool_size = scores.shape
    position_bits = (pool_size - 1).bit_length()
    key_type = np.int32 if position_bits <= _NARROW_POSITION_BITS else np.int64
    key_bits = 31 if key_type is np.int32 else 63  # the sign aside

    keys = _rounded_and_reversed(scores, key_bits - position_bits, key_type)
    keys <<= position_bits
    keys |= np.arange(pool_size, dtype=key_type)
    keys.sort(axis=1)
    keys &= (1 << position_bits) - 1  # which leaves the positions
    keys += np.arange(pool_count, dtype=key_type)[:, None] * pool_size
    return keys.astype(np.int64, copy=False)


def _rounded_and_reversed(scores: Floats, bits: int, integer_type: type) -> Array:
    """The scores spread over the integers between ±2**bits, with the highest score lowest."""
    # Halves, so that neither their sum nor their difference overflows.
    half_lowest = scores.min() / 2
    half_highest = scores.max() / 2
    with np.errstate(all="ignore"):  # extreme scores only make the rough order rougher
        midpoint = half_lowest + half_highest
        radius = (half_highest - half_lowest) or 1.0
        reversed_scores = midpoint - scores
        reversed_scores *= 0.99 * 2.0**bits / radius
        rounded: Array = reversed_scores.astype(integer_type)
    return rounded
