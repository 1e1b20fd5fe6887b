from decimal import Decimal
from fractions import Fraction as F

import numpy as np
import pytest
from hypothesis import given, strategies as st

from simdiv.theory.numbers import parse_weight


@pytest.mark.parametrize(
    ("written", "value"),
    [
        *[(0.1, F(1, 10)), (5 / 12, F(5, 12)), (1 - 0.7, F(3, 10)), (np.float32(0.1), F(1, 10))],
        *[("5/12", F(5, 12)), ("0.25", F(1, 4)), (" 25 % ", F(1, 4)), ("1e3", 1000)],
        *[(Decimal("0.3"), F(3, 10)), (np.int64(7), 7), (F(2, 7), F(2, 7)), (1e22, 10**22)],
    ],
)
def test_a_weight_is_read_exactly(written, value):
    assert parse_weight(written) == value


@given(st.integers(0, 10**6), st.integers(1, 10**4))
def test_a_float_means_the_simple_fraction_that_it_came_from(top, bottom):
    assert parse_weight(top / bottom) == F(top, bottom)
