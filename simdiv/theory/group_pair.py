"""Two groups of one size, and the Lorenz curves by which they are compared."""

import math
from collections.abc import Sequence
from decimal import Context
from fractions import Fraction
from itertools import accumulate

from attrs import frozen

from simdiv.errors import InputError
from simdiv.theory.real_counts import read_real_groups
from simdiv.theory.targets import Target

_FEWEST_DIGITS_SHOWN = 10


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
