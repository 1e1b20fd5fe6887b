"""A selection in a few small tables and sentences."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from simdiv.arrays import Bools
from simdiv.decisions.reporting.rules import goes_by_limits_of
from simdiv.decisions.selection_decision import SelectionDecision
from simdiv.errors import counted
from simdiv.theory.target_set import Column, ColumnTarget

_SHOWN = ("attribute", "type", "available", "entitlement", "reserve", "quota", "selected")
_MOST_ALIKE_SHOWN = 12


def tables(decision: SelectionDecision) -> dict[str, pd.DataFrame]:
    """The outcome by any kinds of seat, by type, and by column if a type is made of several."""
    targets = decision.given.common.targets
    found = {}
    if decision.run.seating:
        found["seat"] = _by_seat(decision)
    found["type"] = _by_type(decision)
    if len(targets.attributes) > 1 and not targets.by_margins:
        counts = found["type"].filter(regex="^(available|entitlement|merit_selected|selected)")
        found["column"] = pd.concat([_totals(counts, column) for column in targets.attributes])
    return found


def lines(decision: SelectionDecision) -> Iterator[str]:
    """Two for each policy: what it fills, and what that costs."""
    given = decision.given
    for position, row in enumerate(decision.tables["measures"].to_dict("records")):
        verb = "would fill" if position else "filled"
        filled = f"{row['policy']} {verb} {row['selected']:,} of {counted(given.seats, 'seat')}."
        if given.settings.has_target and pd.notna(row["swaps_to_frontier"]):
            filled += f" The group {_distance(decision, position, row['swaps_to_frontier'])}."
        yield filled
        if given.settings.score_columns:
            yield f"Merit cost: {_merit_cost(decision, row)}."
        if decision.tie_notice and not position:
            yield f"Ties: {decision.tie_notice}."


def _distance(decision: SelectionDecision, policy_index: int, swaps: int) -> str:
    """Under margins no number of swaps is given, since it may be that none would meet them."""
    if decision.given.common.targets.by_margins:
        misses = decision.missed_margins(policy_index)
        return f"misses its margins: {misses}" if misses else "is within its margins"
    if swaps:
        return f"is {counted(swaps, 'swap')} from the diversity frontier"
    return "is on the diversity frontier"


def _merit_cost(decision: SelectionDecision, row: Mapping[Any, Any]) -> str:
    top = min(decision.given.seats, len(decision.given.ranked))
    displaced = f"{row['displaced']:,} of the top {top:,} displaced"
    if pd.isna(row["merit_loss"]):
        return displaced
    by_merit = row["mean_score"] + row["merit_loss"]
    return f"mean score {row['mean_score']:.6g} against {by_merit:.6g} by pure merit; {displaced}"


def _by_type(decision: SelectionDecision) -> pd.DataFrame:
    given = decision.given
    run = decision.run
    targets = given.common.targets

    def counts_of(who: Bools) -> Any:
        by_type = targets.types.totals(given.counts(who))
        return np.hstack([margin.column.totals(by_type)[0] for margin in targets.margins])

    table = decision.types[[name for name in _SHOWN if name in decision.types]].copy()
    if not decision.has_no_merit:
        table["merit_selected"] = counts_of(given.by_merit)
    for label, selected in decision.selected_against.items():
        table[f"selected_{label}"] = counts_of(selected)
    if given.ranked.scores is not None:
        table["cutoff"] = decision.types["cutoff"]

    if not given.settings.has_target:
        table = table.drop(columns=["entitlement", "reserve", "quota"])
    if not decision.shows_seats_due:
        table = table.drop(columns="entitlement")
    if targets.by_margins:
        for margin in targets.margins:
            table = _with_the_alike_in_one_row(table, margin)
        return table.rename(columns={"type": "category", "reserve": "min", "quota": "max"})
    if goes_by_limits_of(run.policy, targets):
        return table
    # The frontier's bounds are not this policy's, and must not be taken for them.
    return table.rename(columns={"reserve": "frontier_min", "quota": "frontier_max"})


def _with_the_alike_in_one_row(table: pd.DataFrame, margin: ColumnTarget) -> pd.DataFrame:
    """A row for each of a thousand households would hide all the others."""
    if len(margin.bounded_alike) <= _MOST_ALIKE_SHOWN:
        return table
    is_alike = (table["attribute"] == margin.column.name) & table["type"].isin(margin.bounded_alike)
    alike = table[is_alike]
    first = alike.index[0]
    together = table.drop(alike.index[1:])
    for name in table.columns.drop(["attribute", "type"]):
        together.loc[first, name] = alike[name].min() if name == "cutoff" else alike[name].sum()
    bounds = f"{alike['reserve'][first]:,} to {alike['quota'][first]:,}"
    together.loc[first, "type"] = f"{len(alike):,} with {bounds} each"
    return together


def _totals(by_type: pd.DataFrame, column: Column) -> pd.DataFrame:
    totals = {name: column.totals(by_type[name].to_numpy()[None])[0] for name in by_type}
    return pd.DataFrame({"attribute": column.name, "category": column.labels, **totals})


def _by_seat(decision: SelectionDecision) -> pd.DataFrame:
    run = decision.run
    assert run.seating
    seats = np.asarray(run.seating.seats)[run.selected]
    table = pd.DataFrame({"seat": list(run.seating.labels)})
    if run.seating.sizes is not None:
        table["seats"] = list(run.seating.sizes)
    table["selected"] = np.bincount(seats, minlength=len(table))
    if (scores := decision.given.ranked.scores) is not None:
        table["cutoff"] = pd.Series(scores[run.selected]).groupby(seats).min()
    return table
