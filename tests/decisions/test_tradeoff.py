import math
from fractions import Fraction

import numpy as np
import oracle
import pandas as pd
import pytest
from hypothesis import strategies as st
from searches import searches_among

import simdiv


def hull(start, points):
    """By gift wrapping, from pure merit towards diversity."""
    path = [start]
    while ahead := [point for point in points if point[0] > path[-1][0]]:
        x, y = path[-1]
        path.append(max(ahead, key=lambda p: ((p[1] - y) / (p[0] - x), p[0])))
    return path


def assert_penalty_selects_each_row(pool, curve, arguments):
    for row in curve.itertuples():
        weight = (row.weight_from + min(row.weight_to, row.weight_from + 2)) / 2
        chosen = simdiv.select(
            pool, policy={"name": "penalty", "weight": weight}, **arguments, seed=0
        )
        assert chosen.types["selected"].tolist() == list(row.counts.values())
        for name in "quadratic", "mean_score", "merit_loss", "displaced", "swaps_to_frontier":
            assert chosen.measures[name].item() == pytest.approx(getattr(row, name), abs=1e-9)


@searches_among(oracle.pool_problems(), st.data(), quick=10, long=150)
def test_the_curve_is_the_upper_hull_of_all_selections(problem, data):
    types, seats, weights = problem
    tenths = data.draw(st.lists(st.integers(-4, 12), min_size=len(types), max_size=len(types)))
    scores = sorted((Fraction(t, 10) for t in tenths), reverse=True)

    def point(group):
        gaps = oracle.deviations(oracle.counts(types, group, len(weights)), weights)
        return -sum(gap**2 for gap in gaps), sum(scores[i] for i in group) / seats

    expected = hull(point(range(seats)), set(map(point, oracle.groups(len(types), seats))))
    pool = pd.DataFrame({"t": types, "s": map(float, scores)})
    arguments = {
        "seats": seats,
        "by": "t",
        "score": "s",
        "target": dict(enumerate(weights)),
        "ties": "order",
    }
    curve = simdiv.tradeoff(pool, **arguments)
    np.testing.assert_allclose(
        curve[["quadratic", "mean_score"]], np.array(expected, float), atol=1e-12
    )
    assert (curve["weight_from"].iloc[0], curve["weight_to"].iloc[-1]) == (0, math.inf)
    assert expected[-1] == point(oracle.reserve_and_quota(*problem))
    assert_penalty_selects_each_row(pool, curve, arguments)
    counts = dict(curve["counts"][0])
    for row in curve.itertuples():
        for giver, receiver in row.swaps:
            counts[giver] -= 1
            counts[receiver] += 1
        assert counts == row.counts


@pytest.mark.long
def test_the_curve_is_the_same_with_many_types():
    rng = np.random.default_rng(0)
    pool = pd.DataFrame({"t": rng.integers(40, size=400), "s": rng.normal(size=400).round(1)})
    arguments = {"seats": 90, "by": "t", "score": "s", "target": rng.integers(1, 9, 40)}
    curve = simdiv.tradeoff(pool, **arguments)
    assert len(curve) > 20
    assert curve["swaps_to_frontier"].iloc[-1] == 0
    assert_penalty_selects_each_row(pool, curve, arguments)
