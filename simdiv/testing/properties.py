"""The properties of a policy. Each yields the ways in which some pools fail it."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from attrs import evolve

from simdiv.common.arrays import Bools, Floats, Ints, count_types
from simdiv.engine.choose import (
    apply_policy,
    as_mask,
    declared_chances,
    floors_and_caps_in,
    seating_of,
    shown_to,
)
from simdiv.engine.random_streams import stream
from simdiv.errors import InputError, PluginError
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.testing.small_problems import PolicyUnderTest, SmallProblems, lorenz
from simdiv.theory.frontier_bounds import frontier_bounds, swaps_to_frontier
from simdiv.theory.targets import ColumnTarget, Target
from simdiv.theory.types import Column

Select = Callable[[SmallProblems], Bools]
Faults = Iterator[tuple[Any, str]]
"""Which pools fail, and what to say if the first pool is among them."""
Property = Callable[[SmallProblems, Bools, Select], Faults]
"""It takes some problems, whom the policy chose in each, and a way to ask the policy again."""

_TWO_COLUMNS = [
    Column("half", ("first", "second"), np.array([0, 0, 1, 1])),
    Column("turn", ("odd", "even"), np.array([0, 1, 0, 1])),
]
_NO_SEAT = np.iinfo(np.int64).max
"""This comes after every kind of seat."""

_DRAWS = 400
_LEEWAY = 0.17
"""By Hoeffding's inequality, a fair chance is missed by this much less than once in 10⁹ times."""


def reproducible(problems: SmallProblems, chosen: Bools, select: Select) -> Faults:
    again = select(problems)
    yield (again != chosen).any(axis=1), f"again with the same rng: {problems.names(again[0])}"


def fills_seats(problems: SmallProblems, chosen: Bools, select: Select) -> Faults:
    yield chosen.sum(axis=1) < min(problems.seats, problems.size), "a seat stays vacant"


def within_type_priority(problems: SmallProblems, chosen: Bools, select: Select) -> Faults:
    for better, worse in itertools.combinations(range(problems.size), 2):
        alike = problems.types[:, better] == problems.types[:, worse]
        yield (
            alike & chosen[:, worse] & ~chosen[:, better],
            f"{problems.names([worse])} is in, and {problems.names([better])} is out",
        )


def on_frontier(problems: SmallProblems, chosen: Bools, select: Select) -> Faults:
    if problems.seats <= problems.size:
        available = count_types(problems.types, len(problems.labels))
        low, high = frontier_bounds(
            available, problems.seats, problems.target.entitlements(problems.seats)
        )
        counts = (_one_hot(problems) & chosen[..., None]).sum(axis=1)
        yield (
            swaps_to_frontier(counts, low, high, problems.seats) > 0,
            f"by type that is {counts[0].tolist()}; the frontier fills the seats between "
            f"{low[0].tolist()} and {high[0].tolist()}",
        )


def undominated(problems: SmallProblems, chosen: Bools, select: Select) -> Faults:
    """No other group of its size is as diverse and priority dominates it."""
    one_hot, sizes = _one_hot(problems).astype(np.int64), chosen.sum(axis=1)
    for size in np.unique(sizes[sizes > 0]).tolist():
        members = np.array(list(itertools.combinations(range(problems.size), size)))
        rivals = (members[..., None] == np.arange(problems.size)).any(
            axis=1
        )  # (groups, applicants)
        lead = rivals.cumsum(axis=1) - chosen.cumsum(axis=1)[:, None]  # (pools, groups, applicants)
        ours = lorenz(chosen[:, None].astype(np.int64) @ one_hot, problems.weights)
        as_diverse = (lorenz(rivals.astype(np.int64) @ one_hot, problems.weights) >= ours).all(
            axis=2
        )
        beats = as_diverse & (lead >= 0).all(axis=2) & lead.any(axis=2) & (sizes == size)[:, None]
        yield (
            beats.any(axis=1),
            f"{problems.names(rivals[beats[0].argmax()])} is as diverse, and higher in priority",
        )


def substitutable(problems: SmallProblems, chosen: Bools, select: Select) -> Faults:
    for position in range(problems.size):
        after = np.insert(select(problems.without(position)), position, False, axis=1)
        dropped = chosen & ~after & (np.arange(problems.size) != position)
        yield (
            dropped.any(axis=1),
            f"when {problems.names([position])} withdraws it selects "
            f"{problems.names(after[0])}, dropping {problems.names(dropped[0])}",
        )


