"""The options `resamples` and `cluster` of the population `sheet`."""

import numpy as np
import pandas as pd
import pytest
from advice import advises, follow, notes, tiny
from samples import assert_same_tables, mean_of
from scipy import stats

import simdiv


def people(seed=0, rows=400, schools=0):
    """Three in ten are of type b, and score 0.6 less. Schools differ in their mix and level."""
    rng = np.random.default_rng(seed)
    school, share, level = np.arange(rows), 0.3, 0
    if schools:
        mean_size = rows // schools
        school = np.arange(schools).repeat(
            rng.integers(mean_size // 2, mean_size * 3 // 2, schools)
        )
        share, level = rng.beta(3, 7, schools)[school], rng.normal(0, 0.4, schools)[school]
    is_b = rng.random(len(school)) < share
    scores = rng.normal(level - 0.6 * is_b)
    return pd.DataFrame({"t": np.where(is_b, "b", "a"), "s": scores, "school": school})


def on(frame, changes=None, **options):
    population = {"name": "sheet", "path": frame, "by": "t", "score": "s"} | options
    settings = {"population": population, "target": "uniform", "seats": 10, "replications": 400}
    return tiny(**settings | (changes or {}))


def mean_score_of_everyone(frame, **options):
    """A run that seats the whole sheet, whose standard error has a formula."""
    settings = on(frame, {"seats": len(frame)}, resamples=200, **options)
    return mean_of(simdiv.run(settings), "mean_score", "merit")


def test_the_mean_of_a_whole_sheet_has_its_textbook_standard_error():
    frame = people()
    row = mean_score_of_everyone(frame)
    assert row["mean"] == pytest.approx(frame["s"].mean())
    assert row["se"] == pytest.approx(stats.sem(frame["s"]), rel=0.12)
    assert row["ci_high"] - row["mean"] == pytest.approx(1.98 * row["se"], rel=0.01)


def test_with_clusters_it_has_the_cluster_robust_one():
    frame = people(rows=1200, schools=30)
    totals = (frame["s"] - frame["s"].mean()).groupby(frame["school"]).sum()
    robust = np.sqrt((totals**2).sum() * 30 / 29) / len(frame)
    assert robust > 2 * stats.sem(frame["s"])
    assert mean_score_of_everyone(frame, cluster="school")["se"] == pytest.approx(robust, rel=0.12)


@pytest.mark.parametrize("by", [["school"], ["t", "school"]])
@pytest.mark.parametrize("cluster", ["school", "name", "district"])
def test_a_school_that_is_drawn_twice_counts_as_two(by, cluster):
    """The best of each school is seated, so the mean is one over the schools. Some lack a type."""
    frame = people(rows=240, schools=40)
    frame = frame.groupby("school").head(3)
    frame = frame.assign(name="s" + frame["school"].astype(str), district=frame["school"] // 2)
    assert frame.groupby("school")["t"].nunique().min() == 1
    policy = {"name": "reserve_and_quota", "sees": {"by": "school", "target": "uniform"}}
    changes = {"seats": 40, "target": "pool", "policies": [policy]}
    results = simdiv.run(on(frame, changes, by=by, cluster=cluster, resamples=200))
    best = frame.groupby([cluster, "school"])["s"].max().groupby(level=0).mean()
    row = mean_of(results, "mean_score", "reserve_and_quota")
    assert (row["mean"], row["se"]) == pytest.approx((best.mean(), stats.sem(best)), rel=0.12)

    # If two draws of a school were one type, it would get one seat, and other schools none.
    def schools_without_a_seat(choice):
        return 40 - len(set(choice.attributes["school"].categories[choice.selected]))

    changes |= {"metrics": [schools_without_a_seat], "replications": 20}
    results = simdiv.run(on(frame, changes, by=by, cluster=cluster, resamples=10))
    assert mean_of(results, "schools_without_a_seat", "reserve_and_quota")["se"] == 0


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"priority": {"name": "noisy", "noise": {"distribution": "norm"}}},
        {"metrics": ["impact_ratio"], "policies": ["lottery", "hamilton"]},
        {"process": "season"},
        {"process": {"name": "turnover", "term": 1, "horizon": 2}, "target": "pool"},
        {"process": {"name": "ladder", "levels": [20], "attrition": 0.2, "periods": 2}},
        {"process": {"name": "market", "institutions": 2}},
        {"target": None, "margins": {"t": {"b": {"min": 3}}}},
        {"sweep": {"population.shares.b": [0.2, 0.5]}},
        {"precision": {"mean_score": 0.06}, "replications": 900},
    ],
)
def test_resamples_widen_the_intervals_and_change_nothing_else(changes):
    changes = {"replications": 24} | changes
    frame = people(schools=20)
    plain = simdiv.run(on(frame, changes, size=40))
    resampled = simdiv.run(on(frame, changes, size=40, resamples=6, cluster="school"))
    for name in "runs", "types", "timeline", "institutions":
        pd.testing.assert_frame_equal(getattr(resampled, name), getattr(plain, name))
    for by_type in False, True:
        narrow, wide = plain.summary(by_type), resampled.summary(by_type)
        pd.testing.assert_frame_equal(wide.loc[:, :"sd"], narrow.loc[:, :"sd"])
        assert wide["ci_low"].isna().equals(narrow["ci_low"].isna())
        assert not (wide["ci_low"] > narrow["ci_low"] + 1e-12).any()
        assert (wide["se"] > narrow["se"])[wide["measure"] == "mean_score"].all()
    assert "and not the sampling error" in plain.table().attrs["caption"]
    assert "from 6 bootstrap resamples" in resampled.table().attrs["caption"]


