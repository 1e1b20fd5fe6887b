"""Under a lottery with no scores, the order of priority is the order of the draw."""

from enum import IntEnum

import numpy as np
from attrs import evolve

from simdiv.decisions.explaining.next_in import NO_NEWCOMER, replacements
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.selection_input import SelectionInput
from simdiv.engine.random_streams import stream


class _Stage(IntEnum):
    """The parts of the order, from the first to the last."""

    seated = 0
    winner = 1
    next_in = 2
    other = 3


def in_order_drawn(run: PolicyRun) -> SelectionInput:
    """The seated and the winners; then whoever would be drawn after a refusal; then the rest.

    The policy draws a group, and no order within it or among the rest. Those go by lot too.
    """
    given = run.given
    ranked = given.ranked
    stages = np.full(len(ranked), _Stage.other)
    stages[run.selected] = _Stage.winner
    stages[ranked.is_seated] = _Stage.seated
    if not run.policy.traits.draws_order:
        # Who comes in depends on who refuses. The lots stay, so that the policy draws the same.
        order = ranked.order[np.argsort(stages, kind="stable")]
        return evolve(given, ranked=evolve(ranked, order=order))

    last_winner = np.flatnonzero(run.selected)[-1:]  # whoever refuses, the same person comes in
    for person in replacements(run, leavers=last_winner):
        if person != NO_NEWCOMER:
            stages[person] = _Stage.next_in

    lots = np.arange(len(ranked))  # as they stand, which is by lot unless it is by row
    if given.settings.ties == "order":
        lots = stream(given.settings.seed_in_use, "order drawn").permutation(lots)
    by_stage_and_then_lot = np.lexsort((lots, stages))
    return evolve(given.in_order(by_stage_and_then_lot), is_drawn=True)
