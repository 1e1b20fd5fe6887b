"""Why each application ends as it does, and the score that would have won, for both commands."""

import numpy as np

from simdiv.common.arrays import Array, Bools, Floats, Ints
from simdiv.decisions.decision import Inputs
from simdiv.decisions.matching_run import MatchingRun
from simdiv.decisions.orders import order_of
from simdiv.decisions.selection_run import SelectionRun
from simdiv.decisions.settings import MatchSettings
from simdiv.decisions.unstated import Unstated
from simdiv.engine.choose import FloorsAndCaps, declared_chances, floors_and_caps_in
from simdiv.engine.markets import (
    NOBODY,
    UNMATCHED,
    Candidates,
    MarketApplications,
    Round,
    TypeQueuesAtInstitutions,
    batch_of,
    choose,
    rivals_in,
    rivals_under,
)
from simdiv.engine.mechanisms import MarketOutcome
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.problem import Batch
from simdiv.extension.type_queues import TypeQueues
from simdiv.sheets.applications import Applications, Reason

WORDS = {
    Reason.seated: ("Already seated", "They held a seat before this decision, and keep it."),
    Reason.seated_elsewhere: (
        "Seated elsewhere",
        "They held a seat at another institution, and keep that.",
    ),
    Reason.matched: ("Matched", "They have a seat there."),
    Reason.reserved: (
        "Reserved seat",
        "They hold a seat kept for their group, whether or not they needed it to get in.",
    ),
    Reason.open: ("Open seat", "They won a seat that was not kept for any one group."),
    Reason.selected: ("Selected by the rule", "The rule above gives them a seat."),
    Reason.quota_full: (
        "Group full",
        "Their group has all the seats that it can get. Those who hold them were ahead of them, "
        "or already seated.",
    ),
    Reason.no_quota: ("No seat for the group", "The rule leaves their group no seat at all."),
    Reason.seats_full: (
        "Open seats taken",
        "Every seat that was open to their group went to someone ahead of them.",
    ),
    Reason.displaced: (
        "Passed over",
        "The rule gave a seat to someone of lower priority, or left one vacant.",
    ),
    Reason.below_cutoff: (
        "Outside the top",
        "The rule does not choose them. Nor would priority alone, because any free seats would go "
        "to people who are ahead of them.",
    ),
    Reason.blocking_pair: (
        "Would be chosen now",
        "They were turned down, but the institution's rule would choose them if it were applied "
        "afresh, if need be in place of someone whom the institution holds.",
    ),
    Reason.not_drawn: ("Not drawn", "The lottery gave the seats to others."),
    Reason.no_chance: ("No chance", "No selection that the rule could have drawn includes them."),
    Reason.no_seats: ("No seats", "The institution had no free seat to give."),
    Reason.repeated: ("Listed twice", "It is higher on their list as well."),
    Reason.superseded: ("Sent twice", "Another form with the same ID counts in its place."),
    Reason.unranked: (
        "Not ranked",
        "They were given no score or rank, and cannot get a seat without.",
    ),
    Reason.below_minimum: ("Below the minimum", "Their score is under the lowest one allowed."),
    Reason.declined: ("Declined", "They turned down a seat."),
    Reason.withdrawn: ("Withdrew", "They withdrew their application."),
    Reason.ineligible: ("Ineligible", "The sheet marks them as ineligible."),
    Reason.missing: (
        "Incomplete",
        "Their row was set aside: it lacks a group or a score, or one of its scores is no number.",
    ),
    Reason.not_applicant: (
        "Not an applicant",
        "The row is a total or the like, or was skipped by its number.",
    ),
}
"""How a record puts each reason: its title, and its meaning."""


def reasons_in(policy: ConfiguredPlugin, batch: Batch, is_chosen: Bools, by_merit: Bools) -> Array:
    """The reason of everyone in some pools, of which each is all that one institution considered.

    The arrays lie end to end. `by_merit` are those whom the decision's priority alone selects.
    """
    reasons = np.full(len(is_chosen), Reason.below_cutoff, dtype=np.int8)
    reasons[by_merit] = Reason.displaced
    reasons[is_chosen] = Reason.selected

    concerned = np.flatnonzero(is_chosen | by_merit)
    has_bounds = policy.traits.bounds and not policy.traits.seating and len(concerned)
    if has_bounds and (bounds := floors_and_caps_in(policy, batch)):
        assert policy.targets and batch._seated is not None
        types = policy.targets.types
        # There is a queue for each pool and type.
        front = slice(concerned[-1] + 1)
        first_queues = np.arange(0, bounds.caps.size, len(types.labels))
        queues = first_queues.repeat(batch._queues.lengths[:, 0])[front]
        queues += types.of(batch._queues.given_types.ravel()[front])
        places = TypeQueues(queues[None], bounds.caps.size).places[0, concerned]
        floors, caps, seated = (
            each.ravel()[queues[concerned]] for each in (*bounds, types.totals(batch._seated))
        )
        cases = {
            Reason.reserved: is_chosen[concerned] & (places < floors),
            Reason.open: is_chosen[concerned],
            Reason.no_quota: caps + seated == 0,  # to have it filled by the seated is another thing
            Reason.quota_full: places >= caps,
        }
        reasons[concerned] = np.select(list(cases.values()), list(cases), Reason.seats_full)
    if order_of(policy).is_a_lottery:
        reasons[~is_chosen] = Reason.not_drawn
    return reasons


