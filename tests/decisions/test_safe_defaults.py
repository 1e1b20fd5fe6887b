"""The defaults of a real decision: its seed, its maximums, and the files that it writes."""

import re
import time
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from advice import tiny
from random_decisions import LOTTERIES, POLICIES, cases, decided, random_decision
from samples import write
from searches import searches

import simdiv
from simdiv.decisions.saved_records import read_record

PEOPLE = pd.DataFrame(
    {
        "id": list("abcde"),
        "sex": list("fmmmm"),
        "mark": [9, 8, 7, 7, 5],
        "institution": "Oak",
    }
)


def winners(command, seats, **options):
    if command == "select":
        table = simdiv.select(PEOPLE, seats=seats, id="id", **options).applicants
        return "".join(table["id"][table["selected"]])
    table = simdiv.match(PEOPLE, {"Oak": seats}, id="id", **options).applicants
    return "".join(table.dropna(subset="institution")["id"])


@simdiv.declare(needs_target=False)
def coin(problem):
    """A plugin that draws, and does not declare it."""
    return [int(problem.rng.integers(2))]


BY_MARK = {"policy": "merit", "score": "mark"}
NOISY = {
    "name": "merit",
    "sees": {"priority": {"name": "noisy", "noise": {"distribution": "norm"}}},
}
BOTH = pytest.mark.parametrize("command", ["select", "match"])


@BOTH
@pytest.mark.parametrize(
    ("seats", "options"),
    [
        (2, {"policy": "lottery"}),
        (2, {"policy": "lottery", "ties": "order", "score": "mark"}),
        (2, {"policy": "merit", "allow": "unused-score"}),
        (3, BY_MARK),
        (1, BY_MARK | {"policy": coin, "ties": "order"}),
        (1, BY_MARK | {"policy": NOISY, "ties": "order"}),
    ],
)
def test_a_lot_that_may_decide_a_seat_needs_a_seed_and_a_fresh_one_is_offered(
    command, seats, options
):
    offered = set()
    for _ in range(3):
        with pytest.raises(simdiv.InputError, match=r"^seed: ") as caught:
            winners(command, seats, **options)
        offered.update(re.findall(r"--seed (\d+)$", str(caught.value)))
    assert len(offered) > 1
    assert len(winners(command, seats, seed=offered.pop(), **options)) == seats


@BOTH
@pytest.mark.parametrize(
    ("seats", "options", "expected"),
    [
        (2, BY_MARK, "ab"),
        (4, BY_MARK, "abcd"),
        (3, BY_MARK | {"ties": "order"}, "abc"),
        (2, BY_MARK | {"against": "lottery"}, "ab"),
        (5, {"policy": "lottery"}, "abcde"),
    ],
)
def test_where_no_lot_matters_no_seed_is_needed(command, seats, options, expected):
    assert winners(command, seats, **options) == expected


def test_institutions_that_an_applicant_puts_level_need_a_seed_too(cli):
    write("a.csv", "id,Oak,Elm\nIda,1,1\n")
    write("s.csv", "institution,seats\nOak,1\nElm,1\n")
    command = "match a.csv s.csv --id id --grid ranks"
    assert "seed: some applicants put institutions level" in cli(command).err
    for flags in "--ties order", "--seed 1", "--fingerprint":
        assert cli(f"{command} {flags}").status == 0


@searches(quick=15, long=300)
def test_a_decision_that_passes_without_a_seed_is_the_same_under_any(search):
    passed = 0
    for rng in cases(search):
        case, _, _ = decided(random_decision, rng, policies=POLICIES + LOTTERIES)
        try:
            case.changed(seed=None).decide()
        except simdiv.InputError as error:
            assert str(error).startswith("seed: "), case
            continue
        passed += 1
        expected = case.changed(seed=None).outcome()
        assert all(case.changed(seed=seed).outcome() == expected for seed in range(1, 6)), case
    assert 0 < passed < search.size


def test_a_record_without_a_seed_does_not_hand_one_on_to_a_later_round(cli):
    PEOPLE.to_csv("a.csv", index=False)
    simdiv.select("a.csv", seats=2, **BY_MARK).write("r.html")
    assert "seed: none" in cli("verify r.html").out
    write("again.toml", read_record(Path("r.html")).settings)
    assert cli("select again.toml").status == 0
    assert "seed: row 4, row 5 are tied" in cli("select again.toml --seats 3").err


