"""What a group is held against: one target on its types, or a target for each of their columns."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from attrs import frozen

from simdiv.arrays import Array, Ints
from simdiv.theory.exact_numbers import in_seats
from simdiv.theory.frontier_bounds import frontier_bounds
from simdiv.theory.target import Target

Amount = int | Fraction
"""A number of seats, or a share of them."""


@frozen(eq=False)
class Column:
    """A way of sorting types into categories."""

    name: str
    labels: tuple[str, ...]
    of_types: Ints | None = None
    """Each type's category, unless the categories are the types."""

    def of(self, types: Array) -> Array:
        return types if self.of_types is None else self.of_types[types]

    def totals(self, by_type: Array) -> Array:
        """From (pools, types) to (pools, categories)."""
        if self.of_types is None:
            return by_type
        totals = np.zeros((len(self.labels), len(by_type)), dtype=by_type.dtype)
        np.add.at(totals, self.of_types, by_type.T)
        return totals.T.copy()

    def after(self, first: "Column") -> "Column":
        """The same categories, of the types that `first` sorts into ours."""
        if first.of_types is None:
            return self
        return Column(self.name, self.labels, self.of(first.of_types))


class CategoryBounds(NamedTuple):
    """The fewest and the most of each category in a whole group. Axes: (pools, categories)."""

    target: Target
    reserves: Ints
    quotas: Ints


@frozen(eq=False)
class ColumnTarget:
    """Weights or bounds for one column. With neither, its target is the pool's shares."""

    column: Column
    weights: Target | None = None
    bounds: Sequence[tuple[Amount, Amount]] | None = None

    def target(self, pool: Target, size: int | Ints) -> Target:
        """Under bounds, entitlements are their midpoints, scaled to the size of the group."""
        if self.bounds:
            sums = np.add(*self.in_seats(size))
            return Target(self.column.labels, sums + ~np.any(sums, axis=1, keepdims=True))
        if self.weights or self.column.of_types is None:
            return self.weights or pool
        return Target(self.column.labels, self.column.totals(pool.numerators))

    def limits(
        self, pool: Target, available: Ints, seats: int | Ints, seated: Ints
    ) -> CategoryBounds:
        """Under weights, they are the column's own frontier. Counts are by category."""
        sizes = seated.sum(axis=1, keepdims=True) + seats
        size = int(sizes[0, 0]) if (sizes == sizes[0]).all() else sizes
        target = self.target(pool, size)
        if self.bounds:
            low, high = (np.broadcast_to(each, available.shape) for each in self.in_seats(size))
            return CategoryBounds(target, low, high)
        low, high = frontier_bounds(available, seats, target.entitlements(size), seated)
        return CategoryBounds(target, seated + low, seated + high)

    def in_seats(self, size: int | Ints) -> tuple[Ints, Ints]:
        """Floors round down and caps up. No floor is above its cap, nor a cap above the size."""
        sizes, rows = np.unique(np.ravel(size), return_inverse=True)
        table = [
            [
                (in_seats(low, q, math.floor), min(in_seats(high, q, math.ceil), q))
                for low, high in self.bounds or ()
            ]
            for q in sizes.tolist()
        ]
        low, high = np.array(table)[rows].transpose(2, 0, 1)
        return np.minimum(low, high), high


@frozen(eq=False)
class TargetSet:
    """Types, as one party sees them, and its aim on them."""

    types: Column
    """From the population's types to these."""
    margins: Sequence[ColumnTarget]
    """A plain target is one margin, whose categories are the types."""
    attributes: Sequence[Column]
    """The columns that the types are made of."""
    by_margins: bool = False

    @classmethod
    def plain(
        cls, types: Column, weights: Target | None, attributes: Sequence[Column] = ()
    ) -> "TargetSet":
        itself = Column(types.name, types.labels)
        return cls(types, [ColumnTarget(itself, weights)], attributes or [itself])

    @property
    def labels(self) -> tuple[str, ...]:
        return self.types.labels

    @property
    def has_one_frontier(self) -> bool:
        """Whether this is one target of weights, for which the paper's results hold."""
        return len(self.margins) == 1 and not self.margins[0].bounds

    @functools.cached_property
    def uses_pool(self) -> bool:
        return any(not margin.weights and not margin.bounds for margin in self.margins)

    @functools.cached_property
    def rows(self) -> list[tuple[str, str]]:
        """The column and the category of each row of a `types` table."""
        return [(m.column.name, label) for m in self.margins for label in m.column.labels]

    def pool(self, shares: Target) -> Target:
        """The population's shares, by these types."""
        if self.types.of_types is None or not self.uses_pool:
            return shares
        return Target(self.labels, self.types.totals(shares.numerators))

    def target(self, pool: Target, size: int | Ints) -> Target:
        """The margins multiplied out, and normalised over the types that there are."""
        targets = [margin.target(pool, size) for margin in self.margins]
        if len(targets) == 1 and self.margins[0].column.of_types is None:
            return targets[0]
        codes = np.arange(len(self.labels))
        factors = (
            target.numerators.astype(object)[:, margin.column.of(codes)]
            for target, margin in zip(targets, self.margins, strict=True)
        )
        weights = functools.reduce(np.multiply, factors)
        return Target(self.labels, weights + (weights == 0).all(axis=1, keepdims=True))
