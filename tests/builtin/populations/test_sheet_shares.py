"""The option `shares` of the population `sheet`."""

import json
import math
import re
from collections import Counter
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from advice import follow
from sample_populations import available, run_on
from samples import assert_near, assert_same_tables, experiment, mean_of
from scipy import stats
from searches import long_case

import simdiv

# Each score belongs to one person. There are 30 of the type a, 20 of b and 10 of c.
PEOPLE = pd.DataFrame({"t": list("abacab" * 10), "u": list("xxyyy" * 12), "s": range(60)})
PEOPLE["test"] = -PEOPLE["s"]
both_ways = pytest.mark.parametrize("replace", [True, False])


@pytest.fixture(autouse=True)
def people_file(isolated):
    PEOPLE.to_csv("people.csv", index=False)


def sheet(**options):
    return {"name": "sheet", "path": "people.csv", "by": "t", "score": "s", "size": 10} | options


def settings(population, **changes):
    return experiment(population=population, target="uniform", policies=["merit"]) | changes


def pools_of(population, count):
    """The scores in each pool, which say who is in it."""
    pools = []

    def record(choice):
        pools.append(choice.scores.astype(int).tolist())
        return 0

    run_on(population, count, metrics=[record])
    return pools


@both_ways
@pytest.mark.parametrize(
    ("shares", "expected"),
    [
        ({"c": 0.25}, [4.5, 3, 2.5]),
        ({"C": "50%"}, [3, 2, 5]),
        ({"c": 0}, [6, 4, 0]),
        ({"c": 1}, [0, 0, 10]),
        ({"a": "1/3", "b": Fraction(1, 3), "c": 1 / 3}, [10 / 3] * 3),
        ({"a": math.pi / 10, "b": 1 - math.pi / 10}, [math.pi, 10 - math.pi, 0]),
        ({"b": math.e / 10}, [0.75 * (10 - math.e), math.e, 0.25 * (10 - math.e)]),
    ],
)
def test_each_count_is_within_one_of_its_share_and_right_on_average(shares, expected, replace):
    counts = available(run_on(sheet(shares=shares, replace=replace), 2000))
    for label, mean in zip("abc", expected, strict=True):
        assert set(counts[label]) == {math.floor(mean), math.ceil(mean)}
        standard_error = math.sqrt(mean % 1 * (1 - mean % 1) / 2000)
        assert abs(counts[label].mean() - mean) <= 3.5 * standard_error


@both_ways
def test_everyone_of_a_type_is_equally_likely_and_repeats_only_with_replacement(replace):
    pools = pools_of(sheet(shares={"c": 0.5}, replace=replace), 1000)
    assert any(len(set(pool)) < 10 for pool in pools) == replace
    times_drawn = np.bincount(np.ravel(pools), minlength=60)
    expected = PEOPLE["t"].map({"a": 3 / 30, "b": 2 / 20, "c": 5 / 10}) * 1000
    assert stats.chisquare(times_drawn, expected).pvalue > 0.001


@both_ways
def test_one_more_of_a_type_keeps_nearly_all_the_other_people(replace):
    fewer, more = (
        pools_of(sheet(shares={"a": 0.2, "c": share}, replace=replace), 200) for share in (0.4, 0.5)
    )
    lost = [len(set(old) - set(new)) for old, new in zip(fewer, more, strict=True)]
    assert max(lost) <= 1 if replace else np.mean(lost) < 1.5


@pytest.mark.parametrize("count", [2, 3], ids=["drawn again", "shuffled"])
def test_without_replacement_every_set_of_a_types_people_is_equally_likely(count):
    pools = pools_of(sheet(shares={"c": count / 10}), 3000)
    times = Counter(frozenset(s for s in pool if PEOPLE["t"][s] == "c") for pool in pools)
    assert {len(people) for people in times} == {count}
    assert len(times) == math.comb(10, count)
    assert stats.chisquare(list(times.values())).pvalue > 0.001


def test_without_replacement_a_pool_does_not_depend_on_how_many_follow():
    population = sheet(shares={"c": 0.5})
    assert pools_of(population, 100)[:7] == pools_of(population, 7)


def test_a_signal_stays_with_its_person():
    population = sheet(shares={"c": 1}, signals=["test"], replace=False)
    results = run_on(population, 3, seats=1, priority={"name": "composite", "weights": {"test": 1}})
    assert set(results.runs["mean_score"]) == {3}


