import math
from collections import Counter
from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest
from samples import assert_near, experiment, mean_of, population, write
from scipy import stats

import simdiv

UNIFORM = {"distribution": "uniform"}


def run(population, replications=4000, policies=("merit",), target="uniform", **more):
    settings = experiment(population=population, replications=replications, target=target, **more)
    return simdiv.run(settings | {"policies": list(policies)})


def available(results):
    return results.types.pivot(index="replication", columns="type", values="available")


def orders(priority, scores, replications=6000):
    """Each replication's priority order, among people who are each a type of their own."""
    seen = []

    def spy(problem):
        seen.append((tuple(problem.types.tolist()), problem.scores.tolist()))
        return [0]

    types = {str(i): {"count": 1, "score": score} for i, score in enumerate(scores)}
    settings = experiment(
        population={"name": "synthetic", "types": types},
        target="uniform",
        seats=1,
        priority=priority,
    )
    results = simdiv.run(settings | {"policies": [spy], "replications": replications}, workers=1)
    return Counter(order for order, _ in seen), [scores for _, scores in seen], results


def assert_distributed(observed, chances):
    total = sum(observed.values())
    expected = np.array(list(chances.values())) / sum(chances.values()) * total
    assert stats.chisquare([observed[key] for key in chances], expected).pvalue > 0.001


def test_merit_and_lottery_match_the_order_statistics_of_uniform_scores():
    results = run(population(a={"share": 1, "score": UNIFORM}), policies=["merit", "lottery"])
    assert_near(mean_of(results, "mean_score", "merit"), 1 - (5 + 1) / (2 * (20 + 1)))
    assert_near(mean_of(results, "mean_score", "lottery"), 0.5)
    assert_near(mean_of(results, "displaced", "lottery"), 5 * (1 - 5 / 20))
    assert_near(mean_of(results, "mean_rank", "lottery"), 10.5)


def test_merit_deviates_as_a_multinomial_does():
    results = run(population(a={"share": 0.7}, b={"share": 0.3}), target="a=7,b=3")
    assert_near(mean_of(results, "quadratic", "merit"), -2 * 5 * 0.7 * 0.3)


@pytest.mark.parametrize("kinds", [3, 30])
def test_weights_divide_what_the_shares_leave(kinds):
    types = {"x": {"share": 0.4}, "y": {"weight": kinds - 2}, "none": {"share": 0}}
    types |= {f"t{i}": {"weight": 1} for i in range(kinds - 2)}
    means = available(run(population(**types))).mean()
    assert means[["x", "y", "none"]].tolist() == pytest.approx([8, 6, 0], abs=0.12)


def test_concentration_gives_the_variance_of_a_beta_binomial():
    halves = population(a={"share": 0.5}, b={"share": 0.5}) | {"concentration": 4}
    assert available(run(halves))["a"].var() == pytest.approx(stats.betabinom.var(20, 2, 2), 0.06)


def test_counts_are_fixed_and_each_type_has_its_own_distribution():
    types = {
        "a": {"count": 2, "score": {"distribution": "beta", "a": 2, "b": 6, "scale": 2}},
        "b": {"count": 2, "score": {"distribution": "poisson", "mu": 3, "loc": 1}},
        "c": {"count": 1, "score": 7},
    }
    table = run({"name": "synthetic", "types": types}).types
    assert table["available"].tolist() == [2, 2, 1] * 4000
    assert table.groupby("type")["mean_score"].mean().tolist() == pytest.approx([0.5, 4, 7], 0.02)


def test_a_sheet_is_resampled_with_or_without_replacement():
    write("people.csv", "g,h,s\nf,x,1\nf,y,2\nm,x,3\nm,x,6\nm,x,\n")
    sheet = {
        "name": "sheet",
        "path": "people.csv",
        "by": ["g", "h"],
        "score": "s",
        "missing": "drop",
    }
    whole = run(sheet | {"replace": False}, 20, seats=2)
    assert available(whole).drop_duplicates().to_dict("records") == [{"f/x": 1, "f/y": 1, "m/x": 2}]
    assert set(whole.runs["mean_score"]) == {4.5}
    frame = pd.read_csv("people.csv")
    assert_near(
        mean_of(run(sheet | {"name": "sheet", "path": frame, "size": 5}), "mean_score", "merit"), 3
    )


def test_equal_scores_go_by_lottery():
    observed, _, _ = orders("score", [2, 1, 1, 1])
    assert_distributed(observed, {(0, *rest): 1 for rest in permutations([1, 2, 3])})


@pytest.mark.parametrize("dispersion", [0.4, 1, "random"])
def test_mallows_and_random_orders_have_their_distributions(dispersion):
    priority = {"name": "mallows", "dispersion": dispersion}
    if dispersion == "random":
        priority, dispersion = "random", 1
    observed, seen, results = orders(priority, [4, 3, 2, 1])
    chances = {
        order: dispersion ** sum(a > b for a, b in combinations(order, 2))
        for order in permutations(range(4))
    }
    assert_distributed(observed, chances)
    assert all(scores == [4, 3, 2, 1] for scores in seen)
    true_mean = sum((4 - order[0]) * c for order, c in chances.items()) / sum(chances.values())
    assert_near(mean_of(results, "merit_loss", "spy"), 4 - true_mean)


def test_mallows_without_dispersion_is_the_score_order():
    assert set(orders({"name": "mallows", "dispersion": 0}, [1, 3, 2], 20)[0]) == {(1, 2, 0)}


def test_noise_and_bias_reverse_a_pair_as_often_as_the_normal_says():
    priority = {
        "name": "noisy",
        "bias": {"1": 0.25},
        "noise": {"distribution": "norm", "scale": 0.5},
    }
    observed, seen, results = orders(priority, [1, 0])
    chance = stats.norm.cdf(-0.75 / (0.5 * math.sqrt(2)))
    assert_distributed(observed, {(0, 1): 1 - chance, (1, 0): chance})
    assert np.mean(seen) == pytest.approx(0.625, abs=0.02)
    assert set(results.runs["mean_score"]) == {0, 1}


@pytest.mark.parametrize(
    ("score", "mean"),
    [
        ({"distribution": "binom", "n": 10, "p": 0.3}, 3),
        ({"distribution": "hypergeom", "M": 20, "n": 5, "N": 8}, 8 * 5 / 20),
        ({"distribution": "betabinom", "n": 12, "a": 1, "b": 2}, 12 / 3),
    ],
)
def test_distributions_that_count_take_whole_parameters(score, mean):
    results = run(population(5, a={"share": 1, "score": score}), 500)
    assert_near(mean_of(results, "mean_score", "merit"), mean)
