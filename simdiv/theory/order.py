"""The two orders on groups: r-targeting diversity, and priority dominance."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from decimal import Context, Decimal
from enum import StrEnum
from fractions import Fraction
from itertools import accumulate, pairwise
from numbers import Rational, Real
from typing import Any, TypeAlias

from attrs import frozen

from simdiv.errors import ErrorCollector, InputError, at, shown
from simdiv.theory.numbers import parse_number
from simdiv.theory.targets import Target
from simdiv.theory.written_target import (
    ByLabel,
    TargetLike,
    in_target_order,
    parse_target,
    read_by_label,
)

_Number: TypeAlias = float | Fraction | Decimal
RealCounts: TypeAlias = Mapping[Any, _Number] | Iterable[_Number]

_RELATIVE_TOLERANCE = Fraction(1, 10**12)
"""Far above the rounding in a mean, and far below one person in a million replications."""
_TINY_FLOAT = 1e-50
"""`parse_number` reads floats far larger than this as 0, but refuses the very smallest."""

_FEWEST_DIGITS_SHOWN = 10

_Transfer = tuple[int, int, int]
"""The giver's type index, the receiver's, and the amount."""


@frozen
class RealGroups:
    """Some groups' exact counts, in the order of their target."""

    target: Target
    counts: Sequence[tuple[Fraction, ...]]
    """For each group."""
    tolerance: Fraction
    """The largest difference that is put down to the rounding of floats. It is 0 without any."""


def read_real_groups(target: object, **groups: object) -> RealGroups:
    """Read a target and some groups, and match them by label. Messages use the groups' names."""
    with at("target"):
        written_target = parse_target(target)
    has_rounding = False
    parsed = {}
    for name, group in groups.items():
        with at(name):
            written = read_by_label(group, "a count for each type")
            parsed[name] = ByLabel(written.labels, _exact_counts(written))
        has_rounding |= any(map(_may_be_rounded, written.values))

    exact_target, counts = in_target_order(written_target, parsed)
    fractions = [tuple(map(Fraction, group)) for group in counts]
    tolerance = _tolerance(fractions) if has_rounding else Fraction(0)
    return RealGroups(exact_target, fractions, tolerance)


def _exact_counts(written: ByLabel) -> list[Fraction]:
    errors = ErrorCollector()
    counts = []
    for position, value in enumerate(written.values):
        place = f".{written.labels[position]}" if written.labels else f"[{position}]"
        with errors.at(place):
            counts.append(_exact_count(value))
    errors.report()
    return counts


def _exact_count(value: Any) -> Fraction:
    """One count. A float with a fractional part is read as it would be in a target."""
    if not isinstance(value, Real | Decimal) or isinstance(value, bool):
        raise InputError(f"{shown(value)} is not a number")
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    number: Any = value
    is_finite = value.is_finite() if isinstance(value, Decimal) else math.isfinite(value)
    if not is_finite:
        raise InputError(f"{shown(value)} is not a finite number")
    if number == int(number):
        return Fraction(int(number))
    if not isinstance(value, Decimal) and abs(float(value)) < _TINY_FLOAT:
        return Fraction(0)
    return parse_number(value)


def _may_be_rounded(count: Any) -> bool:
    """Whether a count is a float with a fractional part. Every other count is taken as exact."""
    return not isinstance(count, Rational | Decimal) and bool(count != int(count))


def _tolerance(groups: Sequence[Sequence[Fraction]]) -> Fraction:
    """It grows with the size of the groups, in which a negative count adds to the size too."""
    largest_size = max(sum(map(abs, group)) for group in groups)
    return _RELATIVE_TOLERANCE * max(largest_size, 1)


# Two groups of one size, and the Lorenz curves by which they are compared


@frozen(kw_only=True)
class GroupPair:
    """The deviations of two groups of one size.

    So that all arithmetic is exact and fast, every amount is a whole number of small units.
    """

    target: Target
    units_per_person: int
    first: Sequence[int]
    """The first group's deviations, by type. They add up to exactly 0."""
    second: Sequence[int]
    tolerance: int
    """The largest difference that is put down to the rounding of floats. It is 0 without any."""
    has_equal_totals: bool
    """Whether the groups' totals are exactly equal, and not only to within the tolerance."""

    def is_as_diverse(self, deviations: Sequence[int], other: Sequence[int]) -> bool:
        """Whether one Lorenz curve is nowhere below the other by more than the tolerance."""
        heights = zip(lorenz_curve(deviations), lorenz_curve(other), strict=True)
        return all(height >= other_height - self.tolerance for height, other_height in heights)


