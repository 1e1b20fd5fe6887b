"""Rows that are not applicants, and rows that only look so."""

import warnings

import numpy as np
import pandas as pd
import pytest
from samples import experiment, write
from searches import searches

import simdiv

PEOPLE = ["Ida,East,88", "Jo,East,71", "Kai,East,64", "Lu,West,79", "Mo,West,52"]
HEADER = "name,area,mark"


def sheet(*rows, header=HEADER):
    return write("a.csv", "\n".join([header, *rows]) + "\n")


def select(table, **changes):
    arguments = {"seats": 2, "by": "area", "score": "mark", "target": "uniform"}
    return simdiv.select(table, **arguments | changes, seed=0)


def winners(table, **changes):
    return select(table, **changes).applicants.query("selected")["name"].tolist()


@pytest.mark.parametrize("as_frame", [False, True])
@pytest.mark.parametrize(
    "rows",
    [
        [*PEOPLE[:3], "Subtotal,East,223", *PEOPLE[3:], "Subtotal,West,131"],
        [*PEOPLE[:3], ",East Total,223", *PEOPLE[3:], ",West Total,131", ",Grand Total,354"],
        ["Summe East,East,223", *PEOPLE[:3], "Summe West,West,131", *PEOPLE[3:]],
        [*PEOPLE[:3], "Average,East,74.3", *PEOPLE[3:], "Average,West,65.5"],
        [
            *PEOPLE[:3],
            ",East Average,74.3",
            *PEOPLE[3:],
            ",West Average,65.5",
            ",Grand Average,70.8",
        ],
        [*PEOPLE[:3], ",East Max,88", *PEOPLE[3:], ",West Max,79", ",Grand Max,88"],
        [*PEOPLE[:3], ",East Count,3", *PEOPLE[3:], ",West Count,2", ",Grand Count,5"],
        ["TOTAL,All,354", *PEOPLE],
        [*PEOPLE[:2], "Итого:,East,354", *PEOPLE[2:]],
        [*PEOPLE, ",合計,354"],
        [*PEOPLE, "Total,-,70.8"],
        [*PEOPLE, ",Moyenne,70.8"],
        [*PEOPLE, "Average,,71"],
        [*PEOPLE, "Total,,354", "Average,,70.8", "Median,,71", "Minimum,,52", "Maximum,,88"],
        ["Points possible,-,100", *PEOPLE],
        ["(1),(2),(3)", *PEOPLE],
        ["1,2,3", *PEOPLE],
        [*PEOPLE[:3], HEADER, *PEOPLE[3:]],
    ],
)
def test_where_caption_and_arithmetic_agree_a_row_is_set_aside_with_a_note(rows, as_frame):
    table = pd.read_csv(sheet(*rows)) if as_frame else sheet(*rows)
    with pytest.warns(simdiv.SimdivWarning, match=r"set aside, as not applicants: row \d"):
        chosen = select(table)
    assert chosen.applicants.query("selected")["name"].tolist() == ["Ida", "Lu"]
    assert chosen.types["available"].tolist() == [3, 2]
    assert (chosen.applicants["reason"] == "not_applicant").tolist() == [
        row not in PEOPLE for row in rows
    ]


@pytest.mark.parametrize(
    ("rows", "suspects", "sign"),
    [
        ([*PEOPLE, "Total,West,400"], [7], 'says "Total", but'),
        ([*PEOPLE, "Max,-,100"], [7], "could be a maximum"),
        ([*PEOPLE, "Guztira,West,354"], [7], "sum of 5 others"),
        ([*PEOPLE[:3], "Kopā,East,223", *PEOPLE[3:], "Kopā,West,131"], [5, 8], "sum of 2 others"),
        ([*PEOPLE, ",Vidurkis,70.8"], [7], "mean of the others"),
    ],
)
def test_one_sign_alone_is_put_to_the_user_and_a_flag_settles_it(rows, suspects, sign, cli):
    with pytest.raises(simdiv.InputError, match=f"row {suspects[-1]} may not be an.*{sign}"):
        select(sheet(*rows))
    assert winners("a.csv", skip_rows=suspects) == ["Ida", "Lu"]
    assert select("a.csv", keep_rows=suspects, target="pool").types["available"].sum() == len(rows)
    command = "select a.csv --seats 2 --by area --score mark --target uniform"
    assert f"--skip-rows {suspects[0]}," in cli(command).err
    assert cli(f"{command} --skip-rows {','.join(map(str, suspects))}").status == 0


