"""What a plugin sees of the columns that types are made of."""

from collections.abc import Sequence

import numpy as np
from attrs import field, frozen

from simdiv.arrays import Array, Floats, Ints, read_only
from simdiv.theory.target import Target
from simdiv.theory.target_set import Column, TargetSet


@frozen(eq=False)
class Attribute:
    """One column, such as region."""

    labels: tuple[str, ...]
    """Of its categories."""
    categories: Ints = field(converter=read_only)
    """Each applicant's index into `labels`."""
    of_types: Ints = field(converter=read_only, factory=lambda: np.empty(0, dtype=np.int64))
    """Each type's index into `labels`."""


@frozen(eq=False)
class Margin:
    """One column's target. Counts are by category, and of the whole group, seated included."""

    labels: tuple[str, ...]
    of_types: Ints = field(converter=read_only)
    """Each type's index into `labels`."""
    reserves: Ints = field(converter=read_only)
    quotas: Ints = field(converter=read_only)
    entitlements: Floats = field(converter=read_only)
    seated: Ints = field(converter=read_only)

    def _row(self, row: int) -> "Margin":
        counts = self.reserves, self.quotas, self.entitlements, self.seated
        return Margin(self.labels, self.of_types, *(each[row] for each in counts))


def attributes_of(columns: Sequence[Column], types: Array) -> dict[str, Attribute]:
    attributes = {}
    for column in columns:
        of_types = np.arange(len(column.labels)) if column.of_types is None else column.of_types
        attributes[column.name] = Attribute(column.labels, column.of(types), of_types)
    return attributes


def margins_of(
    targets: TargetSet, pool: Target, available: Ints, seats: int | Ints, seated: Ints
) -> dict[str, Margin]:
    """Counts are (pools, the goal's types)."""
    found, sizes = {}, seated.sum(axis=1, keepdims=True) + seats
    for margin in targets.margins:
        column, held = margin.column, margin.column.totals(seated)
        target, low, high = margin.limits(pool, column.totals(available), seats, held)
        of_types, due = column.of(np.arange(len(targets.labels))), target.entitlements(sizes).values
        found[column.name] = Margin(column.labels, of_types, low, high, due, held)
    return found
