"""Numbers as people write them, read as exact fractions."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Rational

import numpy as np
from attrs import frozen

from simdiv.common import limits
from simdiv.common.arrays import Array, Floats
from simdiv.common.values import NO_COLUMN_HERE, Roundable, names_a_column
from simdiv.errors import InputError, note, shown

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_WEIGHT = re.compile(
    rf"\s*(?P<top>{_DECIMAL})\s*(?:/\s*(?P<bottom>{_DECIMAL})\s*)?(?P<percent>%?)\s*", re.ASCII
)
_FLOAT_SLACK = Fraction(1, 10**15)
"""How far a float may be from the fraction that was meant: relatively, if the float is above 1."""
_SHARE_SLACK = Fraction(2, 100)
"""How far from 100% rounded shares may add up."""

Rounding = Callable[[Fraction], int]

_MOST_SEATS = 2**40
"""More than any group has, and small enough for machine integers."""
_ENDS_IN_A_WORD = re.compile(r"(.*[\d%])\s*([^\W\d][^\d%]*)")

_MOST_PLACES = 9


def parse_weight(value: object) -> Fraction:
    """One nonnegative weight.

    >>> [str(parse_weight(w)) for w in ("25%", "5/12", 5 / 12, 1 - 0.7)]
    ['1/4', '5/12', '5/12', '3/10']
    """
    weight = parse_number(value)
    if weight < 0:
        raise InputError(f"{shown(value)} is negative; a weight is 0 or more")
    return weight


def check_shares(written: Sequence[object], weights: Sequence[Fraction]) -> None:
    """Refuse weights that look like shares but do not add up, for one is probably missing."""
    if not any(weights):
        raise InputError("at least one weight must be above 0")
    has_percent = any(isinstance(text, str) and "%" in text for text in written)
    if has_percent or max(weights) < 1:
        total = math.fsum(weights)
        if abs(total - 1) > _SHARE_SLACK + 1e-12:
            raise InputError(f"the shares add up to {100 * total:.6g}% ({total:.6g}), not 100%")


def as_written(number: float) -> Fraction:
    """The decimal that a float prints as, so that 0.1 + 0.2 ties with 0.3."""
    return Fraction(Decimal(repr(float(number))))


def simplest_near(number: float, slack: Fraction) -> Fraction:
    """The fraction with the smallest denominator within `slack` of a nonnegative number."""
    exact = Fraction(number)
    if abs(exact - round(exact)) <= slack:
        return Fraction(round(exact))
    return _simplest_between(exact - slack, exact + slack)


def _simplest_between(low: Fraction, high: Fraction) -> Fraction:
    """The fraction with the smallest denominator from `low` to `high`, by continued fractions."""
    if math.ceil(low) <= high:
        return Fraction(math.ceil(low))
    whole = math.floor(low)
    return whole + 1 / _simplest_between(1 / (high - whole), 1 / (low - whole))


def parse_number(value: object) -> Fraction:
    """One number of either sign: an integer, a fraction, a float, or text like "25%" or "5/12"."""
    if isinstance(value, Rational) and not isinstance(value, bool):
        numerator = int(value.numerator)
        denominator = int(value.denominator)
        digit_count = Decimal(max(abs(numerator), denominator)).adjusted() + 1
        limits.WEIGHT_DIGITS.check(digit_count)
        return Fraction(numerator, denominator)
    if isinstance(value, float | np.floating) and math.isfinite(value):
        return _meant_by(float(str(value)))  # through text, so that a float32 0.1 is still a tenth

    match = _WEIGHT.fullmatch(str(value)) if isinstance(value, str | Decimal) else None
    if not match:
        raise InputError(f'{shown(value)} is not a weight; write one like 3, 0.25, "25%" or "5/12"')
    divisor = _parse_decimal(match["bottom"] or "1")
    if match["percent"]:
        divisor *= 100
    if not divisor:
        raise InputError(f"{shown(value)} divides by zero")
    return _parse_decimal(match["top"]) / divisor


@functools.lru_cache(maxsize=4096)
def _meant_by(number: float) -> Fraction:
    """The simplest fraction that could have given this float, such as 1/3 for 0.333…"""
    exponent = Decimal(repr(number)).adjusted()
    limits.WEIGHT_EXPONENT.check(abs(exponent))
    slack = _FLOAT_SLACK * Fraction(max(1.0, abs(number)))
    magnitude = simplest_near(abs(number), slack)
    return -magnitude if number < 0 else magnitude


def _parse_decimal(text: str) -> Fraction:
    digits, _, exponent = text.lower().partition("e")
    limits.WEIGHT_DIGITS.check(sum(map(str.isdigit, digits)))
    limits.WEIGHT_EXPONENT.check(abs(float(exponent or 0)))
    return Fraction(Decimal(text))


# An amount of seats: a whole number, or a share that has to be rounded


def _to_nearest(seats: Fraction) -> int:
    """A half goes up, as it does in a statute. Python's `round` would take 2.5 to 2."""
    return math.floor(seats + Fraction(1, 2))


