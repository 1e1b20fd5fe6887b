"""The standard workload as people would write it without simdiv, one replication at a time.

Each loop returns the measures of `runs` for the four policies. Neither builds `types`, checks
its input or stores anything, which favours them.
"""

import numpy as np
import pandas as pd
from scipy import optimize, sparse

SIZE, SEATS = 1000, 100
DUE = np.array([40, 30, 20, 10])
EDGES, MEANS = np.array([0.55, 0.8, 0.95]), np.array([0.2, 0, -0.3, -0.5])
MEASURES = [
    *["on_frontier", "swaps_to_frontier", "rq_dominates", "mean_score", "mean_rank", "merit_loss"],
    *["displaced", "quadratic", "gini_simpson", "shannon", "inverse_berger_parker"],
]


def draw(rng):
    types = EDGES.searchsorted(rng.random(SIZE))
    return types, rng.standard_normal(SIZE) + MEANS[types]


def floor(replications):
    """One uniform and one normal for each applicant, into a buffer that stays in the cache."""
    rng, buffer = np.random.default_rng(0), np.empty((50, SIZE))
    for _ in range(replications // len(buffer)):
        rng.random(out=buffer)
        rng.standard_normal(out=buffer)


def numpy_loop(types, scores):
    order = np.argsort(-scores)
    types, scores = types[order], scores[order]
    keys = np.empty(SIZE, dtype=int)
    for kind in range(4):
        members = np.flatnonzero(types == kind)
        keys[members] = np.arange(1, len(members) + 1) - DUE[kind]
    by_key = np.argsort(keys, kind="stable")
    cutoff = keys[by_key[SEATS - 1]]
    quotas = np.bincount(types[keys <= cutoff], minlength=4)
    reserves = quotas if quotas.sum() == SEATS else np.bincount(types[keys < cutoff], minlength=4)
    best = np.sort(by_key[:SEATS])
    hamilton, capped = (np.sort(np.argsort(keys > 0, kind="stable")[:SEATS]) for _ in range(2))
    top = scores[:SEATS].mean()
    return [
        _measures(
            np.bincount(types[chosen], minlength=4),
            chosen,
            scores[chosen].mean(),
            top,
            best,
            reserves,
            quotas,
        )
        for chosen in (best, np.arange(SEATS), hamilton, capped)
    ]


def pandas_loop(types, scores):
    pool = pd.DataFrame({"type": types, "score": scores})
    pool = pool.sort_values("score", ascending=False, ignore_index=True)
    pool["key"] = pool.groupby("type").cumcount() + 1 - pool["type"].map(pd.Series(DUE))
    pool["over"] = pool["key"] > 0

    def by_type(people):
        return people["type"].value_counts().reindex(range(4), fill_value=0).to_numpy()

    def first(column):
        return pool.sort_values(column, kind="stable").head(SEATS).sort_index()

    best, top = first("key"), pool.head(SEATS)
    quotas = by_type(pool[pool["key"] <= best["key"].max()])
    reserves = quotas if quotas.sum() == SEATS else by_type(pool[pool["key"] < best["key"].max()])
    yardstick = top["score"].mean(), best.index.to_numpy(), reserves, quotas
    return [
        _measures(by_type(chosen), chosen.index.to_numpy(), chosen["score"].mean(), *yardstick)
        for chosen in (best, top, first("over"), first("over"))
    ]


def milp(types, scores):
    """Reserve-and-quota alone: the most diverse group, and of those the highest total score.

    A type's k-th seat costs k − entitlement, at a price above any difference in scores.
    """
    seat_types = np.repeat(np.arange(4), SEATS)
    seat_costs = np.tile(np.arange(1, SEATS + 1), 4) - DUE[seat_types]
    kinds = np.arange(4)[:, None]
    balance = np.hstack([types == kinds, -1 * (seat_types == kinds)])
    total = np.append(np.ones(SIZE), np.zeros(len(seat_types)))
    sums = [0, 0, 0, 0, SEATS]
    solution = optimize.milp(
        np.append(-scores, 100 * seat_costs),
        constraints=optimize.LinearConstraint(
            sparse.csr_array(np.vstack([balance, total])), sums, sums
        ),
        integrality=total,
        bounds=optimize.Bounds(0, 1),
        options={"mip_rel_gap": 0},
    )
    return scores[solution.x[:SIZE] > 0.5].mean()


def _measures(counts, chosen, mean, top, best, reserves, quotas):
    swaps = max(np.maximum(reserves - counts, 0).sum(), np.maximum(counts - quotas, 0).sum())
    shifted = counts + DUE.max() - DUE
    p = shifted[shifted > 0] / shifted.sum()
    return [
        *[swaps == 0, swaps, (best <= chosen).all(), mean, chosen.mean() + 1, top - mean],
        *[
            (chosen >= SEATS).sum(),
            -((counts - DUE) ** 2).sum(),
            1 - p @ p,
            -p @ np.log(p),
            1 / p.max(),
        ],
    ]
