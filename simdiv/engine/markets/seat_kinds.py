"""Which kind of seat each matched applicant holds, under a policy that declares `seating`."""

import numpy as np

from simdiv.arrays import Bools, Ints
from simdiv.engine.markets.applications import UNMATCHED, Applications
from simdiv.engine.markets.choosing import seating_at
from simdiv.engine.markets.mechanisms import MarketOutcome
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.type_queues import VACANT


def seats_held(outcome: MarketOutcome, policy: ConfiguredPlugin) -> list[str | None]:
    """By applicant: the label of their seat, or None if they are unmatched."""
    applications, matched, rejections = outcome
    winners = np.sort(applications.slots[matched[matched != UNMATCHED]])
    considered = np.union1d(winners, rejections.slots)
    institutions, starts = np.unique(applications.slot_institutions[considered], return_index=True)
    has_won = np.isin(considered, winners)
    labels: list[str | None] = [None] * len(matched)
    pools = zip(np.split(considered, starts)[1:], np.split(has_won, starts)[1:], strict=True)
    for institution, (slots, is_winner) in zip(institutions.tolist(), pools, strict=True):
        if is_winner.any():
            own_labels = _winners_seats(applications, policy, institution, slots, is_winner)
            applicants = applications.slot_applicants[slots[is_winner]].tolist()
            for applicant, label in zip(applicants, own_labels, strict=True):
                labels[applicant] = label
    return labels


def _winners_seats(
    applications: Applications,
    policy: ConfiguredPlugin,
    institution: int,
    slots: Ints,
    is_winner: Bools,
) -> list[str]:
    """The seats that the policy gives when it chooses from all who applied in any round.

    If it would then choose other people, as a policy that is not substitutable may, it is asked to
    seat the winners alone.
    """
    is_seated = np.isin(slots, applications.seated_slots)
    seating = seating_at(applications, policy, institution, slots, is_seated)
    seats = np.asarray(seating.seats)
    if np.array_equal(seats != VACANT, is_winner):
        return [seating.labels[seat] for seat in seats[is_winner]]
    everyone = np.ones(is_winner.sum(), dtype=bool)
    seating = seating_at(applications, policy, institution, slots[is_winner], everyone)
    return [seating.labels[seat] for seat in seating.seats]
