"""What populations and priorities see and return."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from attrs import field, frozen

from simdiv.arrays import Floats, Ints, sealed


@frozen
class Context:
    """What a population is told."""

    folder: Path
    """The experiment's. An option annotated `Path` is already resolved against it."""


@frozen(eq=False, kw_only=True)
class Population:
    """Where applicants come from."""

    labels: Sequence[str]
    size: int
    """Applicants in each pool."""
    draw: Callable[[np.random.Generator, int], tuple[Ints, Floats]]
    """`draw(rng, pools)`: types (indices into `labels`) and scores, each (pools, size)."""
    shares: Sequence[Fraction | float] | None = None
    """The long-run weight of each type. Turnover needs it for a "pool" target."""
    columns: Sequence[str] = ()
    """What the parts of a label such as "female/hispanic" stand for."""


@frozen(eq=False)
class Applicants:
    """What a priority sees: (pools, applicants), by true score, with equal scores by lottery."""

    labels: tuple[str, ...]
    rng: np.random.Generator
    _types: Ints = field(repr=False)
    _scores: Floats = field(repr=False)

    @cached_property
    def types(self) -> Ints:
        return sealed(self._types)

    @cached_property
    def scores(self) -> Floats:
        return sealed(self._scores)


@frozen(eq=False, kw_only=True)
class Ranking:
    """What a priority returns. With neither field, the order of the true scores stands."""

    scores: Floats | None = None
    """What the institution sees in place of each score. Equal ones go by lottery."""
    order: Ints | None = None
    """Or each row's positions, best first; the pool's scores are then dealt out again by rank."""


@frozen(eq=False)
class Pool:
    """Applicants in priority order. Indexing by a mask or by positions gives a smaller pool."""

    types: Ints
    scores: Floats
    """As the institution sees them."""
    true_scores: Floats

    def __len__(self) -> int:
        return len(self.types)

    def __getitem__(self, which: Any) -> "Pool":
        return Pool(self.types[which], self.scores[which], self.true_scores[which])
