"""How `balanced` calls its solver, and how it stops: when its time is up, or at Ctrl-C."""

import itertools
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from samples import write
from scipy import optimize

import simdiv
from simdiv.builtin.policies import solver


def crowd(size, columns):
    rng = np.random.default_rng(0)
    sheet = pd.DataFrame({f"c{i}": rng.choice(3, size, p=[0.5, 0.3, 0.2]) for i in range(columns)})
    return sheet.assign(s=rng.integers(0, 101, size))


def even(sheet):
    return dict.fromkeys(sheet.columns[:-1], "uniform")


def command_for(sheet, seats):
    sheet.to_csv("people.csv", index=False)
    margins = " ".join(f"--margin {column}:uniform" for column in even(sheet))
    return f"select people.csv --seats {seats} --score s {margins}"


def test_a_false_solution_from_presolve_is_not_believed():
    def faulty_milp(options, **problem):
        if options["presolve"]:
            return optimize.OptimizeResult(status=0, x=np.zeros(1))
        return optimize.milp(options=options, **problem)

    impossible = optimize.LinearConstraint([[2]], 1, 1)
    problem = {"c": np.ones(1), "integrality": 1, "constraints": [impossible]}
    with solver.Solver() as one:
        assert one.solve(faulty_milp, {"presolve": True}, **problem) is None


def test_the_advice_after_a_time_out_works(cli):
    command = command_for(crowd(200, 3), seats=9)
    status, _, message = cli(f"{command} --option seconds=0")
    assert (status, "within seconds = 0: it has found no group" in message) == (1, True)
    (advice,) = re.findall(r"Raise `seconds` \(for a sheet: (.*)\)", message)
    assert cli(f"{command} {advice} --seed 0").status == 0


def test_a_time_out_names_the_rule_that_is_left_unproved(monkeypatch):
    """Time runs out at each call of a solver in turn, in a pool that needs all four rules."""
    sheet = pd.DataFrame({"g": list("ffmm"), "r": list("nsns"), "x": "a", "s": [90, 85, 75, 70]})
    margins = {"g": "uniform", "r": "uniform", "x": {"a": {}, "b": {"min": 1}}}
    solve = solver.Solver.solve

    def for_a_while(self, function, **problem):
        if next(calls) == calls_allowed:
            raise solver.OutOfTime
        return solve(self, function, **problem)

    monkeypatch.setattr(solver.Solver, "solve", for_a_while)
    messages = []
    for calls_allowed in itertools.count():  # noqa: B007
        calls = itertools.count()
        try:
            simdiv.select(sheet, seats=2, margins=margins, score="s")
            break
        except simdiv.SimdivError as error:
            messages.append(str(error))
    in_order = [
        "found no group within the margins",
        "no group is within the margins, and the sum of squared misses may be",
        "has the least misses, but has not proved the highest total score",
        "and the highest total score, but the gap in total priority is at most",
        "has not settled a tie",
    ]
    stages = [next(words for words in in_order if words in message) for message in messages]
    assert [words for words, _ in itertools.groupby(stages)] == in_order


def test_a_second_process_selects_the_same_people(monkeypatch):
    sheet = crowd(200, 5)
    here = simdiv.select(sheet, seats=21, margins=even(sheet), score="s", seed=0).applicants
    monkeypatch.setattr(solver, "_MOST_VARIABLES_IN_THIS_PROCESS", 0)
    monkeypatch.setattr(solver, "_gets_ctrl_c", lambda: True)
    children = psutil.Process().children()
    there = simdiv.select(sheet, seats=21, margins=even(sheet), score="s", seed=0).applicants
    assert there["selected"].tolist() == here["selected"].tolist()
    assert set(psutil.Process().children()) <= set(children)


FROM_PYTHON = """
import simdiv

margins = {f"c{i}": "uniform" for i in range(25)}
policy = {"name": "balanced", "seconds": 3600}
try:
    simdiv.select("people.csv", seats=60, score="s", margins=margins, policy=policy)
except KeyboardInterrupt:
    raise SystemExit(7)
"""


@pytest.mark.long
@pytest.mark.parametrize(("caller", "status"), [("command", 130), ("python", 7)])
def test_ctrl_c_stops_a_solve_that_would_take_an_hour(caller, status):
    arguments = ["-m", "simdiv", *command_for(crowd(1000, 25), seats=60).split()]
    arguments += ["--option", "seconds=3600"]
    if caller == "python":
        arguments = [write("script.py", FROM_PYTHON)]

    with subprocess.Popen(
        [sys.executable, *arguments],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        try:
            child = busy_child_of(psutil.Process(parent.pid))
            parent.send_signal(signal.SIGINT)
            errors = parent.communicate(timeout=120)[1]
        finally:
            parent.kill()
    assert (parent.returncode, "Traceback" in errors) == (status, False)
    assert not child.is_running()


def busy_child_of(parent):
    """The second process, once it has had time to get into the solver."""
    for _ in range(1200):
        for child in parent.children():
            if child.cpu_times().user > 1.5:
                return child
        time.sleep(0.1)
    raise AssertionError("no second process began to solve")
