"""The two things that simdiv needs of SimPy and that its public interface cannot do.

No other module touches SimPy's private attributes. Any release of SimPy may change them, so
`pyproject.toml` puts an upper bound on its version. Raise that bound once
`tests/extension/test_simpy_internals.py` passes with the newer release.
"""

import heapq

import simpy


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
