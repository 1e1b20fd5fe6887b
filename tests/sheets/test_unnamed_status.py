import pandas as pd
import pytest
from sample_sheets import notes_of, notes_of_select, with_column
from samples import write

import simdiv


@pytest.mark.parametrize(
    "column",
    [
        ("status", "Declined", "", ""),
        ("reply", "", "seated", "applied"),
        ("Application status", "active", "withdrew", "active"),
        ("stage", "withdrawn", "ineligible", "interviewed"),
        ("Withdrawn", "no", "yes", "no"),
        ("withdrawn", "0", "1", "0"),
    ],
)
@pytest.mark.parametrize("function", [simdiv.select, simdiv.tradeoff])
def test_statuses_that_are_not_named_are_in_doubt(column, function):
    with pytest.raises(simdiv.InputError, match=f'column "{column[0]}": it says .* --status'):
        notes_of_select(*with_column(*column), function=function)


@pytest.mark.parametrize(
    "column",
    [
        ("ethnicity", "Asian", "Declined", "White"),
        ("marital status", "single", "declined", "married"),
        ("status", "staff", "student", "staff"),
        ("status", "applied", "", ""),
        ("withdrawn", "no", "no", ""),
    ],
)
def test_other_columns_are_not_taken_for_statuses(column):
    assert not notes_of_select(*with_column(*column))


def test_statuses_that_are_in_use_earn_no_note():
    lines = with_column("status", "declined", "applied", "applied")
    assert not notes_of_select(*lines, status="status")
    assert not notes_of_select(*lines, by="status")


@pytest.mark.parametrize("dtype", ["str", "category", object])
@pytest.mark.parametrize("header", ["status", "remark"])
def test_one_status_at_the_foot_of_a_long_sheet_is_found(dtype, header):
    statuses = pd.Series([None] * 4999 + ["withdrawn"], dtype=dtype)
    sheet = pd.DataFrame({"mark": range(5000), header: statuses})
    with pytest.raises(simdiv.InputError, match=f"row 5000 .* --status {header}"):
        simdiv.select(sheet, seats=1, score="mark", policy="merit")


def test_a_second_column_of_statuses_is_in_doubt_only_for_those_who_still_compete():
    lines = ["area,mark,s,outcome", "N,9,{},withdrawn", "N,8,,"]
    assert not notes_of_select("\n".join(lines).format("withdrawn"), status="s")
    assert not notes_of_select("\n".join(lines).format(""), skip_rows=[2])
    with pytest.raises(simdiv.InputError, match='Give them a status in the column "s"'):
        notes_of_select("\n".join(lines).format(""), status="s")


def test_an_experiment_is_not_advised_a_status():
    path = write("p.csv", "\n".join(with_column("status", "declined", "", "")))
    people = {"name": "sheet", "path": path, "by": "area", "score": "mark"}
    experiment = {"seats": 1, "target": "pool", "replications": 2, "population": people}
    assert "status" not in notes_of(simdiv.run, experiment)


def test_declining_to_name_ones_state_is_no_status():
    assert not notes_of_select(*with_column("state", "Ohio", "Iowa", "Declined to say", "Ohio"))
