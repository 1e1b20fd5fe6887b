import numpy as np
import pytest
from advice import advises, notes, tiny
from samples import experiment, population

import simdiv


@pytest.fixture(scope="module")
def results():
    bonus = {"name": "bonus", "vary": {"points.b": [0, 0.5, 1, 4], "points.c": [0, 1, 4]}}
    return simdiv.run(experiment(policies=["merit", "lottery", bonus], sweep={"seats": [4, 8]}))


@pytest.mark.parametrize(
    ("scenario", "minimize", "maximize"),
    [
        (0, ["merit_loss"], ["quadratic"]),
        (1, ["merit_loss"], ["quadratic"]),
        (1, ["displaced", "swaps_to_frontier"], ["mean_score"]),
        (0, [], ["shannon"]),
    ],
)
def test_the_unbeaten_are_those_that_a_comparison_of_every_pair_leaves(
    results, scenario, minimize, maximize
):
    runs = results.runs.query("scenario == @scenario")
    means = runs.groupby("policy", observed=True)[minimize + maximize].mean()
    gains = (means * ([-1] * len(minimize) + [1] * len(maximize))).round(10)
    expected = [
        policy
        for policy, own in gains.iterrows()
        if not any((other >= own).all() and (other > own).any() for _, other in gains.iterrows())
    ]
    found = results.pareto(minimize, maximize, scenario)
    assert found["policy"].tolist() == expected
    assert list(found) == ["policy", "family", "points.b", "points.c", *minimize, *maximize]
    np.testing.assert_allclose(found[minimize + maximize], means.loc[expected])


def test_by_default_it_weighs_merit_against_diversity_and_equal_policies_both_stay(results):
    found = results.pareto()
    assert found.equals(results.pareto("merit_loss", "quadratic", 0))
    assert {"merit", "bonus(points.b=0, points.c=0)"} <= set(found["policy"])


def test_a_policy_that_never_has_a_measure_is_left_out_with_a_note():
    def nobody(problem):
        return []

    def sometimes(problem):
        return range(problem.seats - problem.rng.integers(2))

    results = simdiv.run(experiment(policies=["merit", nobody, sometimes]))
    with notes() as given:
        found = results.pareto(maximize=[])
    assert "nobody" not in set(found["policy"])
    assert 'never known under "nobody"' in given[0]
    full = results.runs.query("policy == 'sometimes'")["merit_loss"].count()
    assert f"in the {full} of 40 replications" in given[1]


def test_policies_are_compared_over_the_replications_that_they_all_have():
    """The third is reserve-and-quota, but gives up in every pool where that costs anything."""

    def only_if_free(problem):
        best = problem.types[: problem.seats]
        is_even = (best == 0).sum() == (best == 1).sum()
        return range(problem.seats if is_even else 0)

    halves = population(a={"count": 10}, b={"count": 10})
    policies = ["merit", "reserve_and_quota", only_if_free]
    results = simdiv.run(
        experiment(population=halves, target="uniform", seats=4, policies=policies)
    )
    with notes():
        found = results.pareto()
    assert list(found["policy"]) == ["merit", "reserve_and_quota", "only_if_free"]
    assert found[["merit_loss", "quadratic"]].abs().max().max() < 1e-12


def test_policies_that_have_no_replication_in_common_are_refused():
    def when(first):
        return lambda problem: range(problem.seats - int((problem.types[0] == 0) == first))

    policies = [{"name": when(first), "label": str(first)} for first in (True, False)]
    with pytest.raises(simdiv.InputError, match="in no replication do all the policies have"):
        simdiv.run(experiment(policies=policies)).pareto()


def test_bad_arguments_are_named(results):
    with advises("give both lists"):
        results.pareto(minimize="quadratic")
    assert len(results.pareto(minimize="quadratic", maximize=[])) >= 1
    with advises("name at least one measure"):
        results.pareto([], [])
    with advises('did you mean "merit_loss"'):
        results.pareto("merit_los")
    with advises("no results for scenario 2"):
        results.pareto(scenario=2)
    with advises('no policy has a mean of "merit_loss"'):
        simdiv.run(tiny(policies=[lambda problem: []])).pareto(maximize=[])
