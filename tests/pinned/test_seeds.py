"""What a seed gives. The tables are never regenerated.

Release 0.2.0 made those of `EXPERIMENTS_0_2`, and release 0.1.0 made all the others.
"""

import io

import numpy as np
import pandas as pd
import pytest
from pinning import TABLES, assert_pinned
from samples import write
from searches import long_case

import simdiv

SHEET = pd.DataFrame(
    {
        "id": [f"p{i}" for i in range(24)],
        "type": list("aabacabaabac" * 2),
        "score": [i * 7 % 5 + 0.5 * (i % 2) for i in range(24)],
    }
)
POLICIES = [
    *["reserve_and_quota", "merit", "hamilton", "fixed_quotas", "divisor", "lottery"],
    {"name": "hamilton", "label": "drawn", "ties": "lottery", "unfilled": "vacant"},
    {
        "name": "fixed_quotas",
        "label": "set",
        "reserves": {"c": 1},
        "quotas": {"a": "40%"},
        "unfilled": "merit",
    },
    {"name": "fixed_quotas", "label": "on top", "reserves": {"b": 1}, "precedence": "open_first"},
    {"name": "divisor", "label": "adams", "method": "adams"},
    {"name": "bonus", "points": {"b": 0.5, "c": 1}},
    {"name": "penalty", "weight": 0.2},
]
FEW = ["reserve_and_quota", "lottery"]


def of(name, **parameters):
    return {"distribution": name, **parameters}


def synthetic(a=None, c=None, **more):
    types = {
        "a": {"share": 0.6, "score": a or of("norm", loc=0.5)},
        "b": {"weight": 3},
        "c": {"weight": 1, "score": c or of("norm", scale=2)},
    }
    return {"name": "synthetic", "size": 16, "types": types, **more}


def sheet(**more):
    return {"name": "sheet", "path": SHEET, "by": "type", "score": "score", **more}


def in_pairs(scenario):
    """A plugin's process: two seats at a time, each from a fresh pool."""

    def simulate(trial):
        seated, pools, scores = np.zeros(3, dtype=int), trial.fresh_pools(), []
        for seats in 2, 2, 1:
            pool = next(pools)[: trial.rng.integers(1, 9)]
            chosen = trial.select(pool, seats, seated)
            seated += np.bincount(pool.types[chosen], minlength=3)
            scores += pool.true_scores[chosen].tolist()
        measures = {"total": sum(scores)}
        return trial.finish(trial.pool, [0], measures=measures, times=[0], seated=[seated])

    return simdiv.Process(simulate=simulate, measures=["total"])


SEASON = {
    "name": "season",
    "arrivals": of("uniform", scale=6),
    "reply": {"a": of("expon"), "b": of("gamma", a=2), "c": 1},
    "patience": of("expon", scale=8),
    "accept": {"a": 0.6, "b": 0.7, "c": 0.5},
    "rounds": [{"at": 3, "release": "40%"}, {"at": 6, "release": "100%"}],
    "offer_expires": 2,
    "closes": 12,
    "every": 6,
}
OPEN_SEASON = {"name": "season", "arrivals": of("poisson", mu=2), "reply": 1, "accept": 0.4}
TURNOVER = {"name": "turnover", "term": of("uniform", loc=1, scale=2), "horizon": 8, "every": 4}
MIXED_TERMS = {"a": of("expon", scale=2), "b": of("skewnorm", a=9, loc=1), "c": 2}
NOISY = {"name": "noisy", "bias": {"b": -0.5}, "noise": of("norm", scale=0.5)}

EXPERIMENTS_0_1 = {
    "policies": {"policies": POLICIES, "metrics": ["min_score", "passed_over", "impact_ratio"]},
    "pool-target": {"policies": POLICIES, "target": "pool"},
    "blocks": {"policies": ["lottery"], "replications": 2100},
    "large-pools": {"population": synthetic(size=70_000), "replications": 9},
    "families": {"population": synthetic(of("beta", a=2, b=5), of("poisson", mu=1))},
    "concentration": {"population": synthetic(concentration=3)},
    "counts": {"population": {"name": "synthetic", "types": {t: {"count": 4} for t in "abc"}}},
    "many-types": {
        "population": synthetic(types={f"t{i}": {"weight": i + 1} for i in range(25)}),
        "target": "uniform",
        "policies": ["merit"],
    },
    "sheet": {"population": sheet(size=12, replace=True)},
    "sheet-once": {"population": sheet(size=12, replace=False)},
    "noisy": {"priority": NOISY},
    "noisy-by-type": {
        "priority": {"name": "noisy", "noise": {"a": of("laplace"), "b": of("norm")}}
    },
    "random": {"priority": "random"},
    "mallows": {"priority": {"name": "mallows", "dispersion": 0.7}},
    "season": {"process": SEASON, "policies": POLICIES, "metrics": ["impact_ratio"]},
    "season-pool": {"process": SEASON, "target": "pool", "priority": NOISY},
    "season-open": {"process": OPEN_SEASON | {"every": 4}, "replications": 6},
    "turnover": {"process": TURNOVER | {"warmup": 2}, "policies": POLICIES},
    "turnover-mixed": {"process": TURNOVER | {"term": MIXED_TERMS}, "target": "pool"},
    "turnover-long": {"process": TURNOVER | {"horizon": 120, "every": 60}, "priority": NOISY},
    "plugin-process": {"process": in_pairs, "policies": POLICIES},
}

