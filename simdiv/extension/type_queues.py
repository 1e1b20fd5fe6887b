"""Each type's applicants, best first, for many pools at once.

Most policies only decide how many of each type to take. With the queues built once and shared,
the rest of their work is proportional to the seats, not to the applicants.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from simdiv.arrays import Array, Ints, concatenated_ranges, count_types, narrow_indices, take_rows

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

    types: (pools, applicants), in priority order.
    type_count: the number of types.
    lengths: the number of applicants in each pool, if the pools differ. The rest of a short row
        is filling, and must have type 0.
    """

    def __init__(self, types: Array, type_count: int, lengths: Ints | None = None) -> None:
        pool_count, width = types.shape
        self.types = narrow_indices(types, type_count)
        self.type_count = type_count
        self._row_starts: Ints = np.arange(pool_count)[:, None] * width
        """(pools, 1): a cell's flat index, less this, is the applicant's position in the pool."""

        if type_count <= _FEW_TYPES and types.size >= _MANY_APPLICANTS:
            layout = self._layout_by_scanning()
        else:
            layout = self._layout_by_sorting()
        self._cells = layout.cells
        self._starts = layout.starts
        self.available = layout.lengths
        """(pools, types): how many applicants stand in each queue."""
        if lengths is not None:
            # The filling stands at the back of type 0's queue, so that it is never reached.
            self.available[:, 0] -= width - lengths

    @cached_property
    def lengths(self) -> Ints:
        """(pools, 1): the number of applicants in each pool."""
        lengths: Ints = self.available.sum(axis=1, keepdims=True)
        return lengths

    @cached_property
    def places(self) -> Ints:
        """(pools, applicants): how many of their own type stand ahead of each applicant."""
        index_in_layout = np.empty(self.types.size, dtype=np.int64)
        index_in_layout[self._cells] = np.arange(self.types.size)
        return index_in_layout.reshape(self.types.shape) - take_rows(self._starts, self.types)

    def between(self, start: Ints | int, lengths: Ints) -> Ints:
        """The positions of the next `lengths` applicants in each queue, after its first `start`.

        Both arguments are (pools, types). The result has a row for each pool, which goes type by
        type. A row that is shorter than the others ends in VACANT.
        """
        totals = lengths.sum(axis=1)
        pool_count = len(totals)
        width = int(totals.max())
        index_in_layout = concatenated_ranges((self._starts + start).ravel(), lengths.ravel())
        cells = self._cells.take(index_in_layout, mode="clip")
        if len(cells) == pool_count * width:
            return cells.reshape(pool_count, width) - self._row_starts
        padded = np.repeat(self._row_starts + VACANT, width, axis=1)
        padded[np.arange(width) < totals[:, None]] = cells
        return padded - self._row_starts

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
