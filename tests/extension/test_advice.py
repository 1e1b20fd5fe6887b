"""The advice in an error about a plugin or its options works if it is followed."""

import re
import tomllib

import pytest
from advice import advises, follow, follow_suggestion, tiny
from samples import RULE, population, write

import simdiv

PLUGIN = RULE.format(head="", skip=0)
NORTH = {"population": population(north={"share": 1}), "target": "pool"}


def scored(score):
    return {"population": population(a={"share": 1, "score": score}), "target": "pool"}


def run_plugin(source):
    simdiv.run(tiny(plugins=[write("rule.py", source)], policies=["rule"]))


def test_a_table_is_given_the_name_of_its_plugin():
    follow({"policies": [{}]}, "name: say which policy this is", {"policies": [{"name": "merit"}]})


@pytest.mark.parametrize("policy", ["merit", {"name": "merit"}])
def test_each_way_of_naming_a_plugin(policy):
    follow({"policies": [3]}, 'expected "name" or {name = "...", ...}', {"policies": [policy]})


def test_a_plugin_is_moved_to_the_list_of_its_kind():
    follow({"metrics": ["shannon"]}, "is among the indices", {"indices": ["shannon"]})


def test_vary_is_moved_to_an_experiments_policies():
    policy = {"name": "penalty", "vary": {"weight": [0, 1]}}
    shortlist = {"name": "shortlist", "size": 8, "final": policy}
    follow({"process": shortlist}, "belongs in an experiment's `policies`", {"policies": [policy]})


def test_linked_paths_are_given_a_list_for_each_scenario():
    follow(
        {"sweep": {"seats, population.size": [2, 20]}},
        "each item must be a list of 2 values, one for each path",
        {"sweep": {"seats, population.size": [[2, 20]]}},
    )


def test_a_distribution_is_named_as_in_the_example():
    with advises("must name its distribution, as in") as caught:
        simdiv.run(tiny(**scored({"loc": 1})))
    example = tomllib.loads(str(caught.value).partition("as in ")[2])
    simdiv.run(tiny(**scored({"loc": 1} | example)))


def test_a_distribution_is_written_like_the_example():
    with advises("expected a number or a table like") as caught:
        simdiv.run(tiny(**scored("normal")))
    example = re.search("{.*}", str(caught.value))[0]
    simdiv.run(tiny(**scored(**tomllib.loads(f"score = {example}"))))


def test_a_policy_is_given_the_signature_in_the_example():
    def rule(problem, size=2):
        return range(size)

    with advises("then its options after a *, as in") as caught:
        simdiv.run(tiny(policies=[{"name": rule, "size": 3}]))
    signature = str(caught.value).partition("as in ")[2]
    notebook = {}
    exec(f"def {signature}: return range(size)", notebook)
    results = simdiv.run(tiny(policies=[{"name": notebook["rule"], "size": 3}]))
    assert set(results.runs["selected"]) == {3}


def test_a_hook_is_given_its_decorator():
    bare = PLUGIN.replace("@simdiv.hookimpl\n", "")
    with advises("lacks the decorator") as caught:
        run_plugin(bare)
    decorator = str(caught.value).split()[-1]
    run_plugin(bare.replace("def simdiv_", f"{decorator}\ndef simdiv_"))


@pytest.mark.parametrize(
    ("changes", "slip"),
    [
        (lambda name: {"policies": [name]}, "merrit"),
        (lambda name: {"policies": [{"name": "penalty", name: 1}]}, "wieght"),
        (lambda name: scored({"distribution": name}), "normal"),
        (lambda name: scored({"distribution": "norm", name: 1}), "scal"),
        (lambda name: NORTH | {"priority": {"name": "noisy", "bias": {name: 1}}}, "nort"),
        (lambda name: {"sweep": {name: [2]}}, "seat"),
        (lambda name: {"sweep": {f"policies.{name}.label": ["x"]}}, "merrit"),
    ],
    ids=["plugin", "option", "distribution", "parameter", "type", "swept key", "swept item"],
)
def test_a_suggested_name(changes, slip):
    follow_suggestion(lambda name: simdiv.run(tiny(**changes(name))), slip)


def test_a_suggested_hook():
    follow_suggestion(
        lambda hook: run_plugin(PLUGIN.replace("simdiv_policies", hook)), "simdiv_polices"
    )


def test_a_suggested_property():
    def run(name):
        rule = simdiv.declare(properties=[name])(lambda problem: [])
        simdiv.run(tiny(policies=[rule], process={"name": "market", "institutions": 1}))

    follow_suggestion(run, "fill_seats")


def test_the_shift_that_is_named_for_a_negative_count_is_enough():
    counts, target = (7.25, -2.5, 1), (3, 2, 1)
    with advises("give shift = ") as caught:
        simdiv.diversity(counts, target)
    shift = int(re.search(r"give shift = (\d+) or more", str(caught.value))[1])
    assert simdiv.diversity(counts, target, shift=shift) > 0
