"""Calling the plugins that measure, indices and metrics, and checking what they return."""

from collections.abc import Sequence

import numpy as np

from simdiv.arrays import Array, Floats, Ints
from simdiv.engine.measures.selected_groups import SelectedGroups
from simdiv.errors import SimdivError, at, shown
from simdiv.extension.composition import Composition
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.theory.target import Target


def index_measures(groups: SelectedGroups, indices: Sequence[ConfiguredPlugin]) -> dict[str, Array]:
    """Each diversity index by its label. Axes: (pools, policies).

    Only a full group gets a value, since a smaller one would look better.
    """
    is_full = groups.is_full
    measures = {index.label: np.full(is_full.shape, np.nan) for index in indices}
    pool_rows = is_full.nonzero()[0]  # each full group's pool
    if not len(pool_rows):
        return measures

    # Indices with the same shift share a Composition, and so whatever it has worked out.
    compositions: dict[float | None, Composition] = {}
    for index in indices:
        if index.shift not in compositions:
            counts = groups.totals.counts[is_full]
            target = groups.bounds.target.rows(pool_rows)
            compositions[index.shift] = Composition(counts, groups.seats, target, index.shift)
        measures[index.label][is_full] = call_index_or_metric(
            index, compositions[index.shift], pool_rows.shape
        )
    return measures


def call_index_or_metric(
    configured: ConfiguredPlugin, argument: object, shape: tuple[int, ...]
) -> Floats:
    """Call an index or a metric, which must return one number for each group."""
    with at(str(configured)):
        result = configured(argument)
    values = _as_numbers(result)
    if values is None:
        raise configured.fault(f"returned {shown(result)}, not numbers")
    if values.shape != shape:
        raise configured.fault(
            f"returned the shape {values.shape} where one number for each group is {shape}; "
            "reduce the last axis, as in .sum(axis=-1)"
        )
    return values.astype(float)


def _as_numbers(result: object) -> Array | None:
    """The result as an array of numbers or truth values, if it can be one."""
    try:
        values = np.asarray(result)
    except ValueError:  # rows of unequal lengths
        return None
    return values if values.dtype.kind in "biuf" else None


def check_groups_stay_apart(index: ConfiguredPlugin, size: int, target: Target) -> None:
    """Refuse an index whose value for a group depends on the other groups in its batch.

    An index that forgets `axis=-1` in one term has that fault, yet returns the right shape.
    """

    def values_of(counts: Ints) -> Floats:
        composition = Composition(counts, size, target, index.shift)
        return call_index_or_metric(index, composition, shape=(len(counts),))

    groups = _even_and_lopsided_groups(size, len(target.labels))
    try:
        with np.errstate(all="ignore"):
            together = values_of(groups)
            apart = np.concatenate([values_of(group[None]) for group in groups])
    except SimdivError:  # these two groups may never occur; the run reports what does
        return
    if not np.allclose(together, apart, rtol=1e-9, atol=0, equal_nan=True):
        raise index.fault(
            "gives a group one value alone and another beside other groups; an index gets many "
            "groups at once, so every sum, max and the like needs axis=-1"
        )


def _even_and_lopsided_groups(size: int, type_count: int) -> Ints:
    """(2, types): a group spread over all the types, and a group of the first type alone."""
    counts = np.zeros((2, type_count), dtype=np.int64)
    counts[0] = size // type_count
    counts[:, 0] += size - counts.sum(axis=1)
    return counts
