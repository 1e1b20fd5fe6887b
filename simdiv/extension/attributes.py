"""What a plugin sees of the columns that types are made of, and of each column's target."""

from collections.abc import Sequence

import numpy as np
from attrs import field, frozen

from simdiv.arrays import Array, Floats, Ints, read_only
from simdiv.theory.targets import Target, TargetSet
from simdiv.theory.types import Column


@frozen(eq=False)
class Attribute:
    """One of the columns that types are made of, such as the region in "female/north".

    A plugin finds it under the column's name in the `attributes` of a `Problem`, a `Batch`, a
    `Choice` or an `Applicants`. The column's values are called its categories. The arrays are
    read-only.

    Attributes
    ----------
    labels
        The names of the column's categories, such as "north" and "south".
    categories
        Each applicant's category, as an index into `labels`. The shape is (applicants,), or
        (pools, applicants) where the plugin is given many pools.
    of_types
        Each type's category, as an index into `labels`. The shape is (types,). In a `Choice`, these
        are the population's types, which may be finer than those that the target is on.
    """

    labels: tuple[str, ...]
    categories: Ints = field(converter=read_only)
    of_types: Ints = field(converter=read_only, factory=lambda: np.empty(0, dtype=np.int64))


@frozen(eq=False)
class Margin:
    """The target for one column, such as region, as numbers of seats.

    A plugin finds it under the column's name in the `margins` of a `Problem`, a `Batch` or a
    `Trial`. If the user gave the column weights, its reserves and quotas are those of the column's
    own frontier. If the user gave a `min` and a `max`, they are those bounds.

    Reserves, quotas and entitlements are for the whole group, which includes those already seated.
    They and `seated` have the shape (categories,), or (pools, categories) in a `Batch`. The arrays
    are read-only.

    Attributes
    ----------
    labels
        The names of the column's categories, such as "north" and "south".
    of_types
        Each type's category, as an index into `labels`. The shape is (types,).
    reserves
        The fewest seats that each category should have.
    quotas
        The most seats that each category should have.
    entitlements
        Each category's target share, times the size of the group. Under bounds, the shares are in
        proportion to the midpoints of the bounds.
    seated
        How many of each category already have a seat.
    """

    labels: tuple[str, ...]
    of_types: Ints = field(converter=read_only)
    reserves: Ints = field(converter=read_only)
    quotas: Ints = field(converter=read_only)
    entitlements: Floats = field(converter=read_only)
    seated: Ints = field(converter=read_only)

    def _row(self, row: int) -> "Margin":
        """The margin of one pool of a batch."""
        return Margin(
            labels=self.labels,
            of_types=self.of_types,
            reserves=self.reserves[row],
            quotas=self.quotas[row],
            entitlements=self.entitlements[row],
            seated=self.seated[row],
        )


def attributes_of(columns: Sequence[Column], types: Array) -> dict[str, Attribute]:
    """Each column by name, with the categories of applicants who have these types."""
    attributes = {}
    for column in columns:
        of_types = np.arange(len(column.labels)) if column.of_types is None else column.of_types
        attributes[column.name] = Attribute(
            labels=column.labels, categories=column.of(types), of_types=of_types
        )
    return attributes


def margins_of(
    targets: TargetSet, *, pool_shares: Target, available: Ints, seats: int | Ints, seated: Ints
) -> dict[str, Margin]:
    """Each column's target by name, for many pools.

    `available` and `seated` are (pools, types), with the types of `targets`.
    """
    group_sizes = seated.sum(axis=1, keepdims=True) + seats
    every_type = np.arange(len(targets.labels))
    margins = {}
    for column_target in targets.margins:
        column = column_target.column
        seated_by_category = column.totals(seated)
        target, reserves, quotas = column_target.reserves_and_quotas(
            pool_shares, column.totals(available), seats, seated_by_category
        )
        margins[column.name] = Margin(
            labels=column.labels,
            of_types=column.of(every_type),
            reserves=reserves,
            quotas=quotas,
            entitlements=target.entitlements(group_sizes).values,
            seated=seated_by_category,
        )
    return margins


def margins_without_scarcity(targets: TargetSet, shares: Target, seats: int) -> dict[str, Margin]:
    """Each column's target by name, for one group, if any category could fill every seat.

    `shares` is what a "pool" target stands for. It has the population's types, as do the margins.
    """
    every_type = np.arange(len(shares.labels))
    margins = {}
    for column_target in targets.margins:
        column = column_target.column
        nobody = np.zeros((1, len(column.labels)), dtype=np.int64)  # (one pool, categories)
        plenty = nobody + seats
        target, reserves, quotas = column_target.reserves_and_quotas(
            targets.pool(shares), plenty, seats, nobody
        )
        margins[column.name] = Margin(
            labels=column.labels,
            of_types=column.after(targets.types).of(every_type),
            reserves=reserves[0],
            quotas=quotas[0],
            entitlements=target.entitlements(seats).values[0],
            seated=nobody[0],
        )
    return margins
