"""Tests of what a policy declares beyond its `properties`. Each is named for its keyword."""

import itertools
from functools import partial

import numpy as np
from attrs import evolve

from simdiv.common.arrays import Bools, Ints
from simdiv.engine.choose import apply_policy, as_mask, floors_and_caps_in, seating_of, shown_to
from simdiv.errors import InputError, PluginError
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.testing.lotteries import chances_are_as_declared, draws_order, ignores_priority
from simdiv.testing.policy_under_test import PolicyUnderTest
from simdiv.testing.properties import Faults, Property, Select, on_frontier
from simdiv.testing.small_problems import SmallProblems
from simdiv.theory.targets import ColumnTarget, Target
from simdiv.theory.types import Column

_TWO_COLUMNS = [
    Column("half", ("first", "second"), np.array([0, 0, 1, 1])),
    Column("turn", ("odd", "even"), np.array([0, 1, 0, 1])),
]
_NO_SEAT = np.iinfo(np.int64).max
"""This comes after every kind of seat."""


def tests_of_declaration(subject: PolicyUnderTest) -> dict[str, Property]:
    traits = subject.policy.traits
    tests: dict[str, Property] = {}
    if traits.bounds:
        tests["bounds"] = partial(_bounds, subject)
    if traits.seating:
        tests["seating"] = partial(_seating, subject)
    if not subject.policy.traits.needs_target:
        tests["needs_target=False"] = partial(_needs_no_target, subject)
    if subject.policy.traits.greedy and not traits.keeps_order:
        tests["greedy"] = partial(_greedy, subject)
    if subject.policy.traits.ignores_rejected:
        tests["ignores_rejected"] = _ignores_rejected
    if traits.meets_margins:
        tests["meets_margins"] = partial(_meets_margins, subject)
    if traits.keeps_order:
        tests["keeps_order"] = _keeps_order
    if traits.draws_order:
        tests["draws_order"] = partial(draws_order, subject)
    if traits.ignores_priority:
        tests["ignores_priority"] = partial(ignores_priority, subject)
    if traits.chances:
        tests["chances"] = partial(chances_are_as_declared, subject)
    return tests


def _bounds(
    subject: PolicyUnderTest, problems: SmallProblems, chosen: Bools, select: Select
) -> Faults:
    everywhere = np.ones(len(chosen), dtype=bool)
    policy, pools = subject.inputs(problems)
    # The same people in the opposite order, and without scores.
    _, reversed_pools = subject.inputs(evolve(problems, types=problems.types[:, ::-1]))
    try:
        bounds = floors_and_caps_in(policy, pools)
        if_reversed = floors_and_caps_in(policy, evolve(reversed_pools, scores=None))
    except (InputError, PluginError) as error:
        yield everywhere, f"its bounds fail: {error}"
        return
    if bounds is None or if_reversed is None:
        yield everywhere & (bounds is not if_reversed), "only in some orders does it have bounds"
        return
    expected = as_mask(pools.fill(*bounds), problems.size)
    yield (
        (expected != chosen).any(axis=1),
        f"but the floors {bounds.floors[0].tolist()} and the caps {bounds.caps[0].tolist()} "
        f"give {problems.names(expected[0])}",
    )
    yield (
        (np.hstack(bounds) != np.hstack(if_reversed)).any(axis=1),
        "its bounds change if the same people stand in the opposite order",
    )


def _seating(
    subject: PolicyUnderTest, problems: SmallProblems, chosen: Bools, select: Select
) -> Faults:
    faults = [_seating_fault(subject, problems.only(row), own) for row, own in enumerate(chosen)]
    yield np.array([bool(fault) for fault in faults]), faults[0]


def _seating_fault(subject: PolicyUnderTest, single: SmallProblems, chosen: Bools) -> str:
    nobody = np.zeros(single.size, dtype=bool)
    the_last = np.arange(single.size) == single.size - 1
    try:
        has_seat = np.asarray(seating_of(*subject.inputs(single), nobody).seats) != VACANT
        seating_of(*subject.inputs(single), the_last)  # which fails unless they keep their seat
    except PluginError as error:
        return f"its seating fails: {error}"
    if (has_seat != chosen).any():
        return f"but its seating gives seats to {single.names(has_seat)}"
    return ""


def _needs_no_target(
    subject: PolicyUnderTest, problems: SmallProblems, chosen: Bools, select: Select
) -> Faults:
    weights = tuple(weight + 1 for weight in reversed(problems.weights))
    policy, pools = subject.inputs(problems)  # with the same random numbers as before
    other_target = evolve(problems, weights=weights).target
    after = as_mask(apply_policy(policy, evolve(pools, shares=other_target)), problems.size)
    yield (
        (after != chosen).any(axis=1),
        f"with the weights {list(weights)} it selects {problems.names(after[0])}",
    )


