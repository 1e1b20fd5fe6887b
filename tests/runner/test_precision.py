import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from samples import TOML, assert_same_tables, experiment, write
from scipy import stats

import simdiv

pytestmark = pytest.mark.usefixtures("no_report")

COUNTS = [100, 150, 200, 300, 400, 600, 800, 1200, 1600]

# It dies as a power cut would have it, part of the way through the third stage.
DYING = """
import os, simdiv

calls = 0

def fuse(choice):
    global calls
    calls += 1
    if calls > 1300 and os.path.exists("lit"):
        os._exit(9)
    return 0

@simdiv.hookimpl
def simdiv_metrics():
    return dict(fuse=fuse)
"""


def settings(within=0.03, **changes):
    own = {"policies": ["merit", "lottery"], "replications": 2000, "sweep": {"seats": [2, 12]}}
    return experiment(**own | {"precision": {"mean_score": within}} | changes)


def counts(results):
    return results.runs.groupby("scenario")["replication"].nunique().tolist()


def test_each_scenario_stops_at_the_first_count_that_is_precise_enough():
    full = simdiv.run({k: v for k, v in settings(0.04).items() if k != "precision"}).runs

    def half_width(scenario, count):
        rows = full[(full["scenario"] == scenario) & (full["replication"] < count)]
        spread = rows.groupby("policy")["mean_score"].std().max()
        return stats.t.ppf(0.975, count - 1) * spread / np.sqrt(count)

    due = [next(n for n in COUNTS if half_width(scenario, n) <= 0.04) for scenario in (0, 1)]
    results = simdiv.run(settings(0.04))
    assert counts(results) == due
    assert due[0] > due[1] > 100
    kept = full[full["replication"] < full["scenario"].map(dict(enumerate(due)))]
    assert results.runs["mean_score"].tolist() == kept["mean_score"].tolist()


@pytest.mark.parametrize(("above", "rate"), [(100, 0), (-100, 1)])
def test_the_wider_side_of_an_interval_must_be_within_the_precision(above, rate):
    """At a rate of 0 or 1, Wilson's interval has one side of no width, and one of z² / (n + z²).

    That is 0.037 after 100 replications, 0.025 after 150, and 0.019 after 200.
    """
    metric = {"name": "success_rate", "above": above}
    own = {"policies": ["merit"], "metrics": [metric], "precision": {"success_rate": 0.02}}
    results = simdiv.run(experiment(replications=400, **own))
    assert set(results.runs["success_rate"]) == {rate}
    assert counts(results) == [200]


@pytest.mark.long
def test_workers_and_a_kill_change_nothing():
    write("fuse.py", DYING)
    head = 'plugins = ["fuse.py"]\nmetrics = ["fuse"]\nprecision = { mean_score = 0.02 }\n'
    path = write("e.toml", head + TOML.replace("= 40", "= 2000") + "[sweep]\nseats = [2, 12]\n")
    lit = write("lit", "")
    command = [sys.executable, "-m", "simdiv", "run", path, "--out", "out", "--workers", "1"]
    assert subprocess.run(command, capture_output=True).returncode == 9
    lit.unlink()
    assert not simdiv.load("out").complete
    alone = simdiv.run(path, workers=1)
    assert min(counts(alone)) > 200
    assert_same_tables(simdiv.run(path, "out"), alone)
    assert_same_tables(simdiv.run(path, workers=2), alone)


def test_tightening_extends_the_stored_run_and_loosening_is_refused():
    loose = counts(simdiv.run(settings(0.08), "out"))
    parts = {path: path.read_bytes() for path in Path("out/runs").iterdir()}
    tight = simdiv.run(settings(0.04), "out")
    assert all(now > before for now, before in zip(counts(tight), loose, strict=True))
    assert all(path.read_bytes() == content for path, content in parts.items())
    assert_same_tables(tight, simdiv.run(settings(0.04)))
    with pytest.raises(simdiv.InputError, match="can be tightened"):
        simdiv.run(settings(0.08), "out")


