import functools
import importlib
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from samples import SHORTLIST, TOML, assert_same_tables, experiment, write

import simdiv
from simdiv.builtin.policies.merit import merit
from simdiv.extension.declarations import declaration_of

USES = (
    'policies = ["merit", { name = "shortlist_lottery", multiple = 3 }]\nindices = ["worst_gap"]\n'
)


def install(name, source):
    """What pip would leave in site-packages, in the folder `site`."""
    info = Path("site", f"{name}-1.0.dist-info")
    info.mkdir(parents=True)
    write(f"site/{name}.py", source)
    write(info / "METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
    write(info / "entry_points.txt", f"[simdiv]\n{name} = {name}\n")


def with_site(*arguments):
    environment = os.environ | {"PYTHONPATH": str(Path("site").absolute())}
    command = [sys.executable, "-m", "simdiv", *arguments]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def offering(hook, **functions):
    return SimpleNamespace(**{hook: simdiv.hookimpl(lambda: functions)})


@pytest.mark.long
@pytest.mark.parametrize("workers", [1, 2])
def test_one_plugin_file_runs_through_every_door(workers, cli, monkeypatch):
    write("shortlist.py", SHORTLIST)
    write("e.toml", USES + TOML)
    expected = simdiv.run(
        write("listed.toml", 'plugins = ["shortlist.py"]\n' + USES + TOML), workers=workers
    )
    lottery = expected.runs.query("policy != 'merit'")
    assert 7 < lottery["mean_rank"].mean() < 9
    gaps = (expected.types["selected"] - expected.types["entitlement"]).abs().to_numpy()
    assert expected.runs["worst_gap"].tolist() == list(-gaps.reshape(-1, 3).max(axis=1))

    assert (
        cli(f"run e.toml --plugin shortlist.py --no-report --out flag --workers {workers}").status
        == 0
    )
    assert_same_tables(simdiv.load("flag"), expected)

    install("shortlist_package", SHORTLIST)
    install("broken_package", "import no_such_module")
    done = with_site(
        "run", "e.toml", "--no-report", "--out", "installed", "--workers", str(workers)
    )
    assert "broken_package 1.0 was skipped: ModuleNotFoundError" in done.stderr
    assert_same_tables(simdiv.load("installed"), expected)

    with pytest.raises(simdiv.InputError, match="no policy"):
        simdiv.run("e.toml")
    monkeypatch.syspath_prepend(Path().absolute())
    for _ in range(2):
        simdiv.register(importlib.import_module("shortlist"))
    assert_same_tables(simdiv.run("e.toml", workers=workers), expected)


def test_a_refused_registration_spoils_nothing():
    with pytest.raises(simdiv.PluginError, match="claimed by built-in and"):
        simdiv.register(offering("simdiv_policies", merit=lambda problem: []))
    assert simdiv.run(experiment()).runs["vacant"].max() == 0


@pytest.mark.parametrize("label", ["vacant", "policy", "seats", "shannon"])
def test_a_label_may_not_collide_with_a_column(label):
    settings = experiment(metrics=[{"name": "min_score", "label": label}], sweep={"seats": [2]})
    with pytest.raises(simdiv.InputError, match=f'min_score.*"{label}" collides'):
        simdiv.run(settings)


def ladder(context: simdiv.Context, *, size: int = 6):
    def draw(rng, pools):
        return np.tile(np.arange(size) % 2, (pools, 1)), np.tile(np.arange(size), (pools, 1))

    return simdiv.Population(labels=["even", "odd"], size=size, draw=draw)


def test_populations_priorities_metrics_and_processes_need_only_public_names():
    def upside_down(applicants: simdiv.Applicants):
        return simdiv.Ranking(scores=-applicants.scores)

    def two_steps(scenario: simdiv.Scenario):
        def simulate(trial: simdiv.Trial):
            first = trial.select(trial.pool, 1)
            rest = np.delete(np.arange(len(trial.pool)), first)
            seated = np.bincount(trial.pool.types[first], minlength=2)
            more = rest[trial.select(trial.pool[rest], scenario.seats - 1, seated)]
            return trial.finish(
                trial.pool, [*first, *more], measures={"steps": 2}, times=[0], seated=[seated]
            )

        return simdiv.Process(simulate=simulate, measures=["steps"])

    simdiv.register(offering("simdiv_populations", ladder=ladder))
    simdiv.register(offering("simdiv_priorities", upside_down=upside_down))
    simdiv.register(offering("simdiv_processes", two_steps=two_steps))
    simdiv.register(offering("simdiv_metrics", total=lambda c: c.true_scores[c.selected].sum()))
    settings = {
        "population": "ladder",
        "priority": "upside_down",
        "process": "two_steps",
        "metrics": ["total"],
    }
    results = simdiv.run(
        experiment(seats=3, target={"odd": 1, "even": 0}, replications=1, **settings)
    )
    assert results.runs["total"].tolist()[:2] == [1 + 3 + 5, 0 + 1 + 2]
    assert results.runs["steps"].tolist() == [2] * 4
    assert results.timeline["seated"].tolist()[:4] == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"population": lambda context: None}, "not a simdiv.Population"),
        (
            {
                "population": lambda c: simdiv.Population(
                    labels="abc", size=9, draw=lambda rng, n: ([0], [0])
                )
            },
            "shape",
        ),
        ({"priority": lambda applicants: applicants.scores}, "not a simdiv.Ranking"),
        ({"priority": lambda a: simdiv.Ranking(order=a.types)}, "each position once"),
        ({"indices": [lambda group: group.counts]}, "reduce the last axis"),
        ({"indices": [lambda g: g.counts[..., 0] / g.counts.sum()]}, "needs axis=-1"),
        ({"policies": [{"name": lambda problem, k=2: [], "k": 3}]}, "options after a"),
        ({"metrics": [lambda choice: None]}, "returned None"),
        (
            {"process": lambda s: simdiv.Process(simulate=lambda t: t.finish(t.pool, [0, 0]))},
            "distinct",
        ),
        ({"policies": [lambda problem, extra: []]}, "options after a \\*"),
    ],
)
def test_the_other_kinds_are_held_to_their_contracts(settings, cause):
    with pytest.raises(simdiv.PluginError, match=f"<lambda>.*{cause}"):
        simdiv.run(experiment(**settings))


