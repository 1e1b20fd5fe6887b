"""What `select`, `tradeoff` and `match` decide. Release 0.2.0 made the tables.

The tables are never regenerated. Each holds only the columns that are pinned, and leaves out what
that release is not relied on for:

- in `select`, `tie_decided` under `balanced`, `seat_categories` or `unstated`;
- in `match`, `score_to_beat` and `tie_decided` under immediate acceptance, `tie_decided` under
  `seat_categories`, and those two and `reason` under `balanced`.

For the same reason, no case has an exact tie under `balanced`, a `match` under `lottery`, or a
`match` with both a target by column and `sees.by`.
"""

import numpy as np
import pandas as pd
import pytest
from pinning import assert_pinned

import simdiv

SIZE = 24
SCHOOLS = ["Oak", "Elm", "Ash", "Yew"]


def people():
    """`points`, `test` and `interview` have many ties, and `score` is continuous."""
    rng = np.random.default_rng(5)
    region = np.array(list("NNSNWNSN" * 3))
    head_start = 20 * (region == "N")
    return pd.DataFrame(
        {
            "id": [f"p{i}" for i in range(SIZE)],
            "region": region,
            "sex": list("mfmmfm" * 4),
            "age": [20 + i * 11 % 37 for i in range(SIZE)],
            "score": head_start + rng.integers(50_000_000, size=SIZE) / 1_000_000,
            "points": head_start // 20 + rng.integers(4, size=SIZE) // 3,
            "test": head_start + 10 * rng.integers(5, size=SIZE),
            "interview": 5 * rng.integers(8, size=SIZE),
        }
    )


def with_cells(column, cells):
    """The people, with some cells of a column replaced. A new column is otherwise empty."""
    table = people()
    if column not in table:
        table[column] = ""
    for row, value in cells.items():
        table.loc[row, column] = value
    return table


WITH_STATUSES = with_cells(
    "status",
    {0: "declined", 1: "seated", 2: "seated", 3: "withdrawn", 5: "ineligible", 7: "applied"},
)
WITH_UNSTATED = with_cells("region", {0: "", 1: "no answer", 6: "", 9: "no answer"})

TARGET = {"N": 4, "S": 3, "W": 2}
BY_REGION = {"by": "region", "target": TARGET}
BY_POINTS = {**BY_REGION, "score": "points"}
BY_SCORE = {**BY_REGION, "score": "score"}
WEIGHTED = {**BY_REGION, "score": {"test": 0.6, "interview": 0.4}}
BANDS = {"by": "age", "bands": {"age": [31, 45]}, "target": "uniform", "score": "score"}
UNSTATED = ["", "no answer"]
MARGINS = {"region": TARGET, "sex": {"f": "50%", "m": "50%"}}
BOUNDS = {"region": {"N": {"max": "50%"}, "W": {"min": 2}}, "sex": {"f": {"min": 5, "max": 6}}}

BONUS = {"name": "bonus", "points": {"S": 18, "W": 10}}
PENALTY = {"name": "penalty", "weight": 5}
FIXED_QUOTAS = {"name": "fixed_quotas", "reserves": {"W": 1}, "quotas": {"N": "60%"}}
BY_TEST = {
    "name": "reserve_and_quota",
    "sees": {"priority": {"name": "composite", "weights": {"test": 1, "age": 0.01}}},
}
CATEGORIES = {
    "name": "seat_categories",
    "categories": [
        {"label": "open", "minimums": [{"eligible": {"sex": "f"}, "seats": "80%"}]},
        {"label": "south", "seats": "30%", "eligible": {"region": "S"}},
        {"label": "western men", "seats": "30%", "eligible": {"region": "W", "sex": "m"}},
    ],
}
OTHER_POLICIES = ["merit", "hamilton", "divisor", "lottery", FIXED_QUOTAS, BONUS, PENALTY]

SELECTIONS = {
    "ties": {**BY_POINTS},
    "ties-merit": {**BY_POINTS, "policy": "merit", "ties": "order"},
    "no-quota": {**BY_SCORE, "target": {"N": 0, "S": 3, "W": 2}, "seats": 5},
    "open-seats": {**BY_SCORE, "by": ["region", "sex"], "target": "uniform", "seats": 7},
    "statuses": {**BY_SCORE, "applicants": WITH_STATUSES, "status": "status"},
    "min-score": {**BY_SCORE, "min_score": 25},
    "bands": {**BANDS},
    "unstated": {**BY_SCORE, "applicants": WITH_UNSTATED, "unstated": UNSTATED},
    "weighted": {**WEIGHTED},
    "margins-weights": {"score": "score", "margins": MARGINS},
    "margins-bounds": {"score": "score", "margins": BOUNDS, "policy": {"unfilled": "merit"}},
    "margins-statuses": {
        "applicants": WITH_STATUSES,
        "status": "status",
        "score": "score",
        "margins": MARGINS,
    },
    "categories": {"score": "score", "policy": CATEGORIES},
    "categories-seated": {
        "applicants": WITH_STATUSES,
        "status": "status",
        "score": "score",
        "policy": CATEGORIES,
    },
    "categories-leftover": {"score": "score", "policy": CATEGORIES, "seats": 14},
    "against": {**BY_SCORE, "against": OTHER_POLICIES},
}
TRADEOFFS = {
    "scores": {**BY_SCORE},
    "ties": {**BY_POINTS},
    "weighted": {**WEIGHTED},
    "bands": {**BANDS},
    "statuses": {**BY_SCORE, "applicants": WITH_STATUSES, "status": "status", "min_score": 15},
    "unstated": {**BY_SCORE, "applicants": WITH_UNSTATED, "unstated": UNSTATED},
}


