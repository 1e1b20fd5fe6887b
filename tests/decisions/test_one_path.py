"""`select` and `match` share their options, and every step but the choosing."""

import inspect
import shutil
import subprocess
import sys
import tomllib
import typing
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import ROOT, settings_in, write
from searches import searches

import simdiv

SHARED = set(inspect.signature(simdiv.select).parameters) & set(
    inspect.signature(simdiv.match).parameters
)

PLUGIN = """
import simdiv

def youngest_type_first(problem):
    order = sorted(range(len(problem.types)), key=lambda person: problem.types[person])
    return order[: problem.seats]

@simdiv.hookimpl
def simdiv_policies():
    return {"youngest_type_first": youngest_type_first}
"""
CATEGORIES = [
    {"label": "open", "minimums": [{"eligible": {"sex": "f"}, "seats": "40%"}]},
    {"label": "south", "seats": "30%", "eligible": {"area": "south"}, "unfilled": "vacant"},
]
BY_ESSAY = {"name": "composite", "weights": {"essay": 1, "age": 0.1}}
POLICIES = [
    None,
    "reserve_and_quota",
    "merit",
    "hamilton",
    "divisor",
    "balanced",
    "youngest_type_first",
    {"name": "fixed_quotas", "unfilled": "vacant"},
    {"name": "penalty", "weight": 0.7},
    {"name": "seat_categories", "categories": CATEGORIES},
    {"name": "reserve_and_quota", "sees": {"by": "sex"}},
    {"name": "hamilton", "sees": {"by": "area", "target": "uniform"}},
    {"name": "reserve_and_quota", "sees": {"priority": BY_ESSAY}},
    {"name": "penalty", "weight": 0.7, "sees": {"priority": "random"}},
]
TARGETS = [
    {"by": "area", "target": "pool"},
    {"by": "area", "target": {"north": 1, "south": 2, "isles": 1}},
    {"by": ["area", "sex"], "target": "uniform"},
    {"target": {"area": {"north": 1, "south": 1, "isles": 1}, "sex": {"f": 3, "m": 1}}},
    {"by": "age", "bands": {"age": [30, 45]}, "target": "uniform"},
    {"margins": {"area": "pool", "sex": {"f": 2, "m": 1}}},
    {"margins": {"sex": {"f": {"min": "50%"}, "m": {}}}},
]
PRIORITIES = [
    {"score": "test"},
    {"score": "test", "min_score": 1},
    {"score": ["test", "interview"]},
    {"score": {"test": 0.3, "essay": 0.7}, "min_score": 1},
    {"rank": ["test", "interview"]},
    {},
]


def random_decision(rng):
    """A sheet with many ties, gaps and statuses; and some of every option."""

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    size = int(rng.integers(6, 16))
    sheet = pd.DataFrame(
        {
            "name": [f"p{i}" for i in range(size)],
            "area": ["north", "south", "isles", *rng.choice(["north", "south"], size - 3)],
            "sex": ["f", "m", *rng.choice(["f", "m"], size - 2)],
            "age": rng.integers(20, 60, size),
            "test": rng.integers(4, size=size) + 0.5,
            "interview": np.where(rng.random(size) < 0.3, np.nan, rng.integers(3, size=size)),
            "essay": rng.integers(5, size=size),
            "institution": "Oak",
        }
    )
    options = {"id": "name", "seed": int(rng.integers(9)), "ties": one_of("lottery", "order")}
    options |= {"policy": one_of(*POLICIES), "plugins": ["rule.py"]}
    options["allow"] = ["missed-totals", "units"]
    options |= one_of(*TARGETS) | one_of(*PRIORITIES)
    if rng.random() < 0.5:
        statuses = ["", "seated", "declined", "withdrawn", "ineligible"]
        sheet["state"] = rng.choice(statuses, size, p=[0.65, 0.15, 0.1, 0.05, 0.05])
        options["status"] = "state"
    if rng.random() < 0.3:
        sheet.loc[size - 1, one_of("test", "area")] = None
        options["missing"] = "drop"
    if rng.random() < 0.3:
        options["against"] = [{"name": "divisor", "label": "other"}]
        options["indices"] = ["renyi"]
    if rng.random() < 0.3:
        options["tie_breaks"] = {"column": "age", "best": one_of("lowest", "highest")}
    if rng.random() < 0.3 and ("score" in options or "rank" in options):
        sheet.loc[3, "test"] = None
        options["unranked"] = one_of("unacceptable", "last")
    if rng.random() < 0.3:
        sheet.loc[5, "name"] = "p3"
        options["repeats"] = one_of("first", "last")
    if rng.random() < 0.3:
        sheet.loc[4, "name"] = "Total"
        options[one_of("skip_rows", "keep_rows")] = [7]
    return as_file(sheet, options, one_of("workbook", "text")), options


