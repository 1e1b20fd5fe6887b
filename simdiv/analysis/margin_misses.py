"""Saying so when a column's totals miss: under margins, or because a target was multiplied out."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from simdiv.common.arrays import Ints
from simdiv.errors import abridged, shown
from simdiv.theory.targets import Target, TargetSet


def in_words(misses: Iterable[tuple[str, str, float]]) -> str:
    """From each column, category, and number above (or below) its bounds."""
    texts = [
        f"{column} {shown(label)} is {abs(gap):.3g} {'over' if gap > 0 else 'short'}"
        for column, label, gap in misses
        if gap
    ]
    return abridged(texts[:8], len(texts))


def in_table(table: pd.DataFrame) -> str:
    """The misses in words, from rows of the table `types` or `institutions`."""
    selected = table["selected"]
    gaps = selected - selected.clip(table["reserve"], table["quota"])
    columns = table["attribute"]
    if "institution" in table:
        columns = "at " + table["institution"] + ", " + columns
    return in_words(zip(columns, table["type"], gaps, strict=True))


def missed_totals(
    targets: TargetSet, target: Target, seats: Ints, *, applied: Ints, settled: Ints, selected: Ints
) -> Iterator[tuple[int, tuple[str, str, float]]]:
    """Each pool and category whose total is outside its entitlement, rounded down and up.

    A miss that too few applicants or those settled beforehand have forced is left out.
    `seats` is (pools, 1), and the counts are (pools, the population's types).
    """
    counts = list(map(targets.types.totals, (applied, settled, selected)))
    for column in targets.attributes:
        due = Target(column.labels, column.totals(target.numerators)).entitlements(seats)
        available, held, totals = map(column.totals, counts)
        floors = np.where(available >= due.floors, due.floors, 0)
        caps = np.maximum(due.ceilings, held)
        filled = totals.sum(axis=1, keepdims=True)
        floors_fit = np.maximum(floors, held).sum(axis=1, keepdims=True) <= seats
        caps_suffice = np.minimum(available, caps).sum(axis=1, keepdims=True) >= filled
        gaps = floors_fit * np.minimum(totals - floors, 0)
        gaps += caps_suffice * np.maximum(totals - caps, 0)
        for pool, category in np.argwhere(gaps).tolist():
            yield pool, (column.name, column.labels[category], gaps[pool, category])
