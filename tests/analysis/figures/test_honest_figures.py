"""Figures show paired differences, join only what forms a curve, and keep each policy's look."""

import numpy as np
import pytest
from advice import advises
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from samples import experiment, population
from scipy import stats

import simdiv

LOC = "population.types.a.score.loc"
SIZES = {"distribution": "randint", "low": 20, "high": 22}
PENALTY = {"name": "penalty", "vary": {"weight": [0.3, 0.03, 0.1]}}


@pytest.fixture(scope="module")
def results():
    sweep = {"seats": [4, 6, 8], "population.size": [20, 40]}
    return simdiv.run(experiment(policies=["merit", "hamilton", PENALTY], sweep=sweep))


def look(line):
    return line.get_color(), line.get_marker(), line.get_fillstyle()


def entries(legend):
    names = [" ".join(text.get_text().split()) for text in legend.get_texts()]
    return dict(zip(names, map(look, legend.legend_handles), strict=True))


def line_of(ax, name):
    return next(line for line in ax.lines if look(line) == entries(ax.get_legend())[name])


def words_of(text):
    return " ".join(text.split())


def differences(results, measure, policy, baseline):
    """By scenario and replication."""
    values = results.runs.pivot_table(measure, ["scenario", "replication"], "policy", observed=True)
    return (values[policy] - values[baseline]).unstack()


# Paired differences


def test_a_sweep_of_differences_has_their_means_and_intervals(results):
    ax = results.plot_sweep("mean_score", baseline="merit", policies=["hamilton"])
    gaps = differences(results, "mean_score", "hamilton", "merit").loc[[0, 2, 4]]
    np.testing.assert_allclose(line_of(ax, "hamilton").get_ydata(), gaps.mean(axis=1))
    half = stats.t.ppf(0.975, 39) * gaps.sem(axis=1)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx((gaps.mean(axis=1) + half).max())
    assert words_of(ax.get_ylabel()) == "Mean score of those selected, difference from merit"
    assert ax.get_ylim()[0] < 0 < ax.get_ylim()[1]


def test_a_sweep_of_one_types_differences(results):
    ax = results.plot_sweep(type="c", baseline="merit", where={"population.size": 40})
    types = results.types.query("type == 'c' and `population.size` == 40")
    means = types.pivot_table("selected", "seats", "policy", observed=True)
    np.testing.assert_allclose(
        line_of(ax, "hamilton").get_ydata(), means["hamilton"] - means["merit"]
    )


def test_a_heatmap_of_differences_is_centred_on_zero(results):
    (image,) = results.plot_heatmap("quadratic", "merit", baseline="hamilton").images
    gaps = differences(results, "quadratic", "merit", "hamilton").mean(axis=1)
    np.testing.assert_allclose(image.get_array(), gaps.to_numpy().reshape(3, 2).T)
    assert image.norm(0) == 0.5


def test_a_distribution_of_differences_pairs_each_replication(results):
    ax = results.plot_distribution("mean_score", 3, baseline="hamilton", policies=["merit"])
    gaps = differences(results, "mean_score", "merit", "hamilton").loc[3]
    middle, mean = (line.get_xdata() for line in ax.lines[:2])
    np.testing.assert_allclose(middle, gaps.quantile([0.05, 0.95]))
    np.testing.assert_allclose(mean, gaps.mean())


def test_a_baseline_must_be_among_the_policies_shown(results):
    swept = simdiv.run(experiment(sweep={"policies": [["hamilton"], ["merit", "hamilton"]]}))
    with advises('"merit" has no results in the scenarios shown'):
        swept.plot_distribution("mean_score", baseline="merit")
    with advises('there is no policy "penalty"; known: "merit", "hamilton", "penalty(weight='):
        results.plot_sweep(baseline="penalty")


# Points and lines


def test_linked_paths_are_points_and_the_title_names_the_others():
    sweep = {"seats, population.size": [[4, 20], [4, 60], [6, 20]]}
    results = simdiv.run(experiment(policies=["merit"], sweep=sweep))
    ax = results.plot_sweep("mean_score")
    assert line_of(ax, "merit").get_linestyle() == "None"
    assert len(line_of(ax, "merit").get_xdata()) == 3
    assert ax.get_title("left") == "Also changing: Applicants in each pool"

    held = results.plot_sweep("mean_score", along="seats", where={"population.size": 20})
    assert line_of(held, "merit").get_linestyle() == "-"
    assert held.get_title("left") == "Applicants in each pool: 20"


