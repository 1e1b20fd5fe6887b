"""Putting a `Batch` to a policy: whom it selects, and what it declares of those pools."""

from collections.abc import Hashable, Iterator, Mapping, Set
from typing import Any, NamedTuple

import numpy as np
from attrs import evolve

from simdiv.common import limits
from simdiv.common.arrays import (
    Array,
    Bools,
    Floats,
    Ints,
    bit_lengths,
    concatenated_ranges,
    groups_with_equal,
    padded,
    read_only,
    take_rows,
)
from simdiv.common.labels import locate
from simdiv.errors import InputError, PluginError, SimdivError, at, counted, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.declarations import Chances, Seating
from simdiv.extension.problem import Batch
from simdiv.extension.type_queues import VACANT, in_order

_NOT_IN_A_NEW_POOL = (
    "which a pool that a process builds anew does not hold; take a part of `trial.pool`, or of a "
    "fresh pool, by indexing it"
)

_SPARE_CELLS = 20_000
"""Filling out this many cells costs about as much as one more call of the policy."""

_SHORT_POOL = 8
"""Shorter pools go into a batch with those of this length."""

_DECIMALS = 12
"""Beyond these there are only rounding errors, which would make equal chances look unequal."""


def apply_policy(policy: ConfiguredPlugin, batch: Batch) -> Ints:
    """The positions that the policy selects in each pool: the best first, and VACANT last.

    Axes: (pools, at most the seats). The policy is called once for the whole batch.
    """
    if not policy.sees.priority:
        return _select(policy, shown_to(policy, batch))
    order = _own_order(policy, batch)
    chosen = _select(policy, shown_to(policy, _in_own_order(policy, batch, order)))
    if not chosen.size:
        return chosen
    positions = take_rows(order, np.maximum(chosen, 0))
    return in_order(np.where(chosen == VACANT, VACANT, positions))


def selected_from(policy: ConfiguredPlugin, batch: Batch) -> Ints:
    """For pools of all shapes: whom it selects, as rising indices among them all, end to end."""
    selected: list[Ints] = []
    for its_policy, pools, part in calls_for(policy, batch):
        try:
            positions = apply_policy(its_policy, part)
        except SimdivError as error:
            if error.row is not None:
                error.row = int(pools[error.row])
            raise
        selected.append((positions + batch._starts[pools, None])[positions != VACANT])
    return selected[0] if len(selected) == 1 else np.sort(np.concatenate(selected), kind="stable")


def as_mask(chosen: Ints, size: int) -> Bools:
    """(pools, applicants): who is among the positions that `apply_policy` returned."""
    is_selected = np.zeros((len(chosen), size + 1), dtype=bool)  # VACANT marks the spare column
    np.put_along_axis(is_selected, chosen, True, axis=1)
    return is_selected[:, :-1]


# What a policy is shown


def shown_to(policy: ConfiguredPlugin, batch: Batch) -> Batch:
    """The batch with the types, the target and the tickets that this policy sees."""
    targets = policy.targets or batch._targets
    if batch._own_targets:
        targets = targets.with_weights(batch._own_targets)
    tickets = None
    if policy.traits.tickets is not None:
        tickets = tickets_among(batch._signals, policy)
        with at(f"the tickets in {shown(policy.traits.tickets)}"):
            check_ticket_range(tickets.ravel())
    return evolve(
        batch,
        queues=batch._queues.by(targets.types),
        seated=None if batch._seated is None else targets.types.totals(batch._seated),
        shares=targets.pool(batch._shares),
        targets=targets,
        tickets=tickets,
    )


def check_ticket_range(tickets: Floats) -> None:
    if not (tickets > 0).all():
        raise InputError(f"each must be above 0, and someone has {tickets.min():g}")
    if len(tickets):
        limits.TICKETS.check(float(tickets.max()) / float(tickets.min()))


