"""One group's diversity, by any index."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from simdiv import defaults
from simdiv.engine.measures import call_index_or_metric
from simdiv.extension.composition import Composition
from simdiv.extension.configured_plugins import PluginLike
from simdiv.extension.configuring import configure_one
from simdiv.extension.hooks import PluginKind
from simdiv.planning import plugins
from simdiv.theory.written_target import Counts, TargetLike, align


def diversity(
    counts: Counts,
    target: TargetLike,
    index: PluginLike = defaults.INDEX_OF_ONE_GROUP,
    shift: float | Fraction | None = None,
    **options: Any,
) -> float:
    """A target-adjusted diversity index. Higher is more diverse, and an empty group gives NaN.

    counts: the group's members of each type, as a list or by label.
    target: weights in the same form, or "uniform".
    index: a name from `simdiv list`, or a function.
    shift: added to each transformed count before shares are taken. The default suits most.
    options: the index's own, such as `order=2` for "renyi".

    >>> round(diversity((4, 1, 1, 0), (5, 3, 3, 1), shift=0), 6)
    1.242453
    """
    options |= {} if shift is None else {"shift": shift}
    configured = configure_one(PluginKind.index, index, plugins.registry(), options)
    shares, (group,) = align(target, counts=counts)
    if not any(group):
        return math.nan
    composition = Composition(np.array([group]), sum(group), shares, configured.shift)
    return float(call_index_or_metric(configured, composition, (1,))[0])


def indices_side_by_side(a: Counts, b: Counts, target: TargetLike) -> pd.DataFrame:
    """Each of the default indices for two groups, and which group it favours."""
    shares, (a, b) = align(target, a=a, b=b)
    rows = []
    for name in defaults.INDICES:
        first, second = (diversity(group, shares.fractions(), name) for group in (a, b))
        tied = math.isclose(first, second, rel_tol=1e-12) or math.isnan(first)
        rows.append((name, first, second, "neither" if tied else "ab"[first < second]))
    return pd.DataFrame(rows, columns=["index", "a", "b", "favours"])
