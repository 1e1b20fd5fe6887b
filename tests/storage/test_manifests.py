import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from advice import notes
from samples import ROOT, experiment, write

import simdiv

pytestmark = pytest.mark.usefixtures("small_parts", "no_report")


def test_a_newer_format_is_refused_by_name():
    simdiv.run(experiment(), "out")
    manifest = json.loads(Path("out/manifest.json").read_text())
    write("out/manifest.json", json.dumps(manifest | {"format_version": 4}))
    with pytest.raises(simdiv.InputError, match="format version 4"):
        simdiv.load("out")


@pytest.mark.parametrize("scenario", [0, 1], ids=["with replacement", "shares"])
def test_a_run_on_a_sheet_under_the_old_defaults_opens_and_replays_its_own_people(scenario):
    folder = ROOT / "tests/storage/version-0.3.0-from-a-sheet"
    with pytest.warns(simdiv.SimdivWarning, match="impact_ratio is a mean of ratios"):
        results = simdiv.load(folder)
    stored = pd.read_csv(folder / "summary.csv")
    assert results.summary()["mean"].tolist() == pytest.approx(stored["mean"], nan_ok=True)
    for row in results.runs.query("scenario == @scenario").itertuples():
        with notes():
            pool = simdiv.replay(folder, scenario, row.replication)
        assert pool.loc[pool["merit"], "true_score"].mean() == pytest.approx(row.mean_score)


@pytest.mark.parametrize(("number", "more"), [(1, []), (2, ["institutions"]), (3, [])])
def test_a_run_stored_in_each_format_opens_whole(number, more):
    shutil.copytree(ROOT / f"tests/storage/format-{number}", "out")
    results = simdiv.load("out")
    assert results.complete
    for name in "runs", "types", "timeline", *more:
        stored = pd.read_parquet(f"out/{name}").drop(columns="impact_ratio.terms", errors="ignore")
        assert len(stored)
        assert getattr(results, name).to_csv(float_format="%g") == stored.to_csv(float_format="%g")
    pd.testing.assert_frame_equal(results.summary(), pd.read_csv("out/summary.csv"))


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("settings", []),
        ("settings", {}),
        ("versions", {}),
        ("format_version", "1"),
        ("layout.replications", "40"),
        ("layout.replications", [30]),
        ("layout.replications", [40, 40]),
        ("layout.run_id", "0"),
        ("layout.tables", ["runs"]),
        ("layout.policies", ["a", "b", "c", "d"]),
        ("layout.policies", None),
        ("layout.measures.vacant", "int65"),
        ("layout.measures.more", "double"),
    ],
)
def test_a_damaged_manifest_is_named_as_damaged(path, value, cli):
    simdiv.run(experiment(), "out")
    table = manifest = json.loads(Path("out/manifest.json").read_text())
    *steps, last = path.split(".")
    for step in steps:
        table = table[step]
    table[last] = value
    write("out/manifest.json", json.dumps(manifest))
    status, _, message = cli("report out")
    assert (status, "damaged" in message) == (2, True)
