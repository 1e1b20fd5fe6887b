"""Asking each index whether it has a note for the user, such as that its options make it useless.

An index is asked before anything is measured, and in the user's own process. So a note is given
once, however many batches and workers there are.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simdiv.arrays import Array
from simdiv.errors import InputError, note, shown
from simdiv.extension.composition import Composition
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.theory.targets import Target

_MOST_SAMPLE_GROUPS = 21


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
