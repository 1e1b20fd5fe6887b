"""The order of diversity on real vectors, against Lorenz curves in exact arithmetic."""

import itertools
import math
import random
from collections import Counter
from decimal import Decimal
from fractions import Fraction as F

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from samples import experiment, population
from searches import long_case, searches

import simdiv

ROUNDING = F(1, 10**9)


def deviations(group, weights):
    return [x - sum(group) * F(w, sum(weights)) for x, w in zip(group, weights, strict=True)]


def gaps_between_curves(a, b, weights):
    of_a, of_b = sorted(deviations(a, weights)), sorted(deviations(b, weights))
    return [sum(of_a[:k]) - sum(of_b[:k]) for k in range(1, len(a))]


def exact_verdict(a, b, weights):
    gaps = gaps_between_curves(a, b, weights)
    is_above, is_below = any(gap > 0 for gap in gaps), any(gap < 0 for gap in gaps)
    return [["equal", "less"], ["more", "incomparable"]][is_above][is_below]


def as_read(group):
    """Under a uniform target the transform changes nothing, and so shows how floats are read."""
    return list(simdiv.transform(group, "uniform"))


def replayed(start, moves, weights):
    """The group after these transfers, each of which must be legal by Definition 1."""
    now = list(start)
    for giver, receiver, amount in moves:
        before = deviations(now, weights)
        assert 0 < amount <= before[giver] - before[receiver]
        now[giver] -= amount
        now[receiver] += amount
    return now


def check_pair(given_end, given_start, end, start, weights):
    """Check `compare` and `transfers` on the given counts, which stand for the exact ones."""
    verdict = exact_verdict(end, start, weights)
    assert simdiv.compare(given_end, given_start, weights) == verdict
    if verdict in ("less", "incomparable"):
        with pytest.raises(simdiv.InputError, match="no transfers"):
            simdiv.transfers(given_start, given_end, weights)
        return verdict
    read_start, read_end = as_read(given_start), as_read(given_end)
    reached = replayed(read_start, simdiv.transfers(given_start, given_end, weights), weights)
    assert all(abs(x - y) < ROUNDING for x, y in zip(reached, end, strict=True))
    is_reachable = min(gaps_between_curves(read_end, read_start, weights)) >= 0
    if sum(read_start) == sum(read_end) and is_reachable:
        assert reached == read_end
    return verdict


def random_pair(rng):
    """Two exact groups of one size, with ties, zeros and negative counts; and weights."""
    type_count = rng.randint(2, 6)
    weights = [rng.randint(0, 3) for _ in range(type_count - 1)] + [1]
    denominator = rng.choice([1, 2, 7, 10, 3001, 10**6 + 3])

    def group():
        values = [F(rng.randint(-3 * denominator, 9 * denominator), denominator) for _ in weights]
        return [rng.choice([value, value, value, values[0], F(0)]) for value in values]

    a, b = group(), group()
    b[-1] += sum(a) - sum(b)
    if rng.random() < 0.5:  # the same deviations in another order, and perhaps one transfer
        shuffled = rng.sample(deviations(a, weights), type_count)
        b = [x - old + new for x, old, new in zip(a, deviations(a, weights), shuffled, strict=True)]
        amount = F(rng.randint(-1, 1), denominator)
        b[0] += amount
        b[1] -= amount
    return a, b, weights


@searches(quick=150, long=20_000)
def test_compare_and_transfers_agree_with_exact_lorenz_curves(search):
    rng = random.Random(1)
    forms = {
        "fractions": lambda group: group,
        "floats": lambda group: [float(x) for x in group],
        "noisy floats": lambda group: [float(x) + rng.uniform(-2e-14, 2e-14) for x in group],
    }
    verdicts = Counter()
    for _ in range(search.size):
        a, b, weights = random_pair(rng)
        for form in forms.values():
            verdict = check_pair(form(a), form(b), a, b, weights)
        verdicts[verdict] += 1
    print(dict(verdicts))
    assert len(verdicts) == 4


