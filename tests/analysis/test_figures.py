import base64
import html
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from samples import EXAMPLE_TARGET, example_pool, experiment, mean_of, population

import simdiv


@pytest.fixture(autouse=True)
def closed():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def results():
    policies = [
        "merit",
        "reserve_and_quota",
        {"name": "penalty", "vary": {"weight": [0.1, 0.3, 1]}},
    ]
    return simdiv.run(experiment(policies=policies, sweep={"seats": [4, 6], "seed": [1, 2]}))


def drawn(ax):
    """Each legend entry's line."""
    legend = ax.get_legend()
    colours = {
        t.get_text(): h.get_color()
        for t, h in zip(legend.get_texts(), legend.legend_handles, strict=True)
    }
    return {
        name: next(line for line in ax.lines if line.get_color() == c)
        for name, c in colours.items()
    }


def test_the_tradeoff_joins_a_family_and_draws_on_the_axes_given(results):
    ax = pyplot.subplots()[1]
    assert results.plot_tradeoff(2, ax=ax) is ax
    expected = [
        [
            mean_of(results, name, f"penalty(weight={w})", 2)["mean"]
            for name in ("merit_loss", "quadratic")
        ]
        for w in (0.1, 0.3, 1)
    ]
    assert drawn(ax)["penalty, by weight"].get_xydata().tolist() == expected
    assert [text.get_text() for text in ax.texts] == ["0.1", "0.3", "1"]
    assert "Merit loss" in ax.get_xlabel()


def test_a_sweep_holds_the_other_paths_fixed(results):
    line = drawn(results.plot_sweep("mean_score", along="seats", where={"seed": 2}))["merit"]
    means = [mean_of(results, "mean_score", "merit", scenario)["mean"] for scenario in (1, 3)]
    assert line.get_xydata().tolist() == [[4, means[0]], [6, means[1]]]
    for bad in {"measure": "nope"}, {"along": "nope"}, {"where": {"seed": 9}}:
        with pytest.raises(simdiv.InputError, match=r"nope|never"):
            results.plot_sweep(**bad)


def test_composition_is_the_mean_gap_and_colours_never_change(results):
    rows = results.types.query("scenario == 0 and policy == 'merit'")
    gaps = (rows["selected"] - rows["entitlement"]).groupby(rows["type"]).mean()
    line = drawn(results.plot_composition())["merit"]
    np.testing.assert_allclose(line.get_xdata(), gaps)
    other = simdiv.run(experiment(policies=["lottery", "hamilton", "merit"]))
    assert drawn(other.plot_tradeoff())["merit"].get_color() == line.get_color()


def test_seasons_with_no_close_share_one_grid_of_times(results):
    season = {"name": "season", "reply": {"distribution": "expon"}}
    timed = simdiv.run(experiment(process=season, policies=["merit"]))
    line = drawn(timed.plot_timeline(type="a"))["merit"]
    by_time = timed.timeline.query("type == 'a'").groupby("time")["seated"]
    assert set(by_time.size()) == {40}
    np.testing.assert_allclose(line.get_ydata(), by_time.mean())
    assert line.get_ydata()[-1] == pytest.approx(
        timed.types.query("type == 'a'")["selected"].mean()
    )
    with pytest.raises(simdiv.InputError, match="no timeline"):
        results.plot_timeline()


def test_the_lorenz_curves_of_incomparable_groups_cross():
    lines = drawn(simdiv.plot_lorenz((4, 1, 1, 0), (3, 2, 0, 1), EXAMPLE_TARGET))
    assert list(lines["A"].get_ydata()) == [0, -0.5, -1, -1.5, 0]
    assert list(lines["B"].get_ydata()) == [0, -1.5, -1, -0.5, 0]


def test_the_curve_runs_from_merit_to_reserve_and_quota():
    curve = simdiv.tradeoff(
        example_pool(), seats=6, by="type", score="score", target=EXAMPLE_TARGET
    )
    lines = drawn(simdiv.plot_curve(curve))
    assert lines["merit"].get_xydata().tolist() == [[33 / 6, -3]]
    assert lines["reserve_and_quota"].get_xydata()[0].tolist() == pytest.approx([32 / 6, -1])


def test_the_report_is_one_file_in_which_labels_stay_text():
    labels = ["<b>x</b>", r"$\oops$", "_hidden"]
    policies = [{"name": "merit", "label": label} for label in labels]
    people = population(**{label: {"weight": 1} for label in labels})
    settings = experiment(policies=policies, population=people, target="uniform", name="<script>")
    results = simdiv.run(settings, "out")
    page = Path("out/report.html").read_text(encoding="utf-8")
    for text in page, results._repr_html_():
        assert not re.search("<b>|<script", text)
        assert "&lt;b&gt;x" in text
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert page.index("<table") < page.index("<img") < page.index("<pre")
    for image in re.findall('base64,([^"]*)', page):
        texts = re.findall(">([^<]*)</text>", base64.b64decode(image).decode())
        assert set(labels) <= set(map(html.unescape, texts))


def test_the_report_stays_small_for_a_thousand_scenarios():
    sweep = {"population.types.b.score": np.linspace(-1, 1, 100), "seats": range(1, 11)}
    simdiv.run(experiment(sweep=sweep, replications=2, policies=["merit"]), "out", workers=1)
    assert Path("out/report.html").stat().st_size < 400_000
    assert len(list(Path("out/runs").iterdir())) < 50
