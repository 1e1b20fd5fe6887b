"""`[sample]` draws scenarios from distributions, and they then behave like a sweep's."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from advice import advises, follow, tiny
from samples import TOML, assert_same_tables, experiment, population, write
from scipy import stats
from scipy.stats import qmc
from stored_runs import parts, snapshot

import simdiv

pytestmark = pytest.mark.usefixtures("no_report")

LOC = "population.types.a.score.loc"
SCALE = "population.types.a.score.scale"


def uniform(low, high):
    return {"distribution": "uniform", "loc": low, "scale": high - low}


SAMPLE = {"points": 8, "seats": uniform(2, 9), LOC: {"distribution": "norm"}}


def points(sample, **changes):
    return simdiv.run(tiny(replications=1, sample=sample, **changes)).scenarios


def test_the_points_follow_their_distributions_more_evenly_than_random_draws():
    sample = {
        "points": 128,
        LOC: {"distribution": "norm", "loc": 1, "scale": 2},
        SCALE: {"distribution": "gamma", "a": 3},
        "target.b": {"distribution": "beta", "a": 2, "b": 5},
    }
    drawn = points(sample, target={"a": 1, "b": 1, "c": 1})
    laws = {LOC: stats.norm(1, 2), SCALE: stats.gamma(3), "target.b": stats.beta(2, 5)}
    quantiles = np.column_stack([law.cdf(drawn[path]) for path, law in laws.items()])

    # A Sobol sequence has exactly one point in each of 128 equally likely ranges of every path.
    for column in quantiles.T:
        assert sorted(np.floor(128 * column)) == list(range(128))
    rng = np.random.default_rng(0)
    at_random = [qmc.discrepancy(rng.random((128, 3))) for _ in range(50)]
    assert qmc.discrepancy(quantiles) < min(at_random) / 4


def test_the_points_depend_on_the_seed_and_on_nothing_else():
    first = points(SAMPLE)
    pd.testing.assert_frame_equal(points(SAMPLE, policies=["lottery"]), first)
    pd.testing.assert_frame_equal(points(SAMPLE | {"points": 11})[:8], first)
    assert not np.isin(points(SAMPLE, seed=4)[LOC], first[LOC]).any()


def test_a_seed_gives_the_points_that_it_gave_in_version_0_3():
    drawn = points({"points": 4, LOC: uniform(1, 2)}, seed=3)[LOC]
    assert drawn.tolist() == pytest.approx([1.1369719869, 1.7028445322, 1.8237175616, 1.2583332881])


def test_there_are_64_points_unless_told():
    assert len(points({LOC: uniform(0, 1)})) == 64


def test_a_sample_is_crossed_with_the_sweep_and_equals_its_values_written_out():
    settings = experiment(replications=3, sweep={"seed": [3, 9]})
    sampled = simdiv.run(settings | {"sample": SAMPLE})
    values = points(SAMPLE)
    assert list(sampled.scenarios) == ["scenario", "seed", "seats", LOC]
    assert sampled.scenarios["seed"].tolist() == [3] * 8 + [9] * 8

    pairs = list(zip(values["seats"].tolist(), values[LOC].tolist(), strict=True))
    written_out = settings | {"sweep": {"seed": [3, 9], f"seats, {LOC}": pairs}}
    assert_same_tables(sampled, simdiv.run(written_out))


def own_policy(problem, *, skip: int = 0, either: int | float = 0, real: float = 0):
    return range(skip, skip + problem.seats)


def test_only_the_settings_that_take_whole_numbers_are_rounded():
    whole = ["seats", "population.size", "policies.0.skip", "policies.1.reserves.b"]
    real = ["policies.0.either", "policies.0.real", "target.a", LOC]
    ranges = {"population.size": (20, 30), "seats": (5, 9)}
    sample = {path: uniform(*ranges.get(path, (1, 4))) for path in [*whole, *real]}
    settings = tiny(
        policies=[own_policy, "fixed_quotas"],
        target={"a": 1, "b": 1, "c": 1},
        sample=sample | {"points": 16},
    )
    results = simdiv.run(settings)
    drawn = results.scenarios
    assert all(drawn[path].dtype == "int64" for path in whole)
    assert all((drawn[path] % 1 != 0).all() for path in real)
    # Rounded to the nearest, 16 even points from 5 to 9 fall like this.
    assert drawn["seats"].value_counts().sort_index().tolist() == [2, 4, 4, 4, 2]

    runs = results.runs.query("policy == 'own_policy'")
    assert (runs["selected"] == runs["seats"]).all()
    assert (runs["mean_rank"] == runs["policies.0.skip"] + (runs["seats"] + 1) / 2).all()


def test_a_bound_under_margins_and_a_count_are_rounded():
    settings = {
        "target": None,
        "margins": {"type": {"b": {"min": 1}}},
        "population": population(12, a={"count": 6}, b={"count": 6}) | {"size": None},
    }
    paths = ["margins.type.b.min", "population.types.a.count"]
    drawn = points({"points": 4} | dict.fromkeys(paths, uniform(1, 4)), **settings)
    assert list(drawn[paths].dtypes) == ["int64", "int64"]


def test_a_distribution_of_counts_gives_whole_numbers_to_any_setting():
    drawn = points({"points": 8, LOC: {"distribution": "randint", "low": 0, "high": 4}})
    assert drawn[LOC].dtype == "int64"
    assert sorted(drawn[LOC]) == [0, 0, 1, 1, 2, 2, 3, 3]


def test_a_sample_can_supply_a_required_key_and_paths_need_no_quotes():
    text = TOML.replace("seats = 5\n", "") + (
        "[sample]\npoints = 2\n"
        'seats = { distribution = "randint", low = 3, high = 5 }\n'
        'population.size = { distribution = "uniform", loc = 20, scale = 5 }\n'
    )
    results = simdiv.run(write("e.toml", text))
    assert sorted(results.scenarios["seats"]) == [3, 4]
    assert list(results.settings["sample"]) == ["points", "seats", "population.size"]


def test_a_stored_sample_resumes_extends_and_opens(small_parts):
    settings = experiment(replications=700, policies=["merit", "lottery"], sample=SAMPLE)
    whole = simdiv.run(settings)
    simdiv.run(settings | {"replications": 300}, "out")
    parts()[1].unlink()
    assert not simdiv.load("out").complete
    kept = {path: path.stat().st_ino for path in parts()}

    assert_same_tables(simdiv.run(settings, "out"), whole)
    assert kept == {path: path.stat().st_ino for path in kept}
    assert_same_tables(simdiv.load("out"), whole)
    pd.testing.assert_frame_equal(simdiv.replay("out", 5, 7), simdiv.replay(settings, 5, 7))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sample": SAMPLE | {"points": 16}}, "sample.points was 8, and is now 16$"),
        ({"seed": 4}, "seed was 3, and is now 4$"),
        ({"sample": dict(reversed(SAMPLE.items()))}, "in another order"),
        ({"sample": SAMPLE | {"seats": uniform(2, 8)}}, "sample.seats.scale was 7"),
    ],
)
def test_another_sample_does_not_continue_a_stored_run(changes, message):
    simdiv.run(tiny(sample=SAMPLE), "out")
    before = snapshot()
    with pytest.raises(simdiv.InputError, match=message):
        simdiv.run(tiny(sample=SAMPLE) | changes, "out")
    assert snapshot() == before


def test_a_sampled_share_of_real_people_is_the_share_in_their_pools():
    write("p.csv", "t,s\n" + "".join(f"{'ab'[i % 2]},{i}\n" for i in range(40)))
    people = {
        "name": "sheet",
        "path": "p.csv",
        "by": "t",
        "score": "s",
        "size": 50,
        "replace": True,
    }
    sample = {"points": 4, "population.shares.b": uniform(0.1, 0.4)}
    types = simdiv.run(tiny(population=people, target="pool", sample=sample)).types
    b = types.query("type == 'b'")
    assert ((b["available"] - 50 * b["population.shares.b"]).abs() < 1).all()


@pytest.mark.parametrize(
    ("wrong", "words", "right"),
    [
        ({"points": 4}, "give at least one path a distribution", {"points": 4, LOC: uniform(0, 1)}),
        ({LOC: 0.5}, "expected a distribution, such as", {"points": 2, LOC: uniform(0, 1)}),
        ({LOC: {"loc": 1}}, "must name its distribution", {LOC: {"distribution": "norm"}}),
        ({"seats": uniform(0.1, 0.3)}, "sample a whole number", {"seats": uniform(2, 6)}),
        (
            {"policies.0.reserves.b": {"distribution": "norm", "loc": 0.2, "scale": 0.1}},
            'as with "randint"',
            {
                "points": 2,
                "policies.0.reserves.b": {"distribution": "randint", "low": 0, "high": 3},
            },
        ),
        ({"n": 2, LOC: uniform(0, 1)}, "is `points`", {"points": 2, LOC: uniform(0, 1)}),
        (
            {LOC: {"distribution": "uniform", "low": 1, "high": 2}},
            "from loc to loc + scale",
            {"points": 2, LOC: uniform(1, 2)},
        ),
        ({"seat": uniform(2, 6)}, 'cannot be sampled; did you mean "seats"', SAMPLE),
        (SAMPLE | {"points": 0}, "sample.points: must be at least 1", SAMPLE | {"points": 1}),
        (SAMPLE | {"points": 10**6}, "the limit is 100,000 scenarios", SAMPLE),
    ],
)
def test_the_advice_on_a_faulty_sample_works(wrong, words, right):
    quotas = {"policies": ["fixed_quotas"]}
    follow(quotas | {"sample": wrong}, words, quotas | {"sample": right})


def test_a_distribution_under_the_sweep_is_sent_to_the_sample():
    seats = {"seats": uniform(2, 6)}
    follow({"sweep": seats}, "put it under [sample]", {"sample": seats | {"points": 2}})


def test_the_terminal_says_that_the_values_were_drawn(cli):
    write("e.toml", TOML + '[sample]\npoints = 2\nseats = { distribution = "poisson", mu = 6 }\n')
    assert 'of "Seats" are a sample of 2 points' in " ".join(cli("run e.toml").out.split())


@pytest.mark.parametrize(
    ("wrong", "words", "sweep"),
    [
        ({"seats": [2, 3]}, "belongs under [sweep]", {"seats": [2, 3]}),
        ({"seed": uniform(0, 9)}, "list them in [sweep]", {"seed": [0, 9]}),
        ({"seats": uniform(0.1, 0.3)}, '"10%" under [sweep]', {"seats": ["10%", "30%"]}),
    ],
)
def test_what_cannot_be_sampled_can_be_swept(wrong, words, sweep):
    follow({"sample": wrong}, words, {"sweep": sweep})


def test_a_path_is_swept_or_sampled_or_given_by_a_flag_but_not_two_of_those(cli):
    with advises("sample.seats: it overlaps another swept or sampled path"):
        simdiv.run(tiny(sample=SAMPLE, sweep={"seats": [2]}))
    write("e.toml", TOML + '[sample]\nreplications = { distribution = "poisson", mu = 9 }\n')
    assert "replications is sampled in e.toml" in cli("run e.toml --replications 3").err


def test_a_point_outside_a_settings_range_is_named_before_anything_runs():
    with pytest.raises(simdiv.InputError, match=rf"impossible parameters \(with {SCALE} = -0\."):
        simdiv.run(tiny(sample={"points": 2, SCALE: uniform(-1, 1)}), "out")
    assert not Path("out").exists()


def test_a_setting_added_under_the_sample_is_sent_back_to_the_top():
    text = TOML + '[sample]\nseats = { distribution = "poisson", mu = 9 }\nseed = 2\n'
    with advises("If seed is a setting of the experiment, move it out of [sample]"):
        simdiv.run(tomllib.loads(text))


def test_solve_takes_over_a_sampled_path_and_refuses_any_other():
    goal = {"measure": "selected", "equals": 4, "policy": "merit"}
    with advises(f'solve needs one scenario; take "{LOC}" out of the sample'):
        simdiv.solve(tiny(sample=SAMPLE), "seats", (2, 9), **goal)
    only_seats = tiny(sample={"seats": uniform(2, 9)})
    assert simdiv.solve(only_seats, "seats", (2, 9), **goal).value == 4
