"""Calling a policy: showing it the pools as it may see them, and collecting whom it selects."""

from collections.abc import Callable, Hashable, Mapping

import numpy as np
from attrs import Factory, evolve, frozen

from simdiv import limits
from simdiv.arrays import Array, Bools, Floats, Ints, padded, take_rows
from simdiv.engine.policy_contract import ReturnedPositions, as_positions, checked_selections
from simdiv.errors import InputError, SimdivError, at, counted, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.problem import Batch
from simdiv.extension.type_queues import VACANT, TypeQueues, in_order
from simdiv.labels import locate
from simdiv.theory.target import Target
from simdiv.theory.target_set import Column, TargetSet

_NOT_IN_A_NEW_POOL = (
    "which a pool that a process builds anew does not hold; take a part of `trial.pool`, or of a "
    "fresh pool, by indexing it"
)


@frozen(eq=False)
class PolicyInput:
    """Pools as the experiment sees them: with all its types, and in its order of priority."""

    queues: TypeQueues
    scores: Floats | None  # (pools, applicants)
    seats: int | Ints
    """To fill now: one number for all the pools, or a column with a number for each."""
    shares: Target
    """What a "pool" target stands for. It is also the target of a policy that has no `targets`."""
    rng: Callable[[int], np.random.Generator]
    """From a pool's row to that pool's own generator."""
    seated: Ints | None = None  # (pools, types)
    capacity: int | Ints | None = None
    """The size of the group once it is complete, if not `seats`: one number, or a column."""
    extras: Mapping[Hashable, Array] = Factory(dict)
    """The pools' extras, which hold any tickets, and ranks and scores under own priorities."""
    weights: Target | None = None
    """Each pool's own target, in place of the policy's."""


def apply_policy(policy: ConfiguredPlugin, pools: PolicyInput) -> Ints:
    """The positions that the policy selects in each pool: the best first, and VACANT last.

    Axes: (pools, at most the seats).
    """
    if policy.sees.priority:
        return _select_by_own_priority(policy, pools)
    return _select(policy, batch_for(policy, pools))


def as_mask(chosen: Ints, size: int) -> Bools:
    """(pools, applicants): who is among the positions that `apply_policy` returned."""
    is_selected = np.zeros((len(chosen), size + 1), dtype=bool)  # VACANT marks the spare column
    np.put_along_axis(is_selected, chosen, True, axis=1)
    return is_selected[:, :-1]


# What the policy is shown


def batch_for(policy: ConfiguredPlugin, pools: PolicyInput) -> Batch:
    """The pools, with the types and the target that this policy sees."""
    targets = _targets_for(policy, pools)
    queues = pools.queues
    if targets.types.of_types is not None:
        queues = queues_like(queues, targets.types.of(queues.types), len(targets.labels))
    if pools.seated is None:
        seated = np.zeros_like(queues.available)
    else:
        seated = targets.types.totals(pools.seated)
    return Batch(
        labels=targets.labels,
        seats=pools.seats,
        capacity=pools.seats if pools.capacity is None else pools.capacity,
        seated=seated,
        queues=queues,
        scores=pools.scores,
        tickets=_tickets_for(policy, pools),
        targets=targets,
        pool=targets.pool(pools.shares),
        stream=pools.rng,
    )


def queues_like(queues: TypeQueues, types: Array, type_count: int) -> TypeQueues:
    """Pools of the same lengths, with other types. The filling of a short row stays of type 0."""
    is_present = np.arange(types.shape[1]) < queues.lengths
    return TypeQueues(types * is_present, type_count, queues.lengths[:, 0])


def _tickets_for(policy: ConfiguredPlugin, pools: PolicyInput) -> Floats | None:
    if policy.tickets_column is None:
        return None
    tickets = tickets_among(pools.extras, policy)
    is_present = np.arange(tickets.shape[1]) < pools.queues.lengths
    with at(f"the tickets in {shown(policy.tickets_column)}"):
        check_ticket_range(tickets[is_present])
    return np.where(is_present, tickets, 1.0)


