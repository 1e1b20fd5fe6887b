"""Each piece of advice on a decision's settings is followed to the letter, and must then work.

Advice on reading a file is in `sheets/test_advice.py`.
"""

import json
import shlex
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
from samples import TOML, write
from searches import one_quick_in_each

import simdiv
from simdiv.cli import main

# Of two seats, merit gives both to the North; an even target gives one to Kai.
FILES = {
    "a.csv": """id,institution,area,mark,place,share
Ida,Oak,North,90,1,90%
Jo,Oak,North,80,2,80%
Kai,Oak,South,70,3,20%
Lu,Oak,South,60,4,10%
""",
    "oak.csv": "institution,seats\nOak,2\n",
    "two.csv": "institution,seats\nOak,1\nElm,1\n",
    "numbered.csv": "institution,seats\n1,1\n2,1\n",
    "m.csv": "column,category,min,max\narea,North,,1\n",
}
BY_MERIT = ["Ida", "Jo"]
EVEN = ["Ida", "Kai"]
CROSSED = {"Ida": "Elm", "Jo": "Oak"}
STRAIGHT = {"Ida": "Oak", "Jo": "Elm"}

SELECT = "select a.csv --seats 2"
TRADEOFF = "tradeoff a.csv --seats 2"
MATCH = "match a.csv oak.csv --id id"
BOTH = [SELECT, MATCH]
ALL = [SELECT, TRADEOFF, MATCH]
AREA = "--by area --target uniform"
SOUND = f"{AREA} --score mark"
MARKET = ["match b.csv two.csv --id id"]
NUMBERED = ["match b.csv numbered.csv --id id"]
PER_CHOICE = {"b.csv": "id,a,b,x,y\nIda,Oak,Elm,1,9\nJo,Oak,Elm,1,8\n"}
PER_CHOICE_FLAGS = "--choices a --choices b --score x --score y"
LONG = "id,institution,choice,mark\nIda,Elm,1,9\nIda,Oak,2,9\nJo,Oak,1,8\n"
WIDE = "id,choice 1,choice 2\nIda,Elm,Oak\nJo,Oak,Elm\n"
GRID = "id,Oak,Elm\nIda,2,1\nJo,1,2\n"
IMPORT_IDS = ",".join(f'"{{""ImportId"":""QID{number}""}}"' for number in range(3))
LISTS = "--choices 'choice 1' --choices 'choice 2'"
RANKS = "id,institution,area,place\nIda,Oak,North,1\nJo,Oak,North,2\nKai,Oak,South,{}\n"
SEATED = "id,institution,area,mark,s\nIda,Oak,North,9,\nJo,Oak,North,8,\nKai,Oak,{},1,seated\n"
SLASHED = "id,institution,a,b,mark\nIda,Oak,x/y,z,9\nJo,Oak,x,y/z,8\n"
SETTINGS = 'applicants = "a.csv"\nseats = 2\nby = "area"\ntarget = "uniform"\n'


class Case(NamedTuple):
    advice: str
    commands: list
    before: str
    """The flags that bring the advice."""
    after: str | None = None
    """The flags once it is followed, if they change."""
    expected: list | dict = EVEN
    """Who has a seat; or, with several institutions, where."""
    files: dict = {}  # noqa: RUF012
    mended: dict = {}  # noqa: RUF012
    """The files that following the advice changes."""


