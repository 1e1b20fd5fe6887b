"""`balanced` against enumeration, and against a plain integer program."""

import itertools
from fractions import Fraction

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import strategies as st
from samples import experiment
from searches import searches_among

import simdiv


@st.composite
def cases(draw):
    """People as tuples of categories; and for each column, weights or bounds."""
    sizes = [draw(st.integers(2, 3)) for _ in range(draw(st.integers(1, 3)))]
    person = st.tuples(*(st.integers(0, size - 1) for size in sizes))
    people = draw(st.lists(person, min_size=3, max_size=9))
    seats, seated = draw(st.integers(1, len(people) - 1)), draw(st.lists(person, max_size=2))
    margins, whole = [], seats + len(seated)
    for size in sizes:
        if draw(st.booleans()):
            margins.append(draw(oracle.weight_lists(size)))
            continue
        middle = draw(st.sampled_from(oracle.budget([whole] * size, whole)))
        margins.append(
            [(max(n - draw(st.integers(0, 1)), 0), n + draw(st.integers(0, 1))) for n in middle]
        )
    scores = draw(st.lists(st.integers(0, 4), min_size=len(people), max_size=len(people)))
    return people, seats, seated, margins, [Fraction(s, 10) for s in sorted(scores, reverse=True)]


def counts(people, column, size):
    return np.bincount([person[column] for person in people], minlength=size)


def squared_misses(people, seats, seated, margins):
    """For each group of positions, from the definition."""
    boxes = []
    for column, margin in enumerate(margins):
        held = counts(seated, column, len(margin))
        if isinstance(margin[0], tuple):
            boxes.append(np.transpose(margin))
        else:
            ways = oracle.budget(counts(people, column, len(margin)), seats)
            boxes.append(
                oracle.box(oracle.maximal({tuple((held + w).tolist()) for w in ways}, margin))
            )

    def of(group):
        whole = [*seated, *(people[i] for i in group)]
        totals = (counts(whole, column, len(box[0])) for column, box in enumerate(boxes))
        return sum(((n - n.clip(*box)) ** 2).sum() for n, box in zip(totals, boxes, strict=True))

    return {group: of(group) for group in oracle.groups(len(people), seats)}


def written(margins):
    def one(value):
        return dict(zip(("min", "max"), value, strict=True)) if isinstance(value, tuple) else value

    return {f"c{i}": {"xyz"[k]: one(v) for k, v in enumerate(m)} for i, m in enumerate(margins)}


def in_a_process(people, seats, seated, margins, scores):
    labels, found = sorted({*people, *seated}), []

    def population(context):
        return simdiv.Population(
            labels=[tuple("xyz"[k] for k in label) for label in labels],
            columns=list(written(margins)),
            size=1,
            draw=lambda rng, pools: (np.zeros((pools, 1), int), np.zeros((pools, 1))),
        )

    def simulate(trial):
        values = np.array(scores, dtype=float)
        pool = simdiv.Pool(np.array(list(map(labels.index, people))), values, values)
        held = np.bincount(list(map(labels.index, seated)), minlength=len(labels))
        found.extend(trial.select(pool, seats, held).tolist())
        return trial.finish(pool, [])

    simdiv.run(
        {
            **{"replications": 1, "seats": seats + len(seated), "margins": written(margins)},
            **{"population": population, "policies": ["balanced"], "indices": []},
            "process": lambda scenario: simdiv.Process(simulate=simulate),
        }
    )
    return tuple(found)


@searches_among(cases(), quick=8, long=200)
def test_it_misses_least_then_scores_most_then_follows_priority(case):
    *problem, scores = case
    misses = squared_misses(*problem)

    def standing(group):
        return misses[group], -sum(scores[i] for i in group), sum(group), group

    assert standing(in_a_process(*case)) == min(map(standing, misses))


@searches_among(cases(), quick=8, long=100)
def test_with_ranks_it_has_the_lowest_total_rank(case):
    people, seats, seated, margins, _ = case
    if seated:  # the bounds were made for a larger group
        margins = [[1] * len(margin) for margin in margins]
    misses = squared_misses(people, seats, [], margins)
    sheet = pd.DataFrame([["xyz"[k] for k in p] for p in people], columns=list(written(margins)))
    chosen = simdiv.select(
        sheet.assign(rank=sheet.index + 1),
        seats=seats,
        margins=written(margins),
        rank="rank",
        policy={"name": "balanced", "unfilled": "merit"},
    )
    group = tuple(np.flatnonzero(chosen.applicants["selected"]))
    assert (misses[group], sum(group), group) == min((m, sum(g), g) for g, m in misses.items())
    assert chosen.measures["on_frontier"][0] == (misses[group] == 0)


@searches_among(oracle.pool_problems(), st.data(), quick=8, long=100)
def test_with_one_column_of_weights_it_is_reserve_and_quota(problem, data):
    types, seats, weights = problem
    scores = sorted(
        data.draw(st.lists(st.integers(0, 2), min_size=len(types), max_size=len(types)))
    )
    sheet = pd.DataFrame({"t": types, "s": scores[::-1]})
    margins = {"t": dict(enumerate(weights))}
    table = simdiv.select(sheet, seats=seats, margins=margins, score="s", ties="order").applicants
    assert np.flatnonzero(table["selected"]).tolist() == oracle.reserve_and_quota(*problem)


def test_margins_that_only_fractions_of_people_could_meet():
    sheet = pd.DataFrame(["000", "011", "101", "110"], columns=["who"]).assign(s=[4, 3, 2, 1])
    sheet[list("abc")] = [list(who) for who in sheet["who"]]
    with pytest.warns(
        simdiv.SimdivWarning, match='cannot all be met: a "0" is 1 over, a "1" is 1 short'
    ):
        chosen = simdiv.select(sheet, seats=2, margins=dict.fromkeys("abc", "uniform"), score="s")
    assert chosen.applicants["selected"].tolist() == [True, True, False, False]


def test_under_a_plain_target_it_is_reserve_and_quota():
    runs = simdiv.run(experiment(policies=["balanced", "reserve_and_quota"])).runs["mean_rank"]
    assert all(a == b for a, b in itertools.islice(itertools.pairwise(runs), 0, None, 2))
