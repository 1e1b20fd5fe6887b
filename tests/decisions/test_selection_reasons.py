import pandas as pd
from sample_decisions import example_select


def test_seats_full_is_for_someone_within_quota_who_loses_the_open_seat():
    pool = pd.DataFrame({"type": list("abc"), "score": [3, 2, 1]})
    reasons = example_select(pool, seats=2, target=[1, 1, 2]).applicants["reason"]
    assert reasons.tolist() == ["open", "seats_full", "reserved"]
    reasons = example_select(pool, seats=2, target=[1, 1, 2], policy="hamilton").applicants[
        "reason"
    ]
    assert reasons.tolist() == ["selected", "displaced", "selected"]


def test_a_type_that_is_due_no_seat_has_no_quota_to_fill():
    pool = pd.DataFrame({"type": list("abb"), "score": [3, 2, 1]})
    for weight in 0, 1:
        reasons = example_select(pool, seats=1, target=[weight, 9]).applicants["reason"]
        assert reasons.tolist() == ["no_quota", "reserved", "below_cutoff"]