def tickets_among(signals: Mapping[Hashable, Array], policy: ConfiguredPlugin) -> Floats:
    """For a policy that declares a column of them."""
    names = [key for key in signals if isinstance(key, str)]
    (position,) = locate([policy.traits.tickets], names)
    if position is None:
        raise policy.fault(f"reads tickets, {_NOT_IN_A_NEW_POOL}")
    return signals[names[position]]


def _own_order(policy: ConfiguredPlugin, batch: Batch) -> Ints:
    """(pools, applicants): each pool's positions, from best to worst by the policy's priority."""
    ranks = batch._signals.get((policy.sees.priority, "rank"))
    if ranks is None:
        raise policy.fault(f"has a priority of its own, {_NOT_IN_A_NEW_POOL}")
    return batch._queues.as_rows(ranks, fill=np.iinfo(ranks.dtype).max).argsort(kind="stable")


def _in_own_order(policy: ConfiguredPlugin, batch: Batch, order: Ints) -> Batch:
    scores = batch._signals[policy.sees.priority, "score"]
    batch = evolve(
        batch,
        scores=None if np.isnan(scores).any() else scores,
        signals={key: values for key, values in batch._signals.items() if isinstance(key, str)},
    )
    applicants = (order + batch._starts[:, None])[batch.present]
    return batch._part(np.arange(len(batch)), applicants)


def calls_for(
    policy: ConfiguredPlugin, batch: Batch
) -> Iterator[tuple[ConfiguredPlugin, Ints, Batch]]:
    """The fewest calls: for each, the policy with its options there, the rows, and their batch."""
    lengths = batch._queues.lengths[:, 0]
    if policy.needs_rectangles and len(batch) > 1:
        shapes = np.hstack([batch.seats_each, batch.capacity_each, batch.size_each])
        groups = groups_with_equal(lengths, *shapes.T)
    elif len(batch) * lengths.max() <= 2 * lengths.sum() + _SPARE_CELLS:
        groups = [np.arange(len(batch))]
    else:  # one call would be mostly filling, so pools go with those less than twice as long
        groups = groups_with_equal(bit_lengths(np.maximum(lengths, _SHORT_POOL)))

    institutions = batch._institutions
    if policy.own_options and institutions is not None:
        options = policy.own_options.of_institution[institutions]
        groups = [pools[alike] for pools in groups for alike in groups_with_equal(options[pools])]
    for pools in groups:
        part = batch
        if len(groups) > 1:
            part = batch._part(pools, concatenated_ranges(batch._starts[pools], lengths[pools]))
        yield (
            policy if institutions is None else policy.at(institutions.item(pools[0])),
            pools,
            part,
        )


# The call, and what a policy may return: distinct positions in the pool, no more than the seats


def _select(policy: ConfiguredPlugin, batch: Batch) -> Ints:
    call = _call_for_all_pools if policy.batched else _call_for_each_pool
    with at(str(policy)):
        positions, is_given = call(policy, batch)
    _check_in_range(policy, batch, positions, is_given)
    positions = in_order(positions)
    _check_distinct(policy, positions)
    _check_within_seats(policy, batch, positions)
    return positions[:, : batch.pool_size]


def _call_for_all_pools(policy: ConfiguredPlugin, batch: Batch) -> tuple[Ints, Bools]:
    positions = as_positions(policy, policy(batch), axes=2, seats=batch.seats)
    if len(positions) != len(batch):
        raise policy.fault(f"returned {counted(len(positions), 'row')} for {len(batch)} pools")
    return positions.astype(np.int64, copy=False), positions != VACANT


def _call_for_each_pool(policy: ConfiguredPlugin, batch: Batch) -> tuple[Ints, Bools]:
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
    return positions, np.arange(positions.shape[1]) < lengths[:, None]


