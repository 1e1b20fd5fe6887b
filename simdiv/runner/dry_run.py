"""How large a run will be, before it is made."""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from simdiv.errors import InputError
from simdiv.planning.plan_experiment import Experiment
from simdiv.runner.tasks import Job, Task, perform
from simdiv.storage.manifests import layout_of
from simdiv.storage.parts import ReplicationRange, TableLayout

_SAMPLED_SCENARIOS = 6
_SAMPLE_SECONDS = 0.3


def estimate(experiment: Experiment) -> pd.DataFrame:
    """A row for each scenario. Time (on one worker) and disk come from a short trial of a few."""
    plans = experiment.plans
    layout = layout_of(experiment)
    job = Job(plans, layout)
    scenarios = np.arange(len(plans))
    tried = np.unique(np.linspace(0, len(plans) - 1, _SAMPLED_SCENARIOS).round().astype(int))
    perform(job, Task([ReplicationRange(0, 0, 1)], 0))  # the first call pays for imports
    samples = []  # seconds and megabytes for one replication
    for number in tried.tolist():
        done = perform(
            job, Task([ReplicationRange(number, 0, plans[number].replications)], _SAMPLE_SECONDS)
        )
        if done.error:
            raise done.error
        assert done.part
        size = sum(len(data) for data in done.part.files.values() if isinstance(data, bytes))
        samples.append((done.seconds / done.replications, size / 1e6 / done.replications))
    replications = np.array([plan.replications for plan in plans])
    seconds, megabytes = (
        np.interp(scenarios, tried, costs) * replications for costs in np.transpose(samples)
    )
    swept = layout.swept_values(scenarios)
    columns = {
        "scenario": scenarios,
        **swept,
        "replications": replications,
        **_rows(experiment, replications.tolist()),
    }
    return pd.DataFrame(columns | {"seconds": seconds, "megabytes": megabytes})


def check_fits_in_memory(experiment: Experiment, layout: TableLayout) -> None:
    widths = {"runs_rows": len(layout.measures) + 4, "types_rows": 12, "timeline_rows": 7}
    widths["institutions_rows"] = 9
    cells = sum(
        sum(rows) * (widths[k] + len(layout.sweep))
        for k, rows in _rows(experiment, layout.replications).items()
    )
    needed = 16 * cells  # eight bytes each, held twice on the way to pandas
    if needed > (memory := _memory()):
        raise InputError(
            f"the tables need about {needed / 1e9:,.0f} GB, and the limit is this machine's "
            f"{memory / 1e9:,.0f} GB of memory; lower `replications`, or give `run` a folder as "
            "`out`, and they stream to disk"
        )


def _rows(experiment: Experiment, replications: Sequence[int]) -> dict[str, list[int]]:
    """For each table that has any rows, how many each scenario gives it."""
    rows: dict[str, list[int]] = {"runs": [], "types": [], "timeline": [], "institutions": []}
    for plan, replication_count in zip(experiment.plans, replications, strict=True):
        runs_rows = replication_count * len(plan.policies)
        types_rows = runs_rows * len(plan.source.targets.rows)
        rows["runs"].append(runs_rows)
        rows["types"].append(types_rows)
        rows["timeline"].append(types_rows * plan.process.samples)
        rows["institutions"].append(types_rows * len(plan.process._institutions_or_levels))
    return {f"{table}_rows": counts for table, counts in rows.items() if any(counts)}


def _memory() -> float:
    total = 16e9
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    with suppress(OSError, ValueError):  # a container's share
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total
