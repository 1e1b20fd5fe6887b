"""What a workbook shows and its plain values do not say."""

import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pytest
from odf import opendocument, table, text
from sample_sheets import TABLE, select_by_region

import simdiv
from simdiv.common import limits

HEADER = ["area", "name", "mark"]


def workbook(rows, merged=(), formats=(), **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    for span in merged:
        book.active.merge_cells(span)
    for place, pattern in dict(formats).items():
        book.active[place].number_format = pattern
    book.save("a.xlsx")
    return "a.xlsx"


def ods(*rows):
    """A cell is text, a number, or a table of its attributes."""
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="one")
    for cells in rows:
        sheet.addElement(row := table.TableRow(**cells if isinstance(cells, dict) else {}))
        for cell in cells if isinstance(cells, list) else [None]:
            if not isinstance(cell, dict | None):
                kind = "string" if isinstance(cell, str) else "float"
                cell = {"valuetype": kind, "stringvalue" if kind == "string" else "value": cell}
            row.addElement(element := table.TableCell(**cell) if cell else table.CoveredTableCell())
            if cell and "valuetype" in cell:
                element.addElement(text.P(text="x"))
    book.spreadsheet.addElement(sheet)
    book.save("a.ods")
    return "a.ods"


def winners(sheet, score="mark", **more):
    chosen = simdiv.select(sheet, seats=2, by="area", score=score, target="uniform", **more)
    return chosen.applicants.query("selected")["name"].tolist()


@pytest.mark.parametrize("areas", [("East", "West"), (1, 2)])
def test_a_merged_type_counts_for_all_its_rows(areas):
    rows = [[areas[0], "Ida", 6], [None, "Jo", 9], [areas[1], "Kai", 5], [None, "Lu", 8]]
    with pytest.warns(simdiv.SimdivWarning, match="merged cell"):
        assert winners(workbook([HEADER, *rows], ["A2:A3", "A4:A5"])) == ["Jo", "Lu"]
    assert winners(simdiv.read_sheet("a.xlsx")) == ["Jo", "Lu"]


def test_ods_has_merged_cells_percentages_and_far_cells_too():
    east = {"valuetype": "string", "stringvalue": "East", "numberrowsspanned": 2}
    percent = {"valuetype": "percentage", "value": 0.95}
    rows = HEADER, [east, "Ida", 0.5], [None, "Jo", percent]
    assert winners(ods(*rows, ["West", "Kai", 0.1])) == ["Jo", "Kai"]
    with pytest.raises(simdiv.InputError, match='mixes percentages such as "95%"'):
        winners(ods(*rows, ["West", "Kai", 62]))
    far = {"numberrowsrepeated": 90_000}, [{"numbercolumnsrepeated": 16_000}, "x"]
    with pytest.raises(simdiv.InputError, match="far from the rest, as far as row 90004"):
        winners(ods(*rows, *far))


@pytest.mark.parametrize("detail", ["MA", 7])
def test_a_person_over_two_rows_is_not_two_people(detail):
    rows = [[*HEADER, "more"], ["East", "Ida", 9, "BA"], [None] * 3 + [detail], ["East", "Jo", 5]]
    with pytest.raises(simdiv.InputError, match='row 3, column "mark": it is empty'):
        winners(workbook(rows, ["A2:A3", "B2:B3", "C2:C3"]))
    assert winners("a.xlsx", missing="drop") == ["Ida", "Jo"]


@pytest.mark.parametrize("score", ["total", "oral"])
def test_a_header_of_two_rows_is_read_from_a_workbook_and_from_its_csv(score):
    rows = [["name", "area", "marks"], [None, None, "oral", "total"]]
    rows += [["Ida", "East", 5, 9], ["Jo", "East", 4, 8], ["Kai", "West", 3, 7]]
    pd.DataFrame(rows).to_csv("a.csv", header=False, index=False)
    for sheet in workbook(rows, ["A1:A2", "B1:B2", "C1:D1"]), "a.csv":
        assert winners(sheet, score) == winners(simdiv.read_sheet(sheet), score) == ["Ida", "Kai"]


