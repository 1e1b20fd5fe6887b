"""The target r, held exactly, and the entitlements q·r that follow from it."""

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from attrs import field, frozen

from simdiv.arrays import Array, Floats, Ints


class Entitlements(NamedTuple):
    """q·r, in the form that exact array arithmetic needs. Axes: (pools or 1, types)."""

    floors: Ints
    ceilings: Ints
    precedence: Ints
    """Lower where the remainder q·r − ⌊q·r⌋ is larger; equal exactly where remainders are."""
    values: Floats


@frozen(eq=False, slots=False)
class Target:
    """Shares over one denominator: a single row for every pool, or a row for each."""

    labels: tuple[Hashable, ...]
    numerators: Array  # (pools or 1, types); Python integers when there is a single row
    denominator: int
    _memo: dict[tuple[object, ...], Any] = field(factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, labels: Sequence[Hashable], weights: Sequence[Fraction | int]) -> "Target":
        """Normalise nonnegative weights, of which at least one is positive."""
        scale = math.lcm(*(weight.denominator for weight in weights))
        numerators = [weight.numerator * (scale // weight.denominator) for weight in weights]
        return cls(tuple(labels), np.array([numerators], dtype=object), sum(numerators))

    @classmethod
    def of_pools(cls, labels: Sequence[Hashable], available: Ints) -> "Target":
        """Each pool's own shares. The pools are of one size."""
        return cls(tuple(labels), available, int(available[0].sum()))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(map(str, self.labels))

    def rows(self, which: slice | Array) -> "Target":
        if len(self.numerators) == 1:
            return self
        return Target(self.labels, self.numerators[which], self.denominator)

    def fractions(self, size: int = 1, row: int = 0) -> tuple[Fraction, ...]:
        """The shares, or with `size` the entitlements in a group of that size."""
        row = min(row, len(self.numerators) - 1)
        if ("fractions", size, row) not in self._memo:
            self._memo["fractions", size, row] = tuple(
                Fraction(size * top, self.denominator) for top in self.numerators[row].tolist()
            )
        fractions: tuple[Fraction, ...] = self._memo["fractions", size, row]
        return fractions

    def entitlements(self, size: int) -> Entitlements:
        if ("entitlements", size) not in self._memo:
            scaled = self.numerators * size
            floors, precedence = scaled // self.denominator, -(scaled % self.denominator)
            if scaled.dtype == object:
                precedence = np.unique(precedence, return_inverse=True)[1].reshape(scaled.shape)
            self._memo["entitlements", size] = Entitlements(
                floors.astype(integer_type(size)),
                (-(-scaled // self.denominator)).astype(integer_type(size)),
                precedence,
                (scaled / self.denominator).astype(float),
            )
        entitlements: Entitlements = self._memo["entitlements", size]
        return entitlements


def integer_type(seats: int) -> type:
    """Machine integers, while no sum over all the types can overflow them."""
    return np.int64 if seats < 2**46 else object
