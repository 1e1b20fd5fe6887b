import pandas as pd
import pytest
from sample_decisions import decide
from sample_sheets import SCHOOLS, notes_of, notes_of_match

import simdiv


def test_numbered_ranks_in_brackets_are_not_read_as_a_list_in_silence():
    grid = {"Rank [1]": [2], "Rank [2]": [3], "Rank [3]": [1]}
    _, notes = decide(grid, institutions=dict.fromkeys("123", 1), choices=list(grid))
    assert "could name institutions" in notes


PROJECTS = {1: 1, 2: 1, 3: 1}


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
        notes_of_match(
            f"id,{','.join(headers)}", f"a,{row}", institutions=institutions, choices=headers
        )


def test_part_of_a_grid_is_refused():
    with pytest.raises(simdiv.InputError, match="name institutions"):
        notes_of_match(
            "id,P [1],P [2],P [3]", "a,2,3,1", institutions=PROJECTS, choices=["P [1]", "P [2]"]
        )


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
