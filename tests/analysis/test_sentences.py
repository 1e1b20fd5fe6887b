"""What `print(results)` says. Figures are worked out by hand, or by SciPy from the table `runs`."""

import pandas as pd
import pytest
from samples import experiment, population
from scipy import stats

import simdiv

# Four seats, of which each type is due two. Merit takes four of type a, with a mean score of 9.
FIXED = {
    "replications": 10,
    "seats": 4,
    "target": "uniform",
    "population": {
        "name": "synthetic",
        "types": {"a": {"count": 4, "score": 9}, "b": {"count": 2, "score": 5}},
    },
}
GAP = (
    "The gap is how many seats would have to change hands to bring the group as close to the "
    "target as the applicants allow."
)
ONE_RESERVED = {"name": "fixed_quotas", "label": "one", "reserves": {"b": 1}}


def said(settings=FIXED, **changes):
    return str(simdiv.run(settings | changes)).splitlines()[1:]


def test_each_policy_is_compared_with_merit_wherever_merit_stands_in_the_list():
    merit = {"name": "merit", "label": "Scores"}
    assert said(policies=["reserve_and_quota", merit, ONE_RESERVED]) == [
        "On average under Scores, the diversity gap is 2.0 seats, and the mean score is the "
        f"highest possible. {GAP} Compared with Scores:",
        "- reserve_and_quota closes all of the gap, and lowers the mean score by 2.0.",
        "- one closes 50% of the gap, and lowers the mean score by 1.0.",
    ]


def test_without_merit_the_first_policy_is_the_baseline():
    assert said(policies=["reserve_and_quota", ONE_RESERVED, "hamilton"])[:3] == [
        "On average under reserve_and_quota, there is no diversity gap, and the mean "
        f"score is 2.0 below the highest possible. {GAP} Compared with reserve_and_quota:",
        "- one widens the gap by 1.0 seats, and raises the mean score by 1.0.",
        "- hamilton leaves the gap unchanged, and leaves the mean score unchanged.",
    ]


def test_merit_on_another_priority_is_no_baseline():
    by_lot = {"name": "merit", "label": "by lot", "sees": {"priority": "random"}}
    assert said(policies=[by_lot, "merit"])[1].startswith('- "by lot" ')


def test_one_policy_is_compared_with_nothing():
    (only,) = said(policies=[ONE_RESERVED])
    assert only.endswith(f"and the mean score is 1.0 below the highest possible. {GAP}")


@pytest.mark.parametrize(
    ("replications", "expected"),
    [
        (1, "With only 1 replication, any"),
        (5, "may be noise"),
        (6, "- one closes 50% of the gap"),
    ],
)
def test_a_constant_difference_needs_six_replications_to_count(replications, expected):
    assert expected in said(policies=["merit", ONE_RESERVED], replications=replications)[-1]


def test_what_is_called_noise_is_what_a_paired_t_test_cannot_tell_from_none():
    verdicts = set()
    lotteries = [{"name": "lottery", "label": label} for label in "xyz"]
    for seed in range(12):
        results = simdiv.run(experiment(seed=seed, policies=[*lotteries, "reserve_and_quota"]))
        scores = results.runs.pivot(index="replication", columns="policy", values="merit_loss")
        text = str(results)
        for other in scores.columns[1:]:
            is_noise = stats.ttest_rel(scores["x"], scores[other]).pvalue > 0.05
            sentence = text.split(f"\n- {other} ")[1].partition("\n")[0]
            assert sentence.endswith("(within noise).") == is_noise
            verdicts.add(is_noise)
    assert len(verdicts) == 2


def test_a_policy_that_leaves_seats_vacant_is_compared_where_it_fills_them():
    hard = {"name": "hamilton", "unfilled": "vacant"}
    results = simdiv.run(experiment(policies=["merit", hard], seats=10))
    runs = results.runs.query("policy == 'hamilton'")
    full = runs[runs["vacant"] == 0]
    assert 0 < len(full) < len(runs)
    assert (
        f"lowers the mean score by {full['merit_loss'].mean():#.2g} (in the {len(full)} "
        f"replications where it is known). It leaves {runs['vacant'].mean():#.2g} seats"
    ) in str(results)


def test_a_policy_that_never_fills_its_seats_has_no_cost_to_compare():
    empty = {"name": "fixed_quotas", "quotas": {"a": 1, "b": 0}, "unfilled": "vacant"}
    assert said(policies=["merit", empty])[1].endswith(
        "cannot be compared on the mean score. It leaves 3.0 seats vacant."
    )


def test_a_scenario_of_a_sweep_without_any_difference_is_not_counted_as_one_with():
    """With a score of 11, merit itself takes both of type b."""
    sweep = {"population.types.b.score": [5, 7, 11]}
    opening, point = said(policies=["merit", ONE_RESERVED], sweep=sweep)
    assert opening.startswith(
        "Across the 3 scenarios under merit, the diversity gap is between 0 and"
    )
    assert (
        point == "- one narrows the gap in 2 scenarios, and lowers the mean score in 2 scenarios."
    )


def test_a_sweep_of_many_policies_or_few_replications_is_left_to_the_tables():
    sweep = {"population.types.b.score": [5, 7]}
    family = {"name": "penalty", "vary": {"weight": list(range(20))}}
    assert said(policies=[family, "merit"], sweep=sweep)[1:] == ["The tables have all 21 policies."]
    assert said(replications=5, sweep=sweep)[1:] == [
        "With only 5 replications, any difference may be noise."
    ]


