"""The file of settings, and the flags that override it."""

import re
from pathlib import Path

from samples import write


def test_flags_override_the_file(office, cli):
    flags = "--seats 4 --by region --target uniform --rank age --format csv"
    assert "min_score: it needs" in cli(f"select {office} {flags}").err
    write(office, office.read_text().replace("min_score", "#").replace("bands", "#"))
    own = "--seed 5 --id id --status status --against merit --unstated="
    first = cli(f"select {office} {flags} --against merit")
    assert first.out.count("True") > 8
    assert first.out == cli(f"select office/people.csv {flags} {own}").out
    weighted = "--seats 4 --by age --bands age:30,50 --target pool --weights test=0.6,talk=0.4"
    curve = cli(
        f"tradeoff office/people.csv {weighted} --min-score 1 --status status --format csv"
    ).out
    assert "<30=" in curve
    assert "one `target`" in cli(f"tradeoff {office}").err


def test_a_bad_file_is_refused_by_key(cli):
    for text, message in [
        ('applicants = "a.csv"\nseat = 3', 'd.toml: seat: unknown key; did you mean "seats"'),
        ("seats = 3", "d.toml: applicants: this key is required"),
        ('applicants = "a.csv"\nheader_row = "x"', "header_row: expected a whole number"),
        ('applicants = "a.csv"\nname = "x"', "name: unknown key"),
        ("[population]", "it is an experiment"),
    ]:
        assert message in cli(f"select {write('d.toml', text)}").err


def test_the_starter_runs_with_every_comment_or_with_none(cli):
    rows = "".join(f"{i},{['North', 'South', 'Islands'][i % 3]},{60 + i},\n" for i in range(9))
    write("applicants.csv", "id,region,score,status\n" + rows)
    assert cli("init --decision").status == 0
    assert "filled 4 of 4" in cli("select decision.toml").out
    text = Path("decision.toml").read_text()
    write("all.toml", re.sub(r"# (min_score|status|unstated|policy|against) =", r"\1 =", text))
    assert "bonus would fill 4" in cli("select all.toml").out