def check_ticket_range(tickets: Floats) -> None:
    if not (tickets > 0).all():
        raise InputError(f"each must be above 0, and someone has {tickets.min():g}")
    if len(tickets):
        limits.TICKETS.check(float(tickets.max()) / float(tickets.min()))


def tickets_among(extras: Mapping[Hashable, Array], policy: ConfiguredPlugin) -> Floats:
    """For a policy that declares a column of them."""
    signals = [key for key in extras if isinstance(key, str)]
    (position,) = locate([policy.tickets_column], signals)
    if position is None:
        raise policy.fault(f"reads tickets, {_NOT_IN_A_NEW_POOL}")
    return extras[signals[position]]


def _targets_for(policy: ConfiguredPlugin, pools: PolicyInput) -> TargetSet:
    targets = policy.targets
    if targets is None:
        targets = TargetSet.plain(Column("type", pools.shares.names), weights=None)
    if pools.weights:
        return TargetSet.plain(targets.types, pools.weights, targets.attributes)
    return targets


# A policy with a priority of its own


def _select_by_own_priority(policy: ConfiguredPlugin, pools: PolicyInput) -> Ints:
    """Show the policy the pools in its own order, and give its selection in the common order."""
    order = _own_order(policy, pools)
    scores = take_rows(pools.extras[policy.sees.priority, "score"], order)
    types = take_rows(pools.queues.types, order)
    reordered = evolve(
        pools,
        queues=queues_like(pools.queues, types, pools.queues.type_count),
        scores=None if np.isnan(scores).any() else scores,
    )
    if policy.tickets_column is not None:
        tickets = take_rows(tickets_among(pools.extras, policy), order)
        reordered = evolve(reordered, extras={policy.tickets_column: tickets})
    chosen = _select(policy, batch_for(policy, reordered))
    if not chosen.size:
        return chosen
    positions = take_rows(order, np.maximum(chosen, 0))
    return in_order(np.where(chosen == VACANT, VACANT, positions))


def _own_order(policy: ConfiguredPlugin, pools: PolicyInput) -> Ints:
    """(pools, applicants): each pool's positions, from best to worst by the policy's priority."""
    ranks = pools.extras.get((policy.sees.priority, "rank"))
    if ranks is None:
        raise policy.fault(f"has a priority of its own, {_NOT_IN_A_NEW_POOL}")
    is_filling = np.arange(pools.queues.types.shape[1]) >= pools.queues.lengths
    return np.where(is_filling, np.inf, ranks).argsort(kind="stable")


# The call itself


def _select(policy: ConfiguredPlugin, batch: Batch) -> Ints:
    with at(str(policy)):
        if policy.batched:
            returned = _call_for_all_pools(policy, batch)
        else:
            returned = _call_for_each_pool(policy, batch)
    return checked_selections(policy, batch, returned)


def _call_for_all_pools(policy: ConfiguredPlugin, batch: Batch) -> ReturnedPositions:
    positions = as_positions(policy, policy(batch), axes=2, seats=batch.seats)
    if len(positions) != len(batch):
        raise policy.fault(f"returned {counted(len(positions), 'row')} for {len(batch)} pools")
    return ReturnedPositions(positions.astype(np.int64, copy=False), is_given=positions != VACANT)


def _call_for_each_pool(policy: ConfiguredPlugin, batch: Batch) -> ReturnedPositions:
    by_pool = []
    for row in range(len(batch)):
        problem = batch.problem(row)
        try:
            selection = as_positions(policy, policy(problem), axes=1, seats=problem.seats)
        except SimdivError as error:
            error.row = row
            raise
        by_pool.append(selection.copy())  # the policy may use its array again in the next call

    lengths = np.array([len(selection) for selection in by_pool])
    end_to_end = np.concatenate(by_pool, dtype=np.int64, casting="unsafe")  # [] is of floats
    positions = padded(end_to_end, lengths, VACANT)
    return ReturnedPositions(positions, is_given=np.arange(positions.shape[1]) < lengths[:, None])
