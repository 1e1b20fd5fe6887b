"""Drawing a sheet's rows so that each type has a given share of every pool."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import accumulate

import numpy as np

from simdiv.common.arrays import Array, Ints, concatenated_ranges
from simdiv.common.labels import locate
from simdiv.common.older_versions import has_old_defaults
from simdiv.errors import ErrorCollector, InputError, counted, listed, shown, suggestion

_ROUNDING = Fraction(1, 10**12)
"""How far from 1 some floats may add up, if they were meant to add up to exactly 1."""
_DENSE = 0.25
"""If a pool takes more than this share of a type's rows, shuffling them all is the faster way."""


# Checking the option `shares`


def share_of_each_type(
    written: Mapping[str, Fraction], labels: Sequence[str], row_counts: Sequence[int]
) -> list[Fraction]:
    """Shares that add up to exactly 1. Types that are not listed divide the rest by their rows."""
    given = _by_type_index(written, labels)
    total = sum(given.values(), Fraction(0))
    unlisted_rows = sum(count for index, count in enumerate(row_counts) if index not in given)
    if total > 1 + _ROUNDING:
        raise InputError(f"they add up to {_as_percent(total)}, which is more than 100%")
    if total >= 1 - _ROUNDING:
        return [given.get(index, Fraction(0)) / total for index in range(len(labels))]
    if unlisted_rows == 0:
        raise InputError(
            f"they list every type, but add up to {_as_percent(total)}, not 100%; leave one type "
            "out, and it takes the rest"
        )
    share_per_row = (1 - total) / unlisted_rows
    return [given.get(index, share_per_row * count) for index, count in enumerate(row_counts)]


def _by_type_index(written: Mapping[str, Fraction], labels: Sequence[str]) -> dict[int, Fraction]:
    errors = ErrorCollector()
    given: dict[int, Fraction] = {}
    for (label, share), index in zip(written.items(), locate(written, labels), strict=True):
        with errors.at(f".{label}"):
            if index is None and any(label in whole.split("/") for whole in labels):
                raise InputError(
                    "this is only a part of a type; give shares to whole types, which are "
                    f"{listed(labels)}"
                )
            if index is None:
                raise InputError(f"nobody in the sheet is of this type{suggestion(label, labels)}")
            if index in given:
                raise InputError(f"the type {shown(labels[index])} is listed twice")
            if share > 1 + _ROUNDING:
                raise InputError('it is more than the whole pool; write a share like 0.3 or "30%"')
            given[index] = share
    errors.report()
    return given


def _as_percent(share: Fraction) -> str:
    return f"{float(100 * share):.13g}%"


def check_rows_suffice(
    shares: Sequence[Fraction], size: int, labels: Sequence[str], row_counts: Sequence[int]
) -> None:
    """Without replacement, the sheet must have as many of each type as any pool may need."""
    largest_size_by_type = {
        index: math.floor(row_counts[index] / share) for index, share in enumerate(shares) if share
    }
    scarcest = min(largest_size_by_type, key=lambda index: largest_size_by_type[index])
    largest_size = largest_size_by_type[scarcest]
    if size <= largest_size:
        return
    most_needed = math.ceil(shares[scarcest] * size)
    raise InputError(
        f"a pool of {size:,} needs up to {most_needed:,} of the type {shown(labels[scarcest])}, "
        f"and the sheet has {counted(row_counts[scarcest], 'row')} of that type; set "
        f"size = {largest_size} or less, or set replace = true"
    )


# Drawing