def seat_monotone(problems: SmallProblems, chosen: Bools, select: Select) -> Faults:
    after = select(evolve(problems, seats=problems.seats + 1))
    yield (
        (chosen & ~after).any(axis=1),
        f"with {problems.seats + 1} seats it selects {problems.names(after[0])}, "
        f"dropping {problems.names(chosen[0] & ~after[0])}",
    )


def label_invariant(problems: SmallProblems, chosen: Bools, select: Select) -> Faults:
    old_types = tuple(range(len(problems.labels)))
    for new_types in dict.fromkeys([old_types[::-1], old_types[1:] + old_types[:1]]).keys() - {
        old_types
    }:
        weights = tuple(problems.weights[old] for old in np.argsort(new_types))
        after = select(evolve(problems, types=np.array(new_types)[problems.types], weights=weights))
        moves = ", ".join(
            f"{old} to {problems.labels[new]}"
            for old, new in zip(problems.labels, new_types, strict=True)
        )
        yield (
            (after != chosen).any(axis=1),
            f"with the types renamed ({moves}) it selects, by their old names, "
            f"{problems.names(after[0])}",
        )


def _one_hot(problems: SmallProblems) -> Bools:
    return np.asarray(problems.types[..., None] == np.arange(len(problems.labels)))


def _by_name(*tests: Property) -> dict[str, Property]:
    return {test.__name__: test for test in tests}


OF_ANY_POLICY = _by_name(reproducible, fills_seats, within_type_priority, on_frontier, undominated)
OF_FIXED_RULES = _by_name(substitutable, seat_monotone, label_invariant)
"""These compare two selections, so they mean nothing for a policy that draws random numbers."""


# Tests of what a policy declares beyond its `properties`. Each is named for its keyword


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


# Tests of what a lottery declares. Each takes many draws, and so tries one pool of each shape


def draws_order(
    subject: PolicyUnderTest, problems: SmallProblems, chosen: Bools, select: Select
) -> Faults:
    if problems.size:
        fair = min(problems.seats / problems.size, 1)
        yield _unless_near(_frequencies(subject, problems), fair, f"not all {fair:.2g}")


def chances_are_as_declared(
    subject: PolicyUnderTest, problems: SmallProblems, chosen: Bools, select: Select
) -> Faults:
    if not problems.size:
        return
    try:
        declared = _declared(subject, problems)
    except PluginError as error:
        yield np.array([True]), f"its chances fail: {error}"
        return
    words = f"but it declares {declared.round(2).tolist()}"
    yield _unless_near(_frequencies(subject, problems), declared, words)


def ignores_priority(
    subject: PolicyUnderTest, problems: SmallProblems, chosen: Bools, select: Select
) -> Faults:
    """Declared chances are taken on trust here, since they have a test of their own."""
    if not problems.size:
        return
    chances_in = _declared if subject.policy.traits.chances else _frequencies
    try:
        chances = chances_in(subject, problems)
        if_reversed = chances_in(subject, evolve(problems, types=problems.types[:, ::-1]))[::-1]
    except PluginError as error:
        yield np.array([True]), f"its chances fail: {error}"
        return
    leeway = 1e-6 if chances_in is _declared else 2 * _LEEWAY
    yield (
        np.array([np.abs(chances - if_reversed).max() > leeway]),
        f"the chances are {chances.round(2).tolist()}; but if the same people stand in the "
        f"opposite order, they have {if_reversed.round(2).tolist()}",
    )


def _declared(subject: PolicyUnderTest, problems: SmallProblems) -> Floats:
    """The chances that the policy declares for the first pool."""
    policy, pool = subject.inputs(problems.only(0))
    return np.asarray(declared_chances(policy, pool).values)


def _frequencies(subject: PolicyUnderTest, problems: SmallProblems) -> Floats:
    """How often each applicant of the first pool is drawn."""
    copies = np.zeros(_DRAWS, dtype=np.int64)
    policy, pools = subject.inputs(
        evolve(problems, types=problems.types[copies], scores=problems.scores[copies])
    )
    rng = stream("draws_order")
    draws = as_mask(apply_policy(policy, evolve(pools, stream=lambda _: rng)), problems.size)
    return np.asarray(draws.mean(axis=0))


def _unless_near(frequencies: Floats, expected: Floats | float, words: str) -> tuple[Bools, str]:
    return (
        np.array([np.abs(frequencies - expected).max() > _LEEWAY]),
        f"over {_DRAWS} draws the chances are {frequencies.round(2).tolist()}, {words}",
    )
