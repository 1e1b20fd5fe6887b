"""What a policy sees: one selection problem or a batch of them, and beforehand the scenario."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from attrs import field, frozen

from simdiv.common.arrays import Array, Bools, Floats, Ints, read_only
from simdiv.errors import InputError
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.theory.frontier_bounds import Entitlements, frontier_bounds
from simdiv.theory.targets import Target, TargetSet
from simdiv.theory.types import Column


@frozen(kw_only=True)
class Scenario:
    """The types and the sizes that a plugin will meet, as they are known before anything runs.

    simdiv makes it, and passes it to a process's function, to a `precheck`, and to a `rule` that
    is declared as a function. An experiment has a scenario for each combination of its swept
    settings.

    Attributes
    ----------
    labels
        The names of the types.
    seats
        The number of seats to fill.
    pool_size
        The number of applicants in each pool.
    attributes
        The columns that the types are made of, each with the names of its categories, such as
        `{"region": ("north", "south")}`.
    signals
        The names of the population's further scores, such as "test" and "interview".
    """

    labels: tuple[str, ...]
    seats: int
    pool_size: int
    attributes: Mapping[str, tuple[str, ...]] = field(factory=dict, eq=False)
    signals: tuple[str, ...] = ()


@frozen(eq=False)
class Attribute:
    """One of the columns that types are made of, such as the region in "female/north".

    A plugin finds it under the column's name in the `attributes` of a `Problem`, a `Batch`, a
    `Choice` or an `Applicants`. The column's values are called its categories. The arrays are
    read-only.

    Attributes
    ----------
    labels
        The names of the column's categories, such as "north" and "south".
    categories
        Each applicant's category, as an index into `labels`. The shape is (applicants,), or
        (pools, applicants) where the plugin is given many pools.
    of_types
        Each type's category, as an index into `labels`. The shape is (types,). In a `Choice`, these
        are the population's types, which may be finer than those that the target is on.
    """

    labels: tuple[str, ...]
    categories: Ints = field(converter=read_only)
    of_types: Ints = field(converter=read_only, factory=lambda: np.empty(0, dtype=np.int64))


@frozen(eq=False)
class Margin:
    """The target for one column, such as region, as numbers of seats.

    A plugin finds it under the column's name in the `margins` of a `Problem`, a `Batch` or a
    `Trial`. If the user gave the column weights, its reserves and quotas are those of the column's
    own frontier. If the user gave a `min` and a `max`, they are those bounds.

    Reserves, quotas and entitlements are for the whole group, which includes those already seated.
    They and `seated` have the shape (categories,), or (pools, categories) in a `Batch`. The arrays
    are read-only.

    Attributes
    ----------
    labels
        The names of the column's categories, such as "north" and "south".
    of_types
        Each type's category, as an index into `labels`. The shape is (types,).
    reserves
        The fewest seats that each category should have.
    quotas
        The most seats that each category should have.
    entitlements
        Each category's target share, times the size of the group. Under bounds, the shares are in
        proportion to the midpoints of the bounds.
    seated
        How many of each category already have a seat.
    """

    labels: tuple[str, ...]
    of_types: Ints = field(converter=read_only)
    reserves: Ints = field(converter=read_only)
    quotas: Ints = field(converter=read_only)
    entitlements: Floats = field(converter=read_only)
    seated: Ints = field(converter=read_only)

    def _row(self, row: int) -> "Margin":
        """The margin of one pool of a batch."""
        return Margin(
            labels=self.labels,
            of_types=self.of_types,
            reserves=self.reserves[row],
            quotas=self.quotas[row],
            entitlements=self.entitlements[row],
            seated=self.seated[row],
        )


class NoScores(InputError):
    """A policy asked for scores where there are only ranks."""


@frozen(eq=False)
class Problem:
    """What a policy is given: one pool of applicants, some seats to fill, and a target.

    simdiv makes it, and passes it to the policy's function. The applicants are in priority order,
    so position 0 is the best. The policy returns the positions of at most `seats` of them. The
    arrays are read-only.

    Attributes
    ----------
    labels
        The names of the types, such as `("north", "south")`.
    seats
        How many seats to fill now. The pool may have fewer applicants than this, or none.
    capacity
        The size of the group once it is complete. In a process that fills the seats a few at a
        time, this may be more than those already seated plus `seats`.
    types
        Each applicant's type, as an index into `labels`. The shape is (applicants,).

    Examples
    --------
    This policy goes by priority, but takes no more than two of any type.

    >>> import simdiv
    >>> import pandas as pd
    >>> def at_most_two(problem: simdiv.Problem):
    ...     counts = problem.seated.copy()
    ...     chosen = []
    ...     for position, type_index in enumerate(problem.types):
    ...         if len(chosen) < problem.seats and counts[type_index] < 2:
    ...             counts[type_index] += 1
    ...             chosen.append(position)
    ...     return chosen
    >>> pool = pd.DataFrame({"team": ["a", "a", "a", "b"], "points": [9, 8, 7, 6]})
    >>> selection = simdiv.select(
    ...     pool, seats=3, by="team", score="points", target="uniform", policy=at_most_two
    ... )
    >>> selection.applicants["selected"].tolist()
    [True, True, False, True]
    """

    labels: tuple[str, ...]
    seats: int
    capacity: int
    types: Ints
    _batch: "Batch" = field(repr=False)
    _row: int = field(repr=False)

    @property
    def scores(self) -> Floats:
        """Each applicant's score, as the institution sees it. The shape is (applicants,).

        Reading it raises `InputError` if the applicants have no scores, as when a sheet has ranks.
        """
        scores: Floats = self._batch.scores[self._row, : len(self.types)]
        return scores

    @property
    def tickets(self) -> Floats:
        """Each applicant's tickets in a lottery, which are above 0. The shape is (applicants,).

        Everyone has 1, unless the policy declares a column of `tickets`.
        """
        tickets: Floats = self._batch.tickets[self._row, : len(self.types)]
        return tickets

    @property
    def target(self) -> tuple[Fraction, ...]:
        """The share of the group that each type should have, in the order of `labels`.

        The shares are exact fractions, and add up to 1. Under `margins`, a type's share is in
        proportion to the product of its categories' shares.
        """
        return self._batch._target.fractions(1, self._row)

    @property
    def entitlements(self) -> tuple[Fraction, ...]:
        """How many seats the target would give each type, in the order of `labels`.

        A type with a share of 1/4 is entitled to 5/2 of 10 seats. The seats that count are those
        already taken plus `seats`. The entitlements are exact fractions.
        """
        group_size = self._batch._sizes.item(self._row)
        return self._batch._target.fractions(group_size, self._row)

    @property
    def available(self) -> Ints:
        """How many applicants of each type are in the pool. The shape is (types,)."""
        available: Ints = self._batch.available[self._row]
        return available

    @property
    def seated(self) -> Ints:
        """How many of each type already have a seat. The shape is (types,).

        These people are not in the pool. They may have been selected in an earlier round, for
        example, or be marked as seated in a sheet. Otherwise every count is 0.
        """
        seated: Ints = self._batch.seated[self._row]
        return seated

    @property
    def attributes(self) -> Mapping[str, Attribute]:
        """An `Attribute` for each column that the types are made of, by the column's name.

        With types such as "female/north", `attributes["region"]` has each applicant's region.
        """
        return attributes_of(self._batch._targets.attributes, self.types)

    @property
    def margins(self) -> Mapping[str, Margin]:
        """A `Margin` for each column that has a target, by the column's name.

        A plain `target` is one margin, whose categories are the types themselves.
        """
        return {name: margin._row(self._row) for name, margin in self._batch.margins.items()}

    @property
    def rng(self) -> np.random.Generator:
        """This policy's own random generator for this replication.

        Draw from nothing else, so that the same seed gives the same selection.
        """
        return self._batch.rng(self._row)


# With slots, attrs would drop the docstrings of the cached properties from `help(simdiv.Batch)`.
@frozen(eq=False, repr=False, kw_only=True, slots=False)
class Batch:
    """What a policy marked `@simdiv.batched` is given: many problems, to be solved together.

    simdiv makes it, and passes it to the policy's function. It holds what a `Problem` does, with a
    row for each pool, and `len(batch)` is the number of pools. In each row the applicants are in
    priority order, so position 0 is the best. The arrays are read-only.

    The policy returns a row of at most `seats` positions for each pool, with -1 for a seat left
    vacant. The methods `fill` and `first` build such rows.

    All the pools have the same size and the same seats, unless the policy is marked
    `@simdiv.batched(ragged=True)`. Then `seats`, `size`, `capacity` and `pool_size` are the largest
    of any row, and the names that end in `_each` give every row's own. A short row is filled out
    at its end, and `present` tells the applicants from that filling.

    Examples
    --------
    This is the paper's policy, reserve-and-quota.

    >>> import simdiv
    >>> import pandas as pd
    >>> @simdiv.batched
    ... def reserves_first(batch: simdiv.Batch):
    ...     reserves, quotas = batch.frontier()
    ...     return batch.fill(reserves, quotas)
    >>> pool = pd.DataFrame({"team": ["a", "a", "a", "b"], "points": [9, 8, 7, 6]})
    >>> selection = simdiv.select(
    ...     pool, seats=2, by="team", score="points", target="uniform", policy=reserves_first
    ... )
    >>> selection.applicants["selected"].tolist()
    [True, False, False, True]
    """

    # simdiv builds a batch with the population's types, and `engine.choose.shown_to` turns it into
    # what one policy sees. Arrays by applicant are (pools, applicants), or else lie end to end.
    _queues: TypeQueues
    _scores: Floats | None
    _signals: Mapping[Hashable, Array] = field(factory=dict)
    """As a `Pool` has them."""
    _seats: int | Ints
    """To fill now: one number for all the pools, or (pools, 1)."""
    _capacity: int | Ints | None = None
    """In the same form, if it is more than the seats."""
    _seated: Ints | None = None
    _shares: Target
    """What a "pool" target stands for."""
    _stream: Callable[[int], np.random.Generator]
    """Gives a row's random generator."""
    _own_targets: Target | None = None
    """Each pool's own, in place of the policy's."""
    _institutions: Ints | None = None
    """By pool, in a market. A policy may have other options at each."""
    _targets: TargetSet = field()
    _tickets: Floats | None = None
    _rngs: dict[int, np.random.Generator] = field(factory=dict, init=False)

    @_targets.default
    def _pool_target(self) -> TargetSet:
        return TargetSet.plain(Column("type", self._shares.names), weights=None)

    def __len__(self) -> int:
        """The number of pools."""
        return len(self._queues.lengths)

    def __repr__(self) -> str:
        return f"Batch(pools={len(self)}, labels={self.labels})"

    @property
    def labels(self) -> tuple[str, ...]:
        """The names of the types, such as `("north", "south")`."""
        return self._targets.labels

    @cached_property
    def seated(self) -> Ints:
        """How many of each type already have a seat. The shape is (pools, types).

        These people are not in the pools.
        """
        nobody = np.zeros((len(self), self._queues.type_count), dtype=np.int64)
        return read_only(nobody if self._seated is None else self._seated)

    # Sizes

    @cached_property
    def seats(self) -> int:
        """How many seats to fill now from each pool."""
        return int(np.max(self._seats))

    @cached_property
    def size(self) -> int:
        """The number already seated, plus the seats to fill now. This is the paper's q."""
        return int(self._sizes.max())

    @cached_property
    def capacity(self) -> int:
        """The size of the group once it is complete, which may take further selections."""
        return int(self.capacity_each.max())

    @property
    def pool_size(self) -> int:
        """The number of applicants in a pool."""
        return int(self._queues.types.shape[1])

    @cached_property
    def seats_each(self) -> Ints:
        """Each row's own `seats`, as a column of shape (pools, 1)."""
        return self._as_column(self._seats)

    @cached_property
    def size_each(self) -> Ints:
        """Each row's own `size`, as a column of shape (pools, 1)."""
        return self._as_column(self._sizes)

    @cached_property
    def capacity_each(self) -> Ints:
        """Each row's own `capacity`, as a column of shape (pools, 1)."""
        return self._as_column(self._seats if self._capacity is None else self._capacity)

    @cached_property
    def pool_size_each(self) -> Ints:
        """Each row's own `pool_size`, as a column of shape (pools, 1)."""
        return self._as_column(self._queues.lengths)

    # The applicants

    @cached_property
    def present(self) -> Bools:
        """True for an applicant, and False for the filling at the end of a short row.

        The shape is (pools, applicants). The filling has the type 0 and the score 0.
        """
        return read_only(np.arange(self.pool_size) < self._queues.lengths)

    @cached_property
    def types(self) -> Ints:
        """Each applicant's type, as an index into `labels`. The shape is (pools, applicants)."""
        return read_only(self._queues.types)

    @cached_property
    def scores(self) -> Floats:
        """Each applicant's score, as the institution sees it. The shape is (pools, applicants).

        Reading it raises `InputError` if the applicants have no scores, as when a sheet has ranks.
        """
        if self._scores is None:
            raise NoScores("it needs scores, and these applicants have only ranks, or a lottery")
        return read_only(self._queues.as_rows(self._scores))

    @cached_property
    def tickets(self) -> Floats:
        """Each applicant's tickets in a lottery. The shape is (pools, applicants).

        Everyone has 1, unless the policy declares a column of `tickets`.
        """
        if self._tickets is None:
            return read_only(np.ones(self.types.shape))
        return read_only(self._queues.as_rows(self._tickets, fill=1))

    @cached_property
    def places(self) -> Ints:
        """How many of their own type stand ahead of each applicant.

        The shape is (pools, applicants). The best applicant of each type has 0.
        """
        return read_only(self._queues.places)

    @cached_property
    def available(self) -> Ints:
        """How many applicants of each type are in each pool. The shape is (pools, types)."""
        return read_only(self._queues.available)

    @cached_property
    def attributes(self) -> Mapping[str, Attribute]:
        """An `Attribute` for each column that the types are made of, by the column's name."""
        return MappingProxyType(attributes_of(self._targets.attributes, self._queues.types))

    # The target

    @cached_property
    def entitlements(self) -> Floats:
        """Each type's target share, times `size`. This is the paper's q·r.

        The shape is (pools, types). These are floats, and so are rounded.
        `problem(row).entitlements` has exact fractions.
        """
        return self._for_every_pool(self._entitlements.values)

    @cached_property
    def entitlement_floors(self) -> Ints:
        """The exact entitlements, rounded down to whole seats. The shape is (pools, types)."""
        return self._for_every_pool(self._entitlements.floors)

    @cached_property
    def entitlement_ceilings(self) -> Ints:
        """The exact entitlements, rounded up to whole seats. The shape is (pools, types)."""
        return self._for_every_pool(self._entitlements.ceilings)

    @cached_property
    def remainder_order(self) -> Ints:
        """A key that sorts the types by the remainders of their entitlements, the largest first.

        The shape is (pools, types). An entitlement of 2.75 has the remainder 0.75, and so has a
        lower key than one of 4.5. Two types have the same key only if their remainders are exactly
        equal.
        """
        return self._for_every_pool(self._entitlements.precedence)

    @cached_property
    def margins(self) -> Mapping[str, Margin]:
        """A `Margin` for each column that has a target, by the column's name.

        A plain `target` is one margin, whose categories are the types themselves.
        """
        margins = margins_of(
            self._targets,
            pool_shares=self._shares,
            available=self._queues.available,
            seats=self._seats,
            seated=self.seated,
        )
        return MappingProxyType(margins)

    def frontier(self) -> tuple[Ints, Ints]:
        """Find the paper's reserves and quotas for each pool (Lemma 1).

        Both count the whole group, which includes those already seated.

        Returns
        -------
        reserves : numpy.ndarray
            The fewest of each type in a most diverse group. The shape is (pools, types).
        quotas : numpy.ndarray
            The most of each type in a most diverse group. The shape is (pools, types).
        """
        reserves, quotas = frontier_bounds(
            self._queues.available, self._seats, self._entitlements, self.seated
        )
        return self.seated + reserves, self.seated + quotas

    # One pool

    def rng(self, row: int) -> np.random.Generator:
        """Give one pool's own random generator, so that its draws do not depend on the other pools.

        Parameters
        ----------
        row
            The pool's row, counted from 0.

        Returns
        -------
        numpy.random.Generator
            The generator. Draw from nothing else for that pool.
        """
        if row not in self._rngs:
            self._rngs[row] = self._stream(row)
        return self._rngs[row]

    def problem(self, row: int) -> Problem:
        """Give one pool as a policy that is not batched would get it.

        Parameters
        ----------
        row
            The pool's row, counted from 0.

        Returns
        -------
        Problem
            That pool without any filling, and with its entitlements as exact fractions.
        """
        seats, capacity, pool_size = self._dimensions_by_row[row]
        return Problem(self.labels, seats, capacity, self.types[row, :pool_size], self, row)

    # Selecting

    def fill(self, *ceilings: Ints | int) -> Ints:
        """Select by priority under the first ceiling, then the next, until the seats are full.

        For example, `fill(floors, caps)` first gives each type its floor. It then fills the other
        seats by priority, and passes over any type that has reached its cap.

        Parameters
        ----------
        *ceilings : int or array
            Each is the most that a type may have in the whole group, those seated included. It is
            one number for all the types, or an array of shape (types,) or (pools, types).

        Returns
        -------
        numpy.ndarray
            A row of positions for each pool, which the policy can return. A row that selects fewer
            people than the others ends in -1.
        """
        taken = np.zeros(self.seated.shape, dtype=np.int64)
        for ceiling in ceilings:
            taken = self._queues.advance(taken, ceiling - self.seated, self._seats)
        return self._queues.between(0, taken)

    def first(self, positions: Ints) -> Ints:
        """Select from the front of each row of positions, as many as that pool has seats for.

        Parameters
        ----------
        positions
            Each pool's positions, in the order in which to select them. The shape is
            (pools, applicants), or (applicants,) for one order that serves every pool. The
            positions of any filling must come last in a row.

        Returns
        -------
        numpy.ndarray
            A row of positions for each pool, which the policy can return. A row that selects fewer
            people than the others ends in -1.
        """
        counts = np.minimum(self._seats, self._queues.lengths)  # (pools, 1)
        width = int(counts.max())
        front = np.broadcast_to(positions[..., :width], (len(self), width))
        if counts.min() == width:
            return front
        return np.where(np.arange(width) < counts, front, VACANT)

    def _part(self, pools: Ints, applicants: Ints | slice) -> "Batch":
        """Some of the pools. `applicants` are theirs, as indices among all of them end to end."""

        def by_pool(values: Any) -> Any:
            return values[pools] if isinstance(values, np.ndarray) else values

        types = self._queues.given_types.ravel()[applicants]
        return Batch(
            queues=TypeQueues(types, self._queues.type_count, self._queues.lengths[pools, 0]),
            scores=None if self._scores is None else self._scores.ravel()[applicants],
            signals={key: values.ravel()[applicants] for key, values in self._signals.items()},
            seats=by_pool(self._seats),
            capacity=by_pool(self._capacity),
            seated=by_pool(self._seated),
            shares=self._shares.rows(pools),
            stream=lambda row: self._stream(pools.item(row)),
            own_targets=self._own_targets and self._own_targets.rows(pools),
            targets=self._targets,
        )

    @cached_property
    def _starts(self) -> Ints:
        """Where each pool begins, among all the applicants end to end."""
        lengths = self._queues.lengths[:, 0]
        starts: Ints = lengths.cumsum() - lengths
        return starts

    @cached_property
    def _entitlements(self) -> Entitlements:
        return self._target.entitlements(self._size_or_sizes)

    @cached_property
    def _target(self) -> Target:
        return self._targets.target(self._shares, self._size_or_sizes)

    @property
    def _size_or_sizes(self) -> int | Ints:
        """One number if every row has the same size, so that a target can reuse its results."""
        return self.size if self._sizes.min() == self.size else self._sizes

    @cached_property
    def _sizes(self) -> Ints:
        """(pools, 1): the number already seated, plus the seats to fill now."""
        sizes: Ints = self.seated.sum(axis=1, keepdims=True) + self._seats
        return sizes

    @cached_property
    def _dimensions_by_row(self) -> list[list[int]]:
        """Each row's seats, capacity and pool size, converted to Python's integers in one go."""
        columns = [self.seats_each, self.capacity_each, self.pool_size_each]
        dimensions: list[list[int]] = np.hstack(columns).tolist()
        return dimensions

    def _as_column(self, values: int | Ints) -> Ints:
        return read_only(np.full((len(self), 1), values))

    def _for_every_pool(self, by_type: Array) -> Array:
        """From (pools or 1, types) to (pools, types)."""
        return read_only(np.broadcast_to(by_type, self.seated.shape))


