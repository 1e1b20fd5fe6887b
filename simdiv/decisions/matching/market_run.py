"""One policy in one market: the matching that it gives."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from simdiv.arrays import Ints
from simdiv.decisions.matching.institutions import Institutions
from simdiv.decisions.matching.market_input import MarketInput
from simdiv.decisions.ranking import RankedApplicants
from simdiv.engine.markets.applications import UNMATCHED, of_successful
from simdiv.engine.markets.mechanisms import MarketOutcome, run_mechanism
from simdiv.engine.markets.seat_kinds import seats_held
from simdiv.errors import InputError, at, collecting_notes, note
from simdiv.extension.configured_plugins import ConfiguredPlugin


@frozen(eq=False, kw_only=True)
class MarketRun:
    policy: ConfiguredPlugin
    """With the targets that it saw."""
    ranked: RankedApplicants
    """The live applications, by the policy's priority."""
    outcome: MarketOutcome
    matched: Ints
    """For every applicant in the sheet: their successful application as written, or UNMATCHED."""
    seats: "pd.Series[str] | None"
    """For every applicant in the sheet: their kind of seat, if the policy has several."""


def run_policy(policy: ConfiguredPlugin, market: MarketInput) -> MarketRun:
    common = market.common
    with at(policy.label):
        if len(market.lists.people.rows):
            policy = common.with_targets(policy)
            size = len(market.counted)
            check_against_seats(
                lambda seats: common.check(policy, seats, size), market.institutions, "the policy"
            )
        else:  # with nobody in the sheet, there are no columns to see and no labels to check
            policy = evolve(policy, targets=common.targets)
        ranked = market.ranked_for(policy)
        outcome = run_mechanism(market.settings.mechanism, market.applications_in(ranked), policy)
    matched = np.full(len(market.lists.first_rows), UNMATCHED)
    matched[market.counted] = of_successful(market.live, outcome.matched, otherwise=UNMATCHED)
    seats = None
    # Immediate acceptance deals the kinds of seat anew in each round, so nobody has one for good.
    if policy.declared.seating and market.settings.mechanism == "deferred_acceptance":
        labels = seats_held(outcome, policy.without_own_priority())
        seats = pd.Series(labels, index=market.counted).reindex(range(len(matched)))
    return MarketRun(policy=policy, ranked=ranked, outcome=outcome, matched=matched, seats=seats)


def check_against_seats(
    check: Callable[[int], None], institutions: Institutions, what: str
) -> None:
    """Numbers must suit the largest institution. A smaller one does what its seats allow."""
    seats = institutions.seats
    check(institutions.most_seats)
    smallest = int(np.where(seats > 0, seats, seats.max() + 1).argmin())
    try:
        with collecting_notes(quietly=True):
            check(max(int(seats[smallest]), 1))
    except InputError as error:
        name = institutions.names[smallest]
        note(f"{what} cannot be met in full at {name}: {str(error).lstrip('.')}")
