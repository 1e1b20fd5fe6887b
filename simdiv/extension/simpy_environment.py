"""How a trial waits for its policy, so that many trials can be answered together."""

import heapq
from collections.abc import Generator
from typing import Any

import simpy
from simpy.core import EmptySchedule
from simpy.events import URGENT

from simdiv.arrays import Ints
from simdiv.extension.pool import Pool
from simdiv.theory.target import Target


class PausableEnvironment(simpy.Environment):
    """A SimPy environment that can be left while one of its processes waits for a selection."""

    def __init__(self) -> None:
        super().__init__()
        self.questions: list[SelectionRequest] = []
        self.loose_ends = 0
        """Calls of `ask` and `run` that nobody has yielded, and that would fail in silence."""

    def fire_at(self, event: simpy.Event, time: float, priority: int) -> None:
        """As a timeout schedules itself, but at a time that no addition has rounded."""
        event._ok, event._value = True, None
        heapq.heappush(self._queue, (time, priority, next(self._eid), event))  # type: ignore[misc]

    def advance(
        self, until: float | simpy.Event | None
    ) -> Generator["SelectionRequest", Ints, None]:
        """Like `run`, but it yields each question, and takes the answer before anything else."""
        self.loose_ends -= 1
        end = until if isinstance(until, simpy.Event) else simpy.Event(self)
        if end is not until and until is not None:
            if not until >= self.now:  # type: ignore[operator]
                raise ValueError(f"until = {until} is before the present time, {self.now}")
            self.fire_at(end, until, URGENT)  # type: ignore[arg-type]
        step, questions = self.step, self.questions
        try:
            while end.callbacks is not None:
                step()
                while questions:
                    question = questions.pop(0)
                    question.answer((yield question))
        except EmptySchedule:
            return


class SelectionRequest(simpy.Event):
    """Made by `Trial.ask`. Its value is the positions that the policy selects."""

    def __init__(
        self,
        clock: PausableEnvironment,
        pool: Pool,
        seats: int,
        seated: Ints,
        shares: Target,
        policy: Any,
    ) -> None:
        super().__init__(clock)
        self.clock, self.pool, self.seats, self.seated = clock, pool, seats, seated
        self.shares, self.policy = shares, policy

    def answer(self, positions: Ints) -> None:
        """Resume whoever waits, as `Environment.step` would, but ahead of every other event."""
        self._ok, self._value = True, positions
        callbacks, self.callbacks = self.callbacks, None  # type: ignore[assignment]
        for callback in callbacks:
            callback(self)
