"""Calling the plugins that measure, indices and metrics, and checking what they return."""

import functools
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from attrs import evolve

from simdiv.common.arrays import Array, Floats, Ints
from simdiv.errors import ErrorCollector, InputError, SimdivError, at, note, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.measures import Choice, Composition, Ratio
from simdiv.extension.problem import Scenario
from simdiv.theory.targets import Target, TargetSet

_LARGEST_GROUP_TRIED = 20

_MOST_SAMPLE_GROUPS = 21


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


def check_each_index(
    indices: Sequence[ConfiguredPlugin], common: TargetSet, scenario: Scenario
) -> None:
    """Vet and try each index on the categories of each margin. A plain target is one margin."""
    errors = ErrorCollector()
    group_size = min(scenario.seats, _LARGEST_GROUP_TRIED)
    for index in indices:
        with errors.at(f".{index.label}"):
            for margin in common.margins:
                index.check(evolve(scenario, labels=margin.column.labels))
                _try_index(index, margin.column.labels, group_size)
    errors.report()


@functools.lru_cache(maxsize=256)  # as a sweep has many scenarios with the same types
def _try_index(index: ConfiguredPlugin, labels: tuple[str, ...], group_size: int) -> None:
    uniform = Target.of(labels, [1] * len(labels))
    check_groups_stay_apart(index, group_size, uniform)


# An index is asked for its note before anything is measured, and in the user's own process


class IndexUse(NamedTuple):
    """An index, with the size and the target of some groups that it is to measure."""

    configured: ConfiguredPlugin
    size: float
    target: Target
    """It may have several rows, as for several pools or institutions."""


def give_notes_of_indices(uses: Iterable[IndexUse]) -> None:
    """For each index, give the note for the first of its uses that has one."""
    labels_noted = set()
    for use in uses:
        label = use.configured.label
        if use.configured.traits.note is None or label in labels_noted or use.size == 0:
            continue
        for weights in dict.fromkeys(map(tuple, use.target.numerators.tolist())):
            text = _note_under(use.configured, use.size, Target.of(use.target.labels, weights))
            if text:
                note(f"index {shown(label)}: {text}")
                labels_noted.add(label)
                break


def _note_under(index: ConfiguredPlugin, size: float, target: Target) -> str | None:
    """What an index says of some sample groups, under a target with one row."""
    assert index.traits.note is not None
    groups = Composition(_sample_groups(size, target), size, target, index.shift)
    try:
        with np.errstate(all="ignore"):
            text = index.call_declared(index.traits.note, groups)
    except InputError:  # as when the user's shift is too small for groups that may never occur
        return None
    if text is not None and not isinstance(text, str):
        raise index.fault(f"declares a note that returned {shown(text)}, not text or None")
    return text


def _sample_groups(size: float, target: Target) -> Array:
    """(groups, types): from all of the type with the smallest share, to all of the largest.

    These groups reach both the lowest and the highest deviation that any group can have.
    """
    by_share = np.argsort(target.numerators[0], kind="stable")
    steps = _MOST_SAMPLE_GROUPS - 1
    if isinstance(size, int):
        of_largest = np.array(sorted({size * step // steps for step in range(steps + 1)}))
    else:
        of_largest = np.linspace(0, size, _MOST_SAMPLE_GROUPS)
    counts = np.zeros((len(of_largest), len(by_share)), dtype=of_largest.dtype)
    counts[:, by_share[-1]] += of_largest
    counts[:, by_share[0]] += size - of_largest
    return counts
