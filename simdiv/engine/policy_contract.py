"""Checking what a policy returned: distinct positions in the pool, no more than the seats."""

from collections.abc import Iterator, Set
from typing import NamedTuple

import numpy as np

from simdiv.arrays import Array, Bools, Ints
from simdiv.errors import PluginError, counted, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.problem import Batch
from simdiv.extension.type_queues import VACANT, in_order


class ReturnedPositions(NamedTuple):
    """What a policy returned for a batch, not yet checked. Axes: (pools, at most the seats)."""

    positions: Ints
    is_given: Bools
    """False for a vacant seat. From a policy that is not batched, -1 is a position out of range."""


def as_positions(policy: ConfiguredPlugin, result: object, *, axes: int, seats: int) -> Array:
    """One call's result as an array of integers, with so many axes and no wider than the seats."""
    # The test for an array comes first because it is cheap, and most results are arrays.
    if not isinstance(result, np.ndarray) and isinstance(result, (Set, Iterator)):
        result = policy.guard(list, result)
    try:
        array = np.asarray(result)
    except ValueError:
        raise policy.fault("returned rows of unequal lengths; fill them out with -1") from None

    if array.ndim != axes:
        returned = f"an array of shape {array.shape}" if array.ndim else shown(result)
        expected = "a list of positions" if axes == 1 else "a row of positions for each pool"
        raise policy.fault(f"returned {returned}, not {expected}")
    if array.dtype.kind not in "iu" and array.size:
        raise policy.fault(f"must return integer positions, but returned {_contents_of(array)}")
    if array.shape[-1] > seats:
        raise policy.fault(f"returned {_too_many(array.shape[-1], seats)}")
    return array


def checked_selections(policy: ConfiguredPlugin, batch: Batch, returned: ReturnedPositions) -> Ints:
    """Each pool's positions, with the best first and VACANT last. A fault names its pool's row."""
    _check_in_range(policy, batch, returned)
    positions = in_order(returned.positions)
    _check_distinct(policy, positions)
    _check_within_seats(policy, batch, positions)
    return positions[:, : batch.pool_size]


def _check_in_range(policy: ConfiguredPlugin, batch: Batch, returned: ReturnedPositions) -> None:
    positions = returned.positions
    pool_sizes = batch._queues.lengths  # (pools, 1)
    # To compare with one number is faster than with a column.
    ends = batch.pool_size if pool_sizes.min() == batch.pool_size else pool_sizes
    is_outside = (positions >= ends) | ((positions < 0) & returned.is_given)
    if is_outside.any():
        row, column = np.argwhere(is_outside)[0]
        applicants = counted(pool_sizes[row, 0], "applicant")
        raise _fault_in_row(
            policy,
            row,
            f"the position {positions[row, column]}, out of range for {applicants} (0 is the best)",
        )


def _check_distinct(policy: ConfiguredPlugin, sorted_positions: Ints) -> None:
    later = sorted_positions[:, 1:]
    is_repeat = (later == sorted_positions[:, :-1]) & (later != VACANT)
    if is_repeat.any():
        row, column = np.argwhere(is_repeat)[0]
        repeated = later[row, column]
        raise _fault_in_row(policy, row, f"duplicate positions: {repeated} is there more than once")


def _check_within_seats(policy: ConfiguredPlugin, batch: Batch, positions: Ints) -> None:
    """Hold each pool to its own seats. `as_positions` knew only the most that any pool has."""
    if np.min(batch._seats) >= positions.shape[1]:
        return
    counts = (positions != VACANT).sum(axis=1, keepdims=True)
    is_overfull = counts > batch._seats
    if is_overfull.any():
        row = np.flatnonzero(is_overfull)[0]
        raise _fault_in_row(policy, row, _too_many(counts[row, 0], batch.seats_each[row, 0]))


def _contents_of(array: Array) -> str:
    """In words, what an array holds in place of integers."""
    if array.dtype.kind == "b":
        return "a boolean mask; np.flatnonzero(mask) gives the positions"
    if array.dtype.kind == "f":
        return "floats"
    return shown(array.flat[0])


def _too_many(position_count: int, seats: int) -> str:
    return f"too many positions: {position_count:,} for {counted(seats, 'seat')}"


def _fault_in_row(policy: ConfiguredPlugin, row: int, returned: str) -> PluginError:
    error = policy.fault(f"returned {returned}")
    error.row = int(row)
    return error
