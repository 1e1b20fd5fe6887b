"""A real Dask cluster on loopback."""

import contextlib
import os
import signal
import socket
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from distributed import Client, LocalCluster
from held_workers import held_workers, wait_for
from samples import RULE, SHORTLIST, assert_same_tables, experiment, write

import simdiv
from simdiv.runner import tasks, workers

pytestmark = pytest.mark.usefixtures("no_report")

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        contextlib.chdir(tmp_path_factory.mktemp("elsewhere")),
        LocalCluster(n_workers=2, **LOOPBACK) as local,
        Client(local, set_as_default=False) as connected,
    ):
        yield connected


@pytest.mark.long
def test_one_worker_two_workers_and_a_cluster_give_identical_tables(client):
    write("rule.py", SHORTLIST)
    write("p.csv", "t,s\n" + "".join(f"{'abc'[i % 3]},{i % 7}\n" for i in range(30)))
    season = {"name": "season", "accept": 0.7}
    settings = experiment(
        plugins=["rule.py"],
        policies=["reserve_and_quota", "shortlist_lottery", lambda problem: range(problem.seats)],
        indices=["worst_gap"],
        population={"name": "sheet", "path": "p.csv", "by": "t", "score": "s"},
        sweep={"process": ["single", season, {"name": "turnover", "term": 2, "horizon": 2}]},
    )
    alone = simdiv.run(settings, workers=1)
    assert_same_tables(simdiv.run(settings, workers=2), alone)
    assert_same_tables(simdiv.run(settings, scheduler=client), alone)
    assert_same_tables(simdiv.run(settings, "out", scheduler=client.scheduler.address), alone)


@pytest.mark.long
def test_a_sample_gives_identical_tables_on_two_workers_and_on_a_cluster(client):
    sample = {
        "points": 8,
        "seats": {"distribution": "uniform", "loc": 2, "scale": 6},
        "population.types.a.score.loc": {"distribution": "norm"},
    }
    settings = experiment(sample=sample, sweep={"population.size": [20, 30]})
    alone = simdiv.run(settings, workers=1)
    assert_same_tables(simdiv.run(settings, workers=2), alone)
    simdiv.run(settings | {"replications": 15}, "out", workers=2)
    simdiv.run(settings, "out", scheduler=client)
    assert_same_tables(simdiv.load("out"), alone)


@pytest.mark.long
def test_a_cluster_carries_on_when_a_worker_is_killed(gated, client):
    def kill_one():
        os.kill(wait_for(held_workers)[0], signal.SIGKILL)
        Path("hold").unlink()

    killer = threading.Thread(target=kill_one)
    killer.start()
    survived = simdiv.run(gated, "out", scheduler=client)
    killer.join()
    assert_same_tables(survived, simdiv.run(gated))
    assert_same_tables(simdiv.run(gated, "out", scheduler=client), survived)


@pytest.mark.long
def test_a_plugins_own_modules_reach_workers_that_have_none_of_its_files(client):
    Path("rules/deep").mkdir(parents=True)
    write("rules/near.py", "def skip():\n    from deep.far import K\n    return K\n")
    write("rules/rule.py", RULE.format(head="import near", skip="near.skip()"))
    settings = experiment(plugins=["rules/rule.py"], policies=["rule"])
    for skip in 2, 3:
        write("rules/deep/far.py", f"K = {skip}\n")
        for where in {"scheduler": client}, {"workers": 2}:
            assert set(simdiv.run(settings, **where).runs["mean_rank"]) == {skip + 1}


@pytest.mark.long
def test_a_functions_modules_reach_workers_as_they_are_now(client, monkeypatch):
    write("only_here.py", "K = 1\ndef skip():\n    return K\n")
    monkeypatch.syspath_prepend(Path().absolute())
    import only_here

    only_here.K = 6
    settings = experiment(policies=[lambda problem: [only_here.skip()]])
    assert set(simdiv.run(settings, scheduler=client).runs["mean_rank"]) == {7}


