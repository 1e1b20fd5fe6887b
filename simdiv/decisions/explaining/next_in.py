"""Who comes in when someone declines, while everyone else keeps their seat."""

import numpy as np
import pandas as pd

from simdiv.arrays import Bools, Ints
from simdiv.decisions.policy_run import PolicyRun
from simdiv.errors import collecting_notes
from simdiv.extension.type_queues import TypeQueues
from simdiv.theory.target_set import Column

NO_NEWCOMER = -1


def next_in(run: PolicyRun) -> pd.DataFrame:
    """A row for each type and kind of seat, found by deciding again without the last of them."""
    ranked = run.given.ranked
    column = _types_to_list(run)
    types = column.of(ranked.types)
    type_labels = np.array(column.labels)
    leavers = _last_of_each_kind(run, types)
    joiners = replacements(run, leavers)

    people = ranked.applicants.people
    rows = ranked.rows[joiners]
    columns = {
        "row": pd.array(people.sheet.row_numbers[rows], dtype="Int64"),
        "id": None if people.ids is None else people.ids.array[np.searchsorted(people.rows, rows)],
        "type": type_labels[types[joiners]],
    }
    table = pd.DataFrame(columns).where(pd.Series(joiners != NO_NEWCOMER), axis=0)
    if run.seating:
        seats = np.asarray(run.seating.seats)[leavers]
        table.insert(0, "seat", np.array(run.seating.labels)[seats])
    table.insert(0, "if_declines", type_labels[types[leavers]])
    return table


def _types_to_list(run: PolicyRun) -> Column:
    """The target's types, unless the policy tells apart people of one of them."""
    common = run.given.common
    all_types = np.arange(len(common.types.labels))
    as_measured = common.targets.types.of(all_types)
    as_seen = run.targets.types.of(all_types)
    pairs = np.unique([as_measured, as_seen], axis=1)
    if pairs.shape[1] == len(np.unique(as_measured)):
        return common.targets.types
    return Column("", common.types.labels)


def _last_of_each_kind(run: PolicyRun, types: Ints) -> Ints:
    """The lowest priority selected of each type, or of each type in each kind of seat."""
    last_first = np.flatnonzero(run.selected)[::-1]
    kinds = [types[last_first]]
    if run.seating:
        kinds.append(np.asarray(run.seating.seats)[last_first])
    _, firsts = np.unique(kinds, axis=1, return_index=True)
    return np.asarray(last_first[firsts])


def replacements(run: PolicyRun, leavers: Ints) -> Ints:
    """For each of these people: who comes in if they alone decline, or NO_NEWCOMER."""
    joiners = np.full(len(leavers), NO_NEWCOMER)
    may_join = _may_join(run)
    if not may_join.any():
        return joiners
    relevant = np.flatnonzero(run.selected | may_join)
    with collecting_notes(quietly=True):
        for i, leaver in enumerate(leavers):
            others = relevant[relevant != leaver]
            again = PolicyRun(run.policy, run.given.later_round(others, run.selected[others]))
            newcomers = others[again.selected & ~run.selected[others]]
            if len(newcomers):
                joiners[i] = newcomers[0]
    return joiners


def _may_join(run: PolicyRun) -> Bools:
    """Under many policies only the first few waiting of each type can, which saves much time."""
    is_waiting = ~run.selected
    if run.policy.sees.priority or run.seating or not run.policy.traits.goes_by_cutoffs:
        return is_waiting
    vacancies = run.given.seats - int(np.count_nonzero(run.selected)) + 1
    type_count = len(run.given.shares.labels)
    types = np.where(is_waiting, run.given.ranked.types, type_count)
    places = TypeQueues(types[None], type_count + 1).places[0]
    return np.asarray(is_waiting & (places < vacancies))
