from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from advice import follow, notes, tiny
from matplotlib import pyplot
from sample_markets import market_process
from samples import assert_near, assert_same_tables, experiment, mean_of, without_report
from scipy import special, stats

import simdiv

NORMAL = {"distribution": "norm", "scale": 0.5}


def counted(**counts):
    return {"name": "synthetic", "types": {label: {"count": n} for label, n in counts.items()}}


@pytest.mark.long
def test_nobody_is_worse_off_under_a_reserve_than_under_the_matching_cap():
    """Each applicant's own outcome is in the log."""
    cap = {"name": "fixed_quotas", "label": "cap", "quotas": {"a": 40}, "unfilled": "vacant"}
    reserve = {"name": "fixed_quotas", "label": "reserve", "reserves": {"b": 10}}
    settings = experiment(
        population=counted(a=800, b=200),
        process=market_process(institutions=20, common_priority=0),
        **{"seats": 1000, "target": "pool", "policies": [cap, reserve], "replications": 40},
    )
    for replication in range(2):
        log = simdiv.replay(settings, replication=replication, events=True)
        log["choice"] = log["event"].str.extract(r"choice (\d+)").astype(int)
        choices = log.pivot(index="applicant", columns="policy", values="choice").fillna(99)
        assert (choices["reserve"] <= choices["cap"]).all()
        assert (choices["reserve"] < choices["cap"]).any()
    rows = simdiv.run(settings | {"policies": [cap]}, workers=1).summary(by_type=True)
    for (_, row), share in zip(
        rows.query("measure == 'worse_off'").iterrows(), (0.53, 0.23), strict=True
    ):
        assert abs(row["mean"] - share) < 3 * row["se"] + 0.005 < 0.12


@pytest.mark.long
def test_with_as_many_single_seats_as_applicants_the_mean_choice_is_about_five():
    """Under one lottery it is exactly ((n + 1) Hₙ − n) / n (Knuth); under many, just below Hₙ."""
    settings = experiment(population=counted(a=100), seats=100, target="pool", policies=["merit"])
    sweep = {"process.common_priority": [0, 1]}
    results = simdiv.run(
        settings
        | {"process": market_process(institutions=100), "sweep": sweep, "replications": 100}
    )
    harmonic = sum(1 / k for k in range(1, 101))
    assert 4.6 < mean_of(results, "mean_choice", "merit", 0)["mean"] < 5.4
    assert_near(mean_of(results, "mean_choice", "merit", 1), 1.01 * harmonic - 1)


@pytest.mark.long
def test_a_market_is_stored_swept_resumed_and_reported_like_any_process():
    by_noise = {"name": "merit", "label": "noisy", "sees": {"priority": "random"}}
    sweep = {
        "seats": [6, 9],
        "process": [market_process(), market_process(mechanism="immediate_acceptance"), "single"],
    }
    settings = experiment(sweep=sweep, replications=6, policies=["hamilton", "merit", by_noise])
    with without_report():
        simdiv.run(settings | {"replications": 2}, "out")
    simdiv.run(settings, "out", workers=2)
    stored, fresh = simdiv.load("out"), simdiv.run(settings, workers=1)
    assert_same_tables(stored, fresh)
    pd.testing.assert_frame_equal(stored.institutions, fresh.institutions)
    assert (stored.institutions["total_seats"] == 3 * stored.institutions["seats"]).all()
    worse = stored.runs.query("scenario == 0").groupby("policy")["worse_off"].mean()
    assert worse["merit"] == 0 < worse["noisy"]
    assert "Composition by institution" in Path("out/report.html").read_text(encoding="utf-8")
    rows = stored.institutions.query("scenario == 0 and policy == 'hamilton' and type == 'b'")
    line = stored.plot_institutions(type="b").lines[0]
    np.testing.assert_allclose(line.get_xdata(), rows.groupby("institution")["selected"].mean() / 2)
    pyplot.close("all")
    with pytest.raises(simdiv.InputError, match="no institutions"):
        stored.plot_institutions(2)


