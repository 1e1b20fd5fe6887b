import pytest
from samples import experiment

import simdiv


def test_computed_values_get_short_labels_unless_two_would_be_alike():
    policy = {"name": "penalty", "vary": {"weight": [1 / 3, 2 / 3, 2 / 3 + 1e-9]}}
    assert simdiv.run(experiment(policies=[policy], replications=1)).runs["policy"].tolist() == [
        f"penalty(weight={text})" for text in ("0.3333", 2 / 3, 2 / 3 + 1e-9)
    ]


@pytest.mark.usefixtures("no_report")
def test_a_policys_option_is_swept_by_its_label():
    policies = ["merit", "penalty"]
    sweep = {"policies.penalty.weight": [0, float("inf")]}
    runs = simdiv.run(experiment(policies=policies, sweep=sweep), "out").runs.query(
        "policy == 'penalty'"
    )
    assert (runs.query("scenario == 0")["displaced"] == 0).all()
    assert runs.query("scenario == 1")["on_frontier"].all()
    assert simdiv.load("out").runs["policies.penalty.weight"].max() == float("inf")


def test_a_sweep_of_noise_can_start_from_none():
    priority = {"name": "noisy", "noise": {"distribution": "norm"}}
    sweep = {"priority.noise.scale": [0, 1]}
    runs = simdiv.run(experiment(priority=priority, sweep=sweep, policies=["merit"])).runs
    assert (runs.groupby("scenario")["merit_loss"].max() > 0).tolist() == [False, True]


def test_paths_can_change_together_in_a_sweep_and_in_vary():
    sweep = {"seats, population.size": [[2, 10], [4, 30]], "seed": [1, 2]}
    policy = {"name": "fixed_quotas", "vary": {"reserves.b, quotas.b": [[0, 0], [1, 1]]}}
    policy["unfilled"] = "merit"
    types = simdiv.run(experiment(sweep=sweep, policies=[policy], replications=1)).types
    totals = types.groupby(["scenario", "seats", "population.size", "seed"])[
        ["selected", "available"]
    ].sum()
    assert (totals // 2).reset_index().to_numpy().tolist() == [
        [2 * i + j, seats, size, j + 1, seats, size]
        for i, (seats, size) in enumerate([(2, 10), (4, 30)])
        for j in range(2)
    ]
    assert types.query("type == 'b'").groupby("policy", observed=True)[
        "selected"
    ].max().to_dict() == {
        "fixed_quotas(reserves.b=0, quotas.b=0)": 0,
        "fixed_quotas(reserves.b=1, quotas.b=1)": 1,
    }
    with pytest.raises(simdiv.InputError, match="a list of 2 values, one for each path"):
        simdiv.run(experiment(sweep={"seats, population.size": [2, 10]}))


def test_a_swept_label_may_hold_a_comma():
    people = {"name": "synthetic", "types": {"Hispanic, any race": {"count": 1}}}
    sweep = {"population.types.Hispanic, any race.count": [5, 6]}
    results = simdiv.run(experiment(population=people, target="pool", sweep=sweep))
    assert set(results.types["available"]) == {5, 6}
