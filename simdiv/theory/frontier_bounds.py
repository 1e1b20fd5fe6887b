"""Reserves and quotas for many pools at once, in integer arithmetic.

Give the k-th member of type i the key k − q·rᵢ. The frontier's groups are those that take the
smallest keys. A key is its *level* k − ⌊q·rᵢ⌋ less a remainder below 1, so keys are ordered by
level first and by remainder second.
"""

from typing import NamedTuple

import numpy as np

from simdiv.common.arrays import Floats, Ints, take_rows


class Entitlements(NamedTuple):
    """q·r, in the form that exact array arithmetic needs. Axes: (pools or 1, types)."""

    floors: Ints
    ceilings: Ints
    precedence: Ints
    """Lower where the remainder q·r − ⌊q·r⌋ is larger; equal exactly where remainders are."""
    values: Floats


def frontier_bounds(
    available: Ints, seats: int | Ints, entitlements: Entitlements, seated: Ints | int = 0
) -> tuple[Ints, Ints]:
    """The fewest and most of each type that a frontier group adds to those seated (Lemma 1).

    Axes: (pools, types); `seats` may be a column. A pool with fewer applicants than seats gets
    what is available.
    """
    supply = np.minimum(available, seats)
    base_levels = np.broadcast_to(seated - entitlements.floors, supply.shape)
    level = _last_level_short_of(seats, base_levels, supply)

    # Every key up to that level is taken. The seats left go to keys on the next, by remainder.
    certain = np.minimum(np.maximum(level - base_levels, 0), supply)
    contending = (base_levels <= level) & (certain < supply)
    seats_left = seats - certain.sum(axis=1, keepdims=True)
    precedence = np.where(contending, entitlements.precedence, np.iinfo(np.int64).max)
    last_place = np.minimum(seats_left, supply.shape[1]).astype(np.int64) - 1
    marginal = take_rows(np.sort(precedence, axis=1), last_place)

    quotas = certain + (contending & (precedence <= marginal))
    reserves = certain + (contending & (precedence < marginal))
    no_choice = quotas.sum(axis=1, keepdims=True) <= seats
    return np.where(no_choice, quotas, reserves), quotas


def swaps_to_frontier(counts: Ints, reserves: Ints, quotas: Ints, seats: int) -> Ints:
    """The fewest people to replace or add so that the counts lie on the frontier."""
    short = np.maximum(reserves - counts, 0).sum(axis=-1)
    over = np.maximum(counts - quotas, 0).sum(axis=-1)
    swaps: Ints = np.maximum(short, seats - counts.sum(axis=-1) + over)
    return swaps


def _last_level_short_of(seats: int | Ints, base_levels: Ints, supply: Ints) -> Ints:
    """The highest level up to which there are fewer keys than seats.

    Type i has one key on each level in (baseᵢ, baseᵢ + supplyᵢ], so the number of keys up to a
    level is piecewise linear, with corners at the ends of those ranges.
    """
    ends = np.concatenate([base_levels, base_levels + supply], axis=1)  # (pools, 2 × types)
    order = ends.argsort(axis=1)
    corners = take_rows(ends, order)
    opens_a_range = order < supply.shape[1]
    slopes = np.where(opens_a_range, 1, -1).cumsum(axis=1)  # keys per level, after each corner
    key_counts = np.zeros_like(corners)  # up to each corner
    key_counts[:, 1:] = (slopes[:, :-1] * (corners[:, 1:] - corners[:, :-1])).cumsum(axis=1)

    last_corner = (key_counts < seats).sum(axis=1, keepdims=True) - 1
    keys_to_spare = seats - 1 - take_rows(key_counts, last_corner)
    levels_beyond = keys_to_spare // np.maximum(take_rows(slopes, last_corner), 1)
    level: Ints = take_rows(corners, last_corner) + levels_beyond
    return level