def test_a_scenario_that_needs_more_than_the_replications_is_named():
    with pytest.warns(simdiv.SimdivWarning, match=r"not reached.* 1 scenario \(0\)"):
        assert counts(simdiv.run(settings(0.06, replications=250), "out")) == [250, 100]
    assert_same_tables(simdiv.run(settings(0.06), "out"), simdiv.run(settings(0.06)))


@pytest.mark.parametrize("bad", [{"mean_scor": 0.1}, {"mean_score": 0}, {"mean_score": "x"}])
def test_a_bad_precision_is_refused_by_name(bad):
    with pytest.raises(simdiv.InputError, match=r"precision\.mean_scor"):
        simdiv.run(settings(precision=bad), "out")
    assert not Path("out").exists()


def interrupt(*_):
    raise KeyboardInterrupt


def test_a_resumed_run_is_not_said_to_have_all_its_replications(cli):
    for within in 0.2, 0.04:
        head = f"precision = {{ mean_score = {within} }}\n"
        write("e.toml", head + TOML.replace("= 40", "= 2000"))
        ran = cli("run e.toml --out out --no-report")
    assert "100 replications are already in out. The precision decides how many more" in ran.err
    assert "100 of 100" not in ran.err


@pytest.mark.parametrize("change", [{"within": 0.04}, {"replications": 3000}])
def test_a_run_that_is_asked_for_more_is_incomplete_until_it_is_tested(change, monkeypatch):
    simdiv.run(settings(0.2), "out")
    monkeypatch.setattr("simdiv.runner.run.go_on", interrupt)
    with pytest.raises(KeyboardInterrupt):
        simdiv.run(settings(**{"within": 0.2} | change), "out")
    with pytest.warns(simdiv.SimdivWarning, match="precision is yet to be tested"):
        assert not simdiv.load("out").complete
    assert not Path("out/report.html").exists()
    assert not Path("out/summary.csv").exists()


def test_an_interrupted_run_does_not_claim_to_know_its_total(monkeypatch):
    monkeypatch.setattr("simdiv.storage.store.Store.add", interrupt)
    with pytest.raises(KeyboardInterrupt):
        simdiv.run(settings(), "out")
    with pytest.warns(simdiv.SimdivWarning, match="0 of at least 200 done"):
        simdiv.load("out")


def test_a_finished_run_stays_complete_when_the_same_command_is_repeated(monkeypatch):
    simdiv.run(settings(0.2), "out")
    monkeypatch.setattr("simdiv.runner.run.go_on", interrupt)
    with pytest.raises(KeyboardInterrupt):
        simdiv.run(settings(0.2), "out")
    assert simdiv.load("out").complete
    assert Path("out/report.html").exists()


@pytest.mark.parametrize("seed", range(4))
def test_a_rare_event_that_has_not_occurred_yet_does_not_stop_a_scenario(seed):
    def rarely_short(problem):
        return range(problem.seats - int(problem.rng.random() < 0.004))

    changes = {"precision": {"vacant": 0.002}, "policies": [rarely_short], "indices": []}
    results = simdiv.run(experiment(seed=seed, replications=20_000, **changes), workers=1)
    row = results.summary().set_index("measure").loc["vacant"]
    assert row["n"] >= 1500 and row["mean"] == pytest.approx(0.004, abs=0.003)


def test_a_measure_that_never_varies_is_precise_by_the_rule_of_three():
    changes = {"precision": {"merit_loss": 0.0101}, "policies": ["merit"]}
    assert len(simdiv.run(experiment(replications=9000, **changes)).runs) == 300


def test_the_note_says_if_such_a_measure_holds_a_scenario_back():
    changes = {"precision": {"merit_loss": 0.001}, "policies": ["merit"]}
    with pytest.warns(simdiv.SimdivWarning, match="has not varied, and so needs at least 3,000"):
        simdiv.run(experiment(**changes))