def as_positions(policy: ConfiguredPlugin, result: object, *, axes: int, seats: int) -> Array:
    """One call's result as an array of integers, with so many axes and no wider than the seats."""
    # The test for an array comes first because it is cheap, and most results are arrays.
    if not isinstance(result, np.ndarray) and isinstance(result, (Set, Iterator)):
        result = policy.guard(list, result)
    try:
        array = np.asarray(result)
    except ValueError:
        raise policy.fault("returned rows of unequal lengths; fill them out with -1") from None

    if array.ndim != axes:
        returned = f"an array of shape {array.shape}" if array.ndim else shown(result)
        expected = "a list of positions" if axes == 1 else "a row of positions for each pool"
        raise policy.fault(f"returned {returned}, not {expected}")
    if array.dtype.kind not in "iu" and array.size:
        raise policy.fault(f"must return integer positions, but returned {_contents_of(array)}")
    if array.shape[-1] > seats:
        raise policy.fault(f"returned {_too_many(array.shape[-1], seats)}")
    return array


def _check_in_range(
    policy: ConfiguredPlugin, batch: Batch, positions: Ints, is_given: Bools
) -> None:
    """`is_given` is False for a vacant seat. From a plain policy, -1 is a position out of range."""
    pool_sizes = batch._queues.lengths  # (pools, 1)
    # To compare with one number is faster than with a column.
    ends = batch.pool_size if pool_sizes.min() == batch.pool_size else pool_sizes
    is_outside = (positions >= ends) | ((positions < 0) & is_given)
    if is_outside.any():
        row, column = np.argwhere(is_outside)[0]
        applicants = counted(pool_sizes[row, 0], "applicant")
        raise _fault_in_row(
            policy,
            row,
            f"the position {positions[row, column]}, out of range for {applicants} (0 is the best)",
        )


def _check_distinct(policy: ConfiguredPlugin, sorted_positions: Ints) -> None:
    later = sorted_positions[:, 1:]
    is_repeat = (later == sorted_positions[:, :-1]) & (later != VACANT)
    if is_repeat.any():
        row, column = np.argwhere(is_repeat)[0]
        repeated = later[row, column]
        raise _fault_in_row(policy, row, f"duplicate positions: {repeated} is there more than once")


def _check_within_seats(policy: ConfiguredPlugin, batch: Batch, positions: Ints) -> None:
    """Hold each pool to its own seats. `as_positions` knew only the most that any pool has."""
    if np.min(batch._seats) >= positions.shape[1]:
        return
    counts = (positions != VACANT).sum(axis=1, keepdims=True)
    is_overfull = counts > batch._seats
    if is_overfull.any():
        row = np.flatnonzero(is_overfull)[0]
        raise _fault_in_row(policy, row, _too_many(counts[row, 0], batch.seats_each[row, 0]))


def _contents_of(array: Array) -> str:
    """In words, what an array holds in place of integers."""
    if array.dtype.kind == "b":
        return "a boolean mask; np.flatnonzero(mask) gives the positions"
    if array.dtype.kind == "f":
        return "floats"
    return shown(array.flat[0])


def _too_many(position_count: int, seats: int) -> str:
    return f"too many positions: {position_count:,} for {counted(seats, 'seat')}"


def _fault_in_row(policy: ConfiguredPlugin, row: int, returned: str) -> PluginError:
    error = policy.fault(f"returned {returned}")
    error.row = int(row)
    return error


# What a policy declares of a batch: its bounds, its kinds of seat, and its chances


class FloorsAndCaps(NamedTuple):
    """How many of each type a policy adds to those seated. Axes: (pools, types).

    No floor is above its cap, no cap is above the number who applied, and the floors fit into the
    seats. So the policy takes every floor in full, and then goes by priority under the caps.
    """

    floors: Ints
    caps: Ints


