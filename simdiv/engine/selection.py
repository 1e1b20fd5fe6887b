"""Selecting from one sheet of real applicants."""

import html
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
from attrs import field, frozen

from simdiv.arrays import Array, Bools, Ints
from simdiv.builtin.ceilings import reserve_and_quota
from simdiv.builtin.rankings import merit
from simdiv.engine import plugins, reasons
from simdiv.engine.applicants import Columns, Lineup, Request, line_up
from simdiv.engine.choosing import as_mask, batch_of, choose
from simdiv.engine.entries import Entry, Named, bind_one
from simdiv.engine.measures import RUN_MEASURES, TYPE_MEASURES, Yardstick
from simdiv.engine.parts import to_arrow, to_pandas
from simdiv.engine.settings import DEFAULT_INDICES
from simdiv.engine.streams import stream
from simdiv.errors import at, counted, listed, note
from simdiv.extension.hooks import Kind
from simdiv.extension.pools import Pool
from simdiv.extension.queues import Queues
from simdiv.extension.registry import Registry
from simdiv.extension.trials import Scenario
from simdiv.labels import fold
from simdiv.sheets.frames import spelled, typed
from simdiv.sheets.reading import Table
from simdiv.sheets.writing import write_tables
from simdiv.theory.parsing import TargetLike


@frozen(eq=False, repr=False)
class Selection:
    """Who was selected from a sheet, and why."""

    applicants: pd.DataFrame
    """Every input row and column, then priority, selected, merit_selected, reason, tie_decided."""
    types: pd.DataFrame
    """A row for each type, as in `Results.types`."""
    measures: pd.DataFrame
    """One row, as in `Results.runs`."""
    _lineup: Lineup = field()

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the applicants as .csv, .tsv or .parquet, or all three tables as .xlsx."""
        as_text = Path(path).suffix.lower() in (".csv", ".tsv")
        applicants = self._as_written() if as_text else self.applicants
        if any(name is not None for name in applicants.index.names):  # it may hold the IDs
            applicants = applicants.reset_index(allow_duplicates=True)
        tables = {"applicants": applicants, "types": self.types, "measures": self.measures}
        write_tables(Path(path), tables, *self._lineup.inputs)

    def __repr__(self) -> str:
        return "\n".join([self._by_type().to_string(index=False), *self._verdict()])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in self._verdict())
        return self._by_type().to_html(index=False, na_rep="", max_rows=60) + lines

    def _as_written(self) -> pd.DataFrame:
        return spelled(self._lineup.sheet, self.applicants, self._lineup.people.number_columns)

    def _by_type(self) -> pd.DataFrame:
        lineup, table = self._lineup, self.types
        by_merit = np.bincount(lineup.types[: lineup.seats], minlength=len(table))
        shown = table[["type", "available", "entitlement", "reserve", "quota", "selected"]]
        shown = shown.assign(merit_selected=by_merit)
        return shown if lineup.scores is None else shown.assign(cutoff=table["cutoff"])

    def _verdict(self) -> list[str]:
        lineup, row = self._lineup, self.measures.iloc[0]
        lines = [f"{row['policy']} filled {row['selected']:,} of {counted(lineup.seats, 'seat')}."]
        if pd.notna(swaps := row["swaps_to_frontier"]):
            where = f"{counted(swaps, 'swap')} from" if swaps else "on"
            lines[0] += f" The group is {where} the diversity frontier."
        cost = f"{row['displaced']:,} of the top {min(lineup.seats, len(lineup.types)):,} displaced"
        if pd.notna(loss := row["merit_loss"]):
            mean = row["mean_score"]
            cost = f"mean score {mean:.6g} against {mean + loss:.6g} by pure merit; {cost}"
        lines.append(f"Merit cost: {cost}.")
        tied = np.flatnonzero(self.applicants.iloc[:, -1])
        if len(tied):
            lines.append(f"A tie, broken by {lineup.tie_rule}, decided for {_who(lineup, tied)}.")
        return lines


def select(
    applicants: Table,
    *,
    seats: int,
    by: Columns,
    target: TargetLike | os.PathLike[str],
    score: Columns | None = None,
    rank: Columns | None = None,
    policy: Named = "reserve_and_quota",
    ties: Literal["lottery", "order"] = "lottery",
    seed: int = 0,
    id: str | None = None,
    missing: Literal["error", "drop"] = "error",
) -> Selection:
    """Fill the seats from a DataFrame or a file, with a reason for every applicant.

    `by` names the columns of types. Give `score` (higher is better; further columns break ties)
    or `rank` (lower is better). With an `id` column, the lottery does not depend on row order.

    >>> pool = pd.DataFrame({"team": list("aaab"), "points": [9, 8, 7, 6]})
    >>> chosen = select(pool, seats=2, by="team", score="points", target="uniform")
    >>> chosen.applicants["reason"].tolist()
    ['reserved', 'quota_full', 'below_cutoff', 'reserved']
    """
    request = Request(
        applicants=applicants,
        seats=seats,
        by=by,
        target=target,
        score=score,
        rank=rank,
        ties=ties,
        seed=seed,
        id=id,
        missing=missing,
    )
    return select_as_requested(request, policy, plugins.registry())


def select_as_requested(request: Request, named: Named, registry: Registry) -> Selection:
    policy, lineup = bind_one(Kind.policy, named, registry), line_up(request)
    size, seats, target = len(lineup.types), lineup.seats, lineup.target
    with at(policy.label):
        policy.check(Scenario(labels=target.names, seats=seats, pool_size=size))
    queues = Queues(lineup.types[None], len(target.labels))
    chosen = _choose(policy, lineup, queues)
    scores = np.full(size, np.nan) if lineup.scores is None else lineup.scores
    yardstick = Yardstick(Pool(lineup.types, scores, scores)[None], queues, seats, target)
    indices = [bind_one(Kind.index, name, registry) for name in DEFAULT_INDICES]
    measured = yardstick.measure([chosen], indices)

    if vacant := int(measured.runs["vacant"][0, 0]):
        note(
            f"{vacant:,} of {counted(seats, 'seat')} stay vacant, with {counted(size, 'applicant')}"
        )
    keys = {"policy": policy.label, "family": policy.family}
    return Selection(
        _annotated(lineup, _explain(policy, lineup, queues, yardstick, as_mask(chosen, size)[0])),
        _frame(keys | {"type": target.names}, measured.types, TYPE_MEASURES),
        _frame(keys, measured.runs, RUN_MEASURES),
        lineup,
    )


def _choose(policy: Entry, lineup: Lineup, queues: Queues) -> Ints:
    scores, rng = (
        None if lineup.scores is None else lineup.scores[None],
        stream(lineup.seed, "policy"),
    )
    return choose(policy, batch_of(queues, scores, lineup.seats, lineup.target, lambda _: rng))


def _explain(
    policy: Entry, lineup: Lineup, queues: Queues, yardstick: Yardstick, selected: Bools
) -> dict[str, Array]:
    types, levels, seats = lineup.types, lineup.levels, lineup.seats
    priority = np.arange(1, len(types) + 1)
    by_merit = priority <= seats
    if policy.offer.function is reserve_and_quota:
        places, reserves, quotas = queues.places[0], yardstick.reserves[0], yardstick.quotas[0]
        within = places < reserves[types], places >= quotas[types]
        reason = reasons.quota_reasons(selected, by_merit, *within)
        tied = affected = reasons.quota_ties(types, places, levels, reserves, quotas, seats)
    elif policy.offer.function is merit:
        reason = reasons.plain_reasons(selected, by_merit)
        tied = affected = reasons.merit_ties(levels, seats)
    else:
        reason = reasons.plain_reasons(selected, by_merit)
        tied = reasons.twin_ties(types, levels, selected)
        affected = tied | _changed_by_reversing_ties(policy, lineup, selected)
    if affected.any():
        who = _who(lineup, np.sort(lineup.rows[affected]))
        note(f"a tie, broken by {lineup.tie_rule}, decided the outcome for {who}")
    return {
        "priority": priority,
        "selected": selected,
        "merit_selected": by_merit,
        "reason": reason,
        "tie_decided": tied,
    }


def _changed_by_reversing_ties(policy: Entry, lineup: Lineup, selected: Bools) -> Bools:
    """Finds ties between types, of which a policy's outcome alone says nothing."""
    changed, levels = np.zeros(len(selected), dtype=bool), lineup.levels
    if ((levels[1:] == levels[:-1]) & (selected[1:] != selected[:-1])).any():
        order = len(levels) - 1 - np.argsort(levels[::-1], kind="stable")
        queues = Queues(lineup.types[order][None], len(lineup.target.labels))
        changed[order] = as_mask(_choose(policy, lineup, queues), len(order))[0] != selected[order]
    return changed