CASES = [
    # Settings
    Case("say how many to select", ["select a.csv", "tradeoff a.csv"], SOUND, f"{SOUND} --seats 2"),
    Case(
        "name the column that tells applicants apart",
        ["match a.csv oak.csv"],
        SOUND,
        f"{SOUND} --id id",
    ),
    Case("give each one's seats, as a sheet", ["match a.csv --id id"], SOUND, f"oak.csv {SOUND}"),
    Case("give either score", BOTH, f"{SOUND} --rank place", SOUND),
    Case("or rank (lower is better)", BOTH, f"{SOUND} --rank place", f"{AREA} --rank place"),
    Case(
        "min_score: it needs `score`",
        BOTH,
        f"{AREA} --min-score 75",
        f"{SOUND} --min-score 75",
        BY_MERIT,
    ),
    Case(
        "for 75%, write 0.75",
        BOTH,
        f"{AREA} --score share --min-score 75",
        f"{AREA} --score share --min-score 0.75",
        BY_MERIT,
    ),
    Case(
        "write a number, or empty the cell",
        BOTH,
        f"{SOUND} --score place",
        files={"a.csv": FILES["a.csv"].replace("70,3", "70,n/a")},
        mended={"a.csv": FILES["a.csv"].replace("70,3", "70,")},
    ),
    Case("give either target", BOTH, f"{SOUND} --margins m.csv", SOUND),
    Case(
        "or margins (one for each column)",
        BOTH,
        f"{SOUND} --margins m.csv",
        "--score mark --margins m.csv",
    ),
    Case("give that, with `by`", [TRADEOFF], "--score mark --margins m.csv", SOUND),
    Case("ranks are not scores", [TRADEOFF], f"{AREA} --rank place", SOUND),
    Case(
        "give `score`, with negative weights",
        ["select s.toml"],
        "",
        None,
        EVEN,
        {"s.toml": SETTINGS + "rank = { place = 1 }"},
        {"s.toml": SETTINGS + "score = { place = -1 }"},
    ),
    Case(
        "at least one weight must not be 0",
        ALL,
        f"{AREA} --weights mark=0",
        f"{AREA} --weights mark=1",
    ),
    Case(
        "list the numbers at which one band ends",
        ALL,
        "--by mark --target uniform --score mark --bands mark:inf",
        "--by mark --target uniform --score mark --bands mark:75",
    ),
    Case(
        'did you mean "score"',
        ["select s.toml", "tradeoff s.toml"],
        "",
        None,
        EVEN,
        {"s.toml": SETTINGS + 'scor = "mark"'},
        {"s.toml": SETTINGS + 'score = "mark"'},
    ),
    # Flags
    Case(
        "give --margins FILE or",
        BOTH,
        "--score mark --margins m.csv --margin area:uniform",
        "--score mark --margins m.csv",
    ),
    Case(
        "or --margin, not both",
        BOTH,
        "--score mark --margins m.csv --margin area:uniform",
        "--score mark --margin area:uniform",
    ),
    Case(
        "like test=0.6,interview=0.4, in place of --score",
        ALL,
        f"{SOUND} --weights 0.6,0.4",
        f"{AREA} --weights mark=0.6,place=0.4",
    ),
    Case(
        "expected COLUMN:TARGET",
        BOTH,
        "--score mark --margin area",
        "--score mark --margin area:uniform",
    ),
    Case(
        "expected one like age:30,45",
        ALL,
        "--by mark --target uniform --score mark --bands 75",
        "--by mark --target uniform --score mark --bands mark:75",
    ),
    Case(
        'write "50%" for an edge',
        ALL,
        "--by share --target uniform --score mark --bands share:50",
        "--by share --target uniform --score mark --bands share:50%",
    ),
    Case(
        "check the edges",
        ALL,
        "--by mark --target uniform --score mark --bands mark:7.5",
        "--by mark --target uniform --score mark --bands mark:75",
    ),
    # Targets
    Case(
        "is not a list like a=1,b=2",
        ALL,
        "--by area --score mark --target North=1,South",
        "--by area --score mark --target North=1,South=1",
    ),
    Case(
        "write decimals with a point",
        ALL,
        "--by area --score mark --target North=0,5,South=0,5",
        "--by area --score mark --target North=0.5,South=0.5",
    ),
    Case(
        'Bounds go in a file for `margins`, with the columns "column", "category", "min" and "max"',
        BOTH,
        "--by area --score mark --target t.csv",
        "--score mark --margins m.csv",
        EVEN,
        {"t.csv": "area,max\nNorth,1\nSouth,2\n"},
    ),
    Case(
        "sets no bounds, as a target has only weights. Bounds go in",
        BOTH,
        "--by area --score mark --target t.csv",
        "--score mark --margins m.csv",
        EVEN,
        {"t.csv": "area,limit\nNorth,1\nSouth,2\n"},
    ),
    Case(
        "needs `target`, and not `margins`",
        [MATCH],
        "--by area --score mark --margins m.csv",
        "--by area --score mark --target pool",
        EVEN,
        {"oak.csv": "institution,seats,target\nOak,2,uniform\n"},
    ),
    Case(
        "name the column that holds each applicant's type",
        [MATCH],
        "--score mark",
        "--score mark --by area",
        EVEN,
        {"oak.csv": "institution,seats,target\nOak,2,uniform\n"},
    ),
    Case(
        'own targets go in one column, "target"',
        [MATCH],
        "--by area --score mark",
        None,
        BY_MERIT,
        {"oak.csv": "institution,seats,North,South\nOak,2,1,0\n"},
        {"oak.csv": 'institution,seats,target\nOak,2,"North=1,South=0"\n'},
    ),
    Case(
        "save it as CSV in UTF-8",
        [MATCH],
        "--by area --score mark",
        None,
        EVEN,
        {
            "oak.csv": "institution,seats,target\nOak,2,t.csv\n",
            "t.csv": "Регион,n\nNorth,1\nSouth,1\n".encode("cp1251"),
        },
        {"t.csv": "Регион,n\nNorth,1\nSouth,1\n"},
    ),
    # Rows
    Case(
        'whose "area" is "South"; fill in the cells, where a rank after the last',
        BOTH,
        f"{AREA} --rank place",
        None,
        EVEN,
        {"a.csv": RANKS.format("")},
        {"a.csv": RANKS.format(3)},
    ),
    Case(
        "nobody seated can be set aside, so fill in the cell",
        ALL,
        f"{SOUND} --status s",
        None,
        EVEN,
        {"a.csv": SEATED.format("")},
        {"a.csv": SEATED.format("South")},
    ),
    Case(
        'remove the "/"',
        ALL,
        "--by a --by b --score mark --target pool",
        None,
        BY_MERIT,
        {"a.csv": SLASHED},
        {"a.csv": SLASHED.replace("/", " ")},
    ),
    Case(
        "Set it aside with --skip-rows 5,6",
        MARKET,
        "--score mark",
        "--score mark --skip-rows 5,6",
        CROSSED,
        {"b.csv": LONG + "Oak total,Oak,1,8.5\nOak total,Elm,2,8.5\n"},
    ),
    Case(
        "count it with --keep-rows 5,6",
        MARKET,
        "--score mark",
        "--score mark --keep-rows 5,6",
        {"Ida": "Elm", "Oak total": "Oak"},
        {"b.csv": LONG + "Oak total,Oak,1,8.5\nOak total,Elm,2,8.5\n"},
    ),
    # Lists
    Case(
        "--institution and --choice name its columns",
        MARKET,
        "",
        "--institution school --choice n --score mark",
        CROSSED,
        {"b.csv": LONG.replace("institution,choice", "school,n")},
    ),
    Case(
        "give --choices for each column of their list", MARKET, "", LISTS, CROSSED, {"b.csv": WIDE}
    ),
    Case(
        "name the column that numbers them with --choice",
        MARKET,
        "",
        "--choice n --score mark",
        CROSSED,
        {"b.csv": LONG.replace("choice", "n")},
    ),
    Case(
        'did you mean "Elm"',
        MARKET,
        "--score mark",
        None,
        CROSSED,
        {"b.csv": LONG.replace("Elm", "Elms")},
        {"b.csv": LONG},
    ),
    Case(
        "a choice is a whole number from 1",
        MARKET,
        "--score mark",
        None,
        CROSSED,
        {"b.csv": LONG.replace(",1,", ",0,")},
        {"b.csv": LONG},
    ),
    Case(
        "say --per-choice",
        MARKET,
        PER_CHOICE_FLAGS,
        f"{PER_CHOICE_FLAGS} --per-choice",
        CROSSED,
        {"b.csv": "id,a,b,x,y\nIda,Elm,Oak,1,9\nJo,Elm,Oak,0,8\n"},
    ),
    Case(
        "say --no-per-choice",
        MARKET,
        PER_CHOICE_FLAGS,
        f"{PER_CHOICE_FLAGS} --no-per-choice",
        STRAIGHT,
        PER_CHOICE,
    ),
    Case(
        "it needs `choices`, and as many columns of scores",
        MARKET,
        "--choices a --choices b --score y --per-choice",
        "--choices a --choices b --score y --score x --per-choice",
        STRAIGHT,
        PER_CHOICE,
    ),
    Case(
        "needs a row for each application, and not `choices`",
        MARKET,
        "--choices a --status s",
        "--status s",
        CROSSED,
        {"b.csv": "id,a,s\nIda,Elm,seated\nJo,Oak,\n"},
        {"b.csv": "id,institution,s\nIda,Elm,seated\nJo,Oak,\n"},
    ),
    Case(
        "To read it so, give --grid ranks",
        MARKET,
        "--choices Oak --choices Elm",
        "--choices Oak --choices Elm --grid ranks",
        CROSSED,
        {"b.csv": "id,Oak,Elm\nIda,2,1\nJo,1,2\n"},
    ),
    Case(
        "If the cells name institutions, change the headers",
        NUMBERED,
        "--choices P[1] --choices P[2]",
        LISTS,
        {"Ida": "2", "Jo": "1"},
        {"b.csv": "id,P[1],P[2]\nIda,2,1\nJo,1,2\n"},
        {"b.csv": "id,choice 1,choice 2\nIda,2,1\nJo,1,2\n"},
    ),
    Case(
        "wrong if they are ranks: then give --grid ranks",
        NUMBERED,
        "--choices 1 --choices 2",
        "--grid ranks",
        {"Ida": "2", "Jo": "1"},
        {"b.csv": "id,1,2\nIda,2,1\nJo,1,2\n"},
    ),
    # Forms and further sheets
    Case("read it with --grid ranks", MARKET, "", "--grid ranks", CROSSED, {"b.csv": GRID}),
    Case(
        "is a whole list, give --choices 'my list'",
        MARKET,
        "",
        "--choices 'my list'",
        CROSSED,
        {"b.csv": "id,my list\nIda,Elm;Oak\nJo,Oak;Elm\n"},
    ),
    Case(
        "give --choices this column alone",
        MARKET,
        "",
        "--choices institution",
        CROSSED,
        {"b.csv": "id,institution\nIda,Elm;Oak\nJo,Oak;Elm\n"},
    ),
    Case(
        "if higher is better, give --grid ratings",
        MARKET,
        "--grid ranks",
        "--grid ratings",
        CROSSED,
        {"b.csv": "id,Oak,Elm\nIda,0.5,1\nJo,1,0\n"},
    ),
    Case(
        "is a rank, which --grid ranks reads",
        MARKET,
        "--grid ratings",
        "--grid ranks",
        CROSSED,
        {"b.csv": "id,Oak,Elm\nIda,2nd,1st\nJo,1st,2nd\n"},
    ),
    Case(
        "If that is wrong, give --grid ranks",
        MARKET,
        "--grid ratings",
        "--grid ranks",
        CROSSED,
        {"b.csv": GRID.replace("Oak,Elm", "Rank [Oak],Rank [Elm]")},
    ),
    Case(
        "give --choices for each of the grid's own columns, or for a pattern",
        MARKET,
        "--grid ranks",
        "--grid ranks --choices 'Rank *'",
        CROSSED,
        {"b.csv": "id,Seen [Oak],Seen [Elm],Rank [Oak],Rank [Elm]\nIda,1,2,2,1\nJo,2,1,1,2\n"},
    ),
    Case(
        "Correct the header",
        MARKET,
        "--grid ranks",
        expected=CROSSED,
        files={"b.csv": GRID.replace("Elm", "Elmm")},
        mended={"b.csv": GRID},
    ),
    Case(
        "Row 2 does, so give --header-row 2",
        MARKET,
        "--grid ranks",
        "--grid ranks --header-row 2",
        CROSSED,
        {"b.csv": f"id,Q1_1,Q1_2\nid,Rank - Oak,Rank - Elm\n{IMPORT_IDS}\nIda,2,1\nJo,1,2\n"},
    ),
    Case(
        "--tie-breaks reads dates, and yes and no",
        ["select b.csv --seats 1"],
        "--policy merit --score sibling --score mark",
        "--policy merit --tie-breaks sibling:highest --tie-breaks mark:highest",
        ["Jo"],
        {"b.csv": "id,sibling,mark\nIda,no,9\nJo,yes,2\nKai,yes,1\n"},
    ),
    Case(
        "so transpose it",
        MARKET,
        "--grid ranks",
        expected=CROSSED,
        files={"b.csv": "id,Ida,Jo\nOak,2,1\nElm,1,2\n"},
        mended={"b.csv": GRID},
    ),
    Case(
        "--repeats last says which counts",
        ["select b.csv --seats 2 --id id", "match b.csv oak.csv --id id"],
        "--score mark --policy merit",
        "--score mark --policy merit --repeats last",
        ["Jo", "Kai"],
        {"b.csv": "id,institution,mark\nIda,Oak,9\nJo,Oak,8\nKai,Oak,7\nIda,Oak,1\n"},
    ),
    *(
        Case(
            "give --unranked unacceptable or --unranked last",
            ["select b.csv --seats 2 --id id", "match b.csv oak.csv --id id"],
            "--score mark --policy merit",
            f"--score mark --policy merit --unranked {way}",
            expected,
            {"b.csv": "id,institution,mark\nIda,Oak,9\nJo,Oak,\n"},
        )
        for way, expected in [("unacceptable", ["Ida"]), ("last", BY_MERIT)]
    ),
    Case(
        "--tie-breaks reads dates",
        ["select b.csv --seats 1", "match b.csv two.csv --id id"],
        "--policy merit --score mark --score sent",
        "--policy merit --score mark --tie-breaks sent:lowest",
        ["Jo"],
        {"b.csv": "id,institution,mark,sent\nIda,Oak,9,2025-03-02\nJo,Oak,9,2025-03-01\n"},
    ),
    Case(
        "write the dates as in 2025-09-30",
        ["select b.csv --seats 1"],
        "--policy merit --tie-breaks sent:lowest",
        expected=["Jo"],
        files={"b.csv": "id,sent\nIda,2/3/2025\nJo,3/2/2025\n"},
        mended={"b.csv": "id,sent\nIda,2025-03-02\nJo,2025-02-03\n"},
    ),
    Case(
        "name it with --seats-column",
        ["match a.csv s.csv --id id"],
        SOUND,
        f"{SOUND} --seats-column places",
        files={"s.csv": "school,floor,places\nOak,4,2\n"},
    ),
    Case(
        "use --missing drop to set them aside",
        MARKET,
        "--grid ranks --people p.csv --score mark",
        "--grid ranks --people p.csv --score mark --missing drop",
        {"Ida": "Elm"},
        {"b.csv": GRID, "p.csv": "id,mark\nIda,1\n"},
    ),
    Case(
        'Name "score" there too',
        MARKET,
        "--priorities p.csv --score mark",
        "--priorities p.csv --score score --score mark",
        {"Jo": "Oak"},
        {"b.csv": "id,institution,mark\nIda,Oak,2\nJo,Oak,1\n", "p.csv": "id,Oak\nIda,1\nJo,2\n"},
    ),
    Case(
        "or --rank if lower is",
        MARKET,
        "--priorities p.csv",
        "--priorities p.csv --rank place",
        {"Jo": "Oak"},
        {
            "b.csv": "id,institution\nIda,Oak\nJo,Oak\n",
            "p.csv": "id,institution,place\nIda,Oak,2\nJo,Oak,1\n",
        },
    ),
    Case(
        "for none, write 0",
        ["match a.csv s.csv --id id"],
        f"""{SOUND} --policy fixed_quotas --option 'reserves.South={{column="kept"}}'""",
        expected=BY_MERIT,
        files={"s.csv": "institution,seats,kept\nOak,2,\n"},
        mended={"s.csv": "institution,seats,kept\nOak,2,0\n"},
    ),
    Case(
        'write it as in "15% up"',
        BOTH,
        "--by area --score mark --policy fixed_quotas --option reserves.South=15%",
        "--by area --score mark --policy fixed_quotas --option 'reserves.South=15% up'",
    ),
]


