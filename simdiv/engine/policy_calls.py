"""Showing a policy what it may see, and holding it to its contract."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Set
from typing import Any

import numpy as np
from attrs import Factory, evolve, frozen

from simdiv.arrays import Array, Bools, Floats, Ints, padded, take_rows
from simdiv.errors import PluginError, SimdivError, at, counted, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.problem import Batch
from simdiv.extension.type_queues import VACANT, TypeQueues, in_order
from simdiv.theory.target import Target
from simdiv.theory.target_set import Column, TargetSet

_NOWHERE = np.empty((0, 2), dtype=np.int64)


@frozen(eq=False)
class PolicyInput:
    """Pools as the experiment sees them: with all its types, and in its order of priority."""

    queues: TypeQueues
    scores: Floats | None
    seats: int | Ints
    """One number, or a column; and so is `capacity`."""
    shares: Target
    """What a "pool" target stands for. It is the target of a policy that has no goal."""
    rng: Callable[[int], np.random.Generator]
    seated: Ints | None = None
    capacity: int | Ints | None = None
    extras: Mapping[Hashable, Array] = Factory(dict)
    weights: Target | None = None
    """Each pool's own target, in place of the policy's."""


def apply_policy(policy: ConfiguredPlugin, pools: PolicyInput) -> Ints:
    """Each pool's selection, best first, then VACANT. Axes: (pools, at most the seats)."""
    if not policy.sees.priority:
        return _checked(policy, batch_for(policy, pools))
    reordered, order = _in_own_order(policy, pools)
    chosen = _checked(policy, batch_for(policy, reordered))
    if not chosen.size:
        return chosen
    positions = take_rows(order, np.maximum(chosen, 0))
    return in_order(np.where(chosen == VACANT, VACANT, positions))


def batch_for(policy: ConfiguredPlugin, pools: PolicyInput) -> Batch:
    """The pools, with the types and the target that this policy sees."""
    targets = policy.targets or TargetSet.plain(Column("type", pools.shares.names), None)
    if pools.weights:
        targets = TargetSet.plain(targets.types, pools.weights, targets.attributes)
    queues = pools.queues
    if targets.types.of_types is not None:
        queues = _queues_like(queues, targets.types.of(queues.types), len(targets.labels))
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
        targets=targets,
        pool=targets.pool(pools.shares),
        stream=pools.rng,
    )


def _in_own_order(policy: ConfiguredPlugin, pools: PolicyInput) -> tuple[PolicyInput, Ints]:
    """The pools sorted by the policy's own priority, and where each person stood before."""
    priority = policy.sees.priority
    if (priority, "rank") not in pools.extras:
        raise policy.fault(
            "has a priority of its own, which a pool that a process builds anew does not hold; "
            "take a part of `trial.pool`, or of a fresh pool, by indexing it"
        )
    queues = pools.queues
    is_filling = np.arange(queues.types.shape[1]) >= queues.lengths
    ranks = np.where(is_filling, np.inf, pools.extras[priority, "rank"])
    order = ranks.argsort(kind="stable")
    scores = take_rows(pools.extras[priority, "score"], order)
    reordered = evolve(
        pools,
        queues=_queues_like(queues, take_rows(queues.types, order), queues.type_count),
        scores=None if np.isnan(scores).any() else scores,
    )
    return reordered, order


def _queues_like(queues: TypeQueues, types: Array, type_count: int) -> TypeQueues:
    """Pools of the same lengths, with other types. The filling of a short row stays of type 0."""
    is_present = np.arange(types.shape[1]) < queues.lengths
    return TypeQueues(types * is_present, type_count, queues.lengths[:, 0])


def _checked(policy: ConfiguredPlugin, batch: Batch) -> Ints:
    with at(str(policy)):
        chosen, listed = (_all_at_once if policy.batched else _one_by_one)(policy, batch)
    sizes, seats = batch._queues.lengths, batch._seats
    beyond = chosen >= (batch.pool_size if sizes.min() == batch.pool_size else sizes)
    for row, column in _first(beyond | ((chosen < 0) & listed)):
        span = f"out of range for {counted(sizes[row, 0], 'applicant')} (0 is the best)"
        raise _fault(policy, row, f"the position {chosen[row, column]}, {span}")
    chosen = in_order(chosen)
    for row, column in _first((chosen[:, 1:] == chosen[:, :-1]) & (chosen[:, 1:] != VACANT)):
        twice = chosen[row, column]
        raise _fault(policy, row, f"duplicate positions: {twice} is there more than once")
    if np.min(seats) < chosen.shape[1]:
        counts = (chosen != VACANT).sum(axis=1, keepdims=True)
        for row, _ in _first(counts > seats):
            raise _fault(policy, row, _too_many(counts[row, 0], batch.seats_each[row, 0]))
    return chosen[:, : batch.pool_size]


def as_mask(chosen: Ints, size: int) -> Bools:
    """(pools, applicants): who is among the positions that `apply_policy` returned."""
    selected = np.zeros((len(chosen), size + 1), dtype=bool)  # VACANT marks the spare column
    np.put_along_axis(selected, chosen, True, axis=1)
    return selected[:, :-1]


def _all_at_once(policy: ConfiguredPlugin, batch: Batch) -> tuple[Ints, Bools]:
    chosen = _positions(policy, policy(batch), 2, batch.seats)
    if len(chosen) != len(batch):
        raise policy.fault(f"returned {counted(len(chosen), 'row')} for {len(batch)} pools")
    return chosen.astype(np.int64, copy=False), chosen != VACANT


def _one_by_one(policy: ConfiguredPlugin, batch: Batch) -> tuple[Ints, Bools]:
    rows = []
    for row in range(len(batch)):
        problem = batch.problem(row)
        try:
            rows.append(_positions(policy, policy(problem), 1, problem.seats).copy())
        except SimdivError as error:
            error.row = row
            raise
    lengths = np.array([len(positions) for positions in rows])
    chosen = padded(np.concatenate(rows, dtype=np.int64, casting="unsafe"), lengths, VACANT)
    return chosen, np.arange(chosen.shape[1]) < lengths[:, None]


def _positions(policy: ConfiguredPlugin, result: Any, axes: int, seats: int) -> Array:
    if not isinstance(result, np.ndarray) and isinstance(result, (Set, Iterator)):
        result = policy.guard(list, result)
    try:
        array = np.asarray(result)
    except ValueError:
        raise policy.fault("returned rows of unequal lengths; fill them out with -1") from None
    if array.ndim != axes:
        what = f"an array of shape {array.shape}" if array.ndim else shown(result)
        expected = "a list of positions" if axes == 1 else "a row of positions for each pool"
        raise policy.fault(f"returned {what}, not {expected}")
    if array.dtype.kind not in "iu" and array.size:
        kinds = {"b": "a boolean mask; np.flatnonzero(mask) gives the positions", "f": "floats"}
        what = kinds.get(array.dtype.kind, shown(array.flat[0]))
        raise policy.fault(f"must return integer positions, but returned {what}")
    if array.shape[-1] > seats:
        raise policy.fault(f"returned {_too_many(array.shape[-1], seats)}")
    return array


def _too_many(positions: int, seats: int) -> str:
    return f"too many positions: {positions:,} for {counted(seats, 'seat')}"


def _first(wrong: Bools) -> Ints:
    """The row and column of the first such cell, if there is one."""
    return np.argwhere(wrong)[:1] if wrong.any() else _NOWHERE


def _fault(policy: ConfiguredPlugin, row: int, what: str) -> PluginError:
    error = policy.fault(f"returned {what}")
    error.row = int(row)
    return error
