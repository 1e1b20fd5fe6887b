"""`Results.table`: every cell is one mean of the run, in the place that its labels say."""

import itertools

import pandas as pd
import pytest
from advice import advises, tiny
from samples import experiment, population
from scipy import stats

import simdiv

SIZE = "population.size"
LABELS = {"merit": "Merit", "merit_loss": "Cost", SIZE: "Applicants", "b": "Rural"}
NAMES = {"merit": "Merit", "hamilton": "hamilton", "penalty(weight=0.1)": "penalty, weight 0.1"}


@pytest.fixture(scope="module")
def results():
    policies = ["merit", "hamilton", {"name": "penalty", "vary": {"weight": [0.1]}}]
    sweep = {"seats": [6, 4], SIZE: [20, 30, 40]}
    return simdiv.run(experiment(policies=policies, sweep=sweep, labels=LABELS))


def cell_of(values, digits):
    half_width = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{values.mean():z.{digits}f} ± {half_width:.{digits}f}"


def test_by_default_the_sweep_is_in_the_rows_and_the_policies_in_the_columns(results):
    table = results.table("merit_loss", digits=3)
    assert table.index.names == ["Seats", "Applicants"]
    assert table.index.tolist() == list(itertools.product([6, 4], [20, 30, 40]))
    assert table.columns.tolist() == list(NAMES.values())
    assert table.attrs["caption"].startswith("Cost. Means, over 40 replications of each of 6")
    assert results.table().index.unique("Measure").tolist() == [
        "Swaps to the frontier (people)",
        "Cost",
    ]


@pytest.mark.parametrize("baseline", [None, "hamilton"])
@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        (None, "policy"),
        (SIZE, "policy"),
        ("policy", "seats"),
        ("policy", "policy"),
        (["policy", "seats"], ["measure", SIZE]),
        (None, [SIZE, "policy", "measure"]),
    ],
)
def test_every_arrangement_has_every_mean_once_under_its_labels(results, rows, columns, baseline):
    measures = {"merit_loss": "Cost", "mean_score": "Mean score of those selected"}
    table = results.table(list(measures), rows=rows, columns=columns, baseline=baseline, digits=4)
    found = {}
    for (row, labels), (column, headers) in itertools.product(
        table.index.to_frame(index=False).iterrows(), table.columns.to_frame(index=False).iterrows()
    ):
        place = {**labels, **headers}
        key = place["Seats"], place["Applicants"], place["Policy"], place["Measure"]
        found[key] = table.iloc[row, column]

    expected = {}
    for (seats, size), runs in results.runs.groupby(["seats", SIZE]):
        for measure, words in measures.items():
            values = runs.pivot_table(measure, "replication", "policy", observed=True)
            if baseline:
                values = values.drop(columns=baseline).sub(values[baseline], axis=0)
            for policy in values:
                expected[seats, size, NAMES[policy], words] = cell_of(values[policy], 4)
    assert found == expected
    assert table.size == len(expected)


def test_a_type_has_its_own_measures_and_differences(results):
    types = results.types.query("scenario == 0 and type == 'b'")
    selected = types.pivot_table("selected", "replication", "policy", observed=True)
    table = results.table(type="b", baseline="merit", policies=["hamilton"], digits=2)
    assert table.iloc[0].tolist() == [cell_of(selected["hamilton"] - selected["merit"], 2)]
    assert table.attrs["caption"].startswith(
        "Number selected, Rural. Mean paired differences from Merit"
    )


def test_a_measures_decimals_are_alike_and_show_its_narrowest_interval(results):
    cells = results.table(["merit_loss"], policies=["hamilton", "penalty"]).to_numpy().ravel()
    numbers = [number for cell in cells for number in cell.split(" ± ")]
    assert len({len(number.partition(".")[2]) for number in numbers}) == 1
    assert 1 <= int(min(numbers[1::2]).replace(".", "")) <= 9


def test_paths_that_change_together_stand_together_and_a_fixed_one_is_in_the_caption():
    sweep = {"seed": [7], f"seats, {SIZE}": [[2, 20], [2, 30], [4, 20]]}
    results = simdiv.run(tiny(sweep=sweep))
    table = results.table("selected", rows=SIZE)
    assert table.index.tolist() == [(20, 2), (20, 4), (30, 2)]
    assert "Seed: 7." in table.attrs["caption"]
    apart = results.table("selected", rows="seats", columns=SIZE)
    assert apart.to_numpy().tolist() == [["2 ± 0", "2 ± 0"], ["4 ± 0", ""]]
    assert apart.attrs["caption"].startswith("Seats filled: merit. Seed: 7.")


