"""Each type's applicants, best first, for many pools at once.

Most policies only decide how many of each type to take. With the queues built once and shared,
the rest of their work is proportional to the seats, not to the applicants.
"""

from functools import cached_property

import numpy as np

from simdiv.arrays import Array, Ints, concatenated_ranges, count_rows, narrow_codes, take_rows

VACANT = -1

_FEW_TYPES, _MANY_APPLICANTS = 8, 10_000


class TypeQueues:
    def __init__(self, types: Array, type_count: int, lengths: Ints | None = None) -> None:
        """With `lengths`, each row holds that many applicants, and is filled out with type 0."""
        self.types = narrow_codes(types, type_count)  # (pools, applicants), in priority order
        self.type_count = type_count
        self._row_starts: Ints = np.arange(len(types))[:, None] * types.shape[1]
        few = type_count <= _FEW_TYPES and types.size >= _MANY_APPLICANTS
        # Flat indices of the applicants, queue by queue; and (pools, types): where each begins.
        self._cells, self._starts, self.available = (
            self._by_scanning() if few else self._by_sorting()
        )
        if lengths is not None:  # the filling stands at the back of its queue, and is never reached
            self.available[:, 0] -= types.shape[1] - lengths

    @cached_property
    def lengths(self) -> Ints:
        """(pools, 1): the applicants in each."""
        lengths: Ints = self.available.sum(axis=1, keepdims=True)
        return lengths

    @cached_property
    def places(self) -> Ints:
        """How many of their own type stand ahead of each applicant."""
        index = np.empty(self.types.size, dtype=np.int64)
        index[self._cells] = np.arange(self.types.size)
        return index.reshape(self.types.shape) - take_rows(self._starts, self.types)

    def between(self, start: Ints | int, lengths: Ints) -> Ints:
        """`lengths` positions from each queue, after its first `start`. Rows end in VACANT."""
        totals = lengths.sum(axis=1)
        index = concatenated_ranges((self._starts + start).ravel(), lengths.ravel())
        cells, width = self._cells.take(index, mode="clip"), int(totals.max())
        if len(cells) == len(totals) * width:
            return cells.reshape(len(totals), width) - self._row_starts
        padded = np.repeat(self._row_starts + VACANT, width, axis=1)
        padded[np.arange(width) < totals[:, None]] = cells
        return padded - self._row_starts

    def advance(self, taken: Ints, ceiling: Ints, seats: int | Ints) -> Ints:
        """Go on by priority, passing over types at their ceiling, until `seats` are taken."""
        room = seats - taken.sum(axis=1, keepdims=True)
        eligible: Ints = np.minimum(
            np.maximum(np.minimum(ceiling, self.available) - taken, 0), room
        )
        if (eligible.sum(axis=1, keepdims=True) <= room).all():
            return taken + eligible
        contenders = in_order(self.between(taken, eligible))
        wins = (np.arange(contenders.shape[1]) < room) & (contenders != VACANT)
        return taken + count_rows(take_rows(self.types, contenders), self.type_count, wins)

    def _by_scanning(self) -> tuple[Ints, Ints, Ints]:
        found = [np.flatnonzero(self.types == kind) for kind in range(self.type_count)]
        row_edges = np.append(self._row_starts, self.types.size)
        edges = np.column_stack([cells.searchsorted(row_edges) for cells in found])
        before = edges[-1].cumsum() - edges[-1]
        return np.concatenate(found), edges[:-1] + before, edges[1:] - edges[:-1]

    def _by_sorting(self) -> tuple[Ints, Ints, Ints]:
        cells = self.types.argsort(axis=1, kind="stable")  # a radix sort, as the codes are narrow
        cells += self._row_starts
        lengths = count_rows(self.types, self.type_count)
        return cells.ravel(), lengths.cumsum().reshape(lengths.shape) - lengths, lengths


def in_order(positions: Ints) -> Ints:
    """Each row sorted, with VACANT last."""
    short = positions.astype(np.uint32)  # where -1 is the largest number, and sorts are fastest
    short.sort(axis=1)
    return short.view(np.int32).astype(np.int64)