@pytest.mark.parametrize(
    ("replications", "type_count"),
    [
        (7, 3),
        (333, 4),
        *(long_case(n, types) for n in (7, 333, 3001) for types in (3, 4, 5, 6)),
    ],
)
def test_mean_compositions_compare_as_the_exact_means_do(replications, type_count):
    labels = "abcdef"[:type_count]
    # The last type is so scarce that several policies take all of it, and their curves touch.
    types = {label: {"weight": 12 - i} for i, label in enumerate(labels[:-1])}
    types[labels[-1]] = {"share": 0.01}
    results = simdiv.run(
        experiment(
            population=population(300, **types),
            seats=101,
            target="uniform",
            replications=replications,
            policies=["reserve_and_quota", "hamilton", "divisor", "merit", "lottery"],
        )
    )
    summary = results.summary(by_type=True).query("measure == 'selected'")
    means = summary.set_index(["policy", "type"])["mean"]
    sums = results.types.groupby(["policy", "type"], observed=True)["selected"].sum()
    for pair in itertools.product(summary["policy"].unique(), repeat=2):
        given = [[means[policy, label] for label in labels] for policy in pair]
        exact = [[F(int(sums[policy, t]), replications) for t in labels] for policy in pair]
        verdict = check_pair(*given, *exact, [1] * type_count)
        assert simdiv.compare(means[pair[0]], means[pair[1]], "uniform") == verdict


@pytest.mark.parametrize(
    "counts",
    [
        (2.5, -0.1, 3.6),
        (F(5, 2), F(-1, 10), F(18, 5)),
        (Decimal("2.5"), Decimal("-0.1"), Decimal("3.6")),
        np.array([2.5, -0.1, 3.6]),
        np.array([2.5, -0.1, 3.6], dtype=np.float32),
        pd.Series({"c": 3.6, "a": 2.5, "b": -0.1}),
    ],
)
def test_every_kind_of_number_is_read_exactly(counts):
    transformed = simdiv.transform(counts, {"a": 3, "b": 1, "c": 2})
    assert transformed == (F(3, 2), F(9, 10), F(18, 5))


@pytest.mark.parametrize("bad", [math.nan, -math.inf, Decimal("sNaN"), pd.NA, None, "2", True])
def test_what_is_not_a_finite_number_is_refused_at_its_place(bad):
    with pytest.raises(simdiv.InputError, match=r"^b\.y: .* is not a (finite )?number"):
        simdiv.compare({"x": 1, "y": 1}, {"x": 1, "y": bad}, "uniform")


@pytest.mark.parametrize(
    ("group", "total"),
    [
        ((10, 9.9), "19.9"),
        ((10, 10 + 1e-9), "20.000000001"),
        ((10, 10 + F(1, 10**15)), "20.000000000000001"),
        ((10, Decimal("10.000000000000001")), "20.000000000000001"),
    ],
)
def test_totals_that_really_differ_are_shown_so_that_they_differ(group, total):
    with pytest.raises(simdiv.InputError, match=f"have 20 and {total} members"):
        simdiv.compare((10, 10), group, "uniform")


@pytest.mark.parametrize(("count", "step"), [(10**14, 1), (1e14, 1.0), (F(1, 3), F(1, 10**30))])
def test_whole_numbers_and_fractions_get_no_tolerance(count, step):
    assert simdiv.compare((count, count), (count + step, count - step), "uniform") == "more"


def test_rounding_alone_needs_no_transfers_and_draws_no_curve():
    a, b = (2 + 3e-14, 2.0, 2 - 1e-14), (2.0, 2 + 5e-14, 2.0)
    assert simdiv.transfers(a, b, "uniform") == ()
    ax = simdiv.plot_lorenz(a, b, "uniform")
    assert [list(line.get_ydata()) for line in ax.lines[:2]] == [[0] * 4] * 2
    pyplot.close(ax.figure)


def test_lorenz_curves_of_real_counts_are_in_people():
    ax = simdiv.plot_lorenz((2.5, 1.5, 2), (-0.25, 3, 3.25), "uniform")
    heights = [list(line.get_ydata()) for line in ax.lines[:2]]
    assert heights == [[0, -0.5, -0.5, 0], [0, -2.25, -1.25, 0]]
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    "call",
    [
        lambda: simdiv.frontier((2.5, 3), 2, "uniform"),
        lambda: simdiv.budget_set((2.5, 3), 2),
        lambda: simdiv.improve((2.5, 0.5), (3, 3), "uniform"),
    ],
)
def test_the_frontier_still_needs_whole_people(call):
    with pytest.raises(simdiv.InputError, match=r"2\.5 is not a whole number"):
        call()
