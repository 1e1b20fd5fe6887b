"""Immediate acceptance, also known as the Boston mechanism."""

import numpy as np

from simdiv.arrays import Ints
from simdiv.engine.markets.applications import UNMATCHED, MarketApplications
from simdiv.engine.markets.choosing import Candidates, choose
from simdiv.engine.markets.rounds import Round, Watcher
from simdiv.extension.configured_plugins import ConfiguredPlugin


def immediate_acceptance(
    applications: MarketApplications,
    policy: ConfiguredPlugin | None,
    watcher: Watcher | None = None,
) -> Ints:
    """Each applicant's successful application, or UNMATCHED.

    In the k-th round, all who have no place apply to their k-th choice. Acceptance is final.
    """
    matched = np.full(len(applications.types), UNMATCHED)
    seated = applications.seated_slots
    matched[applications.slot_applicants[seated]] = applications.slot_applications[seated]
    accepted = applications.seated_counts.copy()  # (institutions, types)
    free = applications.unseated_applicants()
    list_lengths = np.diff(applications.list_starts)
    for choice in range(list_lengths.max(initial=0)):
        free = free[(matched[free] == UNMATCHED) & (list_lengths[free] > choice)]
        slots = np.sort(applications.slots[applications.list_starts[free] + choice])
        institutions, lengths = np.unique(applications.slot_institutions[slots], return_counts=True)
        candidates = Candidates(slots, institutions, lengths)
        so_far = accepted[institutions] if choice else None
        one_round = Round(candidates, choose(applications, policy, candidates, so_far), so_far)
        if watcher:
            watcher(one_round)
        chosen = one_round.winners
        cells = applications.slot_institutions[chosen], applications.slot_types[chosen]
        np.add.at(accepted, cells, 1)
        matched[applications.slot_applicants[chosen]] = applications.slot_applications[chosen]
    return matched