ANNOTATED_FOR_CHECKERS = """
from typing import TYPE_CHECKING
import simdiv
if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence
    from simdiv import Problem

def first(problem: Problem, *, skip: int = 0) -> Sequence[int]:
    return range(skip, skip + problem.seats)

@simdiv.hookimpl
def simdiv_policies() -> Mapping[str, object]:
    return {"first": first}
"""


def test_a_plugins_annotations_may_name_what_only_a_type_checker_imports():
    header = "from __future__ import annotations" if sys.version_info < (3, 14) else ""
    plugin = write("annotated.py", header + ANNOTATED_FOR_CHECKERS)
    options = {"score": "mark", "policy": {"name": "first", "skip": 1}, "plugins": [plugin]}
    sheet = write("a.csv", "name,side,mark\nIda,a,9\nJo,a,8")
    selection = simdiv.select(sheet, seats=1, by="side", target="pool", **options)
    assert selection.applicants["selected"].tolist() == [False, True]


def wrapped(policy):
    @functools.wraps(policy)
    def reversed_order(problem):
        return range(len(problem.types) - problem.seats, len(problem.types))

    return reversed_order


def test_a_wrapper_has_only_what_is_declared_of_itself():
    in_order = simdiv.declare(keeps_order=True, needs_target=False)
    inner = in_order(lambda problem: range(problem.seats))
    pool = pd.DataFrame({"t": list("aab"), "s": [3, 2, 1]})
    select = functools.partial(simdiv.select, pool, seats=1, by="t", score="s")

    with pytest.raises(simdiv.InputError, match="target"):
        select(policy=wrapped(inner))
    for policy in (
        in_order(wrapped(inner)),
        functools.partial(inner),
        functools.update_wrapper(functools.partial(inner), inner),
    ):
        assert select(policy=policy).applicants["selected"].sum() == 1


def test_nor_has_it_more_on_a_worker():
    wrapper = cloudpickle.loads(
        cloudpickle.dumps(functools.wraps(merit)(lambda batch: merit(batch)))
    )
    assert declaration_of(merit).keeps_order and not declaration_of(wrapper).keeps_order
    declared = simdiv.declare(keeps_order=True)(wrapper)
    assert declaration_of(cloudpickle.loads(cloudpickle.dumps(declared))).keeps_order
