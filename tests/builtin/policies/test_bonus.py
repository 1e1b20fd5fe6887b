import numpy as np
import pytest
from samples import pick


@pytest.mark.parametrize(
    ("points", "scores", "winner"),
    [(0.2, [0.3, 0.1], 0), (0.200001, [0.3, 0.1], 1), (0.5 + 1e-14, [1, 0.5], 0), (3, [-1, -3], 1)],
)
def test_bonus_ties_at_twelve_digits(points, scores, winner):
    assert pick({"name": "bonus", "points": {"b": points}}, [0, 1], 1, [1, 1], scores) == [winner]


def test_equal_totals_in_a_large_pool_go_to_the_higher_priority():
    """NumPy's default sort is stable only on short rows."""
    rng = np.random.default_rng(0)
    types = rng.integers(2, size=5000).tolist()
    scores = sorted(rng.integers(6, size=5000).tolist(), reverse=True)
    totals = [score + own_type for score, own_type in zip(scores, types, strict=True)]
    expected = sorted(range(5000), key=lambda person: (-totals[person], person))[:1700]
    chosen = pick({"name": "bonus", "points": {"b": 1}}, types, 1700, [1, 1], scores)
    assert sorted(chosen) == sorted(expected)
