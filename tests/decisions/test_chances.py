import numpy as np
import pandas as pd
import pytest
from random_decisions import Case
from scipy import stats

import simdiv

POOL = pd.DataFrame(
    {
        "name": list("abcdefg"),
        "area": ["", "", "n", "n", "s", "s", "s"],
        "score": [9, 5, 5, 5, 1, 1, 1],
        "state": ["", "", "", "", "", "seated", "declined"],
    }
)


def test_under_a_plain_lottery_those_in_the_draw_share_the_free_seats():
    table = simdiv.select(POOL, seats=3, status="state", policy="lottery", seed=0).applicants
    assert table["chance"].tolist() == [*[0.4] * 5, 1, 0]


def test_a_policy_that_is_no_lottery_has_no_such_column():
    assert (
        "chance"
        not in simdiv.select(
            POOL, seats=3, score="score", policy="merit", status="state", seed=0
        ).applicants
    )


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [0.4] * 5),
        # a is sure of a seat. b draws with two others for the next. The rest share what is left.
        ({"score": "score"}, [1, 1 / 3, 2 / 9, 2 / 9, 2 / 9]),
        ({"score": "score", "ties": "order"}, [1, 1, 0, 0, 0]),
    ],
)
def test_the_chances_allow_for_the_seats_that_merit_gives_the_unstated(options, expected):
    aim = {"by": "area", "target": "uniform", "unstated": [""]}
    case = Case(POOL, {"seats": 3, "status": "state", "policy": "lottery", **aim, **options})
    wins = np.zeros(5)
    for seed in range(40):
        table = case.changed(seed=seed).decide()[0].applicants
        assert table["chance"][:5].tolist() == pytest.approx(expected)
        wins += table["selected"][:5]
    least, most = stats.binom.interval(1 - 1e-4, 40, expected)
    assert ((least <= wins) & (wins <= most)).all()
