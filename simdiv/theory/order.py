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

_Move = tuple[int, int, int]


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
    _, left, right = deviations_of_pair(target, a=a, b=b)
    if _majorizes(right, left):
        return Comparison.EQUAL if _majorizes(left, right) else Comparison.MORE
    return Comparison.LESS if _majorizes(left, right) else Comparison.INCOMPARABLE


def transfers(
    start: Counts, end: Counts, target: TargetLike
) -> tuple[tuple[Hashable, Hashable, Fraction], ...]:
    """Robin Hood transfers (giver, receiver, amount) that turn start into end (Definition 1).

    start, end: two groups of one size, as counts by type. The second is the more diverse.
    target: weights in the same form, or "uniform".

    >>> transfers((1, 4, 4), (2, 3, 4), "uniform")
    ((1, 0, Fraction(1, 1)),)
    """
    shares, now, targets = deviations_of_pair(target, start=start, end=end)
    if not _majorizes(now, targets):
        raise InputError("no transfers lead from start to end: end is not as diverse as start")
    moves = [*_level(now, targets), *_permute(now, targets)]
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
    a, b = _sorted_ranks("ranks_a", ranks_a), _sorted_ranks("ranks_b", ranks_b)
    _check_sizes(len(a), len(b))
    return all(ours <= theirs for ours, theirs in zip(a, b, strict=True))


def deviations_of_pair(target: TargetLike, **pair: Counts) -> tuple[Target, list[int], list[int]]:
    """The deviations of two equal-sized groups, in units of 1 / the target's denominator."""
    shares, (a, b) = align(target, pool=None, **pair)
    _check_sizes(sum(a), sum(b))
    return shares, _deviations(a, shares), _deviations(b, shares)


def _deviations(group: Sequence[int], target: Target) -> list[int]:
    size = sum(group)
    pairs = zip(group, target.numerators[0], strict=True)
    return [count * target.denominator - size * share for count, share in pairs]


def _majorizes(x: Sequence[int], y: Sequence[int]) -> bool:
    tops = (accumulate(sorted(values, reverse=True)) for values in (x, y))
    return all(ours >= theirs for ours, theirs in zip(*tops, strict=True))


def _level(now: list[int], targets: Sequence[int]) -> Iterator[_Move]:
    """Make `now` a permutation of `targets`, keeping its order from richest to poorest."""
    order = sorted(range(len(now)), key=lambda i: (now[i], targets[i]), reverse=True)
    wanted = dict(zip(order, sorted(targets, reverse=True), strict=True))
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


def _permute(now: list[int], targets: Sequence[int]) -> Iterator[_Move]:
    """Put each value in its place. A transfer of the whole gap exchanges two deviations."""
    misplaced = defaultdict(set)
    for i, value in enumerate(now):
        if value != targets[i]:
            misplaced[value].add(i)
    for i, value in enumerate(targets):
        if now[i] != value:
            misplaced[now[i]].remove(i)
            j = misplaced[value].pop()
            yield (i, j, now[i] - value) if now[i] > value else (j, i, value - now[i])
            now[i], now[j] = now[j], now[i]
            if now[j] != targets[j]:
                misplaced[now[j]].add(j)


def _sorted_ranks(name: str, ranks: Any) -> list[Any]:
    values = list(ranks) if isinstance(ranks, Iterable) else [None]
    if not all(isinstance(rank, Real) and math.isfinite(rank) for rank in values):
        raise InputError(f"{name}: expected a list of ranks, not {shown(ranks)}")
    return sorted(values)


def _check_sizes(a: int, b: int) -> None:
    if a != b:
        raise InputError(f"groups compare only at one size, and these have {a:,} and {b:,} members")