# The columns that types are made of, and each one's target


def attributes_of(columns: Sequence[Column], types: Array) -> dict[str, Attribute]:
    """Each column by name, with the categories of applicants who have these types."""
    attributes = {}
    for column in columns:
        of_types = np.arange(len(column.labels)) if column.of_types is None else column.of_types
        attributes[column.name] = Attribute(
            labels=column.labels, categories=column.of(types), of_types=of_types
        )
    return attributes


def margins_of(
    targets: TargetSet, *, pool_shares: Target, available: Ints, seats: int | Ints, seated: Ints
) -> dict[str, Margin]:
    """Each column's target by name, for many pools.

    `available` and `seated` are (pools, types), with the types of `targets`.
    """
    group_sizes = seated.sum(axis=1, keepdims=True) + seats
    every_type = np.arange(len(targets.labels))
    margins = {}
    for column_target in targets.margins:
        column = column_target.column
        seated_by_category = column.totals(seated)
        target, reserves, quotas = column_target.reserves_and_quotas(
            pool_shares, column.totals(available), seats, seated_by_category
        )
        margins[column.name] = Margin(
            labels=column.labels,
            of_types=column.of(every_type),
            reserves=reserves,
            quotas=quotas,
            entitlements=target.entitlements(group_sizes).values,
            seated=seated_by_category,
        )
    return margins


def margins_without_scarcity(targets: TargetSet, shares: Target, seats: int) -> dict[str, Margin]:
    """Each column's target by name, for one group, if any category could fill every seat.

    `shares` is what a "pool" target stands for. It has the population's types, as do the margins.
    """
    every_type = np.arange(len(shares.labels))
    margins = {}
    for column_target in targets.margins:
        column = column_target.column
        nobody = np.zeros((1, len(column.labels)), dtype=np.int64)  # (one pool, categories)
        plenty = nobody + seats
        target, reserves, quotas = column_target.reserves_and_quotas(
            targets.pool(shares), plenty, seats, nobody
        )
        margins[column.name] = Margin(
            labels=column.labels,
            of_types=column.after(targets.types).of(every_type),
            reserves=reserves[0],
            quotas=quotas[0],
            entitlements=target.entitlements(seats).values[0],
            seated=nobody[0],
        )
    return margins
