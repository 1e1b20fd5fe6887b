"""The advice in an error about workers works if it is followed. The cluster is of threads."""

import importlib
import re
import shlex
import sys
import threading
import tomllib
from pathlib import Path

import pytest
from advice import advises, tiny
from distributed import Client, LocalCluster
from distributed.cli import dask_worker
from samples import ROOT, RULE, write

import simdiv
from simdiv.runner import tasks, workers

LOCKED = RULE.format(head="import threading\nLOCK = threading.Lock()", skip="int(LOCK.locked())")


@pytest.fixture(scope="module")
def cluster():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as local:
        yield local


@pytest.fixture(scope="module")
def client(cluster):
    with Client(cluster, set_as_default=False) as connected:
        yield connected


def test_a_plugin_that_cannot_be_sent_is_listed_as_a_file_or_run_here(client):
    notebook = {}
    exec(LOCKED, notebook)
    settings = tiny(policies=[notebook["rule"]])
    with advises("list its file under `plugins`, or use one worker and no scheduler"):
        simdiv.run(settings, scheduler=client)
    assert simdiv.run(settings, workers=1).complete
    as_file = tiny(plugins=[write("rule.py", LOCKED)], policies=["rule"])
    assert simdiv.run(as_file, scheduler=client).complete


class NeedsALibrary:
    def __reduce__(self):
        return importlib.import_module, ("library_on_workers",)


def test_what_a_plugin_needs_is_installed_on_the_worker(client, monkeypatch):
    needs = NeedsALibrary()
    settings = tiny(policies=[lambda problem: [0] if needs else []])
    with advises("install what it needs on every worker"):
        simdiv.run(settings, scheduler=client)
    Path("site-packages").mkdir()
    write("site-packages/library_on_workers.py", "")
    monkeypatch.syspath_prepend(Path("site-packages").absolute())
    assert simdiv.run(settings, scheduler=client).complete
    del sys.modules["library_on_workers"]


def test_the_same_code_is_installed_on_the_worker(client, monkeypatch):
    on_the_worker = {"simdiv": "other code"}
    here = threading.current_thread()

    def digest(name):
        return "our code" if threading.current_thread() is here else on_the_worker[name]

    monkeypatch.setattr(tasks, "package_digest", digest)
    with advises("install the same there"):
        simdiv.run(tiny(), scheduler=client)
    on_the_worker["simdiv"] = "our code"
    assert simdiv.run(tiny(), scheduler=client).complete


def test_the_extra_that_is_named_brings_what_was_missing(client, monkeypatch):
    with monkeypatch.context() as patch, advises("pip install") as caught:
        patch.setitem(sys.modules, "distributed", None)
        simdiv.run(tiny(), scheduler=client)
    extra = re.search(r'pip install "\.\[(\w+)\]"', str(caught.value))[1]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert "distributed" in project["optional-dependencies"][extra][0]
    assert simdiv.run(tiny(), scheduler=client).complete


def test_the_command_that_starts_a_worker_names_this_scheduler(cluster, client, monkeypatch):
    """Dask's own parser reads the command. The worker is then started as a thread, for speed."""
    addresses = []

    def start_a_worker(note):
        arguments = shlex.split(re.search("`dask worker(.*)`", note)[1])
        addresses.append(dask_worker.main.make_context("worker", arguments).params["scheduler"])
        cluster.scale(1)

    monkeypatch.setattr(workers, "_DESERTED_SECONDS", 0)
    monkeypatch.setattr(workers, "note", start_a_worker)
    cluster.scale(0)
    cluster.sync(lambda: cluster)  # which waits until the worker is gone
    assert simdiv.run(tiny(), scheduler=client).complete
    assert addresses == [cluster.scheduler_address]
