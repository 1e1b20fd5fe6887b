from pathlib import Path

import numpy as np
import pytest
from sample_decisions import POLICIES_FOR_STATUSES, decide, pool_with_statuses
from searches import searches

import simdiv


@pytest.mark.parametrize("policy", POLICIES_FOR_STATUSES[:2])
@searches(quick=1, long=40)
def test_just_above_the_score_to_beat_is_in_and_just_below_is_out(policy, search):
    seen = set()
    for seed in range(search.size):
        pool, settings = pool_with_statuses(seed, 9)
        table = simdiv.select(pool, policy=policy, **settings).applicants
        assert table["score_to_beat"][table["selected"]].isna().all()
        for i in table.index[~table["selected"] & table["priority"].notna()]:
            bar = table["score_to_beat"][i]
            seen.add(np.isnan(bar))
            for score in [1e6] if np.isnan(bar) else [bar - 0.1, bar + 0.1]:
                other = pool.assign(score=pool["score"].mask(pool.index == i, score))
                again = simdiv.select(other, policy=policy, **settings)
                assert again.applicants["selected"][i] == (score > bar)
    if search.is_long:
        assert seen == {True, False}


def test_under_several_margins_a_higher_score_can_earn_the_unstated_a_seat():
    # Merit selects nobody unstated, so they are due no seat. Above 8, c would change that.
    columns = {"sex": ["f", "m", ""], "area": "n", "test": [9, 8, 1]}
    options = {"margins": {"sex": {"f": 1, "m": 0}, "area": "pool"}, "unstated": ""}
    selection, _ = decide(columns, seats=2, score="test", policy="reserve_and_quota", **options)
    assert selection.applicants["score_to_beat"][2] == 8


@pytest.mark.parametrize("seats", [{"seats": 2}, {"institutions": {"Oak": 2}}])
@pytest.mark.parametrize("score", ["test", {"test": 1}])
def test_no_score_to_beat_is_given_where_another_score_would_mean_another_band(seats, score):
    """With 75, e would have the middle band's seat. With 85, d would leave that band, and lose."""
    columns = {"test": [95, 90, 70, 65, 40], "institution": "Oak"}
    options = {"score": score, "by": "test", "bands": {"test": [50, 80]}, **seats}
    options["target"] = {"80+": 1, "50-80": 1, "<50": 0}

    def to_beat(**changes):
        decision, _ = decide(columns, **options, **changes)
        decision.write("record.html", overwrite=True)
        assert "<td>None would do" not in Path("record.html").read_text()
        return getattr(decision, "applications", decision.applicants)["score_to_beat"]

    assert to_beat().isna().all()
    assert to_beat(policy="merit")[2:].tolist() == [90, 90, 90]


def test_a_tie_breaker_may_be_a_column_of_types():
    columns = {"test": [9, 8, 7], "age": [20, 25, 40]}
    options = {"score": ["test", "age"], "by": "age", "bands": {"age": [30]}, "target": "uniform"}
    selection, _ = decide(columns, seats=2, **options)
    assert selection.applicants["score_to_beat"][1] == 9