def as_file(sheet, options, form):
    """With a title above the header, so that the fifth person is in row 7."""
    options["header_row"] = 2
    if form == "workbook":
        options["sheet"] = "2026"
        sheet.to_excel("a.xlsx", sheet_name="2026", startrow=1, index=False)
        return "a.xlsx"
    options |= {"encoding": "cp1250", "delimiter": ";", "decimal": ","}
    Path("a.csv").write_text(
        "Přihlášky\n" + sheet.to_csv(sep=";", decimal=",", index=False), "cp1250"
    )
    return "a.csv"


@searches(quick=4, long=300)
def test_one_institution_that_everyone_lists_selects_what_select_does(search):
    write("rule.py", PLUGIN)
    rng = np.random.default_rng(0)
    uses = Counter()
    for _ in range(search.size):
        path, options = random_decision(rng)
        seats = int(rng.integers(3, 8))
        try:
            chosen = simdiv.select(path, seats=seats, **options).applicants
        except simdiv.InputError:  # such as more people seated than there are seats
            continue
        mechanism = rng.choice(["deferred_acceptance", "immediate_acceptance"]).item()
        places = simdiv.match(path, {"Oak": seats}, mechanism=mechanism, **options).applicants
        uses.update(options.keys())

        matched = places.dropna(subset="institution")
        selected = chosen[chosen["selected"]]
        assert matched["name"].tolist() == selected["name"].tolist(), options
        if "seat" in chosen and mechanism == "deferred_acceptance":
            assert matched["seat"].tolist() == selected["seat"].tolist(), options
        if "against" in options:
            others = places["name"][places["institution_other"].notna()]
            assert others.tolist() == chosen["name"][chosen["selected_other"]].tolist(), options
    if search.is_long:
        assert {name for name, count in uses.items() if count >= 20} == SHARED
        assert uses["id"] > 240


def both(sheet, seats, **options):
    """The names that `select` selects, and those that `match` gives to its one institution."""
    chosen = simdiv.select(sheet, seats=seats, id="name", **options).applicants
    lists = sheet.assign(institution="Oak")
    places = simdiv.match(lists, {"Oak": seats}, id="name", **options).applicants
    return chosen["name"][chosen["selected"]].tolist(), places.dropna()["name"].tolist()


def test_a_policy_that_sees_one_column_of_a_target_by_column_aims_at_that_columns_weights():
    sheet = pd.DataFrame(
        {
            "name": list("abcdef"),
            "sex": list("mmmfff"),
            "area": list("nsnsns"),
            "test": range(6, 0, -1),
        }
    )
    target = {"sex": {"f": 3, "m": 1}, "area": {"n": 1, "s": 1}}
    policy = {"name": "reserve_and_quota", "sees": {"by": "sex"}}
    assert both(sheet, 4, target=target, score="test", policy=policy) == (list("adef"),) * 2


def test_nobody_is_dealt_the_missing_score_of_someone_seated():
    def last_first(applicants):
        return simdiv.Ranking(order=np.arange(3)[None, [2, 1, 0]])

    sheet = pd.DataFrame({"name": list("abc"), "test": [None, 1, 2], "state": ["seated", "", ""]})
    policy = {"name": "penalty", "weight": 1, "sees": {"priority": last_first}}
    options = {"by": "name", "target": "uniform", "score": "test", "status": "state"}
    assert both(sheet, 3, policy=policy, **options) == (list("abc"),) * 2


def test_an_empty_cell_in_a_column_that_breaks_ties_comes_last():
    sheet = pd.DataFrame({"name": list("abc"), "test": [5, 5, 6], "essay": [None, -9, None]})
    assert both(sheet, 2, score=["test", "essay"], policy="merit") == (list("bc"),) * 2


@pytest.mark.parametrize("policy", ["merit", "lottery"])
def test_a_policy_that_uses_no_target_needs_neither_target_nor_by(policy, cli):
    write("a.csv", "name,test\nAl,3\nBo,9\nCy,5\nTotal,17\n")
    status, out, _ = cli(
        f"select a.csv --seats 2 --score test --policy {policy} --seed 0 --out r.html"
    )
    assert status == 0
    assert f"{policy} filled 2 of 2 seats.\n" in out
    assert "Seats due" not in Path("r.html").read_text(encoding="utf-8")
    table = simdiv.select("a.csv", seats=2, score="test", policy=policy, seed=0).applicants
    assert table["merit_selected"].tolist() == [False, True, True, False]
    assert "give either target" in cli("select a.csv --seats 2 --score test").err


