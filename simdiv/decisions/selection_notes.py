"""What the user should be told about a selection once it is made."""

from collections.abc import Iterator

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
    if run.seating:
        yield from run.seating.notes
    if decision.tie_notice:
        yield decision.tie_notice
    if run.meets_common_margins:
        if misses := decision.missed_margins():
            yield f"the margins cannot all be met: {misses}"
    elif given.settings.has_target and (advice := _advice_to_use_margins(decision)):
        yield advice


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
