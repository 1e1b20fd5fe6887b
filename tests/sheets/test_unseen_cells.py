"""What a workbook hides, has not calculated or has lost, and which of its sheets is meant."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from advice import tiny
from odf import opendocument, table, text
from sample_sheets import notes_of
from samples import write

import simdiv

ROWS = [["name", "illness", "side", "mark"], ["Ida", "gout", "a", 9], ["Jo", "none", "a", 8]]
ROWS.append(["Kai", "none", "a", 7])
BEST = {"seats": 1, "score": "mark", "policy": "merit"}


def xlsx(rows=ROWS, hidden_rows=(), hidden_columns=(), name="a.xlsx"):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for number in hidden_rows:
        book.active.row_dimensions[number].hidden = True
    for number in hidden_columns:
        book.active.column_dimensions["ABCDE"[number - 1]].hidden = True
    book.save(name)
    return name


def ods(rows=ROWS, hidden_rows=(), hidden_columns=()):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="one")
    for number in range(1, len(rows[0]) + 1):
        visibility = "collapse" if number in hidden_columns else "visible"
        sheet.addElement(table.TableColumn(visibility=visibility))
    for number, cells in enumerate(rows, 1):
        row = table.TableRow(visibility="filter" if number in hidden_rows else "visible")
        sheet.addElement(row)
        for value in map(str, cells):
            if value.startswith("="):
                row.addElement(table.TableCell(formula=f"of:{value}"))
            else:
                row.addElement(cell := table.TableCell(valuetype="string"))
                cell.addElement(text.P(text=value))
    book.spreadsheet.addElement(sheet)
    book.save("a.ods")
    return "a.ods"


def winner(path, **options):
    applicants = simdiv.select(path, **BEST | options).applicants
    return applicants["name"][applicants["selected"]].item()


@pytest.mark.parametrize("save", [xlsx, ods])
def test_hidden_rows_are_in_doubt_until_they_are_skipped_or_allowed(save, cli):
    path = save(hidden_rows=[2, 9])
    with pytest.raises(simdiv.InputError, match=r"row 2: hidden .* --skip-rows hidden"):
        winner(path)
    assert winner(path, skip_rows="hidden") == winner(path, skip_rows=[2]) == "Jo"
    assert winner(path, allow="hidden-rows") == "Ida"
    command = f"select {path} --seats 1 --score mark --policy merit --skip-rows hidden,3"
    assert cli(f"{command} --out r.html").status == cli("verify r.html").status == 0
    assert "Kai,none,a,7,1,True" in cli(f"{command} --format csv").out


def test_so_they_are_in_read_sheet_in_an_experiment_and_in_a_further_sheet():
    path = xlsx(hidden_rows=[2])
    with pytest.raises(
        simdiv.InputError, match=r'skip_rows = \["hidden"\].* allow = \["hidden-rows"\]'
    ):
        simdiv.read_sheet(path)
    assert simdiv.read_sheet(path, skip_rows="hidden")["name"].tolist() == ["Jo", "Kai"]
    assert len(simdiv.read_sheet(path, allow=["hidden-rows"])) == 3

    population = {"name": "sheet", "path": path, "by": "side", "score": "mark", "replace": False}
    settings = tiny(seats=1, target="pool")
    with pytest.raises(simdiv.InputError, match=r'skip_rows = \["hidden"\]'):
        simdiv.run(settings | {"population": population})
    results = simdiv.run(settings | {"population": population | {"skip_rows": "hidden"}})
    assert set(results.runs["mean_score"]) == {8}

    schools = xlsx([["institution", "seats"], ["Oak", 1], ["Elm", 1]], [3], name="s.xlsx")
    with pytest.raises(simdiv.InputError, match="Delete such rows, or show them"):
        simdiv.match(write("a.csv", "id,institution\nIda,Elm"), schools, id="id")


@pytest.mark.parametrize("save", [xlsx, ods])
def test_a_hidden_column_is_passed_on_only_if_the_decision_uses_it(save, cli):
    rows = [[row[1], row[0], *row[2:]] for row in ROWS]
    selection = simdiv.select(save(rows, hidden_columns=[1, 4]), **BEST)
    assert list(selection.applicants)[:4] == ["name", "side", "mark", "priority"]
    for name in "r.html", "r.xlsx":
        selection.write(name)
        assert cli("verify", name).status == 0
    page = Path("r.html").read_text(encoding="utf-8")
    assert "<td>Ida<td>9" in page and "gout" not in page and "illness" not in page


def test_that_holds_for_what_read_sheet_gave_too():
    sheet = simdiv.read_sheet(xlsx(hidden_columns=[2]))
    assert "illness" in sheet and "illness" not in simdiv.select(sheet, **BEST).applicants


def test_a_hidden_column_of_choices_is_in_use():
    path = xlsx([["name", "wish 1", "wish 2"], ["Ida", "Oak", "Elm"]], hidden_columns=[3])
    notes = notes_of(simdiv.match, path, {"Oak": 1, "Elm": 1}, id="name", choices="wish *")
    assert notes and "hidden" not in str(notes)


def test_nobody_who_is_seated_is_skipped_for_being_hidden():
    rows = [["name", "mark", "status"], ["Ida", 9, "seated"], ["Jo", 8, ""], ["Kai", 7, ""]]
    with pytest.raises(simdiv.InputError, match=r"row 2: someone is seated .* Show that row"):
        winner(xlsx(rows, hidden_rows=[2]), status="status", skip_rows="hidden")


@pytest.mark.parametrize("rows", ["Hidden", ["2"], [99]])
def test_read_sheet_refuses_rows_that_it_cannot_skip(rows):
    with pytest.raises(simdiv.InputError, match="skip_rows: "):
        simdiv.read_sheet(xlsx(), skip_rows=rows)


def test_in_a_market_that_holds_for_both_sheets_of_applicants():
    lists = [["name", "secret", "wish"], *([row[0], "x", "Oak"] for row in ROWS[1:])]
    matching = simdiv.match(
        xlsx(lists, hidden_columns=[2], name="lists.xlsx"),
        {"Oak": 1},
        id="name",
        choices="wish",
        score="mark",
        people=xlsx(hidden_columns=[2, 4]),
    )
    assert list(matching.applicants) == ["name", "institution", "choice", "side", "mark"]
    assert list(matching.applications)[:4] == ["name", "side", "mark", "institution"]


@pytest.mark.parametrize("save", [xlsx, ods])
def test_a_formula_without_a_result_is_refused(save):
    with pytest.raises(simdiv.InputError, match=r"C2: .* never calculated\. Open the workbook"):
        winner(save([ROWS[0], ["Ida", "none", '="b"', 9], ROWS[2]]))


def test_results_of_0_are_refused_only_if_they_stand_in_for_all_the_real_ones():
    def with_results(*results):
        with xlsxwriter.Workbook("a.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["name", "mark"])
            sheet.write_column(1, 0, ["Ida", "Jo"])
            for row, (formula, result) in enumerate(zip(["=1-1", "=2+3"], results, strict=True), 1):
                sheet.write_formula(row, 1, formula, None, result)
        return "a.xlsx"

    with pytest.raises(simdiv.InputError, match=r"B2, B3: .* never calculated"):
        winner(with_results(0, 0))
    assert winner(with_results(0, 5)) == "Jo"


def test_an_id_that_has_lost_digits_is_refused():
    def with_ids(*ids):
        return [["id", "name", "mark"], [ids[0], "Ida", 9], [ids[1], "Jo", 8]]

    lost = [
        xlsx(with_ids(1.23456789012345e17, 5), name="a.xlsx"),
        xlsx(with_ids(4111111111111110, 4111111111111120), name="b.xlsx"),
        write("c.csv", "id,name,mark\n1.23457E+15,Ida,9\n2.23457E+15,Jo,8\n"),
        pd.DataFrame({"id": [1.23456789012345e17, 5], "name": ["Ida", "Jo"], "mark": [9, 8]}),
    ]
    for sheet in lost:
        with pytest.raises(simdiv.InputError, match="has lost digits"):
            winner(sheet, id="id")
        assert winner(sheet) == "Ida"
    for ids in ("4111111111111110", "12e3"), (4111111111111110, 4111111111111111), (10**14, 7):
        assert winner(xlsx(with_ids(*ids)), id="id") == "Ida"


def test_a_workbooks_percentages_are_known_as_such():
    book = openpyxl.Workbook()
    for row in ["name", "side", "mark"], ["Ida", "a", 0.9], ["Jo", "b", 0.2]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 3).number_format = "0%"
    book.save("a.xlsx")
    with pytest.raises(simdiv.InputError, match="write 5%"):
        winner("a.xlsx", by="side", policy={"name": "bonus", "points": {"b": 5}})


@pytest.mark.parametrize("one", [1, "1"])
def test_a_number_that_could_mean_two_sheets_is_refused_with_a_way_to_each(one):
    with pd.ExcelWriter("a.xlsx") as book:
        for title, name in ("Both", "Ida"), ("1", "Jo"), ("3", "Kai"), ("2026", "Lu"):
            pd.DataFrame({"name": [name], "mark": 1}).to_excel(book, sheet_name=title, index=False)
    with pytest.raises(simdiv.InputError, match="--sheet name:1 or --sheet number:1"):
        winner("a.xlsx", sheet=one)
    sheets = ["name:1", "number:1", 2, 3, 2026]
    assert [winner("a.xlsx", sheet=each) for each in sheets] == ["Jo", "Ida", "Jo", "Kai", "Lu"]


def test_a_password_is_named_as_the_cause():
    with pytest.raises(simdiv.InputError, match="it has a password"):
        simdiv.read_sheet(Path(__file__).with_name("password.xlsx"))
