"""What several policies share: the option `unfilled`, and selecting by the smallest keys."""

from collections.abc import Callable
from fractions import Fraction
from typing import Literal

import numpy as np

from simdiv.builtin.policies.merit import merit
from simdiv.common.arrays import Floats, Ints, padded, take_rows
from simdiv.extension.problem import Batch, Problem
from simdiv.extension.type_queues import VACANT

Unfilled = Literal["merit", "vacant"]

ROUNDING = 1e-13
"""More than the relative error that floating point leaves in a key."""


def beyond_caps(batch: Batch, unfilled: Unfilled) -> list[int]:
    """A last ceiling for `Batch.fill` that holds nobody back, unless seats are to stay vacant."""
    return [batch.size] if unfilled == "merit" else []


def unfilled_in_words(unfilled: Unfilled) -> str:
    fate = "stay vacant" if unfilled == "vacant" else "go by priority, even past a group's limit"
    return f"Seats that are then still free {fate}."


# For policies that give each applicant a number, and select those with the smallest


def fillable_seats(batch: Batch) -> Ints:
    """(pools, 1): the seats, or the applicants if those are fewer."""
    return np.minimum(batch.seats_each, batch.pool_size_each)


def seats_taken_ahead(batch: Batch) -> Ints:
    """(pools, applicants): the seats that an applicant's type would have when their turn came."""
    taken: Ints = batch.places + take_rows(batch.seated, batch.types)
    return taken


def smallest_keys(
    batch: Batch,
    keys: Floats,
    slack: Callable[[Floats], Floats],
    exact_key: Callable[[Problem, int, int], Fraction | float],
) -> Ints:
    """Select those with the smallest keys. Equal keys go by priority.

    Floats settle all but the close calls: the keys within `slack(cutoff)` of the last one to get a
    seat. Those are decided by `exact_key(problem, row, position)`.
    """
    seats = fillable_seats(batch)
    if not seats.any():
        return merit(batch)
    is_contending = batch.present & (batch.seats_each > 0)
    keys = np.where(is_contending, keys, np.inf)
    cutoffs = _cutoffs(keys, seats)
    tolerance = slack(cutoffs)
    is_chosen = is_contending & (keys <= cutoffs + tolerance)
    is_certain = keys < cutoffs - tolerance

    overfull_rows = np.flatnonzero(is_chosen.sum(axis=1) > seats[:, 0])
    for row in overfull_rows.tolist():
        problem = batch.problem(row)
        close_calls = np.flatnonzero(is_chosen[row] & ~is_certain[row]).tolist()
        ranked = sorted((exact_key(problem, row, position), position) for position in close_calls)
        seats_left = seats[row, 0] - is_certain[row].sum()
        losers = [position for _, position in ranked[seats_left:]]
        is_chosen[row, losers] = False
    _, positions = np.nonzero(is_chosen)
    return padded(positions, seats[:, 0], VACANT)


def _cutoffs(keys: Floats, seats: Ints) -> Floats:
    """(pools, 1): the largest key that gets a seat."""
    most_seats = int(seats.max())
    smallest = np.partition(keys, most_seats - 1, axis=1)[:, :most_seats]
    return take_rows(np.sort(smallest, axis=1), np.maximum(seats - 1, 0))
