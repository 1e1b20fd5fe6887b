"""Workers on a Dask cluster, which share no disk with us."""

import math
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from simdiv.errors import InputError, RunError, note, shown
from simdiv.runner.local_workers import WORKER_DIED, Workers
from simdiv.runner.tasks import Task, TaskResult

_CONNECT_SECONDS = 5
_DESERTED_SECONDS = 5
_QUEUED = 6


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
