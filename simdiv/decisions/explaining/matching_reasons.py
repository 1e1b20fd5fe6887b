"""Each application's outcome in a matching: its reason, its score to beat, and any tie."""

import numpy as np
from attrs import frozen

from simdiv.arrays import Array, Bools, Floats
from simdiv.decisions.explaining.reasons import CODE, NO_REASON, first_reason, reasons_for_exclusion
from simdiv.decisions.matching.market_input import MarketInput
from simdiv.decisions.matching.market_run import MarketRun
from simdiv.engine.markets.applications import UNMATCHED
from simdiv.engine.markets.stability import NOBODY

OUTCOMES = ("not_needed", "matched", "rejected", "set_aside")


@frozen(eq=False, kw_only=True)
class ApplicationOutcomes:
    """Arrays are by application, as written."""

    outcomes: Array
    """Indices into OUTCOMES."""
    reasons: Array
    scores_to_beat: Floats
    tie_decided: Bools


def explain_applications(market: MarketInput, run: MarketRun) -> ApplicationOutcomes:
    outcomes, reasons = _before_the_mechanism(market)
    outcomes[run.matched[run.matched != UNMATCHED]] = OUTCOMES.index("matched")
    rejections = run.outcome.rejections
    slot_applications = run.outcome.applications.slot_applications
    losers = slot_applications[rejections.slots]
    rejected = market.live[losers]
    outcomes[rejected] = OUTCOMES.index("rejected")
    reasons[rejected] = _reasons_for_rejection(run)

    scores_to_beat = np.full(len(outcomes), np.nan)
    tie_decided = np.zeros(len(outcomes), dtype=bool)
    goes_by_these_scores = run.ranked is market.ranked and not run.policy.declared.draws_order
    if rejections.rivals is not None and goes_by_these_scores:
        has_rival = rejections.rivals != NOBODY
        rivals = slot_applications[rejections.rivals[has_rival]]
        tie_decided[rejected[has_rival]] = market.ranked.are_tied(losers[has_rival], rivals)
        if market.applications.scores is not None:
            scores_to_beat[rejected[has_rival]] = market.applications.scores[rivals]
    return ApplicationOutcomes(
        outcomes=outcomes, reasons=reasons, scores_to_beat=scores_to_beat, tie_decided=tie_decided
    )


def _before_the_mechanism(market: MarketInput) -> tuple[Array, Array]:
    """The outcomes and the reasons of the applications that are not live."""
    lists = market.lists
    outcomes = np.full(len(lists.rows), OUTCOMES.index("not_needed"), dtype=np.int8)
    reasons = np.full(len(lists.rows), NO_REASON, dtype=np.int8)
    seated = market.live[market.applications.seated]
    if len(market.live) < len(lists.rows):
        is_dead = np.ones(len(lists.rows), dtype=bool)
        is_dead[market.live] = False
        is_repeat = np.ones(len(lists.rows), dtype=bool)
        is_repeat[lists.in_list_order] = False
        of_the_row = reasons_for_exclusion(lists.people.row_kinds)[lists.rows]
        is_seated_elsewhere = np.isin(lists.applicants, lists.applicants[seated])
        cases = {"repeated": is_repeat, "seated_elsewhere": is_seated_elsewhere}
        reasons[is_dead] = first_reason(cases, otherwise="below_minimum")[is_dead]
        reasons = np.where(of_the_row == NO_REASON, reasons, of_the_row)
        is_set_aside = (of_the_row != NO_REASON) | (reasons == CODE["below_minimum"])
        outcomes[is_set_aside] = OUTCOMES.index("set_aside")
    reasons[seated] = CODE["seated"]
    return outcomes, reasons


def _reasons_for_rejection(run: MarketRun) -> Array:
    applications, _, rejections = run.outcome
    institutions = applications.slot_institutions[rejections.slots]
    cases = {
        "no_seats": applications.free_seats[institutions] == 0,
        "blocking_pair": rejections.is_blocking,
    }
    if run.policy.declared.draws_order:
        return first_reason(cases, otherwise="not_drawn")
    if rejections.is_capped is None:
        return first_reason(cases | {"below_cutoff": rejections.is_behind_all}, "displaced")
    has_rival = np.asarray(rejections.rivals != NOBODY)
    cases["below_cutoff"] = rejections.is_behind_all & has_rival
    cases["no_quota"] = ~has_rival & ~_has_seated_of_own_type(run)
    cases["quota_full"] = rejections.is_capped
    return first_reason(cases, otherwise="seats_full")


def _has_seated_of_own_type(run: MarketRun) -> Bools:
    """By rejection. The seated may fill a type's quota, which is not the same as having none."""
    applications, _, rejections = run.outcome
    if not len(applications.seated):
        return np.zeros(len(rejections.slots), dtype=bool)
    assert run.policy.targets
    types = run.policy.targets.types
    seated = types.totals(applications.seated_counts)  # (institutions, the policy's types)
    institutions = applications.slot_institutions[rejections.slots]
    return np.asarray(seated[institutions, types.of(applications.slot_types[rejections.slots])] > 0)
