import itertools
from fractions import Fraction

import pandas as pd
import pytest
from sample_decisions import decide, marked, pool_with_statuses
from searches import searches

import simdiv


@searches(quick=5, long=120)
def test_with_statuses_and_the_unstated_it_is_the_best_of_the_most_diverse_groups(search):
    for seed in range(search.size):
        pool, settings = pool_with_statuses(seed, 10)
        seated = set(pool.index[pool["status"] == "seated"])
        applied = pool[pool["status"].isin(["", "applied"])].sort_values("score", ascending=False)
        if (free := settings["seats"] - len(seated)) > len(applied):
            continue
        by_merit = seated | set(applied.index[:free])
        kept = {i for i in by_merit if pool["type"][i] == "?"}
        eligible = pool["type"][pool["status"] != "ineligible"].tolist()
        weights = {t: eligible.count(t) for t in "abc"}
        weights = weights if settings["target"] == "pool" else settings["target"]
        rest = Fraction(settings["seats"] - len(kept), sum(weights.values()))
        fixed, types, scores = seated | kept, pool["type"].tolist(), pool["score"].tolist()
        stated = applied.index[applied["type"] != "?"]
        groups = [fixed | set(c) for c in itertools.combinations(stated, len(by_merit - fixed))]
        _, _, best = min(
            (
                sum((sum(types[i] == t for i in group) - rest * weights[t]) ** 2 for t in "abc"),
                -sum(scores[i] for i in group),
                group,
            )
            for group in groups
        )
        chosen = simdiv.select(pool, **settings)
        assert set(pool.index[chosen.applicants["selected"]]) == best
        assert set(pool.index[chosen.applicants["merit_selected"]]) == by_merit
        row, curve = chosen.measures.iloc[0], simdiv.tradeoff(pool, **settings)
        assert (row["on_frontier"], row["displaced"]) == (True, len(by_merit - best))
        ends = [pool["score"][list(group)].mean() for group in (by_merit, best)]
        assert curve["mean_score"].iloc[[0, -1]].tolist() == pytest.approx(ends)
        assert row["merit_loss"] == pytest.approx(ends[0] - ends[1])


def test_a_refusal_by_someone_unstated_does_not_make_the_margins_an_error():
    """The north may have 40% of the seats that the unstated leave: 1 of 1, and then 1 of 2."""
    columns = {"area": ["", "north", "north"], "test": [3, 2, 1]}
    options = {"seats": 2, "score": "test", "unstated": [""], "status": "state"}
    options["margins"] = {"area": {"north": {"max": "40%"}}}
    options["policy"] = {"name": "balanced", "unfilled": "merit"}
    selection, _ = decide(columns | {"state": ""}, **options)
    assert selection.next_in.set_index("if_declines")["id"]["unstated"] == "c"
    again, notes = decide(columns | {"state": ["declined", "seated", ""]}, **options)
    assert marked(again, "selected") == "bc"
    assert 'the margins cannot all be met: area "north" is 1 over' in notes
    with pytest.raises(simdiv.InputError, match="north: the min of 3 is above"):
        decide(columns | {"state": ""}, **options | {"margins": {"area": {"north": {"min": 3}}}})


def test_a_share_among_the_stated_is_checked_against_the_seats_that_the_unstated_leave():
    """Half of four seats would be above the maximum, and half of two is not."""
    columns = {"area": ["", "", "north", "north", "south"], "test": [5, 4, 3, 2, 1]}
    margins = {"area": {"north": {"min": "50%", "max": 1}}}
    selection, _ = decide(columns, seats=4, score="test", unstated=[""], margins=margins)
    assert marked(selection, "selected") == "abce"


def test_a_note_names_those_who_count_as_unstated_in_a_column_that_they_filled():
    columns = {"area": ["", "north", ""], "sex": ["f", "m", ""], "test": [3, 2, 1]}
    options = {"seats": 1, "score": "test", "unstated": [""]}
    _, notes = decide(columns, by=["area", "sex"], target="pool", **options)
    assert notes.endswith("counts as unstated in all of them, in the totals too: row 1 (index 0)")
    _, notes = decide(columns, margins={"area": "pool", "sex": "pool"}, **options)
    assert "counts as unstated" not in notes


def test_without_a_target_the_note_on_against_says_what_becomes_of_the_unstated():
    columns = {"area": ["", "north"], "test": [3, 2]}
    options = {"seats": 1, "score": "test", "by": "area", "policy": "merit", "against": "hamilton"}
    assert "treats the unstated as a type" in decide(columns, unstated=[""], **options)[1]


def test_under_margins_each_column_has_its_own_unstated():
    pool = pd.DataFrame(
        {"sex": list("?mmmff?f"), "area": list("nn?nnsss"), "score": range(8, 0, -1)}
    )
    margins = {"sex": {"f": "2/3", "m": "1/3"}, "area": {"n": {"max": "1/3"}, "s": {}}}
    chosen = simdiv.select(pool, seats=4, score="score", margins=margins, unstated=["?"])
    counts = chosen.types.set_index(["attribute", "type"])["selected"].to_dict()
    assert list(counts.values()) == [2, 1, 1, 1, 2, 1]
    assert chosen.applicants["selected"].to_numpy().nonzero()[0].tolist() == [0, 2, 5, 7]
    both = simdiv.select(
        pool, seats=4, score="score", by=["sex", "area"], target="pool", unstated="?"
    )
    assert both.types.iloc[-1][["type", "available", "selected"]].tolist() == ["unstated", 3, 2]
