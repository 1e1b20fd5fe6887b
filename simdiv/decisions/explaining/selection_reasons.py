"""Why each person got their outcome in a selection. Arrays are in priority order."""

import numpy as np
from attrs import frozen

from simdiv.arrays import Array, Floats
from simdiv.decisions.explaining.chances import EveryonesChances, chances_in
from simdiv.decisions.explaining.quota_selection import QuotaSelection
from simdiv.decisions.explaining.reasons import CODE, first_reason
from simdiv.decisions.explaining.scores_to_beat import scores_to_beat_in
from simdiv.decisions.explaining.tie_orders import Ties
from simdiv.decisions.explaining.ties import ties_in
from simdiv.decisions.policy_run import PolicyRun


@frozen(eq=False, kw_only=True)
class SelectionOutcomes:
    reasons: Array
    scores_to_beat: Floats
    """∞ where no score would do, and NaN where the score is not known or not needed."""
    ties: Ties
    chances: EveryonesChances | None


def explain_selection(run: PolicyRun) -> SelectionOutcomes:
    chances = chances_in(run)
    return SelectionOutcomes(
        reasons=_reasons_in(run, chances),
        scores_to_beat=scores_to_beat_in(run),
        ties=ties_in(run),
        chances=chances,
    )


def _reasons_in(run: PolicyRun, chances: EveryonesChances | None) -> Array:
    """Everyone's reason, as a code."""
    reasons = np.full(len(run.selected), CODE["below_cutoff"], dtype=np.int8)
    reasons[run.given.by_merit] = CODE["displaced"]
    if run.policy.traits.chances or run.policy.traits.ignores_priority:
        reasons[:] = CODE["not_drawn"]
        if chances:
            reasons[chances.values == 0] = CODE["no_chance"]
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