def test_rulings_reach_a_population_and_are_checked():
    people = {"name": "sheet", "path": sheet(*PEOPLE, "Total,West,9"), "by": "area"}
    people |= {"score": "mark", "replace": False, "skip_rows": [7]}
    assert set(simdiv.run(experiment(population=people, target="pool")).runs["mean_score"]) == {
        70.8
    }
    with pytest.raises(simdiv.InputError, match="--skip-rows: the table has no row 70"):
        select("a.csv", skip_rows=[70])
    assert winners(sheet(*PEOPLE, "Total,West,354"), keep_rows=[7]) == ["Ida", "Total"]


@pytest.mark.parametrize("row", ["Subtotal,West,131", "Maximum marks,West,100"])
def test_a_caption_is_found_after_a_serial_number(row):
    rows = [f"{number},{text}" for number, text in enumerate([*PEOPLE, row], 1)]
    assert winners(sheet(*rows, header=f"no,{HEADER}")) == ["Ida", "Lu"]


@pytest.fixture
def silence():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "a tie")
        yield


@pytest.mark.usefixtures("silence")
@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (HEADER, ["Ida,East,1", "Jo,East,2", "Kai,West,3"]),
        (HEADER, ["Ida,East,20", "Jo,East,30", "Kai,East,50"]),
        (HEADER, ["A,East,1", "B,East,1", "C,East,1", "D,East,1", "E,West,4"]),
        (HEADER, ["Max,East,88", *PEOPLE, "Min,Isles,52", "Sum,West,60", "Max Mean,West,70"]),
        (HEADER, ["Choir,East,7", "Club,East,8", "All Saints,East,15", "Band,West,3"]),
        (HEADER, ["A,East,5", "B,East,6", "C,East,7", "D,East,8", "E,East,26", *PEOPLE[:4]]),
        (HEADER, ["Total Energies,East,70", *PEOPLE]),
        (HEADER, [*PEOPLE, "Ned,Total,60", "Oz,Media,70.8", "Pia,All,3"]),
        ("area,mark", ["East,60", "Media,70", "East,80", "West,95"]),
        ("grade,area,mark", ["Good,East,90", "Average,East,70", "Poor,West,50"]),
        ("id,area,mark", ["1,2,3", "2,2,5", "3,1,4"]),
    ],
)
def test_an_ordinary_sheet_passes_without_a_word(header, rows):
    assert select(sheet(*rows, header=header)).types["available"].sum() == len(rows)


@pytest.mark.usefixtures("silence")
@searches(quick=12, long=300)
def test_random_sheets_raise_no_alarm(search):
    rng = np.random.default_rng(0)
    for _ in range(search.size):
        size, top = rng.integers(2, 14), rng.choice([3, 5, 10, 20, 100])
        areas = np.sort(rng.choice(["East", "West", "Isles"], size))
        marks = rng.integers(top + 1, size=size)
        table = pd.DataFrame({"name": [f"P{i}" for i in range(size)], "area": areas, "mark": marks})
        assert select(table, seats=1).types["available"].sum() == size


@pytest.mark.parametrize(
    ("header", "rows", "more"),
    [
        (HEADER, [*PEOPLE, "IDA ,East,88"], {}),
        (HEADER, [*PEOPLE, "ida,West,3"], {"id": "name"}),
        ("mail,area,mark", [f"{n}@example.org,East,{i}" for i, n in enumerate("abcdeA")], {}),
    ],
)
def test_one_person_twice_is_pointed_out_by_row(header, rows, more):
    with pytest.raises(simdiv.InputError, match=r"row 2, row 7: .* twice"):
        select(sheet(*rows, header=header), **more)


@pytest.mark.usefixtures("silence")
def test_namesakes_and_rows_without_names_are_not_one_person():
    assert len(select(sheet(*PEOPLE, "Ida,East,70")).applicants) == 6
    assert (
        len(select(sheet("East,5,1.5", "East,5,1.5", "West,4,2", header="area,mark,kg")).applicants)
        == 3
    )


@pytest.mark.parametrize("by", [None, "year"])
def test_a_row_of_averages_wins_no_seat_with_or_without_types(by):
    rows = "family,given,year,mark\nAho,Ida,1,90\nBek,Jo,1,40\nCox,Kai,1,31\nDee,Lu,1,20\n"
    options = {"seats": 2, "score": "mark", "policy": "merit", "by": by}
    table = simdiv.select(write("a.csv", f"{rows}Group Averages,,1,45.25"), **options).applicants
    assert table["family"][table["selected"]].tolist() == ["Aho", "Bek"]


def test_with_no_types_a_mean_alone_is_enough_to_stop():
    rows = "family,given,mark\nAho,Ida,90\nBek,Jo,40\nCox,Kai,31\nDee,Lu,20\nVidurkis,,45.25"
    with pytest.raises(simdiv.InputError, match=r"row 6 may not be .* the mean of the others"):
        simdiv.select(write("a.csv", rows), seats=2, score="mark", policy="merit")
