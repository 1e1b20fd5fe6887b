"""What is too large, too deep or too odd is refused at once, and by name."""

import functools

import numpy as np
import pandas as pd
import pytest
from samples import TOML, experiment, population, write

import simdiv
from simdiv.common import limits


@pytest.mark.parametrize(
    "line",
    [
        ".".join("a" * 100_000) + " = 1",
        "[" + " . ".join(['"a.b"'] * 2000) + "]",
        "[sweep]\n'population." + ".".join("a" * 2000) + "' = [1]",
        "[sweep]\nx = " + ("{" + ".".join("a" * 90) + " = ") * 50 + "1" + "}" * 50,
    ],
    ids=range(4),
)
def test_deeply_dotted_keys(line):
    with pytest.raises(simdiv.InputError, match="the limit is 100 "):
        simdiv.run(write("e.toml", TOML + line))


def test_deep_settings_from_python():
    deep = functools.reduce(lambda inner, _: {"a": inner}, range(2000), [1])
    for sweep in deep, {"population." + ".".join("a" * 2000): [1]}:
        with pytest.raises(simdiv.InputError, match="the limit is 100 "):
            simdiv.run(experiment(sweep=sweep))


def test_a_timeline_of_many_samples_and_many_types():
    people = population(**{f"t{i}": {"weight": 1} for i in range(2000)})
    process = {"name": "turnover", "term": 1, "horizon": 9, "every": 1e-4}
    with pytest.raises(simdiv.InputError, match=r"process: the limit is .* timeline rows"):
        simdiv.run(experiment(population=people, target="uniform", process=process))


COLUMNS = [f"c{i}" for i in range(10)]
AT_LEAST_FOUR = {column: {"a": {"min": 4}} for column in COLUMNS}


@pytest.fixture(scope="module")
def ten_columns():
    """Nearly all of these 12,000 people have a combination of their own."""
    cells = np.random.default_rng(0).choice(list("abcd"), (12_000, 10))
    return pd.DataFrame(cells, columns=COLUMNS).assign(rank=np.arange(12_000) + 1)


@pytest.mark.long
def test_margins_allow_more_combinations_than_a_target(ten_columns):
    table = simdiv.select(ten_columns, seats=20, margins=AT_LEAST_FOUR, rank="rank").applicants
    assert (ten_columns[COLUMNS][table["selected"]] == "a").sum().min() >= 4
    for target in "uniform", {column: dict.fromkeys("abcd", 1) for column in COLUMNS}:
        with pytest.raises(simdiv.InputError, match="the limit is 10,000 types"):
            simdiv.select(ten_columns, seats=20, by=COLUMNS, target=target, rank="rank")


def test_too_many_combinations_for_an_experiment(ten_columns):
    people = {"name": "sheet", "path": ten_columns, "by": COLUMNS, "score": "rank", "size": 50}
    with pytest.raises(simdiv.InputError, match="the limit is 10,000 types"):
        simdiv.run({"replications": 1, "seats": 20, "margins": AT_LEAST_FOUR, "population": people})


def test_too_many_combinations_even_for_margins(ten_columns, monkeypatch):
    monkeypatch.setattr(limits, "COMBINATIONS", limits.COMBINATIONS._replace(most=11_000))
    with pytest.raises(simdiv.InputError, match="the limit is 11,000 combinations"):
        simdiv.select(ten_columns, seats=20, margins=AT_LEAST_FOUR, rank="rank")


def test_a_column_of_names_is_no_margin(ten_columns):
    sheet = ten_columns.assign(name=[f"person {i}" for i in range(12_000)])
    with pytest.raises(simdiv.InputError, match="the limit is 10,000 types, and 12,000 is past"):
        simdiv.select(sheet, seats=20, margins={"c0": "pool", "name": "pool"}, rank="rank")


def test_a_billion_swaps():
    with pytest.raises(simdiv.InputError, match="10,000,000 swaps"):
        simdiv.improve((2 * 10**9, 0), (2 * 10**9, 10**9), "uniform")


@pytest.mark.parametrize("name", ["n" * 300, "é" * 200, r"a\u001b[2Jb", r"a\nb", r"a\u0000b"])
def test_a_name_that_no_folder_should_have(name, cli):
    status, _, message = cli("run", write("e.toml", f'name = "{name}"\n{TOML}'))
    assert (status, message.startswith("error: name: "), "--out" in message) == (2, True, True)
    assert cli("run e.toml --no-report --out fine").status == 0


@pytest.mark.parametrize(
    "command",
    [
        "run e.toml --out",
        "report",
        "init",
        "run",
        "select a.csv --seats 1 --by t --score s --target pool --out",
    ],
)
def test_a_path_that_is_too_long(command, cli):
    write("e.toml", TOML)
    write("a.csv", "t,s\na,1\n")
    assert cli(command, "n" * 300 + ".csv").status == 2