# Scores are continuous from here on, so that no two groups tie under `balanced`.
TWO_COLUMNS = {
    "name": "synthetic",
    "size": 24,
    "columns": ["race", "income"],
    "types": {
        "a/low": {"share": 0.2},
        "a/high": {"share": 0.45, "score": of("norm", loc=1)},
        "b/low": {"share": 0.2, "score": of("norm", loc=-0.5)},
        "b/high": {"share": 0.15},
    },
}
WEIGHTS = {"race": {"a": 1, "b": 1}, "income": {"low": "60%", "high": "40%"}}
BOUNDS = {"race": {"b": {"min": 3}}, "income": {"low": {"min": "34%", "max": "50%"}}}
WITH_MARGINS = {"population": TWO_COLUMNS, "margins": WEIGHTS, "seats": 6, "replications": 2}
SEEING_POLICIES = [
    {"name": "reserve_and_quota", "sees": {"by": "income"}},
    {"name": "balanced", "sees": {"by": "race", "target": {"a": 1, "b": 2}}},
    {"name": "bonus", "points": {"low": 1}, "sees": {"by": "income"}},
]
CATEGORIES_BY_COLUMN = [
    {"label": "open", "minimums": [{"eligible": {"income": "low"}, "seats": "50%"}]},
    {"label": "both", "seats": 2, "eligible": {"race": "b", "income": "high"}, "unfilled": "next"},
    {"label": "race", "seats": "25%", "eligible": {"race": "b"}},
]
CATEGORIES_BY_TYPE = [
    {"label": "open", "minimums": [{"eligible": {"type": "b"}, "seats": "50%"}]},
    {"label": "c", "seats": "40%", "eligible": {"type": "c"}, "unfilled": "vacant"},
]
BY_COLUMN = {"name": "seat_categories", "categories": CATEGORIES_BY_COLUMN}
BY_TYPE = {"name": "seat_categories", "categories": CATEGORIES_BY_TYPE}

WITH_SIGNALS = synthetic(
    signals=["test", "interview"],
    correlations=[[1, 0.5, 0.4], [0.5, 1, 0.3], [0.4, 0.3, 1]],
    types={
        "a": {"share": 0.6, "signals": {"test": of("norm", loc=0.7)}},
        "b": {"share": 0.3, "signals": {"interview": of("uniform", loc=-2, scale=4)}},
        "c": {"share": 0.1, "score": of("expon")},
    },
)
BY_INTERVIEW = {"priority": {"name": "composite", "weights": {"interview": 1}}}
SHORTLIST = {"name": "shortlist", "size": 9, "noise": of("norm", scale=0.5)}

ALL_TEN = [
    *["reserve_and_quota", "balanced", "merit", "hamilton", "lottery"],
    {"name": "divisor", "method": "jefferson"},
    {"name": "fixed_quotas", "reserves": {"c": 1}, "quotas": {"a": "40%"}, "unfilled": "merit"},
    {"name": "bonus", "points": {"b": 0.5, "c": 1}},
    {"name": "penalty", "weight": 0.1},
    BY_TYPE,
]
MARKET = {
    "name": "market",
    "institutions": 3,
    "common_taste": 0.4,
    "common_priority": 0.7,
    "list_length": 2,
}
IN_A_MARKET = {"population": synthetic(size=30), "seats": 17, "replications": 2}
OWN_TARGETS = {
    "name": "market",
    "institutions": {
        "Oak": {"seats": 7, "quality": 1, "target": {"a": 1, "b": 3, "c": 1}},
        "Elm": {"seats": 6, "target": "pool"},
        "Ash": {"seats": 4},
    },
    "common_taste": 0.5,
    "taste": {"b": {"Elm": 1}},
}

