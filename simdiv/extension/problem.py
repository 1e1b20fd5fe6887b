"""What a policy sees: one selection problem, or a batch of them."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType

import numpy as np
from attrs import field, frozen

from simdiv.arrays import Array, Bools, Floats, Ints, read_only
from simdiv.errors import InputError
from simdiv.extension.attributes import Attribute, Margin, attributes_of, margins_of
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.theory.frontier_bounds import frontier_bounds
from simdiv.theory.target import Entitlements, Target
from simdiv.theory.target_set import TargetSet


class NoScores(InputError):
    """A policy asked for scores where there are only ranks."""


@frozen(eq=False)
class Problem:
    """What a policy is given: one pool of applicants, some seats to fill, and a target.

    labels: the names of the types.
    seats: how many seats to fill now. The pool may have fewer applicants than this, or none.
    capacity: the size of the group once it is complete, which may take further selections.
    types: each applicant's type, as an index into `labels`.

    Arrays are read-only. Applicants are in priority order, so position 0 is the best. The policy
    returns the positions of at most `seats` of them.
    """

    labels: tuple[str, ...]
    seats: int
    capacity: int
    types: Ints
    _batch: "Batch" = field(repr=False)
    _row: int = field(repr=False)

    @property
    def scores(self) -> Floats:
        """Each applicant's score, as the institution sees it."""
        scores: Floats = self._batch.scores[self._row, : len(self.types)]
        return scores

    @property
    def target(self) -> tuple[Fraction, ...]:
        """The share of the group that each type should have. The shares add up to 1."""
        return self._batch._target.fractions(1, self._row)

    @property
    def entitlements(self) -> tuple[Fraction, ...]:
        """Each type's target share, times the number already seated plus `seats`."""
        group_size = self._batch._sizes.item(self._row)
        return self._batch._target.fractions(group_size, self._row)

    @property
    def available(self) -> Ints:
        """How many applicants of each type are in the pool."""
        available: Ints = self._batch.available[self._row]
        return available

    @property
    def seated(self) -> Ints:
        """How many of each type already have a seat. In a one-off selection, nobody has."""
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
        """This policy's own random generator for this replication. Draw from nothing else."""
        return self._batch.rng(self._row)


