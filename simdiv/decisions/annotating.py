"""The user's own table, with each person's outcome added to it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simdiv.arrays import Array, Bools, Ints
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.ranking import RankedApplicants
from simdiv.decisions.reasons import REASONS
from simdiv.decisions.successors import seat_labels
from simdiv.errors import listed, note
from simdiv.extension.type_queues import VACANT
from simdiv.labels import fold
from simdiv.sheets.dataframes import as_dataframe
from simdiv.sheets.people.statuses import Status


def annotated(
    lineup: RankedApplicants, contests: Sequence[PolicyRun], reason: Ints, tied: Bools
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The table, and the name that each added column has in it."""
    table = as_dataframe(lineup.sheet, lineup.people.name_columns, lineup.people.number_columns)
    return table, append(table, _columns(lineup, contests, reason, tied))


def append(table: pd.DataFrame, columns: Iterable[tuple[str, Any]]) -> dict[str, str]:
    """Add columns without hiding any of the user's, and say what each is called."""
    taken, names = set(map(fold, table.columns)), {}
    for name, column in columns:
        names[name] = name
        while fold(names[name]) in taken:
            names[name] = f"simdiv_{names[name]}"
        table.insert(table.shape[1], names[name], column)
    if renamed := [free for name, free in names.items() if free != name]:
        note(
            f"the sheet has columns named like those added, so the added ones are {listed(renamed)}"
        )
    return names


def _columns(
    lineup: RankedApplicants, contests: Sequence[PolicyRun], reason: Ints, tied: Bools
) -> Iterator[tuple[str, Any]]:
    size, people, contest = len(lineup.sheet.frame), lineup.people, contests[0]
    priority = np.zeros(size, dtype=np.int64)
    priority[lineup.rows] = np.arange(1, len(lineup.rows) + 1)

    def by_row(values: Array, others: object = False) -> Array:
        return np.append(np.array(others, dtype=values.dtype), values)[priority]

    is_whole = len(lineup.rows) == size
    yield "priority", priority if is_whole else pd.arrays.IntegerArray(priority, priority == 0)
    yield "selected", by_row(contest.selected)
    yield "merit_selected", by_row(lineup.by_merit)
    codes = by_row(reason, REASONS.index("missing"))
    if not is_whole:
        codes[people.rows[priority[people.rows] == 0]] = REASONS.index("below_minimum")
        for status in Status.declined, Status.withdrawn, Status.ineligible:
            codes[people.statuses == status] = REASONS.index(status.name)
        codes[people.strays] = REASONS.index("not_applicant")
    yield "reason", pd.Series(REASONS).array.take(codes)
    yield "tie_decided", by_row(tied)
    yield "score_to_beat", by_row(contest.scores_to_beat(), np.nan)
    if lineup.asked.weights:
        sums = np.full(size, np.nan)
        sums[people.rows] = lineup.merits
        yield "weighted_score", sums
    if contest.seats is not None:
        seats = by_row(contest.seats, VACANT)
        yield "seat", pd.Series(seat_labels(contest)).array.take(seats, allow_fill=True)
    for other in contests[1:]:
        yield f"selected_{other.policy.label}", by_row(other.selected)