def test_a_sweep_in_which_the_sign_turns_says_both():
    """Type b is always seen 10 too low, so reserving for it pays once its true score is high."""
    biased = {"name": "noisy", "bias": {"b": -10}}
    sweep = {"population.types.b.score": [5, 11]}
    point = said(policies=["merit", "reserve_and_quota"], priority=biased, sweep=sweep)[1]
    assert point == (
        "- reserve_and_quota narrows the gap in every scenario, and raises the mean score in 1 "
        "scenario but lowers it in 1."
    )


def test_a_policy_that_only_some_scenarios_have_is_said_to_be_in_those():
    sweep = {"policies": [["merit", "hamilton"], ["merit", "hamilton", ONE_RESERVED]]}
    assert said(sweep=sweep)[2].startswith(
        "- one (in 1 of the scenarios) narrows the gap in 1 scenario"
    )


def test_of_many_policies_a_family_is_told_by_its_best():
    """The target is 3 to 1. A bonus of 2 seats nobody of type b, 4 seats one, and 6 too many."""
    people = pd.DataFrame({"t": list("aaaabbbb"), "s": [10, 10, 10, 8, 5, 4.5, 4.4, 4.3]})
    bonus = {"name": "bonus", "vary": {"points.b": [2, 4, 6, 8]}}
    lines = said(
        population={"name": "sheet", "path": people, "by": "t", "score": "s"},
        target={"a": 3, "b": 1},
        policies=["merit", bonus, "hamilton", "reserve_and_quota"],
    )
    assert (
        lines[1]
        == '- "bonus, points for b 4" closes all of the gap, and lowers the mean score by 0.75.'
    )
    assert [line.split()[1] for line in lines[2:4]] == ["hamilton", "reserve_and_quota"]
    assert lines[4].endswith("and of a family only its best. The tables have all 7 policies.")


def test_of_many_families_the_best_are_told_wherever_they_stand_and_the_cheapest_of_equals():
    others = [{"name": "merit", "label": label} for label in "uvwxyz"]
    dear = {"name": "fixed_quotas", "label": "dear", "vary": {"reserves.b": [3, 1]}}
    people = population(7, a={"count": 4, "score": 9}, b={"count": 3, "score": 5})
    lines = said(population=people, policies=["merit", *others, dear, "hamilton"])
    assert len(lines) == 7
    assert lines[4].startswith('- "dear, reserves for b 1" closes 50% of the gap')
    assert lines[5].startswith("- hamilton closes all of the gap")


def test_under_margins_the_gap_is_to_the_margins():
    settings = {key: value for key, value in FIXED.items() if key != "target"}
    opening = said(settings, margins={"type": {"b": {"min": 1}}})[0]
    assert "the diversity gap is 1.0 seats" in opening
    assert "it is the largest of their gaps" in opening


def test_a_market_is_told_by_segregation_and_first_choices():
    people = population(40, a={"share": 0.5, "score": 1}, b={"share": 0.5, "score": 0})
    market = {"name": "market", "institutions": 2, "common_taste": 0.9}
    settings = experiment(population=people, process=market, target="uniform", seats=40)
    results = simdiv.run(settings | {"policies": ["merit", "reserve_and_quota"]})
    means = results.runs.groupby("policy", observed=True)[["segregation", "first_choice"]].mean()
    segregation, first = means.loc["merit"]
    fall = segregation - means["segregation"]["reserve_and_quota"]
    assert f"segregation is {segregation:.2f}, and {first:.0%} of the applicants" in str(results)
    assert f"reserve_and_quota lowers segregation by {fall:.2f}" in str(results)


def test_a_measure_that_some_scenarios_lack_is_said_to_be_of_the_others():
    hard = {"name": "hamilton", "unfilled": "vacant"}
    point = said(policies=["merit", hard], sweep={"population.types.b.count": [2, 1]})[1]
    assert "lowers the mean score in 1 scenario (where it is known)" in point


def test_the_baselines_mean_says_if_it_leaves_out_replications():
    hard = {"name": "hamilton", "unfilled": "vacant"}
    results = simdiv.run(experiment(policies=[hard], seats=10))
    full = sum(results.runs["vacant"] == 0)
    assert f"highest possible (in the {full} replications where it is known)." in str(results)


def test_a_sweep_counts_no_scenario_that_is_within_noise():
    """Against merit, a lottery costs much. If the priority is random too, it costs nothing."""
    types = {name: {"share": 0.5, "score": {"distribution": "norm"}} for name in "ab"}
    lotteries = [{"name": "lottery", "label": "x"}, "merit"]
    settings = experiment(population=population(**types), target="uniform", policies=lotteries)
    results = simdiv.run(settings | {"sweep": {"priority": ["score", "random"]}})
    losses = results.runs.pivot(index="replication", columns=["scenario", "policy"])["merit_loss"]
    assert stats.ttest_rel(losses[1, "x"], losses[1, "merit"]).pvalue > 0.05
    assert str(results).endswith("and lowers the mean score in 1 scenario.")


def test_a_metric_is_not_taken_for_the_market_measure_whose_name_it_has():
    metrics = [{"name": "passed_over", "label": name} for name in ("segregation", "better_off")]
    results = simdiv.run(FIXED | {"metrics": metrics})
    assert "segregation" not in str(results)
    assert "200%" not in results._repr_html_()


@pytest.mark.parametrize("key", ["policies", "metrics", "indices"])
def test_a_plugin_that_is_given_as_a_function_is_told_and_shown(key):
    functions = {
        "policies": lambda problem: range(problem.seats),
        "metrics": lambda choice: 1,
        "indices": lambda group: group.deviations.min(axis=-1),
    }
    functions[key].__name__ = "my_own"
    results = simdiv.run(FIXED | {key: [functions[key]]})
    assert "the diversity gap is 2.0 seats" in str(results)
    assert "my_own" in results._repr_html_().partition("</table>")[0]
