"""Selection over time, against plain SimPy scripts and against the first release."""

import io
import random
import subprocess
import sys
import tempfile
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import scripts
from harness import Figure, seconds

import simdiv

ROOT = Path(__file__).parents[1]
FIRST_RELEASE = "dc54123"
TIMER = """
import sys, warnings, simdiv
warnings.simplefilter("ignore", simdiv.SimdivWarning)  # 0.1.0 skips newer plugins
for line in sys.stdin:
    simdiv.run(line.strip(), workers=1).summary()
    print(simdiv.__file__, flush=True)
"""
SWEEP = f"""
replications = 10
seats = 5
target = {{ a = "50%", b = "30%", c = "20%" }}

[population]
name = "synthetic"
size = 30
types.a = {{ share = 0.6, score = {{ distribution = "norm", loc = 0 }} }}
types.b = {{ share = 0.3, score = {{ distribution = "norm", loc = 0 }} }}
types.c = {{ share = 0.1 }}

[sweep]
"population.types.a.score.loc" = {[i / 100 for i in range(100)]}
"population.types.b.score.loc" = {[i / 100 for i in range(100)]}
"""


def by_script(name, replications):
    """The rows of the experiment's `runs`, from its script."""
    policies = ["reserve_and_quota", "merit", *(["hamilton"] if name == "season" else [])]
    scenarios = [()] if name == "season" else [(10,), (20,), (40,)]
    return [
        (number, policy, getattr(scripts, name)(getattr(scripts, policy), *arguments))
        for number, arguments in enumerate(scenarios)
        for policy in policies
        for _ in range(replications)
    ]


def check_script(name, path, replications):
    """Every mean of the script lies within four standard errors of simdiv's."""
    rows = by_script(name, 3 * replications)
    table = pd.DataFrame({"scenario": s, "policy": p, **measures} for s, p, measures in rows)
    keys = ["scenario", "policy", "measure"]
    theirs = table.melt(keys[:2], var_name="measure").groupby(keys)["value"].agg(["mean", "sem"])
    ours = simdiv.run(path).summary().set_index(keys).loc[theirs.index]
    gaps = (ours["mean"] - theirs["mean"]).abs() / np.hypot(ours["se"], theirs["sem"])
    assert (gaps < 4).all(), gaps


def processes():
    random.seed(0)
    for name, replications, most in ("turnover", 100, 4), ("season", 300, None):
        path = ROOT / "experiments" / f"{name}.toml"
        check_script(name, path, replications)
        ours, script = seconds(
            lambda path=path: simdiv.run(path, workers=1).summary(),
            lambda name=name, count=replications: by_script(name, count),
            repeats=5,
        )
        yield Figure(f"{name}.toml, one worker", ours, "s")
        yield Figure("that / a plain SimPy script", ours / script, at_most=most)


@contextmanager
def interpreter(folder):
    """A function that runs an experiment with the simdiv in a folder, already imported."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", TIMER], cwd=folder, **pipes) as python:

        def run(path):
            print(path, file=python.stdin, flush=True)
            assert Path(python.stdout.readline()).resolve().is_relative_to(Path(folder).resolve())

        yield run


def first_release():
    """It needs the clone's history."""
    archive = subprocess.check_output(["git", "archive", "--format=zip", FIRST_RELEASE], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with zipfile.ZipFile(io.BytesIO(archive)) as files:
            files.extractall(folder)
        Path(folder, "sweep.toml").write_text(SWEEP)
        with interpreter(folder) as then, interpreter(ROOT) as now:
            for path, least, repeats in [
                ("experiments/season.toml", 3, 3),
                ("experiments/turnover.toml", None, 2),
                ("benchmarks/standard.toml", 0.95, 15),  # two runs of one program differ by 5%
                ("sweep.toml", 3, 2),
            ]:
                old, new = seconds(
                    *(lambda run=run, path=path: run(Path(folder, path)) for run in (then, now)),
                    repeats=repeats,
                )
                yield Figure(f"{Path(path).name}: 0.1.0 / today", old / new, at_least=least)
