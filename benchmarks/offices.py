"""Markets as offices hold them: under a seat matrix, and read from a grid."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from harness import Figure, seconds
from markets import market, with_heaps

import simdiv
from simdiv.decisions.arguments import settings_from
from simdiv.decisions.market_sheets import open_sheets, read_lists
from simdiv.decisions.settings import MatchSettings
from simdiv.planning.targets import Targets

RESERVED = {"b": (0.15, 0.3), "c": (0.07, 0.2), "d": (0.02, 0.15)}
"""For each type, the range of its share of an institution's seats."""


def under_a_matrix(people, schools, unfilled):
    """A function that matches them, and the market as the heaps take it."""
    table, seats = market(people, schools)
    rng = np.random.default_rng(1)
    matrix = pd.DataFrame({"institution": list(seats), "seats": list(seats.values())})
    for label, shares in RESERVED.items():
        matrix[label] = (matrix["seats"] * rng.uniform(*shares, schools)).astype(int)
    matrix["open"] = matrix["seats"] - matrix[list(RESERVED)].sum(axis=1)
    categories = [{"label": "open", "seats": {"column": "open"}}]
    for label in RESERVED:
        own = {"label": label, "seats": {"column": label}, "eligible": {"type": label}}
        categories.append(own | {"unfilled": unfilled})
    policy = {"name": "seat_categories", "categories": categories}
    return (
        partial(simdiv.match, table, matrix, id="id", score="score", policy=policy, seed=0),
        table,
        seats,
    )


def seat_matrix():
    for unfilled in "merit", "vacant":
        city, *for_heaps = under_a_matrix(100_000, 500, unfilled)
        ours, heaps = seconds(city, partial(with_heaps, *for_heaps))
        yield Figure(f"100,000 lists, 500 seat matrices, {unfilled}", ours, "s")
        yield Figure("that / heaps by merit", ours / heaps, at_most=3)
    for schools, what in (500, "applicants"), (5000, "applicants and institutions"):
        country, *_ = under_a_matrix(1_000_000, schools, "vacant")
        small, large = seconds(city, country, repeats=2)
        yield Figure(f"ten times the {what}: time", large / small, at_most=15)


def grid_file(folder, people, listed):
    """Everyone ranks that many of 100 institutions."""
    rng = np.random.default_rng(0)
    ranks = rng.permuted(np.tile(np.arange(1, 101, dtype=np.int8), (people, 1)), axis=1)
    names = [f"school {i}" for i in range(100)]
    table = pd.DataFrame(ranks, columns=names, dtype="Int8").mask(ranks > listed)
    path = Path(folder, f"{people}-{listed}.csv")
    table.rename_axis("id").to_csv(path)
    return path, names


def read_grid(path, names):
    """From the file to everyone's checked list, as `match` does it."""
    settings = settings_from(MatchSettings, {"applications": path, "id": "id", "grid": "ranks"})
    sheets = open_sheets(settings, [], names)
    return read_lists(sheets, settings, Targets(), names)[1]


def with_pandas(path):
    return pd.read_csv(path, index_col="id").stack().dropna()


def grid():
    with tempfile.TemporaryDirectory() as folder:
        for listed in 100, 12:
            path, names = grid_file(folder, 100_000, listed)
            assert len(read_grid(path, names).rows) == len(with_pandas(path))
            ours, pandas = seconds(partial(read_grid, path, names), partial(with_pandas, path))
            yield Figure(f"a grid of 100,000 by 100, with {listed} ranked", ours, "s")
            yield Figure("that / pandas reading and stacking it", ours / pandas, at_most=3)
        larger, _ = grid_file(folder, 1_000_000, listed)
        small, large = seconds(*(partial(read_grid, each, names) for each in (path, larger)))
        yield Figure("ten times the applicants: time", large / small, at_most=15)
