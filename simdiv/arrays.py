"""The array types that the layers pass to each other."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]


def read_only(array: Array) -> Array:
    """Lock an array, and return a view of it that cannot be unlocked."""
    if isinstance(array.base, np.ndarray):
        array.base.flags.writeable = False
    array.flags.writeable = False
    return array.view()


def take_rows(values: Array, columns: Ints) -> Array:
    """`np.take_along_axis` on the last of two axes, several times faster."""
    cells: Ints = columns + np.arange(len(values))[:, None] * values.shape[1]
    return values.take(cells, mode="clip")


def count_rows(codes: Ints, kinds: int) -> Ints:
    """How often each code from 0 to `kinds - 1` occurs in each row."""
    cells = codes + np.arange(len(codes))[:, None] * kinds
    return np.bincount(cells.ravel(), minlength=len(codes) * kinds).reshape(len(codes), kinds)
