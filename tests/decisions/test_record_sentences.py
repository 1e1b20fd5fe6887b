"""Each kind of sentence in a record: where it is true, and under a setting that makes it false."""

import html
import pickle
import re
from pathlib import Path

import pandas as pd
import pytest
from random_decisions import every_other, never_all_alike
from samples import people_in, tables_in
from searches import long_case

import simdiv

# Three women and three men. The women are all in the north.
PEOPLE = pd.DataFrame(
    {
        "name": ["Al", "Bo", "Cy", "Di", "Ed", "Flo"],
        "sex": list("mmmfff"),
        "area": list("nssnnn"),
        "test": [9, 8, 7, 6, 5, 4],
        "essay": [1, 2, 3, 4, 5, 6],
        "state": "",
        "institution": "Oak",
    }
)
SHARED = {"id": "name", "score": "test", "status": "state", "by": "sex", "target": "uniform"}
SELECTION = SHARED | {"applicants": PEOPLE, "seats": 2}
MARKET = SHARED | {"applications": PEOPLE, "institutions": {"Oak": 2}}


def margins(**by_column):
    return {"by": None, "target": None, "margins": by_column}


def changed(**cells):
    """The people, with the first cells of some columns replaced."""
    columns = {name: [*new, *PEOPLE[name][len(new) :]] for name, new in cells.items()}
    return {"sheet": PEOPLE.assign(**columns)}


def sees_only(column):
    return {"policy": {"name": "reserve_and_quota", "sees": {"by": column}}}


def record_of(base, changes):
    """Its text, without the markup."""
    settings = base | changes
    is_selection = "seats" in base
    if "sheet" in settings:
        settings["applicants" if is_selection else "applications"] = settings.pop("sheet")
    (simdiv.select if is_selection else simdiv.match)(**{"seed": 0} | settings).write(
        "r.html", overwrite=True
    )
    page = Path("r.html").read_text(encoding="utf-8")
    return html.unescape(re.sub("<[^>]*>", " ", page[page.index("<body>") :]))


NO_SCORE = {"score": None, "allow": ["unused-score"]}
BOUNDS = margins(sex={"f": {"min": 2}, "m": {}})
IMPOSSIBLE = margins(sex={"f": {"min": 2}, "m": {}}, area={"s": {"min": 1}, "n": {}})
TWO_COLUMNS = margins(sex="uniform", area="uniform")
RESERVE_AND_QUOTA = {"policy": "reserve_and_quota"}
OWN_TARGET = {"policy": {"name": "reserve_and_quota", "sees": {"target": {"f": 1, "m": 0}}}}
BY_ESSAY = {"name": "composite", "weights": {"essay": 1}}
OWN_ORDER = {"policy": {"name": "reserve_and_quota", "sees": {"priority": BY_ESSAY}}}
BONUS = {"policy": {"name": "bonus", "points": {"f": 1}}}
JEFFERSON = {"policy": {"name": "divisor", "method": "jefferson"}}
RESERVES = {"policy": {"name": "fixed_quotas", "reserves": {"f": 1}}}
CATEGORIES = [{"label": "open"}, {"label": "women", "seats": 1, "eligible": {"sex": "f"}}]
BY_CATEGORY = {"policy": {"name": "seat_categories", "categories": CATEGORIES}}
UNSTATED = changed(sex=[""]) | {"unstated": [""]}
HARMLESS_TIE = changed(test=[9, 8, 8])
DECIDING_TIE = changed(test=[9, 9])
ALL_TIED = {"sheet": pd.concat([PEOPLE] * 9).assign(test=1, name=range(54))}
NO_TIE = "No tie between equal scores decided a seat"
BY_LOW_ESSAY = {"tie_breaks": [{"column": "essay", "best": "lowest"}]}
LAST = {"unranked": "last"}
VACANT = {"policy": {"name": "balanced", "unfilled": "vacant"}}
GRID = {"sheet": PEOPLE.assign(Oak=1)}
LEVEL = {
    "sheet": PEOPLE.assign(Oak=1, Elm=1),
    "institutions": {"Oak": 1, "Elm": 1},
    "grid": "ranks",
}
OWN_RESERVES = {
    "policy": {"name": "fixed_quotas", "reserves": {"f": {"column": "kept"}}},
    "institutions": {"Elm": {"seats": 1, "kept": 0}, "Oak": {"seats": 2, "kept": 1}},
}
IMMEDIATE = {"mechanism": "immediate_acceptance"}