def test_under_margins_each_institution_balances_its_own():
    types = {f"{a}/{b}": {"count": 15} for a in "ab" for b in "xy"}
    settings = experiment(population={"name": "synthetic", "columns": ["g", "h"], "types": types})
    del settings["target"]
    settings |= {"margins": {"g": "uniform", "h": "uniform"}, "seats": 12, "replications": 3}
    results = simdiv.run(settings | {"process": market_process(), "policies": ["balanced"]}, "out")
    assert set(results.institutions["selected"]) == {2}
    assert results.plot_institutions().lines[0].get_xdata().tolist() == [0.5] * 3
    pyplot.close("all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"institutions": {"x": {"seats": 4}}}, "their seats add up to 4, and `seats` is 5"),
        ({"institutions": 0}, "institutions: must be at least 1"),
        ({"institutions": 10**6}, "the limit is 100,000 institutions"),
        (
            {"institutions": {"x": {"seats": 5, "target": {"a": 1}}}},
            'type "b" is not in the target',
        ),
        ({"taste": {"a": {"4": 1}}}, 'taste.a: there is no institution "4"'),
        ({"list_length": 0}, "process.list_length: must be at least 1"),
        ({"list_length": {"b": 2.5}}, "process.list_length.b: expected a whole number"),
        ({"list_length": {"z": 2}}, 'process.list_length: "z" is not a type'),
        ({"taste_noise": "inf"}, "process.taste_noise: it must be finite"),
        ({"priority_noise": {"z": NORMAL}}, 'process.priority_noise: "z" is not a type'),
        ({"taste": {"z": {"1": 1}}}, 'taste: there is no type "z"'),
    ],
)
def test_a_bad_market_is_refused_by_name(options, message):
    with pytest.raises(simdiv.InputError, match=message):
        simdiv.run(experiment(process=market_process(**options)), "out")
    assert not Path("out").exists()


def two_types(**options):
    """There are places for everyone, and the two types are alike."""
    return experiment(
        population=counted(a=20, b=20),
        process=market_process(**options),
        **{"seats": 120, "target": "pool", "policies": ["merit"], "replications": 100},
    )


def mean_by_type(results, measure):
    return results.summary(by_type=True).set_index(["measure", "type"]).loc[measure]


def test_the_default_noise_is_the_standard_normal():
    normal = {"distribution": "norm"}
    process = market_process(common_taste=0.5, common_priority=0.5)
    written_out = process | {"taste_noise": normal, "priority_noise": {"a": normal}}
    assert_same_tables(*(simdiv.run(experiment(process=each)) for each in (process, written_out)))


def test_gumbel_noise_in_tastes_gives_the_choices_of_a_logit_model():
    """With weights of one half, an applicant's order is that of quality + noise."""
    schools = {
        name: {"seats": 40, "quality": quality}
        for name, quality in zip("xyz", (1, 0, -1), strict=True)
    }
    noise = {"a": {"distribution": "gumbel_r"}, "b": 0}
    settings = two_types(institutions=schools, common_taste=0.5, taste_noise=noise)
    table = simdiv.run(settings).institutions
    shares = (table["selected"] / 20).groupby([table["type"], table["institution"]], observed=True)
    rows = shares.agg(mean="mean", se="sem")
    for name, chance in zip("xyz", special.softmax([1, 0, -1]), strict=True):
        assert_near(rows.loc["a", name], chance)
    assert rows.loc["b", "mean"].tolist() == [1, 0, 0]


def test_noise_in_priority_goes_by_the_applicants_type():
    """One applicant of each type wants one seat. A draw on (0, 1) beats one on (0, 2) a quarter."""
    noise = {"a": {"distribution": "uniform"}, "b": {"distribution": "uniform", "scale": 2}}
    settings = two_types(institutions=1, common_priority=0, priority_noise=noise)
    results = simdiv.run(
        settings | {"population": counted(a=1, b=1), "seats": 1, "replications": 2000}, workers=1
    )
    assert_near(mean_by_type(results, "selected").loc["a"], 1 / 4)