def read_pair(target: object, **pair: object) -> GroupPair:
    """Read a target and two groups, which must be of one size. Messages use the groups' names."""
    groups = read_real_groups(target, **pair)
    first, second = groups.counts
    check_sizes(sum(first), sum(second), groups.tolerance)

    scale = math.lcm(*(count.denominator for count in (*first, *second)))
    units_per_person = scale * groups.target.denominator
    return GroupPair(
        target=groups.target,
        units_per_person=units_per_person,
        first=_deviations(first, groups.target, scale),
        second=_deviations(second, groups.target, scale),
        tolerance=math.floor(groups.tolerance * units_per_person),
        has_equal_totals=sum(first) == sum(second),
    )


def lorenz_curve(deviations: Sequence[int]) -> list[int]:
    """The sum of the k lowest deviations, for each k from 0 to the number of types."""
    return list(accumulate(sorted(deviations), initial=0))


def check_sizes(a: Fraction | int, b: Fraction | int, tolerance: Fraction | int = 0) -> None:
    """Refuse two groups whose sizes are further apart than the tolerance."""
    if -tolerance <= a - b <= tolerance:
        return
    digits = _FEWEST_DIGITS_SHOWN
    while _as_decimal(a, digits) == _as_decimal(b, digits):
        digits += 1
    sizes = f"{_as_decimal(a, digits)} and {_as_decimal(b, digits)}"
    raise InputError(f"groups compare only at one size, and these have {sizes} members")


def _as_decimal(size: Fraction | int, digits: int) -> str:
    """A whole number in full, and any other to so many significant digits."""
    if size.denominator == 1:
        return f"{size.numerator:,}"
    context = Context(prec=digits)
    rounded = context.divide(size.numerator, size.denominator)
    return f"{context.normalize(rounded):,f}"


