"""A metric that returns a `Ratio`. Expected values come from the table `types`, or a formula."""

import numpy as np
import pandas as pd
import pytest
from advice import advises, tiny
from matplotlib import pyplot
from sample_populations import mean_of_top, normal
from samples import assert_near, assert_same_tables, experiment, mean_of, population
from scipy import stats

import simdiv

OF_B = {"name": "impact_ratio", "of": "b", "against": "a"}


def two_groups(size, seats, metric=OF_B, gap=0, **changes):
    people = population(
        size, a={"count": size // 2}, b={"count": size // 2, "score": normal(loc=-gap)}
    )
    settings = {"population": people, "seats": seats, "target": "uniform", "metrics": [metric]}
    return tiny(**settings) | changes


def rates_in(results, policy="merit", scenario=0):
    """(replications, types)"""
    types = results.types.query("policy == @policy and scenario == @scenario")
    rates = types.assign(rate=types["selected"] / types["available"])
    return rates.pivot(index="replication", columns="type", values="rate")


def test_identical_groups_have_a_ratio_of_one():
    results = simdiv.run(two_groups(50, 5, replications=4000))
    assert_near(mean_of(results, "impact_ratio", "merit"), 1)
    rates = rates_in(results)
    quotients = rates["b"] / rates["a"].where(rates["a"] > 0)
    np.testing.assert_allclose(results.runs["impact_ratio"], quotients)
    assert quotients.mean() > 1.25


def test_the_interval_is_scipys_bootstrap_of_the_ratio_of_means():
    results = simdiv.run(two_groups(50, 5, gap=0.5, replications=1500))
    rates = rates_in(results)
    expected = stats.bootstrap(
        (rates["b"], rates["a"]),
        lambda b, a, axis: b.mean(axis) / a.mean(axis),
        paired=True,
        n_resamples=3000,
        method="percentile",
        rng=0,
    )
    row = mean_of(results, "impact_ratio", "merit")
    assert (row["n"], row["mean"]) == (1500, pytest.approx(rates["b"].mean() / rates["a"].mean()))
    assert row["se"] == pytest.approx(expected.standard_error, rel=0.05)
    assert [row["ci_low"], row["ci_high"]] == pytest.approx(expected.confidence_interval, abs=0.004)


def test_a_pool_that_lacks_a_group_still_counts_for_the_other():
    results = simdiv.run(tiny(metrics=[OF_B | {"of": "c"}], replications=600))
    rates = rates_in(results)
    assert rates["c"].isna().any()
    row = mean_of(results, "impact_ratio", "merit")
    assert (row["n"], row["mean"]) == (600, pytest.approx(rates["c"].mean() / rates["a"].mean()))


def test_without_options_it_is_the_lowest_mean_rate_over_the_highest():
    two = simdiv.run(two_groups(200, 20, "impact_ratio", replications=2000))
    row = mean_of(two, "impact_ratio", "merit")
    means = rates_in(two).mean()
    assert row["mean"] == pytest.approx(means.min() / means.max())
    assert 0.9 < row["ci_low"] < row["mean"] < row["ci_high"] == 1
    assert two.runs["impact_ratio"].mean() < 0.8

    three = simdiv.run(tiny(metrics=["impact_ratio"], replications=200))
    row = mean_of(three, "impact_ratio", "merit")
    means = rates_in(three).mean()
    assert row["mean"] == pytest.approx(means.min() / means.max())
    assert row[["se", "ci_low", "ci_high"]].isna().all()
    table = three.table("impact_ratio")
    assert "±" not in table.iloc[0, 0] and "that has no interval" in table.attrs["caption"]


def test_a_contrast_is_the_difference_of_two_ratios_and_is_paired():
    policies = ["merit", {"name": "bonus", "points": {"b": 0.05}}]
    results = simdiv.run(two_groups(50, 5, policies=policies, replications=1500))
    merit, bonus = (rates_in(results, policy) for policy in ("merit", "bonus"))

    def difference(b1, a1, b0, a0, axis=0):
        return b1.mean(axis) / a1.mean(axis) - b0.mean(axis) / a0.mean(axis)

    columns = [rates[label].to_numpy() for rates in (bonus, merit) for label in "ba"]
    expected = stats.bootstrap(
        columns, difference, paired=True, n_resamples=2000, method="basic", rng=0
    )
    row = results.contrast("merit").set_index(["policy", "measure"]).loc["bonus", "impact_ratio"]
    assert row["mean"] == pytest.approx(difference(*columns))
    assert row["se"] == pytest.approx(expected.standard_error, rel=0.06)


def test_everything_that_summarises_it_gives_the_ratio_of_means():
    results = simdiv.run(two_groups(50, 5, replications=300, sweep={"seats": [5, 6]}))
    rates = rates_in(results)
    ratio = rates["b"].mean() / rates["a"].mean()
    assert results.table("impact_ratio", digits=4).iloc[0, 0].startswith(f"{ratio:.4f} ±")
    assert results.pareto([], "impact_ratio")["impact_ratio"].item() == pytest.approx(ratio)
    assert results.plot_sweep("impact_ratio").lines[0].get_ydata()[0] == pytest.approx(ratio)
    assert results.plot_distribution("impact_ratio").lines[-1].get_xdata() == pytest.approx([ratio])
    pyplot.close("all")


def best_over_size(choice):
    """Plain numbers too: none if the best applicant is of type c."""
    if choice.types[0] == 2:
        return np.nan
    return simdiv.Ratio(choice.true_scores[choice.selected].sum(), choice.seats)


@simdiv.batched
def batched_best_over_size(choice):
    return simdiv.Ratio((choice.true_scores * choice.selected).sum(axis=1), choice.seats)


@pytest.mark.parametrize("metric", [best_over_size, batched_best_over_size])
@pytest.mark.parametrize("process", ["single", "season"])
def test_a_plugins_metric_may_be_a_ratio(metric, process):
    alike = population(a={"share": 0.4}, b={"share": 0.3}, c={"share": 0.3})
    results = simdiv.run(
        tiny(population=alike, metrics=[metric], process=process, replications=400)
    )
    row = mean_of(results, metric.__name__, "merit")
    assert row["n"] == results.runs[metric.__name__].count()
    assert_near(row, mean_of_top(5, 20))


def test_a_plain_number_among_ratios_is_that_number_over_one():
    def either(choice):
        return simdiv.Ratio(2, 4) if choice.types[0] else 3

    results = simdiv.run(tiny(metrics=[either], replications=40))
    plain = (results.runs["either"] == 3).mean()
    expected = (3 * plain + 2 * (1 - plain)) / (plain + 4 * (1 - plain))
    assert mean_of(results, "either", "merit")["mean"] == pytest.approx(expected)


def test_a_large_ratio_does_not_round_a_small_one_to_parity():
    def lopsided(choice):
        return simdiv.Ratio(0.52 if choice.selected[:5].all() else 630, 1)

    page = simdiv.run(tiny(metrics=[lopsided], policies=["merit", "lottery"]))._repr_html_()
    assert "<td>0.52</td><td>630</td>" in page


def test_no_measure_may_have_the_name_of_a_ratios_terms():
    with advises("collides"):
        simdiv.run(
            tiny(metrics=["impact_ratio", {"name": "min_score", "label": "impact_ratio.terms"}])
        )


def test_a_ratio_whose_denominator_is_always_zero_is_missing():
    results = simdiv.run(tiny(metrics=[{"name": lambda _: simdiv.Ratio(1, 0), "label": "m"}]))
    assert results.runs["m"].isna().all()
    assert mean_of(results, "m", "merit")["n"] == 0


@pytest.mark.parametrize(("term", "words"), [("x", "not numbers"), ([1, 2], "the shape")])
def test_terms_that_are_not_a_number_for_each_pool_are_refused(term, words):
    with pytest.raises(simdiv.PluginError, match=words):
        simdiv.run(tiny(metrics=[{"name": lambda _: simdiv.Ratio(term, 1), "label": "m"}]))


@pytest.mark.usefixtures("small_parts", "no_report")
def test_a_stored_and_extended_run_has_the_same_ratios():
    settings = experiment(metrics=["impact_ratio", best_over_size], replications=700)
    simdiv.run(settings | {"replications": 1}, "out")
    simdiv.run(settings, "out")
    assert_same_tables(simdiv.load("out"), simdiv.run(settings))
    assert len(pd.read_parquet("out/runs")) == 700 * 4


def test_without_an_interval_precision_goes_by_the_noise_and_solve_asks_for_one_type():
    settings = tiny(metrics=["impact_ratio"], replications=5000)
    assert 100 < len(simdiv.run(settings | {"precision": {"impact_ratio": 0.05}}).runs) < 5000

    def solve(metric):
        few = settings | {"metrics": [metric], "replications": 100}
        goal = {"measure": "impact_ratio", "equals": 0.5, "policy": "merit"}
        return simdiv.solve(few, "population.types.a.score.loc", (0, 2), **goal)

    with advises("give the metric one type, with `of`"):
        solve("impact_ratio")
    assert 0.2 < solve(OF_B).value < 0.9


def expected_ratio(size, seats, gap):
    """Someone is selected if fewer than `seats` of the others are better."""
    x, step = np.linspace(-8, 8, 1601, retstep=True)
    half = size // 2
    better = np.arange(seats)[:, None]

    def rate(own, other):
        of_own = stats.binom.pmf(better, half - 1, stats.norm.sf(x, own))
        of_others = stats.binom.cdf(seats - 1 - better, half, stats.norm.sf(x, other))
        return ((of_own * of_others).sum(axis=0) * stats.norm.pdf(x, own)).sum() * step

    return rate(-gap, 0) / rate(0, -gap)


@pytest.mark.long
@pytest.mark.parametrize("gap", [0, 0.5])
@pytest.mark.parametrize(("size", "seats"), [(50, 5), (1000, 100)])
def test_the_interval_holds_the_truth_95_times_in_100(size, seats, gap):
    truth = expected_ratio(size, seats, gap) if gap else 1
    settings = two_groups(size, seats, gap=gap, replications=200, sweep={"seed": list(range(400))})
    rows = simdiv.run(settings, workers=1).summary().query("measure == 'impact_ratio'")
    assert 0.9 <= ((rows["ci_low"] <= truth) & (truth <= rows["ci_high"])).mean() <= 0.98
