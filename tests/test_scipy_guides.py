"""The guides that drive simdiv from SciPy find the answers that hold for an endless pool."""

import json
from pathlib import Path

import numpy as np
import pytest
from examples import follow
from samples import ROOT
from scipy import optimize, stats

norm = stats.norm


def value_after(guide, expression, until):
    """Follow a guide as far as the text `until`, and evaluate an expression among its names."""
    text = (ROOT / "docs/how-to" / guide).read_text(encoding="utf-8")
    question = f"```python\nimport json\nprint(json.dumps({expression}))\n```\n```text\n```\n"
    page = Path(guide)
    page.write_text(text[: text.index(until)] + question, encoding="utf-8")
    return json.loads(follow(page)[-1].printed)


def rates_on_merit(shares, means, selected, spreads=1):
    """Each normal type's selection rate, when all have the same cutoff."""
    cutoff = optimize.brentq(lambda c: shares @ norm.sf(c, means, spreads) - selected, -10, 10)
    return norm.sf(cutoff, means, spreads)


def merit_loss(rates, shares, means, spreads=1):
    """The cost of taking the best of each normal type, at these selection rates."""
    selected = shares @ rates

    def mean_score(rates):
        return shares @ (rates * means + spreads * norm.pdf(norm.isf(rates))) / selected

    return mean_score(rates_on_merit(shares, means, selected, spreads)) - mean_score(rates)


@np.vectorize
def cost_of_the_target(rural_mean, rural_spread, rural_share):
    """A tenth of the pool is selected, and 40% of those are rural."""
    shares = np.array([1 - rural_share, rural_share])
    rates = np.array([0.06, 0.04]) / shares
    return merit_loss(rates, shares, np.array([0, rural_mean]), np.array([1, rural_spread]))


def sobol_indices_on_a_grid(function, ranges, steps=8):
    """The first-order and the total indices, from their definitions, for uniform parameters."""
    midpoints = (np.arange(steps) + 0.5) / steps
    axes = [low + (high - low) * midpoints for low, high in ranges]
    values = function(*np.meshgrid(*axes, indexing="ij"))
    first_order = []
    total = []
    for axis in range(values.ndim):
        others = tuple(other for other in range(values.ndim) if other != axis)
        first_order.append(values.mean(axis=others).var() / values.var())
        total.append(values.var(axis=axis).mean() / values.var())
    return first_order, total


@pytest.mark.long
def test_the_sobol_indices_are_those_of_the_closed_form():
    first_order, total = value_after(
        "find-which-parameters-matter.md",
        "[indices.first_order.tolist(), indices.total_order.tolist()]",
        until="## Read the indices",
    )
    expected = sobol_indices_on_a_grid(cost_of_the_target, [(-0.8, -0.2), (0.8, 1.2), (0.25, 0.35)])
    # From seed to seed, the guide's indices have standard deviations of up to about 0.015.
    assert first_order == pytest.approx(expected[0], abs=4 * 0.015)
    assert total == pytest.approx(expected[1], abs=4 * 0.015)


def cost_and_ratios(bonuses):
    """The merit loss, and the impact ratios of town and rural applicants."""
    shares = np.array([0.65, 0.2, 0.15])
    means = np.array([0, -0.5, -0.8])
    rates = rates_on_merit(shares, means + np.append(0, bonuses), selected=0.2)
    return merit_loss(rates, shares, means), rates[1:] / rates[0]


@pytest.mark.long
def test_the_cheapest_bonuses_are_those_of_the_closed_form():
    bonuses, fresh = value_after(
        "find-the-cheapest-bonuses.md",
        "[[town, rural], fresh[['mean', 'se']].to_dict('index')]",
        until="## If a ratio falls short",
    )
    cheapest = optimize.minimize(
        lambda bonuses: cost_and_ratios(bonuses)[0],
        x0=[0, 0],
        constraints={"type": "ineq", "fun": lambda bonuses: cost_and_ratios(bonuses)[1] - 0.8},
    )
    assert cheapest.success
    # A bonus has a standard error of 0.003. Rounding it can add 0.005, and so can the finite pool.
    assert bonuses == pytest.approx(cheapest.x, abs=4 * 0.003 + 0.005 + 0.005)

    cost, ratios = cost_and_ratios(bonuses)
    assert fresh["merit_loss"]["mean"] == pytest.approx(
        cost, abs=4 * fresh["merit_loss"]["se"] + 0.001
    )
    for measure, ratio in zip(["town_ratio", "rural_ratio"], ratios, strict=True):
        row = fresh[measure]
        assert row["mean"] == pytest.approx(ratio, abs=4 * row["se"] + 0.005)
