"""Putting rows of scores in descending order, exactly and fast."""

import numpy as np

from simdiv.arrays import Array, Floats, Ints, take_rows

_NARROW_BITS = 11


def descending(scores: Floats) -> tuple[Ints, Floats]:
    """Each row's positions from best to worst, equal scores in row order; and those scores."""
    order = _roughly_descending(scores)
    ordered = take_rows(scores, order)
    if len(rows := np.flatnonzero((ordered[:, 1:] > ordered[:, :-1]).any(axis=1))):
        # A stable sort of floats takes linear time on rows that are nearly in order.
        repair = np.argsort(-ordered[rows], axis=1, kind="stable")
        order[rows], ordered[rows] = (
            take_rows(order[rows], repair),
            take_rows(ordered[rows], repair),
        )
    return order, ordered


def descending_by_lot(scores: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """The same, with equal scores in a uniformly random order."""
    order, ordered = descending(scores)
    if len(rows := np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(axis=1))):
        shuffled = rng.permuted(np.tile(np.arange(scores.shape[1]), (len(rows), 1)), axis=1)
        order[rows] = take_rows(shuffled, descending(take_rows(scores[rows], shuffled))[0])
    return order, ordered


def _roughly_descending(scores: Floats) -> Ints:
    """Sort integers that hold a rounded score above a position: far faster than an argsort."""
    position_bits = (scores.shape[1] - 1).bit_length()
    integer, bits = (np.int32, 31) if position_bits <= _NARROW_BITS else (np.int64, 63)
    low, high = scores.min() / 2, scores.max() / 2
    with np.errstate(all="ignore"):  # extreme scores only make the rough order rougher
        rounded = (low + high) - scores
        rounded *= 0.99 * 2.0 ** (bits - position_bits) / ((high - low) or 1.0)
        keys: Array = rounded.astype(integer)
    keys <<= position_bits
    keys |= np.arange(scores.shape[1], dtype=integer)
    keys.sort(axis=1)
    keys &= (1 << position_bits) - 1
    return keys.astype(np.int64, copy=False)
