"""Weighted sums of columns, in which sums that are equal on paper are equal."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from simdiv.common.arrays import Array, Floats
from simdiv.errors import InputError
from simdiv.theory.exact_numbers import as_written

_MOST_PLACES = 9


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
