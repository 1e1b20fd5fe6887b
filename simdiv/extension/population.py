"""What a population plugin is told, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
from attrs import frozen

from simdiv.arrays import Floats, Ints

DrawnPools = tuple[Ints, Floats] | tuple[Ints, Floats, Mapping[str, Floats]]
"""Types and scores, and then the signals by name if there are any. Axes: (pools, applicants)."""


@frozen
class Context:
    """What a population plugin is given, besides its options.

    folder: the folder of the experiment's file. An option that is annotated `Path` has already
        been resolved against this folder.
    """

    folder: Path


@frozen(eq=False, kw_only=True)
class Population:
    """What a population plugin returns: the types of applicant, and a way to draw pools of them.

    labels: the names of the types. With `columns`, each name has a part for each column, and is
        written as "female/hispanic" or as the tuple of those parts.
    size: the number of applicants in each pool.
    draw: `draw(rng, pools)` draws that many pools, and returns `(types, scores)`. Both arrays have
        the shape (pools, size), and types are indices into `labels`. With `signals`, it returns a
        third item too: a dict with such an array for each signal's name.
    shares: each type's weight in the long run. `turnover` needs them for the target "pool".
    columns: what the parts of a label stand for, such as "gender" and "ethnicity".
    signals: the names of further scores, which priorities can use.
    is_sequential: True if drawing 10 pools gives the first 10 of those that drawing 100 would, and
        so on. Short runs are then faster.
    """

    labels: Sequence[str] | Sequence[tuple[str, ...]]
    size: int
    draw: Callable[[np.random.Generator, int], DrawnPools]
    shares: Sequence[Fraction | float] | None = None
    columns: Sequence[str] = ()
    signals: Sequence[str] = ()
    is_sequential: bool = False
