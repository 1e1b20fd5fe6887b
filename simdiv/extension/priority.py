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
    """What a priority sees: (pools, applicants), by true score, with equal scores by lottery."""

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
        """The columns that the types are made of, by name."""
        return attributes_of(self._columns, self._types)

    @cached_property
    def types(self) -> Ints:
        return read_only(self._types)

    @cached_property
    def scores(self) -> Floats:
        return read_only(self._scores)


@frozen(eq=False, kw_only=True)
class Ranking:
    """What a priority returns. With neither field, the order of the true scores stands."""

    scores: Floats | None = None
    """What the institution sees in place of each score. Equal ones go by lottery."""
    order: Ints | None = None
    """Or each row's positions, best first; the pool's scores are then dealt out again by rank."""
