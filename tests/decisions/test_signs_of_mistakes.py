"""The notes on a sheet that can be read, but probably not as its author meant."""

import warnings

import pandas as pd
import pytest
from samples import write

import simdiv

SCHOOLS = {"Oak": 1, "Elm": 1}
PROJECTS = {1: 1, 2: 1, 3: 1}


def notes_of(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    return "\n".join(str(each.message) for each in caught)


def select(*lines, function=simdiv.select, **options):
    settings = {"seats": 1, "by": "area", "score": "mark", "target": "pool"} | options
    return notes_of(function, write("a.csv", "\n".join(lines)), **settings)


def match(*lines, institutions=SCHOOLS, **options):
    sheet = write("a.csv", "\n".join(lines))
    return notes_of(simdiv.match, sheet, institutions, id="id", **options)


def with_column(header, *cells):
    return [f"area,mark,{header}", *(f"N,{90 - i},{cell}" for i, cell in enumerate(cells))]


# A column of statuses


@pytest.mark.parametrize(
    "column",
    [
        ("status", "Declined", "", ""),
        ("reply", "", "seated", "applied"),
        ("Application status", "active", "withdrew", "active"),
        ("stage", "withdrawn", "ineligible", "interviewed"),
    ],
)
@pytest.mark.parametrize("function", [simdiv.select, simdiv.tradeoff])
def test_statuses_that_are_not_named_earn_a_note(column, function):
    notes = select(*with_column(*column), function=function)
    assert f'column "{column[0]}" says' in notes
    assert "--status" in notes


@pytest.mark.parametrize(
    "column",
    [
        ("ethnicity", "Asian", "Declined", "White"),
        ("marital status", "single", "declined", "married"),
        ("status", "staff", "student", "staff"),
        ("status", "applied", "", ""),
    ],
)
def test_other_columns_are_not_taken_for_statuses(column):
    assert not select(*with_column(*column))


def test_statuses_that_are_in_use_earn_no_note():
    lines = with_column("status", "declined", "applied", "applied")
    assert not select(*lines, status="status")
    assert not select(*lines, by="status")


@pytest.mark.parametrize("dtype", ["str", "category", object])
def test_one_status_at_the_foot_of_a_long_sheet_is_found(dtype):
    statuses = pd.Series([None] * 4999 + ["withdrawn"], dtype=dtype)
    sheet = pd.DataFrame({"mark": range(5000), "status": statuses})
    assert "--status status" in notes_of(
        simdiv.select, sheet, seats=1, score="mark", policy="merit"
    )


def test_an_experiment_is_not_advised_a_status():
    path = write("p.csv", "\n".join(with_column("status", "declined", "", "")))
    people = {"name": "sheet", "path": path, "by": "area", "score": "mark"}
    experiment = {"seats": 1, "target": "pool", "replications": 2, "population": people}
    assert "status" not in notes_of(simdiv.run, experiment)


# One person under two IDs


@pytest.mark.parametrize(
    "lines",
    [
        ["id,mail,area,mark", "1,a@x.org,N,9", "2,b@x.org,N,7", "3,A@x.org ,S,8"],
        ["id,name,area,mark", "1,Zoë Lee,N,9", "2,Bo Ray,N,7", "3,ZOË LEE,N,9.0"],
        [
            "id,name,mail,area,mark",
            "1,Al,,N,9",
            "2,Bo,b@x.org,N,7",
            "3,Al,,N,9",
            "4,Cy,c@x.org,N,7",
            "5,Di,d@x.org,N,7",
        ],
        ["id,area,mark", "007,N,9", "70,N,7", "7,S,8"],
        ["id,area,mark", "7.0,N,9", "7.1,N,7", "7,S,8"],
    ],
)
def test_select_points_out_one_person_under_two_ids(lines):
    (note,) = (line for line in select(*lines, id="id").split("\n") if "twice" in line)
    assert note.endswith(": row 2, row 4")


@pytest.mark.parametrize(
    "lines",
    [
        ["id,area,mark", "1,N,9", "2,N,7", "3,N,9"],
        ["id,name,area,mark", "1,Al,N,9", "2,Bo,N,7", "3,Al,N,8"],
        ["id,name,parent email,area,mark", "1,Al,a@x.org,N,9", "2,Bo,a@x.org,N,9"],
        ["id,office,area,mark", "1,a@x.org,N,9", "2,a@x.org,N,8", "3,a@x.org,N,7"],
        ["id,mail,area,mark", "1,,N,9", "2,,N,8", *(f"{i},{i}@x.org,N,1" for i in (3, 4, 5))],
        ["id,mail,area,mark", "1,none,N,9", "2,none,N,8", *(f"{i},{i}@x,N,1" for i in (3, 4, 5))],
        [
            "id,name,born,area,mark",
            "1,Li,2001-02-03 00:00:00,N,9",
            "2,Li,2002-03-04 00:00:00,N,9",
            *(f"{i},N{i},2000-01-01 00:00:00,N,1" for i in (3, 4, 5)),
        ],
        ["id,sent,area,mark", "1,Mon 9:30,N,9", "2,Mon 9:31,N,8", "3,Mon 9:30,N,9"],
    ],
)
def test_different_people_are_not_taken_for_one(lines):
    assert "twice" not in select(*lines, id="id")


def test_a_repeated_id_is_refused_behind_any_number_that_differ_only_in_case():
    ids = [f"{letter}{number}" for letter in "aA" for number in range(250)] + ["z", "z"]
    with pytest.raises(simdiv.InputError, match=r'row 502, row 503, .* "z" is repeated'):
        select("id,area,mark", *(f"{each},N,1" for each in ids), id="id")


def test_a_form_that_was_withdrawn_cannot_win_a_second_seat():
    lines = ["id,mail,area,mark,s", "1,a@x.org,N,9,withdrawn", "2,b@x.org,N,7,", "3,a@x.org,N,9,"]
    assert not select(*lines, id="id", status="s")


def test_repeats_in_a_long_sheet_are_counted():
    names = [f"Zoë {i}" for i in range(150_000)] + [f"zoë {i}" for i in range(8)]
    sheet = pd.DataFrame({"name": names, "mark": 1}).reset_index(names="id")
    notes = notes_of(simdiv.select, sheet, seats=1, id="id", score="mark", policy="merit")
    assert "row 5 (index 4), row 150005 (index 150004) and 3 more" in notes


LONG = "id,name,born,institution,choice,mark"


@pytest.mark.parametrize(
    ("lines", "choices"),
    [
        (["id,institution,choice,mark", "007,Oak,1,9", "9,Elm,1,8", "7,Elm,2,9"], []),
        (
            [
                LONG,
                "1,Al,2011,Oak,1,9",
                "1,Al,2011,Elm,2,7",
                "2,Al,2011,Elm,1,8",
                "3,Bo,2011,Oak,1,5",
            ],
            [],
        ),
        (
            ["id,mail,a,b,mark", "1,a@x.org,Oak,,9", "2,b@x.org,Oak,,8", "3,a@x.org,Elm,,7"],
            ["a", "b"],
        ),
        (["id,name,a,b,mark", "1,Al,Oak,Elm,9", "2,Bo,Oak,,8", "3,Al,Elm,Oak,9"], ["a", "b"]),
    ],
)
def test_match_points_out_one_pupil_under_two_ids(lines, choices):
    notes = match(*lines, choices=choices, score="mark")
    assert "may be there twice" in notes
    assert notes.split("\n")[0].endswith(": row 2, row 4")


def test_a_pupils_own_rows_and_namesakes_are_not_repeats():
    rows = ["1,Al,2011,Oak,1,9", "1,Al,2011,Elm,2,7", "2,Al,2012,Oak,1,8", "3,Bo,2011,Oak,1,5"]
    assert not match(LONG, *rows, score="mark")
    many = [f"{i},Name {i % 300},Oak" for i in range(320)]
    assert "twice" not in match("id,name,institution", *many)


# Bands


def test_empty_bands_are_named_with_the_columns_range():
    lines = with_column("born", 1990, 1960, 2001, 0)
    notes = select(*lines, by="born", bands={"born": [30, 45]}, unstated=["0"])
    assert 'bands.born: nobody is in "<30", "30-45"' in notes
    assert "from 1960 to 2001" in notes
    assert not select(*lines[:-1], by="born", bands={"born": [1970, 2000]})


def test_a_row_of_totals_fills_no_band():
    lines = ["name,age,mark", "Al,20,1", "Bo,21,2", "Cy,23,4", "Total,64,7"]
    notes = select(*lines, by="age", bands={"age": [30]})
    assert 'nobody is in "30+". The column\'s numbers run from 20 to 23' in notes


def test_declining_to_name_ones_state_is_no_status():
    assert not select(*with_column("state", "Ohio", "Iowa", "Declined to say", "Ohio"))


def test_a_number_that_bands_cannot_read_is_given_its_place():
    with pytest.raises(simdiv.InputError, match=r'a\.csv: column "pay": .*"29,000"'):
        select("mark,pay", '1,"29,000"', '2,"31,000"', by="pay", bands={"pay": [30000]})


# Settings that fit no row


def test_a_label_of_unstated_that_nobody_has_earns_a_note():
    lines = ["area,mark", "N,9", "Prefer not to say,8"]
    notes = select(*lines, unstated=["", "Prefer not say"])
    assert notes.endswith('type is "Prefer not say"; did you mean "Prefer not to say"?')
    assert not select(*lines, unstated=["", "prefer not to say"])


def test_a_target_for_the_unstated_is_refused_with_no_note_that_there_are_none():
    def refused(*arguments, **options):
        with pytest.raises(simdiv.InputError, match="give it no target"):
            simdiv.select(*arguments, **options)

    options = {"target": {"N": 1, "unstated": 1}, "unstated": [""]}
    assert not select("area,mark", "N,9", ",8", function=refused, **options)


def test_a_minimum_that_nobody_reaches_earns_a_note():
    notes = match("id,institution,mark", "a,Oak,55", "b,Oak,59.5", score="mark", min_score=60)
    assert "nobody reaches min_score = 60: the highest score is 59.5" in notes
    assert "percentage" not in notes
    assert not match("id,institution,mark", "a,Oak,55", "b,Oak,60", score="mark", min_score=60)


# Rows that are set aside


def test_a_row_that_is_dropped_for_its_tie_breaker_is_said_to_be():
    notes = select("area,mark,t", "N,9,n/a", "N,8,1", score=["mark", "t"], missing="drop")
    assert 'row 2, column "t": it is not a number; to keep the row, empty the cell' in notes


def test_dropping_a_whole_category_earns_a_note():
    notes = select("area,mark", "N,9", "N,", "S,", missing="drop")
    assert 'column "mark" set aside everyone whose "area" is "S"' in notes
    assert "everyone" not in select("area,mark", "N,9", "N,", "S,8", missing="drop")


# Grids of ranks


@pytest.mark.parametrize(
    ("headers", "row", "institutions"),
    [
        (
            ["Rank the projects [1]", "Rank the projects [2]", "Rank the projects [3]"],
            "2,3,1",
            PROJECTS,
        ),
        (["Rank [Oak]", "Rank [Elm]"], "2nd choice,1st choice", SCHOOLS),
        (["oak", "elm"], "2,1", SCHOOLS),
        (["Rank: Oak", "Rank: Elm", "Rank: Ahs"], "2,1,3", SCHOOLS),
        (["rank 101", "rank 102"], "2,1", {101: 1, 102: 1}),
    ],
)
def test_a_grid_of_ranks_is_refused(headers, row, institutions):
    with pytest.raises(simdiv.InputError, match=r"a\.csv: the headers .* name institutions"):
        match(f"id,{','.join(headers)}", f"a,{row}", institutions=institutions, choices=headers)


def test_part_of_a_grid_is_refused():
    with pytest.raises(simdiv.InputError, match="name institutions"):
        match("id,P [1],P [2],P [3]", "a,2,3,1", institutions=PROJECTS, choices=["P [1]", "P [2]"])


@pytest.mark.parametrize(
    ("header", "institutions", "is_doubtful"),
    [
        ("choice {}", PROJECTS, False),
        ("Preference [{}]", PROJECTS, False),
        ("c{}", PROJECTS, False),
        ("project {}", PROJECTS | {4: 1}, False),
        ("project {}", PROJECTS, True),
        ("{}", PROJECTS, True),
    ],
)
def test_numbered_columns_are_a_list(header, institutions, is_doubtful):
    headers = [header.format(place) for place in (1, 2, 3)]
    sheet = pd.DataFrame([["a", 2, 3, 1]], columns=["id", *headers])
    options = {"id": "id", "choices": headers}
    assert simdiv.match(sheet, institutions, **options).applicants["institution"][0] == "2"
    notes = notes_of(simdiv.match, sheet, institutions, **options)
    assert ("could name institutions" in notes) == is_doubtful


@pytest.mark.parametrize("word", ["eligible", "elligible", "not seated", "undeclined"])
def test_an_unknown_status_is_never_advised_to_become_its_opposite(word):
    sheet = pd.DataFrame({"state": [word, ""], "test": [2, 1]})
    options = {"seats": 1, "score": "test", "status": "state", "policy": "merit"}
    with pytest.raises(simdiv.InputError, match="leave it empty for someone who competes"):
        simdiv.select(sheet, **options)
    assert simdiv.select(sheet.assign(state=""), **options).applicants["selected"][0]


@pytest.mark.parametrize("id_flag", ["", "--id id"])
def test_a_form_sent_again_a_minute_later_is_noted_and_two_of_one_school_are_not(id_flag, cli):
    rows = ["1,Ida Berg,2026-03-01 10:01,90", "2,Ida Berg,2026-03-01 10:02,90", "3,Jo,9:00,70"]
    if not id_flag:
        rows = ["," + row.partition(",")[2] for row in rows]
    command = f"select a.csv --seats 2 --score score --policy merit {id_flag}"
    write("a.csv", "\n".join(["id,name,sent,score", *rows]))
    assert "may be there twice" in cli(command).err
    write("a.csv", "\n".join(["id,school name,sent,score", *rows]))
    assert "may be there twice" not in cli(command).err