def save(files):
    for name, content in files.items():
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())


def outcome(command, printed, expected):
    """In the form of `expected`."""
    if command.startswith("select"):
        return [row["id"] for row in printed["applicants"] if row["selected"]]
    places = {row["id"]: row["institution"] for row in printed["applicants"] if row["institution"]}
    return places if isinstance(expected, dict) else list(places)


@pytest.mark.parametrize(
    ("case", "command"),
    one_quick_in_each(
        [
            pytest.param(case, command, id=f"{command.split()[0]}: {case.advice}")
            for command in case.commands
        ]
        for case in CASES
    ),
)
def test_advice_on_settings_works(case, command, capsys):
    save(FILES | case.files)
    main(shlex.split(f"{command} {case.before}"))
    assert case.advice in capsys.readouterr().err

    save(case.mended)
    flags = case.before if case.after is None else case.after
    status = main(shlex.split(f"{command} {flags} --format json"))
    out, err = capsys.readouterr()
    assert status == 0, err
    assert case.advice not in err
    printed = json.loads(out)
    if command.startswith("tradeoff"):
        # In each of these cases, the curve ends with two types that have a seat each.
        assert [count for count in printed[-1]["counts"].values() if count] == [1, 1]
    else:
        assert outcome(command, printed, case.expected) == case.expected