class RowsByShare:
    """Draws pools in which each type's count is its share of the size, rounded up or down by lot.

    Few of the random numbers that it uses depend on the shares. So a sweep over a share exchanges
    some of the people in each pool, and keeps most of the others.

    types: the type of each of the sheet's rows.
    shares: by type. They add up to exactly 1.
    """

    def __init__(self, types: Ints, shares: Sequence[Fraction], size: int, replace: bool) -> None:
        self._size = size
        self._replace = replace
        self._rows_in_type_order = np.argsort(types, kind="stable")

        # Axis: (types,)
        self._row_counts = np.bincount(types)
        self._first_positions = self._row_counts.cumsum() - self._row_counts
        """Where each type's rows begin in `_rows_in_type_order`."""
        running_totals = list(accumulate(share * size for share in shares))
        self._whole_parts = np.array([math.floor(total) for total in running_totals])
        self._fractional_parts = np.array([float(total % 1) for total in running_totals])
        mean_counts = np.array([float(share * size) for share in shares])
        self._is_dense = mean_counts > _DENSE * self._row_counts

    def draw(self, rng: np.random.Generator, pools: int) -> Ints:
        """The sheet's row for each applicant. Axes: (pools, applicants)."""
        for_counts, for_rows = rng.spawn(2)
        counts = self._counts(for_counts, pools)
        if has_old_defaults() and not self._replace:
            return self._rows_as_stored(for_rows, counts)
        every_type = np.tile(np.arange(counts.shape[1]), pools)
        types = every_type.repeat(counts.ravel()).reshape(pools, self._size)
        if self._replace:
            return self._rows_in_type_order[self._any_positions(for_rows, types)]
        return self._rows_in_type_order[self._distinct_positions(for_rows, types, counts)]

    def _counts(self, rng: np.random.Generator, pools: int) -> Ints:
        """(pools, types), by systematic sampling.

        One lot rounds all of a pool's running totals, each up with a chance equal to its fractional
        part. So each count is right on average and less than 1 off, and the counts add up to the
        size.
        """
        lots = rng.random((pools, 1))
        running_totals = self._whole_parts + (lots < self._fractional_parts)
        counts: Ints = np.diff(running_totals, axis=1, prepend=0)
        return counts

    def _any_positions(self, rng: np.random.Generator, types: Ints) -> Ints:
        """For each of these people, any of their type's positions in `_rows_in_type_order`."""
        places_within_type = (rng.random(types.shape) * self._row_counts[types]).astype(np.int64)
        positions: Ints = self._first_positions[types] + places_within_type
        return positions

    def _distinct_positions(self, rng: np.random.Generator, types: Ints, counts: Ints) -> Array:
        """The same with none twice in a pool, by drawing again for whoever came twice.

        Each round has its own stream, so that a pool does not depend on how many others follow it.
        """
        positions = self._any_positions(rng, types).astype(np.int32)  # which sorts faster
        self._deal_dense_types(rng.spawn(1)[0], counts, positions)
        unsettled = np.arange(len(positions))
        while len(unsettled):
            some = positions[unsettled]
            some.sort(axis=1)  # everyone's type stays in its place
            pools, places = np.divmod(np.flatnonzero(some[:, 1:] == some[:, :-1]), self._size - 1)
            their_types = types[unsettled[pools], places]
            some[pools, places] = self._any_positions(rng.spawn(1)[0], their_types)
            positions[unsettled] = some
            unsettled = unsettled[np.unique(pools)]
        return positions

    def _deal_dense_types(self, rng: np.random.Generator, counts: Ints, positions: Array) -> None:
        """Give each such type's places in a pool the first of its positions, in a random order."""
        first_places = counts.cumsum(axis=1) - counts
        streams = rng.spawn(counts.shape[1]) if self._is_dense.any() else []
        for type_index in np.flatnonzero(self._is_dense):
            own = self._first_positions[type_index] + np.arange(self._row_counts[type_index])
            shuffled = streams[type_index].permuted(np.tile(own, (len(counts), 1)), axis=1)
            own_counts = counts[:, type_index]
            starts = np.arange(len(counts)) * self._size + first_places[:, type_index]
            is_taken = np.arange(len(own)) < own_counts[:, None]
            positions.ravel()[concatenated_ranges(starts, own_counts)] = shuffled[is_taken]

    def _rows_as_stored(self, rng: np.random.Generator, counts: Ints) -> Ints:
        """Without replacement, as the runs that were stored before version 0.4 drew them."""
        rows_by_type = np.split(self._rows_in_type_order, self._first_positions[1:])
        rows = np.empty((len(counts), self._size), dtype=np.int64)
        for pool, of_pool in enumerate(counts):
            pairs = zip(rows_by_type, of_pool, strict=True)
            rows[pool] = np.concatenate([rng.permutation(own)[:count] for own, count in pairs])
        return rows
