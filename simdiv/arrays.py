"""The array types that the layers pass to each other."""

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
    copy = np.array(array, dtype=np.int64 if array.dtype.kind in "iu" else array.dtype)
    copy.flags.writeable = False
    return copy.view()  # which, unlike the array that owns the data, cannot be unlocked


def narrow_codes(codes: Array, kinds: int) -> Array:
    """Codes in the fewest bytes. `read_only` widens them, as small integers overflow silently."""
    kind = np.uint8 if kinds < 2**8 else np.uint16 if kinds < 2**16 else np.uint32
    return codes.astype(kind, copy=False)


def cached_slices(array: Array) -> Iterator[slice]:
    """Runs of rows that stay in the processor's cache through several passes."""
    step = max(1, _CACHED_CELLS * len(array) // max(array.size, 1))
    return (slice(start, start + step) for start in range(0, len(array), step))


def take_rows(values: Array, columns: Ints) -> Array:
    """`np.take_along_axis` on the last of two axes, several times faster."""
    cells: Ints = columns + np.arange(len(values))[:, None] * values.shape[1]
    return values.take(cells, mode="clip")


def count_rows(codes: Ints, kinds: int, where: Bools | None = None) -> Ints:
    """How often each code from 0 to `kinds - 1` occurs in each row, among the cells `where`."""
    if where is not None:  # the others are counted under a spare code
        return count_rows(np.where(where, codes, kinds), kinds + 1)[:, :-1]
    cells = codes + np.arange(len(codes))[:, None] * kinds
    return np.bincount(cells.ravel(), minlength=len(codes) * kinds).reshape(len(codes), kinds)


def padded(flat: Array, lengths: Ints, fill: float) -> Array:
    """Runs that lie end to end, as rows of one width."""
    width = int(lengths.max(initial=0))
    if len(flat) == len(lengths) * width:
        return flat.reshape(len(lengths), width)
    rows = np.full((len(lengths), width), fill, dtype=flat.dtype)
    rows[np.arange(width) < lengths[:, None]] = flat
    return rows


def concatenated_ranges(starts: Ints, lengths: Ints) -> Ints:
    """The ranges of these lengths from these starts, end to end."""
    index: Ints = (starts - (lengths.cumsum() - lengths)).repeat(lengths)
    index += np.arange(len(index))
    return index


def groups_with_equal(*keys: Array) -> list[Ints]:
    """The positions, in groups that agree on every key."""
    order = np.lexsort(keys)
    in_order = np.array(keys)[:, order]
    return np.split(order, np.flatnonzero((in_order[:, 1:] != in_order[:, :-1]).any(axis=0)) + 1)
