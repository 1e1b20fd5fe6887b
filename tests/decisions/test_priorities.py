"""The further sheets `people` and `priorities`, and the sheet of institutions."""

import pandas as pd
import pytest
from sample_sheets import SCHOOLS, notes_of
from samples import write

import simdiv

LISTS = "id,first,second\nAnn,Oak,Elm\nBob,Oak,Elm\nCy,Elm,\n"
PEOPLE = "id,sex,mark\nAnn,f,1\nBob,m,2\nCy,m,3\n"
GRID = "id,Oak,Elm\nAnn,2,1\nBob,1,3\nCy,0,2\n"
PAIRS = "id,institution,points\nAnn,Oak,2\nAnn,Elm,1\nBob,Oak,1\nBob,Elm,3\nCy,Elm,2\n"


def decide(lists=LISTS, institutions=SCHOOLS, **options):
    for name in {"people", "priorities"} & options.keys():
        if isinstance(options[name], str):
            options[name] = write(f"{name}.csv", options[name])
    if isinstance(institutions, str):
        institutions = write("schools.csv", institutions)
    sheet = write("a.csv", lists)
    return simdiv.match(
        sheet, institutions, id="id", choices=["first", "second"], **options, seed=0
    )


def places(**options):
    return decide(**options).applicants["institution"].fillna("").tolist()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"people": PEOPLE, "score": "mark"}, ["", "Oak", "Elm"]),
        ({"priorities": GRID}, ["Oak", "Elm", ""]),
        ({"priorities": PAIRS}, ["Oak", "Elm", ""]),
        ({"priorities": GRID, "rank": "rank"}, ["Elm", "Oak", ""]),
        ({"priorities": PAIRS, "rank": "points"}, ["Elm", "Oak", ""]),
        ({"priorities": GRID, "min_score": 2.5}, ["", "Elm", ""]),
        (
            {"priorities": GRID, "people": PEOPLE, "score": {"priority": 1, "mark": 2}},
            ["", "Oak", "Elm"],
        ),
        ({"priorities": GRID, "people": PEOPLE, "score": ["mark", "score"]}, ["", "Oak", "Elm"]),
        (
            {
                "priorities": pd.DataFrame(
                    {"Oak": [2, 1, 0], "Elm": [1, 3, 2]}, pd.Index(["Ann", "Bob", "Cy"], name="id")
                )
            },
            ["Oak", "Elm", ""],
        ),
    ],
)
def test_scores_come_from_either_sheet(options, expected):
    assert places(**options) == expected


def test_a_sibling_at_one_school_breaks_the_tie_there_alone():
    pairs = "id,institution,score,sibling\nAnn,Oak,1,no\nAnn,Elm,1,yes\n"
    pairs += "Bob,Oak,1,yes\nBob,Elm,1,no\nCy,Elm,1,no\n"
    matching = decide(priorities=pairs, tie_breaks={"column": "sibling", "best": "highest"})
    assert matching.applicants["institution"].fillna("").tolist() == ["Elm", "Oak", ""]
    assert matching.applications["sibling"].tolist() == ["no", "yes", "yes", "no", "no"]


@pytest.mark.parametrize(
    "priorities", [GRID.replace("Ann,2", "Ann,"), PAIRS.replace("Ann,Oak,2\n", "")]
)
def test_a_gap_in_the_priorities_is_of_one_application(priorities):
    with pytest.raises(simdiv.InputError, match=r'priorities.csv: there is no .* "Ann" at "Oak"'):
        decide(priorities=priorities)
    for options, reason in (
        ({"unranked": "unacceptable"}, "unranked"),
        ({"missing": "drop"}, "missing"),
    ):
        table = decide(priorities=priorities, **options).applications
        assert table["reason"][0] == reason
        assert table["outcome"].tolist() == [
            "set_aside",
            "rejected",
            "matched",
            "not_needed",
            "matched",
        ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"people": PEOPLE.replace("Bob", "Rob"), "by": "sex", "target": "pool"},
            r'people.csv lacks 1 ID .*: "Bob" \(row 3\)',
        ),
        (
            {"priorities": GRID.replace("Bob", "Rob")},
            r'priorities.csv lacks 1 ID .*: "Bob" \(row 3\)',
        ),
        (
            {"priorities": PAIRS.replace("Bob", "Rob")},
            r'priorities.csv lacks 1 ID .*: "Bob" \(row 3\)',
        ),
        (
            {"lists": LISTS.replace("Bob", "7"), "people": PEOPLE.replace("Bob", "007")},
            r'"7" \(row 3; people.csv has "007"\)',
        ),
        (
            {"people": "id,sex\nCy,m\nBob,m\nAnn,\n", "by": "sex", "target": "pool"},
            'row 4 of people.csv, column "sex": it is empty',
        ),
        (
            {"people": PEOPLE.replace("3", "x"), "score": "mark"},
            'row 4 of people.csv, column "mark": "x" is not',
        ),
        (
            {"people": PEOPLE, "status": "sex"},
            'row 2 of people.csv, column "sex": "f" is not a status',
        ),
        (
            {"people": PEOPLE + "Ann,f,9\n"},
            'people.csv: row 2, row 5, column "id": the ID "Ann" is repeated',
        ),
        ({"priorities": PAIRS + "Ann,Oak,9\n"}, "row 2, row 7, .* is repeated for one institution"),
        ({"priorities": PAIRS.replace("Cy,Elm", "Cy,Eml")}, 'row 6, .* no institution "Eml"'),
        (
            {"priorities": GRID.replace("Bob,1", "Bob,n/a"), "unranked": "last"},
            'row 3, column "Oak": "n/a" is not a number',
        ),
        ({"priorities": "id,Ann,Bob,Cy\nOak,1,2,3\n"}, "it needs a row for each applicant"),
        (
            {"lists": "id,first,second,mark\nAnn,Oak,,5\n", "people": PEOPLE, "score": "mark"},
            'row 2, column "mark": people.csv has that column too',
        ),
        ({"priorities": GRID.replace("Ann,2", "Ann,2nd")}, "if these are ranks, give --rank score"),
        ({"priorities": GRID, "per_choice": True}, "give either that or `priorities`"),
    ],
)
def test_a_fault_is_named_in_the_sheet_that_has_it(options, message):
    with pytest.raises(simdiv.InputError, match=message):
        decide(**options)


