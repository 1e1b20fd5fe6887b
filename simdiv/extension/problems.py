"""What a policy sees: one selection problem, or a batch of them."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property

import numpy as np
from attrs import field, frozen

from simdiv.arrays import Floats, Ints, sealed
from simdiv.errors import InputError
from simdiv.extension.queues import Queues
from simdiv.theory.bounds import frontier_bounds
from simdiv.theory.target import Entitlements, Target


class NoScores(InputError):
    """A policy asked for scores where there are only ranks."""


@frozen(eq=False, kw_only=True)
class Batch:
    """Many problems with the same seats, for a policy marked `@simdiv.batched`.

    Arrays are read-only, with a row for each pool and applicants in priority order. The policy
    returns a row of at most `seats` positions for each pool, with -1 for a seat left vacant.
    """

    labels: tuple[str, ...]
    seats: int
    """To fill now."""
    capacity: int
    """The size of the group once it is complete."""
    seated: Ints = field(converter=sealed)
    """(pools, types)"""
    _queues: Queues = field(repr=False)
    _scores: Floats | None = field(repr=False)
    _target: Target = field(repr=False)
    _stream: Callable[[int], np.random.Generator] = field(repr=False)
    _rngs: dict[int, np.random.Generator] = field(factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.seated)

    @property
    def pool_size(self) -> int:
        return int(self._queues.codes.shape[1])

    @cached_property
    def types(self) -> Ints:
        """(pools, applicants)"""
        return sealed(self._queues.codes)

    @cached_property
    def scores(self) -> Floats:
        """(pools, applicants), as the institution sees them."""
        if self._scores is None:
            raise NoScores("it needs scores, and these applicants have only ranks")
        return sealed(self._scores)

    @cached_property
    def places(self) -> Ints:
        """(pools, applicants): how many of their own type stand ahead of each applicant."""
        return sealed(self._queues.places)

    @cached_property
    def available(self) -> Ints:
        """(pools, types)"""
        return sealed(self._queues.available)

    @cached_property
    def size(self) -> int:
        """The paper's q: those seated, and the seats to fill now."""
        return int(self.seated[0].sum()) + self.seats

    @cached_property
    def entitlements(self) -> Floats:
        """(pools, types): q·r, rounded. `problem(row)` has the exact fractions."""
        return sealed(np.broadcast_to(self._entitlements.values, self.seated.shape))

    @cached_property
    def entitlement_floors(self) -> Ints:
        """(pools, types): ⌊q·r⌋, exactly."""
        return sealed(np.broadcast_to(self._entitlements.floors, self.seated.shape))

    @cached_property
    def entitlement_ceilings(self) -> Ints:
        """(pools, types): ⌈q·r⌉, exactly."""
        return sealed(np.broadcast_to(self._entitlements.ceilings, self.seated.shape))

    @cached_property
    def remainder_order(self) -> Ints:
        """(pools, types): lower where q·r − ⌊q·r⌋ is larger, and equal exactly where it is."""
        return sealed(np.broadcast_to(self._entitlements.precedence, self.seated.shape))

    def rng(self, row: int) -> np.random.Generator:
        """One pool's own generator, so that its draws do not depend on the rest of the batch."""
        if row not in self._rngs:
            self._rngs[row] = self._stream(row)
        return self._rngs[row]

    def problem(self, row: int) -> "Problem":
        return Problem(self.labels, self.seats, self.capacity, self.types[row], self, row)

    def frontier(self) -> tuple[Ints, Ints]:
        """(pools, types): the paper's reserves and quotas for the whole group."""
        reserves, quotas = frontier_bounds(
            self._queues.available, self.seats, self._entitlements, self.seated
        )
        return self.seated + reserves, self.seated + quotas

    def fill(self, *ceilings: Ints | int) -> Ints:
        """Select by priority under the first ceiling, then the next, until the seats are full.

        A ceiling is the most of each type in the whole group, those seated included. So
        `fill(floors, caps)` fills the floors first, and then the open seats under the caps.
        """
        taken = np.zeros(self.seated.shape, dtype=np.int64)
        for ceiling in ceilings:
            taken = self._queues.advance(taken, ceiling - self.seated, self.seats)
        return self._queues.between(0, taken)

    @property
    def _entitlements(self) -> Entitlements:
        return self._target.entitlements(self.size)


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
        scores: Floats = self._batch.scores[self._row]
        return scores

    @property
    def target(self) -> tuple[Fraction, ...]:
        return self._batch._target.fractions(1, self._row)

    @property
    def entitlements(self) -> tuple[Fraction, ...]:
        """For the whole group: those seated, and the seats to fill now."""
        return self._batch._target.fractions(self._batch.size, self._row)

    @property
    def available(self) -> Ints:
        available: Ints = self._batch.available[self._row]
        return available

    @property
    def seated(self) -> Ints:
        seated: Ints = self._batch.seated[self._row]
        return seated

    @property
    def rng(self) -> np.random.Generator:
        """This policy's own generator for this replication."""
        return self._batch.rng(self._row)
