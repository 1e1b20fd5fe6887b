"""A selection as it is saved, and as its record tells it to a committee or an auditor."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve

from simdiv.decisions.decision import Decision, policy_tables
from simdiv.decisions.reporting import rules, saving, verdict
from simdiv.decisions.reporting.grids import Grid, grid
from simdiv.decisions.reporting.provenance import Provenance
from simdiv.errors import counted
from simdiv.labels import printable

_HEADINGS = {
    "attribute": "Column",
    "category": "Group",
    "type": "Group",
    "seat": "Category of seat",
    "seats": "Seats",
    "available": "Applicants",
    "entitlement": "Seats due",
    **dict.fromkeys(("reserve", "min"), "Fewest"),
    **dict.fromkeys(("quota", "max"), "Most"),
    "selected": "Selected",
    "merit_selected": "By priority alone",
    "cutoff": "Lowest score selected",
    "if_declines": "If someone declines from",
    "row": "Next in: row",
    "id": "ID",
}
_TITLES = {"seat": "By category of seat", "type": "By group", "column": "By each column"}


def save(decision: Decision, path: Path) -> None:
    def tables(as_text: bool) -> dict[str, pd.DataFrame]:
        applicants = verdict.as_written(decision) if as_text else decision.applicants
        if any(name is not None for name in applicants.index.names):  # it may hold the IDs
            applicants = applicants.reset_index(allow_duplicates=True)
        return verdict.tables(decision) | {"applicants": applicants}

    asked, ran = decision.lineup.asked, (contest.policy for contest in decision.contests)
    policies = list(zip(policy_tables(asked.request), ran, strict=True))
    request = evolve(asked.request, seats=asked.seats, by=asked.by)
    source = Provenance(request, policies, {"applicants": decision.lineup.sheet}, asked.digests)
    saving.save(path, source, tables, lambda: _record(decision))


def _record(decision: Decision) -> dict[str, Any]:
    lineup, contest = decision.lineup, decision.contest
    counts = decision.applicants[decision.added["reason"]].value_counts()
    waiting = decision.next_in.drop(columns=["id"] if lineup.people.ids is None else [])
    return {
        "command": "select",
        "source": printable(lineup.sheet.path.name) if lineup.sheet.path else "a table",
        "outcome": list(_outcome(decision)),
        "summaries": {
            _TITLES[name]: _headed(table.drop(columns=table.filter(regex="^frontier_").columns))
            for name, table in verdict.summaries(decision).items()
        },
        "rule": [
            *rules.eligibility(lineup),
            *rules.target(lineup, contest),
            *rules.policy(contest.policy, lineup.seats),
        ],
        "costs": list(_costs(decision)),
        "notes": list(map(printable, decision.notes)),
        "ties": len(decision.tied_rows),
        "next_in": _headed(waiting),
        "reasons": [
            (*words, counts[name]) for name, words in rules.REASONS.items() if name in counts
        ],
        "people": _people(decision),
    }


def _outcome(decision: Decision) -> Iterator[str]:
    lineup, row = decision.lineup, decision.measures.iloc[0]
    applicants = counted(len(lineup.types), "applicant")
    seats = counted(lineup.seats, "seat")
    yield f"{row['selected']:,} of {seats} filled, from {applicants} in the running."
    if lineup.asked.has_target and pd.notna(swaps := row["swaps_to_frontier"]):
        aim = "as close to the target as these applicants allow"
        if lineup.common.targets.by_margins:
            aim = "within the fewest and the most of every group"
        yield (
            f"To be {aim}, at least {counted(swaps, 'seat')} would have to change hands."
            if swaps
            else f"The selection is {aim}."
        )


def _costs(decision: Decision) -> Iterator[str]:
    merit = decision.lineup.by_merit
    for i, (_, row) in enumerate(decision.measures.iterrows()):
        who = f"The rule “{row['policy']}” would leave" if i else "The rule leaves"
        text = f"{who} out {row['displaced']:,} of the {merit.sum():,} whom priority alone selects."
        if pd.notna(loss := row["merit_loss"]):
            mean = row["mean_score"]
            text += f" Its mean score is {mean:.6g}, against {mean + loss:.6g} by priority alone."
        if i:
            new = (decision.contests[i].selected & ~decision.contest.selected).sum()
            text += f" It would seat {new:,} who have no seat under this decision."
        yield text


def _people(decision: Decision) -> Grid:
    """In priority order, and then those who were set aside."""
    lineup, table = decision.lineup, decision.applicants
    sheet, asked, added = lineup.sheet, lineup.asked, decision.added
    own = [sheet.locate(name) for name in [*asked.columns, *asked.scores]]
    if (priority := decision.contest.policy.sees.priority) and "weights" in priority.options:
        own += [sheet.locate(name) for name in priority.options["weights"] if name != "score"]
    name = 0 if asked.request.id is None else sheet.locate(asked.request.id)
    columns: list[tuple[str, Any]] = [("Priority", table[added["priority"]])]
    columns.append(("Row", sheet.row_numbers))
    columns += [(str(table.columns[i]), table.iloc[:, i]) for i in dict.fromkeys([name, *own])]
    reasons = table[added["reason"]].map({key: words[0] for key, words in rules.REASONS.items()})
    headings = {
        "weighted_score": "Weighted score",
        "selected": "Selected",
        "reason": "Reason",
        "seat": "Category of seat",
        "score_to_beat": "Score to beat",
        "tie_decided": "Decided by a tie",
    } | {key: _heading(key) for key in added if key.startswith("selected_")}
    for key in (key for key in headings if key in added):
        column = reasons if key == "reason" else table[added[key]]
        if column.dtype == bool:
            column = column.map({True: "Yes", False: None if key == "tie_decided" else "No"})
        columns += [(headings[key], column)] if column.notna().any() else []
    order = np.append(lineup.rows, np.setdiff1d(np.arange(len(table)), lineup.rows))
    return grid([(heading, pd.Series(column).iloc[order]) for heading, column in columns])


def _heading(name: str) -> str:
    return _HEADINGS.get(name) or f"Under “{name.removeprefix('selected_')}”"


def _headed(table: pd.DataFrame) -> Grid:
    columns = table.round({"entitlement": 2}).items()
    return grid([(_heading(str(name)), column) for name, column in columns])
