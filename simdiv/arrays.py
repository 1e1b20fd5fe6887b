"""The array types that the layers pass to each other, and the operations on rows that all use."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]

_CACHED_CELLS = 2**15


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