EXPERIMENTS_0_2 = {
    "margins-weights": {
        **WITH_MARGINS,
        "policies": ["balanced", "merit", "reserve_and_quota", "fixed_quotas", "lottery"],
    },
    "margins-bounds": {
        **WITH_MARGINS,
        "margins": BOUNDS,
        "policies": ["balanced", "merit", "divisor"],
    },
    "margins-sees": {**WITH_MARGINS, "policies": SEEING_POLICIES},
    "signals": {
        "population": WITH_SIGNALS,
        "priority": {"name": "composite", "weights": {"test": 0.6, "interview": 0.4}},
        "policies": [
            "reserve_and_quota",
            "merit",
            {"name": "merit", "label": "no test", "sees": BY_INTERVIEW},
        ],
        "metrics": [{"name": "success_rate", "above": 0}],
    },
    "shortlist": {"process": SHORTLIST},
    "shortlist-final": {"process": SHORTLIST | {"final": "reserve_and_quota"}},
    "categories": {"policies": [BY_TYPE, "merit"]},
    "categories-columns": {**WITH_MARGINS, "policies": [BY_COLUMN, "merit"]},
    "market-deferred": {**IN_A_MARKET, "process": MARKET, "policies": ALL_TEN},
    "market-immediate": {
        **IN_A_MARKET,
        "process": MARKET | {"mechanism": "immediate_acceptance"},
        "policies": ALL_TEN,
    },
    "market-own-targets": {
        **IN_A_MARKET,
        "process": OWN_TARGETS,
        "policies": ["reserve_and_quota", "merit"],
    },
    "market-margins": {
        **WITH_MARGINS,
        "seats": 12,
        "process": MARKET | {"institutions": 2},
        "policies": ["balanced", "reserve_and_quota", "merit"],
    },
}
EXPERIMENTS = EXPERIMENTS_0_1 | EXPERIMENTS_0_2

SELECTIONS = {
    "by row": {},
    "by ID": {"id": "id"},
    "lottery": {"policy": "lottery"},
    "lottery by ID": {"policy": "lottery", "id": "id"},
    "hamilton": {"policy": {"name": "hamilton", "ties": "lottery"}},
}
COMMON = {"seed": 11, "replications": 3, "seats": 5, "target": "a=2,b=1,c=1", "policies": FEW}


def tables_of_run(name, workers):
    settings = COMMON | {"population": synthetic()} | EXPERIMENTS[name]
    if "margins" in settings:
        del settings["target"]
    results = simdiv.run(settings, workers=workers)
    names = "runs", "types", "timeline", "institutions"
    tables = {table: getattr(results, table) for table in names}
    if name == "blocks":  # the first and the last replication of each block
        tables = {k: v[(v["replication"] + 1) % 128 < 2] for k, v in tables.items()}
    return {f"{name}.{key}": table for key, table in tables.items() if len(table)}


def selections():
    arguments = {"seats": 7, "by": "type", "score": "score", "target": "uniform"}
    tables = (
        simdiv.select(SHEET, seed=seed, **arguments, **more).applicants.assign(case=case, seed=seed)
        for case, more in SELECTIONS.items()
        for seed in (0, 11)
    )
    return pd.concat(tables)[["case", "seed", "id", "priority", "selected"]]


def event_log(process, cli):
    write("e.toml", LOGGED + PROCESSES[process])
    assert cli("run e.toml --no-report --out", process).status == 0
    return pd.read_csv(io.StringIO(cli(f"replay {process} --replication 1 --format csv").out))


LOGGED = """
replications = 2
seats = 4
target = "uniform"
policies = ["reserve_and_quota", "lottery"]
population = { name = "synthetic", size = 14, types = { a.share = 0.7, b.share = 0.3 } }
[process]
"""
PROCESSES = {
    "season": """name = "season"
arrivals = { distribution = "randint", low = 0, high = 4 }
patience = { distribution = "poisson", mu = 3 }
reply = { distribution = "poisson", mu = 1 }
accept = 0.5
rounds = [{ at = 1, release = 2 }, { at = 3, release = 4 }]
offer_expires = 1
closes = 5
""",
    "turnover": 'name = "turnover"\nhorizon = 6\nterm = { distribution = "poisson", mu = 2 }\n',
}


@pytest.mark.parametrize(
    ("name", "workers"),
    [
        *((name, 1) for name in EXPERIMENTS),
        ("policies", 2),
        *(long_case(name, 2) for name in EXPERIMENTS if name != "policies"),
    ],
)
def test_an_experiment_gives_its_pinned_tables(name, workers):
    tables = tables_of_run(name, workers)
    assert set(tables) == {path.stem for path in TABLES.glob(f"{name}.*")}
    for key, table in tables.items():
        assert_pinned(key, table)


def test_the_lotteries_of_select_are_pinned():
    assert_pinned("select", selections())


@pytest.mark.parametrize("process", PROCESSES)
def test_a_process_gives_its_pinned_log(process, cli):
    assert_pinned(f"log-{process}", event_log(process, cli))
