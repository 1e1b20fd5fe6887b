"""Calling the plugins that measure, indices and metrics, and checking what they return."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from simdiv.arrays import Array, Floats, Ints
from simdiv.engine.measures.selected_groups import SelectedGroups
from simdiv.errors import SimdivError, at, shown
from simdiv.extension.choice import Choice, Ratio
from simdiv.extension.composition import Composition
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.theory.targets import Target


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
        measures[index.label][is_full] = call_index(
            index, compositions[index.shift], pool_rows.shape
        )
    return measures


def call_index(index: ConfiguredPlugin, groups: Composition, shape: tuple[int, ...]) -> Floats:
    """Call an index, which must return one number for each group."""
    with at(str(index)):
        return _checked(index, index(groups), shape)


def call_metric(
    metric: ConfiguredPlugin, choice: Choice, shape: tuple[int, ...]
) -> tuple[Floats, Floats]:
    """A metric's value for each group, and its terms: (groups…, numerator and denominator, width).

    The width is 0 unless the metric returns a `Ratio`, and then 1 or the number of types.
    """
    with at(str(metric)):
        result = metric(choice)
    if not isinstance(result, Ratio):
        return _checked(metric, result, shape), np.empty((*shape, 2, 0))

    by_type = (*shape, len(choice.labels))
    both = []
    for given in result.numerator, result.denominator:
        term = _checked(metric, given, shape, (), by_type)
        both.append(term if term.shape == by_type else np.broadcast_to(term, shape)[..., None])
    numerators, denominators = np.broadcast_arrays(*both)
    lowest = np.fmin.reduce(numerators, axis=-1)
    highest = np.fmax.reduce(denominators, axis=-1)
    with np.errstate(all="ignore"):
        quotients = np.where(highest == 0, np.nan, lowest / highest)
    return quotients, np.stack([numerators, denominators], axis=-2)


def _checked(
    configured: ConfiguredPlugin, result: object, shape: tuple[int, ...], *others: tuple[int, ...]
) -> Floats:
    """What a plugin returned, as numbers of that shape or of one of the others."""
    values = None
    with suppress(ValueError):  # rows of unequal lengths
        values = np.asarray(result)
    if values is None or values.dtype.kind not in "biuf":
        raise configured.fault(f"returned {shown(result)}, not numbers")
    if values.shape not in (shape, *others):
        raise configured.fault(
            f"returned the shape {values.shape} where one number for each group is {shape}; "
            "reduce the last axis, as in .sum(axis=-1)"
        )
    return values.astype(float)


def check_groups_stay_apart(index: ConfiguredPlugin, size: int, target: Target) -> None:
    """Refuse an index whose value for a group depends on the other groups in its batch.

    An index that forgets `axis=-1` in one term has that fault, yet returns the right shape.
    """

    def values_of(counts: Ints) -> Floats:
        composition = Composition(counts, size, target, index.shift)
        return call_index(index, composition, shape=(len(counts),))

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