TWO_MEN = {"sex": {"m": {"max": 2}, "f": {}}}
QUOTA = {"name": "fixed_quotas", "quotas": {"m": 2}}


@BOTH
@pytest.mark.parametrize(
    "options",
    [
        {"by": "sex", "policy": QUOTA},
        {"margins": TWO_MEN, "policy": {"name": "balanced"}},
        {"margins": "m.csv", "policy": {}},
    ],
)
def test_a_written_maximum_holds_unless_unfilled_says_otherwise(command, options):
    write("m.csv", "column,category,max\nsex,m,2\n")
    options = options | {"score": "mark", "ties": "order"}
    assert winners(command, 4, **options) == "abc"
    options["policy"] = options["policy"] | {"unfilled": "merit"}
    assert winners(command, 4, **options) == "abcd"


def test_with_no_written_maximum_the_seats_are_filled():
    options = {"score": "mark", "ties": "order"}
    assert winners("select", 4, margins={"sex": {"f": {"min": 2}, "m": {}}}, **options) == "abcd"
    assert (
        winners("select", 4, by="sex", target="uniform", policy="fixed_quotas", **options) == "abcd"
    )


def test_in_an_experiment_quotas_must_state_unfilled():
    quota = {"name": "fixed_quotas", "quotas": {"a": 1}}
    with pytest.raises(simdiv.InputError, match=r"policies\.fixed_quotas\.unfilled: with quotas"):
        simdiv.run(tiny(policies=[quota]))
    assert simdiv.run(tiny(policies=[quota | {"unfilled": "merit"}])).complete


def test_a_record_spells_out_the_policys_defaults_and_they_change_no_fingerprint(cli):
    PEOPLE.to_csv("a.csv", index=False)
    command = "select a.csv --seats 2 --score mark --margin sex:m=..1,f=0.."
    assert cli(f"{command} --out r.html").status == 0
    record = read_record(Path("r.html"))
    expected = {"name": "balanced", "seconds": 60, "unfilled": "vacant"}
    assert tomllib.loads(record.settings)["policy"] == expected
    assert re.fullmatch(r"3\.\d+\.\d+.*", record.fact("Python version"))
    fingerprints = [
        cli(f"{command} --fingerprint {flags}").out.strip()
        for flags in ("", "--option seconds=60 --option unfilled=vacant", "--option unfilled=merit")
    ]
    assert record.fact("fingerprint") == fingerprints[0] == fingerprints[1] != fingerprints[2]


SELECT = "select a.csv --policy fair_lottery --seed 1"
TRADEOFF = "tradeoff a.csv --by sex --target uniform --score mark"


@pytest.mark.parametrize(
    "command",
    [
        *(f"{SELECT} --out out.{end}" for end in ("csv", "xlsx", "parquet", "html")),
        f"{TRADEOFF} --out out.xlsx",
        *(f"{TRADEOFF} --plot out.{end}" for end in ("png", "svg", "pdf")),
    ],
)
def test_only_overwrite_replaces_a_file_and_the_same_decision_writes_the_same_bytes(command, cli):
    PEOPLE.to_csv("a.csv", index=False)
    path = Path(command.split()[-1])
    assert cli(f"{command} --seats 2").status == 0
    first = path.read_bytes()
    if path.suffix in (".xlsx", ".pdf"):
        time.sleep(1)  # they would otherwise hold the time, to the second
    assert cli(f"{command} --seats 2").status == 0

    status, _, err = cli(f"{command} --seats 3")
    assert status == 2 and "--overwrite" in err
    assert path.read_bytes() == first
    assert cli(f"{command} --seats 3 --overwrite").status == 0
    assert path.read_bytes() != first


def test_write_takes_overwrite_too_but_never_replaces_an_input():
    PEOPLE.to_csv("a.csv", index=False)
    for decision in (
        simdiv.select("a.csv", seats=1, **BY_MARK),
        simdiv.match("a.csv", {"Oak": 1}, id="id", **BY_MARK),
    ):
        with pytest.raises(simdiv.InputError, match="overwrite=True"):
            decision.write(write("out.csv", "an earlier draw"))
        decision.write("out.csv", overwrite=True)
        with pytest.raises(simdiv.InputError, match="is an input"):
            decision.write("a.csv", overwrite=True)
