import gc
from typing import NamedTuple

import matplotlib
import pytest
from hypothesis import HealthCheck, settings
from samples import without_report

from simdiv.cli import main
from simdiv.planning import load_plugins
from simdiv.runner import tasks, workers

matplotlib.use("agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is imported now stays to the end, so the garbage collector need never search it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Each test has a working folder and a list of registered plugins to itself."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(load_plugins, "_registered", [])


@pytest.fixture
def no_report():
    with without_report():
        yield


@pytest.fixture
def small_parts(monkeypatch):
    """So that a short run is stored in several parts."""
    for module in workers, tasks:
        monkeypatch.setattr(module, "PART_ROWS", 5000)


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        words = arguments[0].split() + [str(word) for word in arguments[1:]]
        return Ran(main(words), *capsys.readouterr())

    return run
