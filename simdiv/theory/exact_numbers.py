"""Numbers as people write them, read as exact fractions."""

import functools
import math
import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Rational

import numpy as np

from simdiv.common import limits
from simdiv.errors import InputError, shown

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_WEIGHT = re.compile(
    rf"\s*(?P<top>{_DECIMAL})\s*(?:/\s*(?P<bottom>{_DECIMAL})\s*)?(?P<percent>%?)\s*", re.ASCII
)
_FLOAT_SLACK = Fraction(1, 10**15)
"""How far a float may be from the fraction that was meant: relatively, if the float is above 1."""
_SHARE_SLACK = Fraction(2, 100)
"""How far from 100% rounded shares may add up."""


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