def select(**options):
    write("a.csv", FILES["a.csv"])
    people = simdiv.select("a.csv", seats=2, by="area", **options).applicants
    return people["id"][people["selected"]].tolist()


def test_a_dataframe_becomes_a_target_as_advised():
    frame = pd.DataFrame({"area": ["North", "South"], "n": [1, 1]})
    with pytest.raises(simdiv.InputError, match=r"frame\.set_index\(label\)\[weight\]"):
        select(score="mark", target=frame)
    assert select(score="mark", target=frame.set_index("area")["n"]) == EVEN


def test_a_misspelt_argument_is_mended_as_advised():
    with pytest.raises(simdiv.InputError, match='did you mean "score"'):
        select(scores="mark", target="uniform")
    assert select(score="mark", target="uniform") == EVEN


def test_institutions_in_a_dataframe_are_advised_no_option():
    write("a.csv", FILES["a.csv"])
    schools = pd.DataFrame({"institution": ["Oak"], "seats": ["1,200"]})
    with pytest.raises(simdiv.InputError, match="Write thousands without a mark"):
        simdiv.match("a.csv", schools, id="id")
    found = simdiv.match("a.csv", schools.assign(seats="1200"), id="id", score="mark")
    assert found.institutions["seats"].tolist() == [1200]


