"""The policies that no other beats: none is as good in every measure, and better in one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from simdiv.analysis.overview import RunOverview, apart_from_columns, names_in, pick
from simdiv.analysis.rounding import ROUNDING_ERROR
from simdiv.analysis.summaries import summarise
from simdiv.common.arrays import Bools, Floats
from simdiv.errors import InputError, listed, note, shown


def pareto(
    overview: RunOverview,
    minimize: Sequence[str] | str | None,
    maximize: Sequence[str] | str | None,
    scenario: int,
) -> pd.DataFrame:
    """The rows of the list of policies that no other beats in a scenario, with their means."""
    signs = _signs(names_in(minimize, "minimize"), names_in(maximize, "maximize"))
    rows = _over_common_replications(overview, scenario, list(signs))
    means = pd.DataFrame({name: pick(rows, name).set_index("policy")["mean"] for name in signs})

    best = means[is_unbeaten((means * pd.Series(signs)).to_numpy())]
    policies = overview.policies[overview.policies["policy"].isin(best.index)]
    policies = policies.rename(columns={measure: apart_from_columns(measure) for measure in signs})
    return policies.join(best, on="policy")


def is_unbeaten(points: Floats) -> Bools:
    """Which points no other beats, where higher is better. Axes: (points, measures).

    A point that lacks a measure takes no part.

    >>> is_unbeaten(np.array([[1, 1], [2, 0], [1, 0], [np.nan, 9]])).tolist()
    [True, True, False, False]
    """
    unbeaten = np.asarray(~np.isnan(points).any(axis=1))
    rivals = points[unbeaten]
    for row in np.flatnonzero(unbeaten):
        is_equal = np.isclose(rivals, points[row], rtol=ROUNDING_ERROR, atol=ROUNDING_ERROR)
        is_better = (rivals > points[row]) & ~is_equal
        beats = (is_better | is_equal).all(axis=1) & is_better.any(axis=1)
        unbeaten[row] = not beats.any()
    return unbeaten


def _signs(minimize: list[str], maximize: list[str]) -> dict[str, int]:
    """What to multiply each measure by, so that higher is better."""
    if not minimize and not maximize:
        raise InputError("name at least one measure, in `minimize` or in `maximize`")
    if in_both := [measure for measure in minimize if measure in maximize]:
        raise InputError(
            f"{listed(in_both)} is in both `minimize` and `maximize`, perhaps by default; give "
            "both lists, with each measure in one of them"
        )
    return dict.fromkeys(minimize, -1) | dict.fromkeys(maximize, 1)


def _over_common_replications(
    overview: RunOverview, scenario: int, measures: list[str]
) -> pd.DataFrame:
    """A summary of only the replications in which all the policies have all these measures."""
    rows = overview.scenario(scenario)
    replications = rows["n"].max()
    policies = set(rows["policy"])
    partial: set[str] = set()
    for measure in measures:
        counts = pick(rows, measure).set_index("policy")["n"]
        if not counts.any():
            raise InputError(f"no policy has a mean of {shown(measure)} in scenario {scenario}")
        if lacking := list(counts.index[counts == 0]):
            note(f"{measure} is never known under {listed(lacking)}, which pareto leaves out")
            policies.difference_update(lacking)
        partial.update(counts.index[counts.between(1, replications - 1)])

    rows = summarise(overview.store, only=[scenario], measures=measures, together=policies)
    rows = rows[rows["policy"].isin(policies)]
    if not rows["n"].any():
        raise InputError(
            f"in no replication do all the policies have {listed(measures)}; choose other measures"
        )
    if (common := rows["n"].max()) < replications:
        note(
            f"pareto compares the policies in the {common:,} of {replications:,} replications "
            f"where they all have {listed(measures)}; the others lack one under "
            f"{listed(sorted(partial & policies))}"
        )
    return rows
