import re
import warnings

import pandas as pd
import pytest
import xlsxwriter
from sample_margins import EIGHT
from samples import write

import simdiv

FILES = [
    "column,category,weight\nsex,f,51%\nsex,m,49%\nsex,Total,100%\narea,0,7\narea,1,1\n",
    "sex;f;0,51\n;m;0,49\narea;0;700\n;1;100\n",
    "Panel targets\nfeature,value,min,max,min_flex\n"
    "sex,f,2,2,0\nsex,m,,2,0\narea,0,75%,,0\narea,1,1,1,0\n",
    "sex,f,2,2\nsex,m,2,2\narea,0,3,3\narea,1,1,1\n",
    "column,category,max,min,weight\nsex,f,,,1\nsex,m,,,1\narea,1,1,1,\n",
]


@pytest.mark.parametrize("text", FILES)
def test_margins_from_a_file(text):
    sheet = EIGHT[EIGHT["area"] < 2].assign(s=[1, 2, 7, 8, 0, 0, 5, 6])
    chosen = simdiv.select(sheet, seats=4, margins=write("m.csv", text), score="s").applicants
    group = chosen[chosen["selected"]]
    assert (group["sex"].eq("f").sum(), group["area"].sum()) in [(2, 1), (2, 0)][
        : 1 + ("0,7" in text or "700" in text)
    ]


def test_a_margins_header_may_be_in_any_order_and_needs_rows_under_it():
    settings = {"seats": 4, "score": "s", "margins": "m.csv"}
    write("m.csv", "max,min,category,column\n1,1,f,sex\n")
    assert simdiv.select(EIGHT, **settings, seed=0).types["selected"].tolist() == [1, 3]
    with pytest.raises(simdiv.InputError, match="no applicants"):
        simdiv.select(write("a.csv", "name,sex,s\n"), **settings)
    write("m.csv", "column,category,min,max\n")
    with pytest.raises(simdiv.InputError, match=r"m\.csv: "):
        simdiv.select(EIGHT, **settings)


# By merit, four seats go to three women and a man.
PANEL = pd.DataFrame({"sex": list("ffmfmm"), "score": [92, 88, 86, 81, 74, 70]})


def women(margins):
    chosen = simdiv.select(PANEL, seats=4, score="score", margins=margins).applicants
    return (chosen["selected"] & chosen["sex"].eq("f")).sum()


def margins(headers, *rows):
    return write("m.csv", "\n".join([f"column,category,{headers}", *rows]))


@pytest.fixture
def silence():
    with warnings.catch_warnings():
        warnings.simplefilter("error", simdiv.SimdivWarning)
        yield


@pytest.mark.usefixtures("silence")
@pytest.mark.parametrize(
    "header",
    ["max places", "Max. no. of seats", "seats_max", "maxSeats", "At most", "cap", "Upper limit"],
)
def test_a_plain_header_gives_maximums(header):
    assert women(margins(header, "sex,f,1")) == 1
    assert women(margins(f"min,{header}", "sex,f,0,1")) == 1


@pytest.mark.usefixtures("silence")
@pytest.mark.parametrize("header", ["minimum places", "at_least", "Floor", "lower bound", "≥"])
def test_a_plain_header_gives_minimums(header):
    assert women(margins(header, "sex,f,1", "sex,m,1")) == 3
    assert women(margins(header, "sex,m,3")) == 1


@pytest.mark.parametrize("header", ["limit", "reserved seats", "max per team", "min/max"])
def test_an_unclear_bound_is_refused_by_name(header):
    for file in (header, "sex,f,1", "sex,m,1"), (f"min,{header}", "sex,f,0,1"):
        with pytest.raises(simdiv.InputError, match=f'the column "{header}"'):
            women(margins(*file))


@pytest.mark.parametrize("header", ["Obergrenze", "min_flex"])
def test_numbers_beside_the_bounds_are_named(header):
    with pytest.warns(simdiv.SimdivWarning, match=f'under "{header}" are not used'):
        assert women(margins(f"min,{header}", "sex,m,2,1")) == 2


