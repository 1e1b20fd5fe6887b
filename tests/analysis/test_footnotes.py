"""Why a mean has fewer replications. Each case has one cause, which the table `runs` confirms."""

import numpy as np
import pytest
from advice import tiny

import simdiv


def sometimes_short(problem):
    return range(problem.seats - int(problem.types[0] == 0))


def sometimes_nobody(problem):
    return range(problem.seats * int(problem.types[0] == 0))


def picky(choice):
    return np.nan if choice.types[0] else 1


@pytest.mark.parametrize(
    ("changes", "measure", "type", "reason"),
    [
        ({"policies": [sometimes_short]}, "merit_loss", None, "seats stayed vacant"),
        (
            {"policies": [sometimes_short], "indices": ["shannon"]},
            "shannon",
            None,
            "seats stayed vacant",
        ),
        ({"policies": [sometimes_nobody]}, "mean_score", None, "nobody was selected"),
        ({"metrics": [picky]}, "picky", None, "the metric gave no value"),
        ({}, "cutoff", "c", "nobody of the type was selected"),
        ({}, "selection_rate", "c", "nobody of the type applied"),
        (
            {"process": {"name": "season", "accept": 0.2}},
            "filled_at",
            None,
            "the seats were never all filled",
        ),
    ],
)
def test_a_caption_gives_the_true_reason(changes, measure, type, reason):
    results = simdiv.run(tiny(replications=40, **changes))
    caption = results.table(measure, type=type).attrs["caption"]
    assert f"In the others, {reason}." in caption
    assert results.runs["vacant"].any() or "vacant" not in caption


def test_the_short_and_the_full_tables_give_each_measure_its_own():
    settings = tiny(replications=40, policies=[sometimes_short], metrics=[picky])
    page = simdiv.run(settings)._repr_html_().replace("&#34;", '"')
    assert (
        page.count('seats stayed vacant (for "merit_loss"); the metric gave no value (for "picky")')
        == 2
    )


def test_in_a_sweep_of_processes_each_scenario_has_its_own():
    market = {"name": "market", "institutions": 2}
    policies = [{"name": "hamilton", "unfilled": "vacant"}]
    sweep = {"process": ["single", market]}
    results = simdiv.run(
        tiny(replications=40, policies=policies, indices=["quadratic"], sweep=sweep)
    )
    assert "In the others, seats stayed vacant." in results.table("quadratic").attrs["caption"]
    results = simdiv.run(tiny(replications=40, process=market))
    assert not results.runs["vacant"].any()
    assert "fewer than two types were selected" in results.table("segregation").attrs["caption"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "the lowest of the types' mean selection rates over the highest"),
        ({"of": "b"}, "the mean selection rate of b over that of the others"),
        ({"of": "b", "against": "a"}, "the mean selection rate of b over that of a"),
    ],
)
def test_a_caption_says_which_rates_a_ratio_compares(options, words):
    results = simdiv.run(tiny(metrics=[{"name": "impact_ratio"} | options]))
    assert words in results.table("impact_ratio").attrs["caption"]
