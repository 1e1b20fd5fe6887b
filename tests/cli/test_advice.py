"""The advice that the command line adds works if it is followed."""

import re
import sys
from pathlib import Path

import pytest
from advice import command_in, file_size_limit, suggested
from samples import TOML, write

from simdiv.runner import workers

SHEET = "in.csv --seats 1 --by t --score s --target uniform"
QUICKLY = "--replications", 2, "--no-report"


def advice_of(ran, words, status=2):
    assert ran.status == status
    assert words in ran.err
    return ran.err


@pytest.mark.parametrize("name", ["other.toml", "it's mine.toml", "./-first.toml"])
def test_another_file_is_named_for_init_and_its_next_command_runs(name, cli):
    write("experiment.toml", "")
    advice_of(cli("init"), "name another file")
    message = advice_of(cli("init", name), "Next: simdiv run", status=0)
    assert cli(*command_in(message), *QUICKLY).status == 0


def test_the_next_command_for_a_decision_runs_once_there_is_a_sheet(cli):
    message = advice_of(cli("init --decision"), "put in your own sheet and columns", status=0)
    write("applicants.csv", "id,region,score\n1,N,5\n2,S,3\n3,N,9\n4,S,2\n5,N,7\n")
    assert cli(*command_in(message)).status == 0


def test_the_next_command_for_a_match_runs_and_so_does_each_setting_in_a_comment(cli):
    message = advice_of(cli("init --match"), "put in your own sheets and columns", status=0)
    write("applications.csv", "id,institution,score\n1,Oak,5\n2,Oak,3\n")
    write("institutions.csv", "institution,seats\nOak,1\n")
    assert cli(*command_in(message)).status == 0

    text = Path("match.toml").read_text(encoding="utf-8")
    everything = re.sub(r"^# (?=\w+ = |\[policy|\]| {4})", "", text, flags=re.MULTILINE)
    write("match.toml", everything.replace('choices = "Choice *"', ""))
    write("applications.csv", "id,Oak,sent,status\n1,1,9:00,\n2,1,9:30,\n")
    write("institutions.csv", "institution,places,reserved\nOak,1,1\n")
    write("people.csv", "id,income\n1,high\n2,low\n")
    write("priorities.csv", "id,Oak\n1,90\n2,80\n")
    assert "2,Oak,1,reserved" in cli("match match.toml --format csv").out
    assert "not both" in cli("init --match --decision").err


@pytest.mark.parametrize(
    ("name", "words"),
    [("a/b", "change it, or give --out"), ("x" * 256, "shorten it, or give --out")],
    ids=["slash", "long"],
)
def test_a_name_that_no_folder_can_have_is_changed_or_out_is_given(name, words, cli):
    write("e.toml", f'name = "{name}"\n{TOML}')
    advice_of(cli("run e.toml"), words)
    assert cli("run e.toml --out out", *QUICKLY).status == 0
    write("e.toml", f'name = "{name.replace("/", "-")[:255]}"\n{TOML}')
    assert cli("run e.toml", *QUICKLY).status == 0


def test_a_repeated_header_is_printed_as_csv(cli):
    write("in.csv", "t,s,x,x\na,1,2,3\n")
    advice_of(cli(f"select {SHEET} --format json"), "use --format csv")
    assert cli(f"select {SHEET} --format csv").out.startswith("t,s,x,x,")


def test_a_plot_is_given_an_ending_that_is_offered(cli):
    write("in.csv", "t,s\na,1\nb,2\n")
    advice_of(cli(f"tradeoff {SHEET} --plot curve.jpg"), "must end in .png, .svg or .pdf")
    assert cli(f"tradeoff {SHEET} --plot curve.svg").status == 0


def test_an_option_is_written_as_key_and_value(cli):
    write("in.csv", "t,s\na,1\nb,2\n")
    advice_of(cli(f"select {SHEET} --policy penalty --option weight"), "expected KEY=VALUE")
    assert cli(f"select {SHEET} --policy penalty --option weight=1").status == 0


def test_a_suggested_name_to_check(cli):
    name = suggested(cli("check quadratik").err)
    assert cli("check", name).status == 0


def test_out_of_memory_smaller_pools_are_used(cli, monkeypatch):
    perform = workers.perform

    def on_a_small_machine(job, *arguments):
        if job.plans[0].source.population.size > 10:
            raise MemoryError
        return perform(job, *arguments)

    monkeypatch.setattr(workers, "perform", on_a_small_machine)
    write("e.toml", TOML)
    advice_of(cli("run e.toml", *QUICKLY), "use smaller pools", status=1)
    write("e.toml", TOML.replace("size = 20", "size = 10"))
    assert cli("run e.toml", *QUICKLY).status == 0


def test_out_of_memory_fewer_workers_are_used(cli, monkeypatch):
    def with_room_for_no_second_process(packed, size):
        raise MemoryError

    monkeypatch.setattr(workers, "local_workers", with_room_for_no_second_process)
    write("e.toml", TOML)
    advice_of(cli("run e.toml --workers 2", *QUICKLY), "fewer workers", status=1)
    assert cli("run e.toml --workers 1", *QUICKLY).status == 0


@pytest.mark.parametrize("format", ["csv", "table"])
def test_the_limit_on_a_file_that_takes_standard_output_is_raised(format, cli, monkeypatch):
    with Path("list.txt").open("w") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", file)
        with file_size_limit(100):
            ran = cli("list --format", format)
    advice_of(ran, "standard output cannot be written: File too large; raise the limit", status=1)
    with Path("list.txt").open("w") as file, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", file)
        assert cli("list --format", format).status == 0


@pytest.mark.parametrize(
    ("keys", "command"),
    [("seats = 1", "select"), ('institutions = { Oak = 1 }\nid = "t"', "match")],
)
def test_the_settings_of_a_decision_go_to_the_command_that_is_named(keys, command, cli):
    write("a.csv", "t,s,institution\na,1,Oak\n")
    write("d.toml", f'applicants = "a.csv"\nscore = "s"\npolicy = "merit"\n{keys}')
    assert f"which `simdiv {command}` takes" in cli("run d.toml").err
    assert cli(f"{command} d.toml").status == 0


@pytest.mark.parametrize("remedy", ["--policy merit", "--target a=60%,b=40%", "--target pool"])
def test_a_selection_with_no_target_takes_one_or_the_policy_that_is_named(remedy, cli):
    command = "select a.csv --seats 1 --by t --score s"
    write("a.csv", "t,s\na,1\nb,2\n")
    assert remedy.split()[1] in cli(command).err
    assert cli(f"{command} {remedy}").status == 0


def test_lines_that_were_pasted_into_one_column_are_split(cli):
    command = "select a.csv --seats 1 --by t --score s --target pool"
    write("a.csv", '"t,s"\n"a,1"\n"b,2"\n')
    assert "split that column at its commas" in cli(command).err
    write("a.csv", "t,s\na,1\nb,2\n")
    assert cli(command).status == 0


@pytest.mark.parametrize(("count", "rest"), [("4", "2"), ("2.5", "3.5"), ("1/3", "17/3")])
def test_each_example_of_a_count_to_compare(cli, count, rest):
    assert "a number like 4, 2.5 or 1/3" in cli("compare few,2 3,3 --target uniform").err
    assert cli(f"compare {count},{rest} 3,3 --target uniform").out.startswith("less")
