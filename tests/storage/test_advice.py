"""The advice in an error about a stored run works if it is followed."""

import errno
import importlib
import json
import os
import re
import sys
from pathlib import Path

import pytest
from advice import advises, file_size_limit, notes, tiny
from samples import assert_same_tables, write
from stored_runs import snapshot

import simdiv
from simdiv.storage.store import Store


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("simdiv.analysis.report.render", lambda overview: "")


def test_a_different_run_is_overwritten_or_kept():
    old = simdiv.run(tiny(), "out").runs
    with advises("--overwrite replaces it, another --out keeps it"):
        simdiv.run(tiny(seed=9), "out")
    new = simdiv.run(tiny(seed=9), "other").runs
    assert simdiv.load("out").runs.equals(old)
    assert simdiv.run(tiny(seed=9), "out", overwrite=True).runs.equals(new)


@pytest.mark.parametrize(
    ("stored", "wrong", "words", "right"),
    [
        ({}, {"replications": 1}, "can be raised but not cut", {"replications": 3}),
        (
            {"precision": {"mean_score": 2}},
            {"precision": {"mean_score": 3}},
            "can be tightened",
            {"precision": {"mean_score": 1}},
        ),
    ],
)
def test_a_stored_run_is_changed_in_the_direction_that_is_allowed(stored, wrong, words, right):
    simdiv.run(tiny(**stored), "out")
    with advises(words):
        simdiv.run(tiny(**wrong), "out")
    assert simdiv.run(tiny(**right), "out").complete


@pytest.mark.parametrize("table", ["runs", "types"])
def test_a_damaged_part_is_deleted_and_the_experiment_run_again(table):
    simdiv.run(tiny(), "out")
    (part,) = Path("out", table).iterdir()
    data = bytearray(part.read_bytes())
    data[10] ^= 0xFF
    part.write_bytes(data)
    with advises("delete it and run the experiment again") as caught:
        getattr(simdiv.load("out"), table)
    Path(str(caught.value).partition(" cannot be read")[0]).unlink()
    assert_same_tables(simdiv.run(tiny(), "out"), simdiv.run(tiny()))


def test_an_interrupted_overwrite_can_be_started_afresh(monkeypatch):
    add = Store.add

    def then_interrupt(store, part):
        add(store, part)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, notes() as said:
        patch.setattr(Store, "add", then_interrupt)
        for replications in 2, 3:
            with pytest.raises(KeyboardInterrupt):
                simdiv.run(tiny(replications=replications), "out", overwrite=True)
    Path(re.search("to start afresh, delete (.*) and run the same", said[0])[1]).unlink()
    with notes() as afterwards:
        assert simdiv.run(tiny(), "out", overwrite=True).complete
    assert afterwards == []


def test_a_folder_that_cannot_be_made_gives_way_to_another():
    write("file", "")
    with advises("give --out another folder"):
        simdiv.run(tiny(), "file/out")
    assert simdiv.run(tiny(), "out").complete


def test_the_limit_on_a_files_size_is_raised_and_the_run_resumed():
    with advises("(ulimit -f). Once that is mended"), file_size_limit(2500):
        simdiv.run(tiny(), "out")
    assert_same_tables(simdiv.run(tiny(), "out"), simdiv.run(tiny()))


@pytest.mark.parametrize("too_large", ["manifest.json", "types/*", "runs/*"])
def test_an_overwrite_that_cannot_store_its_first_part_leaves_the_old_run_whole(too_large):
    simdiv.run(tiny(), "out")
    before = snapshot()
    wide = tiny(
        seed=9, indices=[{"name": "renyi", "order": n, "label": f"r{n}"} for n in range(1, 20)]
    )
    simdiv.run(wide, "elsewhere")
    limit = next(Path("elsewhere").glob(too_large)).stat().st_size - 1
    with advises("The run that was in out is still there."), file_size_limit(limit):
        simdiv.run(wide, "out", overwrite=True)
    assert snapshot() == before
    assert_same_tables(simdiv.run(wide, "out", overwrite=True), simdiv.run(wide))


@pytest.mark.parametrize(
    ("code", "words"), [(errno.ENOSPC, "free some space"), (errno.EACCES, "has it open, close it")]
)
def test_a_summary_that_cannot_be_written_is_written_once_that_is_mended(code, words, monkeypatch):
    replace = Path.replace

    def failing(draft, path):
        if path.name == "summary.csv":
            raise OSError(code, os.strerror(code))
        return replace(draft, path)

    with monkeypatch.context() as patch, advises(words):
        patch.setattr(Path, "replace", failing)
        simdiv.run(tiny(), "out")
    simdiv.run(tiny(), "out")
    assert Path("out/summary.csv").exists()


def test_a_newer_format_opens_in_a_simdiv_that_reads_it(monkeypatch):
    simdiv.run(tiny(), "out")
    manifest = json.loads(Path("out/manifest.json").read_text())
    write("out/manifest.json", json.dumps(manifest | {"format_version": 99}))
    with advises("upgrade simdiv"):
        simdiv.load("out")
    monkeypatch.setattr("simdiv.storage.manifests.FORMAT", 99)
    assert simdiv.load("out").complete


def test_python_is_restarted_after_an_edit_to_a_module_that_is_imported_by_name(
    monkeypatch, tmp_path
):
    def rule(problem):
        return [importlib.import_module("".join(["by_", "name"])).SKIP]

    for name, module in list(sys.modules.items()):  # those that earlier tests wrote would count too
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path.parent)):
            monkeypatch.delitem(sys.modules, name)
    monkeypatch.syspath_prepend(Path().absolute())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    write("by_name.py", "SKIP = 1\n")
    simdiv.run(tiny(policies=[rule]), "first")
    write("by_name.py", "SKIP = 10\n")
    with advises("restart Python"):
        simdiv.run(tiny(policies=[rule]), "out")
    del sys.modules["by_name"]  # as a restart would
    assert set(simdiv.run(tiny(policies=[rule]), "out").runs["mean_rank"]) == {11}
    del sys.modules["by_name"]
