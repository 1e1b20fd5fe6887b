"""What the terminal and the figure say of a ladder's levels follows from its table."""

import numpy as np
import pytest
from advice import advises, tiny
from matplotlib import pyplot
from samples import TOML, write
from scipy import stats

import simdiv

LADDER = """
[process]
name = "ladder"
levels = { low = 12, "<b>mid" = 6 }
attrition = 0.1
periods = 8

[labels]
low = "Juniors"
c = "Group C"
"""


@pytest.fixture
def stored(cli, no_report, small_parts):
    write("firm.toml", 'policies = ["merit", "hamilton"]\n' + TOML + LADDER)
    printed = cli("run firm.toml --out out --workers 1").out
    return simdiv.load("out"), printed


def shares_of(results, policy, type):
    """(replications, levels)"""
    rows = results.institutions.query("policy == @policy and type == @type")
    counts = results.institutions.query("policy == @policy")["selected"].to_numpy()
    return rows["selected"].to_numpy().reshape(-1, 3) / counts.reshape(-1, 3, 3).sum(axis=2)


def test_the_terminal_has_the_rarest_types_share_from_the_top_down(stored):
    results, printed = stored
    lines = printed[printed.index("Share of Group C, by level") :].splitlines()[2:5]
    means = [shares_of(results, policy, "c").mean(axis=0) for policy in ("merit", "hamilton")]
    expected = [
        [name, *(f"{of_policy[level]:.1%}" for of_policy in means)]
        for level, name in [(2, "top"), (1, "<b>mid"), (0, "Juniors")]
    ]
    assert [line.split() for line in lines] == expected


def test_the_figure_has_each_levels_mean_its_interval_and_the_target(stored):
    results, _ = stored
    ax = results.plot_institutions(type="b", policies=["hamilton"])
    shares = shares_of(results, "hamilton", "b")
    line, target = ax.lines
    np.testing.assert_allclose(line.get_xdata(), shares.mean(axis=0))
    assert target.get_xdata()[0] == pytest.approx(0.3)
    names = {label.get_position()[1]: label.get_text() for label in ax.get_yticklabels()}
    assert names == {0: "Juniors", 1: "<b>mid", 2: "top"}

    band = ax.collections[0].get_paths()[0].vertices
    at_the_top = band[band[:, 1] == 2, 0]
    interval = stats.ttest_1samp(shares[:, 2], 0).confidence_interval()
    assert (at_the_top.min(), at_the_top.max()) == pytest.approx(interval)
    pyplot.close("all")


def test_a_sweep_has_the_share_at_the_top_in_each_scenario(cli, no_report):
    sweep = '[sweep]\n"process.periods" = [1, 20]\n'
    write("firm.toml", 'policies = ["merit"]\n' + TOML + LADDER + sweep)
    printed = cli("run firm.toml --out out --workers 1").out
    lines = printed[printed.index("Share of Group C at the top") :].splitlines()[2:4]
    top = simdiv.load("out").institutions.query("institution == 'top' and type == 'c'")
    means = top.groupby("process.periods")["selected"].mean() / 5
    assert [line.split() for line in lines] == [[str(n), f"{x:.1%}"] for n, x in means.items()]


@pytest.mark.parametrize("baseline", [None, "merit"])
def test_a_table_by_level_has_each_mean_with_its_interval(stored, baseline):
    results, _ = stored
    table = results.table(rows="level", type="b", baseline=baseline, digits=6)
    shares = shares_of(results, "hamilton", "b")
    if baseline:
        shares -= shares_of(results, "merit", "b")
    low, high = stats.ttest_1samp(shares, 0).confidence_interval()
    assert list(table.index) == ["Juniors", "<b>mid", "top"]
    assert list(table["hamilton"]) == [
        f"{mean:.6f} ± {width:.6f}"
        for mean, width in zip(shares.mean(axis=0), (high - low) / 2, strict=True)
    ]


def test_a_table_by_level_composes_with_a_sweep_of_processes():
    def ladder(*levels):
        return {"name": "ladder", "levels": levels, "attrition": 0.1, "periods": 2}

    results = simdiv.run(tiny(sweep={"process": [ladder(9), "single", ladder(9, 7)]}))
    table = results.table(columns="level", type="a")
    assert list(table.columns) == ["1", "2", "top"]
    assert (table != "").to_numpy().tolist() == [[True, False, True], [True, True, True]]
    with advises("leave out the measures, or the level"):
        results.table("mean_score", rows="level")
    assert results.table(rows="level").size and results.table("mean_score").size
    with advises("none of those scenarios has levels"):
        results.table(rows="level", where={"process": "single"})
    with advises('"level" is not a swept path'):
        simdiv.run(tiny()).table(rows="level")


def test_a_type_that_is_shut_out_of_the_top_is_the_one_that_is_shown():
    types = {"a": {"count": 20, "score": 9}, "b": {"count": 20, "score": 5}}
    process = {"name": "ladder", "levels": [60], "attrition": 0.1, "periods": 200}
    settings = tiny(
        population={"name": "synthetic", "types": types}, target="pool", process=process
    )
    table = simdiv.run(settings).table(rows="level")
    assert "Share of b in each level" in table.attrs["caption"]
    assert float(table.loc["top", "merit"].split()[0]) == 0
