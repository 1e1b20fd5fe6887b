"""What a group is held against: one target on its types, or a target for each of their columns."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from attrs import frozen

from simdiv.arrays import Array, Ints
from simdiv.theory.amounts import Amount, in_seats
from simdiv.theory.frontier_bounds import frontier_bounds
from simdiv.theory.target import Target


@frozen(eq=False)
class Column:
    """A way of sorting types into categories."""

    name: str
    labels: tuple[str, ...]
    of_types: Ints | None = None
    """Each type's category, unless the categories are the types."""

    def of(self, types: Array) -> Array:
        """The category of each of these types."""
        return types if self.of_types is None else self.of_types[types]

    def totals(self, by_type: Array) -> Array:
        """Add up each category's types: from (pools, types) to (pools, categories)."""
        if self.of_types is None:
            return by_type
        totals = np.zeros((len(self.labels), len(by_type)), dtype=by_type.dtype)
        np.add.at(totals, self.of_types, by_type.T)
        return totals.T.copy()

    def after(self, first: "Column") -> "Column":
        """The two sortings in one: from the types that `first` sorts, to these categories."""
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
    """Each category's floor and cap."""
    bounded_alike: frozenset[str] = frozenset()
    """The categories that were not listed, and have the bounds that were given for "*"."""

    def target(self, pool: Target, size: int | Ints) -> Target:
        """The column's shares. Under bounds they are in proportion to the bounds' midpoints."""
        if self.bounds:
            floors, caps = self.in_seats(size)
            return Target(self.column.labels, _equal_if_all_zero(floors + caps))
        if self.weights:
            return self.weights
        if self.column.of_types is None:
            return pool
        return Target(self.column.labels, self.column.totals(pool.numerators))

    def reserves_and_quotas(
        self, pool: Target, available: Ints, seats: int | Ints, seated: Ints
    ) -> CategoryBounds:
        """The reserves and quotas: the bounds, or under weights the column's own frontier.

        `available` and `seated` are by category, and `seats` are those still to fill.
        """
        sizes = seated.sum(axis=1, keepdims=True) + seats
        size = int(sizes[0, 0]) if (sizes == sizes[0]).all() else sizes
        target = self.target(pool, size)
        if self.bounds:
            floors, caps = self.in_seats(size)
            reserves = np.broadcast_to(floors, available.shape)
            quotas = np.broadcast_to(caps, available.shape)
            return CategoryBounds(target, reserves, quotas)
        fewest, most = frontier_bounds(available, seats, target.entitlements(size), seated)
        return CategoryBounds(target, reserves=seated + fewest, quotas=seated + most)

    def in_seats(self, size: int | Ints) -> tuple[Ints, Ints]:
        """The floors and the caps as numbers of seats. Axes: (pools or 1, categories).

        Floors round down and caps up, unless they say otherwise. No floor is above its cap, nor a
        cap above the size.
        """
        bounds = self.bounds or ()
        distinct_sizes, rows = np.unique(np.ravel(size), return_inverse=True)
        floors_by_size = []
        caps_by_size = []
        for q in distinct_sizes.tolist():
            floors_by_size.append([in_seats(floor, q, math.floor) for floor, _ in bounds])
            caps_by_size.append([min(in_seats(cap, q, math.ceil), q) for _, cap in bounds])
        floors = np.array(floors_by_size)[rows]
        caps = np.array(caps_by_size)[rows]
        return np.minimum(floors, caps), caps


@frozen(eq=False)
class TargetSet:
    """Types, as one party sees them, and its targets for them."""

    types: Column
    """From the population's types to these."""
    margins: Sequence[ColumnTarget]
    """A plain target is one margin, whose categories are the types."""
    attributes: Sequence[Column]
    """The columns that the types are made of."""
    by_margins: bool = False
    """Whether the targets were given as `margins`, and not as one `target`."""

    @classmethod
    def plain(
        cls, types: Column, weights: Target | None, attributes: Sequence[Column] = ()
    ) -> "TargetSet":
        """One target on the types themselves. Without weights, it is the pool's shares."""
        column = Column(types.name, types.labels)
        return cls(types, [ColumnTarget(column, weights)], attributes or [column])

    @property
    def labels(self) -> tuple[str, ...]:
        return self.types.labels

    @property
    def has_one_frontier(self) -> bool:
        """Whether this is one target of weights, for which the paper's results hold."""
        return len(self.margins) == 1 and not self.margins[0].bounds

    @functools.cached_property
    def uses_pool(self) -> bool:
        """Whether any column's target is the pool's shares."""
        return any(not margin.weights and not margin.bounds for margin in self.margins)

    @functools.cached_property
    def rows(self) -> list[tuple[str, str]]:
        """The column and the category of each row of a `types` table."""
        columns = [margin.column for margin in self.margins]
        return [(column.name, label) for column in columns for label in column.labels]

    def pool(self, shares: Target) -> Target:
        """The population's shares, by these types."""
        if self.types.of_types is None or not self.uses_pool:
            return shares
        return Target(self.labels, self.types.totals(shares.numerators))

    def target(self, pool: Target, size: int | Ints) -> Target:
        """The margins multiplied out, and normalised over the types that there are."""
        if len(self.margins) == 1 and self.margins[0].column.of_types is None:
            return self.margins[0].target(pool, size)
        every_type = np.arange(len(self.labels))
        factors = []  # by margin: the weight of each type's category
        for margin in self.margins:
            by_category = margin.target(pool, size).numerators.astype(object)  # cannot overflow
            factors.append(by_category[:, margin.column.of(every_type)])
        weights = functools.reduce(np.multiply, factors)
        return Target(self.labels, _equal_if_all_zero(weights))


def _equal_if_all_zero(weights: Array) -> Array:
    """The weights, with 1 throughout any row that has only zeros, and so gives no shares."""
    is_all_zero = (weights == 0).all(axis=1, keepdims=True)
    usable: Array = weights + is_all_zero
    return usable