@pytest.mark.usefixtures("no_report")
def test_an_experiment_is_run_as_advised(cli):
    write("e.toml", TOML)
    assert "which `simdiv run` takes" in cli("select e.toml").err
    assert cli("run e.toml").status == 0


def test_a_policy_in_against_takes_its_options_as_the_help_and_the_error_say(cli):
    assert "only from a TOML file of settings" in " ".join(cli("select --help").out.split())
    write("a.csv", FILES["a.csv"])
    error = cli(f"{SELECT} {SOUND} --against bonus --option points.South=25 --policy bonus").err
    against = error[error.index("against = [") :].replace("...", "{ South = 25 }")
    write("s.toml", f'{SETTINGS}score = "mark"\n{against}')
    people = json.loads(cli("select s.toml --format json").out)["applicants"]
    assert [row["id"] for row in people if row["selected_bonus"]] == EVEN


@pytest.mark.parametrize("mended", [{"skip_rows": [3]}, {}], ids=["skipped", "filled in"])
def test_a_gap_in_a_column_that_a_priority_reads_is_mended_as_advised(mended):
    sheet = "id,essay\nIda,1\nJo,{}\nKai,3\n"
    by_essay = {"name": "composite", "weights": {"essay": 1}}
    options = {"seats": 1, "policy": {"name": "merit", "sees": {"priority": by_essay}}}
    with pytest.raises(simdiv.InputError, match="row 3; fill them in, or use --skip-rows"):
        simdiv.select(write("a.csv", sheet.format("")), **options)
    write("a.csv", sheet.format("" if mended else 2))
    people = simdiv.select("a.csv", **options, **mended).applicants
    assert people["id"][people["selected"]].tolist() == ["Kai"]
