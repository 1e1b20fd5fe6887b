"""What a metric sees, and what it may return."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from attrs import field, frozen
from numpy.typing import ArrayLike

from simdiv.arrays import Bools, Floats, Ints, read_only
from simdiv.extension.attributes import Attribute, attributes_of
from simdiv.theory.types import Column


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
