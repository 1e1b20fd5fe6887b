"""What the measures are computed from: the selected groups, counted and added up by type."""

from collections.abc import Sequence

import numpy as np
from attrs import frozen

from simdiv.arrays import Array, Bools, Floats, Ints, cached_slices, take_rows
from simdiv.extension.pool import Pool
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.theory.targets import CategoryBounds


@frozen(eq=False, kw_only=True)
class GroupTotals:
    """Each group's members and their true scores, added up."""

    counts: Ints  # (pools, policies, types)
    score_by_type: Floats  # (pools, policies, types)
    cutoffs: Floats  # (pools, policies, types)
    """The lowest score that was selected, or NaN if nobody of the type was."""
    score: Floats  # (pools, policies)


@frozen(eq=False, kw_only=True)
class SelectedGroups:
    """The group that each policy selected from each pool, held against one column's target.

    The types here are that column's categories.
    """

    pools: Pool
    queues: TypeQueues
    has_pool: bool
    """If not, `pools` holds the members alone, and nothing counts as scarce."""
    seats: int
    bounds: CategoryBounds
    """The target, with its reserves and quotas."""
    has_frontier: bool
    """Whether the target is given as weights, and not as a fewest and a most of each type."""
    positions: Ints  # (pools, policies, seats)
    """Where each member stands in the pool: the best first, and VACANT last."""
    sizes: Ints  # (pools, policies)
    totals: GroupTotals

    @property
    def is_full(self) -> Bools:
        """(pools, policies): whether the group has no vacant seat."""
        is_full: Bools = self.sizes == self.seats
        return is_full

    @property
    def can_fill_seats(self) -> bool:
        """Whether there are enough applicants for a full group."""
        pool_size: int = self.queues.types.shape[1]
        return pool_size >= self.seats or not self.has_pool


def stack_selections(selections: Sequence[Ints], pool_count: int, width: int) -> Ints:
    """Every policy's positions in one array, filled out with VACANT: (pools, policies, width)."""
    positions = np.full((pool_count, len(selections), width), VACANT)
    for policy_index, selection in enumerate(selections):
        positions[:, policy_index, : selection.shape[1]] = selection
    return positions


def add_up(positions: Ints, queues: TypeQueues, true_scores: Floats) -> GroupTotals:
    """Count the members at these positions and add up their scores, a few pools at a time."""
    pool_count, policy_count, width = positions.shape
    type_count = queues.type_count
    counts = np.empty((pool_count, policy_count, type_count), dtype=np.int64)
    score_by_type = np.empty(counts.shape)
    lowest_scores = np.empty(counts.shape)
    score = np.empty((pool_count, policy_count))

    for rows in cached_slices(positions):
        members = positions[rows]
        members_by_pool = members.reshape(len(members), policy_count * width)
        scores = take_rows(true_scores[rows], members_by_pool).reshape(members.shape)
        types = take_rows(queues.types[rows], members_by_pool).reshape(members.shape)

        # There is a bin for each pool, policy and type, and then a spare one for vacant seats.
        bin_count = counts[rows].size
        first_bins = np.arange(0, bin_count, type_count).reshape(len(members), -1, 1)
        bins = types + first_bins
        if (members[:, :, -1:] == VACANT).any():
            is_vacant = members == VACANT
            scores[is_vacant] = 0
            bins[is_vacant] = bin_count

        score[rows] = scores.sum(axis=2)
        counts[rows].ravel()[:] = _sum_by_bin(bins, bin_count)
        score_by_type[rows].ravel()[:] = _sum_by_bin(bins, bin_count, scores.ravel())
        lowest_scores[rows].ravel()[:] = lowest_by_bin(bins, bin_count, scores.ravel())

    cutoffs = np.where(counts > 0, lowest_scores, np.nan)
    return GroupTotals(counts=counts, score_by_type=score_by_type, cutoffs=cutoffs, score=score)


def _sum_by_bin(bins: Ints, bin_count: int, scores: Floats | None = None) -> Array:
    """Each bin's total score, or without scores its count. The spare bin is left out."""
    return np.bincount(bins.ravel(), weights=scores, minlength=bin_count)[:bin_count]


def lowest_by_bin(bins: Ints, bin_count: int, scores: Floats) -> Floats:
    """Each bin's lowest score, or ∞ if it is empty. A spare bin after the last is left out."""
    lowest = np.full(bin_count + 1, np.inf)
    with np.errstate(invalid="ignore"):  # a sheet of ranks has NaN for scores
        np.minimum.at(lowest, bins.ravel(), scores)
    return lowest[:bin_count]
