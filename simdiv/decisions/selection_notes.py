"""What the user should be told about a selection once it is made."""

from collections.abc import Iterator

import numpy as np

from simdiv.decisions.explaining.reasons import CODE
from simdiv.decisions.selection_decision import SelectionDecision
from simdiv.errors import abridged, counted, shown

_MOST_NAMED = 20


def notes_on_selection(decision: SelectionDecision) -> Iterator[str]:
    given = decision.given
    run = decision.run
    if vacant := decision.tables["measures"]["vacant"][0]:
        applicants = counted(len(given.ranked), "applicant")
        text = f"{vacant:,} of {counted(given.seats, 'seat')} stay vacant, with {applicants}"
        if run.policy.options.get("unfilled") == "vacant" and not run.selected.all():
            text += '. Under unfilled = "vacant", no group gets more than its most'
        yield text
    if partly_stated := _on_the_partly_stated(decision):
        yield partly_stated
    if run.seating:
        yield from run.seating.notes
    if without_chance := _on_those_with_no_chance(decision):
        yield without_chance
    if decision.tie_notice:
        yield decision.tie_notice
    if run.meets_common_margins and (misses := decision.missed_margins()):
        yield f"the margins cannot all be met: {misses}"


def _on_those_with_no_chance(decision: SelectionDecision) -> str | None:
    people = decision.given.people
    rows = np.sort(decision.given.ranked.rows[decision.explained.reasons == CODE["no_chance"]])
    if not len(rows):
        return None
    names = [decision.sheet.row(row) for row in rows[:_MOST_NAMED].tolist()]
    if people.ids is not None:
        ids = people.ids.iloc[people.rows.searchsorted(rows[:_MOST_NAMED])]
        names = [f"{shown(id)} in {row}" for id, row in zip(ids, names, strict=True)]
    return (
        f"{counted(len(rows), 'applicant')} can be in no selection that the rule allows, and so "
        f'had no chance (the reason "no_chance"): {abridged(names, len(rows))}'
    )


def _on_the_partly_stated(decision: SelectionDecision) -> str | None:
    """The totals by column would otherwise seem to leave them out."""
    given = decision.given
    if not given.targets.is_partly_stated.any():
        return None
    rows = np.sort(given.ranked.rows[given.targets.is_partly_stated[given.ranked.types]])
    if not len(rows):
        return None
    return (
        "whoever leaves out one of the target's columns counts as unstated in all of them, in the "
        f"totals too: {decision.sheet.rows(rows)}"
    )