# In a selection. Arrays are in the order of priority.


def explain_selection(run: SelectionRun) -> Applications:
    inputs = run.inputs
    own = reasons_in(run.policy, run.batch, run.is_chosen, inputs.by_merit[run.positions])
    left_to_merit = np.where(run.selected, np.int8(Reason.selected), np.int8(Reason.below_cutoff))
    reasons = run.for_everyone(own, left_to_merit)
    chances = None if run.chances is None else np.asarray(run.chances.values)
    if chances is not None and run.policy.traits.chances:
        reasons[(chances == 0) & (reasons == Reason.not_drawn)] = Reason.no_chance
    reasons[inputs.ranked.is_seated] = Reason.seated
    return inputs.ranked.adding(
        reasons=reasons,
        scores_to_beat=_scores_to_beat_in(run),
        tie_decided=run.ties.decided,
        chances=chances,
    )


def _scores_to_beat_in(run: SelectionRun) -> Floats:
    inputs = run.inputs
    scores = inputs.ranked.scores
    bounds = run.floors_and_caps
    is_known = run.order.selects_the_top or (bounds and not inputs.type_follows_score)
    if scores is None or run.policy.sees.priority or run.order.goes_by_lot or not is_known:
        return np.full(len(run.selected), np.nan)

    won_by_merit = np.flatnonzero(inputs.by_merit & ~inputs.ranked.is_seated)
    merits_cutoff = scores[won_by_merit[-1]] if len(won_by_merit) else np.inf
    to_beat = np.full(len(scores), merits_cutoff)  # for all whom merit decides
    if len(won_by_merit) and len(run.candidates) and bounds:
        own = _under_bounds(run, bounds, run.free_seats)
        if inputs.unstated and inputs.unstated.patterns.any():
            own = _with_moving_targets(run, own, inputs.unstated, last_by_merit=won_by_merit[-1])
        to_beat = run.for_everyone(own, to_beat)
    to_beat[run.selected] = np.nan
    return to_beat


def _under_bounds(run: SelectionRun, bounds: FloorsAndCaps, free_seats: int) -> Floats:
    """The candidates' scores to beat. It is −∞ for those whom these bounds select."""
    scores, types = run.candidates.scores, run.queues.types[0]
    assert scores is not None
    counts = run.queues.advance(bounds.floors, bounds.caps, free_seats)
    winners = run.queues.between(0, counts)[0]
    last = np.full(counts.shape, NOBODY)
    np.maximum.at(last[0], types[winners], winners)
    rivals = rivals_under(bounds, counts, last, free_seats)[0]
    to_beat: Floats = np.where(rivals == NOBODY, np.inf, scores.take(rivals, mode="clip"))[types]
    to_beat[winners] = -np.inf
    return to_beat


def _with_moving_targets(
    run: SelectionRun, as_things_stand: Floats, unstated: Unstated, last_by_merit: int
) -> Floats:
    """The candidates' scores to beat under `unstated`.

    Whoever passes the last person whom merit selects takes that person's place in merit's group.
    Unless both leave out the same columns, that changes the seats which the unstated are due. So
    a person has one score to beat while they stay below merit's cutoff, and another above it.

    Say that the cutoff is 80, and the first is 75. If the second is 70, any score above 75 will do.
    If the second is 85, then 78 would do and 82 would not, and the score to beat is 85.
    """
    inputs = run.inputs
    assert inputs.ranked.scores is not None
    cutoff = inputs.ranked.scores[last_by_merit]
    patterns = unstated.patterns[inputs.ranked.types]
    is_outside = run.for_everyone(~run.is_chosen, False) & ~inputs.by_merit

    to_beat = as_things_stand.copy()
    for pattern in np.unique(patterns[is_outside & (patterns != patterns[last_by_merit])]):
        is_alike = is_outside & (patterns == pattern)
        concerned = is_alike[run.positions]
        person = int(is_alike.argmax())
        order = np.append(person, np.delete(np.arange(len(patterns)), person))
        if_first = run.again(inputs.in_order(order))
        if if_first.floors_and_caps is None:
            to_beat[concerned] = np.nan
            continue
        if_below = as_things_stand[concerned]
        if_above = _under_bounds(run, if_first.floors_and_caps, if_first.free_seats)[concerned]
        # Some score below the cutoff may do while none above it does. No one number says that.
        if_above[np.isposinf(if_above) & (if_below < cutoff)] = np.nan
        to_beat[concerned] = np.where(if_above <= cutoff, np.minimum(if_below, cutoff), if_above)
    return to_beat


# In a market. Applications go by their slots, as the mechanism has them.


