"""The budget set, its r-diversity frontier, and the way from one to the other."""

import itertools
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from attrs import field, frozen

from simdiv.common import limits
from simdiv.common.arrays import Ints
from simdiv.errors import InputError, at, counted, shown
from simdiv.theory.frontier_bounds import frontier_bounds
from simdiv.theory.targets import Target, integer_type
from simdiv.theory.written_target import Counts, TargetLike, align, whole_number

if TYPE_CHECKING:
    import pandas as pd


@frozen
class Frontier:
    """The most diverse groups that a pool allows. `simdiv.frontier` returns it.

    A group is a count for each type. The groups on the frontier are exactly those that fill the
    seats, and in which each type has at least its reserve and at most its quota (Lemma 1).

    Loop over a frontier to get each group as a tuple of counts, in the order of `labels`. Write
    `counts in best` to ask whether a group is on the frontier `best`.

    Attributes
    ----------
    labels
        The names of the types. If neither the pool nor the target named them, they are 0, 1, 2
        and so on.
    reserves
        For each type, the fewest members that it has in any group on the frontier. This is the
        paper's L.
    quotas
        For each type, the most members that it has in any group on the frontier. This is the
        paper's U. A type's quota is either its reserve or one more.
    open_seats
        How many seats are left once every reserve is filled.

    Examples
    --------
    >>> import simdiv
    >>> best = simdiv.frontier({"a": 5, "b": 5}, seats=3, target="uniform")
    >>> list(best)
    [(2, 1), (1, 2)]
    >>> {"a": 3, "b": 0} in best
    False
    """

    labels: tuple[Hashable, ...]
    reserves: tuple[int, ...]
    quotas: tuple[int, ...]
    open_seats: int
    _available: tuple[int, ...] = field(repr=False)
    _target: Target = field(repr=False, eq=False)

    @property
    def size(self) -> int:
        """How many groups are on the frontier. The number can be far too large for `len`."""
        return math.comb(sum(self.quotas) - sum(self.reserves), self.open_seats)

    def __contains__(self, counts: Counts) -> bool:
        """Whether the group with these counts, given as a list or by label, is on the frontier."""
        _, (group,) = align(dict.fromkeys(self.labels, 1), counts=counts)
        if sum(group) != self._seats:
            return False
        return all(
            reserve <= count <= quota
            for reserve, count, quota in zip(self.reserves, group, self.quotas, strict=True)
        )

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        # No quota is more than 1 above its reserve, so each open seat goes to a different type.
        """Each group on the frontier, as a tuple of counts in the order of `labels`."""
        contested = [i for i, quota in enumerate(self.quotas) if quota > self.reserves[i]]
        for winners in itertools.combinations(contested, self.open_seats):
            counts = list(self.reserves)
            for type_index in winners:
                counts[type_index] += 1
            yield tuple(counts)

    def to_frame(self) -> "pd.DataFrame":
        """Lay the frontier out as a table, with a row for each type.

        Returns
        -------
        pandas.DataFrame
            The columns are `type`, `available`, `entitlement`, `reserve` and `quota`. A type's
            entitlement is the seats times its share in the target.
        """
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
    """Find the most diverse ways to fill some seats from a pool of applicants.

    The paper calls them the r-diversity frontier F(x, q), for a pool x, q seats and a target r.
    A group is on the frontier if no other way to fill the seats is strictly more diverse. The
    groups on it are all equally diverse (Proposition 3), and each is strictly more diverse than
    any group that is not on it (Proposition 4).

    The frontier is described by a reserve and a quota for each type (Lemma 1). These are found
    without listing the groups, so a million seats take no longer than ten.

    Parameters
    ----------
    available : mapping or sequence
        How many applicants there are of each type, such as `{"a": 4, "b": 2}` or `(4, 2)`.
    seats
        How many applicants to select. It must be at least 1.
    target : mapping, sequence or str
        The share of the group that each type should have. Give a weight for each type, such as
        `{"a": 3, "b": 1}` or `("3/4", "1/4")`. Or give "uniform" for equal shares, or "pool" for
        the shares in `available`.

    Returns
    -------
    Frontier
        The reserves and the quotas. Loop over the frontier to get the groups themselves. The types
        are in the target's order, or in that of `available` if the target does not name them.

    Raises
    ------
    InputError
        If there are more seats than applicants, or a type that has applicants is not in the target.

    Examples
    --------
    The target would give type b three of the six seats, but only one of them applied. The other
    two types share the five seats that are left, as evenly as they can.

    >>> import simdiv
    >>> available = {"a": 4, "b": 1, "c": 4}
    >>> best = simdiv.frontier(available, seats=6, target={"a": "25%", "b": "50%", "c": "25%"})
    >>> best.reserves, best.quotas, best.open_seats
    ((2, 1, 2), (3, 1, 3), 1)
    >>> list(best)
    [(3, 1, 2), (2, 1, 3)]
    """
    shares, (pool,) = align(target, pool="available", available=available)
    return _frontier(pool, _fillable(seats, pool), shares)


def budget_set(available: Counts, seats: int) -> Iterator[tuple[int, ...]]:
    """Go through every way to fill some seats from a pool of applicants.

    This is the paper's budget set B(x, q), for a pool x and q seats (Section 4). It holds every
    list of counts y that adds up to q, and in which 0 ≤ yᵢ ≤ xᵢ for each type i.

    Parameters
    ----------
    available : mapping or sequence
        How many applicants there are of each type, such as `{"a": 4, "b": 2}` or `(4, 2)`.
    seats
        How many applicants to select. It must be at least 1.

    Returns
    -------
    iterator of tuple of int
        Each group, as a count for each type in the order of `available`. There can be very many
        groups, so each is made only when you ask for it.

    Raises
    ------
    InputError
        If there are more seats than applicants.

    Examples
    --------
    >>> import simdiv
    >>> list(simdiv.budget_set({"a": 2, "b": 1}, seats=2))
    [(2, 0), (1, 1)]
    """
    _, (pool,) = align("uniform", available=available)
    return _fillings(pool, _fillable(seats, pool))


def improve(
    counts: Counts, available: Counts, target: TargetLike
) -> tuple[tuple[Hashable, Hashable], ...]:
    """Find the fewest swaps that make a group as diverse as its pool allows.

    A swap replaces a member of one type with an applicant of another type. If a group is not on
    the frontier, some swap makes it strictly more diverse (Proposition 4). Each of the swaps that
    this function returns does so, and the last one reaches the frontier.

    Parameters
    ----------
    counts : mapping or sequence
        How many members of each type the group has, such as `{"a": 3, "b": 0}` or `(3, 0)`.
    available : mapping or sequence
        How many applicants there are of each type, the group's members included.
    target : mapping, sequence or str
        The share of the group that each type should have. Give a weight for each type, such as
        `{"a": 3, "b": 1}` or `("3/4", "1/4")`. Or give "uniform" for equal shares, or "pool" for
        the shares in `available`.

    Returns
    -------
    tuple of (giver, receiver)
        A pair for each swap, of the type that gives up a seat and the type that receives it. Types
        are given by label, or by position from 0 if they have no labels. The tuple is empty if the
        group is on the frontier already.

    Raises
    ------
    InputError
        If the group has more members of some type than are available.

    Examples
    --------
    Type a holds all four seats. Two of them must go to type b.

    >>> import simdiv
    >>> simdiv.improve({"a": 4, "b": 0}, available={"a": 5, "b": 3}, target="uniform")
    (('a', 'b'), ('a', 'b'))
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
