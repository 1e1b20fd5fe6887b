import html
import re
import tomllib
from pathlib import Path

import openpyxl
from sample_markets import (
    LONG,
    LONG_OPTIONS,
    LONG_SEATS,
    WIDE,
    WIDE_OPTIONS,
    WIDE_SEATS,
)
from samples import people_in, settings_in, write

import simdiv


def test_the_summary_and_the_record_count_who_is_better_and_worse_off_than_by_merit():
    """By merit Al and Bo get Oak, and Ed gets Elm. The target gives Bo's seat at Oak to Cy.

    Bo then takes Elm from Ed. So Cy gains, and Bo and Ed lose.
    """
    found = simdiv.match(write("a.csv", WIDE), WIDE_SEATS, **WIDE_OPTIONS, target="uniform")
    found.write("record.html")
    record = Path("record.html").read_text(encoding="utf-8")
    assert "Better off: 1. Worse off: 2." in repr(found)
    assert "Better off: 1. Worse off: 2." in record


def test_the_command_writes_a_record_that_repeats_the_matching(cli):
    write("a.csv", WIDE)
    write("s.csv", "institution,seats\n" + "".join(f"{k},{v}\n" for k, v in WIDE_SEATS.items()))
    command = "match a.csv s.csv --id name --choices first --choices third --seed 3"
    command += " --by sex --target pool --allow unused-score"
    assert "of 5 applicants are matched" in cli(f"{command} --out out/r.html").out
    page = Path("out/r.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    assert "<td>Di<td>f<td><td><td>Listed no institution" in page
    write("out/r.toml", html.unescape(re.search('"settings">(.*?)</pre>', page, re.DOTALL)[1]))
    assert (
        cli("match out/r.toml --format csv").out == cli(f"{command} --format csv --out r.xlsx").out
    )
    tabs = openpyxl.load_workbook("r.xlsx").sheetnames
    assert tabs == ["applicants", "applications", "institutions", "measures", "record"]
    assert "is an input" in cli(f"{command} --out s.csv").err


def test_the_record_keeps_the_order_and_the_spelling_of_the_institutions():
    institutions = {"Oak\x1b\x7f": {"seats": 1, "target": "pool"}, 'Elm "A"': 2}
    sheet = write("a.csv", "id,sex,institution\n1,f,\n")
    simdiv.match(sheet, institutions, id="id", by="sex", target="pool").write("r.html")
    written = tomllib.loads(settings_in("r.html"))["institutions"]
    assert list(written.items()) == list(institutions.items())


def test_the_record_lists_every_application_with_its_reason_and_repeats_the_matching(cli):
    write("a.csv", LONG)
    write("s.csv", "institution,seats\nOak,2\nElm,1\n")
    flags = "--id id --margin sex:uniform --margin age:pool --bands age:40 --score score"
    command = f"match a.csv s.csv {flags} --status state --min-score 3 --against merit"
    assert cli(f"{command} --out r.html").status == 0
    page = Path("r.html").read_text(encoding="utf-8")
    for text in "<td>Oak<td>9<td>Declined", "<td>Oak<td>2<td>Below the minimum", "<td>Ineligible":
        assert text in page
    assert "Those already seated (1) keep their seats" in page


def test_the_record_does_not_say_that_no_score_would_do_for_one_below_the_minimum():
    simdiv.match(write("a.csv", LONG), LONG_SEATS, **LONG_OPTIONS, min_score=3).write("r.html")
    too_low = [line for line in people_in("r.html") if line["Reason"] == "Below the minimum"]
    assert {line["Score to beat"] for line in too_low} == {""}
