"""Timing, peak memory, and the standard workload."""

import json
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path
from typing import NamedTuple

from simdiv.planning.experiment_file import read_settings
from simdiv.planning.plan_experiment import planned
from simdiv.runner.run import run_experiment

STANDARD = tomllib.loads(Path(__file__).with_name("standard.toml").read_text())


class Figure(NamedTuple):
    name: str
    value: float
    unit: str = "×"
    at_most: float | None = None
    at_least: float | None = None


def seconds(*functions, repeats=3):
    """The best time of each. They take turns, so that a slow spell of the machine hits all."""
    best = [float("inf")] * len(functions)
    for _ in range(repeats):
        for index, function in enumerate(functions):
            began = time.perf_counter()
            function()
            best[index] = min(best[index], time.perf_counter() - began)
    return best


def stored(replications, workers=1, **changes):
    """A function that runs the standard workload to disk, summary included."""

    def run():
        written = read_settings(STANDARD | changes | {"replications": replications})
        with planned(written) as experiment, tempfile.TemporaryDirectory() as folder:
            run_experiment(experiment, Path(folder), workers, None, False, report=False)

    return run


def python(*arguments):
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True)


def peak_megabytes(code, *values):
    """The largest resident size of a fresh interpreter that runs `code` with `values` (Linux)."""
    head = "import json, sys, tempfile, simdiv; values = json.loads(sys.argv[1])"
    tail = "print([l.split()[1] for l in open('/proc/self/status') if l.startswith('VmHWM')][0])"
    return int(python("-c", f"{head}\n{code}\n{tail}", json.dumps(values)).stdout) * 1024 / 1e6
