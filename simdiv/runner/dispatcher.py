"""Sharing out the replications that a store lacks, and keeping each part as it comes."""

import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from typing import Any

from simdiv.errors import InputError
from simdiv.runner.dask_cluster import dask_workers
from simdiv.runner.local_workers import Workers, cores, local_workers
from simdiv.runner.serialization import CannotDeserialize, CannotSerialize, serialize
from simdiv.runner.tasks import PART_ROWS, Job, Task, TaskResult, perform
from simdiv.storage.parts import merged
from simdiv.storage.plugin_code import PluginCode
from simdiv.storage.store import Store

Progress = Callable[[int], None]

_WORKER_START_SECONDS = 2.0
_FIRST_SECONDS, _LONGEST_SECONDS, _SHORTEST_SECONDS = 1.0, 20.0, 0.1


class _Backlog:
    """The replications that a store lacks, and that no task has at the moment."""

    def __init__(self, job: Job, store: Store) -> None:
        self.job = job
        self.store = store
        self.spans = deque(store.missing())
        self.replications = sum(span.size for span in self.spans)
        self.seconds_each: float | None = None
        self._began = time.monotonic()

    def take(self, worker_count: int = 1) -> Task:
        """Tasks lengthen with the run, and shorten at its end so that workers finish together."""
        age = time.monotonic() - self._began
        least = int(_SHORTEST_SECONDS / self.seconds_each) if self.seconds_each else 1
        wanted = max(self.replications // worker_count, least, 1)
        rows_left = PART_ROWS
        taken = []
        while self.spans and wanted > 0 and rows_left > 0:
            span = self.spans.popleft()
            plan = self.job.plans[span.scenario]
            size = min(span.size, wanted, math.ceil(rows_left / plan.rows))
            # A block that two tasks share is drawn twice, so end at the edge of one if possible.
            if size < span.size:
                edge = plan.source.block(span.start + size).start
                if edge > span.start:
                    size = edge - span.start
                    wanted = size  # so that the task ends here
            taken.append(span._replace(stop=span.start + size))
            if size < span.size:
                self.spans.appendleft(span._replace(start=span.start + size))
            wanted -= size
            rows_left -= size * plan.rows
            self.replications -= size
        return Task(taken, min(max(age / 5, _FIRST_SECONDS), _LONGEST_SECONDS))

    def put_back(self, result: TaskResult) -> None:
        if result.unfinished:
            self.spans = deque(merged(sorted([*result.unfinished, *self.spans])))
            self.replications += sum(span.size for span in result.unfinished)
        if result.replications:
            self.seconds_each = result.seconds / result.replications

    def keep(self, result: TaskResult) -> None:
        # A run that fails in its very first task replaces no other, and bad input writes nothing.
        is_false_start = isinstance(result.error, InputError) or (
            result.error and self.store.replaces
        )
        if result.part and (self.store.parts or not is_false_start):
            self.store.note_imports(result.imported)
            self.store.add(result.part)
        if result.error:
            raise result.error


class Dispatcher(ExitStack):
    """Whoever does the work: this process, or workers, which are kept once they are started."""

    def __init__(self, job: Job, code: PluginCode, worker_count: int | None, client: Any) -> None:
        super().__init__()
        self._job = job
        self._code = code
        self._worker_count = worker_count
        self._client = client
        self._workers: Workers | None = None
        self._is_optional = worker_count is None and client is None

    def complete(self, store: Store, progress: Progress) -> None:
        """Simulate whatever is missing. Without a number of workers, use as many as help."""
        backlog = _Backlog(self._job, store)
        while backlog.spans:
            if self._client is None and (self._worker_count or 1) == 1:
                result = perform(self._job, backlog.take(), progress)
                backlog.put_back(result)
                backlog.keep(result)
                if self._worker_count is None and (count := _helpful_workers(backlog)) > 1:
                    self._worker_count = count
                continue
            try:
                self._workers = self._workers or self.enter_context(self._start_workers())
                _share_out(backlog, self._workers, progress)
            except (CannotSerialize, CannotDeserialize):
                if not self._is_optional:
                    raise
                self.close()  # a plugin that cannot travel runs here
                self._worker_count = 1
                backlog = _Backlog(self._job, store)

    def _start_workers(self) -> AbstractContextManager[Workers]:
        packed = serialize(self._job, self._code)
        return (
            local_workers(packed, self._worker_count)
            if self._worker_count
            else dask_workers(packed, self._client)
        )


def _helpful_workers(backlog: _Backlog) -> int:
    seconds = backlog.replications * (backlog.seconds_each or 0)
    return min(cores(), int(seconds / _WORKER_START_SECONDS))


def _share_out(backlog: _Backlog, workers: Workers, progress: Progress) -> None:
    """The next task goes out before the last is written."""
    in_flight = 0
    result = None
    while True:
        size = workers.size
        while backlog.spans and in_flight < size and not (result and result.error):
            workers.submit(backlog.take(size))
            in_flight += 1
        if result:
            backlog.keep(result)
            progress(result.replications)
        if not in_flight:
            return
        result = workers.collect()
        in_flight -= 1
        backlog.put_back(result)