IN_BOTH = [
    ("aims at those numbers", {}, OWN_TARGET),
    ("aims at those numbers", {"policy": "hamilton"}, BONUS),
    ("aims at those numbers", {"policy": "fixed_quotas"}, RESERVES),
    ("does not go by the target in that table", {"policy": "merit"}, {}),
    ("and otherwise at the shares among", sees_only("area"), sees_only("sex")),
    ("has a target of its own", OWN_TARGET, OWN_ORDER),
    ("goes by the fewest and the most of each group", BOUNDS, BOUNDS | RESERVE_AND_QUOTA),
    ("does not go by the fewest and the most", BOUNDS | RESERVE_AND_QUOTA, BOUNDS),
    ("from the middle of that group's limits", BOUNDS | RESERVE_AND_QUOTA, BOUNDS),
    ("a group is a combination of the columns", IMPOSSIBLE | RESERVE_AND_QUOTA, IMPOSSIBLE),
    (
        "goes by an order of its own",
        OWN_ORDER,
        {"policy": OWN_ORDER["policy"] | {"name": "lottery"}},
    ),
    ("the seats due are only the middles", BOUNDS, TWO_COLUMNS),
    ("The target is the number of seats that each is due", TWO_COLUMNS, BOUNDS),
    ("Its settings: points = {f=1.0}.", BONUS, {}),
    ("Its settings: method = webster.", {"policy": "divisor"}, JEFFERSON),
    ("by “test”, highest first", {}, {"score": None, "rank": "test"}),
    ("Nobody with a score below 5 may", {"min_score": 5}, {}),
    ("Those already seated (1) keep", changed(state=["seated"]), changed(state=["declined"])),
    (NO_TIE, HARMLESS_TIE, DECIDING_TIE),
    (NO_TIE, {}, NO_SCORE),
    (NO_TIE, {"policy": every_other}, ALL_TIED | {"policy": every_other}),
    ("a tie may have decided a seat", ALL_TIED | {"policy": every_other}, HARMLESS_TIE),
    ("Score to beat", {}, {"policy": "hamilton"}),
    ("Score to beat", {}, OWN_ORDER),
    ("go by “essay”, lowest first, and then by", BY_LOW_ESSAY, {}),
    ("priority is by “essay”, lowest first", BY_LOW_ESSAY | {"score": None}, BY_LOW_ESSAY),
    ("a later date counts as higher", BY_LOW_ESSAY, {}),
    (NO_TIE, LAST, changed(test=[None] * 6) | LAST),
    (NO_TIE, {}, DECIDING_TIE | BY_LOW_ESSAY),
    (NO_TIE, {}, DECIDING_TIE | {"score": ["test", "essay"]}),
    ("No tie that was left after “essay”", DECIDING_TIE | BY_LOW_ESSAY, {}),
    ("without a score come after all the others", LAST, LAST | {"min_score": 1}),
    ("takes theirs to be the lowest", LAST, LAST | {"score": None, "rank": "test"}),
    ("Nobody without a score may", {"unranked": "unacceptable"}, LAST),
    ("the last in the sheet counts", {"repeats": "last"}, {"repeats": "first"}),
    ("even if seats then stay vacant", BOUNDS | VACANT, BOUNDS),
]
FAIR = {"policy": "fair_lottery"}
BY_TICKETS = {"name": "fair_lottery", "tickets": "essay"}
IN_A_SELECTION = [
    ("is as close to the target as these applicants allow.", {}, {"policy": "merit"}),
    ("with the seats that were settled beforehand", changed(state=["seated"] * 2), {}),
    ("once the unstated have the seats", UNSTATED, {}),
    ("at least 1 seat would have to change hands", {"policy": "merit"}, IMPOSSIBLE),
    ("is within the fewest and the most of every group", BOUNDS, IMPOSSIBLE),
    ("Every selection that fills the seats misses", IMPOSSIBLE, BOUNDS | {"policy": "merit"}),
    ("follows their shares of the eligible", {"target": "pool"}, {}),
    ("with those who have declined", changed(state=["declined"]) | {"target": "pool"}, {}),
    ("listed as “unstated”", UNSTATED, {"unstated": [""]}),
    ("Priority alone decides for the unstated", UNSTATED, UNSTATED | BY_CATEGORY),
    ("Priority alone decides for the unstated", UNSTATED, UNSTATED | TWO_COLUMNS),
    ("by the policy's own lottery", {"score": None, "policy": "lottery"}, NO_SCORE),
    ("The chance was 33.33% for each of the 6", FAIR, FAIR | BOUNDS),
    ("The chance was 33.33% for each of the 6", {"policy": "lottery"}, {}),
    ("ran from 0% to 66.67%", FAIR | BOUNDS, FAIR),
    ("3 had no chance. The lowest among the others was 66.67%", FAIR | BOUNDS, FAIR),
    ("No selection that the rule could have drawn", FAIR | BOUNDS, FAIR),
    ("they are due their share of the applicants", FAIR | UNSTATED, UNSTATED),
    ("as many seats as priority alone gives them", UNSTATED, FAIR | UNSTATED),
    ("This is who comes in", {"policy": "lottery"}, FAIR),
    ("seats due", BOUNDS, FAIR | BOUNDS),
    ("By priority alone", FAIR, FAIR | {"score": None}),
    ("It is proved that no lottery", FAIR, {"policy": "lottery"}),
    ("everyone's tickets are in “essay”", {"policy": BY_TICKETS}, FAIR),
    ("may let in more than one", {"seats": 7}, {"seats": 6}),
    ("leaves out 1 of the 2", {}, {"policy": "merit"}),
    ("mean score is 7.5, against 8.5", {}, {"score": None, "rank": "test"}),
    ("would seat 1 who have no seat", {"against": "merit"}, {"against": "hamilton"}),
    ("As the rule sees it", OWN_TARGET, {}),
    (NO_TIE, BY_CATEGORY | HARMLESS_TIE, BY_CATEGORY | changed(test=[6, 1, 1])),
]
IN_A_MARKET = [
    ("selects by priority alone", {"by": None, "target": None}, {}),
    ("in the round that decided it, which is the last", {}, IMMEDIATE),
    ("which is the one in which they applied", IMMEDIATE, {}),
    ("No seed was given, and no lot decided a seat", {"seed": None}, {"seed": 0}),
    ("and the notes have any that arose: units, odd-label", {"allow": ["units", "odd-label"]}, {}),
    ("A lot depends only on the seed (0)", {"policy": "lottery"}, NO_SCORE),
    ("holds for one such draw, and not for the market", FAIR | IMMEDIATE, {"policy": "lottery"}),
    ("Better off: 1. Worse off: 1.", {}, {"policy": "merit"}),
    ("would match 2, and change the outcome for 2", {"against": "merit"}, {"against": "hamilton"}),
    ("Not counted, as not eligible", changed(state=["ineligible"]), changed(state=["declined"])),
    ("that they ranked, from rank 1", GRID | {"grid": "ranks"}, GRID | {"grid": "ratings"}),
    ("that they rated above 0", GRID | {"grid": "ratings"}, {}),
    ("nothing of institutions that an applicant put level", LEVEL, GRID | {"grid": "ranks"}),
    ("gave its own “score”", {"score": None, "priorities": PEOPLE[["name"]].assign(Oak=1)}, {}),
    ("Seats due", BY_CATEGORY, BY_CATEGORY | {"target": None}),
    ("That is the rule at “Oak”", OWN_RESERVES, RESERVES),
    (
        "Reserves: 1 for “f”",
        OWN_RESERVES,
        OWN_RESERVES | {"institutions": {"Oak": {"seats": 2, "kept": 0}}},
    ),
    ("The margins are not all met", IMPOSSIBLE, BOUNDS),
    ("those of the largest institution", BY_CATEGORY | {"institutions": {"Oak": 2, "Elm": 1}}, {}),
]


