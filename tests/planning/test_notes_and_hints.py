"""A note about a label, or a hint about a misplaced setting, comes only when it is true."""

import pytest
from advice import notes, tiny
from samples import population

import simdiv

MARKET = {"name": "market", "institutions": {"north": {"seats": 2}, "south": {"seats": 3}}}
PROCESSES = [
    "single",
    "season",
    MARKET,
    {"name": "turnover", "term": 2, "horizon": 2},
    {"name": "shortlist", "size": 8},
]
WITH_ESSAY = {
    "population": tiny()["population"] | {"signals": ["essay"]},
    "priority": {"name": "composite", "weights": {"essay": 1, "score": 1}},
}


def notes_on_labels(names, **changes):
    with notes() as said:
        simdiv.run(tiny(labels=dict.fromkeys(names, "Words"), **changes))
    return [text for text in said if text.startswith("labels.")]


@pytest.mark.parametrize("process", PROCESSES)
def test_every_measure_in_the_summaries_may_have_a_label_and_a_precision(process):
    changes = {"process": process, "metrics": ["min_score"], "indices": ["shannon"]}
    results = simdiv.run(tiny(**changes))
    measures = set(results.summary()["measure"])
    by_type = set(results.summary(by_type=True)["measure"])
    assert notes_on_labels(measures | by_type, **changes) == []
    assert simdiv.run(tiny(precision=dict.fromkeys(measures, 1), **changes)).complete


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("north", {"process": MARKET}),
        ("essay", WITH_ESSAY | {"sweep": {"priority.weights.essay": [1, 2]}}),
        ("score", WITH_ESSAY | {"sweep": {"priority.weights.score": [1, 2]}}),
        ("points.b", {"policies": [{"name": "bonus", "vary": {"points": [{"b": 1}, {"b": 2}]}}]}),
    ],
)
def test_a_label_that_a_figure_shows_gets_no_note(name, changes):
    assert notes_on_labels([name], **changes) == []


@pytest.mark.parametrize("name", ["segregation", "offers", "north", "essay"])
def test_a_label_for_what_this_run_lacks_gets_a_note(name):
    assert len(notes_on_labels([name], **WITH_ESSAY)) == 1


def own_seats(scenario, *, seats: int):
    return simdiv.Process()


def message_of(**changes):
    with pytest.raises(simdiv.InputError) as caught:
        simdiv.run(tiny(**changes))
    return str(caught.value)


@pytest.mark.parametrize(
    "sound",
    [
        {"labels": {"seats": "Places"}, "sweep": {"seats": [2, 3]}},
        {"labels": {"seats": "Places"}, "sweep": {"seats": [2, 3]}, "seats": None},
        {"labels": {"population": {"size": "Applicants"}}},
        {"sweep": {"population": {"size": [20, 30]}}},
        {"sweep": {"policies": [["merit"], ["lottery"]]}},
        {"sweep": {"seats": range(2, 4)}},
        {"process": {"name": own_seats, "seats": 3}},
    ],
)
def test_a_key_that_is_right_where_it_is_draws_no_hint_on_another_error(sound):
    simdiv.run(tiny(**sound))
    assert message_of(seed=-1, **sound) == "the experiment: seed: must be at least 0, not -1"


@pytest.mark.parametrize(
    ("key", "table", "changes"),
    [
        ("seats", "labels", {"labels": {"seats": 5}}),
        ("seats", "labels", {"labels": {"seats": "25%"}, "seats": None}),
        ("plugins", "sweep", {"sweep": {"plugins": ["rule.py"]}}),
        ("target", "sweep", {"sweep": {"target": {"a": 1, "b": 1}}}),
        ("seed", "precision", {"precision": {"seed": 1}}),
        ("seed", "population", {"population": population(a={"share": 1}) | {"seed": 1}}),
    ],
)
def test_a_key_that_is_wrong_where_it_is_draws_the_hint(key, table, changes):
    hint = f"If {key} is a setting of the experiment, move it out of [{table}]"
    assert hint in message_of(**changes)
