"""Sharing out the replications that a store lacks, among processes or a Dask cluster."""

import math
import multiprocessing
import os
import signal
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from typing import Any, Protocol

import loky

from simdiv.errors import InputError, RunError, note, shown
from simdiv.runner.tasks import (
    CannotDeserialize,
    CannotSerialize,
    Job,
    SerializedJob,
    Task,
    TaskResult,
    perform,
    serialize,
)
from simdiv.storage.parts import PART_ROWS, PART_SECONDS, merged
from simdiv.storage.plugin_code import PluginCode
from simdiv.storage.store import Store

WORKER_DIED = "a worker died (out of memory, or killed)"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_jobs: list[SerializedJob] = []

_CONNECT_SECONDS = 5
_DESERTED_SECONDS = 5
_QUEUED = 6

Progress = Callable[[int], None]

_WORKER_START_SECONDS = 2.0
_FIRST_SECONDS, _SHORTEST_SECONDS = 1.0, 0.1


class Workers(Protocol):
    """Whatever performs tasks elsewhere."""

    @property
    def size(self) -> int:
        """How many tasks to have in flight."""

    def submit(self, task: Task) -> None: ...

    def collect(self) -> TaskResult:
        """Wait for any one task."""


class _LocalWorkers:
    def __init__(self, executor: Any, size: int) -> None:
        self._executor, self.size = executor, size
        self._futures: set[Future[TaskResult]] = set()

    def submit(self, task: Task) -> None:
        self._futures.add(self._executor.submit(_perform, task))

    def collect(self) -> TaskResult:
        future = wait(self._futures, return_when=FIRST_COMPLETED).done.pop()
        self._futures.remove(future)
        return future.result()


def cores() -> int:
    return int(loky.cpu_count())


@contextmanager
def local_workers(packed: bytes, size: int) -> Iterator[Workers]:
    lifeline, parents_end = multiprocessing.Pipe(duplex=False)
    # loky starts fresh interpreters without importing __main__, so scripts need no guard.
    executor = loky.ProcessPoolExecutor(
        size, initializer=_begin, initargs=(packed, lifeline), env=_ONE_THREAD
    )
    try:
        yield _LocalWorkers(executor, size)
    except BrokenExecutor:
        raise RunError(WORKER_DIED) from None
    finally:
        executor.shutdown(kill_workers=True)
        lifeline.close()
        parents_end.close()


def _begin(packed: bytes, lifeline: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_end_with_parent, args=(lifeline,), daemon=True).start()
    _jobs.append(SerializedJob(packed))


def _perform(task: Task) -> TaskResult:
    return _jobs[0].perform(task)


def _end_with_parent(lifeline: Any) -> None:
    """A parent that is killed cannot stop its workers, but every system closes its pipes."""
    with suppress(EOFError, OSError):
        lifeline.recv_bytes()
    os._exit(1)


# Workers on a Dask cluster, which share no disk with us


class _DaskWorkers:
    def __init__(self, client: Any, perform: Callable[[str, Task], TaskResult], key: str) -> None:
        self._client, self._perform, self._key = client, perform, key
        self._futures: set[Any] = set()
        self._news = threading.Event()

    @property
    def size(self) -> int:
        """More than there are threads, since an adaptive cluster grows only when work is queued."""
        return 2 * int(sum(self._client.nthreads().values())) + _QUEUED

    def submit(self, task: Task) -> None:
        future = self._client.submit(self._perform, self._key, task, pure=False)
        self._futures.add(future)
        future.add_done_callback(lambda _: self._news.set())

    def collect(self) -> TaskResult:
        staffed_at = time.monotonic()
        while not (finished := [future for future in self._futures if future.done()]):
            if self._news.wait(timeout=1):
                self._news.clear()
            elif self._client.status != "running":
                raise ConnectionError
            elif self._client.nthreads():
                staffed_at = time.monotonic()
            elif time.monotonic() - staffed_at > _DESERTED_SECONDS:
                note(
                    "the cluster has no workers, so the work is queued until some arrive; "
                    "unless it adapts, start them with "
                    f"`dask worker {self._client.scheduler.address}`"
                )
                staffed_at = math.inf
        self._futures.remove(finished[0])
        done: TaskResult = finished[0].result()
        return done

    def cancel(self) -> None:
        self._client.cancel(list(self._futures))


@contextmanager
def connected(scheduler: object) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise InputError(
            'scheduler: this needs the extra "dask"; in a clone of simdiv, pip install ".[dask]"'
        ) from None
    with ExitStack() as stack:
        client: Any = scheduler
        if isinstance(scheduler, str):
            try:
                client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError) as error:
                raise InputError(f"scheduler: {scheduler} cannot be reached ({error})") from None
            stack.enter_context(client)
        elif not isinstance(scheduler, distributed.Client):
            raise InputError(f"scheduler: expected an address or a Client, not {shown(scheduler)}")
        yield client


@contextmanager
def dask_workers(packed: bytes, client: Any) -> Iterator[Workers]:
    import distributed

    from simdiv.runner.dask_worker import JobHolder, perform_on_worker

    key = f"simdiv-{uuid.uuid4().hex}"
    workers = _DaskWorkers(client, perform_on_worker, key)
    try:
        client.register_plugin(JobHolder(packed), name=key)
        yield workers
    except distributed.KilledWorker:
        raise RunError(WORKER_DIED) from None
    except ImportError as error:
        raise InputError(
            f"scheduler: every worker needs the same simdiv as here ({error})"
        ) from None
    except (OSError, CancelledError):
        raise RunError("the scheduler was lost") from None
    finally:
        with suppress(Exception):  # the cluster may be gone
            workers.cancel()
            client.unregister_worker_plugin(key)


# Keeping each part as it comes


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
        return Task(taken, min(max(age / 5, _FIRST_SECONDS), PART_SECONDS))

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
