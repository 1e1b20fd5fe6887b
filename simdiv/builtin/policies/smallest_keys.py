"""For policies that give each applicant a number, and select those with the smallest."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from simdiv.arrays import Floats, Ints, padded, take_rows
from simdiv.builtin.policies.merit import merit
from simdiv.extension.problem import Batch, Problem
from simdiv.extension.type_queues import VACANT

ROUNDING = 1e-13


def fillable_seats(batch: Batch) -> Ints:
    return np.minimum(batch.seats_each, batch.pool_size_each)


def seats_taken_ahead(batch: Batch) -> Ints:
    """The seats that an applicant's type would hold by the time their turn came."""
    held: Ints = batch.places + take_rows(batch.seated, batch.types)
    return held


def smallest_keys(
    batch: Batch,
    keys: Floats,
    slack: Callable[[Floats], Floats],
    exact: Callable[[Problem, int, int], Fraction | float],
) -> Ints:
    """The smallest keys. Floats settle all but the close calls, which exact keys then decide."""
    seats, contending = fillable_seats(batch), batch.present & (batch.seats_each > 0)
    if not seats.any():
        return merit(batch)
    keys, most = np.where(contending, keys, np.inf), int(seats.max())
    leaders = np.partition(keys, most - 1, axis=1)[:, :most]
    cutoff = take_rows(np.sort(leaders, axis=1), np.maximum(seats - 1, 0))
    chosen = contending & (keys <= cutoff + slack(cutoff))
    certain = keys < cutoff - slack(cutoff)
    for row in np.flatnonzero(chosen.sum(axis=1) > seats[:, 0]).tolist():
        problem, close = batch.problem(row), np.flatnonzero(chosen[row] & ~certain[row]).tolist()
        ranked = sorted((exact(problem, row, position), position) for position in close)
        left = seats[row, 0] - certain[row].sum()
        chosen[row, [position for _, position in ranked[left:]]] = False
    return padded(np.nonzero(chosen)[1], seats[:, 0], VACANT)
