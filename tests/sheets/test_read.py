from pathlib import Path

import pandas as pd
import pytest
from sample_sheets import CLEAN, TABLE, select_by_region
from samples import write

import simdiv

EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")

VARIANTS = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac lines": CLEAN.replace("\n", "\r").encode(),
    "no last line end": CLEAN.strip().encode(),
    "decimal commas": EUROPEAN.encode(),
    "thousands points": EUROPEAN.replace("1250", "1.250").encode(),
    "thousands spaces": EUROPEAN.replace("1250", "1\u00a0250").encode(),
    "thousands commas": CLEAN.replace("1250.5", '"1,250.5"').encode(),
    "sep line": f"sep=;\n{EUROPEAN}".encode(),
    "title": f"Applicants, 2026\n\n{CLEAN}".encode(),
    "padded title": f"Applicants;;;\nas of;May;;\n;;;\n{EUROPEAN}".encode(),
    "wide title": f"Report,for,May,2026\n{CLEAN}".encode(),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n").encode(),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()).encode(),
    "spaces after commas": CLEAN.replace(",", ", ").encode(),
    "short and long rows": CLEAN.replace(",9\n", ",9,\n").encode(),
    "percentages": CLEAN.replace("1250.5", "125050%")
    .replace("980.25", "98025 %")
    .replace(",9\n", ",900%\n")
    .replace(",10\n", ",1000%\n")
    .encode(),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_reads_the_same_however_it_was_saved(variant):
    Path("a.csv").write_bytes(VARIANTS[variant])
    pd.testing.assert_frame_equal(simdiv.read_sheet("a.csv"), TABLE)
    chosen = select_by_region("a.csv").applicants
    pd.testing.assert_frame_equal(chosen[list(TABLE)], TABLE)
    assert chosen["priority"].tolist() == [1, 2, 4, 3]


@pytest.mark.parametrize("name", ["a.xlsx", "a.ods", "a.parquet"])
def test_workbooks_and_parquet_read_the_same(name):
    if name == "a.parquet":
        TABLE.to_parquet(name)
    else:
        TABLE.to_excel(name, index=False, startrow=2, startcol=1)
    pd.testing.assert_frame_equal(simdiv.read_sheet(name), TABLE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("region,score\n", "no applicants"),
        ("region,scores\na,1\n", 'no column "score"; did you mean "scores"'),
        ("region,score,score\na,1,2\n", '"score" is repeated, in columns 2, 3'),
        ("region,score\na,1\nb,2\nc,2,5\n", "row 4 has 3 cells"),
        ('region,score\n"a,1\nb,2\n"c,3\n', "row 2 opens a quotation mark"),
        ('region,score\na,1\nb,"2\n', "row 3 opens a quotation mark"),
        ("region;score\na;1.5\nb;2,5\n", "mixes decimal points"),
        ("region,score\na,85%\nb,80\n", "mixes percentages"),
        (
            "Title\n\nregion,score\na,n/a\n\nb,\n,1\nc,inf\n",
            r'(?s)4 problems.*row 7.*row 4.*"n/a".*row 6.*row 8',
        ),
    ],
)
def test_a_faulty_sheet_is_refused_with_place_and_cause(text, message):
    with pytest.raises(simdiv.InputError, match=message):
        select_by_region(write("a.csv", text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("region,score\na,8/10\nb,15/20\n", "out of 10 and some out of 20"),
        ("<html><table><tr><td>region</td></tr></table></html>", "web page.*save it as .xlsx"),
        ("region,score\na;1\nb;2\n", 'header.*by ",", and the other rows\' by ";"'),
        ("region,score,,region,score\na,1,,b,2\n", "two tables side by side"),
    ],
)
def test_the_real_cause_is_named(text, message):
    with pytest.raises(simdiv.InputError, match=message):
        select_by_region(write("a.xls", text))
