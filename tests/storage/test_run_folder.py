import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import assert_same_tables, experiment

import simdiv


@pytest.mark.usefixtures("no_report")
def test_a_stored_run_opens_with_pandas_alone_and_with_load():
    results = simdiv.run(experiment(), "out")
    assert_same_tables(simdiv.load("out"), simdiv.run(experiment()))
    pd.testing.assert_frame_equal(pd.read_parquet("out/runs"), results.runs)
    pd.testing.assert_frame_equal(pd.read_parquet("out/types"), results.types)
    pd.testing.assert_frame_equal(pd.read_csv("out/summary.csv"), results.summary())
    manifest = json.loads(Path("out/manifest.json").read_text())
    assert manifest["format_version"] == 3
    assert manifest["settings"]["policies"][2] == {
        "name": "hamilton",
        "ties": "order",
        "unfilled": "merit",
    }
    assert manifest["versions"]["numpy"] == np.__version__


@pytest.mark.usefixtures("no_report")
def test_a_run_is_not_continued_with_another_solver():
    simdiv.run(experiment(replications=2), out="run")
    path = Path("run/manifest.json")
    manifest = json.loads(path.read_text(encoding="utf-8"))
    manifest["versions"]["highspy"] = "1.0"
    path.write_text(json.dumps(manifest), encoding="utf-8")
    with pytest.raises(simdiv.InputError, match=r"highspy was version 1\.0"):
        simdiv.run(experiment(replications=4), out="run")
