"""Asking a policy that declares `seating` which kind of seat each person gets."""

import numpy as np
from attrs import evolve

from simdiv.arrays import Bools, read_only
from simdiv.engine.policy_calls import PolicyInput, batch_for
from simdiv.errors import counted, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.declarations import Seating
from simdiv.extension.type_queues import VACANT


def seating_of(policy: ConfiguredPlugin, pool: PolicyInput, is_seated: Bools) -> Seating:
    """The seating of one pool, with `seats` as an array.

    Those already seated stand in the pool at their own priority, and `pool.seats` includes theirs.
    """
    assert policy.declared.seating
    problem = batch_for(policy, pool).problem(0)
    seating = policy.call_declared(policy.declared.seating, problem, read_only(is_seated))
    if not isinstance(seating, Seating):
        raise policy.fault(f"gave {shown(seating)} as its seating, not a simdiv.Seating")

    seats = policy.guard(np.asarray, seating.seats)
    indices = range(VACANT, len(seating.labels))
    if seats.shape != is_seated.shape or not np.isin(seats, indices).all():
        raise policy.fault("must give each applicant a seat's index into `labels`, or -1 for none")
    if seating.sizes is not None and len(seating.sizes) != len(seating.labels):
        raise policy.fault("must give one of the `sizes` for each of its seating's `labels`")
    if (holders := np.count_nonzero(seats != VACANT)) > problem.seats:
        raise policy.fault(f"seats {holders:,} people in {counted(problem.seats, 'seat')}")
    if (seats[is_seated] == VACANT).any():
        raise policy.fault("gives no seat to someone who is already seated")
    return evolve(seating, seats=seats.astype(np.int64))
