"""What an index of diversity and a metric see, and what a metric may return."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from simdiv.common.arrays import Array, Bools, Floats, Ints, read_only
from simdiv.errors import InputError
from simdiv.extension.problem import Attribute, attributes_of
from simdiv.theory.targets import Target
from simdiv.theory.types import Column

_ROUNDING_PER_MEMBER = 1e-14


@frozen(eq=False)
class Composition:
    """What an index of diversity is given: how many of each type there are in some groups.

    simdiv makes it, and passes it to the index's function, which returns a number for each group.
    The groups are all of one size. Every array has the shape (groups, types), so sum over the
    types with `axis=-1`. Under `margins`, the index is called for each column in turn, and the
    types are then that column's categories.

    In the paper's notation, y is `counts`, q is `size`, r is the target's shares, and n is the
    number of types.

    In an experiment or a decision, the counts and the size are integers. `simdiv.diversity` takes
    any real numbers with a total above 0. If any of those is not whole, the counts and the size
    are floats.

    Attributes
    ----------
    size
        The number of people in each group.

    Examples
    --------
    This index is minus the number of people by which a group exceeds the types' entitlements.

    >>> import simdiv
    >>> def excess(group: simdiv.Composition):
    ...     return -group.deviations.clip(min=0).sum(axis=-1)
    >>> simdiv.diversity((5, 1), target="uniform", index=excess)
    -2.0
    """

    _counts: Array
    size: float
    _target: Target = field(repr=False)
    _shift: float | None = None

    @property
    def counts(self) -> Array:
        """How many members each type has, which is y. The shape is (groups, types)."""
        return read_only(self._counts)

    @property
    def labels(self) -> tuple[str, ...]:
        """The names of the types, in the order of the last axis of every array."""
        return self._target.names

    @property
    def deviations(self) -> Floats:
        """How many members each type has above its entitlement, which is y − q·r.

        The shape is (groups, types). A type with fewer members than its entitlement has a negative
        deviation.
        """
        return self._counts - self._entitlements

    @property
    def transformed(self) -> Floats:
        """The counts that would be as far from an even split as the group is from its target.

        This is Tʳ(y) = y − q·r + q/n, of Proposition 1. The shape is (groups, types). A group that
        is exactly on target has q/n of every type. A transformed count may be negative.
        """
        return self.deviations + self.size / len(self._target.labels)

    @property
    def shares(self) -> Floats:
        """Each type's share of the group, which is y/q and takes no account of the target.

        The shape is (groups, types). A group with a negative count has no shares, so asking for
        them raises `simdiv.InputError`.
        """
        if (self._counts < 0).any():
            raise InputError(
                f"it uses the group's shares, and the count {self._counts.min():g} would make one "
                "of them negative"
            )
        return self._counts / self.size

    @property
    def adjusted_shares(self) -> Floats:
        """Shares that are all equal when the group is on target, and are never negative.

        They are Tʳ(y) + shift, scaled to add up to 1. The shape is (groups, types). Unless the user
        gives the index the option `shift`, the shift is q·(max r − 1/n). If the shift is too small
        to keep every share from being negative, asking for them raises `simdiv.InputError`.
        """
        return self._adjusted_shares.copy()

    @cached_property
    def _adjusted_shares(self) -> Floats:
        if self._shift is None:
            shifted = self._with_default_shift()
        else:
            shifted = self._with_shift(self._shift)
        shares: Floats = shifted / shifted.sum(axis=-1, keepdims=True)
        return shares

    def _with_default_shift(self) -> Floats:
        """Tʳ(y) + q·(max r − 1/n), in a form that rounding cannot make negative."""
        entitlements = self._entitlements
        below_largest: Floats = entitlements.max(axis=-1, keepdims=True) - entitlements
        shifted: Floats = self._counts + below_largest
        if (shifted >= 0).all():
            return shifted
        # Only a negative count leads here.
        if shifted.min() < -_ROUNDING_PER_MEMBER * self.size:
            enough = math.ceil(-self.transformed.min())
            raise InputError(
                "a negative count leaves a negative share under the default shift; give "
                f"shift = {enough} or more, and the same shift for every group that you compare"
            )
        shifted[shifted < 0] = 0
        return shifted

    def _with_shift(self, shift: float) -> Floats:
        """Tʳ(y) + shift, which must leave counts that can be turned into shares."""
        shifted = self.transformed + shift
        # Rounding must not change a sign.
        shifted[np.abs(shifted) < _ROUNDING_PER_MEMBER * self.size] = 0
        if shifted.min() < 0 or not shifted.any(axis=-1).all():
            raise InputError(
                f"shift = {shift:g} leaves a negative entry, or none above 0; the "
                f"smallest of Tʳ(y) is {self.transformed.min():g}"
            )
        return shifted

    @property
    def _entitlements(self) -> Floats:
        if isinstance(self.size, float):
            target_shares: Floats = np.array([self._target.fractions()], dtype=float)
            return self.size * target_shares
        by_group = self._target.entitlements(self.size).values  # (groups or 1, types)
        return by_group if self._counts.ndim > 1 else by_group[0]


@frozen(eq=False, kw_only=True)
class Choice:
    """What a metric is given: a pool of applicants, and who was selected from it.

    A metric is a measure that an experiment asks for under `metrics`. simdiv makes a `Choice` for
    each replication and policy, and passes it to the metric's function, which returns a number
    or a `Ratio`.

    The arrays are read-only, and have the shape (applicants,), in priority order. For a metric
    marked `@simdiv.batched` they have the shape (pools, applicants), and the metric returns a
    number for each pool.

    Attributes
    ----------
    labels
        The names of the types that the target is on.
    seats
        How many seats there were to fill.
    types
        Each applicant's type, as an index into `labels`.
    scores
        Each applicant's score, as the institution saw it.
    true_scores
        Each applicant's score, without any bias or noise from the priority.
    selected
        True for each applicant who was selected.
    has_pool
        False for a group that was not selected from one pool, such as the standing body of the
        process "turnover". The arrays then hold its members alone, and nobody who was turned down.
    attributes
        An `Attribute` for each column of the population, by the column's name, whether or not the
        column has a target.

    Examples
    --------
    >>> import simdiv
    >>> def lowest(choice: simdiv.Choice):
    ...     return choice.true_scores[choice.selected].min()
    >>> types = {"a": {"count": 2, "score": 9}, "b": {"count": 2, "score": 5}}
    >>> experiment = {
    ...     "replications": 1,
    ...     "seats": 2,
    ...     "target": "uniform",
    ...     "policies": ["reserve_and_quota", "merit"],
    ...     "population": {"name": "synthetic", "types": types},
    ...     "metrics": [lowest],
    ... }
    >>> simdiv.run(experiment).runs["lowest"].tolist()
    [5.0, 9.0]
    """

    labels: tuple[str, ...]
    seats: int
    types: Ints = field(converter=read_only)
    scores: Floats = field(converter=read_only)
    true_scores: Floats = field(converter=read_only)
    selected: Bools = field(converter=read_only)
    has_pool: bool
    _columns: Sequence[Column] = field(default=(), repr=False)
    _population_types: Ints | None = field(default=None, repr=False)
    """Each applicant's type in the population, which may be finer than the target's types."""

    @cached_property
    def attributes(self) -> Mapping[str, Attribute]:
        if self._population_types is None:
            return {}
        return attributes_of(self._columns, self._population_types)


@frozen(eq=False)
class Ratio:
    """What a metric returns if it is one quantity over another, such as one rate over another.

    The table `runs` has each replication's quotient, which is missing where the denominator is 0.
    A mean of such quotients misleads, so every summary gives the mean numerator over the mean
    denominator. Each of those means is over the replications in which its term is not NaN.

    Both terms may have a last axis, with a number for each of `choice.labels`. The ratio is then
    the lowest numerator over the highest denominator, and in a summary the lowest mean over the
    highest mean. That has no interval if there are more than two types.

    Attributes
    ----------
    numerator
        A number, or in a metric marked `@simdiv.batched` a number for each pool.
    denominator
        The same, for what the numerator is divided by.

    Examples
    --------
    >>> import simdiv
    >>> def lift(choice: simdiv.Choice):
    ...     scores = choice.true_scores
    ...     return simdiv.Ratio(scores[choice.selected].mean(), scores.mean())
    >>> types = {"a": {"count": 1, "score": 9}, "b": {"count": 3, "score": 5}}
    >>> experiment = {
    ...     "replications": 2,
    ...     "seats": 1,
    ...     "target": "uniform",
    ...     "policies": ["merit"],
    ...     "population": {"name": "synthetic", "types": types},
    ...     "metrics": [lift],
    ... }
    >>> simdiv.run(experiment).summary().query("measure == 'lift'")["mean"].tolist()
    [1.5]
    """

    numerator: ArrayLike
    denominator: ArrayLike
