"""What a policy sees: in experiments, in processes and on a sheet."""

import numpy as np
import pandas as pd
import pytest
from sample_margins import PEOPLE, PROCESSES, SHARES, run_with_margins
from searches import long_case, searches

import simdiv


def spy(found):
    def policy(problem):
        found.append(problem)
        return []

    return policy


def test_a_plugin_gets_the_attributes_and_margins_that_it_may_see():
    found = []
    views = [None, {"by": "income"}, {"by": "income", "target": "low=1,high=3"}, {"by": []}]
    policies = [{"name": spy(found), "label": str(v)} | ({"sees": v} if v else {}) for v in views]
    run_with_margins(policies=policies, replications=1)
    whole, income, own, blind = found
    assert whole.labels == tuple(SHARES)
    assert [21 * 5 * share for share in whole.target] == [3 * 11, 3 * 10, 2 * 11, 2 * 10]
    assert whole.margins["race"].reserves.tolist() == [6, 4]
    low = [whole.labels[kind].endswith("low") for kind in whole.types]
    assert (whole.attributes["income"].categories == 0).tolist() == low == list(income.types == 0)
    assert (list(income.attributes), list(income.margins)) == (["income"], ["income"])
    assert income.margins["income"].quotas.tolist() == [7, 10]
    assert (own.labels, own.entitlements) == (("low", "high"), (2.5, 7.5))
    assert (len(blind.labels), blind.types.max()) == (1, 0)


def test_without_a_margin_a_policy_aims_at_the_pool():
    found = []
    run_with_margins(
        margins={"race": "uniform"},
        policies=[{"name": spy(found), "sees": {"by": "income"}}],
        replications=1,
    )
    assert [40 * share for share in found[0].target] == found[0].available.tolist()


def test_a_plugin_with_an_option_called_sees_keeps_it():
    def rule(problem, *, sees: int):
        return [sees]

    assert set(run_with_margins(policies=[{"name": rule, "sees": 4}]).runs["mean_rank"]) == {5}


def nosy(problem):
    """Whatever it can reach decides its choice."""
    reach = problem.types, problem.available, problem.labels, problem.target, *problem.attributes
    bounds = [(m.reserves.tolist(), m.quotas.tolist()) for m in problem.margins.values()]
    seed = list(repr([*map(str, reach), bounds]).encode())
    return np.random.default_rng(seed).permutation(len(problem.types))[: problem.seats]


BLINKERED = [
    *({"name": name} for name in ("reserve_and_quota", "balanced", "hamilton", "divisor", nosy)),
    *[{"name": "bonus", "points": {"low": 1}}, {"name": "penalty", "weight": 0.3}],
]


@pytest.mark.parametrize("aim", ["margins", "target"])
@pytest.mark.parametrize("policy", BLINKERED)
@searches(quick=2, long=8)
def test_a_choice_never_changes_when_what_the_policy_cannot_see_is_shuffled(policy, aim, search):
    rng = np.random.default_rng(0)
    sheet = pd.DataFrame(
        {"income": rng.choice(["low", "mid", "high"], 14), "s": rng.integers(4, size=14)}
    )
    aims = (
        {"margins": {"race": "uniform"}}
        if aim == "margins"
        else {"by": "race", "target": "uniform"}
    )
    groups = {
        tuple(
            simdiv.select(
                sheet.assign(race=rng.permutation(list("ab" + "c" * 12))),
                **{"seats": 5, "score": "s", "policy": policy | {"sees": {"by": "income"}}, **aims},
                seed=0,
            ).applicants["selected"]
        )
        for _ in range(search.size)
    }
    assert len(groups) == 1


@pytest.mark.parametrize("process", [PROCESSES[0], *map(long_case, PROCESSES[1:])])
def test_nor_does_it_in_an_experiment(process):
    def people(seed):
        def draw(rng, pools):
            income, scores = rng.integers(2, size=(pools, 30)), rng.normal(size=(pools, 30))
            return 2 * np.random.default_rng(seed).integers(2, size=(pools, 30)) + income, scores

        return lambda context: simdiv.Population(
            labels=list(SHARES), columns=PEOPLE["columns"], size=30, draw=draw, shares=[1] * 4
        )

    policies = [policy | {"sees": {"by": "income"}} for policy in BLINKERED]
    a, b = (
        run_with_margins(
            population=people(seed),
            margins={"race": "pool"},
            policies=policies,
            process=process,
            replications=3,
        ).runs
        for seed in (1, 2)
    )
    assert a["mean_score"].tolist() == b["mean_score"].tolist()
    assert a["quadratic"].tolist() != b["quadratic"].tolist()


def test_on_a_sheet_a_policys_own_priority_reads_columns_and_its_ties_leak_nothing():
    sheet = pd.DataFrame(
        {"t": "a", "all": [1, 2, 3, 4], "x": [0.1, 0.3, 0, 0], "y": [0.2, 0, 0.1, 0]}
    )
    priority = {"name": "composite", "weights": {"x": 1, "y": 1}}
    policy = {"name": "merit", "sees": {"priority": priority}}
    arguments = {"seats": 1, "by": "t", "target": "pool", "score": "all", "policy": policy}
    table = simdiv.select(sheet, ties="order", **arguments).applicants
    assert table["reason"].tolist() == ["selected", "below_cutoff", "below_cutoff", "displaced"]
    assert table["tie_decided"].tolist() == [True, True, False, False]
    with pytest.raises(simdiv.InputError, match=r'column "y": there is no number in row 2'):
        simdiv.select(sheet.assign(y=[1, None, 1, 1]), **arguments)
