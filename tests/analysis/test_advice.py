"""The advice in an error about a summary or a figure works if it is followed."""

import re

import pytest
from advice import advises, follow_suggestion, notes, tiny
from matplotlib import pyplot
from samples import population

import simdiv


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def results():
    return simdiv.run(
        tiny(
            population=population(north={"share": 0.5}, south={"share": 0.5}),
            target="uniform",
            policies=["merit", {"name": "penalty", "vary": {"weight": [0, 1]}}],
            sweep={"seats": [2, 3], "priority": ["score", "random"]},
        )
    )


@pytest.mark.parametrize(
    ("attempt", "slip"),
    [
        (lambda results, name: results.contrast(name), "merrit"),
        (lambda results, name: results.plot_sweep(policies=[name]), "penalti"),
        (lambda results, name: results.plot_sweep(name), "merit_los"),
        (lambda results, name: results.plot_sweep("share", type=name), "nort"),
        (lambda results, name: results.plot_sweep(along=name), "seat"),
        (lambda results, name: results.plot_sweep(where={"priority": name}), "randon"),
    ],
    ids=["baseline", "family", "measure", "type", "path", "value"],
)
def test_a_suggested_name(results, attempt, slip):
    follow_suggestion(lambda name: attempt(results, name), slip)


def test_one_of_a_family_is_named_as_in_the_example(results):
    with advises("is a family; name one, such as") as caught:
        results.plot_heatmap("merit_loss", "penalty")
    results.plot_heatmap("merit_loss", re.search('such as "(.*)"', str(caught.value))[1])


def test_a_measure_of_one_type_is_given_a_type_where_that_is_taken(results):
    with advises("it needs a `type`, which table, plot_sweep, plot_heatmap and solve take"):
        results.plot_distribution("share")
    results.plot_sweep("share", type="north")
    results.plot_heatmap("share", "merit", type="north")
    goal = {"measure": "available", "equals": 9, "policy": "merit"}
    settings = tiny(population=population(a={"share": 1}), target="pool")
    assert simdiv.solve(settings, "population.size", (8, 10), type="a", **goal).value == 9


def test_scenarios_are_counted_from_0(results):
    with advises("they count from 0"):
        results.plot_composition(4)
    results.plot_composition(3)


def test_at_least_one_policy_is_named(results):
    with advises("name at least one that the scenario has"):
        results.plot_composition(policies=[])
    results.plot_composition(policies=["merit"])


@pytest.mark.parametrize(
    ("plot", "words", "process"),
    [
        ("plot_timeline", "it needs a process in time", "season"),
        (
            "plot_institutions",
            "it needs the process `market`",
            {"name": "market", "institutions": 2},
        ),
    ],
)
def test_a_figure_is_given_the_process_that_it_needs(results, plot, words, process):
    with advises(words):
        getattr(results, plot)()
    getattr(simdiv.run(tiny(process=process)), plot)()


def test_a_name_that_no_font_has_is_given_a_label():
    name = "\U000323ae"
    settings = tiny(policies=[{"name": "merit", "label": name}])
    with notes() as said:
        simdiv.run(settings).plot_tradeoff()
    assert "or set [labels]" in said[0]
    ax = simdiv.run(settings | {"labels": {name: "Merit"}}).plot_tradeoff()
    ax.figure.savefig("figure.svg")
    texts = [text.get_text() for text in ax.figure.findobj(pyplot.Text)]
    assert "Merit" in texts
    assert not any(name in text for text in texts)