def test_a_label_has_a_part_for_each_column_and_margins_add_them_up():
    population = sheet(by=["t", "u"], shares={"c/x": 0.5, "c/y": 0.2}, replace=True)
    margins = {"t": "uniform", "u": "pool"}
    run = settings(population, margins=margins, policies=["balanced"], replications=5)
    del run["target"]
    assert set(simdiv.run(run).types.query("type == 'c'")["available"]) == {7}


@pytest.mark.parametrize(
    "process",
    [
        "single",
        "season",
        {"name": "turnover", "term": 2, "horizon": 6},
        {"name": "market", "institutions": 2},
    ],
)
@pytest.mark.parametrize("share", [0.4, 0.4 + math.pi * 1e-7])
def test_the_target_pool_follows_the_shares_in_every_process(process, share):
    population = sheet(shares={"c": share})
    results = run_on(population, 3, ["reserve_and_quota"], target="pool", process=process)
    entitlements = results.types.query("type == 'c'")["entitlement"]
    assert entitlements.tolist() == pytest.approx([5 * 0.4] * 3, abs=1e-5)


@pytest.mark.parametrize("workers", [None, long_case(2)])
def test_a_share_can_be_swept_over_any_floats(workers):
    shares = [0.0, 1e-18, *stats.qmc.Sobol(1, seed=1).random(8).ravel(), 1 - 1e-16]
    run = settings(sheet(), sweep={"population.shares.c": shares})
    counts = simdiv.run(run, workers=workers).types.query("type == 'c'")
    assert counts["scenario"].nunique() == len(shares)
    assert ((counts["available"] - 10 * counts["population.shares.c"]).abs() < 1).all()


def test_the_mean_score_is_that_of_the_types_weighted_by_their_shares():
    means = PEOPLE.groupby("t")["s"].mean()
    results = run_on(sheet(shares={"a": 0.15, "b": 0.1}), seats=10)
    assert_near(mean_of(results, "mean_score", "merit"), means @ [0.15, 0.1, 0.75])


@both_ways
def test_a_stored_run_gains_replications_as_if_it_had_been_run_whole(replace, no_report):
    population = sheet(shares={"c": Fraction(1, 3)}, replace=replace)
    simdiv.run(settings(population, replications=3), out="run")
    extended = simdiv.run(settings(population, replications=30), out="run")
    assert_same_tables(extended, simdiv.run(settings(population, replications=30)))


def test_a_run_without_shares_records_none_so_that_earlier_runs_resume(no_report):
    simdiv.run(settings(sheet(), replications=2), out="run")
    manifest = json.loads(Path("run/manifest.json").read_text())
    assert "shares" not in manifest["settings"]["population"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shares": {"d": 0.1}}, 'shares.d: nobody in the sheet is of this type; known: "a", "b"'),
        ({"shares": {"a": 0.1, "A": 0.2}}, 'shares.A: the type "a" is listed twice'),
        ({"shares": {"a": -0.1}}, "shares.a: -0.1 is negative"),
        ({"shares": {"a": math.nan}}, "shares.a: nan is not a weight"),
        ({"shares": [0.5, 0.5]}, "shares: expected a table"),
        ({"shares": {"a": 0.6, "b": 0.5}}, "shares: they add up to 110%, which is more than 100%"),
        (
            {"shares": {"c": 0.35}, "size": 30, "replace": False},
            'shares: a pool of 30 needs up to 11 of the type "c", and the sheet has 10 rows',
        ),
    ],
)
def test_bad_shares_are_refused_at_their_place(options, message):
    with pytest.raises(simdiv.InputError, match=re.escape(f"population.{message}")):
        run_on(sheet(**options), 2)


def test_a_share_for_one_columns_category_is_refused_with_the_whole_types():
    people = pd.DataFrame({"sex": ["f", "f", "m"], "home": ["x", "y", "x"], "score": [1, 2, 3]})
    sheet = {"name": "sheet", "path": people, "by": ["sex", "home"], "score": "score", "size": 9}
    sheet["replace"] = True
    follow(
        {"target": "pool", "population": sheet | {"shares": {"f": 0.5}}},
        'give shares to whole types, which are "f/x", "f/y", "m/x"',
        {"target": "pool", "population": sheet | {"shares": {"f/x": 0.25, "f/y": 0.25}}},
    )