# With slots, attrs would drop the docstrings of the cached properties from `help(simdiv.Batch)`.
@frozen(eq=False, kw_only=True, slots=False)
class Batch:
    """What a policy marked `@simdiv.batched` is given: many problems, to be solved together.

    labels: the names of the types.
    seated: (pools, types): how many of each type already have a seat.

    Arrays are read-only, with a row for each pool and applicants in priority order. The policy
    returns a row of at most `seats` positions for each pool, with -1 for a seat left vacant.

    All the pools have the same size and the same seats, unless the policy is marked
    `@simdiv.batched(ragged=True)`. Then `seats`, `size`, `capacity` and `pool_size` are the largest
    of any row, the columns ending in `_each` have every row's own, and `present` tells applicants
    from the filling at the end of a short row.
    """

    labels: tuple[str, ...]
    seated: Ints = field(converter=read_only)
    _seats: int | Ints = field(repr=False)
    """One number for all the pools, or (pools, 1). So is `_capacity`."""
    _capacity: int | Ints = field(repr=False)
    _queues: TypeQueues = field(repr=False)
    _scores: Floats | None = field(repr=False)
    _targets: TargetSet = field(repr=False)
    _pool: Target = field(repr=False)
    """The shares that a "pool" target stands for."""
    _stream: Callable[[int], np.random.Generator] = field(repr=False)
    """Gives a row's random generator."""
    _rngs: dict[int, np.random.Generator] = field(factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        """The number of pools."""
        return len(self.seated)

    # Sizes

    @cached_property
    def seats(self) -> int:
        """How many seats to fill now."""
        return int(np.max(self._seats))

    @cached_property
    def size(self) -> int:
        """The number already seated, plus the seats to fill now. This is the paper's q."""
        return int(self._sizes.max())

    @cached_property
    def capacity(self) -> int:
        """The size of the group once it is complete, which may take further selections."""
        return int(np.max(self._capacity))

    @property
    def pool_size(self) -> int:
        """The number of applicants in a pool."""
        return int(self._queues.types.shape[1])

    @cached_property
    def seats_each(self) -> Ints:
        """(pools, 1): each row's own `seats`."""
        return self._as_column(self._seats)

    @cached_property
    def size_each(self) -> Ints:
        """(pools, 1): each row's own `size`."""
        return self._as_column(self._sizes)

    @cached_property
    def capacity_each(self) -> Ints:
        """(pools, 1): each row's own `capacity`."""
        return self._as_column(self._capacity)

    @cached_property
    def pool_size_each(self) -> Ints:
        """(pools, 1): each row's own `pool_size`."""
        return self._as_column(self._queues.lengths)

    # The applicants

    @cached_property
    def present(self) -> Bools:
        """(pools, applicants): False for the filling of a short row, whose type and score are 0."""
        return read_only(np.arange(self.pool_size) < self._queues.lengths)

    @cached_property
    def types(self) -> Ints:
        """(pools, applicants): each applicant's type, as an index into `labels`."""
        return read_only(self._queues.types)

    @cached_property
    def scores(self) -> Floats:
        """(pools, applicants): each applicant's score, as the institution sees it."""
        if self._scores is None:
            raise NoScores("it needs scores, and these applicants have only ranks, or a lottery")
        return read_only(self._scores)

    @cached_property
    def places(self) -> Ints:
        """(pools, applicants): how many of their own type stand ahead of each applicant."""
        return read_only(self._queues.places)

    @cached_property
    def available(self) -> Ints:
        """(pools, types): how many applicants of each type are in the pool."""
        return read_only(self._queues.available)

    @cached_property
    def attributes(self) -> Mapping[str, Attribute]:
        """The columns that the types are made of, by name."""
        return MappingProxyType(attributes_of(self._targets.attributes, self._queues.types))

    # The target

    @cached_property
    def entitlements(self) -> Floats:
        """(pools, types): each type's target share, times `size`. This is the paper's q·r.

        These are floats, and so are rounded. `problem(row).entitlements` has exact fractions.
        """
        return self._for_every_pool(self._entitlements.values)

    @cached_property
    def entitlement_floors(self) -> Ints:
        """(pools, types): the exact entitlements, rounded down to whole seats."""
        return self._for_every_pool(self._entitlements.floors)

    @cached_property
    def entitlement_ceilings(self) -> Ints:
        """(pools, types): the exact entitlements, rounded up to whole seats."""
        return self._for_every_pool(self._entitlements.ceilings)

    @cached_property
    def remainder_order(self) -> Ints:
        """(pools, types): a sort key that puts the largest remainder first, without rounding.

        An entitlement of 2.75 has the remainder 0.75. Two types have the same key only if their
        remainders are exactly equal.
        """
        return self._for_every_pool(self._entitlements.precedence)

    @cached_property
    def margins(self) -> Mapping[str, Margin]:
        """Each column's target, by name. A plain target is one margin, on the types themselves."""
        margins = margins_of(
            self._targets,
            pool_shares=self._pool,
            available=self._queues.available,
            seats=self._seats,
            seated=self.seated,
        )
        return MappingProxyType(margins)

    def frontier(self) -> tuple[Ints, Ints]:
        """The paper's reserves and quotas: each type's fewest and most in a most diverse group.

        Both are (pools, types), and count the whole group, which includes those already seated.
        """
        reserves, quotas = frontier_bounds(
            self._queues.available, self._seats, self._entitlements, self.seated
        )
        return self.seated + reserves, self.seated + quotas

    # One pool

    def rng(self, row: int) -> np.random.Generator:
        """One pool's own generator, so that its draws do not depend on the rest of the batch."""
        if row not in self._rngs:
            self._rngs[row] = self._stream(row)
        return self._rngs[row]

    def problem(self, row: int) -> Problem:
        """One pool, as a policy that is not batched would be given it."""
        seats, capacity, pool_size = self._dimensions_by_row[row]
        return Problem(self.labels, seats, capacity, self.types[row, :pool_size], self, row)

    # Selecting

    def fill(self, *ceilings: Ints | int) -> Ints:
        """Select by priority under the first ceiling, then the next, until the seats are full.

        A ceiling is the most of each type in the whole group, those seated included. So
        `fill(floors, caps)` fills the floors first, and then the open seats under the caps.
        The result is a row of positions for each pool, which the policy can return.
        """
        taken = np.zeros(self.seated.shape, dtype=np.int64)
        for ceiling in ceilings:
            taken = self._queues.advance(taken, ceiling - self.seated, self._seats)
        return self._queues.between(0, taken)

    def first(self, positions: Ints) -> Ints:
        """Select from the front of each row of `positions`, as many as that pool can seat.

        A single row serves for every pool. The positions of any filling must come last in a row.
        """
        counts = np.minimum(self._seats, self._queues.lengths)  # (pools, 1)
        width = int(counts.max())
        front = np.broadcast_to(positions[..., :width], (len(self), width))
        if counts.min() == width:
            return front
        return np.where(np.arange(width) < counts, front, VACANT)

    @cached_property
    def _entitlements(self) -> Entitlements:
        return self._target.entitlements(self._size_or_sizes)

    @cached_property
    def _target(self) -> Target:
        return self._targets.target(self._pool, self._size_or_sizes)

    @property
    def _size_or_sizes(self) -> int | Ints:
        """One number if every row has the same size, so that a target can reuse its results."""
        return self.size if self._sizes.min() == self.size else self._sizes

    @cached_property
    def _sizes(self) -> Ints:
        """(pools, 1): the number already seated, plus the seats to fill now."""
        sizes: Ints = self.seated.sum(axis=1, keepdims=True) + self._seats
        return sizes

    @cached_property
    def _dimensions_by_row(self) -> list[list[int]]:
        """Each row's seats, capacity and pool size, converted to Python's integers in one go."""
        columns = [self.seats_each, self.capacity_each, self.pool_size_each]
        dimensions: list[list[int]] = np.hstack(columns).tolist()
        return dimensions

    def _as_column(self, values: int | Ints) -> Ints:
        return read_only(np.full((len(self), 1), values))

    def _for_every_pool(self, by_type: Array) -> Array:
        """From (pools or 1, types) to (pools, types)."""
        return read_only(np.broadcast_to(by_type, self.seated.shape))
