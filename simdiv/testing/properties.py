"""The properties of a policy. Each yields the ways in which some pools fail it."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from attrs import evolve

from simdiv.arrays import Bools, count_rows
from simdiv.testing.small_problems import SmallProblems, lorenz
from simdiv.theory.frontier_bounds import frontier_bounds, swaps_to_frontier

Select = Callable[[SmallProblems], Bools]
Faults = Iterator[tuple[Any, str]]
"""Which pools fail, and what to say if the first pool is among them."""


def reproducible(cases: SmallProblems, chosen: Bools, select: Select) -> Faults:
    again = select(cases)
    yield (again != chosen).any(axis=1), f"again with the same rng: {cases.names(again[0])}"


def fills_seats(cases: SmallProblems, chosen: Bools, select: Select) -> Faults:
    yield chosen.sum(axis=1) < min(cases.seats, cases.size), "a seat stays vacant"


def within_type_priority(cases: SmallProblems, chosen: Bools, select: Select) -> Faults:
    for better, worse in itertools.combinations(range(cases.size), 2):
        alike = cases.types[:, better] == cases.types[:, worse]
        yield (
            alike & chosen[:, worse] & ~chosen[:, better],
            f"{cases.names([worse])} is in, and {cases.names([better])} is out",
        )


def on_frontier(cases: SmallProblems, chosen: Bools, select: Select) -> Faults:
    if cases.seats <= cases.size:
        available = count_rows(cases.types, len(cases.labels))
        low, high = frontier_bounds(available, cases.seats, cases.target.entitlements(cases.seats))
        counts = (_one_hot(cases) & chosen[..., None]).sum(axis=1)
        yield (
            swaps_to_frontier(counts, low, high, cases.seats) > 0,
            f"by type that is {counts[0].tolist()}; the frontier fills the seats between "
            f"{low[0].tolist()} and {high[0].tolist()}",
        )


def undominated(cases: SmallProblems, chosen: Bools, select: Select) -> Faults:
    """No other group of its size is as diverse and priority dominates it."""
    one_hot, sizes = _one_hot(cases).astype(np.int64), chosen.sum(axis=1)
    for size in np.unique(sizes[sizes > 0]).tolist():
        members = np.array(list(itertools.combinations(range(cases.size), size)))
        rivals = (members[..., None] == np.arange(cases.size)).any(axis=1)  # (groups, applicants)
        lead = rivals.cumsum(axis=1) - chosen.cumsum(axis=1)[:, None]  # (pools, groups, applicants)
        ours = lorenz(chosen[:, None].astype(np.int64) @ one_hot, cases.weights)
        as_diverse = (lorenz(rivals.astype(np.int64) @ one_hot, cases.weights) >= ours).all(axis=2)
        beats = as_diverse & (lead >= 0).all(axis=2) & lead.any(axis=2) & (sizes == size)[:, None]
        yield (
            beats.any(axis=1),
            f"{cases.names(rivals[beats[0].argmax()])} is as diverse, and higher in priority",
        )


def substitutable(cases: SmallProblems, chosen: Bools, select: Select) -> Faults:
    for position in range(cases.size):
        after = np.insert(select(cases.without(position)), position, False, axis=1)
        dropped = chosen & ~after & (np.arange(cases.size) != position)
        yield (
            dropped.any(axis=1),
            f"when {cases.names([position])} withdraws it selects "
            f"{cases.names(after[0])}, dropping {cases.names(dropped[0])}",
        )


def seat_monotone(cases: SmallProblems, chosen: Bools, select: Select) -> Faults:
    after = select(evolve(cases, seats=cases.seats + 1))
    yield (
        (chosen & ~after).any(axis=1),
        f"with {cases.seats + 1} seats it selects {cases.names(after[0])}, "
        f"dropping {cases.names(chosen[0] & ~after[0])}",
    )


def label_invariant(cases: SmallProblems, chosen: Bools, select: Select) -> Faults:
    kinds = tuple(range(len(cases.labels)))
    for codes in dict.fromkeys([kinds[::-1], kinds[1:] + kinds[:1]]).keys() - {kinds}:
        weights = tuple(cases.weights[old] for old in np.argsort(codes))
        after = select(evolve(cases, types=np.array(codes)[cases.types], weights=weights))
        moves = ", ".join(
            f"{old} to {cases.labels[new]}" for old, new in zip(cases.labels, codes, strict=True)
        )
        yield (
            (after != chosen).any(axis=1),
            f"with the types renamed ({moves}) it selects, by their old names, "
            f"{cases.names(after[0])}",
        )


def _one_hot(cases: SmallProblems) -> Bools:
    return np.asarray(cases.types[..., None] == np.arange(len(cases.labels)))
