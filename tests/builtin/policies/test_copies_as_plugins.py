"""A built-in policy has no advantage over a copy of its source that is loaded as a plugin."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from samples import ROOT, assert_same_tables, experiment, write
from searches import long_case

import simdiv
from simdiv import builtin
from simdiv.engine import choose

OPTIONS = {
    "bonus": {"points": {"b": 1}},
    "penalty": {"weight": 0.5},
    "fixed_quotas": {"reserves": {"c": 1}, "quotas": {"a": "60%"}, "unfilled": "merit"},
    "seat_categories": {
        "categories": [{"label": "open"}, {"label": "b", "seats": 1, "eligible": {"type": "b"}}]
    },
}

pytestmark = pytest.mark.parametrize("name", builtin.simdiv_policies())


def original_and_copy(name):
    """Both have one label, since an experiment's random numbers go by that."""
    source = (ROOT / f"simdiv/builtin/policies/{name}.py").read_text(encoding="utf-8")
    hook = "import simdiv\n@simdiv.hookimpl\ndef simdiv_policies(): return {'twin': twin}"
    write("twin.py", source.replace(f"def {name}(", "def twin(") + hook)
    options = OPTIONS.get(name, {}) | {"label": "rule"}
    return {"name": name, **options}, {"name": "twin", **options}


def applications():
    rng = np.random.default_rng(0)
    people = pd.DataFrame({"id": range(40), "type": rng.choice(list("aaabbc"), 40)})
    people["score"] = rng.integers(12, size=40)
    people["status"] = ["seated", "declined", *[""] * 38]
    lists = [rng.permutation(["Oak", "Elm", "Ash"]) for _ in range(40)]
    return people.join(pd.DataFrame(lists, columns=["first", "second", "third"]))


def record_of(decision, name):
    """Without the plugin's name, its source and the fingerprint."""
    decision.write("record.html", overwrite=True)
    page = Path("record.html").read_text(encoding="utf-8")
    page = re.sub(r"<tr><th scope=\"row\">(source of twin|fingerprint).*\n", "", page)
    return page.replace(f"name = &#34;{name}&#34;", "")


def assert_same_decision(decide, name, tables):
    original, copy = (decide(policy) for policy in original_and_copy(name))
    for table in tables:
        pd.testing.assert_frame_equal(getattr(original, table), getattr(copy, table))
    assert repr(original) == repr(copy)
    assert record_of(original, name) == record_of(copy, "twin")


@pytest.mark.parametrize(
    "aim",
    [
        {"by": "type", "target": "uniform"},
        long_case({"margins": {"type": "uniform", "first": "pool"}}),
    ],
)
def test_a_copy_gives_the_same_selection_and_record(name, aim):
    if "margins" in aim and name in ("bonus", "fixed_quotas"):  # whose options name the types
        aim = {"margins": {"type": {"a": {"max": 2}, "b": {}, "c": {}}}}
    options = {"seats": 8, "score": "score", "status": "status", "plugins": ["twin.py"], **aim}

    def decide(policy):
        return simdiv.select(applications(), policy=policy, **options, seed=0)

    assert_same_decision(decide, name, ["applicants", "types", "measures", "next_in"])


def test_a_copy_gives_the_same_matching_and_record_with_the_same_work(name, monkeypatch):
    pools_shown = []
    shown_to = choose.shown_to

    def counted_batch(policy, batch):
        pools_shown[-1] += len(batch)
        return shown_to(policy, batch)

    def decide(policy):
        pools_shown.append(0)
        options = {"id": "id", "by": "type", "score": "score", "plugins": ["twin.py"]}
        options |= {"target": "pool", "allow": "unused-status"}
        if name == "fair_lottery":
            options["mechanism"] = "immediate_acceptance"
        seats = {"Oak": 8, "Elm": 5, "Ash": 4}
        choices = ["first", "second", "third"]
        matching = simdiv.match(
            applications(), seats, choices=choices, policy=policy, **options, seed=0
        )
        pools_shown.append(0)  # for the record
        return matching

    monkeypatch.setattr(choose, "shown_to", counted_batch)
    assert_same_decision(decide, name, ["applicants", "applications", "institutions", "measures"])
    assert pools_shown[0] == pools_shown[2]
    assert (pools_shown[0] == 0) == (name in ("merit", "lottery"))


@pytest.mark.long
def test_a_copy_gives_the_same_simulated_market(name):
    process = {"name": "market", "institutions": 2, "common_priority": 0.5}
    settings = experiment(replications=3, seats=10, process=process, plugins=["twin.py"])
    original, copy = (
        simdiv.run(settings | {"policies": [policy]}) for policy in original_and_copy(name)
    )
    assert_same_tables(original, copy)
