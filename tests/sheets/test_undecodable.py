"""Binary data, and text or names of files whose bytes are not UTF-8."""

import sys
from pathlib import Path

import numpy as np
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
def test_a_column_of_binary_data_is_refused(as_file):
    sheet = applicants(photo=PHOTOS)
    if as_file:
        sheet.to_parquet("a.parquet")
    with pytest.raises(simdiv.InputError, match='the column "photo" holds binary data'):
        simdiv.select("a.parquet" if as_file else sheet, seats=2, **OPTIONS)


@pytest.mark.parametrize("cells", [[np.str_(CAFE)] * 3, [b"\xc3", b"\xa9", b""]], ids=ascii)
def test_so_are_numpys_broken_text_and_bytes_that_only_together_are_text(cells):
    with pytest.raises(simdiv.InputError, match='the column "x" holds binary data'):
        simdiv.select(applicants(x=cells), seats=2, **OPTIONS)


@pytest.mark.parametrize("column", ["name", "group", "town", CAFE], ids=ascii)
def test_text_in_the_wrong_encoding_is_refused(column):
    sheet = applicants(town=list("abc"))
    if column != CAFE:
        sheet[column] = pd.Series(["a", CAFE, "b"], dtype=object)
    else:
        sheet.columns = pd.Index(["name", "group", "score", CAFE], dtype=object)
    with pytest.raises(simdiv.InputError, match=rf'"{column[:3]}.* wrong encoding'):
        simdiv.select(sheet, seats=2, **OPTIONS)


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
