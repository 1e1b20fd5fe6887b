import unicodedata
import zipfile
from pathlib import Path

import pandas as pd
import pytest
from samples import write

import simdiv
from simdiv import limits

CLEAN = "id,name,region,score\n007,Zoë,Süd,1250.5\n008,Al,NA,980.25\n010,Bo,Süd,9\n011,Cy,None,10\n"
TABLE = pd.DataFrame(
    {
        "id": ["007", "008", "010", "011"],
        "name": ["Zoë", "Al", "Bo", "Cy"],
        "region": ["Süd", "NA", "Süd", "None"],
        "score": [1250.5, 980.25, 9, 10],
    }
)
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


def select(sheet, **changes):
    arguments = {"seats": 2, "by": "region", "score": "score", "target": "uniform"}
    return simdiv.select(sheet, **arguments | changes)


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_reads_the_same_however_it_was_saved(variant):
    Path("a.csv").write_bytes(VARIANTS[variant])
    pd.testing.assert_frame_equal(simdiv.read_sheet("a.csv"), TABLE)
    chosen = select("a.csv").applicants
    pd.testing.assert_frame_equal(chosen[list(TABLE)], TABLE)
    assert chosen["priority"].tolist() == [1, 2, 4, 3]


@pytest.mark.parametrize("name", ["a.xlsx", "a.ods", "a.parquet"])
def test_workbooks_and_parquet_read_the_same(name):
    if name == "a.parquet":
        TABLE.to_parquet(name)
    else:
        TABLE.to_excel(name, index=False, startrow=2, startcol=1)
    pd.testing.assert_frame_equal(simdiv.read_sheet(name), TABLE)


def test_spaces_case_and_accents_are_merged_with_a_note():
    text = CLEAN.replace("region", " Region ").replace(
        "Bo,Süd", unicodedata.normalize("NFD", "Bo, SÜD ")
    )
    with pytest.warns(simdiv.SimdivWarning, match="merged"):
        chosen = select(write("a.csv", text), target={"süd": 1, "NA": 1, "None": 1})
    assert chosen.types[["type", "available"]].to_numpy().tolist() == [
        ["süd", 2],
        ["NA", 1],
        ["None", 1],
    ]


def test_full_width_letters_are_merged_and_a_stray_full_stop_is_pointed_out():
    sheet = write("a.csv", "region,score\nab,1\n\uff41\uff42,2\nab.,3\n")
    with pytest.warns(simdiv.SimdivWarning, match="only punctuation"):
        assert select(sheet).types["available"].tolist() == [2, 1]


def test_case_is_kept_where_the_target_tells_it_apart():
    sheet = write("a.csv", "region,score\na,1\nA,2\nA,3\n")
    assert select(sheet, target={"a": 1, "A": 1}).types["available"].tolist() == [1, 2]


def test_numbers_as_labels_match_and_sort_as_numbers():
    pd.DataFrame({"region": [10, 9, 1], "score": [1, "2", 3.5]}).to_excel("a.xlsx", index=False)
    assert select("a.xlsx").types["type"].tolist() == ["1", "9", "10"]
    assert select("a.xlsx", target={1: 1, "9": 0, 10.0: 1}).types["selected"].tolist() == [1, 0, 1]
    assert (
        select(write("a.csv", "region,score\n1.0,1\n1,2\n"), target={1: 1})
        .types["available"]
        .item()
        == 2
    )
    sheet = write("a.csv", "region,code,score\n1.1,1.1,1\n1.10,1.10,2\n")
    assert (
        select(sheet).types["type"].tolist()
        == simdiv.read_sheet(sheet)["code"].tolist()
        == ["1.1", "1.10"]
    )


@pytest.mark.parametrize(
    "text",
    [
        "region;score\na;1,234\nb;987\n",
        'region,score\na,"1,234"\nb,"2,000"\n',
        "region\tscore\na\t1,234\nb\t987\n",
    ],
)
def test_an_ambiguous_number_is_not_guessed(text):
    with pytest.raises(simdiv.InputError, match=r'"1,234" is ambiguous.*--decimal'):
        select(write("a.csv", text))
    for mark, value in (",", 1.234), (".", 1234):
        assert select(simdiv.read_sheet("a.csv", decimal=mark)).applicants["score"][0] == value


