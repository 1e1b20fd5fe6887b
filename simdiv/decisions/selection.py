"""`select`, and what it returns."""

import html
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from attrs import frozen

from simdiv.decisions.decision import Decision, decide
from simdiv.decisions.reporting import selections, verdict
from simdiv.decisions.requests import Columns, Margins, Request
from simdiv.extension.configured_plugins import PluginLike
from simdiv.planning.user_modules import withdraw
from simdiv.sheets.reading import Table
from simdiv.theory.written_target import TargetLike


@frozen(eq=False, repr=False)
class Selection:
    """Who was selected from a sheet, and why."""

    applicants: pd.DataFrame
    """Every input row and column, then `priority`, `selected`, `reason` and the rest."""
    types: pd.DataFrame
    """A row for each policy and type, as in `Results.types`."""
    measures: pd.DataFrame
    """A row for each policy, as in `Results.runs`."""
    _decision: Decision

    @property
    def next_in(self) -> pd.DataFrame:
        """For each type with someone selected, who comes in if one of them declines."""
        return self._decision.next_in

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the applicants as .csv, .tsv or .parquet; the tables as .xlsx; a record as .html."""
        selections.save(self._decision, Path(path))

    def __repr__(self) -> str:
        tables = (
            table.to_string(index=False) for table in verdict.summaries(self._decision).values()
        )
        return "\n".join(["\n\n".join(tables), *verdict.in_words(self._decision)])

    def _repr_html_(self) -> str:
        lines = "".join(f"<p>{html.escape(line)}</p>" for line in verdict.in_words(self._decision))
        tables = verdict.summaries(self._decision).values()
        return "".join(t.to_html(index=False, na_rep="", max_rows=60) for t in tables) + lines


def select(
    applicants: Table,
    *,
    seats: int | None = None,
    by: Columns | None = None,
    target: TargetLike | os.PathLike[str] | None = None,
    margins: Margins | None = None,
    score: Columns | Mapping[str, Any] | None = None,
    rank: Columns | None = None,
    policy: PluginLike | None = None,
    against: Sequence[PluginLike] | None = None,
    status: str | None = None,
    min_score: float | None = None,
    bands: Mapping[str, Sequence[float]] | None = None,
    unstated: Sequence[str] | None = None,
    ties: Literal["lottery", "order"] | None = None,
    seed: int | None = None,
    id: str | None = None,
    missing: Literal["error", "drop"] | None = None,
    skip_rows: Sequence[int] | None = None,
    keep_rows: Sequence[int] | None = None,
) -> Selection:
    """Fill the seats from a sheet, with a reason for every applicant.

    applicants: a DataFrame, a sheet's path, or a TOML file of defaults for these arguments.
    seats: how many to select, those seated included.
    by, target: the columns of types, and their weights.
    margins: in place of `target`, one for each column.
    score: higher is better. Further columns break ties, and a dict of weights adds columns up.
    rank: lower is better. With neither score nor rank, the priority is a lottery.
    policy: by default reserve-and-quota, or under margins `balanced`.
    against: further policies, to show side by side.
    status: a column that says who is seated, declined, withdrawn or ineligible.
    min_score: those below it are not eligible.
    bands: by column, the edges that cut its numbers into categories.
    unstated: the labels of those who state no type. They keep the seats that merit gives them.
    ties, seed, id: equal scores go by "lottery" (seed 0) or by row "order". With an ID column, the
        lottery does not depend on the order of the rows.
    missing: "error" (the default) or "drop", for rows without a type or a score.
    skip_rows, keep_rows: rows that are not applicants, and rows that only look like totals.

    >>> pool = pd.DataFrame({"team": list("aaab"), "points": [9, 8, 7, 6]})
    >>> chosen = select(pool, seats=2, by="team", score="points", target="uniform")
    >>> chosen.applicants["reason"].tolist()
    ['reserved', 'quota_full', 'below_cutoff', 'reserved']
    """
    request = Request.of(locals())
    try:
        decision = decide(request)
        if request.plugins:  # while their own modules can still be imported
            _ = decision.next_in
    finally:
        withdraw()
    return Selection(decision.applicants, decision.types, decision.measures, decision)