def _greedy(
    subject: PolicyUnderTest, problems: SmallProblems, chosen: Bools, select: Select
) -> Faults:
    """In each pool, give one pair of neighbours the same score, and let them change places."""
    if problems.size < 2:
        return
    pools = np.arange(len(chosen))
    # The pair depends on the problem alone, so a problem fails by itself as it did among others.
    places = np.arange(problems.size)
    upper = (problems.types @ places + problems.seats + sum(problems.weights)) % (problems.size - 1)
    lower = upper + 1

    def swapped(values: Ints) -> Ints:
        result = values.copy()
        result[pools, upper] = values[pools, lower]
        result[pools, lower] = values[pools, upper]
        return result

    scores = problems.scores.copy()
    scores[pools, lower] = scores[pools, upper]
    tied = evolve(problems, scores=scores)
    before = _seats_given(subject, tied, problems.types)
    after = swapped(_seats_given(subject, tied, swapped(problems.types)))

    seat = before[pools, upper]
    expected = swapped(before)
    is_later_kind = (expected > seat[:, None]) & (after > seat[:, None])
    is_handed_over = (seat < before[pools, lower]) & ((after == expected) | is_later_kind).all(1)
    yield (
        (after != before).any(axis=1) & ~is_handed_over,
        f"if {problems.names([upper[0], lower[0]])} are tied it selects "
        f"{problems.names(before[0] != _NO_SEAT)}; and if they then change places, "
        f"{problems.names(after[0] != _NO_SEAT)}",
    )


def _seats_given(subject: PolicyUnderTest, problems: SmallProblems, types: Ints) -> Ints:
    """(pools, places): the kind of seat, or _NO_SEAT, if the applicants had these types."""
    policy, pools = subject.inputs(problems)  # with the same random numbers, whatever the types
    type_count = len(problems.labels)
    if not policy.traits.seating:
        chosen = apply_policy(policy, evolve(pools, queues=TypeQueues(types, type_count)))
        return np.where(as_mask(chosen, problems.size), 0, _NO_SEAT)
    seats = np.empty_like(types)
    nobody = np.zeros(problems.size, dtype=bool)
    for row in range(len(types)):
        policy, pool = subject.inputs(problems.only(row))
        pool = evolve(pool, queues=TypeQueues(types[row : row + 1], type_count))
        seats[row] = seating_of(policy, pool, nobody).seats
    return np.where(seats == VACANT, _NO_SEAT, seats)


def _ignores_rejected(problems: SmallProblems, chosen: Bools, select: Select) -> Faults:
    for position in range(problems.size):
        after = np.insert(select(problems.without(position)), position, False, axis=1)
        yield (
            ~chosen[:, position] & (after != chosen).any(axis=1),
            f"when {problems.names([position])} withdraws it selects {problems.names(after[0])}",
        )


def _meets_margins(
    subject: PolicyUnderTest, problems: SmallProblems, chosen: Bools, select: Select
) -> Faults:
    """Under one target that means the frontier. Four types are also tried as two even columns."""
    yield from on_frontier(problems, chosen, select)
    if len(problems.labels) != 4 or problems.seats > problems.size:
        return
    policy, pools = subject.inputs(problems)
    assert policy.targets
    margins = [ColumnTarget(column, Target.of(column.labels, [1, 1])) for column in _TWO_COLUMNS]
    targets = evolve(policy.targets, margins=margins, by_margins=True)
    policy = evolve(policy, targets=targets)
    limits = shown_to(policy, pools).margins.values()

    def meets_them(groups: Bools) -> Bools:
        """From (pools, groups, applicants) to (pools, groups)."""
        holds = groups.sum(axis=2) == problems.seats
        for margin in limits:
            in_second = margin.of_types[problems.types][:, None] == 1
            count = (groups & in_second).sum(axis=2)
            holds = holds & (margin.reserves[:, 1:] <= count) & (count <= margin.quotas[:, 1:])
        return np.asarray(holds)

    members = np.array(list(itertools.combinations(range(problems.size), problems.seats)))
    all_groups = (members[..., None] == np.arange(problems.size)).any(axis=1)
    selected = as_mask(apply_policy(policy, pools), problems.size)
    yield (
        meets_them(all_groups[None]).any(axis=1) & ~meets_them(selected[:, None])[:, 0],
        "with even margins on the first two types against the last two, and on the first and "
        f"third against the others, it selects {problems.names(selected[0])}, and so misses them",
    )


def _keeps_order(problems: SmallProblems, chosen: Bools, select: Select) -> Faults:
    is_at_top = np.arange(problems.size) < problems.seats
    yield (chosen != is_at_top).any(axis=1), f"but the best are {problems.names(is_at_top)}"
