from pathlib import Path

import pandas as pd
import pytest
from sample_sheets import TABLE, select_by_region
from samples import experiment, write

import simdiv

POOL = pd.DataFrame({"area": ["East", "West", "Isles"] * 10, "mark": range(30)})
ROWS = "East,700\nWest,200\nIsles,100\n"


def seats(target, pool=POOL, by="area"):
    types = simdiv.select(pool, seats=10, by=by, score="mark", target=target).types
    return dict(zip(types["type"], types["selected"], strict=True))


LAYOUTS = {
    "pivot table": f"Row Labels,Sum of n\n{ROWS}Grand Total,1000\n",
    "total first": f"Label,Estimate\nTotal:,1000\n{ROWS}",
    "all": f"area,n\nAll usual residents,1000\n{ROWS}",
    "german": f"Gebiet,Anzahl\n{ROWS}Insgesamt,1000\n".replace(",", ";"),
    "an unknown word": f"{ROWS}Guztira,1000\n",
    "no word": f"{ROWS},1000\n",
    "subtotal": "East,700\nWest,200\nMainland total,900\nIsles,100\nTotal,1000\n",
    "rounded total": f"{ROWS}Total,1001\n",
    "shares": "East,70%\nWest,20%\nIsles,10%\nTotal,100%\n",
    "year": f"Place,2021\n{ROWS}",
    "date": f"Residents,\n,Reference day\n,31.12.2021\n{ROWS}",
    "footer": f"area,n\n{ROWS}\nRounded to hundreds\nSource: made up,\n",
    "close footer": f"area,n\n{ROWS}Source: made up\n",
    "codes": "code,name,n\nE1,East,700\nW2,West,200\nI3,Isles,100\n",
    "numeric codes": "1,East,700\n2,West,200\n3,Isles,100\n",
    "codes between": "name,code,n\nEast,E1,700\nWest,W2,200\nIsles,I3,100\n",
    "counts and shares": "area,n,share\nEast,700,70%\nWest,200,20%\nIsles,100,10%\n",
    "years beside": "area,n,year\nEast,7 000,2021\nWest,2 000,2021\nIsles,1 000,2021\n",
    "weights first, codes last": "700,East,1\n200,West,2\n100,Isles,3\n",
    "a named column of codes": "area,code,n\nEast,17,700\nWest,4,200\nIsles,9,100\n",
    "a header with digits": f"Place,Age 18+\n{ROWS}",
    "a dated footer": f"{ROWS}\nSource: made up,2021\n",
    "a rounded total with a name": f"Ruritania,1001\n{ROWS}",
    "wide": "East,West,Isles\n700,200,100\n",
    "wide with a corner and a total": "Area,East,West,Isles,Total\nPeople,700,200,100,1000\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_census_layout_gives_its_weights(layout, cli):
    expected = {"East": 7, "West": 2, "Isles": 1}
    assert seats(write("t.csv", LAYOUTS[layout])) == expected
    people = {"name": "sheet", "path": POOL, "by": "area", "score": "mark"}
    types = simdiv.run(
        experiment(population=people, target="t.csv", seats=10, replications=1)
    ).types
    assert dict(zip(types["type"], types["entitlement"], strict=True)) == expected
    printed = cli("frontier --available East=9,West=9,Isles=9 --seats 10 --target t.csv").out
    assert printed.endswith("  7, 2, 1\n")


def test_a_total_earns_a_note():
    with pytest.warns(simdiv.SimdivWarning, match=r'row 5 \("Grand Total"\): set aside'):
        seats(write("t.csv", LAYOUTS["pivot table"]))


def test_real_types_stay_types_whatever_their_weights_and_names():
    assert seats(write("t.csv", "East,50\nWest,30\nIsles,20\n")) == {
        "East": 5,
        "West": 3,
        "Isles": 2,
    }
    assert list(seats(write("t.csv", "Far,50\nEast,30\nWest,10\nIsles,10\n"))) == [
        "Far",
        *POOL["area"][:3],
    ]
    assert seats(write("t.csv", "East,2021\nWest,2021\nIsles,0\n"))["East"] == 5
    assert "All other" in seats(write("t.csv", f"{ROWS}All other,100\n"))
    firms = POOL.assign(name=range(30)).replace({"area": {"East": "Total"}})
    assert seats(write("t.csv", "Total,500\nWest,300\nIsles,200\n"), firms)["Total"] == 5


def test_labels_in_several_columns_go_by_their_headers_and_may_have_subtotals():
    pool = POOL.assign(sex=["f", "m"] * 15).query("area != 'Isles'")
    text = "sex,area,n\nf,East,4\nf,West,3\nf,Total,7\nm,East,2\nm,West,1\nm,Total,3\n"
    expected = {"East/f": 4, "West/f": 3, "East/m": 2, "West/m": 1}
    assert seats(write("t.csv", text), pool, ["area", "sex"]) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"area,n\nFar,~500\n{ROWS}", 'row 2: "~500" is not a weight'),
        (f"Far,c. 500\n{ROWS}", 'row 1: "c. 500" is not a weight'),
        (f"area,n\nFar,unknown\n{ROWS}", 'row 2: "unknown" is not a weight'),
        ("Place,People\nEast,many\nWest,200\nIsles,100\n", 'row 2: "many" is not a weight'),
        ("area,n,rank\nEast,700 (p),1\nWest,200 (p),2\nIsles,100 (p),3\n", "is not a weight"),
        ("East,1.200\nWest,600\nIsles,200\n", "ambiguous"),
        (f"{ROWS}Far,\n", "row 4: .* is not a weight"),
        (f"{ROWS}Total,1500\n", "row 4: .*1500 is not the sum"),
        ("area,2011,2021\nEast,5,7\nWest,4,2\nIsles,1,1\n", '"2011", "2021" both hold weights'),
    ],
)
def test_a_doubtful_target_is_refused_with_its_row(text, message):
    with pytest.raises(simdiv.InputError, match=message):
        seats(write("t.csv", text))


