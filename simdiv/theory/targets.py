"""Targets, held exactly: the shares r, the entitlements q·r, and what a group is held against."""

import functools
import math
from collections.abc import Hashable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from attrs import Factory, field, frozen

from simdiv.common.arrays import Array, Ints
from simdiv.theory.frontier_bounds import Entitlements, frontier_bounds
from simdiv.theory.numbers import Amount, in_seats
from simdiv.theory.types import Column, PopulationTypes

if TYPE_CHECKING:
    from simdiv.theory.written_target import WrittenTarget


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


# One target on the types, or a target for each of their columns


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
    population: PopulationTypes = field()
    by_column: Mapping[str, "WrittenTarget"] = Factory(dict)
    """The weights of each column, if the target was multiplied out from those."""

    @population.default
    def _these_types(self) -> PopulationTypes:
        return PopulationTypes(self.types.labels, self.attributes, come_from_sheet=False)

    @classmethod
    def plain(
        cls, types: Column, weights: Target | None, attributes: Sequence[Column] = (), **more: Any
    ) -> "TargetSet":
        """One target on the types themselves. Without weights, it is the pool's shares."""
        column = Column(types.name, types.labels)
        return cls(types, [ColumnTarget(column, weights)], attributes or [column], **more)

    def with_weights(self, weights: Target | None) -> "TargetSet":
        """The same types, under another plain target."""
        return self.plain(self.types, weights, self.attributes, population=self.population)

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
