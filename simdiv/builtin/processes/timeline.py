"""The timeline of a process: how many of each type have a seat, at evenly spaced times."""

import math
from collections.abc import Sequence

import numpy as np

from simdiv.common import limits
from simdiv.common.arrays import Floats, Ints
from simdiv.errors import at

Change = tuple[float, int, int]
"""A time, a type's index, and +1 if someone of that type joined or −1 if someone left."""

_DEFAULT_STEPS = 20


def sampling_times(end: float, every: float | None) -> Floats:
    """The times at which a timeline is sampled, from 0 to `end` itself."""
    step = every or end / _DEFAULT_STEPS
    if step == 0:
        step = 1.0
    with at(".every"):
        limits.SAMPLES.check(end / step)
    # A little less, so that rounding does not add a time that is all but `end`.
    times_before_end = math.ceil(end / step - 1e-9)
    return np.append(np.arange(times_before_end) * step, end)


def seated_at(times: Floats, changes: Sequence[Change], type_count: int) -> Ints:
    """(times, types): how many have a seat just after each of the times."""
    limits.TIMELINE.check(len(times) * type_count)
    # A row holds the net change since the time before. The last is for changes after the end.
    net_changes = np.zeros((len(times) + 1, type_count), dtype=np.int64)
    if changes:
        change_times, types, steps = zip(*changes, strict=True)
        a_hair_later = times * (1 + 1e-15)  # since 3 × 0.7 falls short of 2.1
        rows = a_hair_later.searchsorted(change_times)
        np.add.at(net_changes, (rows, np.array(types)), steps)
    return net_changes[:-1].cumsum(axis=0)
