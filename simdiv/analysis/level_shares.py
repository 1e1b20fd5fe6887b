"""Each type's share of each level, in the scenarios whose process is an organisation."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from simdiv.analysis.overview import RunOverview, pick, type_name, type_names
from simdiv.analysis.scenarios import Baseline, less_baseline, partners, shares_of_institutions
from simdiv.errors import InputError

LEVEL = "level"

_SCENARIOS_LOOKED_AT = 24
_KEYS = ["policy", "institution"]


def level_shares(
    overview: RunOverview, scenario: int, type: str, baseline: Baseline | None = None
) -> pd.DataFrame:
    """By `policy` and `level`, lowest first: a type's `mean` share, with its 95% interval.

    With a baseline, it is the difference from the baseline's share in the same replication. A
    replication in which a level is empty does not count for that level.
    """

    def parts(scenario: int) -> Iterator[pd.DataFrame]:
        for rows in shares_of_institutions(overview.store, scenario):
            yield rows.loc[rows["type"] == type, ["replication", *_KEYS, "share"]]

    by_part = []
    for rows in less_baseline(overview.store, parts, scenario, "share", baseline):
        groups = rows.groupby(_KEYS, observed=True, sort=False)["share"]
        by_part.append(groups.agg(n="count", mean="mean", variance="var"))

    table = _pooled(pd.concat(by_part))
    half_width = stdtrit(table["n"] - 1, 0.975) * np.sqrt(table["variance"] / table["n"])
    table["ci_low"] = (table["mean"] - half_width).clip(lower=0 if baseline is None else -1)
    table["ci_high"] = (table["mean"] + half_width).clip(upper=1)
    return (
        table.reset_index().astype(dict.fromkeys(_KEYS, str)).rename(columns={"institution": LEVEL})
    )


def _pooled(parts: pd.DataFrame) -> pd.DataFrame:
    """The count, the mean and the variance over all the parts, from each part's own."""

    def total(values: "pd.Series[float]") -> "pd.Series[float]":
        return values.groupby(_KEYS, observed=True, sort=False).sum()

    n = total(parts["n"])
    mean = total(parts["n"] * parts["mean"]) / n
    within_parts = total((parts["n"] - 1) * parts["variance"])
    between_parts = total(parts["n"] * (parts["mean"] - mean.reindex(parts.index)) ** 2)
    variance = (within_parts + between_parts) / (n - 1).where(n > 1)
    return pd.DataFrame({"n": n, "mean": mean, "variance": variance})


def shares_in_scenarios(
    overview: RunOverview, scenarios: Sequence[int], type: str, baseline: Baseline | None
) -> pd.DataFrame:
    """`level_shares` for each of the scenarios, with the keys that rows of the summary have."""
    every_type = overview.by_type(scenarios)
    rows = pick(every_type, "share", type)
    if baseline is not None:
        overview.check_baseline(baseline, among=rows)
        partner_of = partners(overview.store.manifest, baseline)
        if not np.isin(partner_of[scenarios], overview.scenarios_with_levels).all():
            raise InputError("baseline: its scenario has no levels")
    name = type_name(every_type, type)
    keys = ["scenario", *overview.layout.sweep, "policy", "family", "measure"]
    by_scenario = [
        own[keys].merge(level_shares(overview, scenario, name, baseline), on="policy")
        for scenario in scenarios
        if len(own := rows[rows["scenario"] == scenario])
    ]
    return pd.concat(by_scenario, ignore_index=True)


def type_to_show(overview: RunOverview, scenario: int) -> str:
    """Of the scenario's types, the rarest at the top over the run's first scenarios.

    Within one scenario, chance alone might decide which is rarest, and a sweep's figures would
    then show different types.
    """
    scenarios = overview.scenarios_with_levels[:_SCENARIOS_LOOKED_AT]
    rows = overview.by_type(scenarios)
    means = rows.pivot_table("mean", type_names(rows), "measure")
    means = means.reindex(type_names(overview.by_type([scenario])).unique())
    plays_a_part = (means["selected"] > 0) | (means["entitlement"] > 0)
    return str(means["selected"].where(plays_a_part, np.inf).idxmin())