def explain_matching(
    inputs: Inputs[MatchSettings],
    by_priority: MarketApplications,
    run: MatchingRun,
    outcome: MarketOutcome,
) -> Applications:
    """`by_priority` has the decision's own order, which need not be the policy's."""
    live = inputs.live
    market, matched, rejections, rounds = outcome
    successful = matched[matched != UNMATCHED]
    winners = market.slots[successful[~live.is_seated[successful]]]

    reasons = np.full(len(live), Reason.none, dtype=np.int8)
    if len(rejections.slots):
        by_slot = _reasons_for_rejection(run.policy, outcome, winners, by_priority)
        reasons[market.slot_applications[rejections.slots]] = by_slot[rejections.slots]
    reasons[successful] = Reason.matched
    reasons[market.seated] = Reason.seated

    # Immediate acceptance settles seats in every round, and deferred acceptance at the end.
    contests = [(winners, rejections.slots, rejections.rivals, rejections.is_blocking)]
    if inputs.settings.mechanism == "immediate_acceptance":
        contests = [
            (each.winners, each.losers, rivals_in(each, market, run.policy), np.array(False))
            for each in rounds
        ]
    has_fixed_types = run.order.selects_the_top or not inputs.type_follows_score
    scores = market.slot_scores if run.ranked is inputs.ranked and has_fixed_types else None
    scores_to_beat = np.full(len(live), np.nan)
    tie_decided = np.zeros(len(live), dtype=bool)
    for winners, losers, rivals, is_blocking in contests:
        lost = market.slot_applications[losers]
        if rivals is not None and scores is not None:
            without_rival = np.where(is_blocking, np.nan, np.inf)
            theirs = scores.take(rivals, mode="clip")
            scores_to_beat[lost] = np.where(rivals == NOBODY, without_rival, theirs)
        if run.tie_may_have_decided:
            if rivals is None:  # the last of their own type stands in
                queues = TypeQueuesAtInstitutions(market, run.policy)
                rivals = queues.last(winners).ravel()[queues.of(losers)]
            won = market.slot_applications.take(rivals, mode="clip")
            are_tied = run.ranked.are_tied(live.numbers[lost], live.numbers[won])
            tie_decided[lost] = are_tied & (rivals != NOBODY)
    explained = live.adding(reasons=reasons, scores_to_beat=scores_to_beat, tie_decided=tie_decided)
    return explained.whole()


def _reasons_for_rejection(
    policy: ConfiguredPlugin, outcome: MarketOutcome, winners: Ints, by_priority: MarketApplications
) -> Array:
    """By slot. Each is as in a selection from all whom its institution held or turned down.

    `winners` are without the seated.
    """
    market, _, rejections, rounds = outcome
    institution_of = market.slot_institutions
    is_rejected = np.zeros(len(institution_of), dtype=bool)
    is_rejected[rejections.slots] = True
    turns_some_down = np.bincount(institution_of[is_rejected], minlength=len(market.seats)) > 0
    is_considered = is_rejected.copy()
    is_considered[winners] = turns_some_down[institution_of[winners]]
    slots = np.flatnonzero(is_considered)
    institutions = np.flatnonzero(turns_some_down)
    fields = Candidates(slots, institutions, np.bincount(institution_of[slots])[institutions])

    by_merit = choose(market, None, fields)
    if market.ranked is not by_priority.ranked:
        by_merit[by_priority.slots[market.slot_applications[slots]].argsort()] = by_merit.copy()
    reasons = np.full(len(institution_of), Reason.none, dtype=np.int8)
    batch = batch_of(market, policy, fields)
    reasons[slots] = reasons_in(policy, batch, ~is_rejected[slots], by_merit)

    if policy.traits.chances:
        reasons[market.free_seats[institution_of] == 0] = Reason.no_chance
        for one_round in rounds:
            reasons[_without_a_chance(one_round, market, policy)] = Reason.no_chance
    if not market.seats.all():
        reasons[market.seats[institution_of] == 0] = Reason.no_seats
    if len(blocking := rejections.slots[rejections.is_blocking]):
        # Whoever met all the winners in the first round was turned down as in a selection.
        came_later = market.slot_applications != market.list_starts[market.slot_applicants]
        with_later_winners = institution_of[winners[came_later[winners]]]
        has_not_met_all = came_later[blocking] | np.isin(
            institution_of[blocking], with_later_winners
        )
        reasons[blocking[has_not_met_all]] = Reason.blocking_pair
    return reasons


def _without_a_chance(
    one_round: Round, market: MarketApplications, policy: ConfiguredPlugin
) -> Ints:
    """The slots that no draw of this round could have chosen, though there were seats to draw."""
    slots, institutions, lengths = one_round.candidates
    batch = batch_of(market, policy, one_round.candidates, one_round.seated)
    found = [slots[:0]]
    for pool, institution in enumerate(institutions.tolist()):
        own = batch._starts[pool] + np.arange(lengths[pool])
        if batch.seats_each[pool, 0] and not one_round.is_chosen[own].all():
            chances = declared_chances(policy.at(institution), batch._part(np.array([pool]), own))
            found.append(slots[own][np.asarray(chances.values) == 0])
    return np.concatenate(found)
