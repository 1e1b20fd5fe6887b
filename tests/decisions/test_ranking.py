from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from sample_decisions import example_select
from searches import searches

import simdiv


@searches(quick=3, long=30)
def test_ties_go_by_further_columns_then_row_or_by_a_fair_lottery_of_ids(search):
    pool = pd.DataFrame({"type": "a", "score": 1, "next": [0, 0, 0, 5], "id": list("wxyz")})

    def winner(pool, **more):
        return (
            example_select(pool, seats=1, target="uniform", **more)
            .applicants.query("selected")["id"]
            .item()
        )

    assert winner(pool, score=["score", "next"]) == "z"
    assert winner(pool.assign(next=[None, -3, None, None]), score=["score", "next"]) == "x"
    assert winner(pool, ties="order") == "w"
    winners = [winner(pool, id="id", seed=seed) for seed in range(search.size)]
    assert winners == [winner(pool[::-1], id="id", seed=seed) for seed in range(search.size)]
    if search.is_long:
        assert (
            set(winners) == {winner(pool, seed=seed) for seed in range(search.size)} == set("wxyz")
        )
    with pytest.raises(simdiv.InputError, match='the ID "1" is repeated'):
        winner(pool, id="score")


def test_ranks_leave_score_measures_missing_and_refuse_policies_that_need_scores():
    pool = pd.DataFrame({"type": "a", "rank": ["10", "9"]})
    arguments = {"seats": 1, "score": None, "rank": "rank", "target": "uniform"}
    chosen = example_select(pool, **arguments)
    assert chosen.applicants["selected"].tolist() == [False, True]
    assert chosen.measures[["mean_score", "merit_loss"]].isna().all(axis=None)
    with pytest.raises(simdiv.InputError, match=r'"penalty".*needs scores'):
        example_select(pool, policy={"name": "penalty", "weight": 1}, **arguments)


def test_sums_that_are_equal_on_paper_tie():
    rng = np.random.default_rng(0)
    for weights in (0.6, 0.4), ("1/3", "2/3"), (0.1, -0.7):
        for unit in 10, 10**11:
            a, b = rng.integers(0, 30, (2, 300))
            pool = pd.DataFrame({"type": "t", "a": a / unit, "b": b / unit})
            score = dict(zip("ab", weights, strict=True))
            table = simdiv.select(
                pool, seats=9, by="type", target="pool", score=score, seed=0
            ).applicants
            x, y = (Fraction(str(weight)) / unit for weight in weights)
            exact = [float(x * int(i) + y * int(j)) for i, j in zip(a, b, strict=True)]
            assert table["weighted_score"].tolist() == exact
            assert table.sort_values("priority")["weighted_score"].is_monotonic_decreasing
