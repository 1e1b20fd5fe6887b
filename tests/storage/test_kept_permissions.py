"""A stored run's files keep their permissions, whatever writes them again."""

import os
from pathlib import Path

import pytest
from advice import tiny

import simdiv
from simdiv.storage.store import Store

AGAIN = {
    "repeat": lambda cli: simdiv.run(tiny(), "out"),
    "extend": lambda cli: simdiv.run(tiny(replications=3), "out"),
    "overwrite": lambda cli: simdiv.run(tiny(seed=9), "out", overwrite=True),
    "report": lambda cli: cli("report out"),
}


@pytest.fixture(autouse=True)
def stored(no_report):
    before = os.umask(0o022)
    simdiv.run(tiny(), "out")
    yield
    os.umask(before)


def modes(pattern):
    return {path.stat().st_mode & 0o777 for path in Path("out").glob(pattern)}


def chmod(pattern, mode):
    for path in Path("out").glob(pattern):
        path.chmod(mode)


def hidden_files():
    return [path.name for path in Path("out").glob(".*") if path.name != ".lock"]


@pytest.mark.parametrize("again", AGAIN)
def test_each_file_and_folder_keeps_its_own_mode(again, cli):
    wanted = {
        "manifest.json": 0o664,
        "summary.csv": 0o600,
        "report.html": 0o640,
        "runs/*": 0o660,
        "types/*": 0o400,
        "runs": 0o700,
        "types": 0o750,
        "../out": 0o770,
    }
    for pattern, mode in wanted.items():
        chmod(pattern, mode)
    AGAIN[again](cli)
    assert {name: modes(name) for name in wanted} == {name: {m} for name, m in wanted.items()}
    assert hidden_files() == []


def test_new_parts_follow_the_most_private_old_one():
    simdiv.run(tiny(replications=3), "out")
    max(Path("out/runs").iterdir()).chmod(0o600)
    simdiv.run(tiny(seed=9), "out", overwrite=True)
    assert modes("runs/*") == {0o600}


def test_a_damaged_part_is_made_again_as_private_as_it_was():
    chmod("*/*.parquet", 0o600)
    (part,) = Path("out/types").iterdir()
    part.write_bytes(part.read_bytes()[:50])
    simdiv.run(tiny(), "out")
    assert modes("*/*.parquet") == {0o600}


def test_a_file_that_replaces_none_follows_the_manifest():
    Path("out/report.html").unlink()
    chmod("manifest.json", 0o600)
    simdiv.run(tiny(process="season"), "out", overwrite=True)
    assert modes("timeline/*") == modes("report.html") == {0o600}


def test_a_private_report_is_private_again_after_an_interruption(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    chmod("report.html", 0o600)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "add", interrupt)
        simdiv.run(tiny(replications=3), "out")
    assert not Path("out/report.html").exists()
    simdiv.run(tiny(replications=3), "out")
    assert (modes("report.html"), modes("summary.csv")) == ({0o600}, {0o644})
    assert hidden_files() == []