@pytest.mark.long
def test_a_worker_without_a_needed_library_says_so(client, monkeypatch):
    Path("site-packages").mkdir()
    write("site-packages/library_here.py", "def best(problem):\n    return [0]\n")
    monkeypatch.syspath_prepend(Path("site-packages").absolute())
    import library_here

    with pytest.raises(simdiv.InputError, match="library_here is missing, or is not the same"):
        simdiv.run(experiment(policies=[library_here.best]), scheduler=client)
    with pytest.raises(simdiv.PluginError, match=r"library_here.*on every worker"):
        simdiv.run(experiment(policies=[lambda p: library_here.best(p)]), scheduler=client)


@contextlib.contextmanager
def empty_cluster(**options):
    with (
        LocalCluster(n_workers=0, protocol="tcp://", **LOOPBACK, **options) as local,
        Client(local, set_as_default=False) as connected,
    ):
        yield local, connected


@pytest.mark.long
@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"highspy-1.0.dist-info/METADATA": "Name: highspy\nVersion: 1.0\n"},
            "highspy .*finds 1.0",
        ),
        ({"numpy-1.0.dist-info/METADATA": "Name: numpy\nVersion: 1.0\n"}, "numpy .*finds 1.0"),
        (
            {"shared_rule.py": "def best(problem):\n    return [1]\n"},
            "shared_rule is .*not the same",
        ),
    ],
)
def test_a_worker_that_joins_late_is_checked_too(files, message, monkeypatch):
    ours = {"shared_rule.py": "def best(problem):\n    return [0]\n"}
    for folder, contents in ("a/site-packages", ours), ("b/site-packages", ours | files):
        for name, text in contents.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            write(Path(folder, name), text)
    monkeypatch.syspath_prepend(Path("a/site-packages").absolute())
    monkeypatch.delitem(sys.modules, "shared_rule", raising=False)
    import shared_rule

    first = f"import sys; sys.path.insert(0, {str(Path('b/site-packages').absolute())!r})"
    with empty_cluster(preload=first) as (local, connected):
        threading.Timer(1, local.scale, [1]).start()
        with pytest.raises(simdiv.InputError, match=f"on the worker tcp.*{message}"):
            simdiv.run(experiment(policies=[shared_rule.best]), "out", scheduler=connected)
    assert not Path("out").exists()


@pytest.mark.long
def test_pythons_version_is_compared_before_any_bytecode_is_loaded(client, monkeypatch):
    elsewhere = tasks.versions() | {"python": "3.99.0"}
    monkeypatch.setattr(tasks, "versions", lambda: elsewhere)
    monkeypatch.setattr(tasks, "cloudpickle", SimpleNamespace(**vars(tasks.cloudpickle)))
    tasks.cloudpickle.dumps = lambda job: b"bytecode of another Python"
    with pytest.raises(simdiv.InputError, match=r"needs Python 3\.99, and finds 3"):
        simdiv.run(experiment(), scheduler=client)


def slowly(problem):
    time.sleep(0.02)
    return [0]


@pytest.mark.long
def test_an_adaptive_cluster_starts_from_nothing_and_grows():
    def thread(choice):
        return threading.get_ident() % 10**9

    settings = experiment(policies=[slowly], metrics=[thread], replications=300)
    with empty_cluster(processes=False) as (local, connected):
        local.adapt(minimum=0, maximum=3, interval="100ms", target_duration="1s")
        assert simdiv.run(settings, scheduler=connected).runs["thread"].nunique() > 1


@pytest.mark.long
def test_a_run_waits_for_workers_with_a_note_and_outlives_one_that_retires(monkeypatch):
    monkeypatch.setattr(workers, "_DESERTED_SECONDS", 0)
    settings = experiment(policies=[slowly], replications=300)
    with empty_cluster(processes=False) as (local, connected):
        for seconds, count in (1.5, 2), (2.5, 1):
            threading.Timer(seconds, local.scale, [count]).start()
        with pytest.warns(simdiv.SimdivWarning, match="no workers, so the work is queued"):
            assert len(simdiv.run(settings, scheduler=connected).runs) == 300


def test_an_unreachable_scheduler_or_a_missing_extra_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(simdiv.InputError, match="cannot be reached"):
            simdiv.run(experiment(), "out", scheduler=address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(simdiv.InputError, match='extra "dask"'):
            simdiv.run(experiment(), "out", scheduler=address)
    assert not Path("out").exists()
