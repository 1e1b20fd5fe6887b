"""A baseline of swept values. Expected values come from the table `runs`, by pandas and SciPy."""

import io

import numpy as np
import pandas as pd
import pytest
from advice import advises, tiny
from matplotlib import pyplot
from samples import TOML, experiment, population, write
from scipy import stats

import simdiv

LOC = "population.types.a.score.loc"
SETTINGS = experiment(policies=["merit", "hamilton"], sweep={"seats": [4, 5, 8], LOC: [0, 1]})


@pytest.fixture(scope="module")
def results():
    return simdiv.run(SETTINGS)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def paired(runs, measure, own, other):
    """Two scenarios' values under hamilton, in the replications where both are known."""
    rows = runs.query("policy == 'hamilton'")
    table = rows.pivot(index="replication", columns="scenario", values=measure)
    return table[[own, other]].dropna().astype(float).to_numpy().T


def row_of(table, scenario, measure):
    return table.set_index(["scenario", "policy", "measure"]).loc[scenario, "hamilton", measure]


@pytest.mark.parametrize(
    ("baseline", "partners"),
    [
        ({"seats": 5}, [2, 3, 2, 3, 2, 3]),
        ({LOC: 1.0}, [1, 1, 3, 3, 5, 5]),
        ({LOC: 0, "seats": 8}, [4] * 6),
    ],
)
def test_each_policy_is_paired_with_itself_where_only_those_values_differ(
    results, baseline, partners
):
    contrast = results.contrast(baseline)
    for scenario, partner in enumerate(partners):
        row = row_of(contrast, scenario, "mean_score")
        if scenario == partner:
            own = contrast.query("scenario == @scenario")
            assert (own[["mean", "ci_low", "ci_high"]] == 0).all().all()
            continue
        test = stats.ttest_rel(*paired(results.runs, "mean_score", scenario, partner))
        assert [row["ci_low"], row["ci_high"]] == pytest.approx(test.confidence_interval())


def test_by_type_the_rows_are_matched_by_their_labels():
    halves = {"share": 0.5}
    swept = [population(a=halves, b=halves), population(c=halves, a=halves)]
    results = simdiv.run(tiny(target="pool", replications=30, sweep={"population": swept}))
    first = {"population": results.scenarios["population"][0]}
    rows = results.contrast(first, by_type=True).query("scenario == 1 and measure == 'selected'")
    means = results.types.query("type == 'a'").groupby("scenario")["selected"].mean()
    assert rows["type"].tolist() == ["a"]
    assert rows["mean"].item() == pytest.approx(means[1] - means[0])


@pytest.mark.usefixtures("small_parts", "no_report")
def test_scenarios_of_other_lengths_are_paired_over_the_shorter():
    sweep = {"seats, replications": [[4, 1300], [5, 600]]}
    results = simdiv.run(SETTINGS | {"sweep": sweep}, "out")
    baseline = {"seats": 5, "replications": 600}
    own, other = paired(results.runs, "mean_score", 0, 1)
    row = row_of(results.contrast(baseline), 0, "mean_score")
    assert (row["n"], row["mean"]) == (600, pytest.approx((own - other).mean()))
    assert "[" not in results.table("mean_score", baseline=baseline).iloc[0, 0]


def test_a_ratio_is_the_difference_of_the_two_scenarios_ratios():
    results = simdiv.run(SETTINGS | {"metrics": [{"name": "impact_ratio", "of": "b"}]})
    own, other = (row_of(results.summary(), each, "impact_ratio")["mean"] for each in (5, 1))
    row = row_of(results.contrast({"seats": 4}), 5, "impact_ratio")
    assert row["mean"] == pytest.approx(own - other)


def test_tables_and_figures_take_it(results):
    own, other = paired(results.runs, "mean_score", 4, 0)
    expected = (own - other).mean()
    shown = {"baseline": {"seats": 4}, "policies": ["hamilton"]}

    table = results.table("mean_score", digits=5, **shown)
    assert table.index.get_level_values(0).unique().tolist() == [5, 8]
    assert table.loc[8, 0].item().startswith(f"{expected:.5f} ±")
    assert 'differences from the scenario with "Seats: 4"' in table.attrs["caption"]
    line = results.plot_sweep("mean_score", **shown).lines[0].get_ydata()
    assert [line[0], line[2]] == pytest.approx([0, expected])
    cells = results.plot_heatmap("mean_score", "hamilton", baseline={"seats": 4}).images[0]
    assert cells.get_array()[0, 2] == pytest.approx(expected)
    middle, mean = results.plot_distribution("mean_score", 4, **shown).lines[:2]
    assert middle.get_xdata() == pytest.approx(np.quantile(own - other, [0.05, 0.95]))
    assert mean.get_xdata() == pytest.approx([expected])


