import numpy as np
import pandas as pd
from sample_markets import WIDE, WIDE_OPTIONS, WIDE_SEATS, places_of
from samples import write

import simdiv


def test_with_one_choice_each_it_is_selection_by_department():
    rng = np.random.default_rng(0)
    pool = pd.DataFrame(
        {"id": range(60), "type": rng.choice(list("ab"), 60), "score": rng.integers(5, size=60)}
    )
    pool["dept"] = rng.choice(["x", "y"], 60)
    settings = {"id": "id", "by": "type", "score": "score", "target": {"a": 2, "b": 1}, "seed": 4}
    found = simdiv.match(pool, {"x": 7, "y": 11}, institution="dept", **settings)
    for name, seats in ("x", 7), ("y", 11):
        alone = simdiv.select(pool[pool["dept"] == name], seats=seats, **settings).applicants
        assert (found.applicants["institution"][alone.index] == name).tolist() == alone[
            "selected"
        ].tolist()


def test_a_policy_can_have_categories_and_a_priority_of_its_own():
    table = simdiv.read_sheet(write("a.csv", WIDE)).assign(test=[1, 2, 3, 4, 5])
    settings = WIDE_OPTIONS | {"by": None}
    by_test = {"name": "merit", "sees": {"priority": {"name": "composite", "weights": {"test": 1}}}}
    assert places_of(simdiv.match(table, WIDE_SEATS, **settings, policy=by_test)) == [
        None,
        "Oak",
        "Oak",
        None,
        "Elm",
    ]
    women = [{"label": "open"}, {"label": "f", "seats": "50%", "eligible": {"sex": "f"}}]
    rule = {"name": "seat_categories", "categories": women}
    assert places_of(simdiv.match(table, WIDE_SEATS, **settings, policy=rule)) == [
        "Oak",
        "Elm",
        "Oak",
        None,
        None,
    ]
