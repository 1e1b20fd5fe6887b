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
    """Shares as whole weights over their sum: a single row for every pool, or a row for each."""

    labels: tuple[Hashable, ...]
    numerators: Array  # (pools or 1, types); `of` makes them Python integers, which cannot overflow
    _memo: dict[tuple[object, ...], Any] = field(factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, labels: Sequence[Hashable], weights: Sequence[Fraction | int]) -> "Target":
        """Normalise nonnegative weights, of which at least one is positive."""
        scale = math.lcm(*(weight.denominator for weight in weights))
        numerators = [weight.numerator * (scale // weight.denominator) for weight in weights]
        return cls(tuple(labels), np.array([numerators], dtype=object))

    @classmethod
    def stacked(cls, targets: Sequence["Target"]) -> "Target":
        """One target with the rows of all these. If they are one object, its row serves all."""
        if all(target is targets[0] for target in targets):
            return targets[0]
        return cls(targets[0].labels, np.concatenate([target.numerators for target in targets]))

    @classmethod
    def by_row(
        cls, labels: Sequence[Hashable], rows: Sequence[Sequence[Fraction | int]]
    ) -> "Target":
        """Like `of`, for many rows of weights, of which most are repeats."""
        distinct = {row: cls.of(labels, row).numerators for row in set(map(tuple, rows))}
        numerators = np.concatenate([distinct[tuple(row)] for row in rows])
        is_small = numerators.max() < 2**20  # so that no group's size can overflow them
        return cls(tuple(labels), numerators.astype(np.int64) if is_small else numerators)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The labels as text."""
        return tuple(map(str, self.labels))

    @cached_property
    def denominator(self) -> int:
        """The sum of the weights, for a target with a single row."""
        return int(self.numerators[0].sum())

    def rows(self, which: slice | Array) -> "Target":
        """The target of some of the pools."""
        return self if len(self.numerators) == 1 else Target(self.labels, self.numerators[which])

    def fractions(self, size: int = 1, row: int = 0) -> tuple[Fraction, ...]:
        """The shares, or with `size` the entitlements in a group of that size."""
        row = min(row, len(self.numerators) - 1)
        key = ("fractions", size, row)
        if key not in self._memo:
            weights = self.numerators[row].tolist()
            total = sum(weights)
            self._memo[key] = tuple(Fraction(size * weight, total) for weight in weights)
        fractions: tuple[Fraction, ...] = self._memo[key]
        return fractions

    def entitlements(self, size: int | Ints) -> Entitlements:
        """Each type's exact share of a group of this size, or of a column of sizes."""
        if isinstance(size, np.ndarray):
            return _entitlements(self.numerators, size, int(size.max()))
        key = ("entitlements", size)
        if key not in self._memo:
            self._memo[key] = _entitlements(self.numerators, size, size)
        entitlements: Entitlements = self._memo[key]
        return entitlements


def _entitlements(numerators: Array, size: int | Ints, largest_size: int) -> Entitlements:
    denominators = numerators.sum(axis=1, keepdims=True)
    # Many rows are worth machine integers, as long as a float still holds every product exactly.
    has_many_rows = len(numerators) > 1 or isinstance(size, np.ndarray)
    if has_many_rows and int(denominators.max(initial=0)) * max(largest_size, 1) < 2**53:
        numerators = numerators.astype(np.int64)
        denominators = denominators.astype(np.int64)

    scaled = numerators * size
    floors = scaled // denominators
    ceilings = -(-scaled // denominators)
    precedence = -(scaled % denominators)
    if scaled.dtype == object:  # remainders may be huge, and only their order matters
        _, ranks = np.unique(precedence, return_inverse=True)
        precedence = ranks.reshape(scaled.shape)
    return Entitlements(
        floors=floors.astype(integer_type(largest_size)),
        ceilings=ceilings.astype(integer_type(largest_size)),
        precedence=precedence,
        values=(scaled / denominators).astype(float),
    )


def integer_type(seats: int) -> type:
    """The dtype for counts: machine integers, while no sum over all the types can overflow."""
    return np.int64 if seats < 2**46 else object
