"""How `balanced` calls its solver, and how it stops: when its time is up, or at Ctrl-C."""

import itertools
import math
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
from scipy import sparse

import simdiv
from simdiv.builtin.policies import highs
from simdiv.builtin.policies.integer_programs import OutOfTime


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


def test_a_false_solution_from_presolve_is_not_believed(monkeypatch):
    class Faulty(highs.Model):
        """With presolve, it loses the constraint."""

        def __init__(self, presolve, **options):
            super().__init__(presolve=presolve, **options)
            self.slack = 9 if presolve == "on" else 0

        def add_empty_rows(self, least, most):
            super().add_empty_rows(least - self.slack, most + self.slack)

    monkeypatch.setattr(highs, "Model", Faulty)
    zero, one = np.zeros(1), np.ones(1)
    twice_is_one = sparse.csc_array([[2.0]]), (one, one)
    options = {"are_whole": True, "presolve": True, "deadline": math.inf}
    assert highs.lowest_cost(one, *twice_is_one, (zero, one), **options) is None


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
    solve = highs.lowest_cost

    def for_a_while(*problem, **options):
        if next(calls) == calls_allowed:
            raise OutOfTime
        return solve(*problem, **options)

    monkeypatch.setattr(highs, "lowest_cost", for_a_while)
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
            wait_until_it_solves(psutil.Process(parent.pid))
            parent.send_signal(signal.SIGINT)
            errors = parent.communicate(timeout=60)[1]
        finally:
            parent.kill()
    assert (parent.returncode, "Traceback" in errors) == (status, False)


def wait_until_it_solves(process):
    for _ in range(1200):
        if process.cpu_times().user > 5:
            return
        time.sleep(0.1)
    raise AssertionError("it never began to solve")
