import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from samples import RULE, SHORTLIST, TOML, assert_same_tables, experiment, population, write
from scipy import stats
from stored_runs import BASE, parts, snapshot, whole_run

import simdiv
from simdiv.storage.store import Store

pytestmark = pytest.mark.usefixtures("small_parts", "no_report")


def test_raising_replications_extends_and_keeps_the_parts():
    simdiv.run(BASE | {"replications": 333}, "out")
    before = {path: path.stat().st_ino for path in parts()}
    assert_same_tables(simdiv.run(BASE, "out"), whole_run())
    assert before == {path: path.stat().st_ino for path in before}
    assert len(pd.read_parquet("out/runs")) == 2 * 1500 * 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 4}, "seed was 3, and is now 4"),
        ({"replications": 10}, "replications was 40"),
        ({"target": {"b": "30%", "a": "50%", "c": "20%"}}, "another order"),
        ({"policies": ["merit"]}, "policies was"),
    ],
)
def test_other_settings_are_refused_with_the_difference_named(changes, message):
    simdiv.run(experiment(), "out")
    before = snapshot()
    with pytest.raises(simdiv.InputError, match=message):
        simdiv.run(experiment(**changes), "out")
    assert snapshot() == before


def test_other_data_or_code_is_refused():
    def rule(skip):
        return lambda problem: range(skip, skip + problem.seats)

    files = {"rule.py": SHORTLIST, "p.csv": "t,s\na,1\nb,2\n"}
    sheet = {"name": "sheet", "path": "p.csv", "by": "t", "score": "s", "size": 9, "replace": True}
    settings = experiment(plugins=["rule.py"], population=sheet, target="pool", policies=[rule(0)])
    for name, text in files.items():
        write(name, text)
    simdiv.run(settings, "out")
    for name, text in files.items():
        write(name, text.replace("2", "3"))
        with pytest.raises(simdiv.InputError, match=f"{name} has changed"):
            simdiv.run(settings, "out")
        write(name, text)
    with pytest.raises(simdiv.InputError, match=r"the code of policy.*has changed"):
        simdiv.run(settings | {"policies": [rule(1)]}, "out")
    assert simdiv.run(settings | {"policies": [rule(0)], "replications": 50}, "out").complete


def varied(**values):
    return {"policies": [{"name": "hamilton", "vary": values}]}


def scored(score):
    return {"population": population(a={"share": 1, "score": score}), "target": "pool"}


def skipping(distribution):
    return {"policies": [lambda problem: [int(distribution.mean())]]}


TIES, UNFILLED = {"ties": ["order", "lottery"]}, {"unfilled": ["merit", "vacant"]}


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (varied(**TIES, **UNFILLED), varied(**UNFILLED, **TIES)),
        (
            {"sweep": {"population.types.a.score": [1]}},
            {"sweep": {"population.types.a.score": [1.0]}},
        ),
        (scored(simdiv.Distribution("norm")), scored(simdiv.Distribution("norm", loc=9))),
        (skipping(stats.norm(1)), skipping(stats.norm(2))),
    ],
)
def test_a_change_that_is_easy_to_miss_is_refused_too(before, after):
    simdiv.run(experiment(**before), "out")
    with pytest.raises(simdiv.InputError, match="holds a different run"):
        simdiv.run(experiment(**after), "out")
    assert simdiv.run(experiment(**before, replications=50), "out").complete


@pytest.mark.parametrize("edited", ["x/rule.py", "its_helper.py"])
def test_a_plugins_namesake_and_its_helper_are_both_watched(edited, monkeypatch):
    monkeypatch.syspath_prepend(Path().absolute())
    monkeypatch.delitem(sys.modules, "its_helper", raising=False)
    write("its_helper.py", "")
    for name in "xy":
        Path(name).mkdir()
        source = SHORTLIST.replace('{"', '{"' + name) + f"import its_helper  # {Path.cwd()}\n"
        write(f"{name}/rule.py", source)
    settings = experiment(plugins=["x/rule.py", "y/rule.py"])
    simdiv.run(settings, "out")
    write(edited, Path(edited).read_text() + "K = 1\n")
    with pytest.raises(simdiv.InputError, match=f"{edited.removesuffix('.py')}.* has changed"):
        simdiv.run(settings, "out")


def test_a_global_named_like_an_attribute_does_not_stop_a_resume():
    notebook = {}
    exec("def rule(problem): return range(problem.seats)", notebook)
    simdiv.run(experiment(policies=[notebook["rule"]]), "out")
    notebook["seats"] = 3
    assert simdiv.run(experiment(policies=[notebook["rule"]], replications=50), "out").complete


@pytest.mark.parametrize(
    "lose", [lambda: shutil.rmtree("out/types"), Path("out/manifest.json").unlink]
)
def test_what_is_left_of_a_run_is_not_replaced_unasked(lose):
    simdiv.run(experiment(), "out")
    lose()
    before = snapshot()
    with pytest.raises(simdiv.InputError):
        simdiv.run(experiment(seed=9), "out")
    assert snapshot() == before


def test_overwriting_with_bad_input_keeps_the_old_run():
    simdiv.run(experiment(), "out")
    before = snapshot()
    with pytest.raises(simdiv.InputError, match="negative entry"):
        simdiv.run(experiment(indices=[{"name": "shannon", "shift": -9}]), "out", overwrite=True)
    assert snapshot() == before


@pytest.mark.parametrize("skip", ["typo", "0 if problem.rng.random() > 0.1 else typo"])
def test_overwriting_with_a_faulty_plugin_keeps_the_old_run_and_says_so(skip):
    simdiv.run(experiment(), "out")
    before = snapshot()
    write("rule.py", RULE.format(head="", skip=skip))
    with pytest.raises(simdiv.PluginError, match=r"NameError.*\nThe run that was in out is still"):
        simdiv.run(experiment(plugins=["rule.py"], policies=["rule"]), "out", overwrite=True)
    assert snapshot() == before


def test_an_interrupted_overwrite_is_resumed_by_the_same_command(cli, monkeypatch):
    write("e.toml", TOML)
    command, add = "run e.toml --replications 1500 --overwrite --out out", Store.add

    def then_interrupt(store, part):
        add(store, part)
        raise KeyboardInterrupt

    assert cli(f"{command} --seed 1").status == 0
    with monkeypatch.context() as patch:
        patch.setattr(Store, "add", then_interrupt)
        assert "run the same command again" in cli(command).err
    kept = {path: path.read_bytes() for path in parts()}
    assert "already in out" in cli(command).err
    assert kept == {path: path.read_bytes() for path in kept}
    assert_same_tables(simdiv.load("out"), simdiv.run(experiment(replications=1500)))
    assert "already in out" not in cli(command).err
