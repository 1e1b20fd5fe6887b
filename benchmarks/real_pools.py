"""Experiments on a sheet: what resamples cost, and drawing without replacement."""

import numpy as np
import pandas as pd
from harness import Figure, seconds

import simdiv


def people(rows):
    rng = np.random.default_rng(0)
    types = rng.choice(3, rows, p=[0.65, 0.2, 0.15])
    scores = rng.normal(-0.3 * types)
    return pd.DataFrame({"t": types, "s": scores, "school": rng.integers(160, size=rows)})


def run_on(sheet, replications=1000, **options):
    population = {"name": "sheet", "path": sheet, "by": "t", "score": "s"} | options
    settings = {"replications": replications, "seats": "10%", "target": "pool"}
    return lambda: simdiv.run(settings | {"population": population}, workers=1).summary()


def bootstrap_script(sheet, size=500, seats=50):
    """1,000 pools of the sheet and 20 of each of 50 resamples, for one policy's cost alone."""
    rng = np.random.default_rng(0)
    types, scores = sheet["t"].to_numpy(), sheet["s"].to_numpy()

    def cost(rows):
        pool = rng.choice(rows, size, replace=False)
        pool = pool[np.argsort(-scores[pool])]
        due = np.bincount(types[pool], minlength=3) * seats / size
        counts = due.astype(int)
        counts[np.argsort(counts - due)[: seats - counts.sum()]] += 1
        chosen = np.concatenate([pool[types[pool] == t][: counts[t]] for t in range(3)])
        return scores[pool[:seats]].mean() - scores[chosen].mean()

    own = [cost(np.arange(len(sheet))) for _ in range(1000)]
    resamples = rng.integers(len(sheet), size=(50, len(sheet)))
    return np.mean(own), np.std([np.mean([cost(rows) for _ in range(20)]) for rows in resamples])


def sheet():
    for rows, size, more in (500, 50, {}), (5000, 500, {}), (100_000, 1000, {"cluster": "school"}):
        table = people(rows)
        plain, resampled = seconds(
            run_on(table, size=size), run_on(table, size=size, resamples=50, **more)
        )
        yield Figure(f"{size:,} of {rows:,}: 50 resamples / none", resampled / plain, at_most=3)

    table = people(5000)
    ours, script = seconds(run_on(table, size=500, resamples=50), lambda: bootstrap_script(table))
    yield Figure("a NumPy bootstrap of one cost / simdiv", script / ours)

    for size in 50, 500, 2400:
        options = {"size": size, "shares": {"2": 0.3}, "replications": 2_000_000 // size}
        without, repeating = seconds(*(run_on(table, replace=r, **options) for r in (False, True)))
        yield Figure(
            f"shares, {size:,} of 5,000: no row twice / any", without / repeating, at_most=2
        )
