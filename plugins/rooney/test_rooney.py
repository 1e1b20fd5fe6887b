import pandas as pd

import simdiv
from simdiv.testing import check_index, check_policy


def test_the_best_of_each_type_is_in_and_merit_fills_the_rest():
    pool = pd.DataFrame({"type": list("aaaabbc"), "score": [7, 6, 5, 4, 3, 2, 1]})
    chosen = simdiv.select(pool, seats=4, by="type", score="score", target="pool", policy="rooney")
    assert pool["score"][chosen.applicants["selected"]].tolist() == [7, 6, 3, 1]


def test_the_rule_has_the_properties_it_should():
    report = check_policy("rooney")
    report.require("fills_seats", "within_type_priority", "substitutable", "seat_monotone")
    assert not report["on_frontier"].holds


def test_the_index_agrees_with_the_order_of_diversity():
    check_index("worst_shortfall").require()
    assert simdiv.diversity((5, 1), "uniform", "worst_shortfall") == -2
