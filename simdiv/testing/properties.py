"""The properties of a policy. Each yields the ways in which some pools fail it."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from attrs import evolve

from simdiv.common.arrays import Bools, count_types
from simdiv.testing.small_problems import SmallProblems, lorenz
from simdiv.theory.frontier_bounds import frontier_bounds, swaps_to_frontier

Select = Callable[[SmallProblems], Bools]
Faults = Iterator[tuple[Any, str]]
"""Which pools fail, and what to say if the first pool is among them."""
Property = Callable[[SmallProblems, Bools, Select], Faults]
"""It takes some problems, whom the policy chose in each, and a way to ask the policy again."""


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
