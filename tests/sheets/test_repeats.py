import pandas as pd
import pytest
from sample_sheets import notes_of_match, notes_of_select
from samples import write

import simdiv

TWICE = r"^a\.csv, row 2, row 4: one person may be there twice"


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
        ["id,area,mark", "AB 12,N,9", "AB 1,N,7", "AB12,S,8"],
        ["id,area,mark", "007,N,9", "70,N,7", "7,S,8"],
        ["id,area,mark", "7.0,N,9", "7.1,N,7", "7,S,8"],
    ],
)
def test_select_points_out_one_person_under_two_ids(lines):
    with pytest.raises(simdiv.InputError, match=TWICE):
        notes_of_select(*lines, id="id")
    assert "twice" not in notes_of_select(*lines, id="id", skip_rows=[4])


@pytest.mark.parametrize(
    "lines",
    [
        ["id,area,mark", "1,N,9", "2,N,7", "3,N,9"],
        ["id,sex,area,mark", "1,f,N,9", "2,m,N,7", "3,f,N,9"],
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
    assert "twice" not in notes_of_select(*lines, id="id")


def test_a_form_that_was_withdrawn_cannot_win_a_second_seat():
    lines = ["id,mail,area,mark,s", "1,a@x.org,N,9,withdrawn", "2,b@x.org,N,7,", "3,a@x.org,N,9,"]
    assert not notes_of_select(*lines, id="id", status="s")


def test_repeats_in_a_long_sheet_are_counted():
    names = [f"Zoë {i}" for i in range(150_000)] + [f"zoë {i}" for i in range(8)]
    sheet = pd.DataFrame({"name": names, "mark": 1}).reset_index(names="id")
    with pytest.raises(simdiv.InputError, match=r"row 150005 \(index 150004\) and 3 more"):
        simdiv.select(sheet, seats=1, id="id", score="mark", policy="merit", seed=0)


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
    with pytest.raises(simdiv.InputError, match=TWICE):
        notes_of_match(*lines, choices=choices, score="mark")


def test_a_pupils_own_rows_and_namesakes_are_not_repeats():
    rows = ["1,Al,2011,Oak,1,9", "1,Al,2011,Elm,2,7", "2,Al,2012,Oak,1,8", "3,Bo,2011,Oak,1,5"]
    assert not notes_of_match(LONG, *rows, score="mark")
    many = [f"{i},Name {i % 300},Oak" for i in range(320)]
    assert "twice" not in notes_of_match("id,name,institution", *many)


@pytest.mark.parametrize("id_flag", ["", "--id id"])
def test_a_form_sent_again_a_minute_later_is_doubted_and_two_of_one_school_are_not(id_flag, cli):
    rows = ["1,Ida Berg,2026-03-01 10:01,90", "2,Ida Berg,2026-03-01 10:02,90", "3,Jo,9:00,70"]
    if not id_flag:
        rows = ["," + row.partition(",")[2] for row in rows]
    command = f"select a.csv --seats 2 --score score --policy merit {id_flag}"
    write("a.csv", "\n".join(["id,name,sent,score", *rows]))
    assert "may be there twice" in cli(command).err
    write("a.csv", "\n".join(["id,school name,sent,score", *rows]))
    assert "may be there twice" not in cli(command).err