@pytest.fixture(scope="module")
def shared_record_of():
    """`record_of` in lower case. A record is made once, however many tests read it."""
    records = {}

    def record(base, changes):
        key = pickle.dumps(base | changes)
        if key not in records:
            records[key] = record_of(base, changes).lower()
        return records[key]

    return record


@pytest.mark.parametrize(
    ("base", "sentence", "where_true", "where_false"),
    [
        *((SELECTION, *case) for case in IN_BOTH + IN_A_SELECTION),
        *(long_case(MARKET, *case) for case in IN_BOTH),
        *((MARKET, *case) for case in IN_A_MARKET),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_sentence_is_there_only_where_it_is_true(
    base, sentence, where_true, where_false, shared_record_of
):
    assert sentence.lower() in shared_record_of(base, where_true)
    assert sentence.lower() not in shared_record_of(base, where_false)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        # The limits 2 to 2 and 0 to 2 have the middles 2 and 1, so 4/3 and 2/3 seats are due.
        (BOUNDS | RESERVE_AND_QUOTA, [("f", "1", "1", "1"), ("m", "1", "1", "1")]),
        (OWN_TARGET, [("f", "2", "2", "2"), ("m", "0", "0", "0")]),
        ({"policy": never_all_alike}, [("f", "1", "1", "1"), ("m", "1", "1", "1")]),
        (
            IMPOSSIBLE | {"policy": {"name": "balanced", "sees": {"by": "area"}}},
            [("s", "1", "2", "1"), ("n", "0", "2", "1")],
        ),
    ],
)
def test_the_record_has_the_floors_and_caps_that_the_policy_used(changes, expected):
    record_of(SELECTION, changes)
    table = tables_in("r.html")[1]
    assert [
        (row["Group"], row["Fewest"], row["Most"], row["Selected"]) for row in table
    ] == expected


def test_margins_that_no_group_meets_are_not_said_to_be_some_swaps_away():
    text = repr(simdiv.select(**SELECTION | IMPOSSIBLE))
    assert 'The group misses its margins: sex "f" is 1 short.' in text
    assert "swap" not in text


def test_none_would_do_is_told_apart_from_not_worked_out():
    record_of(SELECTION, changed(state=["declined"]) | {"target": {"f": 1, "m": 0}})
    scores = [(line["name"], line["Score to beat"]) for line in people_in("r.html")]
    none = "None would do"
    assert scores == [("Bo", none), ("Cy", none), ("Di", ""), ("Ed", ""), ("Flo", "5"), ("Al", "")]


def test_a_reason_is_given_the_same_meaning_in_a_selection_and_in_a_matching():
    meanings = []
    for base in SELECTION, MARKET:
        record_of(base, {})
        meanings.append({row["Reason"]: row["Meaning"] for row in tables_in("r.html")[-2]})
    for reason in "Group full", "Outside the top":
        assert meanings[0][reason] == meanings[1][reason]
