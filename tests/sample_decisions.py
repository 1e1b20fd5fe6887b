"""Short ways to make a decision, for cases that can be worked out by hand or enumerated."""

import numpy as np
import pandas as pd
from random_decisions import Case
from samples import EXAMPLE_TARGET

import simdiv


def example_select(pool, **changes):
    """With the seats and the target of the paper's last example, unless they are changed."""
    arguments = {"seats": 6, "by": "type", "score": "score", "target": EXAMPLE_TARGET, "seed": 0}
    return simdiv.select(pool, **arguments | changes)


CATEGORIES = [
    {"label": "open", "seats": "1/2", "minimums": [{"eligible": {"sex": "f"}, "seats": "1/2"}]},
    {"label": "bc", "eligible": {"type": ["b", "c"]}},
]

POLICIES_FOR_STATUSES = [
    "reserve_and_quota",
    "merit",
    "hamilton",
    {"name": "penalty", "weight": 3},
    {"name": "fixed_quotas", "unfilled": "vacant"},
    {"name": "seat_categories", "categories": CATEGORIES},
]

STATUSES = ["", "applied", "", "", "", "", "seated", "declined", "withdrawn", "ineligible"]


def pool_with_statuses(seed, size=12):
    """A random sheet, and the options for selecting from it. The type "?" is unstated."""
    rng = np.random.default_rng(seed)
    pool = pd.DataFrame(
        {
            "id": [f"p{i}" for i in range(size)],
            "type": ["a", "b", "c", *rng.choice(list("aaabbc?"[: 6 + seed % 2]), size - 3)],
            "sex": rng.choice(list("fm"), size),
            "score": rng.permutation(size) * 2.0,
            "status": ["", "", "", *rng.choice(STATUSES, size - 3)],
        }
    )
    weights = dict(zip("abc", (rng.integers(0, 4, 3) + np.array([1, 0, 0])).tolist(), strict=True))
    return pool, {
        "seats": max(int((pool["status"] == "seated").sum() + rng.integers(6)), 1),
        "target": "pool" if seed % 3 == 0 else weights,
        **{"by": "type", "score": "score", "status": "status", "id": "id", "unstated": ["?"]},
    }


MAY = "a tie may have decided a seat"


def decide(columns, **options):
    """The decision and its notes. People are called a, b, c and so on, unless they have names."""
    sheet = pd.DataFrame(columns)
    if "name" not in sheet:
        sheet.insert(0, "name", list("abcdefghijkl")[: len(sheet)])
    return Case(sheet, {"id": "name", **options}).decide()


def marked(decision, column):
    return "".join(decision.applicants["name"][decision.applicants[column]])
