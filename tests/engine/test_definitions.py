import numpy as np
import oracle
import pandas as pd
import pytest
from samples import experiment
from searches import searches

import simdiv


@pytest.mark.parametrize("target", [{"c": 2, "a": 5, "b": 3}, "pool"])
@searches(quick=20, long=150)
def test_full_figures_agrees_with_its_definition(target, search):
    calls, choices = [], []

    def anyone(problem):
        chosen = problem.rng.permutation(8)[: problem.rng.choice([4, 4, 4, 2, 0])]
        calls.append((problem, sorted(chosen.tolist())))
        return chosen

    def spy(choice):
        choices.append(choice.true_scores)
        return choice.selected.sum()

    settings = experiment(seats=4, target=target, policies=[anyone], replications=search.size)
    settings["population"]["size"] = 8
    settings["priority"] = {"name": "noisy", "noise": {"distribution": "norm"}}
    settings["metrics"] = [spy, "min_score", "passed_over", "impact_ratio"]
    results = simdiv.run(settings, workers=1)
    if search.is_long:
        assert results.runs["on_frontier"].nunique() == results.runs["rq_dominates"].nunique() == 2
    for number, ((problem, chosen), true) in enumerate(zip(calls, choices, strict=True)):
        types, full = problem.types.tolist(), len(chosen) == 4
        available, y = oracle.counts(types, range(8), 3), oracle.counts(types, chosen, 3)
        weights = available if target == "pool" else list(target.values())
        best, rq = (
            oracle.frontier(available, 4, weights),
            oracle.reserve_and_quota(types, 4, weights),
        )
        rates = [a / b for a, b in zip(y, available, strict=True) if b]
        expected = {
            "selected": len(chosen),
            "spy": len(chosen),
            "vacant": 4 - len(chosen),
            "on_frontier": y in best,
            "swaps_to_frontier": min(np.maximum(np.subtract(z, y), 0).sum() for z in best),
            "rq_dominates": oracle.dominates(rq[: len(chosen)], chosen),
            "mean_score": true[chosen].mean() if chosen else np.nan,
            "mean_rank": np.mean(chosen) + 1 if chosen else np.nan,
            "merit_loss": np.sort(true)[-4:].mean() - true[chosen].mean() if full else np.nan,
            "displaced": len(set(range(4)) - set(chosen)),
            "quadratic": -float(sum(d * d for d in oracle.deviations(y, weights)))
            if full
            else np.nan,
            "min_score": min(true[chosen], default=np.nan),
            "passed_over": len(set(range(max(chosen, default=0))) - set(chosen)),
            "impact_ratio": min(rates) / max(rates) if chosen else np.nan,
        }
        row = results.runs.iloc[number]
        assert row[list(expected)].astype(float).tolist() == pytest.approx(
            list(map(float, expected.values())), nan_ok=True
        )
        rows = results.types.iloc[3 * number : 3 * number + 3]
        assert tuple(rows["type"]) == problem.labels == tuple("abc" if target == "pool" else "cab")
        assert (tuple(rows["reserve"]), tuple(rows["quota"])) == oracle.box(best)
        assert (tuple(rows["available"]), tuple(rows["selected"])) == (available, y)
        assert list(problem.entitlements) == [4 * r for r in oracle.shares(weights)]
        scores = pd.Series(true[chosen]).groupby(problem.types[chosen]).agg(["mean", "min"])
        np.testing.assert_allclose(rows[["mean_score", "cutoff"]], scores.reindex(range(3)))
