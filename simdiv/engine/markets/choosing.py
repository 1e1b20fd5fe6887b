"""What each of many institutions chooses from some of its applications.

Throughout, the policy None stands for merit.
"""

from typing import NamedTuple

import numpy as np

from simdiv.arrays import Bools, Ints
from simdiv.engine.choose import seating_of, selected_from
from simdiv.engine.markets.applications import MarketApplications
from simdiv.errors import SimdivError
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.declarations import Seating
from simdiv.extension.problem import Batch
from simdiv.extension.type_queues import VACANT, TypeQueues


class Candidates(NamedTuple):
    """Several pools to choose from, each at one institution."""

    slots: Ints
    """The pools end to end, each in rising order."""
    institutions: Ints
    """By pool."""
    lengths: Ints
    """By pool."""


def goes_down_one_order(policy: ConfiguredPlugin | None) -> bool:
    """Whether each institution simply takes its first slots, as under merit or a lottery."""
    return policy is None or policy.traits.keeps_order or policy.traits.draws_order


def choose(
    applications: MarketApplications,
    policy: ConfiguredPlugin | None,
    candidates: Candidates,
    seated: Ints | None = None,
) -> Bools:
    """Which of the candidates' slots are chosen.

    `seated` is (pools, types): those who have a place at each institution, if they are more than
    had one from the start.
    """
    slots, institutions, lengths = candidates
    free_seats = free_seats_at(applications, institutions, seated)
    if policy is None or goes_down_one_order(policy):
        ends: Ints = lengths.cumsum() - lengths + free_seats
        return np.arange(len(slots)) < ends.repeat(lengths)
    if policy.traits.seating and len(applications.seated) and seated is None:
        return _choose_by_seating(applications, policy, candidates)

    # With only ranks, a policy that may need scores is always asked, so that it can say so.
    may_lack_scores = applications.scores is None and not policy.traits.bounds
    takes_all = takes_everyone(policy, lengths, free_seats) & (not may_lack_scores)
    is_chosen: Bools = takes_all.repeat(lengths)
    is_asked = (free_seats > 0) & ~takes_all
    if is_asked.all() and len(slots):
        is_chosen[_ask(applications, policy, candidates, seated)] = True
    elif is_asked.any():
        positions = np.flatnonzero(is_asked.repeat(lengths))
        asked = Candidates(slots[positions], institutions[is_asked], lengths[is_asked])
        chosen = _ask(applications, policy, asked, None if seated is None else seated[is_asked])
        is_chosen[positions[chosen]] = True
    return is_chosen


def takes_everyone(policy: ConfiguredPlugin, lengths: Ints, free_seats: Ints) -> Bools:
    """For each pool, whether the policy is sure to take all of it."""
    return (lengths <= free_seats) & ("fills_seats" in policy.traits.properties)


def free_seats_at(
    applications: MarketApplications, institutions: Ints, seated: Ints | None
) -> Ints:
    """`seated` is as for `choose`."""
    if seated is None:
        return applications.free_seats[institutions]
    return np.asarray(applications.seats[institutions] - seated.sum(axis=1))


def batch_of(
    applications: MarketApplications,
    policy: ConfiguredPlugin,
    candidates: Candidates,
    seated: Ints | None = None,
) -> Batch:
    """`seated` is as for `choose`."""
    slots, institutions, lengths = candidates
    if seated is None:
        seated = applications.seated_counts[institutions]
    scores = applications.slot_scores_for_policy
    seats = applications.seats[institutions, None]
    return Batch(
        queues=TypeQueues(applications.slot_types[slots], applications.type_count, lengths),
        scores=None if scores is None else scores[slots],
        signals=applications.signals_for(policy, slots),
        seats=seats - seated.sum(axis=1, keepdims=True),
        capacity=seats,
        seated=seated,
        shares=applications.shares.rows(institutions),
        stream=lambda pool: applications.rng(int(institutions[pool])),
        own_targets=applications.own_targets_for(policy, institutions),
        institutions=institutions,
    )


def _ask(
    applications: MarketApplications,
    policy: ConfiguredPlugin,
    candidates: Candidates,
    seated: Ints | None,
) -> Ints:
    """The positions in `candidates.slots` that the policy selects."""
    try:
        return selected_from(policy, batch_of(applications, policy, candidates, seated))
    except SimdivError as error:
        error.row = None  # which was an institution, and would be taken for a replication
        raise


def _choose_by_seating(
    applications: MarketApplications, policy: ConfiguredPlugin, candidates: Candidates
) -> Bools:
    """Who else gets in depends on which kinds of seat the seated take, at their own priority."""
    seated_slots = applications.seated_slots
    seated_at = applications.slot_institutions[seated_slots]
    pools = np.split(candidates.slots, candidates.lengths.cumsum())[:-1]
    answers = [np.empty(0, dtype=bool)]
    for institution, pool in zip(candidates.institutions.tolist(), pools, strict=True):
        if not applications.free_seats[institution]:
            answers.append(np.zeros(len(pool), dtype=bool))
            continue
        first, end = seated_at.searchsorted([institution, institution + 1])
        everyone = np.union1d(pool, seated_slots[first:end])
        is_seated = ~np.isin(everyone, pool)
        seating = seating_at(applications, policy, institution, everyone, is_seated)
        answers.append(np.asarray(seating.seats)[~is_seated] != VACANT)
    return np.concatenate(answers)


def seating_at(
    applications: MarketApplications,
    policy: ConfiguredPlugin,
    institution: int,
    slots: Ints,
    is_seated: Bools,
) -> Seating:
    """The seating of some sorted slots of one institution, under a policy that declares one."""
    pool = Candidates(slots, np.array([institution]), np.array([len(slots)]))
    nobody = np.zeros((1, applications.type_count), dtype=np.int64)
    batch = batch_of(applications, policy, pool, seated=nobody)
    return seating_of(policy.at(institution), batch, is_seated)
