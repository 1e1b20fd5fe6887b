import numpy as np
import pandas as pd
import pytest
from samples import experiment, mean_of, population
from scipy import stats

import simdiv


@pytest.fixture(scope="module")
def results():
    policies = ["merit", "reserve_and_quota", {"name": "hamilton", "unfilled": "vacant"}]
    return simdiv.run(experiment(replications=1300, policies=policies, sweep={"seats": [4, 6]}))


@pytest.mark.parametrize("baseline", [None, "hamilton"])
def test_summaries_agree_with_pandas_and_scipy(results, baseline):
    table = results.summary() if baseline is None else results.contrast(baseline)
    assert list(table) == [
        "scenario",
        "seats",
        "policy",
        "family",
        "measure",
        "n",
        "mean",
        "sd",
        "se",
        "ci_low",
        "ci_high",
    ]
    values = results.runs.set_index(["scenario", "replication", "policy"]).iloc[:, 2:].astype(float)
    if baseline:
        values = values - values.xs(baseline, level="policy")
    for row in table.itertuples():
        sample = values.xs((row.scenario, row.policy), level=["scenario", "policy"])[
            row.measure
        ].dropna()
        expected = len(sample), sample.mean(), sample.std(), sample.sem()
        assert (row.n, row.mean, row.sd, row.se) == pytest.approx(expected, abs=1e-12)
        if row.measure in ("on_frontier", "rq_dominates"):
            if baseline is None:
                wilson = stats.binomtest(int(sample.sum()), len(sample)).proportion_ci(
                    method="wilson"
                )
                assert (row.ci_low, row.ci_high) == pytest.approx(tuple(wilson))
                assert 0 <= row.ci_low <= row.mean <= row.ci_high <= 1
            assert row.ci_low < row.ci_high or row.policy == baseline
        elif row.sd > 1e-9:
            interval = stats.t.interval(0.95, row.n - 1, row.mean, row.se)
            assert (row.ci_low, row.ci_high) == pytest.approx(interval)
    assert len(table) == 2 * 3 * 13
    assert table["n"].min() < 1300


@pytest.mark.parametrize("by_type", [False, True])
@pytest.mark.parametrize("baseline", [None, "merit"])
def test_an_interval_from_four_replications_has_three_degrees_of_freedom(baseline, by_type):
    results = simdiv.run(experiment(replications=4, seats=8, policies=["merit", "lottery"]))
    rows = results.types.query("type == 'a'") if by_type else results.runs
    scores = rows.pivot(index="replication", columns="policy", values="mean_score")
    if baseline is None:
        table = results.summary(by_type=by_type)
        expected = stats.ttest_1samp(scores["lottery"], 0)
    else:
        table = results.contrast(baseline, by_type=by_type)
        expected = stats.ttest_rel(scores["lottery"], scores[baseline])
    if by_type:
        table = table.query("type == 'a'")
    row = table.set_index(["policy", "measure"]).loc["lottery", "mean_score"]
    assert expected.df == 3
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(tuple(expected.confidence_interval()))


def test_intervals_cover_the_truth_95_times_in_100():
    score = {"distribution": "uniform"}
    people = population(300, a={"share": 0.5, "score": score}, b={"share": 0.5, "score": score})
    policies = ["merit", "lottery"]
    seeds = {"seed": list(range(400))}
    settings = experiment(
        population=people, target="uniform", seats=4, policies=policies, indices=[]
    )
    results = simdiv.run(settings | {"replications": 60, "sweep": seeds}, workers=1)
    best = 1 - 5 / (2 * 301)
    for table, policy, measure, truth in [
        (results.summary(), "merit", "mean_score", best),
        (results.summary(), "merit", "on_frontier", 6 / 16),
        (results.contrast("merit"), "lottery", "mean_score", 0.5 - best),
        (results.contrast("merit"), "lottery", "on_frontier", 0),
    ]:
        rows = table[(table["policy"] == policy) & (table["measure"] == measure)]
        covered = (rows["ci_low"] <= truth) & (truth <= rows["ci_high"])
        assert len(covered) == 400
        assert 0.92 <= covered.mean() <= 0.98


def test_a_share_of_time_has_an_interval_like_any_proportion():
    process = {"name": "turnover", "term": 1, "horizon": 1}
    everyone = population(a={"share": 1})
    results = simdiv.run(
        experiment(process=process, population=everyone, target="pool", replications=4)
    )
    row = mean_of(results, "time_on_frontier", "merit")
    assert 0 < row["ci_low"] < row["mean"] == row["ci_high"] == 1


def test_a_metric_of_truth_values_has_the_interval_of_a_proportion():
    def rare(choice):
        return choice.types[0] == 2

    results = simdiv.run(experiment(metrics=[rare], policies=["merit"]))
    wilson = stats.binomtest(int(results.runs["rare"].sum()), 40).proportion_ci(method="wilson")
    assert mean_of(results, "rare", "merit")[["ci_low", "ci_high"]].tolist() == pytest.approx(
        list(wilson)
    )


def test_one_replication_has_a_mean_and_no_spread():
    results = simdiv.run(experiment(replications=1))
    row = mean_of(results, "mean_score", "merit")
    assert row["mean"] == results.runs["mean_score"][1]
    assert np.isnan(row[["sd", "se", "ci_low"]].astype(float)).all()
    assert isinstance(results.timeline, pd.DataFrame)


def test_an_unknown_baseline_is_refused(results):
    with pytest.raises(simdiv.InputError, match='did you mean "merit"'):
        results.contrast("merti")
