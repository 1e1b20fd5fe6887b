"""Which applications go to the mechanism: not those that a status or a low score strikes out."""

import numpy as np
from attrs import evolve

from simdiv.arrays import Bools, Ints, as_index
from simdiv.decisions.applicants import (
    SheetApplicants,
    applicants_in,
    with_scores,
    with_unranked,
    without_scores,
)
from simdiv.decisions.matching.institutions import Institutions
from simdiv.decisions.matching.preference_lists import PreferenceLists
from simdiv.decisions.settings import MatchSettings
from simdiv.errors import ErrorCollector, counted, shown

_MOST_LISTED = 20


def applicants_by_row(lists: PreferenceLists, settings: MatchSettings) -> SheetApplicants:
    """The usable rows. A row of several applications is as eligible as the best of them."""
    people = lists.people
    row_count = len(people.sheet.frame)
    if not lists.own_columns:
        by_row = applicants_in(people, settings)
    elif not lists.score_columns:
        by_row = without_scores(people, settings)
    else:
        score = lists.score_or_rank(settings.weights)
        best = np.full(row_count, np.nan)
        np.fmax.at(best, lists.rows, np.where(lists.is_incomplete, np.nan, score))
        by_row = without_scores(people, settings).with_numbers(
            [best[people.rows]], bool(settings.rank)
        )
        by_row = with_unranked(by_row, settings)
    if not by_row.is_unacceptable.any():
        return by_row
    # A row that lists nothing needs no score.
    return evolve(by_row, is_unacceptable=by_row.is_unacceptable & np.isin(people.rows, lists.rows))


def live_applications(
    lists: PreferenceLists,
    by_row: SheetApplicants,
    institutions: Institutions,
    settings: MatchSettings,
) -> tuple[Ints, SheetApplicants]:
    """Their numbers in `lists`, list by list; and their types, scores and statuses.

    Someone who is seated keeps that place, so their other applications are not live.
    """
    live = lists.in_list_order
    if len(by_row) == len(lists.applicant_of_row):
        positions = lists.rows[as_index(live, len(lists.rows))]
    else:
        live = live[np.isin(lists.rows[live], by_row.rows)]
        positions = by_row.rows.searchsorted(lists.rows[live])
    applications = by_row.subset(positions)
    if lists.own_columns:
        scores = [lists.scores(name)[live] for name in lists.score_columns]
        tie_breaks = [
            lists.tie_break_values(each.column)[live] for each in settings.tie_break_columns
        ]
        applications = with_scores(applications, scores, tie_breaks, settings)

    is_live = applications.takes_part
    if by_row.is_seated.any():
        _check_seated(lists, by_row, live[applications.is_seated], institutions)
        is_live = is_live & ~_is_seated_elsewhere(lists.applicants[live], applications.is_seated)
    if is_live.all():
        return live, applications
    return live[is_live], applications.subset(np.flatnonzero(is_live))


def _is_seated_elsewhere(applicants: Ints, is_seated: Bools) -> Bools:
    return np.isin(applicants, applicants[is_seated]) & ~is_seated


def _check_seated(
    lists: PreferenceLists, by_row: SheetApplicants, seated: Ints, institutions: Institutions
) -> None:
    """`seated` are the applications in the rows that say so."""
    sheet = lists.people.sheet
    errors = ErrorCollector(sheet.name)
    seated_rows = by_row.rows[by_row.is_seated]
    if lists.rows_are_whole_lists:
        errors.add(
            f'{sheet.rows(seated_rows)}: "seated" means a place at the row\'s institution, so it '
            "needs a row for each application, and not `choices` or `grid`"
        )
    elif len(nowhere := np.setdiff1d(seated_rows, lists.rows)):
        errors.add(f"{sheet.rows(nowhere)}: someone is seated, but no institution is named")
    errors.report()

    rows = lists.rows[seated]
    applicants = lists.applicants[seated]
    for applicant in np.flatnonzero(np.bincount(applicants) > 1)[:_MOST_LISTED]:
        where = sheet.rows(np.sort(rows[applicants == applicant]))
        errors.add(f"{where}: one applicant is seated at several institutions")
    places = lists.institutions[seated]
    counts = np.bincount(places, minlength=len(institutions.names))
    for institution in np.flatnonzero(counts > institutions.seats)[:_MOST_LISTED]:
        name = shown(institutions.names[institution])
        seats = counted(institutions.seats[institution], "seat")
        where = sheet.rows(np.sort(rows[places == institution]))
        errors.add(f"{name} has {seats}, and {counts[institution]:,} seated: {where}")
    errors.report()
