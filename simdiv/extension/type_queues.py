"""Each type's applicants, best first, for many pools at once.

Most policies only decide how many of each type to take. With the queues built once and shared,
the rest of their work is proportional to the seats, not to the applicants.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from simdiv.common.arrays import (
    Array,
    Ints,
    concatenated_ranges,
    count_types,
    narrow_indices,
    padded,
    take_rows,
)
from simdiv.theory.types import Column

VACANT = -1
"""Stands in a row of positions for a seat that nobody takes."""

# With few types and many applicants, a scan for each type is faster than a sort.
_FEW_TYPES = 8
_MANY_APPLICANTS = 10_000


class _Layout(NamedTuple):
    """Every pool's queues, laid end to end in one array."""

    cells: Ints
    """The applicants, queue by queue, as indices into the flattened (pools, applicants)."""
    starts: Ints
    """(pools, types): where each queue begins in `cells`."""
    lengths: Ints
    """(pools, types)"""


class TypeQueues:
    """A queue for each type in each pool, in which that type's applicants stand by priority.

    types: in priority order. They are (pools, applicants); or with `lengths`, end to end.
    type_count: the number of types.
    lengths: the number of applicants in each pool, if the pools may differ.
    """

    def __init__(self, types: Array, type_count: int, lengths: Ints | None = None) -> None:
        self.given_types = types
        self.type_count = type_count
        if lengths is None:
            lengths = np.full(len(types), types.shape[1])
        self.lengths = lengths[:, None]
        """(pools, 1)"""
        self._last_by: dict[Column, TypeQueues] = {}

    def by(self, column: Column) -> "TypeQueues":
        """The same applicants, with a queue for each of the column's categories."""
        if column.of_types is None:
            return self
        if column not in self._last_by:
            queues = TypeQueues(column.of(self.given_types), len(column.labels), self.lengths[:, 0])
            self._last_by = {column: queues}
        return self._last_by[column]

    def as_rows(self, values: Array, fill: float = 0) -> Array:
        """(pools, applicants), from a value for each applicant. A short row is filled out."""
        return values if values.ndim == 2 else padded(values, self.lengths[:, 0], fill)

    @cached_property
    def types(self) -> Array:
        """(pools, applicants). The filling of a short row has type 0."""
        return self.as_rows(narrow_indices(self.given_types, self.type_count))

    @cached_property
    def available(self) -> Ints:
        """(pools, types): how many applicants stand in each queue."""
        available = self._layout.lengths
        # The filling stands at the back of type 0's queue, so that it is never reached.
        available[:, :1] -= self.types.shape[1] - self.lengths
        return available

    @cached_property
    def places(self) -> Ints:
        """(pools, applicants): how many of their own type stand ahead of each applicant."""
        index_in_layout = np.empty(self.types.size, dtype=np.int64)
        index_in_layout[self._layout.cells] = np.arange(self.types.size)
        return index_in_layout.reshape(self.types.shape) - take_rows(
            self._layout.starts, self.types
        )

    def between(self, start: Ints | int, lengths: Ints) -> Ints:
        """The positions of the next `lengths` applicants in each queue, after its first `start`.

        Both arguments are (pools, types). The result has a row for each pool, which goes type by
        type. A row that is shorter than the others ends in VACANT.
        """
        totals = lengths.sum(axis=1)
        pool_count = len(totals)
        width = int(totals.max())
        index_in_layout = concatenated_ranges(
            (self._layout.starts + start).ravel(), lengths.ravel()
        )
        cells = self._layout.cells.take(index_in_layout, mode="clip")
        if len(cells) == pool_count * width:
            return cells.reshape(pool_count, width) - self._row_starts
        rows = np.repeat(self._row_starts + VACANT, width, axis=1)
        rows[np.arange(width) < totals[:, None]] = cells
        return rows - self._row_starts

    def advance(self, taken: Ints, ceiling: Ints, seats: int | Ints) -> Ints:
        """Take more applicants by priority, passing over types at their ceiling, up to `seats`.

        `taken`, `ceiling` and the result are counts, with the axes (pools, types). The result
        includes those who were already taken.
        """
        free_seats = seats - taken.sum(axis=1, keepdims=True)
        under_ceiling = np.minimum(ceiling, self.available) - taken
        eligible: Ints = np.minimum(np.maximum(under_ceiling, 0), free_seats)
        if (eligible.sum(axis=1, keepdims=True) <= free_seats).all():
            return taken + eligible
        contenders = in_order(self.between(taken, eligible))
        gets_seat = (np.arange(contenders.shape[1]) < free_seats) & (contenders != VACANT)
        return taken + count_types(take_rows(self.types, contenders), self.type_count, gets_seat)

    @cached_property
    def _row_starts(self) -> Ints:
        """(pools, 1): a cell's flat index, less this, is the applicant's position in the pool."""
        pool_count, width = self.types.shape
        starts: Ints = np.arange(pool_count)[:, None] * width
        return starts

    @cached_property
    def _layout(self) -> _Layout:
        if self.type_count <= _FEW_TYPES and self.types.size >= _MANY_APPLICANTS:
            return self._layout_by_scanning()
        return self._layout_by_sorting()

    def _layout_by_scanning(self) -> _Layout:
        """All the pools' queues of type 0 come first, then those of type 1, and so on."""
        cells_by_type = [
            np.flatnonzero(self.types == type_index) for type_index in range(self.type_count)
        ]
        row_edges = np.append(self._row_starts, self.types.size)
        # (pools + 1, types): how many of each type there are in all the earlier pools.
        in_earlier_pools = np.column_stack(
            [cells.searchsorted(row_edges) for cells in cells_by_type]
        )
        type_totals = in_earlier_pools[-1]
        of_earlier_types = type_totals.cumsum() - type_totals
        return _Layout(
            cells=np.concatenate(cells_by_type),
            starts=in_earlier_pools[:-1] + of_earlier_types,
            lengths=in_earlier_pools[1:] - in_earlier_pools[:-1],
        )

    def _layout_by_sorting(self) -> _Layout:
        """All the queues of pool 0 come first, then those of pool 1, and so on."""
        cells = self.types.argsort(axis=1, kind="stable")  # a radix sort, as the types are narrow
        cells += self._row_starts
        lengths = count_types(self.types, self.type_count)
        ends = lengths.cumsum().reshape(lengths.shape)
        return _Layout(cells=cells.ravel(), starts=ends - lengths, lengths=lengths)


def in_order(positions: Ints) -> Ints:
    """Each row of positions sorted, with VACANT last."""
    unsigned = positions.astype(np.uint32)  # where -1 is the largest number, and sorts are fastest
    unsigned.sort(axis=1)
    return unsigned.view(np.int32).astype(np.int64)
