import codecs
import re
import shutil
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import scipy
from random_decisions import LOTTERIES, POLICIES, cases, decided, random_market, random_selection
from samples import write
from searches import searches

import simdiv
from simdiv.decisions import provenance

RECORDS = Path(__file__).with_name("records")
"""Each folder was written by the release that it is named for, and is never written again."""
STORED = sorted(path.relative_to(RECORDS).as_posix() for path in RECORDS.glob("*/*"))
IN_FULL = "Every table and every sentence is the same"
THIS_EDITION = f"edition-{provenance.THIS_EDITION}"


@pytest.fixture
def stored():
    shutil.copytree(RECORDS, ".", dirs_exist_ok=True)


def edit_page(path, pattern, replacement, count=1):
    page, found = re.subn(pattern, replacement, Path(path).read_text("utf-8"), count=count)
    assert found
    write(path, page)


def edit_workbook(path, sheet, change):
    book = openpyxl.load_workbook(path)
    headings, *rows = book[sheet].rows
    for row in rows:
        change({heading.value: cell for heading, cell in zip(headings, row, strict=True)})
    book.save(path)


def refusal(cli, record, *flags):
    status, out, _ = cli("verify", record, *flags)
    assert status == 1 and out.startswith(f"{record} is not verified:")
    return out


@pytest.mark.parametrize("record", STORED)
@pytest.mark.usefixtures("stored")
def test_a_record_of_any_release_is_verified_until_its_sheet_is_edited(cli, record):
    status, out, _ = cli("verify", record)
    assert status == (0 if record.startswith(THIS_EDITION) else 3)
    assert (IN_FULL in out) == ("in part" not in out) == (status == 0)
    assert ("simdiv 0.3.0 checks them" in out) == record.startswith("edition-1/")
    edit_page("people.csv", "p23,", "p99,")
    assert "../people.csv has changed" in refusal(cli, record)
    Path("people.csv").unlink()
    assert "../people.csv is missing" in refusal(cli, record)


OLD_DEFAULTS = Path(__file__).with_name("old_defaults")
"""Version 0.3.0 wrote these records. Each rests on a default, or a reading, that it alone has."""
OLD_WORKBOOKS = ["drawn-afresh", "hidden-column", "maximum-exceeded", "no-seed-for-a-tie"]


@pytest.mark.parametrize(
    "record",
    [
        *sorted(page.name for page in OLD_DEFAULTS.glob("*.html")),
        *(f"{name}.xlsx" for name in OLD_WORKBOOKS),
    ],
)
def test_an_older_record_is_decided_again_under_the_defaults_of_its_time(cli, record):
    if record == "tied-groups.html" and not scipy.__version__.startswith("1.17."):
        pytest.skip("which of two equal groups was drawn depends on the solver in that SciPy")
    status, out, _ = cli("verify", OLD_DEFAULTS / record)
    assert status == 3 and "gives everyone the same outcome" in out


def test_so_is_one_that_was_drawn_on_a_python_which_knew_its_emoji(cli):
    """0.3.0 wrote it on Python 3.14, and with the same settings gave others the seats on 3.11."""
    records = [OLD_DEFAULTS / f"new-emoji-seed{end}.html" for end in ("", "-3.14")]
    winners = [re.findall(r"<td>(\w+)<td>50%<td>Yes", each.read_text("utf-8")) for each in records]
    assert len(winners[0]) == 3 and set(winners[0]) != set(winners[1])
    assert cli("verify", records[1]).status == 3


@pytest.mark.parametrize("folder", ["version-0.2.0", "edition-1", THIS_EDITION])
@pytest.mark.usefixtures("stored")
def test_a_record_that_lacks_any_row_which_its_version_wrote_has_been_edited(cli, folder):
    record = Path(folder, "matching.html")
    page = record.read_text(encoding="utf-8")
    rows = re.findall('<tr><th scope="row">.*', page)
    assert len(rows) >= 6
    for row in rows:
        write(record, page.replace(row, ""))
        refusal(cli, record)


@pytest.mark.parametrize("folder", ["edition-1", THIS_EDITION])
@pytest.mark.usefixtures("stored")
def test_a_record_does_not_pass_for_an_older_one_once_two_rows_are_deleted(cli, folder):
    record = f"{folder}/selection.html"
    edit_page(record, "7 of 7 seats", "8 of 7 seats")
    edit_page(record, "<tr>.*>(fingerprint|edition of the record)<.*", "", count=2)
    assert "edition is missing" in refusal(cli, record)


