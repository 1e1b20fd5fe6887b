"""One sheet: `select`, `tradeoff` and `frontier` at scale."""

import math
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Figure, peak_megabytes, seconds

import simdiv


def applicants(rows, kinds=4):
    rng = np.random.default_rng(0)
    shares = np.linspace(11, 1, kinds)
    types = rng.choice(kinds, rows, p=shares / shares.sum())
    return pd.DataFrame(
        {
            "id": pd.Series(np.arange(rows)).map("A{:07d}".format),
            "type": np.array([f"type {i}" for i in range(kinds)])[types],
            "score": (rng.normal(70, 10, rows) - 10 * types / kinds).round(4),
        }
    )


def select():
    arguments = {"seats": 5000, "by": "type", "score": "score", "target": "uniform", "seed": 0}
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, name)) for name in ("small.csv", "large.csv")]
        for path, rows in zip(paths, (10**5, 10**6), strict=True):
            applicants(rows).to_csv(path, index=False)
        small, large, with_ids, pandas = seconds(
            *(partial(simdiv.select, path, **arguments) for path in paths),
            partial(simdiv.select, paths[1], id="id", **arguments),
            lambda: pd.read_csv(paths[1]).sort_values("score"),
            repeats=9,
        )
        idle = peak_megabytes("simdiv.select")
        peaks = [
            peak_megabytes("simdiv.select(values[0], **values[1])", p, arguments) for p in paths
        ]
    yield Figure("select, a million rows", large, "s")
    yield Figure("that / pandas reading and sorting them", large / pandas, at_most=3)
    yield Figure("the same with a lottery by ID", with_ids / pandas, at_most=3)
    yield Figure("a million rows / 100,000: time", large / small, at_most=13)
    yield Figure(
        "the same: memory beyond imports", (peaks[1] - idle) / (peaks[0] - idle), at_most=11
    )


def categories():
    pool, rng = applicants(100_000, 5), np.random.default_rng(1)
    traits = {"woman": 0.3, "disabled": 0.03, "veteran": 0.05}
    pool = pool.assign(**{name: rng.random(len(pool)) < share for name, share in traits.items()})
    shares = zip(traits, ("40%", "6%", "10%"), strict=True)
    minimums = [{"eligible": {name: True}, "seats": share} for name, share in shares]
    reserved = [
        {"label": kind, "seats": "12%", "eligible": {"type": kind}, "minimums": minimums}
        for kind in sorted(set(pool["type"]))[1:]
    ]
    rule = {
        "name": "seat_categories",
        "categories": [{"label": "open", "minimums": minimums}, *reserved],
    }
    select = partial(
        simdiv.select, pool, seats=20_000, by="type", score="score", target="uniform", seed=0
    )
    ours, plain = seconds(partial(select, policy=rule), select)
    yield Figure("seat_categories, 20,000 of 100,000", ours, "s")
    yield Figure("that / reserve-and-quota", ours / plain, at_most=10)


def tradeoff():
    for kinds in 4, 50:
        pool = applicants(100_000, kinds)
        arguments = {"seats": 5000, "by": "type", "score": "score", "target": "uniform", "seed": 0}
        curve, one = seconds(
            *(partial(f, pool, **arguments) for f in (simdiv.tradeoff, simdiv.select))
        )
        yield Figure(f"tradeoff / select, {kinds} types", curve / one, at_most=20)


def frontier():
    def tied(seats):
        """Every entitlement is a whole number and a half."""
        weights = [seats // 5000 - 1, seats // 5000 + 1] * 5000
        best = simdiv.frontier([seats] * 10_000, seats, weights)
        assert best.size == math.comb(10_000, 5000)
        assert next(iter(best)) in best

    large, small = seconds(partial(tied, 10**9), partial(tied, 10**4))
    yield Figure("frontier of 10,000 tied types, 10⁹ seats", large, "s")
    yield Figure("that / the same with 10⁴ seats", large / small, at_most=2)