@pytest.mark.parametrize(
    ("option", "sheet"),
    [
        ("people", PEOPLE + "Di,f,4\n"),
        ("priorities", GRID + "Di,4,4\n"),
        ("priorities", PAIRS + "Di,Oak,4\n"),
    ],
)
def test_someone_who_is_only_in_a_further_sheet_is_named_and_takes_no_part(option, sheet):
    options = {option: sheet, "score": "mark" if option == "people" else None}
    assert f'{option}.csv has 1 ID that a.csv lacks. Those people take no part: "Di"' in notes_of(
        decide, **options
    )
    assert len(places(**options)) == 3


def test_someone_who_is_not_among_the_people_is_named_when_they_are_set_aside():
    options = {"people": PEOPLE.replace("Bob,m,2\n", ""), "score": "mark", "missing": "drop"}
    assert '"Bob" (row 3)' in notes_of(decide, **options)
    assert places(**options) == ["Oak", "", "Elm"]


def test_case_tells_two_ids_apart_only_if_both_sheets_have_both():
    lists = "id,first,second\naB,Oak,\nAb,Oak,\n"
    assert places(
        lists=lists, people="id,mark\naB,1\nAb,2\n", score="mark", allow="same-person"
    ) == ["", "Oak"]
    with pytest.raises(simdiv.InputError, match='"ANN" is repeated'):
        decide(people=PEOPLE + "ANN,f,9\n")


def test_a_first_column_of_serial_numbers_is_not_taken_for_the_ids():
    lists = "id,first,second\n1,Oak,\n2,Oak,\n"
    with pytest.raises(simdiv.InputError, match='its IDs may be in column "Pupil"'):
        decide(lists, people="No.,Pupil,mark\n1,2,9\n2,1,5\n", score="mark")
    assert places(lists=lists, people="No.,id,mark\n1,2,9\n2,1,5\n", score="mark") == ["", "Oak"]
    notes = notes_of(decide, lists, people="Pupil,mark\n1,2\n2,1\n", score="mark")
    assert 'the IDs are taken from its first column, "Pupil"' in notes


def test_columns_that_only_break_ties_are_not_taken_for_a_score():
    nearest_first = {"column": "priority", "best": "lowest"}
    assert places(priorities=GRID, tie_breaks=nearest_first) == ["Elm", "Oak", ""]
    pairs = (
        "id,institution,sibling,distance\nAnn,Oak,yes,9\nBob,Oak,no,1\nBob,Elm,no,2\nCy,Elm,no,1\n"
    )
    tie_breaks = [
        {"column": "sibling", "best": "highest"},
        {"column": "distance", "best": "lowest"},
    ]
    assert places(priorities=pairs, tie_breaks=tie_breaks) == ["Oak", "", "Elm"]
    with pytest.raises(simdiv.InputError, match="min_score: it needs `score`"):
        decide(priorities=pairs, tie_breaks=tie_breaks, min_score=1)


def test_a_grid_that_speaks_of_ranks_is_not_read_as_scores_unless_it_is_named_so():
    grid = GRID.replace("Oak,Elm", "Rank [Oak],Rank [Elm]")
    with pytest.raises(simdiv.InputError, match=r"Give --rank rank .* --allow ranks-as-scores"):
        decide(priorities=grid)
    assert "speaks of ranks" in notes_of(decide, priorities=grid, score="score")
    assert "speaks of ranks" not in notes_of(decide, priorities=grid, rank="rank")