def test_sampled_values_go_from_low_to_high():
    path = "population.types.a.score.loc"
    results = simdiv.run(tiny(sample={"points": 8, path: {"distribution": "norm"}}))
    shown = results.table("mean_score").index.tolist()
    assert shown == pytest.approx(sorted(results.scenarios[path]), rel=1e-3)


def test_scenarios_whose_values_look_alike_are_told_apart():
    rules = [lambda problem: range(5), lambda problem: range(1, 6)]
    results = simdiv.run(tiny(policies=[{"label": "rule"}], sweep={"policies.0.name": rules}))
    table = results.table("mean_rank")
    assert table.to_numpy().tolist() == [["3 ± 0"], ["4 ± 0"]]
    assert table.index.get_level_values("Scenario").tolist() == [0, 1]
    assert "rule" in str(results)


def test_a_policy_that_a_scenario_lacks_is_empty_and_has_no_difference():
    results = simdiv.run(tiny(sweep={"policies": [["merit", "hamilton"], ["hamilton"]]}))
    assert results.table("selected").to_numpy().tolist() == [["5 ± 0", "5 ± 0"], ["", "5 ± 0"]]
    differences = results.table("selected", baseline="merit")
    assert differences.to_numpy().tolist() == [["0 ± 0"]]
    assert "The table has 1 of those scenarios" in differences.attrs["caption"]


def test_where_keeps_some_scenarios_and_the_caption_says_which(results):
    table = results.table("merit_loss", where={"seats": 4}, digits=3)
    pd.testing.assert_frame_equal(table, results.table("merit_loss", digits=3).loc[4])
    assert table.attrs["caption"].startswith("Cost. Seats: 4.")


def test_a_mean_that_never_varies_is_not_rounded_away_by_the_others_intervals():
    people = population(200, a={"share": 0.8}, b={"share": 0.2})
    settings = {"seats": 53, "target": "uniform", "population": people, "replications": 20}
    results = simdiv.run(experiment(policies=["reserve_and_quota", "merit"], **settings))
    # 26 and 27 seats each miss 26.5 by a half.
    assert results.table("quadratic").iloc[0, 0] == "-0.5 ± 0.0"


def test_the_replications_can_be_swept_even_if_fewer_are_needed():
    settings = tiny(sweep={"replications": [150, 5000]}, precision={"vacant": 1})
    assert simdiv.run(settings).table("vacant").index.tolist() == [150, 5000]


def test_measures_with_the_same_words_are_told_apart():
    table = simdiv.run(tiny(labels={"vacant": "C", "selected": "C"})).table(["vacant", "selected"])
    assert table.index.tolist() == ["C (vacant)", "C (selected)"]


def test_a_mean_of_only_some_replications_says_how_many():
    def nobody(problem):
        return []

    def sometimes(problem):
        return range(problem.seats - problem.rng.integers(2))

    results = simdiv.run(experiment(policies=[nobody, sometimes]))
    full = (results.runs["vacant"] == 0).sum()
    table = results.table("merit_loss")
    assert table.to_numpy().tolist() == [["–", f"0 ± 0 [{full}]"]]
    assert "[n]" in table.attrs["caption"]


def test_one_replication_has_no_interval():
    people = population(4, a={"count": 4, "score": 2.5})
    table = simdiv.run(tiny(replications=1, seats=2, target="pool", population=people)).table(
        "mean_score"
    )
    pd.testing.assert_index_equal(
        table.index, pd.Index(["Mean score of those selected"], name="Measure")
    )
    assert table.to_numpy().tolist() == [["2.5"]]
    assert "One replication gives no interval" in table.attrs["caption"]


@pytest.mark.parametrize(
    ("wrong", "words", "right"),
    [
        ({"rows": "seat"}, 'did you mean "seats"', {"rows": "seats"}),
        (
            {"rows": "seats", "columns": "seats"},
            'such as "measure"',
            {"rows": "seats", "columns": "measure"},
        ),
        ({"where": {"seats": 5}}, "seats never is 5; known: 6, 4", {"where": {"seats": 4}}),
        ({"measures": "share"}, "it needs a `type`", {"measures": "share", "type": "b"}),
        ({"measures": []}, "name at least one", {"measures": ["vacant"]}),
        ({"digits": -1}, "digits: must be between 0 and 15", {"digits": 0}),
        ({"baseline": "Merit"}, 'did you mean "merit"', {"baseline": "merit"}),
        ({"baseline": "merit", "policies": ["merit"]}, "no other policy", {"baseline": "merit"}),
        ({"columns": 3}, "columns: expected a list", {"columns": None}),
    ],
)
def test_the_advice_on_a_bad_argument_works(results, wrong, words, right):
    with advises(words):
        results.table(**wrong)
    assert results.table(**right).size