def test_a_heatmap_never_hides_one_scenario_behind_another():
    sweep = {"seats, population.size": [[4, 20], [4, 60]], LOC: [0, 1]}
    results = simdiv.run(experiment(policies=["merit"], sweep=sweep))
    with advises('they differ in "population.size"; use `where`'):
        results.plot_heatmap("mean_score", "merit")
    ax = results.plot_heatmap("mean_score", "merit", x="seats", where={"population.size": 60})
    means = results.runs.query("`population.size` == 60").groupby(LOC)["mean_score"].mean()
    np.testing.assert_allclose(ax.images[0].get_array().ravel(), means)


def test_a_sample_is_drawn_as_points():
    seats = {"distribution": "randint", "low": 3, "high": 9}
    sample = {"points": 8, "seats": seats, LOC: {"distribution": "norm"}}
    results = simdiv.run(experiment(policies=["merit"], sample=sample))
    means = results.runs.groupby([LOC, "seats"])["mean_score"].mean().reset_index()
    ax = results.plot_sweep("mean_score", along=LOC)
    assert line_of(ax, "merit").get_linestyle() == "None"
    np.testing.assert_allclose(line_of(ax, "merit").get_xydata(), means[[LOC, "mean_score"]])
    assert ax.get_title("left") == "Also changing: Seats"

    (dots,) = results.plot_heatmap("mean_score", "merit").collections
    drawn = np.column_stack([dots.get_offsets(), dots.get_array()])
    np.testing.assert_allclose(drawn[drawn[:, 1].argsort()], means[["seats", LOC, "mean_score"]])


def test_along_a_sweep_the_whole_sample_is_shown_unless_a_point_is_chosen():
    sample = {"points": 4, LOC: {"distribution": "norm"}, "population.size": SIZES}
    results = simdiv.run(experiment(policies=["merit"], sweep={"seats": [4, 6]}, sample=sample))
    means = results.runs.groupby("scenario")["mean_score"].mean()
    ax = results.plot_sweep("mean_score")
    np.testing.assert_allclose(line_of(ax, "merit").get_ydata(), means)

    as_printed = float(f"{results.scenarios[LOC][1]:.4g}")
    ax = results.plot_sweep("mean_score", where={LOC: as_printed})
    np.testing.assert_allclose(line_of(ax, "merit").get_ydata(), means[[1, 5]])
    assert words_of(ax.get_title("left")).startswith("At one point of the sample. Location")
    assert "Applicants in each pool" in words_of(ax.get_title("left"))


def test_sampled_scenarios_in_one_place_each_have_a_dot_in_sight():
    seats = {"distribution": "randint", "low": 3, "high": 5}
    sample = {"points": 8, "seats": seats, "population.size": SIZES, LOC: {"distribution": "norm"}}
    results = simdiv.run(experiment(policies=["merit"], replications=2, sample=sample))
    (dots,) = results.plot_heatmap("mean_score", "merit").collections
    assert len(np.unique(dots.get_offsets().data, axis=0)) == 8


def test_points_that_are_moved_aside_stay_near_their_value_on_a_logarithmic_axis():
    sizes = [5, 50, 500, 5000]
    sample = {"points": 4, "seats": {"distribution": "randint", "low": 2, "high": 4}}
    sample[LOC] = {"distribution": "norm"}
    results = simdiv.run(
        experiment(replications=2, sweep={"population.size": sizes}, sample=sample)
    )
    ax = results.plot_sweep("mean_score")
    assert ax.get_xscale() == "log"
    for line in ax.lines:
        np.testing.assert_allclose(np.log10(line.get_xdata() / np.repeat(sizes, 4)), 0, atol=0.2)

    (dots,) = results.plot_heatmap("mean_score", "merit").collections
    drawn = np.sort(dots.get_offsets().data[:, 0])
    np.testing.assert_allclose(np.log10(drawn / np.repeat(sizes, 4)), 0, atol=0.2)


