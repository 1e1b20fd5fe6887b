"""`Results.policies`, and what an older run gains."""

import functools
import math
import shutil

import pandas as pd
import pytest
from advice import tiny
from samples import ROOT

import simdiv


def listed(*policies, **changes):
    return simdiv.run(tiny(policies=list(policies), **changes)).policies


def test_each_varied_path_is_a_column_of_exact_values():
    table = listed(
        "merit",
        {"name": "penalty", "vary": {"weight": [1 / 3, math.inf]}},
        {"name": "bonus", "label": "extra (b)", "vary": {"points": {"b": [1], "c": [2, 3]}}},
    )
    expected = {
        "policy": [
            *("merit", "penalty(weight=0.3333)", "penalty(weight=inf)"),
            *("extra (b)(points.b=1, points.c=2)", "extra (b)(points.b=1, points.c=3)"),
        ],
        "family": ["merit", "penalty", "penalty", "extra (b)", "extra (b)"],
        "weight": [None, 1 / 3, math.inf, None, None],
        "points.b": pd.array([None, None, None, 1, 1], "Int64"),
        "points.c": pd.array([None, None, None, 2, 3], "Int64"),
    }
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected), check_exact=True)


def test_policies_that_the_sweep_brings_in_are_listed():
    lists = [["merit"], [{"name": "penalty", "vary": {"weight": [1 / 7]}}, "merit"]]
    table = listed("lottery", sweep={"policies, seats": [[lists[0], 3], [lists[1], 4]]})
    assert table["family"].tolist() == ["merit", "penalty"]
    assert table["weight"][1] == 1 / 7

    table = listed("penalty", sweep={"policies.0.vary.weight": [[1 / 7], [2.0, 1 / 7]]})
    assert table["weight"].tolist() == [1 / 7, 2]


def rule(problem, *, family="", skip=0, key=None):
    return range(problem.seats)


def test_policies_and_values_from_python_are_listed_by_name():
    table = listed(
        {"name": rule, "vary": {"family": ["x, y"], "key": [min]}},
        {"name": functools.partial(rule, key=max), "vary": {"skip": [1, 2]}},
    )
    assert table["family"].tolist() == ["rule"] * 3
    assert table.loc[0, ["vary.family", "key"]].tolist() == ["x, y", "min"]
    assert table["skip"][1:].tolist() == [1, 2]


def test_a_value_with_commas_in_its_brackets_stays_one_value():
    table = listed({"name": rule, "vary": {"key": [slice(1, 2), slice(2, 3)]}})
    assert table.iloc[:, 2:].to_dict("list") == {"key": ["slice(1, 2, None)", "slice(2, 3, None)"]}


@pytest.mark.parametrize("folder", ["format-1", "format-2", "version-0.2.0-with-vary"])
def test_an_older_run_gains_the_new_tables_and_is_left_as_it_was(folder, tmp_path):
    shutil.copytree(ROOT / "tests/storage" / folder, "out")
    files = {path: path.read_bytes() for path in tmp_path.rglob("*.*") if path.is_file()}
    results = simdiv.load("out")
    runs = pd.read_parquet("out/runs")
    pairs = runs[["policy", "family"]].drop_duplicates().to_numpy().tolist()
    assert results.policies[["policy", "family"]].to_numpy().tolist() == pairs

    means = runs.query("scenario == 0").groupby("policy", observed=True)["mean_score"].mean()
    cells = results.table("mean_score", digits=6).iloc[0]
    assert [cell.split()[0] for cell in cells] == [f"{mean:.6f}" for mean in means]
    assert means.idxmax() in set(results.pareto([], ["mean_score"])["policy"])
    assert files == {path: path.read_bytes() for path in files}


def test_a_run_of_version_0_2_has_the_values_that_its_labels_cut_short():
    table = simdiv.load(ROOT / "tests/storage/version-0.2.0-with-vary").policies
    assert table["weight"].dropna().tolist() == [0.123456789012, math.inf]
    pairs = table[["points.a", "points.b"]].dropna().to_numpy().tolist()
    assert pairs == [[0, 1], [0, 3], [1, 1], [1, 3]]
