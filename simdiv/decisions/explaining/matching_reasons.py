"""Each application's outcome in a matching: its reason, its score to beat, and any tie."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from attrs import frozen

from simdiv.arrays import Array, Bools, Floats, Ints
from simdiv.decisions.explaining.reasons import CODE, NO_REASON, first_reason, reasons_for_exclusion
from simdiv.decisions.matching.market_input import MarketInput
from simdiv.decisions.matching.market_run import MarketRun
from simdiv.engine.markets.applications import UNMATCHED
from simdiv.engine.markets.rounds import NOBODY, TypeQueuesAtInstitutions, rivals_in

OUTCOMES = ("not_needed", "matched", "rejected", "set_aside")


@frozen(eq=False, kw_only=True)
class ApplicationOutcomes:
    """Arrays are by application, as written."""

    outcomes: Array
    """Indices into OUTCOMES."""
    reasons: Array
    scores_to_beat: Floats
    """∞ where no score would do, and NaN where the score is not known or not needed."""
    tie_decided: Bools


def explain_applications(market: MarketInput, run: MarketRun) -> ApplicationOutcomes:
    outcomes, reasons = _before_the_mechanism(market)
    matched = run.result.matched
    outcomes[matched[matched != UNMATCHED]] = OUTCOMES.index("matched")
    rejections = run.outcome.rejections
    slot_applications = run.outcome.applications.slot_applications
    rejected = market.live[slot_applications[rejections.slots]]
    outcomes[rejected] = OUTCOMES.index("rejected")
    reasons[rejected] = _reasons_for_rejection(run)

    scores_to_beat = np.full(len(outcomes), np.nan)
    tie_decided = np.zeros(len(outcomes), dtype=bool)
    for contest in _deciding_contests(market, run):
        losers = market.live[slot_applications[contest.losers]]
        scores_to_beat[losers] = _scores_to_beat(contest, market, run)
        tie_decided[losers] = _lost_a_tie(contest, run)
    return ApplicationOutcomes(
        outcomes=outcomes, reasons=reasons, scores_to_beat=scores_to_beat, tie_decided=tie_decided
    )


class _Contest(NamedTuple):
    """Some rejected applications, and those that won the seats for which they competed. By slot."""

    winners: Ints
    losers: Ints
    rivals: Ints | None
    """For each loser, the winner to pass, or NOBODY. None if the policy does not say."""
    is_blocking: Bools | bool = False
    """For each loser: whether it would win as it is, if it competed with those winners again."""


def _deciding_contests(market: MarketInput, run: MarketRun) -> Iterator[_Contest]:
    """Immediate acceptance settles seats in every round, and deferred acceptance at the end."""
    applications, matched, rejections = run.outcome
    if market.settings.mechanism == "immediate_acceptance":
        for one_round in run.final_rounds:
            yield _Contest(
                one_round.winners, one_round.losers, rivals_in(one_round, applications, run.policy)
            )
    else:
        has_won = (matched != UNMATCHED) & ~np.isin(matched, applications.seated)
        winners = applications.slots[matched[has_won]]
        yield _Contest(winners, rejections.slots, rejections.rivals, rejections.is_blocking)


def _scores_to_beat(contest: _Contest, market: MarketInput, run: MarketRun) -> Floats | float:
    scores = market.applications.slot_scores
    goes_by_these_scores = run.ranked is market.ranked
    if contest.rivals is None or scores is None or not goes_by_these_scores:
        return np.nan
    if market.ranked.applicants.type_follows_score and not run.policy.traits.keeps_order:
        return np.nan
    without_rival = np.where(contest.is_blocking, np.nan, np.inf)
    return np.where(contest.rivals == NOBODY, without_rival, scores[contest.rivals])


def _lost_a_tie(contest: _Contest, run: MarketRun) -> Bools | bool:
    """To their rival; or, where that is not known, to someone of their own type."""
    if not run.result.tie_may_have_decided:
        return False
    applications = run.outcome.applications
    rivals = contest.rivals
    if rivals is None:
        queues = TypeQueuesAtInstitutions(applications, run.policy)
        rivals = queues.last(contest.winners).ravel()[queues.of(contest.losers)]
    by_slot = applications.slot_applications
    are_tied = run.ranked.are_tied(by_slot[contest.losers], by_slot[rivals])
    return np.asarray(are_tied & (rivals != NOBODY))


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
        of_the_row[lists.is_incomplete & (of_the_row == NO_REASON)] = CODE["missing"]
        is_seated_elsewhere = np.isin(lists.applicants, lists.applicants[seated])
        cases = {"repeated": is_repeat, "seated_elsewhere": is_seated_elsewhere}
        if market.settings.turns_down_unranked:
            cases["unranked"] = np.isnan(lists.score_or_rank(market.settings.weights))
        reasons[is_dead] = first_reason(cases, otherwise="below_minimum")[is_dead]
        reasons = np.where(of_the_row == NO_REASON, reasons, of_the_row)
        is_set_aside = (of_the_row != NO_REASON) | np.isin(
            reasons, [CODE["below_minimum"], CODE["unranked"]]
        )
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
    if run.policy.traits.goes_by_lot:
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
