"""The budget set, its r-diversity frontier, and the way from one to the other."""

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from attrs import field, frozen

from simdiv import limits
from simdiv.arrays import Ints
from simdiv.errors import InputError, at, counted, shown
from simdiv.theory.frontier_bounds import frontier_bounds
from simdiv.theory.target import Target, integer_type
from simdiv.theory.written_target import Counts, TargetLike, align, whole_number

if TYPE_CHECKING:
    import pandas as pd


@frozen
class Frontier:
    """The most diverse groups: all that fill the seats between reserves and quotas (Lemma 1)."""

    labels: tuple[Hashable, ...]
    reserves: tuple[int, ...]
    quotas: tuple[int, ...]
    open_seats: int
    _available: tuple[int, ...] = field(repr=False)
    _target: Target = field(repr=False, eq=False)

    @property
    def size(self) -> int:
        """How many groups there are. It can be far too large for `len`."""
        return math.comb(sum(self.quotas) - sum(self.reserves), self.open_seats)

    def __contains__(self, counts: Counts) -> bool:
        _, (group,) = align(dict.fromkeys(self.labels, 1), counts=counts)
        return sum(group) == self._seats and all(
            low <= count <= high
            for low, count, high in zip(self.reserves, group, self.quotas, strict=True)
        )

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        contested = [i for i, quota in enumerate(self.quotas) if quota > self.reserves[i]]
        for winners in map(set, itertools.combinations(contested, self.open_seats)):
            yield tuple(reserve + (i in winners) for i, reserve in enumerate(self.reserves))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each type."""
        import pandas as pd

        return pd.DataFrame(
            {
                "type": self.labels,
                "available": self._available,
                "entitlement": self._target.entitlements(self._seats).values[0],
                "reserve": self.reserves,
                "quota": self.quotas,
            }
        )

    @property
    def _seats(self) -> int:
        return sum(self.reserves) + self.open_seats

    def _repr_html_(self) -> str:
        return f"<p>{caption(self)}</p>{self.to_frame().to_html(index=False, max_rows=60)}"


def caption(best: Frontier) -> str:
    groups = counted(best.size, "group")
    if best.size >= 10**15:
        groups = f"about 10^{math.log10(best.size):.0f} groups"
    return f"{counted(best._seats, 'seat')}, {best.open_seats:,} open: {groups} on the frontier"


def frontier(available: Counts, seats: int, target: TargetLike) -> Frontier:
    """The r-diversity frontier F(x, q), found without enumerating anything.

    available: the applicants of each type, as a list or by label.
    seats: how many to select.
    target: weights in the same form, "uniform", or "pool".

    >>> best = frontier((4, 2, 1, 1), 6, ("5/12", "1/4", "1/4", "1/12"))
    >>> best.reserves, best.quotas, best.size
    ((2, 1, 1, 0), (3, 2, 1, 1), 3)
    """
    shares, (pool,) = align(target, pool="available", available=available)
    return _frontier(pool, _fillable(seats, pool), shares)


def budget_set(available: Counts, seats: int) -> Iterator[tuple[int, ...]]:
    """Every way to fill the seats from those available: B(x, q), lazily.

    available: the applicants of each type, as a list or by label.
    seats: how many to select.

    >>> list(budget_set((2, 1), 2))
    [(2, 0), (1, 1)]
    """
    _, (pool,) = align("uniform", available=available)
    return _fillings(pool, _fillable(seats, pool))


def improve(
    counts: Counts, available: Counts, target: TargetLike
) -> tuple[tuple[Hashable, Hashable], ...]:
    """The fewest swaps (giver, receiver) to the frontier, each a strict gain (Proposition 4).

    counts: the group's members of each type, as a list or by label.
    available: the applicants of each type, members included.
    target: weights in the same form, "uniform", or "pool".

    >>> improve({"a": 3, "b": 0}, {"a": 3, "b": 2}, "uniform")
    (('a', 'b'),)
    """
    shares, (pool, group) = align(target, pool="available", available=available, counts=counts)
    for label, count, supply in zip(shares.labels, group, pool, strict=True):
        if count > supply:
            raise InputError(f"counts: {count} of type {shown(label)}, but {supply} are available")
    targets = _nearest(group, _frontier(pool, sum(group), shares))
    gaps = list(zip(shares.labels, group, targets, strict=True))
    limits.SWAPS.check(sum(max(have - want, 0) for _, have, want in gaps))
    givers = (label for label, have, want in gaps for _ in range(have - want))
    receivers = (label for label, have, want in gaps for _ in range(want - have))
    return tuple(zip(givers, receivers, strict=True))


def _fillable(seats: object, pool: Sequence[int]) -> int:
    with at("seats"):
        number = whole_number(seats, least=1)
        if number > sum(pool):
            raise InputError(f"{number:,} cannot be filled from {counted(sum(pool), 'applicant')}")
    return number


def _frontier(pool: tuple[int, ...], seats: int, target: Target) -> Frontier:
    supply: Ints = np.array([[min(count, seats) for count in pool]], dtype=integer_type(seats))
    bounds = frontier_bounds(supply, seats, target.entitlements(seats))
    reserves, quotas = (tuple(bound[0].tolist()) for bound in bounds)
    return Frontier(target.labels, reserves, quotas, seats - sum(reserves), pool, target)


def _nearest(group: Sequence[int], best: Frontier) -> list[int]:
    box = list(zip(best.reserves, best.quotas, strict=True))
    targets = [min(max(count, low), high) for count, (low, high) in zip(group, box, strict=True)]
    spare = sum(group) - sum(targets)
    for i, (low, high) in enumerate(box):
        step = min(max(spare, low - targets[i]), high - targets[i])
        targets[i] += step
        spare -= step
    return targets


def _fillings(pool: Sequence[int], seats: int) -> Iterator[tuple[int, ...]]:
    """In descending lexicographic order, without recursion, as there may be thousands of types."""
    counts, start, left = [0] * len(pool), 0, seats
    while True:
        for i in range(start, len(pool)):
            counts[i] = min(pool[i], left)
            left -= counts[i]
        yield tuple(counts)
        room = 0
        for i in reversed(range(len(pool))):
            if counts[i] and room > left:
                counts[i] -= 1
                start, left = i + 1, left + 1
                break
            room, left = room + pool[i], left + counts[i]
        else:
            return
