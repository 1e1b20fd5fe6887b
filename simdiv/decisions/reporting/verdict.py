"""A decision in a few tables and sentences."""

import numpy as np
import pandas as pd

from simdiv.decisions.decision import Decision
from simdiv.decisions.successors import seat_labels
from simdiv.errors import counted
from simdiv.sheets.dataframes import with_cells_as_written
from simdiv.theory.target_set import Column


def tables(decision: Decision) -> dict[str, pd.DataFrame]:
    return {name: getattr(decision, name) for name in ("applicants", "types", "measures")}


def as_written(decision: Decision) -> pd.DataFrame:
    return with_cells_as_written(
        decision.lineup.sheet, decision.applicants, decision.lineup.people.number_columns
    )


def summaries(decision: Decision) -> dict[str, pd.DataFrame]:
    """The outcome by any categories of seats, by type, and by column if a type has several."""
    lineup, targets = decision.lineup, decision.lineup.common.targets
    table, by_merit = decision.types.iloc[: len(targets.rows)], lineup.counts(lineup.by_merit)
    names = "attribute", "type", "available", "entitlement", "reserve", "quota", "selected"
    shown = table[[name for name in names if name in table]].copy()
    groups = {"merit_selected": by_merit} | {
        f"selected_{other.policy.label}": lineup.counts(other.selected)
        for other in decision.contests[1:]
    }
    for name, counts in groups.items():
        own = targets.types.totals(counts)
        shown[name] = np.hstack([margin.column.totals(own)[0] for margin in targets.margins])
    if not lineup.asked.has_target:
        shown = shown.drop(columns=["entitlement", "reserve", "quota"])
    if targets.by_margins:
        shown = shown.rename(columns={"type": "category", "reserve": "min", "quota": "max"})
    elif not (decision.contest.has_bounds and decision.contest.targets is targets):
        shown = shown.rename(columns={"reserve": "frontier_min", "quota": "frontier_max"})
    found = {"seat": _by_seat(decision)} if decision.contest.seating else {}
    found["type"] = shown if lineup.scores is None else shown.assign(cutoff=table["cutoff"])
    if len(targets.attributes) > 1 and not targets.by_margins:
        sums = [n for n in ("available", "entitlement", "selected", *groups) if n in shown]
        found["column"] = pd.concat([_totals(shown[sums], column) for column in targets.attributes])
    return found


def _totals(by_type: pd.DataFrame, column: Column) -> pd.DataFrame:
    totals = {name: column.totals(by_type[name].to_numpy()[None])[0] for name in by_type}
    return pd.DataFrame({"attribute": column.name, "category": column.labels, **totals})


def _by_seat(decision: Decision) -> pd.DataFrame:
    lineup, contest = decision.lineup, decision.contest
    assert contest.seating
    assert contest.seats is not None
    held = contest.seats[contest.selected]
    table = pd.DataFrame({"seat": seat_labels(contest), "seats": contest.seating.sizes})
    table["selected"] = np.bincount(held, minlength=len(table))
    if lineup.scores is not None:
        table["cutoff"] = pd.Series(lineup.scores[contest.selected]).groupby(held).min()
    return table


def in_words(decision: Decision) -> list[str]:
    lineup, lines = decision.lineup, []
    for i, (_, row) in enumerate(decision.measures.iterrows()):
        filled = f"{'would fill' if i else 'filled'} {row['selected']:,}"
        lines.append(f"{row['policy']} {filled} of {counted(lineup.seats, 'seat')}.")
        if lineup.asked.has_target and pd.notna(swaps := row["swaps_to_frontier"]):
            where = f"{counted(swaps, 'swap')} from" if swaps else "on"
            frontier = (
                "its margins" if lineup.common.targets.by_margins else "the diversity frontier"
            )
            where = "within" if lineup.common.targets.by_margins and not swaps else where
            lines[-1] += f" The group is {where} {frontier}."
        cost = f"{row['displaced']:,} of the top {min(lineup.seats, len(lineup.types)):,} displaced"
        if pd.notna(loss := row["merit_loss"]):
            mean = row["mean_score"]
            cost = f"mean score {mean:.6g} against {mean + loss:.6g} by pure merit; {cost}"
        if lineup.asked.scores:
            lines.append(f"Merit cost: {cost}.")
        if len(decision.tied_rows) and not i:
            lines.append(f"Ties: {lineup.tie_notice(decision.tied_rows)}.")
    return lines
