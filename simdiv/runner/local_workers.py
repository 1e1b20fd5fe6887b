"""Worker processes on this machine."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from typing import Any, Protocol

import loky

from simdiv.errors import RunError
from simdiv.runner.serialization import SerializedJob
from simdiv.runner.tasks import Task, TaskResult

WORKER_DIED = "a worker died (out of memory, or killed)"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_jobs: list[SerializedJob] = []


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