def floors_and_caps_in(policy: ConfiguredPlugin, batch: Batch) -> FloorsAndCaps | None:
    """None if the policy declares no `bounds`, or has none for some pool of the batch."""
    assert policy.targets
    floors = np.empty((len(batch), len(policy.targets.labels)), dtype=np.int64)
    caps = np.empty_like(floors)
    for its_policy, pools, part in calls_for(policy, batch):
        found = _floors_and_caps(its_policy, shown_to(its_policy, part))
        if found is None:
            return None
        floors[pools], caps[pools] = found
    return FloorsAndCaps(floors, caps)


def _floors_and_caps(policy: ConfiguredPlugin, batch: Batch) -> FloorsAndCaps | None:
    declared = _declared_bounds(policy, batch)
    if declared is None:
        return None
    group_floors, group_caps = declared
    floors = np.clip(group_floors - batch.seated, 0, batch.available)
    caps = np.clip(group_caps - batch.seated, floors, batch.available)
    # Floors that add up to more than the seats are filled by priority, and so act as caps.
    are_too_many = floors.sum(axis=1, keepdims=True) > batch.seats_each
    return FloorsAndCaps(np.where(are_too_many, 0, floors), np.where(are_too_many, floors, caps))


def _declared_bounds(policy: ConfiguredPlugin, batch: Batch) -> tuple[Ints, Ints] | None:
    """The floors and the caps of the whole group, as the policy gives them."""
    bounds = policy.traits.bounds
    if bounds is None:
        return None
    if policy.batched:
        return _checked_bounds(policy, policy.call_declared(bounds, batch), batch.seated.shape)
    floors = np.empty_like(batch.seated)
    caps = np.empty_like(batch.seated)
    for row in range(len(batch)):
        answer = policy.call_declared(bounds, batch.problem(row))
        pair = _checked_bounds(policy, answer, (len(batch.labels),))
        if pair is None:
            return None
        floors[row], caps[row] = pair
    return floors, caps


def _checked_bounds(
    policy: ConfiguredPlugin, answer: Any, shape: tuple[int, ...]
) -> tuple[Ints, Ints] | None:
    if answer is None:
        return None
    try:
        floors, caps = (np.broadcast_to(each, shape) for each in answer)
        return floors.astype(np.int64, casting="safe"), caps.astype(np.int64, casting="safe")
    except (TypeError, ValueError):
        raise policy.fault(
            f"declares the bounds {shown(answer)}; they must be the floors and then the caps, "
            "each a whole number for every type or one for all"
        ) from None


def seating_of(policy: ConfiguredPlugin, pool: Batch, is_seated: Bools) -> Seating:
    """The seating of one pool, with `seats` as an array.

    Those already seated stand in the pool at their own priority, and `pool.seats` includes theirs.
    """
    assert policy.traits.seating
    problem = shown_to(policy, pool).problem(0)
    seating = policy.call_declared(policy.traits.seating, problem, read_only(is_seated))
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


def declared_chances(policy: ConfiguredPlugin, batch: Batch) -> Chances:
    """Those of a batch of one pool, with `values` as an array of shape (applicants,)."""
    assert policy.traits.chances
    batch = shown_to(policy, batch)
    argument = batch if policy.batched else batch.problem(0)
    chances = policy.call_declared(policy.traits.chances, argument)
    if not isinstance(chances, Chances):
        raise policy.fault(f"gave {shown(chances)} as its chances, not a simdiv.Chances")

    values = policy.guard(np.asarray, chances.values, dtype=float).ravel()
    if len(values) != batch.pool_size or not ((values > -1e-9) & (values < 1 + 1e-9)).all():
        raise policy.fault("must give each applicant a chance from 0 to 1")
    if values.sum() > batch.seats + 1e-6:
        raise policy.fault(f"gave chances that add up to {values.sum():g}, more than the seats")
    values = np.where(values < 1e-9, values, values.round(_DECIMALS))  # no chance may round to 0
    remarks = [chances.remarks] if isinstance(chances.remarks, str) else chances.remarks
    return evolve(chances, values=values.clip(0, 1), remarks=policy.guard(tuple, remarks))