def test_another_column_can_settle_the_decimal_mark():
    sheet = write("a.csv", "region;age;score\na;20,5;1.234\nb;31;987\n")
    with pytest.warns(simdiv.SimdivWarning, match='read "1.234" as 1234'):
        assert select(sheet).applicants["score"].tolist() == [1234, 987]


@pytest.mark.parametrize(
    "text",
    [
        "region;score\na;8,5\na;7.125\n",
        "region\tscore\tchoices\na\t3.125\t1,2\na\t4\t2,3\n",
        "region;score;born\na;1.234;01.02\na;999;13.05\n",
    ],
)
def test_a_reading_far_from_the_rest_of_its_column_is_not_trusted(text):
    with pytest.raises(simdiv.InputError, match="ambiguous"):
        select(write("a.csv", text))


def test_percentages_beside_numeric_cells_are_refused_like_those_beside_text():
    with pytest.raises(simdiv.InputError, match="mixes percentages"):
        select(pd.DataFrame({"region": "a", "score": [85, "90%"]}))


def test_columns_that_play_no_part_keep_their_meaning():
    text = "region,score,choices,phone,section,n,fee\n"
    text += 'a,1,"1,2",555 123,3.10,7,1.50\nb,2,"2,10",555 124,4.1,,2.00\n'
    table = select(write("a.csv", text)).applicants
    assert table.iloc[0, 2:7].tolist() == ["1,2", "555 123", "3.10", 7, 1.5]
    assert table["n"].dtype == "Int64"


@pytest.mark.parametrize(
    ("word", "encoding"), [("Москва", "cp1251"), ("東京", "shift_jis"), ("Wrocław", "cp1250")]
)
def test_another_code_page_is_not_guessed(word, encoding):
    Path("a.csv").write_bytes(f"region,score\n{word},1\n".encode(encoding))
    with pytest.raises(simdiv.InputError, match=r"line 2.*`encoding`"):
        simdiv.read_sheet("a.csv")
    assert simdiv.read_sheet("a.csv", encoding=encoding)["region"][0] == word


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
        select(write("a.csv", text))


def test_a_cell_of_several_lines_is_one_cell():
    sheet = write("a.csv", 'region,note,score\na,"one,\n""two""",1\nb,,2\n')
    assert simdiv.read_sheet(sheet)["note"][0] == 'one,\n"two"'


def test_a_workbook_of_several_sheets_needs_a_choice_unless_one_fits():
    with pd.ExcelWriter("a.xlsx") as book:
        pd.DataFrame({"notes": ["x"]}).to_excel(book, sheet_name="About", index=False)
        TABLE.to_excel(book, sheet_name="People", index=False)
    with pytest.raises(simdiv.InputError, match=r"several sheets.*`sheet`"):
        simdiv.read_sheet("a.xlsx")
    for sheet in "people", 2:
        pd.testing.assert_frame_equal(simdiv.read_sheet("a.xlsx", sheet=sheet), TABLE)
    assert len(select("a.xlsx").applicants) == 4


def test_a_workbook_that_is_broken_or_too_large_is_refused(monkeypatch):
    with zipfile.ZipFile("a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/nothing.xml", " " * 5000)
    with pytest.raises(simdiv.InputError, match="cannot be read as a workbook"):
        simdiv.read_sheet("a.xlsx")
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", limits.WORKBOOK_BYTES._replace(most=4000))
    with pytest.raises(simdiv.InputError, match="unpacked workbook"):
        simdiv.read_sheet("a.xlsx")