def test_a_policy_set_against_it_is_not_given_a_target_in_silence():
    sheet = pd.DataFrame({"type": list("ab"), "test": [2, 1]})
    with pytest.warns(simdiv.SimdivWarning, match='no target, so "hamilton" aims at "pool"'):
        simdiv.select(sheet, seats=1, by="type", score="test", policy="merit", against="hamilton")


def test_the_functions_show_their_options_to_tools_that_inspect_them():
    for function in simdiv.select, simdiv.tradeoff, simdiv.match:
        hints = typing.get_type_hints(function)
        assert list(hints) == [*inspect.signature(function).parameters, "return"]
        assert hints["min_score"] == float | str | None


def test_indices_are_named_as_in_an_experiment(cli):
    write("a.csv", "id,type,test,institution\n1,a,9,Oak\n2,a,8,Oak\n3,a,7,Oak\n4,b,6,Oak\n")
    write("s.csv", "institution,seats\nOak,4\n")
    indices = [{"name": "shannon", "base": 2, "label": "bits"}, "inverse_berger_parker"]
    options = {"by": "type", "target": "uniform", "score": "test", "id": "id", "indices": indices}
    selection = simdiv.select("a.csv", seats=4, **options)
    matching = simdiv.match("a.csv", "s.csv", **options)
    for decision in selection, matching:
        assert "quadratic" not in decision.measures
        assert decision.measures["bits"][0] == pytest.approx(2 - 0.75 * np.log2(3))
        assert "bits 0.811278, inverse_berger_parker 1.33333" in repr(decision)
    matching.write("r.html")
    write("r.toml", settings_in("r.html"))
    assert simdiv.match("r.toml").measures.equals(matching.measures)
    assert (
        'the label "vacant" is taken'
        in cli(
            "select",
            write("d.toml", 'applicants = "a.csv"\nindices = [{name="renyi", label="vacant"}]'),
            "--seats",
            1,
        ).err
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simdiv.select("a.csv", seats=1, scor="x"), 'no such option; did you mean "score"'),
        (lambda: simdiv.match("a.csv", {}, id="x", seats=1), "`match` has no such option"),
        (lambda: simdiv.match("a.csv", {}, id="x", unstated=""), "unstated: .* of stability"),
        (
            lambda: simdiv.match(write("m.toml", 'applications = "a.csv"\nunstated = [""]')),
            "stability",
        ),
        (lambda: simdiv.tradeoff("a.csv", seats=1, policy="merit"), "`tradeoff` cannot take it"),
    ],
)
def test_an_option_that_is_unknown_or_has_no_meaning_is_refused_by_name(call, message):
    with pytest.raises(simdiv.InputError, match=message):
        call()


def test_a_flag_with_no_meaning_is_not_offered_and_is_refused_with_the_reason(cli):
    assert "--unstated" not in cli("match --help").out
    assert "guarantee of stability" in cli("match a.csv s.csv --id x --unstated none").err


@pytest.mark.long
def test_an_option_that_is_declared_once_reaches_both_commands_the_file_and_the_record():
    shutil.copytree(ROOT / "simdiv", "simdiv")
    source = Path("simdiv/decisions/settings.py")
    seed = "    seed: "
    new = '    case_number: int = option("The number in the files.", 0)\n'
    write(source, source.read_text(encoding="utf-8").replace(seed, new + seed, 1))
    write("a.csv", "id,institution\n1,Oak\n")
    write("m.toml", 'applications = "a.csv"\ninstitutions.Oak = 1\nid = "id"\ncase_number = 3')
    script = """
import simdiv
from simdiv.cli import main

simdiv.match("m.toml").write("file.html")
simdiv.match("m.toml", case_number=4).write("call.html")
assert main("match m.toml --case-number 5 --out flag.html".split()) == 0
assert main("select a.csv --seats 1 --policy merit --case-number 6 --out one.html".split()) == 0
assert main(["match", "m.toml", "--case-number", "many"]) == 2
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    records = [settings_in(f"{name}.html") for name in ("file", "call", "flag", "one")]
    assert [tomllib.loads(text)["case_number"] for text in records] == [3, 4, 5, 6]