def _deviations(group: Sequence[Fraction], target: Target, scale: int) -> list[int]:
    """Each type's count less its entitlement, times `scale` and the target's denominator."""
    counts = [count.numerator * (scale // count.denominator) for count in group]
    size = sum(counts)
    pairs = zip(counts, target.numerators[0], strict=True)
    return [count * target.denominator - size * numerator for count, numerator in pairs]


# The orders


class Comparison(StrEnum):
    """How diverse one group is, compared with another. `simdiv.compare` returns it.

    Each value equals its name in lower case, so you can write `result == "more"`.

    Attributes
    ----------
    MORE
        The first group is strictly more diverse than the second.
    LESS
        The first group is strictly less diverse than the second.
    EQUAL
        The two groups are equally diverse, though their counts may differ.
    INCOMPARABLE
        Neither group is at least as diverse as the other. Some indices of diversity favour the
        first group, and others favour the second.
    """

    MORE = "more"
    LESS = "less"
    EQUAL = "equal"
    INCOMPARABLE = "incomparable"


def transform(counts: RealCounts, target: TargetLike) -> tuple[Fraction, ...]:
    """Restate a group's counts so that being on target means having equal counts.

    This is the paper's Tʳ(x) = x + ⟨x⟩(u − r), where x is the counts, ⟨x⟩ is their sum, r is the
    target's shares and u is equal shares. One group is at least as diverse as another exactly when
    the other's transform majorizes its own (Proposition 1), which is to say that the other's
    transformed counts are at least as unequal.

    Parameters
    ----------
    counts : mapping or sequence
        How many members of each type the group has, such as `{"a": 6, "b": 2}` or `(6, 2)`.
        The counts may be any real numbers, as in `simdiv.compare`.
    target : mapping, sequence or str
        The share of the group that each type should have. Give a weight for each type, such as
        `{"a": 3, "b": 1}` or `("3/4", "1/4")`, or give "uniform" for equal shares.

    Returns
    -------
    tuple of Fraction
        An exact number for each type, which may be negative. The numbers add up to the size of the
        group. They are in the target's order, or in that of `counts` if the target names no types.

    Examples
    --------
    Under a target of 3 to 1, a group of 6 and 2 is exactly on target. A group of 8 and 0 has two
    people too many of the first type, and two too few of the second.

    >>> import simdiv
    >>> [float(count) for count in simdiv.transform((6, 2), target=(3, 1))]
    [4.0, 4.0]
    >>> [float(count) for count in simdiv.transform((8, 0), target=(3, 1))]
    [6.0, 2.0]
    """
    groups = read_real_groups(target, counts=counts)
    (group,) = groups.counts
    size = sum(group)
    even_share = Fraction(1, len(group))
    pairs = zip(group, groups.target.fractions(), strict=True)
    return tuple(count + size * (even_share - share) for count, share in pairs)


def compare(a: RealCounts, b: RealCounts, target: TargetLike) -> Comparison:
    """Say which of two groups of the same size is the more diverse, given a target.

    A type's *deviation* is its count, less the count that the target would give it. Group a is at
    least as diverse as group b if b can be turned into a by Robin Hood transfers, which move
    people from types of higher deviation to types of lower deviation (Definitions 1 and 2).
    Equivalently, for every k, the k largest deviations in a add up to no more than the k largest
    in b (Proposition 1). Some pairs of groups cannot be ranked in this way.

    The counts may be any finite real numbers, such as a policy's mean counts, and may be negative.
    Whole numbers, Fractions and Decimals are compared exactly. A float is read as the simplest
    fraction that could have given it, as in a target. If any count is a float with a fractional
    part, two sums count as equal when they differ by at most 10⁻¹² times the size of the groups.
    That holds for the totals, and for the sums of deviations above. The size is here the larger
    sum of the counts' absolute values, and at least 1.

    Parameters
    ----------
    a : mapping or sequence
        How many members of each type the first group has, such as `{"x": 2, "y": 3}` or `(2, 3)`.
    b : mapping or sequence
        How many members of each type the second group has.
    target : mapping, sequence or str
        The share of the group that each type should have. Give a weight for each type, such as
        `{"a": 3, "b": 1}` or `("3/4", "1/4")`, or give "uniform" for equal shares.

    Returns
    -------
    Comparison
        How diverse `a` is, compared with `b`. It equals one of the texts "more", "less", "equal"
        and "incomparable".

    Raises
    ------
    InputError
        If the groups differ in size, or a count is NaN or infinite.

    See Also
    --------
    plot_lorenz : Draw the comparison.

    Examples
    --------
    Which group is the more diverse depends on the target.

    >>> import simdiv
    >>> print(simdiv.compare((2, 3, 4), (1, 4, 4), target="uniform"))
    more
    >>> print(simdiv.compare((2, 3, 4), (1, 4, 4), target=(1, 4, 4)))
    less
    >>> print(simdiv.compare((4, 1, 1), (3, 3, 0), target="uniform"))
    incomparable

    Counts need not be whole.

    >>> print(simdiv.compare((2.5, 3.25, 3.25), (1.5, 3.25, 4.25), target="uniform"))
    more
    """
    return compare_pair(read_pair(target, a=a, b=b))


def compare_pair(pair: GroupPair) -> Comparison:
    """How diverse the first group of a pair is, compared with the second."""
    a_is_as_diverse = pair.is_as_diverse(pair.first, pair.second)
    b_is_as_diverse = pair.is_as_diverse(pair.second, pair.first)
    if a_is_as_diverse:
        return Comparison.EQUAL if b_is_as_diverse else Comparison.MORE
    return Comparison.LESS if b_is_as_diverse else Comparison.INCOMPARABLE


def transfers(
    start: RealCounts, end: RealCounts, target: TargetLike
) -> tuple[tuple[Hashable, Hashable, Fraction], ...]:
    """Find Robin Hood transfers that turn one group into another that is at least as diverse.

    A type's *deviation* is its count, less the count that the target would give it. A Robin Hood
    transfer moves some amount from a type of higher deviation to a type of lower deviation, and
    the amount is at most the gap between the two deviations (Definition 1). That such transfers
    lead from `start` to `end` is what it means for `end` to be at least as diverse (Definition 2).

    The counts may be any real numbers. There are transfers exactly when `compare(end, start,
    target)` is "more" or "equal". They lead exactly to `end`, unless `simdiv.compare` had to allow
    for the rounding of floats. In that case they lead to `end` to within that rounding.

    Parameters
    ----------
    start : mapping or sequence
        How many members of each type the group has at first, such as `{"a": 1, "b": 5}`.
    end : mapping or sequence
        How many members of each type the group has after the transfers.
    target : mapping, sequence or str
        The share of the group that each type should have. Give a weight for each type, such as
        `{"a": 3, "b": 1}` or `("3/4", "1/4")`, or give "uniform" for equal shares.

    Returns
    -------
    tuple of (giver, receiver, amount)
        The transfers, in the order in which to make them. The giver and the receiver are types,
        given by label, or by position from 0 if they have no labels. The amount is an exact
        `Fraction`, and need not be a whole number of people.

    Raises
    ------
    InputError
        If the groups differ in size, or `end` is not at least as diverse as `start`.

    See Also
    --------
    improve : Find swaps of whole people that lead to the most diverse group.

    Examples
    --------
    >>> import simdiv
    >>> simdiv.transfers({"low": 1, "high": 5}, {"low": 3, "high": 3}, target="uniform")
    (('high', 'low', Fraction(2, 1)),)
    """
    pair = read_pair(target, start=start, end=end)
    if not pair.is_as_diverse(pair.second, pair.first):
        raise InputError("no transfers lead from start to end: end is not as diverse as start")
    final = _nearest_reachable(pair.first, pair.second)
    now = list(pair.first)
    moves = list(_level(now, final))  # which changes `now`
    moves.extend(_permute(now, final))

    is_exact = pair.has_equal_totals and final == list(pair.second)
    if not is_exact:
        moves = list(_without_rounding_noise(moves, pair.first, pair.tolerance))
    labels = pair.target.labels
    return tuple(
        (labels[giver], labels[receiver], Fraction(amount, pair.units_per_person))
        for giver, receiver, amount in moves
    )


def priority_dominates(ranks_a: Iterable[float], ranks_b: Iterable[float]) -> bool:
    """Say whether one group is at least as high in priority as another, member for member.

    Sort each group from its best member to its worst. Group a *priority dominates* group b if, for
    every k, the k-th member of a ranks no worse than the k-th member of b. So a group dominates
    itself. This is the comparison of merit in the paper's Proposition 5.

    Parameters
    ----------
    ranks_a
        The ranks of the first group's members, in any order. Rank 1 is the best.
    ranks_b
        The ranks of the second group's members, in any order.

    Returns
    -------
    bool
        True if the first group priority dominates the second.

    Raises
    ------
    InputError
        If the groups differ in size.

    Examples
    --------
    Rank 1 beats rank 2, and rank 4 beats rank 5.

    >>> import simdiv
    >>> simdiv.priority_dominates([1, 4], [2, 5])
    True

    It can be that neither group dominates the other.

    >>> simdiv.priority_dominates([1, 4], [2, 3]), simdiv.priority_dominates([2, 3], [1, 4])
    (False, False)
    """
    a = _sorted_ranks("ranks_a", ranks_a)
    b = _sorted_ranks("ranks_b", ranks_b)
    check_sizes(len(a), len(b))
    return all(rank_a <= rank_b for rank_a, rank_b in zip(a, b, strict=True))


def _nearest_reachable(start: Sequence[int], end: Sequence[int]) -> list[int]:
    """The deviations `end`, corrected wherever rounding has put their curve below that of `start`.

    The higher of two Lorenz curves is a Lorenz curve too, and its steps are the deviations.
    """
    heights = map(max, lorenz_curve(start), lorenz_curve(end))
    steps = [after - before for before, after in pairwise(heights)]
    lowest_first = sorted(range(len(end)), key=lambda i: end[i])
    step_of_type = dict(zip(lowest_first, steps, strict=True))
    return [step_of_type[i] for i in range(len(end))]


def _without_rounding_noise(
    moves: Iterable[_Transfer], start: Sequence[int], tolerance: int
) -> Iterator[_Transfer]:
    """Leave out the transfers that are no more than rounding, and keep the others legal."""
    now = list(start)
    for giver, receiver, planned_amount in moves:
        amount = min(planned_amount, now[giver] - now[receiver])
        if amount > tolerance:
            now[giver] -= amount
            now[receiver] += amount
            yield giver, receiver, amount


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
