import warnings

import pandas as pd
import pytest
import xlsxwriter
from samples import write

import simdiv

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


def test_an_unknown_header_is_read_as_weights_with_a_note():
    with pytest.warns(simdiv.SimdivWarning, match='"quota" is read as weights'):
        assert women(margins("quota", "sex,f,1", "sex,m,1")) == 2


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
