"""Each type's applicants, best first, for many pools at once.

Most policies only decide how many of each type to take. With the queues built once and shared,
the rest of their work is proportional to the seats, not to the applicants.
"""

from functools import cached_property

import numpy as np

from simdiv.arrays import Ints, count_rows, read_only, take_rows

VACANT = -1


class Queues:
    def __init__(self, types: Ints, kinds: int) -> None:
        self.types = read_only(types)  # (pools, applicants), in priority order
        self.kinds = kinds

    @cached_property
    def available(self) -> Ints:
        return read_only(count_rows(self.types, self.kinds))

    @cached_property
    def places(self) -> Ints:
        """How many of their own type stand ahead of each applicant."""
        pools, size = self.types.shape
        places = np.empty(pools * size, dtype=np.int64)
        flat = self._positions + np.arange(pools)[:, None] * size
        places[flat.ravel()] = np.arange(pools * size) - self._starts.repeat(self.available.ravel())
        return read_only(places.reshape(pools, size))

    def between(self, start: Ints | int, lengths: Ints) -> Ints:
        """`lengths` positions from each queue, after its first `start`. Rows end in VACANT."""
        runs, totals = lengths.ravel(), lengths.sum(axis=1)
        first = (self._starts.reshape(lengths.shape) + start).ravel()
        cells: Ints = (first - (runs.cumsum() - runs)).repeat(runs)
        cells += np.arange(len(cells))
        positions, width = self._positions.take(cells, mode="clip"), int(totals.max())
        if len(positions) == len(totals) * width:
            return positions.reshape(len(totals), width)
        padded = np.full((len(totals), width), VACANT)
        padded[np.arange(width) < totals[:, None]] = positions
        return padded

    def advance(self, taken: Ints, ceiling: Ints, seats: int) -> Ints:
        """Go on by priority, passing over types at their ceiling, until `seats` are taken."""
        room = seats - taken.sum(axis=1, keepdims=True)
        eligible: Ints = np.minimum(
            np.maximum(np.minimum(ceiling, self.available) - taken, 0), room
        )
        if (eligible.sum(axis=1, keepdims=True) <= room).all():
            return taken + eligible
        contenders = in_order(self.between(taken, eligible))
        wins = (np.arange(contenders.shape[1]) < room) & (contenders != VACANT)
        winners = np.where(wins, take_rows(self.types, contenders), self.kinds)
        return taken + count_rows(winners, self.kinds + 1)[:, :-1]

    @cached_property
    def _positions(self) -> Ints:
        narrow = self.types.astype(np.uint8 if self.kinds <= 256 else np.uint16)
        return narrow.argsort(axis=1, kind="stable")  # a radix sort, for these widths

    @cached_property
    def _starts(self) -> Ints:
        sizes: Ints = self.available.ravel()
        return np.cumsum(sizes) - sizes


def in_order(positions: Ints) -> Ints:
    """Each row sorted, with VACANT last."""
    narrow = positions.astype(np.uint32)  # where -1 is the largest number, and sorts are fastest
    narrow.sort(axis=1)
    return narrow.view(np.int32).astype(np.int64)
