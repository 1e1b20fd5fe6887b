"""`balanced` against a plain call of `scipy.optimize.milp`, which must give the same mean score."""

import multiprocessing

import numpy as np
import pandas as pd
from harness import Figure, seconds
from scipy import optimize, sparse

import simdiv

PATIENCE = 40
CATEGORIES = [2, 4, 5, 3, 3, 2, 4]


def crowd(size, columns, seed=0):
    """Each column's later categories are rarer and score less. The targets are even."""
    rng, table = np.random.default_rng(seed), {}
    for i, count in enumerate(CATEGORIES[:columns]):
        shares = np.linspace(3, 1, count)
        table[f"c{i}"] = rng.choice(count, size, p=shares / shares.sum())
    sheet = pd.DataFrame(table)
    return sheet.assign(score=rng.normal(size=size) - 0.2 * sheet.sum(axis=1))


def plain_milp(codes, scores, seats, **options):
    """The mean score of the best group with each category within a seat of its even share."""
    rows, due = [np.ones(len(scores))], [seats]
    for column, count in zip(codes, CATEGORIES, strict=False):
        rows += [column == category for category in range(count)]
        due += [seats / count] * count
    matrix = sparse.csr_array(np.array(rows, dtype=float))
    solution = optimize.milp(
        -scores,
        constraints=optimize.LinearConstraint(matrix, np.floor(due), np.ceil(due)),
        integrality=1,
        bounds=optimize.Bounds(0, 1),
        options={"mip_rel_gap": 0, **options},
    )
    return -solution.fun / seats if solution.success else None


def in_an_experiment(replications=40):
    sheet, pools, means = crowd(20_000, 3), [], {}
    columns = list(sheet.columns[:-1])
    settings = {
        **{"replications": replications, "seats": 100, "policies": ["balanced"]},
        "margins": dict.fromkeys(columns, "uniform"),
        "population": {
            "name": "sheet",
            "path": sheet,
            "by": columns,
            "score": "score",
            "size": 1000,
        },
    }

    def spy(problem):
        pools.append(([each.categories for each in problem.attributes.values()], problem.scores))
        return []

    simdiv.run(settings | {"policies": [spy]}, workers=1)
    ours, plain = seconds(
        lambda: means.update(ours=simdiv.run(settings, workers=1).runs["mean_score"]),
        lambda: means.update(plain=[plain_milp(*pool, 100) for pool in pools]),
    )
    np.testing.assert_allclose(means["ours"], means["plain"], atol=1e-8)
    return ours / replications, plain / replications


def solve(sheet, seats, **options):
    return plain_milp(sheet.to_numpy()[:, :-1].T, sheet["score"].to_numpy(), seats, **options)


def solve_or_give_up(sheet, seats):
    """The solver's own time limit does not reach into its presolve."""
    solver = multiprocessing.get_context("spawn").Process(target=solve, args=(sheet, seats))
    solver.start()
    solver.join(PATIENCE)
    solver.kill()


def on_sheets(size, seats, columns, seeds, repeats, plainly=solve):
    sheets, means = [crowd(size, columns, seed) for seed in range(seeds)], {}
    margins = dict.fromkeys(sheets[0].columns[:-1], "uniform")

    def select(sheet):
        return simdiv.select(sheet, seats=seats, margins=margins, score="score", seed=0)

    (ours,) = seconds(
        lambda: means.update(ours=[select(s).measures["mean_score"][0] for s in sheets])
    )
    (plain,) = seconds(lambda: [plainly(s, seats) for s in sheets], repeats=repeats)
    # Its presolve is what takes so long, so the answers to check against are found without it.
    np.testing.assert_allclose(
        means["ours"], [solve(s, seats, presolve=False) for s in sheets], atol=1e-8
    )
    return ours / seeds, plain / seeds


def balanced():
    ours, plain = in_an_experiment()
    yield Figure("100 of 1,000, 3 attributes, a replication", 1e3 * ours, "ms")
    yield Figure("milp / that", plain / ours, at_least=4)
    ours, plain = on_sheets(100_000, 1000, 3, seeds=1, repeats=1, plainly=solve_or_give_up)
    yield Figure("select, 1,000 of 100,000, 3 attributes", ours, "s")
    yield Figure(f"milp, stopped after {PATIENCE} s / that", plain / ours, at_least=100)
    ours, plain = on_sheets(2000, 110, 7, seeds=5, repeats=2)
    yield Figure("select, 110 of 2,000, 7 attributes", ours, "s")
    yield Figure("that / milp", ours / plain, at_most=1.5)