def test_a_type_with_a_share_keeps_it_and_the_others_vary():
    frame = people()
    frame.loc[:1, "t"] = "c"  # whom many resamples lack
    results = simdiv.run(on(frame, size=20, shares={"c": 0.1}, resamples=200))
    applied = results.summary(by_type=True).query("measure == 'available'").set_index("type")
    share = frame["t"][2:].eq("b").mean()
    assert applied.loc["c", ["mean", "se"]].tolist() == [2, 0]
    assert applied.loc["b", "se"] == pytest.approx(18 * np.sqrt(share * (1 - share) / 398), rel=0.2)


def test_a_pool_target_over_time_is_each_resamples_own():
    frame = people()
    changes = {"process": {"name": "turnover", "term": 1, "horizon": 1}, "target": "pool"}
    results = simdiv.run(on(frame, changes | {"replications": 200}, size=20, resamples=100))
    due = results.summary(by_type=True).query("measure == 'entitlement' and type == 'b'")
    assert due["se"].item() == pytest.approx(10 * stats.sem(frame["t"] == "b"), rel=0.2)


def test_two_scenarios_on_one_sheet_share_its_error_and_two_sheets_do_not():
    frames = [people(seed).sort_values(["t", "s"]) for seed in (1, 2)]
    sweep = {"population.path": frames, "seats": [399, 400]}
    results = simdiv.run(on(frames[0], {"sweep": sweep}, resamples=200))
    errors = [stats.sem(frame["s"]) for frame in frames]

    rows = results.contrast({"seats": 400}).query("measure == 'mean_score' and seats == 399")
    assert (rows["se"] < 0.05 * min(errors)).all()
    first = {"population.path": results.scenarios["population.path"][0]}
    rows = results.contrast(first).query("measure == 'mean_score' and scenario == 3")
    assert rows["se"].item() == pytest.approx(np.hypot(*errors), rel=0.15)


def test_two_scores_of_the_same_people_are_resampled_together():
    frame = people()
    frame["again"] = frame["s"] + np.random.default_rng(5).normal(0, 0.05, len(frame))
    changes = {"seats": 400, "sweep": {"population.score": ["s", "again"]}}
    contrast = simdiv.run(on(frame, changes, resamples=200)).contrast({"population.score": "s"})
    row = contrast.query("measure == 'mean_score' and scenario == 1")
    assert row["se"].item() == pytest.approx(stats.sem(frame["again"] - frame["s"]), rel=0.15)


def test_captions_are_of_the_scenarios_that_they_are_true_of():
    sweep = {"population.resamples, population.size": [[0, 20], [9, 400]]}
    results = simdiv.run(on(people(), {"sweep": sweep}))
    caption = results.summary().attrs["caption"]
    assert "In 1 of the scenarios: Every pool is the sheet itself." in caption
    assert "in the scenarios that have them" in caption
    assert "itself" not in results.table(where={"population.size": 20}).attrs["caption"]


def test_few_replications_use_fewer_resamples_and_one_resample_is_refused():
    def settings(replications):
        return on(people(), {"replications": replications}, size=20, resamples=50)

    with pytest.warns(simdiv.SimdivWarning, match="uses only 10 of its 50 resamples"):
        assert "from 10 bootstrap resamples" in simdiv.run(settings(20)).summary().attrs["caption"]
    follow(settings(2), "run 100 replications", settings(100))


@pytest.mark.usefixtures("small_parts", "no_report")
@pytest.mark.parametrize("workers", [1, pytest.param(2, marks=pytest.mark.long)])
def test_neither_storing_nor_extending_nor_workers_change_an_interval(workers):
    people(schools=20).to_csv("people.csv", index=False)
    changes = {"replications": 700, "metrics": ["impact_ratio"]}
    settings = on("people.csv", changes, size=30, resamples=50, cluster="school")
    with notes():
        simdiv.run(settings | {"replications": 33}, "out")
    simdiv.run(settings, "out", workers=workers)
    assert_same_tables(simdiv.load("out"), simdiv.run(settings))


def test_a_plugins_population_may_have_resamples():
    scores = people()["s"].to_numpy()

    def from_scores(context):
        def draw(rng, seeds):
            drawn = [np.random.default_rng(seed).choice(scores, len(scores)) for seed in seeds]
            return np.zeros(np.shape(drawn), dtype=int), np.array(drawn)

        return simdiv.Population(
            labels=["a"],
            size=len(scores),
            draw=lambda rng, pools: (np.zeros((pools, 400), int), np.tile(scores, (pools, 1))),
            resamples=simdiv.Resamples(count=200, units=len(scores), draw=draw),
        )

    results = simdiv.run(tiny(population=from_scores, target="pool", seats=400, replications=400))
    assert mean_of(results, "mean_score", "merit")["se"] == pytest.approx(
        stats.sem(scores), rel=0.12
    )


