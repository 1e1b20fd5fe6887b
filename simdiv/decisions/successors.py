"""Who comes in when someone declines, while everyone else keeps their seat."""

import numpy as np
import pandas as pd

from simdiv.arrays import Ints
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.ranking import RankedApplicants
from simdiv.errors import collecting_notes
from simdiv.extension.type_queues import TypeQueues
from simdiv.theory.target_set import Column


def next_in(lineup: RankedApplicants, contest: PolicyRun) -> pd.DataFrame:
    """Each row is found by deciding again, once the last of its people has declined."""
    column, members = _types(lineup, contest), np.flatnonzero(contest.selected)[::-1]
    types = column.of(lineup.types)
    keys = [types[members], *([] if contest.seats is None else [contest.seats[members]])]
    leavers = members[np.unique(keys, axis=1, return_index=True)[1]]
    kept = np.flatnonzero(
        contest.selected | (_places(lineup, contest) <= lineup.seats - len(members))
    )
    joiners = np.full(len(leavers), -1)
    with collecting_notes(quietly=True):
        for i, leaver in enumerate(leavers if len(kept) > len(members) else ()):
            others = kept[kept != leaver]
            again = PolicyRun(contest.policy, lineup.narrowed(others, contest.selected))
            joiners[i] = next(iter(others[again.selected & ~contest.selected[others]]), -1)
    labels, rows, ids = np.array(column.labels), lineup.rows[joiners], lineup.people.ids
    found = {
        "row": pd.array(lineup.sheet.row_numbers[rows], dtype="Int64"),
        "id": None if ids is None else ids.array[np.searchsorted(lineup.people.rows, rows)],
        "type": labels[types[joiners]],
    }
    table = pd.DataFrame(found).where(pd.Series(joiners >= 0), axis=0)
    if contest.seats is not None:
        table.insert(0, "seat", np.array(seat_labels(contest))[contest.seats[leavers]])
    table.insert(0, "if_declines", labels[types[leavers]])
    return table


def seat_labels(contest: PolicyRun) -> list[str]:
    assert contest.seating
    return list(contest.seating.labels)


def _types(lineup: RankedApplicants, contest: PolicyRun) -> Column:
    """The target's types, unless the policy tells apart people of one of them."""
    own, codes = lineup.common.targets.types, np.arange(len(lineup.pool))
    pairs = np.unique([own.of(codes), contest.targets.types.of(codes)], axis=1)
    return own if len(set(pairs[0])) == len(pairs[0]) else Column("", lineup.common.types.labels)


def _places(lineup: RankedApplicants, contest: PolicyRun) -> Ints:
    """Among those of one's type who are waiting; or 0, if the policy might take any of them."""
    if not contest.goes_by_cutoffs:
        return np.zeros(len(lineup.types), dtype=np.int64)
    kinds = len(lineup.pool)
    return np.asarray(
        TypeQueues(np.where(contest.selected, kinds, lineup.types)[None], kinds + 1).places[0]
    )
