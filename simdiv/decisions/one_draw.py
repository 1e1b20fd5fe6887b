"""Under a lottery with no scores, the order of priority is the order of the draw."""

import numpy as np
from attrs import evolve

from simdiv.decisions.explaining.next_in import NO_NEWCOMER, replacements
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.selection_input import SelectionInput
from simdiv.engine.random_streams import stream


def in_order_drawn(run: PolicyRun) -> SelectionInput:
    """The seated and the winners; then whoever would be drawn after a refusal; then the rest.

    The policy draws a group, and no order within it or among the rest. Those go by lot too.
    """
    given = run.given
    ranked = given.ranked
    seated, winner, next_in, other = range(4)
    turns = np.where(run.selected, winner, other)
    turns[ranked.is_seated] = seated
    for person in replacements(run, leavers=np.flatnonzero(run.selected)[-1:]):
        if person != NO_NEWCOMER:
            turns[person] = next_in

    lots = np.arange(len(ranked))  # as they stand, which is by lot unless it is by row
    if given.settings.ties == "order":
        lots = stream(given.settings.seed, "order drawn").permutation(lots)
    return evolve(given.in_order(np.lexsort((lots, turns))), is_drawn=True)
