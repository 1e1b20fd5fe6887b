"""The two orders on groups: r-targeting diversity, and priority dominance."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from enum import StrEnum
from fractions import Fraction
from itertools import accumulate
from numbers import Real
from typing import Any

from simdiv.errors import InputError, shown
from simdiv.theory.target import Target
from simdiv.theory.written_target import Counts, TargetLike, align

_Transfer = tuple[int, int, int]
"""The giver's type index, the receiver's, and the amount."""


class Comparison(StrEnum):
    """How diverse one group is, against another."""

    MORE = "more"
    LESS = "less"
    EQUAL = "equal"
    INCOMPARABLE = "incomparable"


def transform(counts: Counts, target: TargetLike) -> tuple[Fraction, ...]:
    """Tʳ(x) = x + ⟨x⟩(u − r), which moves the target to equal representation (Proposition 1).

    counts: the group's members of each type, as a list or by label.
    target: weights in the same form, or "uniform".

    >>> [str(t) for t in transform((4, 1, 1, 0), (5, 3, 3, 1))]
    ['3', '1', '1', '1']
    """
    shares, (group,) = align(target, counts=counts)
    even = Fraction(sum(group), len(group))
    return tuple(even + Fraction(d, shares.denominator) for d in _deviations(group, shares))


def compare(a: Counts, b: Counts, target: TargetLike) -> Comparison:
    """Order two equal-sized groups by r-targeting diversity (Proposition 1).

    a, b: each group's members of each type, as a list or by label. The result is of a against b.
    target: weights in the same form, or "uniform".

    >>> compare((1, 4, 4), (2, 3, 4), "uniform")
    <Comparison.LESS: 'less'>
    """
    _, deviations_a, deviations_b = deviations_of_pair(target, a=a, b=b)
    a_is_as_diverse = _majorizes(deviations_b, deviations_a)
    b_is_as_diverse = _majorizes(deviations_a, deviations_b)
    if a_is_as_diverse:
        return Comparison.EQUAL if b_is_as_diverse else Comparison.MORE
    return Comparison.LESS if b_is_as_diverse else Comparison.INCOMPARABLE


def transfers(
    start: Counts, end: Counts, target: TargetLike
) -> tuple[tuple[Hashable, Hashable, Fraction], ...]:
    """Robin Hood transfers (giver, receiver, amount) that turn start into end (Definition 1).

    start, end: two groups of one size, as counts by type. The second is the more diverse.
    target: weights in the same form, or "uniform".

    >>> transfers((1, 4, 4), (2, 3, 4), "uniform")
    ((1, 0, Fraction(1, 1)),)
    """
    shares, now, final = deviations_of_pair(target, start=start, end=end)
    if not _majorizes(now, final):
        raise InputError("no transfers lead from start to end: end is not as diverse as start")
    moves = list(_level(now, final))  # which changes `now`
    moves.extend(_permute(now, final))
    return tuple(
        (shares.labels[giver], shares.labels[receiver], Fraction(amount, shares.denominator))
        for giver, receiver, amount in moves
    )


def priority_dominates(ranks_a: Iterable[float], ranks_b: Iterable[float]) -> bool:
    """Whether, best against best and so on down, a's member never ranks behind b's. 1 is best.

    ranks_a, ranks_b: the ranks of each group's members, in any order.

    >>> priority_dominates([1, 4], [5, 2])
    True
    """
    a = _sorted_ranks("ranks_a", ranks_a)
    b = _sorted_ranks("ranks_b", ranks_b)
    _check_sizes(len(a), len(b))
    return all(rank_a <= rank_b for rank_a, rank_b in zip(a, b, strict=True))


def deviations_of_pair(target: TargetLike, **pair: Counts) -> tuple[Target, list[int], list[int]]:
    """The deviations of two equal-sized groups, in units of 1 / the target's denominator."""
    shares, (a, b) = align(target, pool=None, **pair)
    _check_sizes(sum(a), sum(b))
    return shares, _deviations(a, shares), _deviations(b, shares)


def _deviations(group: Sequence[int], target: Target) -> list[int]:
    """Each type's count less its entitlement, times the target's denominator."""
    size = sum(group)
    pairs = zip(group, target.numerators[0], strict=True)
    return [count * target.denominator - size * numerator for count, numerator in pairs]


def _majorizes(x: Sequence[int], y: Sequence[int]) -> bool:
    """Whether, for every k, the k largest of x add up to at least the k largest of y."""
    sums_x = accumulate(sorted(x, reverse=True))
    sums_y = accumulate(sorted(y, reverse=True))
    return all(sum_x >= sum_y for sum_x, sum_y in zip(sums_x, sums_y, strict=True))


def _level(now: list[int], final: Sequence[int]) -> Iterator[_Transfer]:
    """Make `now` a permutation of `final`, keeping its order from richest to poorest."""
    order = sorted(range(len(now)), key=lambda i: (now[i], final[i]), reverse=True)
    wanted = dict(zip(order, sorted(final, reverse=True), strict=True))
    givers = []
    for i in order:
        if now[i] > wanted[i]:
            givers.append(i)
        while now[i] < wanted[i]:
            giver = givers[-1]
            amount = min(now[giver] - wanted[giver], wanted[i] - now[i])
            now[giver] -= amount
            now[i] += amount
            if now[giver] == wanted[giver]:
                givers.pop()
            yield giver, i, amount


def _permute(now: list[int], final: Sequence[int]) -> Iterator[_Transfer]:
    """Put each value in its place. A transfer of the whole gap exchanges two deviations."""
    misplaced = defaultdict(set)  # by value: the types that have it, and should not
    for i, value in enumerate(now):
        if value != final[i]:
            misplaced[value].add(i)
    for i, wanted in enumerate(final):
        if now[i] == wanted:
            continue
        misplaced[now[i]].remove(i)
        j = misplaced[wanted].pop()
        if now[i] > wanted:
            yield i, j, now[i] - wanted
        else:
            yield j, i, wanted - now[i]
        now[i], now[j] = now[j], now[i]
        if now[j] != final[j]:
            misplaced[now[j]].add(j)


def _sorted_ranks(name: str, ranks: object) -> list[Any]:
    if isinstance(ranks, Iterable):
        values = list(ranks)
        if all(isinstance(rank, Real) and math.isfinite(rank) for rank in values):
            return sorted(values)
    raise InputError(f"{name}: expected a list of ranks, not {shown(ranks)}")


def _check_sizes(a: int, b: int) -> None:
    if a != b:
        raise InputError(f"groups compare only at one size, and these have {a:,} and {b:,} members")
