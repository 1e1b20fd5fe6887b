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

    simdiv makes it, and passes it to the plugin's function, which returns a `Population`.

    Attributes
    ----------
    folder
        The folder of the experiment's file, or the working folder if the experiment is a dict. An
        option that is annotated `Path` has already been resolved against this folder.
    """

    folder: Path


@frozen(eq=False, kw_only=True)
class Population:
    """What a population plugin returns: the types of applicant, and a way to draw pools of them.

    Attributes
    ----------
    labels
        The names of the types. With `columns`, each name has a part for each column, and is
        written as "female/hispanic" or as the tuple of those parts.
    size
        The number of applicants in each pool.
    draw
        A function `draw(rng, pools)` that draws that many pools with the random generator `rng`,
        and returns `(types, scores)`. Both are arrays of shape (pools, size), and the types are
        indices into `labels`. The applicants may be in any order. With `signals`, the function
        returns a third item too, which is a dict with such an array for each signal's name.
    shares
        Each type's weight in the long run, in the order of `labels`. It may be left out, but the
        processes "turnover" and "ladder" need it for the target "pool".
    columns
        What the parts of a label stand for, such as "gender" and "ethnicity".
    signals
        The names of further scores that priorities can use, such as "test" and "interview".
    is_sequential
        True if drawing 10 pools gives the first 10 of those that drawing 100 would, and so on.
        Short runs are then faster. The default is False.

    Examples
    --------
    Each applicant is as likely to be from the east as from the west, where scores are lower.

    >>> import simdiv
    >>> def two_regions(context: simdiv.Context, *, gap: float = 0.5):
    ...     def draw(rng, pools):
    ...         types = rng.integers(2, size=(pools, 50))
    ...         return types, rng.normal(-gap * types)
    ...
    ...     return simdiv.Population(labels=["east", "west"], size=50, draw=draw)
    >>> experiment = {"replications": 1, "seats": 6, "target": "uniform", "population": two_regions}
    >>> applicants = simdiv.replay(experiment)
    >>> applicants.groupby("type")["reserve_and_quota"].sum().to_dict()
    {'east': 3, 'west': 3}
    """

    labels: Sequence[str] | Sequence[tuple[str, ...]]
    size: int
    draw: Callable[[np.random.Generator, int], DrawnPools]
    shares: Sequence[Fraction | float] | None = None
    columns: Sequence[str] = ()
    signals: Sequence[str] = ()
    is_sequential: bool = False
