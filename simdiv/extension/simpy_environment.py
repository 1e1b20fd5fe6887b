"""How a trial waits for its policy, so that many trials can be answered together.

No other module touches SimPy's private attributes. Any release of SimPy may change them, so
`pyproject.toml` puts an upper bound on its version. Raise that bound once
`tests/extension/test_simpy_environment.py` passes with the newer release.
"""

import heapq
from collections.abc import Generator
from typing import TYPE_CHECKING

import simpy
from simpy.core import EmptySchedule
from simpy.events import URGENT

from simdiv.common.arrays import Ints
from simdiv.extension.population import Pool
from simdiv.theory.targets import Target

if TYPE_CHECKING:
    from simdiv.extension.configured_plugins import ConfiguredPlugin


class PausableEnvironment(simpy.Environment):
    """A SimPy environment that pauses while one of its processes waits for a selection."""

    def __init__(self) -> None:
        super().__init__()
        self.requests: list[SelectionRequest] = []
        """The selections that its processes are waiting for, oldest first."""
        self.unyielded_calls = 0
        """Calls of `ask` and `run` that nobody has yielded, and that would fail in silence."""

    def advance(
        self, until: float | simpy.Event | None
    ) -> Generator["SelectionRequest", Ints, None]:
        """Like `run`, but yield each request, and deliver its answer before any other event."""
        self.unyielded_calls -= 1
        end = self._end_event(until)
        step = self.step
        requests = self.requests
        try:
            while end.callbacks is not None:  # `not end.processed`, without a call for each event
                step()
                while requests:
                    request = requests.pop(0)
                    positions = yield request
                    succeed_at_once(request, positions)
        except EmptySchedule:
            return

    def _end_event(self, until: float | simpy.Event | None) -> simpy.Event:
        """The event that stops the run. Without `until`, it is one that never happens."""
        if isinstance(until, simpy.Event):
            return until
        end = simpy.Event(self)
        if until is not None:
            if not until >= self.now:  # which refuses NaN too
                raise ValueError(f"until = {until} is before the present time, {self.now}")
            schedule_at(end, until, URGENT)
        return end


class SelectionRequest(simpy.Event):
    """A request that a policy fill some seats, as `Trial.ask` makes it.

    The value of the event is the positions in `pool` that the policy selects.
    """

    def __init__(
        self,
        env: PausableEnvironment,
        pool: Pool,
        seats: int,
        seated: Ints,
        shares: Target,
        policy: "ConfiguredPlugin | None",
        capacity: int | None,
    ) -> None:
        super().__init__(env)
        self.pausable_env = env
        self.pool = pool
        self.seats = seats
        self.seated = seated
        """How many of each type already have a seat."""
        self.shares = shares
        """What a "pool" target stands for."""
        self.policy = policy
        """The policy that is to answer, if not the trial's own."""
        self.capacity = capacity
        """The size of the group once it is complete, if not the usual one."""


# The two things that SimPy's public interface cannot do


def schedule_at(event: simpy.Event, time: float, priority: int) -> None:
    """Make an event happen at exactly `time`. At one instant, a lower priority goes first.

    SimPy takes only a delay, which it adds to the present time, and that addition rounds:
    0.2 + (0.9 − 0.2) falls short of 0.9. Events that are meant for the same instant would then
    happen in the order of their rounding errors.
    """
    event._ok = True
    event._value = None
    env = event.env
    heapq.heappush(env._queue, (time, priority, next(env._eid), event))  # type: ignore[misc]


def succeed_at_once(event: simpy.Event, value: object) -> None:
    """Give an event its value, and resume whoever waits for it ahead of every other event.

    `Event.succeed` would put the event in the queue, behind the others of the same instant.
    """
    event._ok = True
    event._value = value
    callbacks = event.callbacks
    event.callbacks = None  # type: ignore[assignment]
    for callback in callbacks:
        callback(event)
