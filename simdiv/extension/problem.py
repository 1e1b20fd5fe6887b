"""What a policy sees: one selection problem, or a batch of them."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType

import numpy as np
from attrs import field, frozen

from simdiv.arrays import Bools, Floats, Ints, read_only
from simdiv.errors import InputError
from simdiv.extension.attributes import Attribute, Margin, attributes_of, margins_of
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.theory.frontier_bounds import frontier_bounds
from simdiv.theory.target import Entitlements, Target
from simdiv.theory.target_set import TargetSet


class NoScores(InputError):
    """A policy asked for scores where there are only ranks."""


@frozen(eq=False, kw_only=True)
class Batch:
    """Many problems with the same seats, for a policy marked `@simdiv.batched`.

    Arrays are read-only, with a row for each pool and applicants in priority order. The policy
    returns a row of at most `seats` positions for each pool, with -1 for a seat left vacant.

    Under `@simdiv.batched(ragged=True)` the rows may differ. Then `seats`, `size`, `capacity` and
    `pool_size` are the largest of any row, the columns ending in `_each` have every row's own, and
    `present` tells applicants from the filling at the end of a short row.
    """

    labels: tuple[str, ...]
    seated: Ints = field(converter=read_only)
    """(pools, types)"""
    _seats: int | Ints = field(repr=False)
    _capacity: int | Ints = field(repr=False)
    _queues: TypeQueues = field(repr=False)
    _scores: Floats | None = field(repr=False)
    _targets: TargetSet = field(repr=False)
    _pool: Target = field(repr=False)
    """What a "pool" target stands for."""
    _stream: Callable[[int], np.random.Generator] = field(repr=False)
    _rngs: dict[int, np.random.Generator] = field(factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.seated)

    @cached_property
    def seats(self) -> int:
        """To fill now."""
        return int(np.max(self._seats))

    @cached_property
    def size(self) -> int:
        """The paper's q: those seated, and the seats to fill now."""
        return int(self._sizes.max())

    @cached_property
    def capacity(self) -> int:
        """The size of the group once it is complete."""
        return int(np.max(self._capacity))

    @property
    def pool_size(self) -> int:
        return int(self._queues.types.shape[1])

    @cached_property
    def seats_each(self) -> Ints:
        """(pools, 1)"""
        return self._column(self._seats)

    @cached_property
    def size_each(self) -> Ints:
        """(pools, 1)"""
        return self._column(self._sizes)

    @cached_property
    def capacity_each(self) -> Ints:
        """(pools, 1)"""
        return self._column(self._capacity)

    @cached_property
    def pool_size_each(self) -> Ints:
        """(pools, 1)"""
        return self._column(self._queues.lengths)

    @cached_property
    def present(self) -> Bools:
        """(pools, applicants): false for the filling, whose type and score are 0."""
        return read_only(np.arange(self.pool_size) < self._queues.lengths)

    @cached_property
    def types(self) -> Ints:
        """(pools, applicants)"""
        return read_only(self._queues.types)

    @cached_property
    def scores(self) -> Floats:
        """(pools, applicants), as the institution sees them."""
        if self._scores is None:
            raise NoScores("it needs scores, and these applicants have only ranks")
        return read_only(self._scores)

    @cached_property
    def places(self) -> Ints:
        """(pools, applicants): how many of their own type stand ahead of each applicant."""
        return read_only(self._queues.places)

    @cached_property
    def available(self) -> Ints:
        """(pools, types)"""
        return read_only(self._queues.available)

    @cached_property
    def entitlements(self) -> Floats:
        """(pools, types): q·r, rounded. `problem(row)` has the exact fractions."""
        return read_only(np.broadcast_to(self._entitlements.values, self.seated.shape))

    @cached_property
    def entitlement_floors(self) -> Ints:
        """(pools, types): ⌊q·r⌋, exactly."""
        return read_only(np.broadcast_to(self._entitlements.floors, self.seated.shape))

    @cached_property
    def entitlement_ceilings(self) -> Ints:
        """(pools, types): ⌈q·r⌉, exactly."""
        return read_only(np.broadcast_to(self._entitlements.ceilings, self.seated.shape))

    @cached_property
    def remainder_order(self) -> Ints:
        """(pools, types): lower where q·r − ⌊q·r⌋ is larger, and equal exactly where it is."""
        return read_only(np.broadcast_to(self._entitlements.precedence, self.seated.shape))

    @cached_property
    def attributes(self) -> Mapping[str, Attribute]:
        """The columns that the types are made of, by name."""
        return MappingProxyType(attributes_of(self._targets.attributes, self._queues.types))

    @cached_property
    def margins(self) -> Mapping[str, Margin]:
        """Each column's target, by name. A plain target is one margin, on the types themselves."""
        counts = self._queues.available, self._seats, self.seated
        return MappingProxyType(margins_of(self._targets, self._pool, *counts))

    def rng(self, row: int) -> np.random.Generator:
        """One pool's own generator, so that its draws do not depend on the rest of the batch."""
        if row not in self._rngs:
            self._rngs[row] = self._stream(row)
        return self._rngs[row]

    def problem(self, row: int) -> "Problem":
        seats, capacity, length = self._shapes[row]
        return Problem(self.labels, seats, capacity, self.types[row, :length], self, row)

    def frontier(self) -> tuple[Ints, Ints]:
        """(pools, types): the paper's reserves and quotas for the whole group."""
        reserves, quotas = frontier_bounds(
            self._queues.available, self._seats, self._entitlements, self.seated
        )
        return self.seated + reserves, self.seated + quotas

    def fill(self, *ceilings: Ints | int) -> Ints:
        """Select by priority under the first ceiling, then the next, until the seats are full.

        A ceiling is the most of each type in the whole group, those seated included. So
        `fill(floors, caps)` fills the floors first, and then the open seats under the caps.
        """
        taken = np.zeros(self.seated.shape, dtype=np.int64)
        for ceiling in ceilings:
            taken = self._queues.advance(taken, ceiling - self.seated, self._seats)
        return self._queues.between(0, taken)

    def first(self, positions: Ints) -> Ints:
        """As many from the front of each row as its pool can seat. Any filling must come last."""
        counts = np.minimum(self._seats, self._queues.lengths)
        width = int(counts.max())
        front = np.broadcast_to(positions[..., :width], (len(self), width))
        return (
            front if counts.min() == width else np.where(np.arange(width) < counts, front, VACANT)
        )

    @cached_property
    def _entitlements(self) -> Entitlements:
        return self._target.entitlements(self._size_or_sizes)

    @cached_property
    def _target(self) -> Target:
        return self._targets.target(self._pool, self._size_or_sizes)

    @property
    def _size_or_sizes(self) -> int | Ints:
        return self.size if self._sizes.min() == self.size else self._sizes

    @cached_property
    def _sizes(self) -> Ints:
        sizes: Ints = self.seated.sum(axis=1, keepdims=True) + self._seats
        return sizes

    @cached_property
    def _shapes(self) -> list[list[int]]:
        columns = self.seats_each, self.capacity_each, self.pool_size_each
        shapes: list[list[int]] = np.hstack(columns).tolist()
        return shapes

    def _column(self, values: int | Ints) -> Ints:
        return read_only(np.full((len(self), 1), values))


