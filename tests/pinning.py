"""Comparing a table with the one that a release gave, in `pinned/tables/`."""

import io
from pathlib import Path

import pandas as pd

TABLES = Path(__file__).parent / "pinned" / "tables"


def assert_pinned(name, table, alike=()):
    """Tables may gain columns. Processors may differ in the last bit of a logarithm or a sum.

    The texts in `alike` may stand for one another.
    """
    pinned = pd.read_csv(TABLES / f"{name}.csv")
    text = table[list(pinned)].to_csv(index=False)
    found = pd.read_csv(io.StringIO(text))
    if alike:
        found, pinned = (each.replace(alike, alike[0]) for each in (found, pinned))
    pd.testing.assert_frame_equal(found, pinned, rtol=1e-12, atol=1e-14, obj=name)
