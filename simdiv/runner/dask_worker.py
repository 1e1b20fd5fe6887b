"""What runs on a Dask worker. It travels by name, so no bytecode arrives before it is checked."""

from typing import Any

import distributed

from simdiv.runner.tasks import SerializedJob, Task, TaskResult


class JobHolder(distributed.WorkerPlugin):  # type: ignore[misc]
    """Dask hands it once to each worker, and to those that join later."""

    def __init__(self, packed: bytes) -> None:
        self._packed = packed

    def setup(self, worker: Any) -> None:
        self.job = SerializedJob(self._packed, f"the worker {worker.address}")

    def teardown(self, worker: Any) -> None:
        self.job.close()


def perform_on_worker(key: str, task: Task) -> TaskResult:
    job: SerializedJob = distributed.get_worker().plugins[key].job
    return job.perform(task)
