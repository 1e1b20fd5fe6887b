"""Each person's reason and score to beat, in a selection. Arrays are in priority order."""

import numpy as np

from simdiv.arrays import Array, Floats, Ints
from simdiv.decisions.explaining.quota_selection import QuotaSelection
from simdiv.decisions.explaining.reasons import CODE, first_reason
from simdiv.decisions.policy_run import PolicyRun


def reasons_in(run: PolicyRun) -> Array:
    """Everyone's reason, as a code."""
    reasons = np.full(len(run.selected), CODE["below_cutoff"], dtype=np.int8)
    reasons[run.given.by_merit] = CODE["displaced"]
    reasons[run.selected] = CODE["selected"]
    if run.free_seats and (selection := QuotaSelection.of(run)):
        reasons = run.for_everyone(_reasons_under_caps(run, selection), reasons)
    reasons[run.given.ranked.is_seated] = CODE["seated"]
    return reasons


def _reasons_under_caps(run: PolicyRun, selection: QuotaSelection) -> Array:
    """The candidates' reasons."""
    reasons = np.full(len(run.candidates), CODE["below_cutoff"], dtype=np.int8)
    concerned = np.flatnonzero(run.is_chosen | run.given.by_merit[run.positions])
    types = selection.types[concerned]
    places = selection.places[concerned]
    settled = run.targets.types.totals(run.given.counts(run.is_settled))[0]
    cases = {
        "reserved": places < selection.floors[types],
        "open": run.is_chosen[concerned],
        "no_quota": (selection.caps + settled == 0)[types],
        "quota_full": places >= selection.caps[types],
    }
    reasons[concerned] = first_reason(cases, otherwise="seats_full")
    return reasons


def scores_to_beat_in(run: PolicyRun) -> Floats:
    """NaN for the selected, where no score would do, and where the policy does not say."""
    given = run.given
    scores = given.ranked.scores
    won_by_merit = np.flatnonzero(given.by_merit & ~given.ranked.is_seated)
    is_known = run.policy.declared.keeps_order or run.floors_and_caps is not None
    if scores is None or run.policy.sees.priority or not is_known or not len(won_by_merit):
        return np.full(len(run.selected), np.nan)
    last = won_by_merit[-1]
    to_beat = np.full(len(scores), scores[last])  # merit's cutoff, for all whom merit decides
    if selection := QuotaSelection.of(run):
        assert run.candidates.scores is not None
        own = selection.scores_to_beat(run.candidates.scores)
        if run.leaves_unstated_to_merit and given.is_unstated[last]:
            own = _past_an_unstated_person(run, last, own)
        to_beat = run.for_everyone(own, to_beat)
    return np.where(run.selected | np.isinf(to_beat), np.nan, to_beat)


def _past_an_unstated_person(run: PolicyRun, last: int, to_beat: Floats) -> Floats:
    """The candidates' scores to beat, when the last whom merit selects states no type.

    Whoever passes that person takes a seat away from the unstated, and so adds one to the seats
    that the target divides.
    """
    given = run.given
    assert given.ranked.scores is not None
    assert run.candidates.scores is not None
    cutoff = given.ranked.scores[last]
    that_person: Ints = given.counts(np.arange(len(run.selected)) == last)
    targets = given.targets.given_merit(given.counts(given.by_merit) - that_person).targets
    settled = given.counts(run.is_settled) - that_person
    with_one_more_seat = QuotaSelection.of(run, targets, settled)
    if with_one_more_seat is None:
        return to_beat
    beyond = np.maximum(with_one_more_seat.scores_to_beat(run.candidates.scores), cutoff)
    passes_nobody_new = given.by_merit[run.positions] | (to_beat < cutoff)
    return np.where(passes_nobody_new, to_beat, beyond)