@pytest.mark.parametrize("header", ["quota", "maxcount", "Höchstanteil (people)"])
def test_an_unknown_header_is_read_as_weights_with_a_note(header):
    with pytest.warns(simdiv.SimdivWarning, match=f'"{re.escape(header)}" is read as weights'):
        assert women(margins(header, "sex,f,1", "sex,m,1")) == 2


def test_bare_numbers_under_a_title_that_speaks_of_bounds_need_a_header():
    with pytest.raises(simdiv.InputError, match="its title speaks of bounds"):
        women(write("m.csv", "Upper limits,,\nsex,f,1\nsex,m,1"))
    assert women(write("m.csv", "Upper limits,,\ncolumn,category,weight\nsex,f,1\nsex,m,1")) == 2


@pytest.mark.usefixtures("silence")
@pytest.mark.parametrize(
    "head",
    [
        ",,max\ncolumn,category,people",
        "column,category,people\n,,max",
        "column,category,count not to exceed",
        "column,category,2024 max",
        "Panel,,2024-05-01\ncolumn,category,max",
        "Panel,by Ann,draft\ncolumn,category,max",
    ],
)
def test_maximums_are_found_under_titles_and_in_a_header_of_two_rows(head):
    """As weights, these would give the women two seats."""
    assert women(write("m.csv", f"{head}\nsex,f,3\nsex,m,3")) == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("column,category,kind,value\nsex,f,max,3\nsex,m,exactly,3", 'a row says "max"'),
        ("column,category,kind,value\nsex,f,limit,3\nsex,m,limit,3", 'a row says "limit"'),
        ("sex,f,3\ncolumn,category,max\nsex,m,3", 'a row says "max"'),
        ("column,category,max\n,f,3", "m.csv: row 2: its first cell should name a column"),
        ("sex,f,-,3\nsex,m,-,3", "may be weights or maximums"),
        ("sex,f,,3,agreed\nsex,m,,3,", "may be weights or maximums"),
        ("Bounds,,,\nsex,f,,3\nsex,m,,3", "may be weights or maximums"),
        ("column,category,min,ceiling (hard)\nsex,f,0,<=1", 'the column "ceiling'),
        ("column,category,min,max\nsex,f,,no max\nsex,m,3,4", 'row 2: "no max" is neither'),
    ],
)
def test_bounds_in_any_other_shape_are_refused(text, message):
    with pytest.raises(simdiv.InputError, match=message):
        women(write("m.csv", text))


@pytest.mark.usefixtures("silence")
@pytest.mark.parametrize("header", ["weight", "Population 2021", "share (%)"])
def test_a_header_of_weights_needs_no_note(header):
    assert women(margins(f"{header},remark", "sex,f,1,as agreed", "sex,m,1,")) == 2


@pytest.mark.parametrize("two", ["2E+00", "2.00e0", "0.2E+01", "2.0", "2.000000", "50%", "1/2"])
def test_spellings_of_a_bound(two):
    assert women(margins("max", f"sex,f,{two}")) == 2


@pytest.mark.parametrize("text", ["2.5", "2.5E+00", "2.000", "-2", "1E+99"])
def test_a_bound_that_is_not_surely_whole_is_refused(text):
    with pytest.raises(simdiv.InputError, match=r"row 2: .* is neither a whole number"):
        women(margins("max", f"sex,f,{text}"))


@pytest.mark.parametrize(("share", "expected"), [(0.5, 2), (1, 3)])
def test_a_workbooks_percentage_is_a_share_and_not_seats(share, expected):
    with xlsxwriter.Workbook("m.xlsx") as book:
        page = book.add_worksheet()
        page.write_row(0, 0, ["column", "category", "max"])
        page.write_row(1, 0, ["sex", "f"])
        page.write(1, 2, share, book.add_format({"num_format": "0%"}))
    assert women("m.xlsx") == expected