def test_a_sweep_says_if_its_means_cover_only_some_replications():
    def sometimes(problem):
        return range(problem.seats - problem.rng.integers(2))

    results = simdiv.run(experiment(policies=[sometimes], sweep={"seats": [4, 6]}))
    least = results.runs.groupby("seats")["merit_loss"].count().min() / 40
    assert f"known in only {least:.0%}" in results.plot_sweep("merit_loss").get_title("left")
    assert not results.plot_sweep("vacant").get_title("left")


def joined(ax):
    (line,) = (line for line in ax.lines if line.get_linestyle() == "-" and len(line.get_xdata()))
    return line.get_xydata()


def test_a_family_of_one_option_is_joined_in_that_options_order(results):
    ax = results.plot_tradeoff()
    assert [text.get_text() for text in ax.texts] == ["0.03", "0.1", "0.3"]
    assert (np.diff(joined(ax), axis=0) > 0).all()


@pytest.mark.parametrize(
    ("x", "y", "signs"),
    [("merit_loss", "quadratic", [-1, 1]), ("mean_score", "swaps_to_frontier", [1, -1])],
)
def test_a_family_of_two_options_has_all_its_points_and_a_line_of_the_unbeaten(x, y, signs):
    bonus = {"name": "bonus", "vary": {"points.b": [0, 0.5, 1, 4], "points.c": [0, 1, 4]}}
    results = simdiv.run(experiment(policies=[bonus]))
    means = results.runs.groupby("policy", observed=True)[[x, y]].mean().to_numpy()
    gains = means * signs
    unbeaten = means[[not ((gains >= g).all(1) & (gains > g).any(1)).any() for g in gains]]
    assert 2 < len(unbeaten) < 12

    ax = results.plot_tradeoff(x=x, y=y)
    np.testing.assert_allclose(joined(ax), unbeaten[unbeaten[:, 0].argsort()])
    points = [line.get_xydata() for line in ax.lines if line.get_marker() != "None"]
    np.testing.assert_allclose(np.concatenate(points), means)
    corner = "top left" if signs == [-1, 1] else "bottom right"
    assert f"unbeaten towards the {corner}" in next(iter(entries(ax.get_legend())))


def test_a_metric_under_a_label_is_still_known_to_be_a_gain():
    bonus = {"name": "bonus", "vary": {"points.b": [0, 1], "points.c": [0, 1]}}
    ratio = {"name": "impact_ratio", "label": "ratio", "of": "b", "against": "a"}
    ax = simdiv.run(experiment(policies=[bonus], metrics=[ratio])).plot_tradeoff(
        x="ratio", y="mean_score"
    )
    assert "towards the top right" in next(iter(entries(ax.get_legend())))


@pytest.mark.parametrize(
    ("vary", "labels"),
    [
        ({"points.b, points.c": [[1, 3], [0, 4], [4, 0]]}, ["0", "1", "4"]),
        ({"points.b": ["5%", "150%", "50%"]}, ["5%", "50%", "150%"]),
    ],
)
def test_options_that_move_together_or_are_percentages_still_form_a_curve(vary, labels):
    ax = simdiv.run(experiment(policies=[{"name": "bonus", "vary": vary}])).plot_tradeoff()
    assert [text.get_text() for text in ax.texts] == labels
    assert len(joined(ax)) == 3


# A policy that is far from the rest


@pytest.fixture(scope="module")
def with_lottery():
    people = population(200, a={"share": 0.6}, b={"share": 0.3}, c={"share": 0.1})
    policies = ["merit", "reserve_and_quota", "lottery", PENALTY]
    settings = {"population": people, "policies": policies, "sweep": {"seats": [10, 20]}}
    return simdiv.run(experiment(**settings))


def shares_of_the_axis(ax, values, axis):
    ax.figure.draw_without_rendering()
    pixels = ax.transData.transform(np.column_stack([values, values]))
    return ax.transAxes.inverted().transform(pixels)[:, axis]


@pytest.mark.parametrize(("kind", "axis"), [("tradeoff", 0), ("sweep", 1)])
def test_a_far_off_policy_is_drawn_to_scale(with_lottery, kind, axis):
    runs = with_lottery.runs.query("scenario == 0")
    means = runs.groupby("policy", observed=True)["merit_loss"].mean()
    assert means.drop("lottery").max() < 0.1 * means["lottery"]
    ax = (
        with_lottery.plot_tradeoff()
        if kind == "tradeoff"
        else with_lottery.plot_sweep("merit_loss")
    )

    places = shares_of_the_axis(ax, means, axis)
    assert ((places > 0) & (places < 1)).all()
    distances = (places - places.min()) / np.ptp(places)
    assert distances == pytest.approx((means - means.min()).to_numpy() / np.ptp(means))


