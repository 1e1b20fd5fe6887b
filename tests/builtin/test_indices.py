import math
from decimal import Decimal, localcontext

import pytest
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import entropy
from searches import searches_among

import simdiv

R, Y, Z = (5, 3, 3, 1), (4, 1, 1, 0), (3, 2, 0, 1)
groups = st.lists(st.integers(0, 50), min_size=1, max_size=6).filter(any)


@pytest.mark.parametrize(
    ("index", "of_y", "of_z"),
    [
        ("shannon", 1.242453, 1.098612),
        ("inverse_berger_parker", 2, 3),
        ("gini_simpson", 2 / 3, 2 / 3),
    ],
)
def test_example_1_indices_disagree(index, of_y, of_z):
    assert [simdiv.diversity(g, R, index, shift=0) for g in (Y, Z)] == approx(
        [of_y, of_z], abs=5e-7
    )
    gap = simdiv.diversity(Y, R, index) - simdiv.diversity(Z, R, index)
    assert gap == approx(0) if of_y == of_z else gap * (of_y - of_z) > 0


@searches_among(groups, quick=15, long=100)
def test_under_a_uniform_target_the_indices_are_the_classical_ones(counts):
    p = [count / sum(counts) for count in counts]
    assert simdiv.diversity(counts, "uniform") == approx(entropy(counts))
    assert simdiv.diversity(counts, "uniform", base=2) == approx(entropy(counts, base=2))
    assert simdiv.diversity(counts, "uniform", "gini_simpson") == approx(1 - sum(x * x for x in p))
    assert simdiv.diversity(counts, "uniform", "inverse_berger_parker") == approx(1 / max(p))
    assert simdiv.diversity(counts, "uniform", "renyi", order=1) == approx(entropy(counts))
    assert simdiv.diversity(counts, "uniform", "renyi", order=math.inf) == approx(-math.log(max(p)))


@searches_among(groups, st.sampled_from([0, 0.3, 1 - 1e-9, 1 + 1e-9, 2, 1000]), quick=20, long=100)
def test_renyi_matches_fifty_digit_arithmetic(counts, order):
    with localcontext(prec=50):
        total = sum((Decimal(c) / sum(counts)) ** Decimal(order) for c in counts if c)
        expected = float(total.ln() / (1 - Decimal(order)))
    assert simdiv.diversity(counts, "uniform", "renyi", order=order) == approx(
        expected, 1e-12, 1e-14
    )


def test_the_default_shift_is_the_size_times_the_largest_share_less_an_even_one():
    assert simdiv.diversity(Y, R) == approx(entropy([3 + 1, 1 + 1, 1 + 1, 1 + 1]))
    assert simdiv.diversity((0, 3), (9, 1), "renyi", order=0) == 0


def test_quadratic_and_separable():
    assert simdiv.diversity(Y, R, "quadratic") == -(1.5**2 + 3 * 0.5**2)
    assert simdiv.diversity(Y, R, "separable", g=math.sqrt) == approx(math.sqrt(3) + 3)


@pytest.mark.parametrize("index", ["quadratic", "shannon", "renyi", "gini_simpson"])
def test_an_empty_group_has_no_diversity(index):
    assert math.isnan(simdiv.diversity((0, 0), "uniform", index))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shift": 0}, "negative entry"),
        ({"bass": 2}, '"base"'),
        ({"index": "renyi", "order": -1}, "order"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(simdiv.InputError, match=message):
        simdiv.diversity((0, 6), (9, 1), **options)


@pytest.mark.parametrize(
    ("index", "options", "expected"),
    [
        ("quadratic", {}, -2 * 0.375**2),
        ("shannon", {}, entropy([2.25, 1.5])),
        ("gini_simpson", {}, 1 - 0.6**2 - 0.4**2),
        ("renyi", {}, -math.log(0.6**2 + 0.4**2)),
        ("inverse_berger_parker", {}, 1 / 0.6),
        ("separable", {"g": math.sqrt}, math.sqrt(1.625) + math.sqrt(0.875)),
        (lambda group: group.shares.min(axis=-1) * group.size, {}, 0.25),
    ],
)
def test_every_index_takes_real_counts(index, options, expected):
    # The entitlements are 1.875 and 0.625, Tʳ is 1.625 and 0.875, and the default shift is 0.625.
    assert simdiv.diversity((2.25, 0.25), (3, 1), index, **options) == approx(expected)


def test_a_negative_count_is_refused_only_where_a_share_would_be_negative():
    assert simdiv.diversity((4.5, -0.5), "uniform", "quadratic") == -12.5
    assert simdiv.diversity((4.5, -0.5), (3, 1)) == approx(entropy([4.5, 1.5]))
    with pytest.raises(simdiv.InputError, match="give shift = 1 or more"):
        simdiv.diversity((4.5, -0.5), "uniform")
    assert simdiv.diversity((4.5, -0.5), "uniform", shift=1) == approx(entropy([5.5, 0.5]))
    with pytest.raises(simdiv.InputError, match=r"the count -0\.5 would make one"):
        simdiv.diversity((4.5, -0.5), (3, 1), lambda group: group.shares.min(axis=-1))


@pytest.mark.parametrize(("counts", "total"), [((1, -1), 0), ((-1, -2), -3), ((1 + 1e-14, -1), 0)])
def test_an_index_needs_a_total_above_zero(counts, total):
    with pytest.raises(simdiv.InputError, match=f"counts: they add up to {total};"):
        simdiv.diversity(counts, "uniform")
