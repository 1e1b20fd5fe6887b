"""The experiments in `experiments/` still give the findings that the manual quotes."""

import re
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest
from samples import ROOT

import simdiv

STUDIES = [
    pytest.param(path.stem, marks=[] if path.stem == "quickstart" else [pytest.mark.long])
    for path in sorted(ROOT.glob("experiments/*.toml"))
]


@pytest.fixture(autouse=True)
def clone(isolated):
    shutil.copytree(ROOT / "experiments", "experiments", ignore=shutil.ignore_patterns("data"))


@pytest.mark.parametrize("name", STUDIES)
def test_proposition_5_holds_in_every_row_of_a_shipped_experiment(name, cli):
    if "data/" in Path(f"experiments/{name}.toml").read_text():
        runpy.run_path("experiments/export_data.py", run_name="__main__")
    is_slow = re.search('"market"|"ladder"', Path(f"experiments/{name}.toml").read_text())
    fewer = "--replications 40" if is_slow else ""
    assert cli(f"run experiments/{name}.toml --no-report --workers 1 {fewer}").status == 0
    results = simdiv.load(f"results/{name}")
    runs, summary = results.runs, results.summary()
    assert results.settings["description"].endswith("?")
    if (
        results.settings["process"]["name"] == "single"
        and results.settings["policies"][0]["name"] == "reserve_and_quota"
    ):
        assert (~runs["on_frontier"] | runs["rq_dominates"]).all()
        assert runs.query("policy == 'reserve_and_quota'")["on_frontier"].all()
    if name == "quickstart":
        assert summary.query("measure == 'quadratic'")["mean"].nunique() == 4
    # Other versions of NumPy may draw other numbers, but must give the same findings.
    reference = pd.read_csv(ROOT / f"results/reference/{name}.csv")
    allowed = 6 * (reference["se"] + summary["se"]) + 1e-3 * (1 + reference["mean"].abs())
    assert len(reference) == len(summary)
    assert not ((summary["mean"] - reference["mean"]).abs() > allowed).any()