def test_a_target_in_another_code_page_is_read_with_the_sheets_encoding(cli, tmp_path):
    (tmp_path / "t.csv").write_bytes(f"Регион,Люди\n{ROWS}".encode("cp1251"))
    POOL.to_csv("pool.csv", index=False)
    command = "select pool.csv --seats 10 --by area --score mark --target t.csv"
    assert "If that is wrong, save it as CSV in UTF-8" in cli(command).err
    named = cli(command, "--encoding", "cp1251")
    assert (named.status, "not UTF-8" in named.err) == (0, False)


@pytest.mark.parametrize(
    "text",
    [
        f"area,max places\n{ROWS}",
        f"area,At least\n{ROWS}",
        "area,min,max\nEast,1,7\nWest,1,2\nIsles,0,1\n",
        "area,East,West,Isles\ncap,7,2,1\n",
    ],
)
def test_bounds_are_not_taken_for_weights(text):
    with pytest.raises(simdiv.InputError, match=r't\.csv: the numbers under ".*" are bounds'):
        seats(write("t.csv", text))


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("max,area,n\n3,East,700\n5,West,200\n4,Isles,100\n", "max"),
        ("area,n,cap\nEast,700,1\nWest,200,2\nIsles,100,3\n", "cap"),
    ],
)
def test_a_column_that_holds_bounds_is_refused_beside_weights_too(text, column):
    with pytest.raises(simdiv.InputError, match=f'the column "{column}" sets no bounds'):
        seats(write("t.csv", text))
    assert seats(write("t.csv", text.replace(column, "code"))) == {"East": 7, "West": 2, "Isles": 1}


def test_if_it_is_the_only_one_the_note_says_that_it_is_used():
    with pytest.warns(simdiv.SimdivWarning, match='"limit" is read as weights and sets no bounds'):
        assert seats(write("t.csv", f"area,limit\n{ROWS}")) == {"East": 7, "West": 2, "Isles": 1}


def test_a_target_in_parquet():
    pd.DataFrame({"name": ["East", "West", "Isles"], "n": [0.7, 0.2, 0.1]}).to_parquet("t.parquet")
    assert seats("t.parquet") == {"East": 7, "West": 2, "Isles": 1}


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
    assert select_by_region(TABLE, target=write("t.csv", text)).types["entitlement"].tolist() == [
        1,
        0.5,
        0.5,
    ]


@pytest.mark.parametrize("weight", ["", "n/a"])
def test_a_targets_first_row_without_a_weight_is_not_taken_for_a_header(weight):
    with pytest.raises(simdiv.InputError, match=r"row 1: .* is not a weight"):
        select_by_region(TABLE, target=write("t.csv", f"East,{weight}\nSüd,2\nNA,1\nNone,1\n"))


@pytest.mark.parametrize("path", ["../t.csv", ".t.csv", "[new] t.csv"])
def test_a_path_keeps_its_first_characters_in_a_message(path, monkeypatch):
    Path("below").mkdir()
    monkeypatch.chdir("below")
    with pytest.raises(simdiv.InputError) as caught:
        select_by_region(TABLE, target=write(path, "Süd,1\nNA,x\nNone,1\n"))
    assert str(caught.value).replace('"', "").startswith(f"target: {path}: row 2")
