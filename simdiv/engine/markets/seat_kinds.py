"""Which kind of seat each matched applicant holds, under a policy that declares `seating`."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from attrs import evolve

from simdiv.arrays import Bools, Ints
from simdiv.engine.markets.applications import UNMATCHED, MarketApplications
from simdiv.engine.markets.choosing import seating_at
from simdiv.engine.markets.mechanisms import MarketOutcome
from simdiv.errors import PluginError
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.declarations import Seating
from simdiv.extension.type_queues import VACANT


class KindOfSeat(NamedTuple):
    institution: int
    label: str
    size: int | None
    """How many such seats it has, if the policy says."""


class SeatsHeld(NamedTuple):
    labels: list[str | None]
    """By applicant: the label of their seat, or None if they are unmatched."""
    kinds: list[KindOfSeat]
    """Those of each institution that has seats."""


def seats_held(outcome: MarketOutcome, policy: ConfiguredPlugin) -> SeatsHeld:
    applications, matched, rejections, _ = outcome
    winners = np.sort(applications.slots[matched[matched != UNMATCHED]])
    considered = np.union1d(winners, rejections.slots)
    institutions, starts = np.unique(applications.slot_institutions[considered], return_index=True)
    has_won = np.isin(considered, winners)
    labels: list[str | None] = [None] * len(matched)
    kinds: dict[int, list[KindOfSeat]] = {}
    pools = zip(np.split(considered, starts)[1:], np.split(has_won, starts)[1:], strict=True)
    for institution, (slots, is_winner) in zip(institutions.tolist(), pools, strict=True):
        if not is_winner.any():
            continue
        seating = _seating_of_winners(applications, policy, institution, slots, is_winner)
        applicants = applications.slot_applicants[slots[is_winner]].tolist()
        for applicant, seat in zip(applicants, np.asarray(seating.seats).tolist(), strict=True):
            labels[applicant] = seating.labels[seat]
        kinds[institution] = _kinds_in(seating, institution)
    for institution in set(np.flatnonzero(applications.seats).tolist()) - kinds.keys():
        with suppress(PluginError):  # nobody is matched there, so the decision does not need it
            nobody = np.empty(0, dtype=np.int64)
            seating = seating_at(applications, policy, institution, nobody, nobody.astype(bool))
            kinds[institution] = _kinds_in(seating, institution)
    return SeatsHeld(labels, [kind for institution in sorted(kinds) for kind in kinds[institution]])


def _kinds_in(seating: Seating, institution: int) -> list[KindOfSeat]:
    sizes = [None] * len(seating.labels) if seating.sizes is None else seating.sizes
    return [KindOfSeat(institution, *each) for each in zip(seating.labels, sizes, strict=True)]


def _seating_of_winners(
    applications: MarketApplications,
    policy: ConfiguredPlugin,
    institution: int,
    slots: Ints,
    is_winner: Bools,
) -> Seating:
    """The seats that the policy gives when it chooses from all who applied in any round.

    If it would then choose other people, as a policy that is not substitutable may, it is asked to
    seat the winners alone.
    """
    is_seated = np.isin(slots, applications.seated_slots)
    seating = seating_at(applications, policy, institution, slots, is_seated)
    seats = np.asarray(seating.seats)
    if np.array_equal(seats != VACANT, is_winner):
        return evolve(seating, seats=seats[is_winner])
    everyone = np.ones(is_winner.sum(), dtype=bool)
    return seating_at(applications, policy, institution, slots[is_winner], everyone)