@pytest.mark.parametrize("pattern", ["0%", "0.0 %"])
def test_a_percentage_beside_a_plain_number_is_refused_as_in_a_csv(pattern):
    rows = [HEADER, ["East", "Ida", 0.95], ["East", "Jo", 62], ["West", "Kai", 1]]
    formats = {"C2": pattern, "C4": pattern}
    for sheet in workbook(rows, formats=formats), simdiv.read_sheet("a.xlsx"):
        with pytest.raises(simdiv.InputError, match='"95%" with plain numbers such as 62'):
            winners(sheet)
    assert simdiv.read_sheet(workbook(rows, formats=formats, C3=0.5))["mark"].tolist() == [
        0.95,
        0.5,
        1,
    ]
    assert winners(workbook(rows, formats={"C2": '0"%"'})) == ["Jo", "Kai"]


def test_percentages_typed_as_text_are_numbers():
    sheet = workbook([["mark", "code"], ["48.5%", "7"], ["30%", "8"]])
    assert simdiv.read_sheet(sheet).to_dict("list") == {"mark": [0.485, 0.3], "code": ["7", "8"]}


def test_a_failed_formula_is_named_and_is_no_type():
    rows = [[*HEADER, "more"], ["East", "Ida", "#DIV/0!", 1], ["#N/A", "Jo", 5, "#REF!"]]
    pd.DataFrame(rows).to_csv("a.csv", header=False, index=False)
    for sheet in workbook(rows), "a.csv":
        with pytest.raises(simdiv.InputError, match=r"(?s)row 3.*error #N/A.*row 2.*error #DIV/0!"):
            winners(sheet)
    assert simdiv.read_sheet("a.xlsx")["more"].tolist() == [1, pd.NA]


def test_a_stray_cell_far_away_costs_nothing_and_rows_keep_their_numbers():
    rows = [HEADER, ["East", "Ida", 1], ["West", "Jo", 2]]
    workbook(rows, XFD900="x")
    tracemalloc.start()
    with pytest.warns(simdiv.SimdivWarning, match='skipped row 900, with nothing but "x"'):
        assert winners("a.xlsx") == ["Ida", "Jo"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30e6  # the rectangle has 15 million cells
    with pytest.raises(simdiv.InputError, match='row 1000000, column "mark": it is empty'):
        winners(workbook(rows, XFD1048576="x", A1000000="East"))


@pytest.mark.parametrize(("value", "pattern"), [(1e10, "[h]:mm"), (-1e20, "yyyy-mm-dd")])
def test_a_date_or_a_duration_out_of_range_is_its_number(value, pattern):
    assert (
        simdiv.read_sheet(workbook([["when"], [value]], formats={"A2": pattern}))["when"][0]
        == value
    )


def test_a_workbook_of_several_sheets_needs_a_choice_unless_one_fits():
    with pd.ExcelWriter("a.xlsx") as book:
        pd.DataFrame({"notes": ["x"]}).to_excel(book, sheet_name="About", index=False)
        TABLE.to_excel(book, sheet_name="People", index=False)
    with pytest.raises(simdiv.InputError, match=r"several sheets.*`sheet`"):
        simdiv.read_sheet("a.xlsx")
    for sheet in "people", 2:
        pd.testing.assert_frame_equal(simdiv.read_sheet("a.xlsx", sheet=sheet), TABLE)
    assert len(select_by_region("a.xlsx").applicants) == 4


def test_a_workbook_that_is_broken_or_too_large_is_refused(monkeypatch):
    with zipfile.ZipFile("a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/nothing.xml", " " * 5000)
    with pytest.raises(simdiv.InputError, match="cannot be read as a workbook"):
        simdiv.read_sheet("a.xlsx")
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", limits.WORKBOOK_BYTES._replace(most=4000))
    with pytest.raises(simdiv.InputError, match="unpacked workbook"):
        simdiv.read_sheet("a.xlsx")
