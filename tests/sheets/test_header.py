import pytest
from sample_sheets import notes_of
from samples import write

import simdiv


@pytest.mark.parametrize("first", ["101,East,90", "Ida,Isles,90.5", "Ida,East,1990"])
def test_a_first_row_of_data_is_not_lost_as_a_header(first, cli):
    write("a.csv", f"{first}\n{first[:3]},East,80\n{first[:3]},West,85\n")
    with pytest.raises(simdiv.InputError, match=r"row 1 .* looks like data.*header_row = 0"):
        simdiv.read_sheet("a.csv")
    assert len(simdiv.read_sheet("a.csv", header_row=0)) == 3
    command = "select a.csv --header-row 0 --seats 3 --target pool --by"
    assert "filled 3 of 3" in cli(command, "column 2", "--score", "column 3").out


@pytest.mark.parametrize(
    ("head", "names"),
    [
        ("Residents,,\nArea,Estimate,\n,2020,2021", ["Area", "2020", "2021"]),
        ("Area,2020,2021", ["Area", "2020", "2021"]),
        ("Area,1,2", ["Area", "1", "2"]),
    ],
)
def test_years_and_question_numbers_can_head_columns(head, names):
    table = simdiv.read_sheet(write("a.csv", f"{head}\nEast,590,600\nWest,310,300\n"))
    assert (list(table), table.iloc[:, 1].tolist()) == (names, [590, 310])


@pytest.mark.parametrize(
    "text",
    [
        "name,\nIda,90\nJo,80",
        "name,area,\nIda,East,late\nJo,West,early",
        "name,2024,\nIda,9,late\nJo,8,early",
        "name,mark,\nIda,,late\nJo,80,early\nKai,70,soon",
        "name,mark,\nIda,n/a,late\nJo,80,late\nKai,70,soon",
        "name,area,mark,\nIda,N,9,\nJo,S,8,late\nKai,S,7,late\nLu,S,6,late",
    ],
)
def test_a_header_may_leave_its_last_column_unnamed(text):
    table = simdiv.read_sheet(write("a.csv", f"Applicants\n\n{text}"))
    assert list(table)[:-1] == text.split("\n")[0].split(",")[:-1]
    assert table["name"].tolist()[:2] == ["Ida", "Jo"]


@pytest.mark.parametrize(
    "text", ["Applicants,\nname,area\nIda,East\nJo,West", "List,Spring,\nname,area,mark\nIda,N,9"]
)
def test_a_title_is_not_taken_for_such_a_header(text):
    assert list(simdiv.read_sheet(write("a.csv", text)))[:2] == ["name", "area"]


def test_names_that_a_headers_lower_row_repeats_get_those_of_the_upper_row():
    write("a.csv", "name,Art,,Law,\n,mark,place,mark,place\nIda,1,2,9,1\nJo,8,1,2,2")
    names = ["name", "Art mark", "Art place", "Law mark", "Law place"]
    assert list(simdiv.read_sheet("a.csv")) == names
    options = {"seats": 1, "policy": "merit", "score": "Art mark"}
    assert simdiv.select("a.csv", **options).applicants["selected"].tolist() == [False, True]
    assert not notes_of(simdiv.select, "a.csv", **options)


@pytest.mark.parametrize("title", ["Event:,Spring fair,\nName,Ticket,Town", "Raffle,\nName,free"])
def test_a_title_is_told_from_a_header_where_there_are_no_numbers(title):
    rows = "Ida,free,York\nJo,paid,Hull" if "Town" in title else "Ida,free\nJo,paid"
    assert simdiv.read_sheet(write("a.csv", f"{title}\n{rows}"))["Name"].tolist() == ["Ida", "Jo"]


def test_two_rows_that_could_both_be_the_header_are_refused():
    write("a.csv", "Gast,Ort,\nIda,Ulm,früh\nJo,Hof,spät")
    with pytest.raises(simdiv.InputError, match="Give header_row = 1 or header_row = 2"):
        simdiv.read_sheet("a.csv")
    assert simdiv.read_sheet("a.csv", header_row=1)["Gast"].tolist() == ["Ida", "Jo"]