def test_a_figure_of_the_baseline_alone_is_refused(results):
    with advises("choose others, with `where`"):
        results.plot_sweep(along=LOC, baseline={"seats": 4})
    results.plot_sweep(along=LOC, baseline={"seats": 4}, where={"seats": 5})


def test_a_table_by_level_takes_it():
    ladder = {"name": "ladder", "levels": [20], "attrition": 0.3, "periods": 4}
    results = simdiv.run(tiny(process=ladder, replications=12, sweep={LOC: [0, 2]}))
    rows = results.institutions.query("type == 'b' and institution == 'top'")
    means = rows.groupby("scenario")["selected"].mean() / 5
    table = results.table(rows="level", type="b", baseline={LOC: 0}, digits=4)
    assert table.iloc[-1, 0].startswith(f"{means[1] - means[0]:.4f} ±")


@pytest.mark.parametrize(("baseline", "sweep"), [({LOC: 0}, {}), ({"seats": 4}, {"seats": [4, 2]})])
def test_solve_takes_it(baseline, sweep):
    """Merit seats the two of type a, and then two of type b, who score 0."""
    types = {"a": {"count": 2, "score": {"distribution": "norm", "loc": 1, "scale": 0}}}
    people = population(4, **types, b={"count": 2, "score": 0})
    settings = tiny(population=people, target="pool", seats=4, sweep=sweep)
    goal = {"measure": "mean_score", "equals": 1.5, "policy": "merit", "baseline": baseline}
    assert simdiv.solve(settings, LOC, (0.5, 9), **goal).value == pytest.approx(3)


def test_solve_needs_the_value_to_compare_with():
    goal = {"measure": "mean_score", "equals": 0.1, "policy": "merit", "baseline": {"seats": 8}}
    with advises('sweep "seats", with the value to compare'):
        simdiv.solve(tiny(), LOC, (0, 1), **goal)


@pytest.mark.usefixtures("no_report")
def test_on_the_command_line_a_label_may_have_an_equals_sign_too(cli):
    policies = 'policies = ["merit", { name = "hamilton", label = "w=1" }]\n'
    write("e.toml", policies + TOML + "[sweep]\nseats = [4, 5]\n")
    results = simdiv.run("e.toml", "out")
    for flag, baseline in ("seats=4", {"seats": 4}), ("w=1", "w=1"):
        printed = cli(f"table out --measure displaced --baseline {flag} --format csv").out
        cells = pd.read_csv(io.StringIO(printed.replace("−", "-")), index_col=0)
        assert (
            cells.to_numpy().tolist()
            == results.table("displaced", baseline=baseline).to_numpy().tolist()
        )
    assert "give one policy" in cli("table out --baseline merit --baseline seats=4").err
    solve = "solve e.toml seats --between 1 9 --measure selected --equals 2 --policy merit"
    assert (
        cli(solve, "--baseline", "seats=4", "--format", "csv").out.split()[1].startswith("seats,6,")
    )


@pytest.mark.parametrize(
    ("baseline", "words"),
    [
        ({"seat": 4}, 'did you mean "seats"'),
        ({"seats": 7}, "seats never is 7"),
        ({"seats": 4}, 'changes together with "population.size"'),
        ({"seats": 4, "population.size": 30}, "no scenario has those values"),
        ("seats=4", 'a dict like {"seats"'),
        ({}, "expected a policy, or swept values"),
        (None, "expected a policy, or swept values"),
        (4, "expected a policy, or swept values"),
    ],
)
def test_values_that_name_no_scenario_are_refused(baseline, words):
    results = simdiv.run(tiny(sweep={"seats, population.size": [[4, 20], [5, 30]]}))
    with advises(words):
        results.contrast(baseline)