def test_a_lists_length_follows_its_types_distribution():
    """Only the third choice has seats, so an applicant is matched if their list is that long."""
    schools = {
        "x": {"seats": 0, "quality": 3},
        "y": {"seats": 0, "quality": 2},
        "z": {"seats": 120, "quality": 1},
    }

    def matched(list_length):
        settings = two_types(institutions=schools, common_taste=1, list_length=list_length)
        return mean_by_type(simdiv.run(settings), "selection_rate")

    rates = matched({"a": {"distribution": "poisson", "mu": 2}})
    assert_near(rates.loc["a"], stats.poisson(2).sf(2))
    assert rates.loc["b", "mean"] == 1
    assert matched({"a": 2, "b": 3})["mean"].tolist() == [0, 1]
    assert matched({"distribution": "randint", "low": 0, "high": 3})["mean"].tolist() == [0, 0]


def test_random_lengths_cut_the_same_lists_that_fixed_lengths_do():
    always_two = {"distribution": "randint", "low": 2, "high": 3}
    runs = [
        simdiv.run(experiment(process=market_process(common_priority=0.5, list_length=length)))
        for length in (2, always_two)
    ]
    assert_same_tables(*runs)


def test_a_market_in_which_nobody_applies():
    nobody = {"distribution": "randint", "low": 0, "high": 1}
    results = simdiv.run(experiment(process=market_process(list_length=nobody)))
    assert not results.runs["selected"].any()
    assert results.runs["mean_choice"].isna().all()


def test_a_sampled_list_length_is_rounded():
    sample = {"points": 4, "process.list_length": {"distribution": "uniform", "loc": 1, "scale": 2}}
    results = simdiv.run(tiny(process=market_process(), sample=sample))
    assert set(results.scenarios["process.list_length"]) == {1, 2, 3}


def test_the_advice_on_a_list_length_works():
    counts = {"distribution": "poisson", "mu": 3, "loc": 1}
    for wrong in {"distribution": "norm", "loc": 3}, counts | {"loc": -1}, counts | {"loc": 0.5}:
        follow(
            {"process": market_process(list_length=wrong)},
            '{ distribution = "poisson", mu = 3, loc = 1 }',
            {"process": market_process(list_length=counts)},
        )


@pytest.mark.parametrize(
    ("wrong", "words", "right"),
    [
        ({"priority_noise": NORMAL}, "write common_priority = 0.5", {"common_priority": 0.5}),
        (
            {"taste_noise": NORMAL, "common_taste": 1},
            "write common_taste = 0.5",
            {"common_taste": 0.5},
        ),
    ],
)
def test_noise_that_does_nothing_earns_a_note(wrong, words, right):
    with notes() as said:
        simdiv.run(tiny(process=market_process(**wrong)))
    assert words in said[0]
    with notes() as said:
        simdiv.run(tiny(process=market_process(**wrong | right)))
    assert said == []


@pytest.mark.parametrize("option", ["taste_noise", "priority_noise"])
def test_a_bare_number_is_no_noise(option):
    with pytest.raises(simdiv.InputError, match=f"process.{option}: a bare number"):
        simdiv.run(tiny(process=market_process(**{option: 0.5})))


def test_a_sweep_of_list_lengths_can_end_with_all():
    swept = simdiv.run(tiny(process=market_process(), sweep={"process.list_length": [1, "all"]}))
    by_default = simdiv.run(tiny(process=market_process()))
    assert swept.runs["mean_choice"].tolist() == [1, 1, *by_default.runs["mean_choice"]]
    follow(
        {"process": market_process(list_length=[1, 5])},
        'a whole number, "all", or a distribution',
        {"process": market_process(list_length="all")},
    )


def test_a_noise_without_its_family_gets_advice():
    follow(
        {"process": market_process(taste_noise={"scale": 2})},
        'as in distribution = "norm"',
        {"process": market_process(taste_noise={"distribution": "norm", "scale": 2})},
    )
