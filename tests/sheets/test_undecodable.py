"""Binary data, and text or names of files whose bytes are not UTF-8."""

import sys
from pathlib import Path

import pandas as pd
import pytest
from samples import TOML

import simdiv

CAFE = b"caf\xe9".decode(errors="surrogateescape")
PHOTOS = [b"\xff\xd8", None, b"\x89PNG"]
OPTIONS = {"by": "group", "target": "uniform", "score": "score", "id": "name"}

needs_any_file_name = pytest.mark.skipif(sys.platform != "linux", reason="names must be Unicode")


def applicants(**columns):
    usual = {"name": ["Ann", "Bo", "Cy"], "group": ["x", "y", "x"], "score": [3, 1, 2]}
    return pd.DataFrame(usual).assign(**{k: pd.Series(v, dtype=object) for k, v in columns.items()})


@pytest.mark.parametrize("as_file", [False, True])
def test_a_column_of_binary_data_is_carried_along_unchanged(as_file):
    sheet = applicants(photo=PHOTOS).assign(institution="Oak")
    if as_file:
        sheet.to_parquet("a.parquet")
    source = "a.parquet" if as_file else sheet
    selection = simdiv.select(source, seats=2, **OPTIONS)
    assert selection.applicants["selected"].tolist() == [True, True, False]
    assert selection.applicants["photo"].tolist() == sheet["photo"].tolist() == PHOTOS
    matching = simdiv.match(source, institutions={"Oak": 2}, **OPTIONS)
    assert matching.applications["photo"].tolist() == PHOTOS


@pytest.mark.parametrize("column", ["name", "group", "town"])
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "html"])
def test_text_in_the_wrong_encoding_is_noted_and_kept_with_escapes(column, suffix):
    sheet = applicants(**{column: ["a", CAFE, "b"]})
    with pytest.warns(simdiv.SimdivWarning, match=f'row 2, column "{column}": .* wrong encoding'):
        selection = simdiv.select(sheet, seats=2, **OPTIONS)
    assert selection.applicants[column].tolist() == ["a", r"caf\udce9", "b"]
    assert sheet[column][1] == CAFE
    selection.write(f"out.{suffix}")


def test_a_header_in_the_wrong_encoding_is_kept_with_escapes():
    sheet = applicants(town=list("abc"))
    sheet.columns = pd.Index(["name", "group", "score", CAFE], dtype=object)
    assert simdiv.select(sheet, seats=2, **OPTIONS).applicants[r"caf\udce9"].tolist() == list("abc")


@needs_any_file_name
def test_an_experiment_of_any_name_runs_and_is_resumed(cli):
    Path(CAFE).mkdir()
    file = Path(CAFE, f"{CAFE}.toml")
    file.write_text(TOML)
    assert "cannot name a folder; change it, or give --out" in cli("run", file).err
    for replications in 10, 20:
        assert cli(f"run --workers 1 --replications {replications} --out o", file).status == 0
    assert simdiv.load("o").runs["replication"].nunique() == 20


@needs_any_file_name
def test_a_workbooks_record_names_a_sheet_of_any_name():
    applicants().to_csv(f"{CAFE}.csv", index=False)
    simdiv.select(f"{CAFE}.csv", seats=2, **OPTIONS).write("out.xlsx")
    record = simdiv.read_sheet("out.xlsx", sheet="record")
    assert r"SHA-256 of caf\udce9.csv" in record["item"].tolist()
