import csv
import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from samples import write

import simdiv

NAMES = ["=1+1", "+SUM(A1)", "-2+3", "@x", "{=A1}", "http://a.example", "<r>x</r>", "007"]


def select(sheet):
    return simdiv.select(sheet, seats=1, by="=type", score="score", target="uniform")


@pytest.fixture
def chosen():
    return select(pd.DataFrame({"=type": NAMES, "score": range(-8, 0)}))


def test_text_is_no_formula_in_a_csv_and_negative_numbers_stay_numbers(chosen):
    chosen.write("out.csv")
    rows = list(csv.reader(Path("out.csv").read_text().splitlines()))
    assert [row[0] for row in rows] == [f"'{text}" for text in ["=type", *NAMES[:4]]] + NAMES[4:]
    assert rows[1][1] == "-8"


def test_text_is_text_in_a_workbook_and_in_parquet(chosen):
    chosen.write("out.xlsx")
    book = openpyxl.load_workbook("out.xlsx")
    assert book.sheetnames == ["applicants", "types", "measures", "record"]
    assert [(c.value, c.data_type) for c in book["applicants"]["A"]] == [
        (t, "s") for t in ["=type", *NAMES]
    ]
    assert book["applicants"]["B2"].value == -8
    chosen.write("out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), chosen.applicants)


def test_a_csv_comes_back_as_it_was_written():
    lines = ["=type,id,fee,score", "a,007,1.50,95", "b,12345678901234567890,2.00,80.5"]
    select(write("in.csv", "\n".join(lines))).write("out.csv")
    written = Path("out.csv").read_text().splitlines()
    assert [line.split(",")[:4] for line in written[1:]] == [line.split(",") for line in lines[1:]]


def test_decimal_commas_are_written_with_points():
    select(write("in.csv", "=type;score\na;-1,5\nb;2\n")).write("out.csv")
    assert pd.read_csv("out.csv", dtype=str)["score"].tolist() == ["-1.5", "2"]


def test_long_ids_a_named_index_bands_and_early_dates_survive():
    frame = pd.DataFrame(
        {"=type": pd.cut([1, 9], [0, 5, 10]), "score": [1, 2]}, pd.Index(["x", "y"], name="who")
    )
    frame["born"], frame["n"] = datetime.date(1899, 1, 1), np.array([2**60 + 1, None])
    select(frame).write("a.parquet")
    select("a.parquet").write("a.csv")
    assert 'x,"(0, 5]",1,1899-01-01,1152921504606846977,' in Path("a.csv").read_text()
    select(frame).write("a.xlsx")
    assert openpyxl.load_workbook("a.xlsx")["applicants"]["D2"].value == "1899-01-01"


def test_a_whole_number_beyond_any_float_goes_into_a_workbook_as_text():
    frame = pd.DataFrame({"=type": ["a", "b"], "score": [1, 2]})
    frame["n"] = pd.Series([10**400, 1], dtype=object)
    select(frame).write("a.xlsx")
    assert openpyxl.load_workbook("a.xlsx")["applicants"]["C2"].value == str(10**400)


def test_the_input_is_never_written_over_even_through_a_link():
    chosen = select(write("in.csv", "=type,score\na,1\n"))
    Path("link.csv").symlink_to("in.csv")
    for name in "in.csv", "link.csv":
        with pytest.raises(simdiv.InputError, match="is an input"):
            chosen.write(name)
    assert Path("in.csv").read_text() == "=type,score\na,1\n"
