import warnings
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from samples import EXAMPLE_TARGET, example_pool, experiment, mean_of

import simdiv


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


@pytest.fixture(scope="module")
def crowded():
    bonus = {"name": "bonus", "vary": {"points.b": [0.5, 0.51, 1, 2]}}
    others = [
        {"name": "lottery", "label": f"a lottery with a long name, no. {i}"} for i in range(8)
    ]
    sweep = {"population.types.a.score.loc": [0, 1], "seats": [4, 6, 8]}
    labels = {"seats": "Places", "b": "Rural", "merit_loss": "Cost", "bonus": "Points"}
    return simdiv.run(experiment(policies=[bonus, *others], sweep=sweep, labels=labels))


PLOTS = {
    "tradeoff": (),
    "sweep": ("merit_loss",),
    "composition": (),
    "distribution": ("merit_loss",),
    "heatmap": ("merit_loss", "bonus(points.b=1)"),
}


@pytest.mark.parametrize("kind", PLOTS)
def test_at_a_columns_width_nothing_is_clipped_or_collides(crowded, kind):
    ax = getattr(crowded, f"plot_{kind}")(*PLOTS[kind], width=3.4)
    ax.figure.draw_without_rendering()
    box, (width, height) = ax.figure.get_tightbbox(), ax.figure.get_size_inches()
    assert width == 3.4
    assert -0.01 < box.x0 < box.x1 < width + 0.01
    assert -0.01 < box.y0 < box.y1 < height + 0.01
    assert ax.bbox.width > 1.4 * ax.figure.dpi
    boxes = [text.get_window_extent() for text in ax.texts if text.get_visible()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_figures_use_the_labels_and_name_every_line(crowded):
    ax = crowded.plot_sweep("merit_loss", along="seats")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Places", "Cost")
    assert ax.get_title("left") == "Location of type a's scores: 0"
    for each in ax, crowded.plot_composition():
        names = [text.get_text() for text in each.get_legend().get_texts()]
        assert len(set(names)) == 12
        assert "Points, points for Rural 0.51" in names
    assert len(crowded.plot_sweep(policies=["bonus"]).get_legend().get_texts()) == 4
    assert "target-adjusted" in crowded.plot_tradeoff(y="gini_simpson").get_ylabel()
    with pytest.raises(simdiv.InputError, match="bonsu"):
        crowded.plot_tradeoff(policies=["bonsu"])


def test_a_heatmap_holds_each_scenarios_mean(crowded):
    policy = "bonus(points.b=1)"
    means = crowded.runs.query("policy == @policy").pivot_table(
        "mean_score", "seats", "population.types.a.score.loc"
    )
    np.testing.assert_allclose(
        crowded.plot_heatmap("mean_score", policy).images[0].get_array(), means
    )


def test_a_pdf_has_no_type_3_font(results):
    results.plot_tradeoff().figure.savefig("figure.pdf")
    assert b"/Type3" not in Path("figure.pdf").read_bytes()
    assert b"/FontFile2" in Path("figure.pdf").read_bytes()


def test_a_letter_that_the_font_lacks_comes_from_another_or_is_named():
    """Matplotlib ships STIX, which has the first; no font has the second."""
    ax = simdiv.run(experiment(labels={"merit": "\u2a0c \U0001d49c"})).plot_tradeoff()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ax.figure.savefig("figure.png")
    with pytest.warns(simdiv.SimdivWarning, match="no installed font"):
        simdiv.run(experiment(labels={"merit": "\U000323af"})).plot_tradeoff()
