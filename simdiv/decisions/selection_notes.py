"""What the user should be told about a selection once it is made."""

from collections.abc import Iterator

import numpy as np

from simdiv.analysis import margin_misses
from simdiv.decisions.selection_decision import SelectionDecision
from simdiv.engine.policy_calls import PolicyInput
from simdiv.engine.random_streams import stream
from simdiv.errors import counted
from simdiv.extension.type_queues import TypeQueues


def notes_on_selection(decision: SelectionDecision) -> Iterator[str]:
    given = decision.given
    run = decision.run
    if vacant := decision.tables["measures"]["vacant"][0]:
        applicants = counted(len(given.ranked), "applicant")
        yield f"{vacant:,} of {counted(given.seats, 'seat')} stay vacant, with {applicants}"
    if partly_stated := _on_the_partly_stated(decision):
        yield partly_stated
    if run.seating:
        yield from run.seating.notes
    if decision.tie_notice:
        yield decision.tie_notice
    if run.meets_common_margins:
        if misses := decision.missed_margins():
            yield f"the margins cannot all be met: {misses}"
    elif given.settings.has_target and (advice := _advice_to_use_margins(decision)):
        yield advice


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


def _advice_to_use_margins(decision: SelectionDecision) -> str | None:
    given = decision.given
    pool = PolicyInput(
        queues=TypeQueues(given.ranked.types[None], len(given.shares.labels)),
        scores=None,
        seats=given.seats,
        shares=given.shares,
        rng=lambda _: stream("unused"),
    )
    selected = decision.types["selected"].to_numpy()[None]
    return margin_misses.margins_would_help(given.common.targets, pool, selected)
