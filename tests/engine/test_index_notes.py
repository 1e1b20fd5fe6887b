"""An index's note reaches the user once, wherever the index is used."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from advice import notes, tiny
from samples import assert_same_tables, population
from searches import long_case

import simdiv

ORDER_ZERO = {"name": "renyi", "order": 0}
CONVEX = {"name": "separable", "g": np.square}
PEOPLE = pd.DataFrame({"t": list("aaabbc"), "u": list("xyxyxy"), "s": range(6)})
UNEVEN = {"a": 3, "b": 2, "c": 1}


def indices_noted(function, *arguments, **options):
    """The label in each note about an index."""
    with notes() as said:
        function(*arguments, **options)
    return [text.split('"')[1] for text in said if text.startswith("index ")]


def test_the_note_on_a_convex_g_shows_three_points_and_the_value_stands():
    with notes() as said:
        value = simdiv.diversity((3, 1), "uniform", "separable", g=lambda t: t * t)
    assert value == 10
    assert len(said) == 1
    assert "g(1) = 1 lies below the line from g(0) = 0 to g(2) = 4" in said[0]


@pytest.mark.parametrize("counts", [(4, 1, 1), (4.5, 1.25, 1), (10**7, 10**6, 10**6)])
@pytest.mark.parametrize("target", ["uniform", (7, 2, 1)])
@pytest.mark.parametrize(
    ("g", "is_concave"),
    [
        (math.sqrt, True),
        (np.log, True),
        (lambda t: t**0.5, True),
        (lambda t: 0.1 * t - 0.3, True),
        (lambda t: min(t, 2), True),
        (lambda t: -t * t, True),
        (lambda t: 7, True),
        (lambda t: t * t, False),
        (lambda t: t * math.log(t), False),
        (lambda t: max(t, 3), False),
    ],
)
def test_only_a_g_that_is_not_concave_gets_a_note(counts, target, g, is_concave):
    noted = indices_noted(simdiv.diversity, counts, target, "separable", g=g)
    assert noted == ([] if is_concave else ["separable"])


@pytest.mark.parametrize(
    ("target", "shift"), [("uniform", None), ("uniform", 1), ((3, 2, 1), None), ((2, 2, 0), None)]
)
def test_order_zero_gets_a_note_exactly_if_it_does_not_count_the_types_present(target, shift):
    def value(group):
        return simdiv.diversity(group, target, "renyi", shift, order=0)

    groups = list(simdiv.budget_set((6, 6, 6), 6))
    counts_types = all(value(y) == pytest.approx(math.log(np.count_nonzero(y))) for y in groups)
    assert indices_noted(value, (3, 2, 1)) == ([] if counts_types else ["renyi"])
    assert len({value(y) for y in groups if y[0] and y[1]}) == (2 if counts_types else 1)


def test_a_shift_that_is_too_small_for_other_groups_is_no_error_and_keeps_the_note():
    def value(group):
        return simdiv.diversity(group, (1, 1, 2), "renyi", 0, order=0)

    assert indices_noted(value, (0, 0, 40)) == ["renyi"]
    assert value((0, 0, 40)) == pytest.approx(math.log(3))


def test_a_loop_over_groups_shows_the_note_once():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for count in range(5):
            simdiv.diversity((count, 4 - count), "uniform", "separable", g=np.square)
    assert len(caught) == 1


@pytest.mark.parametrize("workers", [None, long_case(2)])
def test_an_experiment_notes_each_index_once_over_all_its_scenarios(workers):
    settings = tiny(indices=[ORDER_ZERO, "shannon", CONVEX], sweep={"seats": [3, 4, 30]})
    settings["population"]["size"] = 40
    assert indices_noted(simdiv.run, settings, workers=workers) == ["renyi", "separable"]


@pytest.mark.parametrize(
    ("changes", "is_noted"),
    [
        ({"target": "uniform"}, False),
        ({"target": None, "sweep": {"target": ["uniform", UNEVEN]}}, True),
        ({"indices": ["renyi"], "sweep": {"indices.renyi.order": [2, 0]}}, True),
        ({"target": "pool", "population": population(a={"count": 10}, b={"count": 10})}, False),
        ({"target": "pool", "population": population(a={"share": 0.5}, b={"share": 0.5})}, True),
        ({"target": None, "margins": {"type": UNEVEN}}, True),
        ({"process": {"name": "market", "institutions": 2}}, True),
    ],
)
def test_order_zero_is_noted_in_an_experiment_with_an_uneven_target(changes, is_noted):
    settings = tiny(**{"indices": [ORDER_ZERO]} | changes)
    assert indices_noted(simdiv.run, settings) == ["renyi"] * is_noted


@pytest.mark.parametrize(
    ("targets", "expected"),
    [
        ({"by": "t", "target": "uniform"}, ["separable"]),
        ({"by": "t", "target": "pool"}, ["renyi", "separable"]),
        ({"by": ["u", "t"], "margins": {"u": "uniform", "t": UNEVEN}}, ["renyi", "separable"]),
    ],
)
def test_select_notes_each_index_once(targets, expected):
    options = {"seats": 3, "score": "s", "indices": [ORDER_ZERO, CONVEX], "against": ["merit"]}
    assert sorted(indices_noted(simdiv.select, PEOPLE, **options, **targets)) == expected


@pytest.mark.parametrize(
    ("elm", "expected"),
    [(3, ["separable"]), ({"seats": 3, "target": UNEVEN}, ["renyi", "separable"])],
)
def test_match_notes_each_index_once_and_tries_the_institutions_own_targets(elm, expected):
    applications = PEOPLE.assign(institution=["Oak", "Elm"] * 3, id=range(6))
    options = {"id": "id", "by": "t", "score": "s", "target": "uniform"}
    options["indices"] = [ORDER_ZERO, CONVEX]
    assert indices_noted(simdiv.match, applications, {"Oak": 2, "Elm": elm}, **options) == expected


def own_index(note):
    @simdiv.declare(note=note)
    def own(group, *, power: float = 1):
        return -(np.abs(group.deviations) ** power).sum(axis=-1)

    return own


def test_a_plugins_note_is_given_the_options_and_the_size_and_changes_no_number():
    index = own_index(lambda groups, *, power: f"{power} at {groups.size}")
    with notes() as said:
        results = simdiv.run(tiny(indices=[index]))
    assert said == ['index "own": 1 at 5']
    assert_same_tables(results, simdiv.run(tiny(indices=[own_index(None)])))


def test_a_note_that_is_not_text_is_the_plugins_fault():
    with pytest.raises(simdiv.PluginError, match="a note that returned True, not text or None"):
        simdiv.diversity((1, 2), "uniform", own_index(lambda groups: True))
