"""The advice in an error about a target or a weight works if it is followed."""

import pytest
from advice import follow, follow_suggestion, tiny
from samples import population

import simdiv


def reserving(amount):
    return {"policies": [{"name": "fixed_quotas", "reserves": {"a": amount}}]}


@pytest.mark.parametrize("weight", [3, 0.25, "25%", "5/12"])
def test_each_example_of_a_weight(weight):
    rest = {3: 1, 0.25: 0.75, "25%": "75%", "5/12": "7/12"}[weight]
    follow(
        {"target": {"a": "much", "b": rest, "c": 0}},
        'write one like 3, 0.25, "25%" or "5/12"',
        {"target": {"a": weight, "b": rest, "c": 0}},
    )


@pytest.mark.parametrize("amount", [2, "25%", "1/4"])
def test_each_example_of_an_amount_of_seats(amount):
    words = 'a whole number of seats nor a share like "25%" or "1/4"'
    follow(reserving(1.5), words, reserving(amount))


@pytest.mark.parametrize("target", [{"a": 1, "b": 1, "c": 1}, [1, 1, 1], "uniform", "pool"])
def test_each_form_of_target_that_is_offered(target):
    words = 'weights by label, a list of weights, "uniform" or "pool"'
    follow({"target": 5}, words, {"target": target})


@pytest.mark.parametrize("weight", [0, 1])
def test_every_type_is_given_a_weight(weight):
    target = {"a": 1, "b": 1}
    follow({"target": target}, "Every type needs a weight", {"target": target | {"c": weight}})


def test_a_suggested_target():
    follow_suggestion(lambda target: simdiv.frontier([4, 2], 3, target), "unifrom")


def test_a_suggested_type():
    def run(label):
        simdiv.run(tiny(target={"north": 1}, population=population(**{label: {"share": 1}})))

    follow_suggestion(run, "nort")