@pytest.mark.parametrize(
    "row", ["<tr>.*>SHA-256 of d.toml<.*", "<tr>.*>file of settings<.*", "ties = .*"]
)
def test_so_has_one_that_lacks_a_setting_or_the_digest_of_their_file(cli, row):
    write("a.csv", "id,score\nIda,9\nJo,8")
    write("d.toml", 'applicants = "a.csv"\nseats = 1\nscore = "score"\npolicy = "merit"')
    assert cli("select d.toml --out r.html").status == cli("verify r.html").status == 0
    edit_page("r.html", row, "")
    assert "has lost its row" in refusal(cli, "r.html")


@pytest.mark.usefixtures("stored")
def test_a_byte_order_mark_is_no_edit(cli):
    record = Path(THIS_EDITION, "selection.html")
    record.write_bytes(codecs.BOM_UTF8 + record.read_bytes())
    assert cli("verify", record).status == 0


def test_this_edition_has_stored_records():
    assert any(record.startswith(f"{THIS_EDITION}/") for record in STORED)


@pytest.mark.parametrize("record", [each for each in STORED if "lottery" not in each])
@pytest.mark.usefixtures("stored")
def test_an_edited_outcome_is_named(cli, record):
    def give_p0_a_seat(row):
        if row["id"].value == "p0" and "selection" in record:
            row["selected"].value = not row["selected"].value
        elif row["id"].value == "p0":
            row["institution"].value = "Yew"

    if record.endswith(".xlsx"):
        edit_workbook(record, "applicants", give_p0_a_seat)
    elif "selection" in record:
        edit_page(
            record,
            r"(<td>p0<td>\w+<td>\d<td>)(Yes|No)",
            lambda m: m[1] + "Yes No".replace(m[2], "").strip(),
        )
    else:
        edit_page(record, r"(<td>p0<td>\w+<td>1<td>)\w+(<td>\d<td>)[^<\n]+", r"\1Yew\2Matched")
    out = refusal(cli, record)
    assert "its outcomes were edited" in out
    assert re.findall(r'"(p\d+)"', out) == ["p0"]


@pytest.mark.parametrize("folder", ["version-0.2.0", THIS_EDITION])
@pytest.mark.usefixtures("stored")
def test_another_seed_is_named_wherever_it_is_edited(cli, folder):
    record = f"{folder}/selection.html"
    edit_page(record, "seed = 7", "seed = 8")
    assert 'the record\'s seed is "7", but its settings have "8"' in refusal(cli, record)
    edit_page(record, "(seed</th><td>)7", r"\g<1>8")
    edit_page(record, "seed 7", "seed 8", count=0)
    assert "was not made with its seed of 8" in refusal(cli, record)


@pytest.mark.parametrize(
    ("pattern", "replacement", "cause"),
    [
        ("seats = 7", "seats = 6", "the record's fingerprint is"),
        ("<tr>.*>fingerprint<.*", "", "the record's fingerprint is missing"),
        ("(record</th><td>)2", r"\g<1>0", "the record's edition is 0"),
        ("(record</th><td>)2", r"\g<1>1", "wrote no record of edition 1"),
        (r"(simdiv version</th><td>)[^<]*", r"\g<1>0.3.0", "wrote no record of edition 2"),
        ("<tr>.*>edition of the record<.*", "", "the record's edition is missing"),
        ('(<table class="facts">)', r"\1<tr><th>seed<td>1 2 3", 'gives "seed" more than once'),
        ('(<table class="facts">)', r"\1<tr><th>Winner<td>p0", '"Winner" is "p0"'),
        ("(<h2>Ties and notes</h2>)", r"\1<ul><li>p0 won</li></ul>", 'says: "p0 won"'),
        ('(<p class="lead">.*)', r"\1\1", 'only the record says: "7 of 7 seats'),
        ("(>Applicants</th>)", r"\1<th>Phoned", 'has columns that were added: "Phoned"'),
        ("seats = 7", "seats = ", "not valid TOML"),
        ("seats = 7", "sets = 7", "sets: unknown key"),
        ("7 of 7 seats", "8 of 7 seats", 'only the record says: "8 of 7 seats'),
        ("<h2>The rule</h2>", "<h2>The rule</h2><div>p0 won</div>", 'says: "p0 won"'),
        ("<td>Reserved seat(<td>|\n)", r"<td>Open seat\1", 'column "Reason": the record has "Open'),
        (r"<td>isles<td>\d+", "<td>isles<td>99", '"By group", line 1, column "Applicants"'),
        ("(<tr><td>1<td>.*\n)", r"\1\1", "is selected and selected in the record"),
        ("(<tr><td>1<td>.*\n)", "", "is not listed in the record"),
        ('<th scope="col">Selected</th><th scope="col">Reason', "<th>Reason", "lost its column"),
    ],
)
@pytest.mark.usefixtures("stored")
def test_any_other_edit_of_a_page_is_named(cli, pattern, replacement, cause):
    record = f"{THIS_EDITION}/selection.html"
    edit_page(record, pattern, replacement)
    assert cause in refusal(cli, record)


