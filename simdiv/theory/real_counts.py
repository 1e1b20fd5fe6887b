"""Counts that may be any real numbers, such as a policy's mean number selected of each type.

The paper defines its order on all real vectors, including those with negative entries.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Rational, Real
from typing import Any, TypeAlias

from attrs import frozen

from simdiv.errors import ErrorCollector, InputError, at, shown
from simdiv.theory.exact_numbers import parse_number
from simdiv.theory.targets import Target
from simdiv.theory.written_target import ByLabel, in_target_order, parse_target, read_by_label

_Number: TypeAlias = float | Fraction | Decimal
RealCounts: TypeAlias = Mapping[Any, _Number] | Iterable[_Number]

_RELATIVE_TOLERANCE = Fraction(1, 10**12)
"""Far above the rounding in a mean, and far below one person in a million replications."""
_TINY_FLOAT = 1e-50
"""`parse_number` reads floats far larger than this as 0, but refuses the very smallest."""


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
