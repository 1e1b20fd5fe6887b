"""Statuses, bands and other options that say who takes part, and as which type."""

import pandas as pd
import pytest
from samples import write

import simdiv

POOL = pd.DataFrame(
    {
        "type": ["a", "a", "b", "b", None, "b", "a", "z"],
        "score": [9, 8, 7, None, None, 2, None, 99],
        "status": [
            "Declined",
            "",
            " applied",
            "SEATED",
            "withdrawn",
            None,
            "withdrawn",
            "ineligible",
        ],
    }
)

SETTINGS = {"seats": 3, "by": "type", "score": "score", "target": "pool", "status": "status"}


def test_each_status_is_a_reason_and_only_the_eligible_make_the_pool():
    chosen = simdiv.select(POOL, **SETTINGS, min_score=7)
    assert chosen.applicants["reason"].tolist() == [
        *["declined", "reserved", "reserved", "seated", "withdrawn", "below_minimum"],
        *["withdrawn", "ineligible"],
    ]
    assert chosen.types["entitlement"].tolist() == pytest.approx([3 * 3 / 5, 3 * 2 / 5])


def test_marking_someone_changes_nobody_elses_lot():
    pool = pd.DataFrame({"type": ["a"] * 30, "status": ""})
    settings = SETTINGS | {"score": None}
    before = simdiv.select(pool, **settings, seed=0).applicants["priority"]
    pool.loc[[3, 7], "status"] = "ineligible", "declined"
    after = simdiv.select(pool, **settings, seed=0).applicants["priority"]
    assert after.dropna().tolist() == before.drop([3, 7]).rank().tolist()


@pytest.mark.parametrize(
    ("status", "changes", "message"),
    [
        ({1: "seatd"}, {}, r'row 2 .*"status": "seatd" is not a status.*"seated"'),
        ({1: "seated", 2: "seated"}, {"seats": 2}, "3 people are seated, .* 2 seats: row 2"),
        ({4: "seated"}, {"missing": "drop"}, "row 5 .*nobody seated can be set aside"),
        ({3: "declined"}, {"min_score": 50}, "everyone has left"),
        ({}, {"min_score": 1, "score": None, "rank": "score"}, "min_score: it needs `score`"),
        ({}, {"status": "state"}, 'no column "state"'),
    ],
)
def test_bad_statuses_are_refused_by_name_and_row(status, changes, message):
    pool = POOL.assign(status=[status.get(i, cell) for i, cell in enumerate(POOL["status"])])
    with pytest.raises(simdiv.InputError, match=message):
        simdiv.select(pool, **SETTINGS | changes)


def test_without_a_score_totals_and_repeated_headers_are_still_not_applicants():
    write("a.csv", "name,type\nAn,a\nBo,b\nname,type\nCy,a\nTotal,\n")
    reasons = simdiv.select("a.csv", seats=2, by="type", target="pool", seed=0).applicants["reason"]
    assert (reasons == "not_applicant").tolist() == [False, False, True, False, True]


def test_a_band_includes_its_lower_edge():
    ages = ["29.9", "30", "44", "45", "", "no answer", "80", "81"]
    pool = pd.DataFrame({"age": ages, "score": [1, 2, 3, 4, 9, 0, 5, 6]})
    settings = {"seats": 4, "by": "age", "score": "score", "bands": {"age": [30, 45]}}
    target = {"<30": 1, "30-45": 1, "45+": 1}
    chosen = simdiv.select(pool, **settings, target=target, unstated=["", "No answer"])
    assert chosen.types["type"].tolist() == [*target, "unstated"]
    assert chosen.types["available"].tolist() == [1, 2, 3, 2]
    assert chosen.applicants["age"][chosen.applicants["selected"]].tolist() == [
        "29.9",
        "44",
        "",
        "81",
    ]
    for change, message in [
        ({}, '"no answer" is not a number'),
        ({"bands": {"age": [45, 30]}}, "bands.age: 30 comes after 45, so the bands would overlap"),
        ({"bands": {"agee": [1]}}, "bands.agee: no type is made of this column"),
        ({"target": [1, 1, 1]}, "give a label to each"),
    ]:
        with pytest.raises(simdiv.InputError, match=message):
            simdiv.select(pool, **settings | {"target": target} | change)


def test_percentages_do_not_pass_for_plain_numbers():
    write("a.csv", "p,s\n10%,9\n20%,8\n60%,7\n")
    settings = {"seats": 2, "by": "p", "score": "s", "target": "uniform"}
    with pytest.raises(simdiv.InputError, match='holds percentages, so write "30%"'):
        simdiv.select("a.csv", **settings, bands={"p": [30]})
    chosen = simdiv.select("a.csv", **settings, bands={"p": ["30%"]})
    assert chosen.applicants["selected"].tolist() == [True, False, True]
    with pytest.raises(simdiv.InputError, match='"p" holds percentages and "s" does not'):
        simdiv.select("a.csv", **settings | {"score": {"p": 1, "s": 1}})