@pytest.mark.usefixtures("stored")
def test_an_edited_chance_is_named_but_a_workbook_may_be_sorted_and_saved_again(cli):
    record = f"{THIS_EDITION}/lottery-one-target.xlsx"
    edit_workbook(record, "applicants", lambda row: None)
    assert cli("verify", record).status == 0
    book = openpyxl.load_workbook(record)
    book["applicants"].move_range("A2:Z2", rows=24)
    book["applicants"].delete_rows(2)
    book.save(record)
    assert cli("verify", record).status == 0
    edit_workbook(record, "applicants", lambda row: setattr(row["chance"], "value", 0.3))
    assert 'column "chance": the record has 0.3' in refusal(cli, record)


@pytest.mark.usefixtures("stored")
def test_other_versions_are_named_only_if_the_check_fails(cli):
    record = f"{THIS_EDITION}/selection.html"
    edit_page(record, r"(numpy version</th><td>)[^<]*", r"\g<1>1.0")
    assert cli("verify", record).err == ""
    edit_page(record, "seed = 7", "seed = 8")
    assert "the record has numpy version 1.0" in cli("verify", record).err


@pytest.mark.parametrize("content", [b"", b"id,score\n", b"<p>Hello", b"PK\x03\x04 broken"])
def test_a_file_that_is_no_record_is_bad_input(cli, content):
    Path("a.html").write_bytes(content)
    status, _, err = cli("verify a.html")
    assert status == 2 and "not the record of a decision" in err


@pytest.mark.parametrize("suffix", ["html", "xlsx"])
def test_a_plugin_runs_only_if_it_is_named_and_unchanged(cli, office, suffix, request):
    # Left in place, an edited module would count as stale in later tests.
    request.addfinalizer(lambda: sys.modules.pop("helper", None))
    rule = Path("office/rule.py")
    write("office/helper.py", "SIZE = 1\n")
    write(rule, f"import helper\nopen('ran', 'w').close()\n{rule.read_text()}")
    simdiv.select(office).write(f"office/record.{suffix}")
    Path("office").rename("moved")
    Path("ran").unlink()
    record = f"moved/record.{suffix}"
    assert "Read rule.py and helper.py, and then add --plugin moved/rule.py" in refusal(cli, record)
    assert not Path("ran").exists()
    assert IN_FULL in cli("verify", record, "--plugin", "moved/rule.py").out

    Path("ran").unlink()
    shutil.copytree("moved", "other")
    write("other/helper.py", "SIZE = 2\n")
    assert "which rule.py imports" in refusal(cli, record, "--plugin", "other/rule.py")
    write("moved/helper.py", "SIZE = 2\n")
    assert "helper.py has changed" in refusal(cli, record, "--plugin", "moved/rule.py")
    edit_page("moved/rule.py", "import helper", "import helper  # edited")
    assert "rule.py has changed" in refusal(cli, record, "--plugin", "moved/rule.py")
    assert not Path("ran").exists()


def test_a_changed_file_of_settings_is_only_noted_but_a_changed_target_fails(cli, office):
    simdiv.select(office).write("office/record.html")
    edit_page(office, "seats = 9", "seats = 3")
    status, _, err = cli("verify office/record.html --plugin office/rule.py")
    assert status == 0 and "decision.toml has changed" in err
    edit_page("office/shares.csv", "North,1", "North,2")
    assert "shares.csv has changed" in refusal(cli, "office/record.html")


@pytest.mark.parametrize("ids", [["007", "7a", "=b"], [1.0, 2.5, 3.0]])
def test_a_dataframe_is_found_by_its_digest_once_it_is_saved_beside_the_record(cli, ids):
    pool = pd.DataFrame({"id": ids[:2], "score": [0.1 + 0.2, 0.1 + 0.2], "phone": "+44 1"})
    pool["born"] = pd.to_datetime("2001-02-03")
    simdiv.select(pool, seats=1, id="id", score="score", policy="merit", seed=0).write(
        "r.html", overwrite=True
    )
    assert "Save the same DataFrame there" in refusal(cli, "r.html")
    pool.to_csv("any name.csv", index=False, lineterminator="\r\n")
    status, out, _ = cli("verify r.html")
    assert status == 3 and "NOT compared: a CSV file does not keep" in out