def long_form():
    """A row for each application. Most people list two schools, and each has its own `mark`."""
    rng = np.random.default_rng(8)
    rows = []
    for i, person in enumerate(people().to_dict("records")):
        appeal = rng.random(len(SCHOOLS)) + np.array([0.6, 0.3, 0, -0.1])
        length = [2, 2, 3, 1][i % 4]
        for choice, school in enumerate(np.argsort(-appeal)[:length], 1):
            mark = person["score"] + rng.integers(10_000_000) / 1_000_000
            rows.append(person | {"institution": SCHOOLS[school], "choice": choice, "mark": mark})
    return pd.DataFrame(rows)


def wide_form():
    """A row for each applicant. One list has a gap, and one repeats a school."""
    applications = long_form()
    table = people().set_index("id")
    for choice in 1, 2, 3:
        rows = applications[applications["choice"] == choice].set_index("id")
        table[f"school {choice}"] = rows["institution"]
        table[f"mark {choice}"] = rows["mark"]
    table.loc["p2", ["school 2", "mark 2"]] = np.nan
    table.loc["p6", "school 3"] = table.loc["p6", "school 1"]
    return table.reset_index()


SEATS = {"Oak": 7, "Elm": 5, "Ash": 3, "Yew": 0}
OWN_TARGETS = pd.DataFrame(
    {
        "institution": list(SEATS),
        "seats": list(SEATS.values()),
        "target": ["N=1,S=3,W=1", "N=1,S=0,W=1", "", ""],
    }
)
WIDE = {"applications": wide_form(), "choices": ["school 1", "school 2", "school 3"]}
IMMEDIATE = {"mechanism": "immediate_acceptance"}

MATCHINGS = {
    "reserve-and-quota": {},
    "merit": {"policy": "merit"},
    "hamilton": {"policy": {"name": "hamilton", "unfilled": "vacant"}},
    "fixed-quotas": {"policy": FIXED_QUOTAS},
    "divisor": {"policy": {"name": "divisor", "method": "jefferson"}},
    "bonus": {"policy": BONUS},
    "penalty": {"policy": PENALTY},
    "categories": {"policy": CATEGORIES},
    "balanced": {"policy": "balanced"},
    "own-priority": {"policy": BY_TEST},
    "own-targets": {"institutions": OWN_TARGETS},
    "immediate": {**IMMEDIATE},
    "immediate-merit": {**IMMEDIATE, "policy": "merit"},
    "ties-lottery": {"score": "points", "ties": "lottery"},
    "ties-lotteries": {"score": "points", "ties": "lotteries"},
    "ties-order": {"score": "points", "ties": "order"},
    "wide": {**WIDE, "score": "score", "target": "pool"},
    "wide-per-choice": {**WIDE, "score": ["mark 1", "mark 2", "mark 3"], "per_choice": True},
}

ONE_SHEET = {"applicants": people(), "seats": 8, "id": "id", "seed": 11}
ONE_MARKET = {
    **BY_REGION,
    "applications": long_form(),
    "institutions": SEATS,
    "score": "mark",
    "id": "id",
    "seed": 11,
}


@pytest.mark.parametrize("case", SELECTIONS)
def test_a_selection_gives_its_pinned_tables(case):
    selection = simdiv.select(**ONE_SHEET | SELECTIONS[case])
    for table in "applicants", "types", "measures", "next_in":
        assert_pinned(f"select/{case}.{table}", getattr(selection, table))


@pytest.mark.parametrize("case", TRADEOFFS)
def test_a_tradeoff_gives_its_pinned_curve(case):
    curve = simdiv.tradeoff(**ONE_SHEET | TRADEOFFS[case])
    assert_pinned(f"tradeoff/{case}", curve)


@pytest.mark.parametrize("case", MATCHINGS)
def test_a_matching_gives_its_pinned_tables(case):
    matching = simdiv.match(**ONE_MARKET | MATCHINGS[case])
    for table in "applicants", "institutions", "measures":
        assert_pinned(f"match/{case}.{table}", getattr(matching, table))
    # In 0.3.0, `match` chose among these otherwise than `select`. The laws test which it is now.
    rejections = ["below_cutoff", "displaced", "no_quota", "quota_full", "seats_full", "no_seats"]
    assert_pinned(f"match/{case}.applications", matching.applications, alike=rejections)
