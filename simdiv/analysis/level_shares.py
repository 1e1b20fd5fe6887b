"""Each type's share of each level, in the scenarios whose process is an organisation."""

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from simdiv.analysis import scenario_details
from simdiv.analysis.overview import RunOverview, pick, type_names

_SCENARIOS_LOOKED_AT = 24
_KEYS = ["type", "policy", "institution"]


def level_shares(overview: RunOverview, scenario: int) -> pd.DataFrame:
    """By `type`, `policy` and `level`, lowest first: the `mean` share and its 95% interval.

    A replication in which a level is empty does not count for that level.
    """
    sums = []
    for rows in scenario_details.shares_of_institutions(overview.store, scenario):
        shares = rows.assign(n=rows["share"].notna(), square=rows["share"] ** 2)
        groups = shares.groupby(_KEYS, observed=True, sort=False)
        sums.append(groups[["n", "share", "square"]].sum())
    total = pd.concat(sums).groupby(_KEYS, observed=True, sort=False).sum()

    n = total["n"]
    mean = total["share"] / n
    variance = (total["square"] - n * mean**2).clip(lower=0) / (n - 1).where(n > 1)
    half_width = stdtrit(n - 1, 0.975) * np.sqrt(variance / n)
    table = pd.DataFrame(
        {
            "n": n,
            "mean": mean,
            "ci_low": (mean - half_width).clip(lower=0),
            "ci_high": (mean + half_width).clip(upper=1),
        }
    )
    return table.reset_index().rename(columns={"institution": "level"})


def type_to_show(overview: RunOverview, scenario: int) -> str:
    """Of the scenario's types, the rarest at the top over the run's first scenarios.

    Within one scenario, chance alone might decide which is rarest, and a sweep's figures would
    then show different types.
    """
    scenarios = overview.scenarios_with_levels[:_SCENARIOS_LOOKED_AT]
    rows = pick(overview.by_type(scenarios), "selected")
    means = rows["mean"].groupby(type_names(rows), sort=False).mean()
    means = means.reindex(type_names(overview.by_type([scenario])).unique())
    return str(means.where(means > 0, np.inf).idxmin())