@pytest.mark.long
def test_a_list_that_comes_in_parts_is_read_whole(cli):
    pd.DataFrame({"id": range(2500), "score": range(2500)}).to_csv("a.csv", index=False)
    simdiv.select("a.csv", seats=5, score="score", policy="merit").write("r.html", overwrite=True)
    assert cli("verify r.html").status == 0
    edit_page("r.html", "(<td>2<td>0<td>0<td>)No", r"\1Yes")
    assert '"0" in row 2 is selected in the record' in refusal(cli, "r.html")


def test_a_market_whose_sheets_name_further_files_is_verified_from_another_folder(cli):
    Path("in").mkdir()
    write("in/grid.csv", "id,Oak,Elm\na,1,2\nb,1,1\nc,2,1\n")
    write("in/people.csv", "id,sex,tickets\na,f,1\nb,m,2\nc,m,3\n")
    write(
        "in/scores.csv", "id,institution,mark\na,Oak,3\na,Elm,1\nb,Oak,2\nb,Elm,2\nc,Oak,1\nc,Elm,3"
    )
    write("in/shares.csv", "sex,weight\nf,1\nm,3\n")
    write("in/schools.csv", "institution,seats,target\nOak,1,shares.csv\nElm,1,uniform\n")
    command = (
        "match in/grid.csv in/schools.csv --id id --grid ranks --people in/people.csv --by sex "
        "--priorities in/scores.csv --policy fair_lottery --option tickets=tickets "
        "--mechanism immediate_acceptance --seed 0"
    )
    assert cli(command, "--out", "in/r.html").status == 0
    assert "scores.csv: " in Path("in/r.html").read_text(encoding="utf-8")  # in a note
    fingerprint = cli(command, "--fingerprint").out
    Path("in").rename("moved")
    status, out, err = cli("verify moved/r.html")
    assert (status, err) == (0, "") and IN_FULL in out and fingerprint in out, out


def test_an_institutions_target_file_is_found_from_the_records_folder(cli):
    write("a.csv", "id,institution,sex\na,Oak,f\nb,Oak,m\n")
    write("shares.csv", "sex,weight\nf,1\nm,3\n")
    institutions = {"Oak": {"seats": 1, "target": "shares.csv"}}
    simdiv.match("a.csv", institutions, id="id", by="sex", seed=0).write("kept/r.html")
    assert IN_FULL in cli("verify kept/r.html").out


@pytest.mark.usefixtures("stored")
def test_if_a_sheet_has_changed_it_says_whether_any_outcome_has(cli):
    record = f"{THIS_EDITION}/selection.html"
    edit_page("people.csv", "Mill Lane", "Mill Road")
    assert "even so, everyone's outcome is the same" in refusal(cli, record)
    edit_page("people.csv", r"(Lane,)0", r"\g<1>9", count=0)
    assert "is not selected in the record, but selected when" in refusal(cli, record)


def test_long_names_that_differ_only_at_their_ends_are_told_apart(cli):
    north, south = (
        f"{'The Very Long Name Of A School, ' * 4}{site}" for site in ("North", "South")
    )
    applications = pd.DataFrame({"id": ["a"], "institution": [north]})
    applications.to_csv("a.csv", index=False)
    # From a DataFrame, so that only the outcomes are compared.
    simdiv.match(applications, {north: 1, south: 1}, id="id").write("r.xlsx")
    assert cli("verify r.xlsx").status == 3
    edit_workbook("r.xlsx", "applicants", lambda row: setattr(row["institution"], "value", south))
    assert f'is at "{south}" in the record' in refusal(cli, "r.xlsx")


@searches(quick=3, long=40)
def test_the_record_of_a_random_decision_is_verified_in_full(cli, search):
    policies = [policy for policy in POLICIES + LOTTERIES if isinstance(policy["name"], str)]

    def from_a_file(rng):
        draw = random_selection if rng.random() < 0.5 else random_market
        while not isinstance((case := draw(rng, policies)).options["policy"]["name"], str):
            pass
        case.sheet.to_csv("a.csv", index=False)
        return case.changed("a.csv")

    for rng in cases(search):
        case, decision, _ = decided(from_a_file, rng)
        for record in "r.html", "r.xlsx":
            decision.write(record, overwrite=True)
            status, out, err = cli("verify", record)
            assert (status, err) == (0, "") and IN_FULL in out, case.options
