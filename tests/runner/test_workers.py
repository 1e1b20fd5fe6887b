import os
import subprocess
import sys
import time

import pytest
from samples import experiment, write

import simdiv

pytestmark = pytest.mark.usefixtures("no_report")


@pytest.mark.long
def test_a_small_run_starts_no_workers_and_a_long_one_does(monkeypatch):
    def process_id(choice):
        time.sleep(0.004)
        return os.getpid()

    monkeypatch.setattr("simdiv.runner.workers.cores", lambda: 2)
    settings = experiment(policies=["merit"], metrics=[process_id])
    assert set(simdiv.run(settings).runs["process_id"]) == {os.getpid()}
    monkeypatch.setattr("simdiv.runner.workers._WORKER_START_SECONDS", 1e-4)
    assert simdiv.run(settings | {"replications": 600}).runs["process_id"].nunique() > 1


@pytest.mark.long
def test_a_policy_that_pickles_but_does_not_unpickle_carries_on_in_this_process():
    script = f"""
import functools, time, simdiv
from simdiv.runner import workers
workers.cores, workers._WORKER_START_SECONDS = lambda: 2, 1e-4

@functools.cache
def first(seats):
    return range(seats)

def rule(problem):
    time.sleep(0.01)
    return first(problem.seats)

print(len(simdiv.run({experiment(replications=250)!r} | dict(policies=[rule])).runs))
"""
    done = subprocess.run([sys.executable, write("s.py", script)], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("250\n", "")
