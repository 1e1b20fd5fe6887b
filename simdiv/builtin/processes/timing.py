"""Time in the processes: the order of events at one instant, and how long things take."""

import math
from collections.abc import Generator, Sequence
from typing import Annotated, Any

import numpy as np
import simpy
from simpy.events import NORMAL

from simdiv.common import limits
from simdiv.common.arrays import Floats, Ints
from simdiv.common.values import Between
from simdiv.errors import InputError, at, shown
from simdiv.extension.distributions import ByType, Distribution
from simdiv.extension.process import Outcome
from simdiv.extension.simpy_environment import SelectionRequest, schedule_at

Time = Annotated[float, Between(0, 1e15)]
Interval = Annotated[float, Between(1e-12, 1e15)]

SimpyProcess = Generator[simpy.Event, Any, None]
Simulation = Generator[SelectionRequest, Ints, Outcome]
"""What a process's `simulate` returns, if it yields `trial.ask(...)`."""

_NEGLIGIBLE_CHANCE = 1e-9
_DECIMALS = 9
"""Times with no more decimals than this add up as on paper: 0.1 and 0.2 make 0.3."""
_LARGEST_ROUNDED_TIME = 1e6
"""Above this, a float has too few digits left for NumPy to round to that many decimals."""

Change = tuple[float, int, int]
"""A time, a type's index, and +1 if someone of that type joined or −1 if someone left."""

_DEFAULT_STEPS = 20


class OrderedTimeout(simpy.Event):
    """A timeout that, among those of the same instant, happens in the order of `turn`."""

    def __init__(self, env: simpy.Environment, delay: float, turn: int) -> None:
        super().__init__(env)
        time = time_after(env.now, delay)
        schedule_at(self, time, NORMAL + 1 + turn)  # after SimPy's own events of that instant


def time_after(start: float, delay: float) -> float:
    """Their sum, which comes out as on paper if both have few decimals."""
    if round(delay, _DECIMALS) == delay and round(start, _DECIMALS) == start:
        return round(start + delay, _DECIMALS)
    return start + delay


def times_after(starts: Floats, delays: Floats) -> Floats:
    """`time_after` for many pairs at once."""
    ends = starts + delays
    with np.errstate(over="ignore"):
        have_few_decimals = (delays.round(_DECIMALS) == delays) & (
            starts.round(_DECIMALS) == starts
        )
        should_round = have_few_decimals & (ends < _LARGEST_ROUNDED_TIME)
        return np.where(should_round, ends.round(_DECIMALS), ends)


def durations_by_type(
    option: str, given: ByType[Distribution] | None, labels: Sequence[str], *, default: float | None
) -> tuple[Distribution, ...]:
    """Each type's distribution for an option that is a length of time, and so is not negative."""
    fallback = None if default is None else Distribution("constant", loc=default)
    if given is None:
        given = ByType(None, {})
    with at(f".{option}"):
        distributions = given.for_labels(labels, fallback)
        for distribution, label in distinct_with_label(distributions, labels).items():
            if distribution.chance_below(0) > _NEGLIGIBLE_CHANCE:
                raise InputError(
                    f"it can be negative for type {shown(label)}; use a distribution that "
                    "starts at 0, such as expon, gamma, lognorm or uniform"
                )
    return distributions


def distinct_with_label(
    distributions: Sequence[Distribution], labels: Sequence[str]
) -> dict[Distribution, str]:
    """Each distribution once, with the label of a type that has it, for a message to name."""
    return dict(zip(distributions, labels, strict=True))


# The timeline of a process: how many of each type have a seat, at evenly spaced times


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