def _who(lineup: Lineup, rows: Ints) -> str:
    return f"{counted(len(rows), 'applicant')}: {lineup.sheet.rows(rows)}"


def _annotated(lineup: Lineup, columns: dict[str, Array]) -> pd.DataFrame:
    people = lineup.people
    table = typed(lineup.sheet, people.name_columns, people.number_columns)
    taken, renamed = set(map(fold, table.columns)), []
    for name, values in columns.items():
        fill = reasons.REASONS.index("missing") if name == "reason" else 0
        column: Any
        column = spread = np.full(len(table), fill, dtype=values.dtype)
        spread[lineup.rows] = values
        if name == "reason":
            column = pd.array(reasons.REASONS, dtype="str").take(spread)
        elif name == "priority" and len(values) < len(table):
            column = pd.arrays.IntegerArray(spread, spread == 0)
        free = name
        while free in taken:
            free = f"simdiv_{free}"
        table.insert(table.shape[1], free, column)
        if free != name:
            renamed.append(free)
    if renamed:
        note(
            f"the sheet has columns named like those added, so the added ones are {listed(renamed)}"
        )
    return table


def _frame(
    keys: Mapping[str, object], values: dict[str, Array], kinds: dict[str, str]
) -> pd.DataFrame:
    columns = {name: to_arrow(v.ravel(), kinds.get(name, "double")) for name, v in values.items()}
    frame = to_pandas(pa.table(columns))
    return frame.assign(**keys)[[*keys, *frame]]  # type: ignore[arg-type]