def test_a_failure_in_a_resample_says_so():
    def no_twins(choice):
        assert len(set(choice.scores)) == len(choice.scores)
        return 0

    with pytest.raises(simdiv.PluginError, match="scenario 0, in a resample: metric"):
        simdiv.run(on(people(), {"metrics": [no_twins]}, resamples=5))


GAPPED = people(schools=20).assign(school=lambda frame: frame["school"].mask(frame.index == 3))


@pytest.mark.parametrize(
    ("wrong", "words", "right"),
    [
        ({"cluster": "school"}, "add resamples = 50", {"resamples": 50}),
        ({"resamples": 1}, "write 50, or 0 for none", {"resamples": 0}),
        ({"resamples": 9, "cluster": "schol"}, 'did you mean "school"', {"cluster": "school"}),
        ({"resamples": 9, "cluster": "t"}, "has 2 clusters", {"cluster": "school"}),
        ({"resamples": 9, "cluster": "school", "path": GAPPED}, "skip_rows", {"skip_rows": [4]}),
        (
            {"resamples": 9, "cluster": "school", "by": "school", "shares": {"1": 0.1}},
            "leave out `shares`",
            {"shares": None},
        ),
    ],
)
def test_advice(wrong, words, right):
    frame, few = people(schools=20), {"replications": 100}
    follow(on(frame, few, size=20, **wrong), words, on(frame, few, size=20, **wrong | right))


@pytest.mark.parametrize(
    "naming",
    [
        {"target": dict.fromkeys(map(str, range(20)), 1)},
        {"policies": [{"name": "bonus", "points": {"3": 1}}]},
        {"metrics": [{"name": "impact_ratio", "of": "3"}]},
    ],
)
def test_no_setting_may_name_a_cluster(naming):
    frame, options = people(schools=20), {"by": "school", "cluster": "school", "resamples": 5}
    with advises("no setting can name a cluster"):
        simdiv.run(on(frame, naming, **options))


def test_the_results_of_one_school_are_not_widened_by_those_of_others():
    changes = {"target": None, "margins": {"t": "pool", "school": "pool"}, "replications": 40}
    settings = on(people(schools=20), changes, by=["t", "school"], cluster="school", resamples=20)
    rows = simdiv.run(settings).summary(by_type=True).query("measure == 'selected'")
    assert ((rows["se"] > 0) == (rows["attribute"] == "t")).all()


def estimates(settings):
    """(a mean, a contrast and a ratio; each with the ends of its interval)"""
    results = simdiv.run(settings, workers=1)
    summary, contrast = (
        table.set_index(["policy", "measure"])[["mean", "ci_low", "ci_high"]]
        for table in (results.summary(), results.contrast("merit"))
    )
    cost = "reserve_and_quota", "mean_score"
    return [summary.loc[cost], contrast.loc[cost], summary.loc["merit", "impact_ratio"]]


@pytest.mark.long
@pytest.mark.parametrize(
    ("rows", "schools", "size"), [(500, 0, 100), (5000, 0, 50), (1000, 40, 100)]
)
def test_the_intervals_hold_the_populations_truth_95_times_in_100(rows, schools, size):
    seats = size // 5
    changes = {
        "seats": seats,
        "target": {"a": 3, "b": 2},
        "policies": ["merit", "reserve_and_quota"],
        "metrics": [{"name": "impact_ratio", "of": "b"}],
        "replications": 1000,
    }
    options = {"size": size, "resamples": 50, "cluster": "school" if schools else None}
    found = np.array(
        [
            estimates(on(people(seed, rows, schools), changes | {"seed": seed}, **options))
            for seed in range(240)
        ]
    )

    # The truth, in NumPy, from a million people. Axes: (pools, applicants), the best first.
    everyone = people(999, 10**6, schools * 1000).sample(frac=1, random_state=0)
    everyone = everyone[: len(everyone) // size * size]
    scores = everyone["s"].to_numpy().reshape(-1, size)
    order = np.argsort(-scores)
    scores = np.take_along_axis(scores, order, axis=1)
    is_b = np.take_along_axis(everyone["t"].eq("b").to_numpy().reshape(-1, size), order, axis=1)
    of_b = np.minimum(is_b.sum(axis=1, keepdims=True), seats * 2 // 5)
    is_seated = np.where(is_b, is_b.cumsum(axis=1) <= of_b, (~is_b).cumsum(axis=1) <= seats - of_b)
    mean = scores[is_seated].mean()
    rates = [(own[:, :seats].sum(axis=1) / own.sum(axis=1)).mean() for own in (is_b, ~is_b)]
    truths = np.array([mean, mean - scores[:, :seats].mean(), rates[0] / rates[1]])

    held = ((found[..., 1] <= truths) & (truths <= found[..., 2])).mean(axis=0)
    assert ((held >= 0.9) & (held <= 0.98)).all()
