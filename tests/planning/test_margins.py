"""Margins: in experiments, in processes and on a sheet."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sample_margins import EIGHT, PEOPLE, PROCESSES, SHARES, run_with_margins
from samples import assert_same_tables, without_report, write
from searches import long_case

import simdiv

EIGHT_AIMS = {"sex": {"f": "51%", "m": "49%"}, "area": dict.fromkeys(range(8), 1)}


def test_eight_seats_are_four_and_four_with_one_from_each_area():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*margins")
        chosen = simdiv.select(EIGHT, seats=8, margins=EIGHT_AIMS, score="s", seed=0)
    assert chosen.types["selected"].tolist() == [4, 4] + [1] * 8
    assert chosen.types["attribute"].tolist() == ["sex"] * 2 + ["area"] * 8
    assert chosen.measures.loc[0, ["policy", "on_frontier"]].tolist() == ["balanced", True]


def test_multiplied_out_they_are_eight_women_and_a_warning():
    with pytest.warns(simdiv.SimdivWarning, match='sex "f" is 3 over.*`margins`'):
        chosen = simdiv.select(EIGHT, seats=8, target=EIGHT_AIMS, score="s", allow="missed-totals")
    assert ["sex", "f", "16", "4.08", "8"] in [
        line.split()[:5] for line in repr(chosen).split("\n")
    ]
    sheet = {"name": "sheet", "path": EIGHT, "by": ["sex", "area"], "score": "s", "replace": False}
    with pytest.warns(simdiv.SimdivWarning, match='sex "f" is 3 over.*`margins`'):
        run_with_margins(population=sheet, seats=8, margins=None, target=EIGHT_AIMS)


def test_no_warning_where_margins_could_do_no_better():
    women = EIGHT[EIGHT["sex"] == "f"]
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*margins")
        assert (
            simdiv.select(women, seats=8, target=EIGHT_AIMS, score="s").measures["vacant"][0] == 0
        )


@pytest.mark.parametrize("target", [{"b": 1, "a": 2, "c": 1}, long_case("pool")])
@pytest.mark.parametrize("process", PROCESSES)
def test_one_column_gives_what_a_target_on_it_gives(process, target):
    def people(columns):
        def draw(rng, pools):
            types = rng.integers(4, size=(pools, 30))
            return types // (1 if columns else 2), rng.normal(-types / 4)

        labels, shares = (list(SHARES), [1, 2, 3, 4]) if columns else (["a", "b"], [3, 7])
        return lambda context: simdiv.Population(
            labels=labels, columns=columns, size=30, draw=draw, shares=shares
        )

    def policies(first):
        return [{"name": first, "label": "x"}, "hamilton", "divisor", "merit"]

    same = {"process": process, "metrics": ["impact_ratio"], "replications": 6}
    one = run_with_margins(
        population=people(["race", "income"]),
        margins={"race": target},
        policies=policies("balanced"),
        **same,
    )
    plain = run_with_margins(
        population=people([]),
        margins=None,
        target=target,
        policies=policies("reserve_and_quota"),
        **same,
    )
    pd.testing.assert_frame_equal(one.runs, plain.runs)
    for name in "types", "timeline":
        pd.testing.assert_frame_equal(
            getattr(one, name).drop(columns="attribute"), getattr(plain, name)
        )


@pytest.mark.long
def test_margins_and_sees_compose_with_sweeps_workers_resuming_replay_and_the_report(cli):
    own = {"by": "income", "priority": "random"}
    changes = {
        "policies": ["balanced", {"name": "hamilton", "sees": own}, "reserve_and_quota"],
        "sweep": {"process": PROCESSES, "margins.race.b": [1, 2]},
    }
    with without_report():
        run_with_margins("out", replications=2, **changes)
    assert_same_tables(
        run_with_margins("out", 2, replications=4, **changes),
        run_with_margins(replications=4, **changes),
    )
    assert "income: low" in [
        t.get_text().split(" (")[0] for t in simdiv.load("out").plot_composition().get_yticklabels()
    ]
    assert simdiv.load("out").plot_timeline(2, type="low").get_ylabel().startswith("Seated")
    assert "shortlisted" in cli("replay out --scenario 6").out
    with pytest.raises(simdiv.InputError, match="by was"):
        run_with_margins(
            "out",
            **changes
            | {
                "policies": [
                    "balanced",
                    {"name": "hamilton", "sees": own | {"by": "race"}},
                    "reserve_and_quota",
                ]
            },
        )


@pytest.mark.usefixtures("no_report")
def test_the_command_line_takes_margins_and_a_run_watches_their_file(cli):
    EIGHT.to_csv("a.csv", index=False)
    command = "select a.csv --seats 8 --score s --seed 0 --margin area:pool --margin sex:f=..1"
    lines = [line.split() for line in cli(command).out.split("\n")]
    assert lines[0][:7] == [
        "attribute",
        "category",
        "available",
        "entitlement",
        "min",
        "max",
        "selected",
    ]
    assert ["0", "1"] in [line[4:6] for line in lines if line[:2] == ["sex", "f"]]
    run_with_margins("out", margins=write("m.csv", "race,a,1\nrace,b,1\n"))
    write("m.csv", "race,a,1\nrace,b,2\n")
    with pytest.raises(simdiv.InputError, match=r"m\.csv has changed"):
        run_with_margins("out", margins="m.csv")


def sees(**view):
    return {"policies": [{"name": "merit", "sees": view}]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"margins": {"rase": "pool"}},
            'margins.rase: there is no column "rase"; did you mean "race"',
        ),
        ({"margins": {"race": {"a": 1}}}, 'margins.race: type "b" is not in the target'),
        ({"margins": {"income": {"poor": {"min": 1}}}}, "margins.income.poor: nobody is of this"),
        (
            {"margins": {"race": {"a": {"min": 5, "max": 4}}}},
            "race.a: the min of 5 is above the max of 4",
        ),
        ({"margins": {"race": {"a": {"min": 6}, "b": {"min": "50%"}}}}, "minimums add up to 11"),
        ({"margins": {"race": {"a": {"max": 6}, "b": {"max": 3}}}}, "maximums add up to 9"),
        ({"margins": {"race": {"a": {"min": 0.5}}}}, "race.a: 0.5 is neither"),
        ({"margins": {"race": {"a": {"least": 1}}}}, "race.a.least: unknown key"),
        ({"margins": {"race": {"a": {"min": 1}, "b": 2}}}, "race.b: give every category a weight"),
        ({"margins": {}}, "at least one column"),
        ({"target": "pool"}, "in place of target"),
        ({"margins": None}, "target: this key is required, or else margins"),
        ({"population": PEOPLE | {"columns": list("xyz")}}, '"a/low" must read like "x/y/z"'),
        ({"population": PEOPLE | {"columns": []}}, "`columns` must name each part"),
        (sees(by="school"), 'policies.merit.sees.by: there is no column "school"'),
        (sees(by="race", target={"a": 1}), 'sees.target: type "b" is not in'),
        (sees(priority={"name": "composite", "weights": {"x": 1}}), "sees.priority.weights.x"),
        (sees(score=1), "sees.score: unknown key"),
        (
            {"policies": [{"name": "bonus", "points": {"a": 1}, "sees": {"by": "income"}}]},
            '"a" is not a type',
        ),
    ],
)
def test_bad_input_is_refused_by_name_with_nothing_written(changes, message):
    with pytest.raises(simdiv.InputError, match=message):
        run_with_margins("out", **changes)
    assert not Path("out").exists()


def test_on_a_sheet_a_slip_in_a_bounded_category_is_refused():
    with pytest.raises(simdiv.InputError, match=r'margins.sex.ff: nobody.*did you mean "f"'):
        simdiv.select(EIGHT, seats=2, margins={"sex": {"ff": {"min": 1}}}, score="s")


def test_combinations_that_nobody_has_cost_nothing():
    sheet = pd.DataFrame({f"c{i}": np.roll(np.arange(50), i) for i in range(6)}).assign(s=range(50))
    chosen = simdiv.select(
        sheet, seats=5, margins=dict.fromkeys(sheet.columns[:-1], "pool"), score="s"
    )
    assert (len(chosen.types), chosen.measures["on_frontier"][0]) == (300, True)
