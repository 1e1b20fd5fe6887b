import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import simdiv
from simdiv.builtin.policies import integer_programs
from simdiv.builtin.policies.integer_programs import IntegerProgram, LeastCost, Variables


def crowd(seed, size, columns):
    rng = np.random.default_rng(seed)
    sheet = pd.DataFrame({f"c{i}": rng.choice(3, size, p=[0.6, 0.3, 0.1]) for i in range(columns)})
    return sheet.assign(s=rng.normal(size=size) - 0.4 * sheet.sum(axis=1))


@pytest.mark.parametrize("seed", range(6))
def test_fixing_people_by_their_reduced_costs_loses_nothing(seed, monkeypatch):
    monkeypatch.setattr(integer_programs, "_FIRST_CORE", 2)
    sheet = crowd(seed, 150, 5)
    margins = {column: {0: 2, 1: 2, 2: 1} for column in sheet.columns[:-1]}
    rows = np.array([sheet[column] == k for column in margins for k in range(3)], dtype=float)
    plain = optimize.milp(
        -sheet["s"],
        constraints=optimize.LinearConstraint(rows, [8, 8, 4] * 5, [8, 8, 4] * 5),
        integrality=1,
        bounds=optimize.Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    chosen = simdiv.select(sheet, seats=20, margins=margins, score="s")
    assert 20 * chosen.measures["mean_score"][0] == pytest.approx(-plain.fun, abs=1e-9)


def test_a_gap_below_the_grain_is_a_proof(monkeypatch):
    """If 2x + 3y = 3, then x + 2y is at least 1.5. So 2 is the least in whole numbers."""
    monkeypatch.delattr(IntegerProgram, "minimise")  # the integer solver is not needed
    x_and_y = Variables(np.array([[0], [0]]), np.array([[2], [3]]), most=np.array([5, 5]))
    program = IntegerProgram.of([x_and_y], totals=np.array([3]))
    search = LeastCost(program, np.array([1, 2]), math.inf, known=np.array([0, 1]))
    search.start()
    search.finish()
    assert (search.best.tolist(), search.gap) == ([0, 1], 0)
