"""What a population plugin is told, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
from attrs import frozen

from simdiv.arrays import Floats, Ints


@frozen
class Context:
    """What a population is told."""

    folder: Path
    """The experiment's. An option annotated `Path` is already resolved against it."""


@frozen(eq=False, kw_only=True)
class Population:
    """Where applicants come from."""

    labels: Sequence[str] | Sequence[tuple[str, ...]]
    """With `columns`, each is like "female/hispanic", or is the tuple of those parts."""
    size: int
    """Applicants in each pool."""
    draw: Callable[
        [np.random.Generator, int], tuple[Ints, Floats] | tuple[Ints, Floats, Mapping[str, Floats]]
    ]
    """`draw(rng, pools)`: types (indices into `labels`) and scores, each (pools, size).

    With `signals`, a table of those by name follows.
    """
    shares: Sequence[Fraction | float] | None = None
    """The long-run weight of each type. Turnover needs it for a "pool" target."""
    columns: Sequence[str] = ()
    """What the parts of a label such as "female/hispanic" stand for."""
    signals: Sequence[str] = ()
    """The names of further scores, which priorities can use."""
    is_sequential: bool = False
    """Whether drawing fewer pools gives the first of the same ones. Short runs are then faster."""
