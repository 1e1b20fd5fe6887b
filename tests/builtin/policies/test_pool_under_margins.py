"""`balanced` with `unfilled = "vacant"`, against every group that there is."""

import itertools
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from advice import tiny
from searches import searches

import simdiv

VACANT = {"name": "balanced", "unfilled": "vacant"}


def best_by_enumeration(pool, seats, margins):
    """The positions of those who are not seated, and win a seat. The pool is best first."""
    is_seated = (pool["state"] == "seated").to_numpy()
    bounds = [
        (pool[column] == label, each)
        for column, own in margins.items()
        for label, each in own.items()
    ]
    members = np.array([is_member for is_member, _ in bounds], dtype=int).T
    least, most = (np.array([each[key] for _, each in bounds]) for key in ("min", "max"))
    seated = members[is_seated].sum(axis=0)
    scores = pool["test"].to_numpy()
    ranked = []
    for size in range(seats - is_seated.sum() + 1):
        for group in map(list, itertools.combinations(np.flatnonzero(~is_seated), size)):
            counts = seated + members[group].sum(axis=0)
            if (counts <= np.maximum(most, seated)).all():
                miss = (np.maximum(least - counts, 0) ** 2).sum()
                ranked.append((miss, -size, -scores[group].sum(), sum(group), group))
    return min(ranked)


@searches(quick=25, long=500)
def test_it_passes_no_maximum_and_then_misses_least_fills_most_and_scores_best(search):
    seen = Counter()
    for seed in range(search.size):
        rng = np.random.default_rng(seed)
        size, seats = rng.integers(1, 10), int(rng.integers(1, 7))
        pool = pd.DataFrame({"test": np.sort(rng.integers(6, size=size))[::-1]})
        pool["state"] = rng.choice(["", "seated"], size, p=[0.85, 0.15])
        margins = {}
        for column in "abc"[: rng.integers(1, 4)]:
            pool[column] = rng.choice(["x", "y"], size)
            least = rng.integers(seats // 2 + 1, size=2)
            margins[column] = {
                label: {"min": int(low), "max": int(low + rng.integers(3))}
                for label, low in zip("xy", least, strict=True)
            }
        if (pool["state"] == "seated").sum() > seats:
            continue
        options = {"score": "test", "status": "state", "ties": "order", "policy": VACANT}
        table = simdiv.select(pool, seats=seats, margins=margins, **options).applicants
        miss, *_, group = best_by_enumeration(pool, seats, margins)
        assert np.flatnonzero(table["reason"] == "selected").tolist() == group, seed
        seen["misses"] += miss > 0
        seen["vacant, with people left"] += table["selected"].sum() < min(seats, size)
        seen["full"] += table["selected"].sum() == seats
    if search.is_long:
        assert min(seen.values()) > 50


def test_maximums_short_of_the_seats_need_vacant_seats_which_only_a_decision_has_by_default():
    margins = {"type": {"a": {"max": 1}, "b": {"max": 1}, "c": {"max": 0}}}
    settings = tiny(target=None, margins=margins, seats=4)
    assert set(simdiv.run(settings | {"policies": [VACANT]}).runs["selected"]) <= {1, 2}
    pool = pd.DataFrame({"id": range(4), "type": list("aabb"), "institution": "Oak"})
    options = {"id": "id", "margins": margins}
    assert simdiv.match(pool, {"Oak": 4}, **options, seed=0).measures["selected"][0] == 2
    with pytest.raises(simdiv.InputError, match="short of the 4 seats"):
        simdiv.run(settings | {"policies": ["balanced"]})
    with pytest.raises(simdiv.InputError, match="short of the 4 seats"):
        simdiv.match(pool, {"Oak": 4}, **options, policy={"name": "balanced", "unfilled": "merit"})
