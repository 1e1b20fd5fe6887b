import hashlib
import json
from pathlib import Path

import pandas as pd
import pytest
from samples import experiment, write

import simdiv

SHEET = "id,sex,score\na,f,3\nb,m,2\nc,m,2\nd,m,2\ne,m,2\n"
SELECT = "select a.csv --seats 2 --id id --by sex --score score --target shares.csv"


@pytest.fixture(autouse=True)
def files(isolated):
    Path("a.csv").write_bytes(SHEET.encode())
    write("shares.csv", "sex,weight\nf,1\nm,1\n")


def fingerprint(cli, command, *flags):
    status, out, err = cli(command, *flags, "--fingerprint")
    assert (status, err) == (0, "")
    return out.strip()


def test_how_a_fingerprint_is_made_never_changes(cli):
    digest = hashlib.sha256(SHEET.encode()).hexdigest()
    settings = [["applicants", digest], ["policy", {"name": "lottery"}], ["seats", 2]]
    expected = hashlib.sha256(json.dumps(["select", settings, []]).encode()).hexdigest()
    assert fingerprint(cli, "select a.csv --seats 2 --policy lottery") == expected


def test_it_depends_on_neither_the_seed_nor_where_things_are_written(cli):
    published = fingerprint(cli, SELECT)
    Path("other").mkdir()
    Path("a.csv").rename("other/b.csv")
    Path("shares.csv").rename("other/c.csv")
    settings = 'applicants = "b.csv"\ntarget = "c.csv"\nseats = 2\nby = "sex"\nscore = "score"\n'
    write("other/d.toml", f'{settings}id = "id"\nties = "lottery"\nseed = "1 2 3"')
    assert fingerprint(cli, "select other/d.toml") == published
    assert cli("select other/d.toml --seed 9 --out r.html").status == 0
    assert published in Path("r.html").read_text(encoding="utf-8")


def test_it_changes_with_any_input_and_any_other_setting(cli):
    changes = [
        "--min-score 1",
        "--ties order",
        "--policy merit",
        "--against merit",
        "--skip-rows 6",
    ]
    changes += ["--policy penalty --option weight=1", "--policy penalty --option weight=2"]
    found = [fingerprint(cli, f"{SELECT} {change}") for change in ["", *changes]]
    write("shares.csv", "sex,weight\nf,2\nm,1\n")
    found.append(fingerprint(cli, SELECT))
    write("a.csv", SHEET.replace("e,", "z,"))
    found.append(fingerprint(cli, SELECT))
    assert len(set(found)) == len(found)


def test_it_calls_no_policy_but_refuses_what_the_decision_would(cli):
    hook = (
        "import simdiv\n@simdiv.hookimpl\ndef simdiv_policies(): return {'rule': lambda _: 1 / 0}"
    )
    write("rule.py", hook)
    assert len(fingerprint(cli, SELECT, "--plugin", "rule.py", "--policy", "rule")) == 64
    for flags in "--id nobody", "--policy fair_lottery --option tickets=sex", "--out r.html":
        assert cli(f"{SELECT} {flags} --fingerprint").status == 2
    write("a.csv", SHEET.replace("3", "3000000"))
    assert cli(f"{SELECT} --policy fair_lottery --option tickets=score --fingerprint").status == 2


def test_it_changes_if_two_files_that_a_sheet_names_change_places(cli):
    write("a.csv", "id,institution,sex\na,Oak,f\nb,Elm,m\n")
    write("schools.csv", "institution,seats,target\nOak,1,oak.csv\nElm,1,elm.csv\n")
    found = set()
    for first, second in ("oak.csv", "elm.csv"), ("elm.csv", "oak.csv"):
        write(first, "sex,weight\nf,1\nm,3\n")
        write(second, "sex,weight\nf,3\nm,1\n")
        found.add(fingerprint(cli, "match a.csv schools.csv --id id --by sex"))
    assert len(found) == 2


@pytest.mark.parametrize("command", ["select a.csv --seats 1", "match a.csv oak.csv"])
def test_it_refuses_an_index_that_the_decision_would(cli, command):
    write("a.csv", "id,institution,sex\na,Oak,f\nb,Oak,m\n")
    write("oak.csv", "institution,seats\nOak,1\n")
    write(
        "picky.py",
        "import simdiv\n"
        "def refuse(scenario): raise simdiv.InputError('not these types')\n"
        "@simdiv.precheck(refuse)\n"
        "def picky(group): return 0\n"
        "@simdiv.hookimpl\n"
        "def simdiv_indices(): return {'picky': picky}",
    )
    flags = "--id id --by sex --target pool --plugin picky.py --indices picky --fingerprint"
    status, _, err = cli(f"{command} {flags}")
    assert status == 2 and "not these types" in err


def winners(seed):
    pool = pd.DataFrame({"id": range(40)})
    table = simdiv.select(pool, seats=10, id="id", policy="lottery", seed=seed).applicants
    return table["selected"].tolist()


def test_a_seed_may_be_text_and_a_whole_number_is_the_same_however_it_is_given():
    assert winners("07") == winners(7) != winners("7 0")
    assert winners(" 4  11 ") == winners("4 11") != winners("04 11")


@pytest.mark.parametrize("seed", ["", " ", "-1", -1, 1.5, True, [4, 11]])
def test_anything_else_is_no_seed(seed):
    with pytest.raises(simdiv.InputError, match="seed: "):
        winners(seed)


@pytest.mark.usefixtures("no_report")
def test_an_experiments_seed_may_be_text_too():
    settings = experiment(replications=3, policies=["merit"])
    swept = simdiv.run(settings | {"sweep": {"seed": ["4 11", "4 12"]}}, out="swept").runs
    first, second = (rows["mean_score"].tolist() for _, rows in swept.groupby("scenario"))
    assert simdiv.run(settings | {"seed": "4 11"}).runs["mean_score"].tolist() == first != second
