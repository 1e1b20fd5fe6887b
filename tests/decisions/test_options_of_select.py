"""The options of `select` in a market of several institutions."""

import pandas as pd
import pytest
from sample_markets import LONG, LONG_OPTIONS, LONG_SEATS, places_by_id
from samples import write

import simdiv


def test_totals_skipped_rows_and_incomplete_rows_are_set_aside():
    sheet = "id,institution,score\nAl,Oak,20\nBo,Oak,\nCy,Elm,30\nDi,Nowhere,1\nTotal,,50\n"
    with pytest.warns(simdiv.SimdivWarning) as notes:
        options = {"id": "id", "score": "score", "missing": "drop", "skip_rows": [5]}
        matching = simdiv.match(write("a.csv", sheet), LONG_SEATS, **options)
    assert matching.applicants["id"].tolist() == ["Al", "Bo", "Cy"]
    assert places_by_id(matching) == {"Al": "Oak", "Cy": "Elm"}
    assert matching.applications["reason"].dropna().tolist() == ["missing"]
    assert any('row 6 ("Total")' in str(note.message) for note in notes)


def test_an_institution_may_be_called_like_a_total_and_an_applicant_may_tower():
    scores = [18, 18, 4, 5, 4, 5]
    sheet = pd.DataFrame({"id": [1, 1, 2, 3, 4, 5], "choice": [1, 2, 1, 1, 1, 1], "score": scores})
    sheet.insert(0, "institution", ["Grand Total", "Elm", "Elm", "Elm", "Elm", "Elm"])
    matching = simdiv.match(sheet, {"Grand Total": 1, "Elm": 0}, id="id", score="score")
    assert places_by_id(matching) == {1: "Grand Total"}


def test_policies_side_by_side_are_what_each_gives_alone(cli):
    write("a.csv", LONG)
    matching = simdiv.match("a.csv", LONG_SEATS, **LONG_OPTIONS, against=["merit", "lottery"])
    assert places_by_id(matching) == places_by_id(simdiv.match("a.csv", LONG_SEATS, **LONG_OPTIONS))
    assert places_by_id(matching, "institution_merit") == {"Al": "Elm", "Bo": "Oak", "Cy": "Oak"}
    for row, policy in enumerate(["merit", "lottery"], 1):
        alone = simdiv.match("a.csv", LONG_SEATS, **LONG_OPTIONS, policy=policy, seed=0)
        assert places_by_id(matching, f"institution_{policy}") == places_by_id(alone)
        assert matching.measures.iloc[row].equals(alone.measures.iloc[0])
    assert "“merit” would match 3, and change the outcome for 2" in repr(matching)


def test_a_column_that_only_another_policy_reads_gives_the_deciding_one_no_target():
    sheet = pd.DataFrame({"id": list("pqrs"), "sex": list("mmff"), "score": [4, 3, 2, 1]})
    women = [{"label": "open"}, {"label": "women", "seats": 1, "eligible": {"sex": "f"}}]
    other = {"name": "seat_categories", "categories": women, "label": "other"}
    lists = sheet.assign(institution="Oak")
    matching = simdiv.match(lists, LONG_SEATS, id="id", score="score", against=[other])
    assert list(places_by_id(matching)) == ["p", "q"]
    assert list(places_by_id(matching, "institution_other")) == ["p", "r"]


def test_what_has_no_meaning_in_a_market_is_refused_with_the_reason():
    lists = pd.DataFrame({"id": [1], "sex": "f", "a": "Oak", "state": "seated"})
    with pytest.raises(simdiv.InputError, match="needs a row for each application"):
        simdiv.match(lists, LONG_SEATS, id="id", choices="a", status="state")
    own = {"Oak": {"seats": 1, "target": "uniform"}}
    with pytest.raises(simdiv.InputError, match="own target needs `target`, and not `margins`"):
        simdiv.match(lists, own, id="id", choices="a", margins={"sex": "pool"})
