"""Putting applications list by list, each list from its first choice, with none twice."""

import numpy as np

from simdiv import limits
from simdiv.arrays import Bools, Ints, as_index, is_rising
from simdiv.decisions.matching.forms.written_lists import WrittenLists
from simdiv.errors import InputError, counted, note
from simdiv.sheets.people.ids import IF_SENT_TWICE
from simdiv.sheets.people.people import RowKinds
from simdiv.sheets.sheet import Sheet


def in_list_order(
    sheet: Sheet,
    row_kinds: RowKinds,
    written: WrittenLists,
    applicant_of_row: Ints,
    is_left_out: Bools,
) -> Ints:
    """The numbers of the applications. `is_left_out` is by application."""
    if written.is_in_list_order:
        return np.flatnonzero(~is_left_out)
    rows = written.rows
    applicants = applicant_of_row[as_index(rows, len(applicant_of_row))]
    institutions = written.institutions
    places_on_lists = applicants << 31
    places_on_lists |= written.choices
    is_in_order = is_rising(places_on_lists)  # as most sheets are
    order = np.arange(len(rows)) if is_in_order else np.argsort(places_on_lists, kind="stable")
    if is_left_out.any():
        order = order[~is_left_out[order]]

    sorted_pairs = _pairs(applicants, institutions)[as_index(order, len(rows))]
    sorted_pairs.sort(kind="stable")  # in linear time, as they are already sorted by applicant
    if _equals_next(sorted_pairs).any():
        pairs = _pairs(applicants, institutions)[order]
        order = order[~_find_repeats(sheet, pairs, rows[order], row_kinds)]
    if not is_in_order and len(ties := np.flatnonzero(_equals_next(places_on_lists[order]))):
        where = sheet.rows(np.sort(rows[order[ties[0] : ties[0] + 2]]))
        more = f" (and {len(ties) - 1:,} more such)" if len(ties) > 1 else ""
        raise InputError(
            f"{where}: one applicant gives two institutions the same choice{more}. {IF_SENT_TWICE}"
        )
    return order


def _pairs(applicants: Ints, institutions: Ints) -> Ints:
    """One number for each pair of an applicant and an institution."""
    pairs = applicants * limits.INSTITUTIONS.most
    pairs += institutions
    return pairs


def _equals_next(values: Ints) -> Bools:
    return np.asarray(values[:-1] == values[1:])


def _find_repeats(sheet: Sheet, pairs: Ints, rows: Ints, row_kinds: RowKinds) -> Bools:
    """Which applications repeat an earlier pair of an applicant and an institution."""
    _, firsts, of_pair = np.unique(pairs, return_index=True, return_inverse=True)
    first_rows = rows[firsts[of_pair]]
    differs = row_kinds.statuses[rows] != row_kinds.statuses[first_rows]
    if differs.any():
        where = sheet.rows(np.union1d(rows[differs], first_rows[differs]))
        raise InputError(f"{where}: one application is there twice, with different statuses")
    is_repeat: Bools = firsts[of_pair] != np.arange(len(pairs))
    repeats = counted(int(is_repeat.sum()), "repeated choice")
    note(f"{repeats} counted once, at its best place: {sheet.rows(np.unique(rows[is_repeat]))}")
    return is_repeat