@pytest.mark.parametrize(
    "text",
    [
        "Süd,2\nNA,1\nNone,1\n",
        "region,2021\nSüd,2\nNA,1\nNone,1\n",
        "Census,2021\nr,p\nSüd,2\nNA,1\nNone,1\n",
        "Süd;400.000\nNA;200.000\nNone;200.000\n",
        "weight,type\n2,Süd\n1,NA\n1,None\n",
        "type,weight,remark\nSüd,2,checked\nNA,1,\nNone,1,\n",
        "Census\n\ntype;share\nSüd;0,5\nNA;0,25\nNone;0,25\n",
        "type\tweight\nSüd\t50,0%\nNA\t25%\nNone\t1/4\n",
    ],
)
def test_a_target_file_is_read_like_any_sheet(text):
    assert select(TABLE, target=write("t.csv", text)).types["entitlement"].tolist() == [1, 0.5, 0.5]


@pytest.mark.parametrize("weight", ["", "n/a"])
def test_a_targets_first_row_without_a_weight_is_not_taken_for_a_header(weight):
    with pytest.raises(simdiv.InputError, match=r"row 1: .* is not a weight"):
        select(TABLE, target=write("t.csv", f"East,{weight}\nSüd,2\nNA,1\nNone,1\n"))


@pytest.mark.parametrize("first", ["101,East,90", "Ida,Isles,90.5", "Ida,East,1990"])
def test_a_first_row_of_data_is_not_lost_as_a_header(first, cli):
    write("a.csv", f"{first}\n{first[:3]},East,80\n{first[:3]},West,85\n")
    with pytest.raises(simdiv.InputError, match=r"row 1 .* looks like data.*header_row = 0"):
        simdiv.read_sheet("a.csv")
    assert len(simdiv.read_sheet("a.csv", header_row=0)) == 3
    command = "select a.csv --header-row 0 --seats 3 --target pool --by"
    assert "filled 3 of 3" in cli(command, "column 2", "--score", "column 3").out


@pytest.mark.parametrize(
    ("head", "names"),
    [
        ("Residents,,\nArea,Estimate,\n,2020,2021", ["Area", "2020", "2021"]),
        ("Area,2020,2021", ["Area", "2020", "2021"]),
        ("Area,1,2", ["Area", "1", "2"]),
    ],
)
def test_years_and_question_numbers_can_head_columns(head, names):
    table = simdiv.read_sheet(write("a.csv", f"{head}\nEast,590,600\nWest,310,300\n"))
    assert (list(table), table.iloc[:, 1].tolist()) == (names, [590, 310])


@pytest.mark.parametrize(
    ("kind", "cells", "values"),
    [
        ("score", ["8 / 10", "10/10", "7.5 out of 10"], [8, 10, 7.5]),
        ("score", ["\uff18\uff0e\uff15", "\u0661\u0660", "3"], [8.5, 10, 3]),
        ("rank", ["1st", "2=", "=2", "T4", "#5"], [1, 2, 2, 4, 5]),
    ],
)
def test_numbers_are_read_as_people_write_them(kind, cells, values):
    write("a.csv", "region,n\n" + "".join(f"a,{cell}\n" for cell in cells))
    for sheet in "a.csv", simdiv.read_sheet("a.csv"):
        table = select(sheet, **{"score": None, kind: "n"}).applicants
        best_first = sorted(values, reverse=kind == "score")
        assert [values[row] for row in table["priority"].argsort()] == best_first
    assert select("a.csv", **{"score": None, kind: "n"}).applicants["n"].tolist() == values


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
        select(write("a.xls", text))


@pytest.mark.parametrize("quote", ["", '"'])
def test_a_very_long_cell_is_read(quote):
    text = f"region,score,essay\na,1,{quote}{'x' * 200_000}{quote}\nb,2\n"
    assert len(simdiv.read_sheet(write("a.csv", text))["essay"][0]) == 200_000


@pytest.mark.parametrize("path", ["../t.csv", ".t.csv", "[new] t.csv"])
def test_a_path_keeps_its_first_characters_in_a_message(path, monkeypatch):
    Path("below").mkdir()
    monkeypatch.chdir("below")
    with pytest.raises(simdiv.InputError) as caught:
        select(TABLE, target=write(path, "Süd,1\nNA,x\nNone,1\n"))
    assert str(caught.value).replace('"', "").startswith(f"target: {path}: row 2")
