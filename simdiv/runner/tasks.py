"""A task: replications to simulate and encode, in this process or in another."""

import functools
import inspect
import io
import itertools
import os
import pickle
import sys
import threading
import time
import uuid
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from types import FunctionType
from typing import Any, ClassVar, NamedTuple

import cloudpickle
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
from simdiv.errors import InputError, PluginError, SimdivError
from simdiv.planning.user_modules import UserModule, all_loaded, is_users, provide
from simdiv.storage.manifests import NUMERICAL, versions
from simdiv.storage.parts import PART_ROWS, Part, ReplicationRange, TableLayout, encode
from simdiv.storage.plugin_code import PluginCode, package_digest

_BATCH_CELLS = 2**20
_MOST_SCENARIOS_IN_A_BATCH = 1024

_TOKEN = uuid.uuid4()
_DATA = int, float, str, tuple, list, dict, set, np.ndarray, np.generic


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


# Sending a job to a worker, which may have none of the user's files and other versions


class CannotSerialize(InputError):
    """A plugin cannot be packed here."""


class CannotDeserialize(PluginError):
    """A plugin cannot be unpacked there."""


def serialize(job: Job, code: PluginCode) -> bytes:
    """All that a worker needs, data included. What it must have comes first, in plain values."""
    known = cloudpickle.list_registry_pickle_by_value()
    homes = {name for fingerprint in code.fingerprints for name in fingerprint.homes}
    homes &= code.modules.keys()
    of_files = {name for file in code.files for name in file.modules}
    by_value = [sys.modules[name] for name in homes - known - of_files if name in sys.modules]
    try:
        for module in code.modules.values():
            if module.is_stale:
                raise ValueError(f"{module.path} has changed since it was imported")
        for loaded in by_value:
            cloudpickle.register_pickle_by_value(loaded)
        values = {name: _data_in(name) for name in code.modules}
        sources = pickle.dumps((_this_process(), code.files, code.modules, values))
        return pickle.dumps((_needs(list(code.packages)), sources, cloudpickle.dumps(job)))
    except Exception as error:
        raise CannotSerialize(
            f"workers: a plugin cannot be sent to another process ({error}); "
            "list its file under `plugins`, or use one worker and no scheduler"
        ) from error
    finally:
        for loaded in by_value:
            with suppress(ValueError):
                cloudpickle.unregister_pickle_by_value(loaded)


class SerializedJob:
    """In a worker: a packed job, checked and opened for its first task."""

    _opening = threading.Lock()
    _open: ClassVar["weakref.WeakSet[SerializedJob]"] = weakref.WeakSet()

    def __init__(self, packed: bytes, worker: str = "a worker") -> None:
        self._packed, self._worker = packed, worker
        self._job: Job | None = None
        self._modules: dict[str, UserModule] = {}

    def perform(self, task: Task) -> TaskResult:
        try:
            with self._opening:
                job = self._job = self._job or self._unpack()
        except SimdivError as error:
            return TaskResult(None, task.spans, 0, type(error)(f"on {self._worker}, {error}"))
        return perform(job, task)

    def close(self) -> None:
        self._open.discard(self)

    def _unpack(self) -> Job:
        needs, sources, pickled = pickle.loads(self._packed)
        _check(needs)
        sender, files, self._modules, values = pickle.loads(sources)
        if sender == _this_process():  # a cluster of threads, which has all the code already
            files, self._modules = [], {}
        for other in self._open:
            for name in self._modules.keys() & other._modules.keys():
                if self._modules[name].source != other._modules[name].source:
                    raise InputError(f"another run is using other code as the module {name}")
        self._open.add(self)
        provide(self._modules, values)
        try:
            for file in files:
                file.load()
            job: Job = pickle.loads(pickled)
        except Exception as error:
            raise CannotDeserialize(
                f"a plugin cannot be loaded ({type(error).__name__}: {error}); install what it "
                "needs on every worker, and list its file under `plugins`"
            ) from error
        return job


def _this_process() -> tuple[uuid.UUID, int]:
    return _TOKEN, os.getpid()


def _needs(packages: list[str]) -> dict[str, dict[str, str]]:
    """The same seed gives the same numbers only with the same code. Bytecode needs its Python."""
    found = versions()
    numbers = {"Python": found["python"].rpartition(".")[0], **{n: found[n] for n in NUMERICAL}}
    return {"versions": numbers, "code": {n: package_digest(n) for n in ["simdiv", *packages]}}


def _check(needs: dict[str, dict[str, str]]) -> None:
    has = _needs(list(needs["code"]))
    for name, wanted in needs["versions"].items():
        if has["versions"][name] != wanted:
            raise InputError(f"the run needs {name} {wanted}, and finds {has['versions'][name]}")
    for name, wanted in needs["code"].items():
        if has["code"][name] != wanted:
            raise InputError(f"{name} is missing, or is not the same code; install the same there")


def _data_in(name: str) -> dict[str, Any]:
    """A module's plain variables as they are now, for they may have been set from outside."""
    if name not in sys.modules:
        return {}
    variables = {}
    for key, value in vars(sys.modules[name]).items():
        if isinstance(value, _DATA) and not key.startswith("__"):
            with suppress(Exception):
                _PlainPickler(io.BytesIO()).dump(value)
                variables[key] = value
    return variables


class _PlainPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Refuse what could be unpickled only by importing the module that is yet to be sent."""
        if isinstance(value, type | FunctionType) and is_users(inspect.getmodule(value)):
            raise TypeError
        return NotImplemented
