"""`match`, and what it returns."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from attrs import frozen

from simdiv.decisions.matching.allocation import Allocation, allocate
from simdiv.decisions.reporting import allocations
from simdiv.decisions.requests import Columns, MatchRequest
from simdiv.extension.configured_plugins import PluginLike
from simdiv.extension.market import Mechanism
from simdiv.planning.user_modules import withdraw
from simdiv.sheets.reading import Table
from simdiv.theory.written_target import TargetLike


@frozen(eq=False, repr=False)
class Matching:
    """Who was matched where, and why not to their better choices."""

    applicants: pd.DataFrame
    """A row for each applicant: the ID, `institution` and `choice`, which are missing if none."""
    applications: pd.DataFrame
    """Every application, with `outcome`, and if rejected `reason` and `score_to_beat`."""
    institutions: pd.DataFrame
    """A row for each institution and type."""
    measures: pd.DataFrame
    """One row."""
    _allocation: Allocation

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save the applicants as .csv, .tsv or .parquet; the tables as .xlsx; a record as .html."""
        allocations.save(self._allocation, Path(path))

    def __repr__(self) -> str:
        table = allocations.summary(self._allocation).to_string(index=False, max_rows=60)
        return "\n".join([table, *allocations.in_words(self._allocation)])


def match(
    applications: Table,
    institutions: Table | Mapping[Any, Any] | None = None,
    *,
    id: str | None = None,
    by: Columns | None = None,
    target: TargetLike | os.PathLike[str] | None = None,
    score: Columns | Mapping[str, Any] | None = None,
    rank: Columns | None = None,
    choices: Columns | None = None,
    per_choice: bool | None = None,
    institution: str | None = None,
    choice: str | None = None,
    policy: PluginLike | None = None,
    mechanism: Mechanism | None = None,
    ties: Literal["lottery", "lotteries", "order"] | None = None,
    seed: int | None = None,
) -> Matching:
    """Match applicants to institutions, each of which chooses by the policy.

    applications: a DataFrame, a sheet's path, or a TOML file of defaults for these arguments.
    institutions: names and their seats; or a sheet of `institution`, `seats` and any `target`.
    id: the column that tells applicants apart.
    institution, choice: with a row for each application, its columns, if not called that.
    choices: with a row for each applicant, the columns of their list, best first.
    per_choice: whether `score` or `rank` then has a column for each choice, in the same order.
    by, target, score, rank, policy: as for `select`. Without `by`, everyone is of one type.
    mechanism: "deferred_acceptance" (the default) or "immediate_acceptance".
    ties, seed: "lottery" (one lot for each applicant; seed 0), "lotteries" or row "order".

    >>> lists = pd.DataFrame({"who": ["Al", "Bo"], "points": [1, 2], 1: "Oak", 2: "Elm"})
    >>> match(lists, {"Oak": 1, "Elm": 1}, id="who", score="points", choices=[1, 2]).applicants
      who institution  choice
    0  Al         Elm       2
    1  Bo         Oak       1
    """
    request = MatchRequest.of(locals() | {"applicants": applications})
    try:
        found = allocate(request)
    finally:
        withdraw()
    return Matching(found.applicants, found.applications, found.institutions, found.measures, found)
