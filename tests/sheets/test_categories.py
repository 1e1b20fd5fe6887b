import unicodedata

import pandas as pd
import pytest
from sample_sheets import CLEAN, select_by_region
from samples import write

import simdiv


def test_spaces_case_and_accents_are_merged_with_a_note():
    text = CLEAN.replace("region", " Region ").replace(
        "Bo,Süd", unicodedata.normalize("NFD", "Bo, SÜD ")
    )
    with pytest.warns(simdiv.SimdivWarning, match="merged"):
        chosen = select_by_region(write("a.csv", text), target={"süd": 1, "NA": 1, "None": 1})
    assert chosen.types[["type", "available"]].to_numpy().tolist() == [
        ["süd", 2],
        ["NA", 1],
        ["None", 1],
    ]


def test_full_width_letters_are_merged_and_a_stray_full_stop_is_pointed_out():
    sheet = write("a.csv", "region,score\nab,1\n\uff41\uff42,2\nab.,3\n")
    with pytest.warns(simdiv.SimdivWarning, match="only punctuation"):
        assert select_by_region(sheet, target="pool").types["available"].tolist() == [2, 1]


def test_case_is_kept_where_the_target_tells_it_apart():
    sheet = write("a.csv", "region,score\na,1\nA,2\nA,3\n")
    assert select_by_region(sheet, target={"a": 1, "A": 1}).types["available"].tolist() == [1, 2]


def test_numbers_as_labels_match_and_sort_as_numbers():
    pd.DataFrame({"region": [10, 9, 1], "score": [1, "2", 3.5]}).to_excel("a.xlsx", index=False)
    assert select_by_region("a.xlsx").types["type"].tolist() == ["1", "9", "10"]
    assert select_by_region("a.xlsx", target={1: 1, "9": 0, 10.0: 1}).types[
        "selected"
    ].tolist() == [1, 0, 1]
    assert (
        select_by_region(write("a.csv", "region,score\n1.0,1\n1,2\n"), target={1: 1})
        .types["available"]
        .item()
        == 2
    )
    sheet = write("a.csv", "region,code,score\n1.1,1.1,1\n1.10,1.10,2\n")
    assert (
        select_by_region(sheet).types["type"].tolist()
        == simdiv.read_sheet(sheet)["code"].tolist()
        == ["1.1", "1.10"]
    )