# Colours, markers and legends


def test_a_policy_keeps_its_look_whichever_others_are_shown(results):
    name = "penalty, weight 0.03"
    everywhere = entries(results.plot_sweep().get_legend())
    assert len(set(everywhere.values())) == 5
    only = ["penalty(weight=0.03)"]
    for plot in results.plot_sweep, results.plot_composition, results.plot_tradeoff:
        assert entries(plot(policies=only).get_legend()) == {name: everywhere[name]}
    assert everywhere[name] in map(look, results.plot_tradeoff().lines)


def test_panels_of_different_runs_agree_on_a_policy_and_tell_others_apart():
    def run(*labels):
        return simdiv.run(experiment(policies=[{"name": "merit", "label": x} for x in labels]))

    left, right = pyplot.subplots(1, 2)[1]
    first = entries(run("mild", "firm").plot_tradeoff(ax=left).get_legend())
    second = entries(run("firm", "harsh").plot_tradeoff(ax=right).get_legend())
    assert first["firm"] == second["firm"]
    assert len({*first.values(), *second.values()}) == 3


def test_policies_with_the_same_words_are_told_apart():
    def run(*policies):
        return simdiv.run(experiment(policies=policies, labels=dict.fromkeys(policies, "Ours")))

    both = entries(run("merit", "hamilton").plot_tradeoff().get_legend())
    assert list(both) == ["Ours (merit)", "Ours (hamilton)"]
    figure, (left, right) = pyplot.subplots(1, 2)
    run("merit").plot_tradeoff(ax=left)
    run("hamilton").plot_tradeoff(ax=right)
    assert list(entries(simdiv.share_legend(figure))) == ["Ours", "Ours (panel 2)"]


def contrast_with_white(colour):
    """As the Web Content Accessibility Guidelines define it."""
    red, green, blue = (
        c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in to_rgb(colour)
    )
    return 1.05 / (0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05)


@pytest.mark.parametrize("family", [{}, {"vary": {"points.b": [1, 2, 3]}}])
def test_no_colour_is_too_pale_to_print(family):
    policies = [{"name": "bonus", "label": f"p{i}", "points": {}} | family for i in range(12)]
    ax = simdiv.run(experiment(replications=2, policies=policies)).plot_tradeoff()
    assert min(contrast_with_white(line.get_color()) for line in ax.lines) >= 3


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
@pytest.mark.parametrize(("shape", "size"), [((1, 2), (7, 2.8)), ((2, 1), (3.4, 5))])
def test_two_panels_share_one_legend_and_nothing_collides(results, layout, shape, size):
    figure, panels = pyplot.subplots(*shape, figsize=size, layout=layout)
    results.plot_sweep("merit_loss", ax=panels[0], policies=["merit", "hamilton"])
    results.plot_sweep("merit_loss", baseline="hamilton", ax=panels[1])
    expected = entries(panels[1].get_legend())
    simdiv.share_legend(figure)
    legend = simdiv.share_legend(figure)
    figure.draw_without_rendering()

    assert figure.legends == [legend]
    assert entries(legend) == expected
    assert [ax.get_legend() for ax in panels] == [None, None]
    boxes = [legend.get_window_extent(), *(ax.get_tightbbox() for ax in panels)]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    page = figure.bbox.padded(1)
    assert all(page.contains(*corner) for box in boxes for corner in box.get_points())


def test_the_advice_on_sharing_a_legend_works(results):
    figure, (left, right) = pyplot.subplots(1, 2)
    with advises("draw the panels first"):
        simdiv.share_legend(figure)
    results.plot_sweep(ax=left)
    with advises("such as `ax.figure`"):
        simdiv.share_legend(left)
    results.plot_heatmap("merit_loss", "hamilton", ax=right)
    with advises('layout="constrained"'):
        simdiv.share_legend(left.figure)

    figure, (left, right) = pyplot.subplots(1, 2, layout="constrained")
    results.plot_sweep(ax=left)
    results.plot_heatmap("merit_loss", "hamilton", ax=right)
    assert len(simdiv.share_legend(left.figure).get_texts()) == 5
