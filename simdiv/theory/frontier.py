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
        if sum(group) != self._seats:
            return False
        return all(
            reserve <= count <= quota
            for reserve, count, quota in zip(self.reserves, group, self.quotas, strict=True)
        )

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        # No quota is more than 1 above its reserve, so each open seat goes to a different type.
        contested = [i for i, quota in enumerate(self.quotas) if quota > self.reserves[i]]
        for winners in itertools.combinations(contested, self.open_seats):
            counts = list(self.reserves)
            for type_index in winners:
                counts[type_index] += 1
            yield tuple(counts)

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
    """The frontier in a line, such as "6 seats, 2 open: 3 groups on the frontier"."""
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
    nearest = _nearest_on_frontier(group, _frontier(pool, sum(group), shares))
    surpluses = [count - wanted for count, wanted in zip(group, nearest, strict=True)]
    limits.SWAPS.check(sum(surplus for surplus in surpluses if surplus > 0))

    givers: list[Hashable] = []
    receivers: list[Hashable] = []
    for label, surplus in zip(shares.labels, surpluses, strict=True):
        if surplus > 0:
            givers.extend(itertools.repeat(label, surplus))
        else:
            receivers.extend(itertools.repeat(label, -surplus))
    return tuple(zip(givers, receivers, strict=True))


def _fillable(seats: object, pool: Sequence[int]) -> int:
    """The seats as a whole number, refused if there are fewer applicants."""
    with at("seats"):
        number = whole_number(seats, least=1)
        if number > sum(pool):
            raise InputError(f"{number:,} cannot be filled from {counted(sum(pool), 'applicant')}")
    return number


def _frontier(pool: tuple[int, ...], seats: int, target: Target) -> Frontier:
    supply: Ints = np.array([[min(count, seats) for count in pool]], dtype=integer_type(seats))
    reserve_rows, quota_rows = frontier_bounds(supply, seats, target.entitlements(seats))
    reserves = tuple(reserve_rows[0].tolist())
    quotas = tuple(quota_rows[0].tolist())
    open_seats = seats - sum(reserves)
    return Frontier(target.labels, reserves, quotas, open_seats, available=pool, target=target)


def _nearest_on_frontier(group: Sequence[int], best: Frontier) -> list[int]:
    """A group on the frontier that is the fewest swaps away from this one."""
    bounds = list(zip(best.reserves, best.quotas, strict=True))
    counts = [
        min(max(count, reserve), quota)
        for count, (reserve, quota) in zip(group, bounds, strict=True)
    ]
    # That may have changed the group's size. The first types that have room make up for it.
    missing = sum(group) - sum(counts)
    for i, (reserve, quota) in enumerate(bounds):
        change = min(max(missing, reserve - counts[i]), quota - counts[i])
        counts[i] += change
        missing -= change
    return counts


def _fillings(pool: Sequence[int], seats: int) -> Iterator[tuple[int, ...]]:
    """Every way to fill the seats, in descending lexicographic order.

    It does without recursion, as there may be thousands of types.
    """
    counts = [0] * len(pool)
    first_to_fill = 0
    seats_left = seats
    while True:
        for i in range(first_to_fill, len(pool)):
            counts[i] = min(pool[i], seats_left)
            seats_left -= counts[i]
        yield tuple(counts)

        # Find the last type that can pass a seat on to the types after it.
        available_after = 0
        for i in reversed(range(len(pool))):
            if counts[i] and available_after > seats_left:
                counts[i] -= 1
                seats_left += 1
                first_to_fill = i + 1
                break
            available_after += pool[i]
            seats_left += counts[i]
        else:
            return
