"""What a priority plugin sees, and what it returns."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from attrs import field, frozen

from simdiv.arrays import Floats, Ints, read_only
from simdiv.extension.attributes import Attribute, attributes_of
from simdiv.theory.target_set import Column


@frozen(eq=False)
class Applicants:
    """What a priority is given: many pools of applicants, to be put in order.

    labels: the names of the types.
    rng: the generator for any random numbers that the priority needs.
    types: each applicant's type, as an index into `labels`.
    scores: each applicant's true score.
    signals: the population's further scores, by name.
    attributes: the columns that the types are made of, by name.

    Arrays are read-only, and have the shape (pools, applicants). In each pool the best true score
    comes first, and equal scores have been put in order by lottery.
    """

    labels: tuple[str, ...]
    rng: np.random.Generator
    _types: Ints = field(repr=False)
    _scores: Floats = field(repr=False)
    _signals: Mapping[str, Floats] = field(factory=dict, repr=False)
    _columns: Sequence[Column] = field(default=(), repr=False)

    @property
    def signals(self) -> Mapping[str, Floats]:
        """The population's further scores, by name."""
        return self._signals

    @cached_property
    def attributes(self) -> Mapping[str, Attribute]:
        return attributes_of(self._columns, self._types)

    @cached_property
    def types(self) -> Ints:
        return read_only(self._types)

    @cached_property
    def scores(self) -> Floats:
        return read_only(self._scores)


@frozen(eq=False, kw_only=True)
class Ranking:
    """What a priority returns: the scores that the institution sees, or else an order.

    scores: (pools, applicants): the score that the institution sees in place of each true one.
        Higher scores go first, and equal ones by lottery.
    order: (pools, applicants): each pool's positions, best first. Whoever comes first is then seen
        with the pool's highest score, whoever comes second with the next highest, and so on.

    Give at most one of the two. With neither, the order of the true scores stands.
    """

    scores: Floats | None = None
    order: Ints | None = None