def test_the_table_of_applicants_has_the_columns_of_people_for_the_letters():
    people = "id,name,institution,phone\nCY ,Cyril,Ash,007\nann,Anna,Yew,012\nBob,Robert,Ash,013\n"
    table = decide(people=people, priorities=GRID).applicants
    assert list(table) == ["id", "institution", "choice", "name", "institution (people)", "phone"]
    assert table.iloc[0].tolist() == ["Ann", "Oak", 1, "Anna", "Yew", "012"]
    decide(people="id;fee\nAnn;1,50\nBob;2\nCy;3\n", priorities=GRID).write("letters.csv")
    assert pd.read_csv("letters.csv", dtype=str)["fee"].tolist() == ["1,50", "2", "3"]


def test_one_workbook_may_hold_all_the_sheets():
    with pd.ExcelWriter("all.xlsx") as writer:
        for name, text in {
            "Form": LISTS,
            "Pupils": PEOPLE,
            "Schools": "School,Places\nOak,1\nElm,1",
        }.items():
            pd.read_csv(write("x.csv", text)).to_excel(writer, sheet_name=name, index=False)
    options = {"sheet": "Form", "seats_column": "Places", "people": "all.xlsx", "score": "mark"}
    found = simdiv.match("all.xlsx", "all.xlsx", id="id", choices=["first", "second"], **options)
    assert found.applicants["institution"].fillna("").tolist() == ["", "Oak", "Elm"]


def test_someone_with_no_score_anywhere_is_dropped_as_if_the_scores_were_in_the_sheet():
    people = "id,g\nAnn,x\nBob,y\nCy,z\n"
    options = {"people": people, "by": "g", "target": "uniform", "missing": "drop"}
    table = decide(priorities=GRID.replace("0,2", "0,"), **options).institutions
    assert set(table["type"]) == {"x", "y"}


def test_a_column_that_two_sheets_give_differently_is_refused_whatever_reads_it():
    lists = "id,first,second,essay\nAnn,Oak,,1\nBob,Oak,,2\n"
    people = "id,essay,first\nAnn,2,x\nBob,1,x\n"
    assert len(places(lists=lists, people=people)) == 2
    by_essay = {"name": "composite", "weights": {"essay": 1}}
    for options in (
        {"policy": {"name": "merit", "sees": {"priority": by_essay}}},
        {"against": {"name": "hamilton", "sees": {"by": "essay"}}},
    ):
        with pytest.raises(simdiv.InputError, match="has that column too, and says otherwise"):
            decide(lists, people=people, **options)


def test_what_is_assumed_of_a_column_is_noted():
    assert '"points" is read as the score' in notes_of(decide, priorities=PAIRS)
    assert "is read as the score" not in notes_of(decide, priorities=PAIRS, score="points")
    assert 'seats are read from column "Floor"' in notes_of(
        decide, institutions="School,Floor\nOak,1\nElm,1"
    )
    assert "seats are read" not in notes_of(decide, institutions="School,Capacity\nOak,1\nElm,1")
    notes = notes_of(decide, "id,first,second\nAnn,1,\n", institutions="No,School,seats\n1,Oak,1")
    assert 'The names are read from "No"' in notes


def test_each_sheet_has_its_own_decimal_mark():
    people = "id;mark\nAnn;1,500\nBob;1,25\nCy;1,125\n"
    assert decide(people=people, score="mark").applications["mark"].tolist() == [
        1.5,
        1.5,
        1.25,
        1.25,
        1.125,
    ]


def test_repeats_says_which_row_of_a_further_sheet_counts():
    people = PEOPLE + "ANN,f,9\n"
    assert places(people=people, score="mark", repeats="last") == ["Oak", "", "Elm"]
    assert places(people=people, score="mark", repeats="first") == ["", "Oak", "Elm"]


@pytest.mark.parametrize(
    ("schools", "options"),
    [
        ("School,Capacity\nOak,2\nElm,1\n", {}),
        ("Oak,2\nElm,1\n", {}),
        ("Our schools\nOak;2\nElm;1\n", {}),
        ("seats,School\n2,Oak\n1,Elm\n", {}),
        ("Capacity,School\n2,Oak\n1,Elm\n", {}),
        ("School,2026\nOak,2\nElm,1\n", {}),
        ("School,floor,Places\nOak,7,2\nElm,7,1\n", {"seats_column": "places"}),
        ("School,a,b\nOak,1,1\nElm,0,1\n", {"seats_column": ["a", "b"]}),
    ],
)
def test_the_institutions_need_no_particular_headers(schools, options):
    table = decide(institutions=schools, **options).institutions
    assert dict(zip(table["institution"], table["seats"], strict=True)) == {"Oak": 2, "Elm": 1}
