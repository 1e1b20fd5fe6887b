"""Shares that say how they are rounded, in every setting that takes a share."""

import pandas as pd
import pytest
from advice import notes, tiny
from samples import write

import simdiv

POOL = pd.DataFrame({"g": ["x"] * 10 + ["y"] * 10, "test": range(20, 0, -1)})
OF_TEN = [
    ("25%", 2),
    ("21% up", 3),
    ("20% up", 2),
    ("29 % Down", 2),
    ("1/4 nearest", 3),
    ("24.9% nearest", 2),
]


def seats_of(label, **options):
    table = simdiv.select(POOL, seats=10, by="g", score="test", **options).applicants
    return (table["selected"] & (table["g"] == label)).sum()


def as_minimum(share):
    minimum = {"eligible": {"g": "y"}, "seats": share}
    return [
        {"policy": {"name": "fixed_quotas", "reserves": {"y": share}}},
        {
            "policy": {
                "name": "seat_categories",
                "categories": [{"label": "a"}, {"label": "b"} | minimum],
            }
        },
        {
            "policy": {
                "name": "seat_categories",
                "categories": [{"label": "a", "minimums": [minimum]}],
            }
        },
        {"margins": {"g": {"y": {"min": share}, "x": {}}}},
        {"margins": write("m.csv", f"column,category,min\ng,y,{share}\ng,x,\n")},
    ]


@pytest.mark.parametrize(("share", "expected"), OF_TEN)
def test_a_minimum_is_rounded_as_it_says(share, expected):
    for options in as_minimum(share):
        assert seats_of("y", **options) == expected, options


@pytest.mark.parametrize(("share", "expected"), [("21%", 3), *OF_TEN[1:]])
def test_a_maximum_is_rounded_as_it_says(share, expected):
    assert seats_of("x", policy={"name": "fixed_quotas", "quotas": {"x": share}}) == expected
    assert seats_of("x", margins={"g": {"x": {"max": share}, "y": {}}}) == expected


def test_a_share_keeps_its_rounding_beside_the_unstated():
    pool = POOL.assign(g=["", *POOL["g"][1:]])
    margins = {"g": {"y": {"min": "12% up"}, "x": {}}}
    types = simdiv.select(pool, seats=10, score="test", margins=margins, unstated="").types
    assert types.set_index("type")["selected"].to_dict() == {"y": 2, "x": 7, "unstated": 1}


def test_the_flag_and_an_experiments_seats_take_a_rounding(cli):
    POOL.to_csv("a.csv", index=False)
    printed = cli(
        "select a.csv --seats 10 --score test --format csv --margin", "g:y=21% up..,x=.."
    ).out
    assert sum(line.startswith("y") and ",True,False," in line for line in printed.split()) == 3
    assert set(simdiv.run(tiny(seats="11% up")).runs["selected"]) == {3}  # of 20


@pytest.mark.parametrize(
    ("share", "is_noted"), [("9%", True), ("4% nearest", True), ("9% up", False), ("0%", False)]
)
def test_a_minimum_that_rounds_to_nothing_is_noted_once(share, is_noted):
    for options in as_minimum(share):
        with notes() as texts:
            seats_of("y", **options)
        assert sum("no seat at all" in text for text in texts) == is_noted, options


def test_it_is_noted_in_an_experiment_too():
    for changes in (
        {"policies": [{"name": "fixed_quotas", "reserves": {"b": "1%"}}]},
        {"target": None, "margins": {"type": {"b": {"min": "1%"}, "a": {}}}},
    ):
        with notes() as texts:
            simdiv.run(tiny(**changes))
        assert sum("no seat at all" in text for text in texts) == 1


def test_any_other_word_is_refused():
    with pytest.raises(simdiv.InputError, match='may end in "up", "down" or "nearest"'):
        seats_of("y", **as_minimum("15% upward")[0])
