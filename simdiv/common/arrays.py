"""The array types that the layers pass to each other, operations on rows, and fast exact sorts."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]

_CACHED_CELLS = 2**15

_NARROW_POSITION_BITS = 11
"""If a position needs no more bits than this, a 32-bit key leaves enough for the score."""


def read_only(array: Array) -> Array:
    """A read-only copy, for a plugin. A flag alone is not enough: `np.add.at` ignores it."""
    dtype = np.int64 if array.dtype.kind in "iu" else array.dtype
    copy = np.array(array, dtype=dtype)
    copy.flags.writeable = False
    return copy.view()  # which, unlike the array that owns the data, cannot be unlocked


def narrow_indices(indices: Array, count: int) -> Array:
    """Indices from 0 to `count - 1`, such as types, in the fewest bytes that hold them.

    `read_only` widens them again for a plugin, as small integers overflow silently.
    """
    if count < 2**8:
        return indices.astype(np.uint8, copy=False)
    if count < 2**16:
        return indices.astype(np.uint16, copy=False)
    return indices.astype(np.uint32, copy=False)


def as_index(positions: Ints, count: int) -> Ints | slice:
    """Positions among `count` things. If they are all of those in order, a slice.

    Indexing with the slice copies nothing, which matters with millions of rows. So the result of
    indexing must not be written to.

    >>> as_index(np.array([0, 1, 2]), 3), as_index(np.array([0, 2]), 3).tolist()
    (slice(None, None, None), [0, 2])
    """
    if len(positions) == count and is_rising(positions):
        return slice(None)
    return positions


def is_rising(values: Array) -> bool:
    """Whether each is above the one before."""
    return bool((values[:-1] < values[1:]).all())


def with_gaps_filled(values: Floats, fill: float) -> Floats:
    """The values, with `fill` in place of NaN. If there is no NaN, nothing is copied.

    >>> with_gaps_filled(np.array([2.0, np.nan]), 0).tolist()
    [2.0, 0.0]
    """
    is_gap = np.isnan(values)
    return np.where(is_gap, fill, values) if is_gap.any() else values


def cached_slices(array: Array) -> Iterator[slice]:
    """Runs of rows that stay in the processor's cache through several passes."""
    rows_that_fit = _CACHED_CELLS * len(array) // max(array.size, 1)
    step = max(rows_that_fit, 1)
    return (slice(start, start + step) for start in range(0, len(array), step))


def take_rows(values: Array, columns: Ints) -> Array:
    """`np.take_along_axis` on the last of two axes, several times faster."""
    row_starts = np.arange(len(values))[:, None] * values.shape[1]
    cells: Ints = columns + row_starts
    return values.take(cells, mode="clip")


def count_types(types: Ints, type_count: int, where: Bools | None = None) -> Ints:
    """(rows, types): how often each type occurs in each row, among the cells `where`."""
    if where is not None:  # the other cells are counted under a spare type
        with_spare = np.where(where, types, type_count)
        return count_types(with_spare, type_count + 1)[:, :-1]
    row_count = len(types)
    bins = types + np.arange(row_count)[:, None] * type_count
    counts = np.bincount(bins.ravel(), minlength=row_count * type_count)
    return counts.reshape(row_count, type_count)


def padded(flat: Array, lengths: Ints, fill: float) -> Array:
    """Runs that lie end to end, as rows of one width.

    >>> padded(np.array([1, 2, 3]), np.array([2, 1]), fill=0).tolist()
    [[1, 2], [3, 0]]
    """
    width = int(lengths.max(initial=0))
    if len(flat) == len(lengths) * width:
        return flat.reshape(len(lengths), width)
    rows = np.full((len(lengths), width), fill, dtype=flat.dtype)
    rows[np.arange(width) < lengths[:, None]] = flat
    return rows


def widened(values: Floats, width: int) -> Floats:
    """With the last axis filled out with NaN, or cut, to this width."""
    if values.shape[-1] >= width:
        return values[..., :width]
    filling = np.full((*values.shape[:-1], width - values.shape[-1]), np.nan)
    return np.concatenate([values, filling], axis=-1)


def concatenated_ranges(starts: Ints, lengths: Ints) -> Ints:
    """The ranges of these lengths from these starts, end to end.

    >>> concatenated_ranges(np.array([10, 20]), np.array([2, 3])).tolist()
    [10, 11, 20, 21, 22]
    """
    starts_in_result = lengths.cumsum() - lengths
    ranges: Ints = (starts - starts_in_result).repeat(lengths)
    ranges += np.arange(len(ranges))
    return ranges


def sums_of_runs(flat: Floats, lengths: Ints) -> Floats:
    """The sum of each of the runs that lie end to end, rounded as `run.sum()` would round it.

    >>> sums_of_runs(np.array([1.0, 2.0, 4.0]), np.array([2, 0, 1])).tolist()
    [3.0, 0.0, 4.0]
    """
    starts = lengths.cumsum() - lengths
    sums = np.empty(len(lengths))
    for runs in groups_with_equal(lengths):
        sums[runs] = flat[starts[runs, None] + np.arange(lengths[runs[0]])].sum(axis=1)
    return sums


def groups_with_equal(*keys: Array) -> list[Ints]:
    """The positions, in groups that agree on every key.

    >>> [group.tolist() for group in groups_with_equal(np.array([7, 5, 7]))]
    [[1], [0, 2]]
    """
    order = np.lexsort(keys)
    sorted_keys = np.array(keys)[:, order]  # (keys, positions)
    differs_from_next = (sorted_keys[:, 1:] != sorted_keys[:, :-1]).any(axis=0)
    return np.split(order, np.flatnonzero(differs_from_next) + 1)


def bit_lengths(numbers: Ints) -> Array:
    """Each number's `int.bit_length`. Numbers that agree in it are within a factor of two.

    >>> bit_lengths(np.array([0, 3, 4, 7, 8])).tolist()
    [0, 2, 3, 3, 4]
    """
    exponents: Array = np.frexp(numbers)[1]
    return exponents


# Sorting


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
