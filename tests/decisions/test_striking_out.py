import pandas as pd
import pytest
from sample_markets import LONG, LONG_OPTIONS, LONG_SEATS, places_by_id
from samples import write

import simdiv


def test_a_status_or_a_low_score_strikes_out_its_row_and_the_seated_keep_their_place():
    matching = simdiv.match(write("a.csv", LONG), LONG_SEATS, **LONG_OPTIONS, min_score=3)
    assert places_by_id(matching) == {"Al": "Elm", "Bo": "Oak", "Ed": "Oak"}
    outcomes = matching.applications[["outcome", "reason"]].fillna("").to_numpy().tolist()
    assert outcomes == [
        ["set_aside", "declined"],
        ["matched", ""],
        ["not_needed", "seated_elsewhere"],
        ["matched", "seated"],
        ["rejected", "quota_full"],
        ["set_aside", "below_minimum"],
        ["rejected", "below_cutoff"],
        ["matched", ""],
        ["set_aside", "ineligible"],
    ]
    assert "3 of 5 applicants are matched" in repr(matching)
    assert "as not eligible or incomplete: 1." in repr(matching)


def test_only_the_eligible_make_the_pool_whatever_they_list_or_decline():
    sheet = LONG + "Gus,m,20,,,1,\nHal,m,20,,,9,withdrawn\n"
    options = LONG_OPTIONS | {"target": "pool", "min_score": 3}
    table = simdiv.match(write("a.csv", sheet), {"Oak": 6, "Elm": 1}, **options).institutions
    due = table.query("institution == 'Oak'").set_index("type")["entitlement"]
    assert due.to_dict() == {"f": 2, "m": 4}  # Di and Ed; Al, Bo, Cy and Hal


def test_with_a_score_for_each_choice_the_minimum_strikes_out_only_that_choice():
    lists = pd.DataFrame({"id": ["Al"], "a": "Oak", "b": "Elm", "x": [1], "y": [7]})
    options = {"choices": ["a", "b"], "score": ["x", "y"], "per_choice": True, "min_score": 5}
    matching = simdiv.match(lists, LONG_SEATS, id="id", **options)
    assert places_by_id(matching) == {"Al": "Elm"}
    assert matching.applications["reason"][0] == "below_minimum"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Elm,1,8,", "Elm,1,8,seated", "row 4, row 5: one applicant is seated at several"),
        (",7,\n", ",7,seated\nX,f,1,Oak,1,1,seated\n", '"Oak" has 2 seats, and 3 seated: row 5'),
        ("Cy,m,28,Oak,1,7,", "Cy,m,28,,,7,seated", "row 6: someone is seated, but no institution"),
        ("Al,,,Elm", "Al,,,Oak", "row 2, row 3: one application is there twice, with different"),
        ("ineligible", "inelligible", 'row 10, column "state": .*did you mean "ineligible"'),
        ("Oak,1,5,", "Oak,1,,", "row 9, .*it is empty .use --missing drop"),
    ],
)
def test_bad_statuses_and_gaps_are_refused_by_row(old, new, message):
    with pytest.raises(simdiv.InputError, match=message):
        simdiv.match(write("a.csv", LONG.replace(old, new)), LONG_SEATS, **LONG_OPTIONS)
