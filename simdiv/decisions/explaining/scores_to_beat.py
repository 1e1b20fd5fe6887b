"""The score above which each person would have been selected. Arrays are in priority order.

∞ stands for "no score would do", and is given only where that is proved. NaN stands for "not
known", and for those who were selected.
"""

import numpy as np

from simdiv.arrays import Floats
from simdiv.decisions.explaining.quota_selection import QuotaSelection
from simdiv.decisions.policy_run import PolicyRun
from simdiv.errors import collecting_notes


def scores_to_beat_in(run: PolicyRun) -> Floats:
    given = run.given
    scores = given.ranked.scores
    has_fixed_types = not given.ranked.applicants.type_follows_score
    has_bounds = run.floors_and_caps is not None
    is_known = run.policy.traits.keeps_order or (has_bounds and has_fixed_types)
    if scores is None or run.policy.sees.priority or not is_known:
        return np.full(len(run.selected), np.nan)
    won_by_merit = np.flatnonzero(given.by_merit & ~given.ranked.is_seated)
    merits_cutoff = scores[won_by_merit[-1]] if len(won_by_merit) else np.inf
    to_beat = np.full(len(scores), merits_cutoff)  # for all whom merit decides
    if len(won_by_merit) and (selection := QuotaSelection.of(run)):
        assert run.candidates.scores is not None
        own = selection.scores_to_beat(run.candidates.scores)
        if given.targets.depend_on_merit:
            own = _with_moving_targets(run, own, last_by_merit=won_by_merit[-1])
        to_beat = run.for_everyone(own, to_beat)
    to_beat[run.selected] = np.nan
    return to_beat


def _with_moving_targets(run: PolicyRun, as_things_stand: Floats, last_by_merit: int) -> Floats:
    """The candidates' scores to beat under `unstated`.

    Whoever passes the last person whom merit selects takes that person's place in merit's group.
    Unless both leave out the same columns, that changes the seats which the unstated are due. So
    a person has one score to beat while they stay below merit's cutoff, and another above it.

    Say that the cutoff is 80, and the first is 75. If the second is 70, any score above 75 will do.
    If the second is 85, then 78 would do and 82 would not, and the score to beat is 85.
    """
    given = run.given
    assert given.ranked.scores is not None
    assert run.candidates.scores is not None
    cutoff = given.ranked.scores[last_by_merit]
    patterns = given.targets.unstated_patterns[given.ranked.types]
    is_outside = run.for_everyone(~run.is_chosen, False) & ~given.by_merit
    to_beat = as_things_stand.copy()
    for pattern in np.unique(patterns[is_outside & (patterns != patterns[last_by_merit])]):
        is_alike = is_outside & (patterns == pattern)
        concerned = is_alike[run.positions]
        selection = _if_merit_selected(run, int(is_alike.argmax()))
        if selection is None:
            to_beat[concerned] = np.nan
            continue
        if_below = as_things_stand[concerned]
        if_above = selection.scores_to_beat(run.candidates.scores)[concerned]
        # Some score below the cutoff may do while none above it does. No one number says that.
        if_above[np.isposinf(if_above) & (if_below < cutoff)] = np.nan
        to_beat[concerned] = np.where(if_above <= cutoff, np.minimum(if_below, cutoff), if_above)
    return to_beat


def _if_merit_selected(run: PolicyRun, person: int) -> QuotaSelection | None:
    """The candidates as they stand, under the floors and caps that apply if that person is best."""
    order = np.append(person, np.delete(np.arange(len(run.selected)), person))
    with collecting_notes(quietly=True):
        other = PolicyRun(run.policy, run.given.in_order(order))
    return QuotaSelection.of(run, bounds_from=other)
