"""Weighted sums of columns, in which sums that are equal on paper are equal."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from simdiv.arrays import Array, Floats
from simdiv.errors import InputError
from simdiv.theory.exact_numbers import as_written

_MOST_PLACES = 9


def weighted_sum(columns: Sequence[Floats], weights: Sequence[Fraction]) -> Floats:
    """Each is the exact sum of the numbers as they print, rounded once.

    >>> weighted_sum([np.array([0.1, 0.3]), np.array([0.2, 0.0])], [Fraction(1), Fraction(1)])
    array([0.3, 0.3])
    """
    wholes, units = zip(*(_whole(np.nan_to_num(column)) for column in columns), strict=True)
    factors = [weight / unit for weight, unit in zip(weights, units, strict=True)]
    bottom = math.lcm(*(factor.denominator for factor in factors))
    terms = [(whole, int(factor * bottom)) for whole, factor in zip(wholes, factors, strict=True)]
    largest = sum(int(np.abs(whole).max(initial=1)) * abs(top) for whole, top in terms)
    kind = np.int64 if max(largest, bottom) < 2**53 else object
    total = sum(whole.astype(kind) * top if top else 0 for whole, top in terms)
    try:
        sums = np.asarray(total / bottom, dtype=float)
    except OverflowError:
        raise InputError("a weighted sum is too large to hold") from None
    return np.where(np.isnan(columns).any(axis=0), np.nan, sums)


def _whole(values: Floats) -> tuple[Array, int]:
    """As whole numbers, and what they were multiplied by."""
    for unit in (10**places for places in range(_MOST_PLACES + 1)):
        if np.abs(values).max(initial=0) >= 1e15 / unit:
            break
        if np.array_equal((scaled := np.round(values * unit)) / unit, values):
            return scaled.astype(np.int64), unit
    distinct, codes = np.unique(values, return_inverse=True)
    exact = list(map(as_written, distinct.tolist()))
    unit = math.lcm(*{value.denominator for value in exact})
    tops = [value.numerator * (unit // value.denominator) for value in exact]
    return np.array(tops, dtype=object)[codes], unit
