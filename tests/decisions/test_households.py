"""The margin "*", which bounds every category that is not listed."""

import pandas as pd
import pytest
from random_decisions import Case
from samples import write

import simdiv

HOMES = pd.DataFrame({"name": list("abcdef"), "home": list("xxxyyz"), "score": [6, 5, 4, 3, 2, 1]})
OPTIONS = {"seats": 3, "score": "score"}


def selected(selection):
    return "".join(selection.applicants["name"][selection.applicants["selected"]])


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ({"*": {"max": 1}}, "adf"),
        ({"*": {"max": 1}, "x": {"max": 2}}, "abd"),
        ({"x": {}, "*": {"min": 1}}, "adf"),
        ({"x": {"max": 1}}, "ade"),
    ],
)
def test_it_bounds_each_category_that_is_not_listed(bounds, expected):
    margins = {"home": bounds}
    assert selected(simdiv.select(HOMES, margins=margins, **OPTIONS)) == expected
    options = {"institutions": {"Oak": 3}, "id": "name", "score": "score", "margins": margins}
    places = Case(HOMES.assign(institution="Oak"), options).outcome()
    assert "".join(name for name, place in places.items() if place) == expected
    population = {"name": "sheet", "path": HOMES, "by": "home", "score": "score", "replace": False}
    settings = {"replications": 1, "seats": 3, "margins": margins, "population": population}
    mean = HOMES["score"][HOMES["name"].isin(list(expected))].mean()
    assert simdiv.run(settings).runs["mean_score"][0] == pytest.approx(mean)


@pytest.mark.parametrize("flags", ["--margin home:*=..1", "--margins m.csv"])
def test_it_can_be_a_flag_or_a_row_of_a_file(cli, flags):
    HOMES.to_csv("a.csv", index=False)
    write("m.csv", "column,category,min,max\nhome,*,,1\n")
    ran = cli(f"select a.csv --seats 3 --score score {flags} --out out.csv")
    assert "note" not in ran.err
    assert pd.read_csv("out.csv")["selected"].tolist() == [1, 0, 0, 1, 0, 1]


def test_a_category_that_is_itself_a_star_keeps_its_own_bounds():
    case = Case(
        HOMES.assign(home=list("***yyz")), OPTIONS | {"margins": {"home": {"*": {"max": 1}}}}
    )
    selection, notes = case.decide()
    assert selected(selection) == "ade" and "bounds them alone" in notes


def test_many_households_take_one_row_of_the_record():
    sheet = pd.DataFrame({"home": [f"h{i // 2}" for i in range(40)], "score": range(40)})
    margins = {"home": {"h0": {"min": 2}, "*": {"max": 1}}}
    selection = simdiv.select(sheet, seats=5, score="score", margins=margins)
    assert len(selection.types) == 20
    lines = [" ".join(line.split()) for line in repr(selection).splitlines()]
    assert lines[2].startswith("home 19 with 0 to 1 each 38 ")
    assert lines[2].endswith(" 0 19 3 5 35.0")