ROUNDINGS: dict[str, Rounding] = {"up": math.ceil, "down": math.floor, "nearest": _to_nearest}


@frozen
class Share:
    """A share of some seats."""

    fraction: Fraction
    rounding: Rounding | None = None
    """As the user asked. Otherwise it is rounded as is usual for the setting."""


Amount = int | Share


def parse_amount(written: object) -> Amount:
    """A whole number of seats, or a share of them written as text."""
    if isinstance(written, Roundable):
        written = written.rounded()
    if isinstance(written, int | np.integer) and not isinstance(written, bool) and written >= 0:
        return min(int(written), _MOST_SEATS)
    if isinstance(written, str) and ("%" in written or "/" in written):
        return _parse_share(written)
    if names_a_column(written):
        raise InputError(NO_COLUMN_HERE)
    raise InputError(
        f'{shown(written)} is neither a whole number of seats nor a share like "25%" or "1/4"'
    )


@functools.lru_cache(maxsize=1024)
def _parse_share(text: str) -> Share:
    """Cached, since a policy reads its options again in every call."""
    number, rounding = text, None
    if parts := _ENDS_IN_A_WORD.fullmatch(text.strip()):
        number, rounding = parts[1], ROUNDINGS.get(parts[2].lower())
        if rounding is None:
            raise InputError(f'{shown(text)}: a share may end in "up", "down" or "nearest"')
    fraction = parse_weight(number)
    if fraction > 1:
        raise InputError(f"{shown(text)} is more than all the seats")
    return Share(fraction, rounding)


def in_seats(amount: Amount, size: int, usual_rounding: Rounding) -> int:
    """An amount as a number of seats in a group of this size.

    >>> [in_seats(parse_amount(text), 10, math.floor) for text in ("25%", "21% up", "1/4 nearest")]
    [2, 3, 3]
    """
    if isinstance(amount, Share):
        return (amount.rounding or usual_rounding)(amount.fraction * size)
    return amount


def note_if_it_rounds_to_nothing(minimum: Amount, size: int, place: str) -> None:
    """The note leaves out the size, so that a market can give it once for many institutions."""
    if not isinstance(minimum, Share) or not minimum.fraction or not size:
        return
    if in_seats(minimum, size, math.floor) == 0:
        note(
            f"{place}: {float(100 * minimum.fraction):.6g}% is rounded down to no seat at all. "
            'To round a share up, write it as in "15% up"'
        )


# Weighted sums of columns, in which sums that are equal on paper are equal


def weighted_sum(columns: Sequence[Floats], weights: Sequence[Fraction]) -> Floats:
    """Each row's weighted sum: exact for the numbers as they print, and then rounded once.

    >>> weighted_sum([np.array([0.1, 0.3]), np.array([0.2, 0.0])], [Fraction(1), Fraction(1)])
    array([0.3, 0.3])
    """
    whole_columns = []
    factors = []
    for column, weight in zip(columns, weights, strict=True):
        whole_column, scale = _as_whole_numbers(np.nan_to_num(column))
        whole_columns.append(whole_column)
        factors.append(weight / scale)

    # Over a common denominator, the whole sum is one of integers.
    denominator = math.lcm(*(factor.denominator for factor in factors))
    multipliers = [int(factor * denominator) for factor in factors]
    terms = list(zip(whole_columns, multipliers, strict=True))
    largest = sum(
        int(np.abs(whole).max(initial=1)) * abs(multiplier) for whole, multiplier in terms
    )
    dtype = np.int64 if max(largest, denominator) < 2**53 else object
    total = sum(whole.astype(dtype) * multiplier for whole, multiplier in terms if multiplier)
    try:
        sums = np.asarray(total / denominator, dtype=float)
    except OverflowError:
        raise InputError("a weighted sum is too large to hold") from None
    return np.where(np.isnan(columns).any(axis=0), np.nan, sums)


def _as_whole_numbers(values: Floats) -> tuple[Array, int]:
    """The values as whole numbers, and the scale that they were multiplied by."""
    # Most columns have a few decimal places, and then machine integers will do.
    for places in range(_MOST_PLACES + 1):
        scale = 10**places
        if np.abs(values).max(initial=0) >= 1e15 / scale:
            break
        scaled = np.round(values * scale)
        if np.array_equal(scaled / scale, values):
            return scaled.astype(np.int64), scale

    distinct, index_of_value = np.unique(values, return_inverse=True)
    fractions = [as_written(value) for value in distinct.tolist()]
    scale = math.lcm(*{fraction.denominator for fraction in fractions})
    wholes = [fraction.numerator * (scale // fraction.denominator) for fraction in fractions]
    return np.array(wholes, dtype=object)[index_of_value], scale
