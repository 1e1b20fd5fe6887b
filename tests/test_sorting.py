import numpy as np
import pytest
from hypothesis import strategies as st
from searches import searches_among

from simdiv.common.arrays import _stable_sort, descending, descending_in_rows, sort_by_lot


@searches_among(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=30),
    st.sampled_from([1, 3, 2100]),
    quick=20,
    long=100,
)
def test_the_fast_sort_is_a_stable_sort_of_any_floats(values, copies):
    scores = np.array([values * copies, np.nextafter(values[::-1] * copies, 0)])
    (in_order,) = _stable_sort(scores, np.indices(scores.shape)[1]).others
    assert np.array_equal(in_order, np.argsort(-scores, axis=1, kind="stable"))
    for row in scores:
        assert np.array_equal(descending(row), np.argsort(-row, kind="stable"))
    sorted_scores, positions = sort_by_lot(
        scores, np.random.default_rng(0), np.indices(scores.shape)[1]
    )
    assert np.array_equal(sorted_scores, -np.sort(-scores))
    assert np.array_equal(sorted_scores, np.take_along_axis(scores, positions, axis=1))


@pytest.mark.parametrize("alike", [2, 3, 5])
def test_scores_that_differ_only_in_their_last_digits_are_sorted_exactly(alike):
    rng = np.random.default_rng(alike)
    for _ in range(50):
        scores = rng.normal(size=4).repeat(alike) + 1e-14 * rng.integers(3, size=4 * alike)
        scores = rng.permutation(scores)
        assert np.array_equal(descending(scores), np.argsort(-scores, kind="stable"))


@searches_among(
    st.lists(st.floats(), max_size=30), st.sampled_from([1, 3, 2100]), quick=20, long=100
)
def test_the_fast_sort_of_rows_is_a_stable_sort_even_of_nan_and_infinity(values, copies):
    scores = np.array([values * copies, values[::-1] * copies, sorted(values * copies)])
    assert np.array_equal(descending_in_rows(scores), np.argsort(-scores, axis=1, kind="stable"))
