from pathlib import Path

import pytest
from samples import write

import simdiv

BY_T = {"priority": {"name": "composite", "weights": {"t": 1}}}


@pytest.mark.parametrize(
    ("changes", "sentence"),
    [
        ({"policy": "lottery"}, "Priority alone decides for the unstated"),
        ({"policy": {"name": "merit", "sees": {"by": "x"}}}, "does not go by the target"),
        ({"policy": {"name": "merit", "sees": BY_T}}, "an order of its own: 1 × “t”"),
        (
            {"policy": {"name": "fixed_quotas", "precedence": "open_first"}},
            "open seats are filled f",
        ),
        ({"policy": "hamilton"}, "even past a group"),
        (
            {"policy": "reserve_and_quota", "target": None, "margins": {"g": "pool", "x": "pool"}},
            "a group is a combination of the columns",
        ),
    ],
)
def test_the_record_describes_the_rule_that_ran(changes, sentence):
    write("a.csv", "g,x,s,t,st\na,F,9,1,\n,F,8,2,\nb,M,,,seated\nb,M,7,3,\na,M,6,4,\n")
    settings = {"seats": 3, "by": "g", "score": "s", "target": "uniform", "status": "st"}
    for own, name in (changes, "changed.html"), ({}, "plain.html"):
        simdiv.select(
            "a.csv",
            **settings | {"unstated": [""] if own else "none", "missing": "drop"} | own,
            seed=0,
        ).write(name)
    assert sentence in Path("changed.html").read_text(encoding="utf-8")
    assert sentence not in Path("plain.html").read_text(encoding="utf-8")
