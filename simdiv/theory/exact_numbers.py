"""Numbers as people write them, read as exact fractions."""

import functools
import math
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Rational

import numpy as np

from simdiv import limits
from simdiv.errors import InputError, shown

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_WEIGHT = re.compile(rf"\s*({_DECIMAL})\s*(?:/\s*({_DECIMAL})\s*)?(%?)\s*", re.ASCII)
_FLOAT_SLACK = Fraction(1, 10**15)
_SHARE_SLACK = Fraction(2, 100)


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
    if max(weights) < 1 or any(isinstance(text, str) and "%" in text for text in written):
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
    if math.ceil(low) <= high:
        return Fraction(math.ceil(low))
    whole = math.floor(low)
    return whole + 1 / _simplest_between(1 / (high - whole), 1 / (low - whole))


def parse_number(value: object) -> Fraction:
    if isinstance(value, Rational) and not isinstance(value, bool):
        top, bottom = int(value.numerator), int(value.denominator)
        limits.WEIGHT_DIGITS.check(Decimal(max(abs(top), bottom)).adjusted() + 1)
        return Fraction(top, bottom)
    if isinstance(value, float | np.floating) and math.isfinite(value):
        return _meant_by(float(str(value)))  # through text, so that a float32 0.1 is still a tenth
    if isinstance(value, str | Decimal) and (match := _WEIGHT.fullmatch(str(value))):
        if divisor := _decimal(match[2] or "1") * (100 if match[3] else 1):
            return _decimal(match[1]) / divisor
        raise InputError(f"{shown(value)} divides by zero")
    raise InputError(f'{shown(value)} is not a weight; write one like 3, 0.25, "25%" or "5/12"')


@functools.lru_cache(maxsize=4096)
def _meant_by(number: float) -> Fraction:
    limits.WEIGHT_EXPONENT.check(abs(Decimal(repr(number)).adjusted()))
    size = simplest_near(abs(number), _FLOAT_SLACK * Fraction(max(1.0, abs(number))))
    return -size if number < 0 else size


def _decimal(text: str) -> Fraction:
    digits, _, exponent = text.lower().partition("e")
    limits.WEIGHT_DIGITS.check(sum(map(str.isdigit, digits)))
    limits.WEIGHT_EXPONENT.check(abs(float(exponent or 0)))
    return Fraction(Decimal(text))


def parse_amount(written: object) -> int | Fraction:
    """A whole number of seats, or a share of them written as text."""
    if isinstance(written, int | np.integer) and not isinstance(written, bool) and written >= 0:
        return min(int(written), 2**40)
    if isinstance(written, str) and ("%" in written or "/" in written):
        if (share := _share(written)) > 1:
            raise InputError(f"{shown(written)} is more than all the seats")
        return share
    raise InputError(
        f'{shown(written)} is neither a whole number of seats nor a share like "25%" or "1/4"'
    )


def in_seats(amount: int | Fraction, size: int, rounding: Callable[[Fraction], int]) -> int:
    return rounding(amount * size) if isinstance(amount, Fraction) else amount


_share = functools.lru_cache(maxsize=1024)(parse_weight)
