"""What the processes share: ordered instants, lengths of time, and the timeline's grid."""

import math
from collections.abc import Generator, Sequence
from typing import Annotated, Any

import numpy as np
import simpy
from simpy.events import NORMAL

from simdiv import limits
from simdiv.arrays import Floats, Ints
from simdiv.errors import InputError, at, shown
from simdiv.extension.distributions import ByType, Distribution
from simdiv.extension.options import Between
from simdiv.extension.process import Outcome
from simdiv.extension.simpy_environment import SelectionRequest
from simdiv.extension.simpy_internals import schedule_at

Time = Annotated[float, Between(0, 1e15)]
Interval = Annotated[float, Between(1e-12, 1e15)]

SimpyProcess = Generator[simpy.Event, Any, None]
Simulation = Generator[SelectionRequest, Ints, Outcome]

_SAMPLES = 20
_NEVER = 1e-9
_PLACES = 9
"""Times with no more decimals than this add up as on paper: 0.1 and 0.2 make 0.3."""


class OrderedTimeout(simpy.Event):
    """A timeout that, among those of the same instant, fires in the order of `turn`."""

    def __init__(self, env: simpy.Environment, delay: float, turn: int) -> None:
        super().__init__(env)
        now = env.now
        as_written = round(delay, _PLACES) == delay and round(now, _PLACES) == now
        time = round(now + delay, _PLACES) if as_written else now + delay
        schedule_at(self, time, NORMAL + 1 + turn)


def after(times: Floats, delays: Floats) -> Floats:
    """When each `OrderedTimeout` would be."""
    sums = times + delays
    with np.errstate(over="ignore"):
        as_written = (delays.round(_PLACES) == delays) & (times.round(_PLACES) == times)
        return np.where(as_written & (sums < 1e6), sums.round(_PLACES), sums)


def durations(
    name: str, given: ByType[Distribution] | None, labels: Sequence[str], default: float | None
) -> tuple[Distribution, ...]:
    """A distribution of times for each type, refusing any that can be negative."""
    fallback = None if default is None else Distribution("constant", loc=default)
    with at(f".{name}"):
        by_type = (given or ByType(None, {})).for_labels(labels, fallback)
        for distribution, label in dict(zip(by_type, labels, strict=True)).items():
            if distribution.chance_below(0) > _NEVER:
                raise InputError(
                    f"it can be negative for type {shown(label)}; use a distribution that "
                    "starts at 0, such as expon, gamma, lognorm or uniform"
                )
    return by_type


def grid(end: float, every: float | None) -> Floats:
    """The times at which a timeline is sampled, from 0 to `end` itself."""
    step = every or end / _SAMPLES or 1.0
    with at(".every"):
        limits.SAMPLES.check(end / step)
    return np.append(np.arange(math.ceil(end / step - 1e-9)) * step, end)


def sampled(changes: Sequence[tuple[float, int, int]], times: Floats, kinds: int) -> Ints:
    """Counts by type just after each of the times, from changes (time, type, +1 or −1)."""
    limits.TIMELINE.check(len(times) * kinds)
    steps = np.zeros((len(times) + 1, kinds), dtype=np.int64)
    if changes:
        # A hair later, since 3 × 0.7 falls short of 2.1.
        when, kind, change = zip(*changes, strict=True)
        np.add.at(steps, ((times * (1 + 1e-15)).searchsorted(when), np.array(kind)), change)
    return steps[:-1].cumsum(axis=0)
