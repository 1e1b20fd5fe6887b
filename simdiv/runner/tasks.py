"""A task: replications to simulate and encode, in this process or in another."""

import functools
import itertools
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from attrs import Factory, frozen

from simdiv.engine.plans import Plan
from simdiv.engine.replications import (
    ReplicationRows,
    StepSize,
    cells_if_short,
    simulate,
    simulate_together,
)
from simdiv.errors import SimdivError
from simdiv.planning.user_modules import all_loaded
from simdiv.storage.parts import Part, ReplicationRange, TableLayout, encode

PART_ROWS = 500_000
_BATCH_CELLS = 2**20
_MOST_SCENARIOS_IN_A_BATCH = 1024


@frozen(eq=False)
class Job:
    plans: Sequence[Plan]
    layout: TableLayout
    reports_imports: bool = False
    _step_sizes: dict[int, StepSize] = Factory(dict)

    def steps(self, spans: Iterable[ReplicationRange]) -> Iterator[ReplicationRows]:
        """In order. Short spans are gathered, and simulated together."""
        short: list[ReplicationRange] = []
        room = _BATCH_CELLS
        for span in spans:
            cells = cells_if_short(self.plans[span.scenario], span.start, span.stop)
            if cells is None or cells > room:
                yield from self._together(short)
                short = []
                room = _BATCH_CELLS
            if cells is None:
                yield from self._alone(span)
            else:
                short.append(span)
                room -= max(cells, _BATCH_CELLS // _MOST_SCENARIOS_IN_A_BATCH)
        yield from self._together(short)

    def _together(self, spans: list[ReplicationRange]) -> Iterable[ReplicationRows]:
        if len(spans) > 1:
            with suppress(SimdivError):  # one by one, the failure shows where it belongs
                return simulate_together([(self.plans[span.scenario], span.stop) for span in spans])
        return itertools.chain.from_iterable(map(self._alone, spans))

    def _alone(self, span: ReplicationRange) -> Iterator[ReplicationRows]:
        """A scenario's step size is kept from one task to the next."""
        plan = self.plans[span.scenario]
        step_size = self._step_sizes.setdefault(span.scenario, StepSize(plan))
        return simulate(plan, span.start, span.stop, step_size)


class Task(NamedTuple):
    spans: Sequence[ReplicationRange]
    seconds: float
    """After which it hands back what it has, so that little work is ever at risk."""


class TaskResult(NamedTuple):
    part: Part | None
    unfinished: Sequence[ReplicationRange]
    seconds: float
    error: SimdivError | None
    imported: Mapping[str, str] = {}

    @property
    def replications(self) -> int:
        return sum(span.size for span in self.part.spans) if self.part else 0


def perform(job: Job, task: Task, progress: Callable[[int], None] = lambda _: None) -> TaskResult:
    _keep_freed_memory()
    began = time.perf_counter()
    steps: list[ReplicationRows] = []
    left = deque(task.spans)
    rows = 0
    error = None
    try:
        for step in job.steps(task.spans):
            steps.append(step)
            progress(step.stop - step.start)
            left[0] = left[0]._replace(start=step.stop)
            if not left[0].size:
                left.popleft()
            rows += (step.stop - step.start) * step.plan.rows
            rows += sum(timeline.seated.size for timeline in step.timelines)
            rows += sum(table["selected"].size for table in step.institutions)
            if time.perf_counter() - began > task.seconds or rows >= PART_ROWS:
                break
    except SimdivError as failure:
        error = failure
    part = encode(job.layout, steps) if steps else None
    imported = all_loaded() if job.reports_imports else {}
    return TaskResult(part, list(left), time.perf_counter() - began, error, imported)


@functools.cache
def _keep_freed_memory() -> None:
    """glibc returns large arrays to the system, and faults them in again for every block.

    Freeing one very large array raises its threshold for doing so, for the rest of the process.
    """
    np.empty(31 << 20, dtype=np.uint8)
