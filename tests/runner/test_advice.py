"""The advice in an error from `run`, `load`, `solve` or `replay` works if it is followed."""

import math
import re
import sys
from pathlib import Path

import pytest
from advice import advises, command_in, follow_suggestion, notes, tiny
from samples import RULE, TOML, population, write

import simdiv
from simdiv.storage.store import Store

RANK = {"measure": "mean_rank", "equals": 3, "policy": "merit"}


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    monkeypatch.setattr("simdiv.analysis.report.render", lambda overview: "")


def test_an_interrupted_run_is_finished_by_running_it_again(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    command = f"run {write('e.toml', TOML)} --out out"
    with monkeypatch.context() as patch:
        patch.setattr(Store, "add", interrupt)
        assert "run the same command again to resume" in cli(command).err
    assert "to finish it, run its experiment again into out" in cli("report out").err
    assert cli(command).status == 0
    assert "incomplete" not in cli("report out").err


@pytest.mark.parametrize("folder", ["out", "it's mine", "-first"])
def test_the_command_that_replays_a_failure_shows_it(folder, cli):
    write("rule.py", RULE.format(head="", skip="0 if problem.rng.random() > 0.2 else typo"))
    with advises("To see this replication in the foreground") as caught:
        simdiv.run(tiny(plugins=["rule.py"], policies=["rule"], replications=40), folder)
    replayed = cli(*command_in(caught.value))
    assert "true_score" in replayed.out
    assert re.search(r"Traceback.*rule\.py.*NameError", replayed.err, re.DOTALL)


def test_a_run_that_was_not_stored_is_replayed_from_its_experiment():
    with advises("replay its experiment instead"):
        simdiv.replay(simdiv.run(tiny()))
    assert len(simdiv.replay(tiny())) == 20


def test_events_are_given_a_process():
    with advises("it needs a process"):
        simdiv.replay(tiny(), events=True)
    assert len(simdiv.replay(tiny(process="season"), events=True))


@pytest.mark.parametrize("way", ["restart", "reload"])
def test_an_edited_module_is_loaded_again(way, monkeypatch):
    monkeypatch.syspath_prepend(Path().absolute())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.delitem(sys.modules, "edited", raising=False)
    write("edited.py", "def skip():\n    return 1\n")
    notebook = {}
    cell = (
        "import edited\nfrom edited import skip\ndef rule(problem): return [edited.skip() + skip()]"
    )
    exec(cell, notebook)
    simdiv.run(tiny(policies=[notebook["rule"]]))
    write("edited.py", "def skip():\n    return 2 + 3\n")
    with advises("restart Python, or run `") as caught:
        simdiv.run(tiny(policies=[notebook["rule"]]), "out")
    if way == "restart":
        del sys.modules["edited"]
        exec(cell, notebook)
    else:
        reload, import_again = re.findall("`(.*?)`", str(caught.value))
        exec(f"{reload}\n{import_again} skip", notebook)
    assert set(simdiv.run(tiny(policies=[notebook["rule"]]), "out").runs["mean_rank"]) == {11}
    del sys.modules["edited"]


def test_tables_too_large_for_memory_are_made_smaller_or_stored(monkeypatch):
    monkeypatch.setattr("simdiv.runner.dry_run._memory", lambda: 10_000)
    with advises("lower `replications`, or give `run` a folder as `out`"):
        simdiv.run(tiny(replications=100))
    assert simdiv.run(tiny(replications=2)).complete
    assert simdiv.run(tiny(replications=100), out="out").complete


def test_replications_are_raised_to_reach_a_precision():
    settings = tiny(precision={"mean_score": 0.2})
    with notes() as said:
        simdiv.run(settings, "out")
    assert re.search("not reached within `replications`.*raise that to go on", said[0])
    with notes() as afterwards:
        simdiv.run(settings | {"replications": 200}, "out")
    assert afterwards == []


def test_margins_hold_the_totals_that_a_target_misses():
    """Nobody is f/north, so the target of the other three gives f and north a third each."""
    types = {label: {"count": 20} for label in ("f/south", "m/north", "m/south")}
    people = population(60, **types) | {"columns": ["gender", "region"]}
    halves = {"gender": {"f": 1, "m": 1}, "region": {"north": 1, "south": 1}}
    with notes() as said:
        simdiv.run(tiny(population=people, seats=18, target=halves))
    assert "`margins` are for those" in said[-1]
    held = tiny(population=people, seats=18, target=None, margins=halves, policies=None)
    assert set(simdiv.run(held).types.query("policy == 'balanced'")["selected"]) == {9}


def test_solve_is_given_a_lowest_value_and_then_a_higher_one():
    with advises("give a finite lowest value, and then a higher one"):
        simdiv.solve(tiny(), "seats", (6, 4), **RANK)
    assert simdiv.solve(tiny(), "seats", (4, 6), **RANK).value == 5


def test_solve_is_given_one_value_for_another_swept_path():
    """Its value counts: the pool of 20 that it replaces could not fill 25 seats."""
    goal = RANK | {"equals": 13}
    with advises('give "population.size" one value each'):
        simdiv.solve(tiny(sweep={"population.size": [30, 40]}), "seats", (24, 26), **goal)
    found = simdiv.solve(tiny(sweep={"population.size": [30]}), "seats", (24, 26), **goal)
    assert found.value == 25


@pytest.mark.parametrize(("between", "replications"), [((1, 20), 10), ((3, 7), 400)])
def test_an_interval_that_reaches_too_far_is_given_room_or_replications(between, replications):
    goal = {"measure": "mean_score", "equals": 1.55, "policy": "merit"}
    with notes() as said:
        simdiv.solve(tiny(replications=10), "seats", (3, 7), **goal)
    assert "widen that, or raise `replications`" in said[0]
    found = simdiv.solve(tiny(replications=replications), "seats", between, **goal)
    assert math.isfinite(found.ci_high - found.ci_low)


def test_a_policy_that_solve_suggests():
    follow_suggestion(
        lambda name: simdiv.solve(tiny(), "seats", (4, 6), **RANK | {"policy": name}), "merrit"
    )
