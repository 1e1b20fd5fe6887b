"""Whom a tie decided, against enumeration and in cases small enough to work out by hand."""

import warnings
from itertools import chain, groupby, permutations, product

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import strategies as st
from random_decisions import Case, every_other
from sample_decisions import MAY, decide, example_select, marked
from searches import searches_among

import simdiv


@searches_among(
    oracle.pool_problems(5),
    st.data(),
    st.sampled_from(["reserve_and_quota", "merit"]),
    quick=12,
    long=150,
)
def test_tie_decided_marks_those_whom_another_order_would_treat_otherwise(problem, data, policy):
    types, seats, weights = problem
    scores = data.draw(st.lists(st.integers(0, 2), min_size=len(types), max_size=len(types)))
    ranked = sorted(range(len(types)), key=lambda i: -scores[i])
    outcomes = []
    for blocks in product(*(permutations(tied) for _, tied in groupby(ranked, scores.__getitem__))):
        order = list(chain(*blocks))
        places = oracle.reserve_and_quota([types[i] for i in order], seats, weights)
        outcomes.append({order[i] for i in (range(seats) if policy == "merit" else places)})
    pool = pd.DataFrame({"type": types, "score": scores})
    with warnings.catch_warnings(record=True) as notes:
        warnings.simplefilter("always")
        table = example_select(
            pool, seats=seats, target=dict(enumerate(weights)), policy=policy, seed=9
        ).applicants
    uncertain = set.union(*outcomes) - set.intersection(*outcomes)
    assert set(table.index[table["tie_decided"]]) == uncertain
    assert set(table.index[table["selected"]]) in outcomes
    assert any("seed 9" in str(note.message) for note in notes) == bool(uncertain)


def test_under_other_policies_any_deciding_tie_is_told():
    pool = pd.DataFrame({"type": list("aab"), "score": [1, 1, 1]})
    table = example_select(pool, seats=2, target="uniform", policy="hamilton").applicants
    assert table["tie_decided"].tolist() == [True, True, False]
    with pytest.warns(simdiv.SimdivWarning, match="a tie.*2 applicants"):
        table = example_select(
            pool[1:], seats=1, target="uniform", policy="fixed_quotas"
        ).applicants
    assert table["tie_decided"].all()


@pytest.mark.filterwarnings("error")
def test_under_a_lottery_no_tie_of_scores_decides():
    pool = pd.DataFrame({"type": "a", "score": [1] * 6})
    table = example_select(pool, seats=3, target="pool", policy="lottery").applicants
    assert not table["tie_decided"].any()


def test_a_tie_for_an_open_seat_decides_for_whoever_would_get_the_reserved_one():
    # If b wins the open seat, c gets the reserved one. If a wins it, b does.
    categories = [{"label": "open"}, {"label": "low", "seats": 1, "eligible": {"income": "low"}}]
    columns = {"income": ["high", "low", "low"], "test": [9, 9, 1]}
    policy = {"name": "seat_categories", "categories": categories}
    selection, notes = decide(columns, seats=2, score="test", policy=policy, ties="order")
    assert (marked(selection, "selected"), marked(selection, "tie_decided")) == ("ab", "ac")
    assert MAY not in notes


def test_under_balanced_a_tie_between_unlike_people_decides_for_their_partners_too():
    columns = {"sex": list("fmmf"), "area": list("nnss"), "test": [5, 5, 1, 1]}
    margins = {"sex": "uniform", "area": "uniform"}
    selection, notes = decide(columns, seats=2, score="test", margins=margins)
    assert marked(selection, "tie_decided") == "abcd"
    assert MAY not in notes


def test_a_tie_at_merits_cutoff_decides_how_many_seats_the_target_divides():
    # If a wins the tie, the unstated keep the seat. If b does, it goes to a woman.
    columns = {"sex": ["", "m", "f"], "test": [5, 5, 1]}
    options = {"by": "sex", "target": {"f": 1, "m": 0}, "unstated": ""}
    selection, _ = decide(columns, seats=1, score="test", **options)
    assert marked(selection, "tie_decided") == "ac"


@pytest.mark.parametrize("policy", ["hamilton", "divisor", {"name": "penalty", "weight": 99}])
def test_under_a_greedy_policy_ties_are_known_in_a_large_pool(policy):
    """Each type gets 150 seats. That takes its 100 best, and half of its next 100."""
    sheet = pd.DataFrame({"type": list("ab") * 500, "test": -(np.arange(1000) // 200)})
    sheet.loc[sheet["type"] == "b", "test"] -= 1
    options = {"seats": 300, "by": "type", "target": "uniform", "score": "test", "policy": policy}
    selection, notes = Case(sheet, options).decide()
    assert selection.applicants["tie_decided"].tolist() == (sheet.index // 200 == 1).tolist()
    assert MAY not in notes


def test_a_policy_that_fails_in_another_order_leaves_the_decision_and_an_open_question():
    def fussy(problem):
        assert problem.types[0] == 0
        return every_other(problem)

    options = {"by": "type", "target": "pool", "ties": "order", "policy": fussy}
    selection, notes = decide({"type": list("xy"), "test": 1}, seats=1, score="test", **options)
    assert marked(selection, "selected") == "a"
    assert MAY in notes


def test_a_priority_that_goes_by_place_lets_a_tie_decide():
    def favours_the_second(applicants):
        return simdiv.Ranking(scores=applicants.scores + np.array([0, 1, 0]) - [0, 0, 0.5])

    policy = {"name": "merit", "sees": {"priority": favours_the_second}}
    columns = {"test": [5, 5, 5], "institution": "Oak"}
    selection, _ = decide(columns, seats=1, score="test", policy=policy)
    assert marked(selection, "tie_decided") == "abc"
    assert MAY in decide(columns, institutions={"Oak": 1}, score="test", policy=policy)[1]