@frozen(eq=False)
class Problem:
    """One selection. Arrays are read-only and in priority order: position 0 is the best."""

    labels: tuple[str, ...]
    seats: int
    """To fill now."""
    capacity: int
    """The size of the group once it is complete."""
    types: Ints
    """Each applicant's index into `labels`."""
    _batch: Batch = field(repr=False)
    _row: int = field(repr=False)

    @property
    def scores(self) -> Floats:
        """As the institution sees them."""
        scores: Floats = self._batch.scores[self._row, : len(self.types)]
        return scores

    @property
    def target(self) -> tuple[Fraction, ...]:
        return self._batch._target.fractions(1, self._row)

    @property
    def entitlements(self) -> tuple[Fraction, ...]:
        """For the whole group: those seated, and the seats to fill now."""
        return self._batch._target.fractions(self._batch._sizes.item(self._row), self._row)

    @property
    def available(self) -> Ints:
        available: Ints = self._batch.available[self._row]
        return available

    @property
    def seated(self) -> Ints:
        seated: Ints = self._batch.seated[self._row]
        return seated

    @property
    def attributes(self) -> Mapping[str, Attribute]:
        """The columns that the types are made of, by name."""
        return attributes_of(self._batch._targets.attributes, self.types)

    @property
    def margins(self) -> Mapping[str, Margin]:
        """Each column's target, by name. A plain target is one margin, on the types themselves."""
        return {name: margin._row(self._row) for name, margin in self._batch.margins.items()}

    @property
    def rng(self) -> np.random.Generator:
        """This policy's own generator for this replication."""
        return self._batch.rng(self._row)
