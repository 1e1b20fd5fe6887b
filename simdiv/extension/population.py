"""What a population plugin is told, and what it returns."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TypeVar

import numpy as np
from attrs import frozen

from simdiv.arrays import Floats, Ints

DrawnPools = tuple[Ints, Floats] | tuple[Ints, Floats, Mapping[str, Floats]]
"""Types and scores, and then the signals by name if there are any. Axes: (pools, applicants)."""
_Numbers = TypeVar("_Numbers", int, Ints)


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
class Resamples:
    """Bootstrap resamples of the data that a population draws from, such as the rows of a sheet.

    The data are themselves a sample. So simdiv runs every replication a second time, on one of the
    resamples, and widens the intervals by how much the resamples differ. A resample goes by its
    *seed*, a whole number: make it with `np.random.default_rng(seed)`.

    Attributes
    ----------
    count
        How many resamples there are to be. A run needs twice as many replications to use them all.
    units
        How many independent units the data have, such as people or schools.
    draw
        A function `draw(rng, seeds)` that is like the population's own `draw`, but takes each pool
        from the resample with that seed. `rng` gives the same numbers as it gave there. The more
        alike that makes the two pools, the fewer replications are needed.
    shares
        A function `shares(seed)` that gives a resample's own `Population.shares`, if it has any.
    labels
        The types of a resample, if they are not the population's own.
    data
        Anything that tells apart the sets of data in one sweep, such as a file's path. The errors
        of different ones are taken to be independent.

    Examples
    --------
    >>> import simdiv
    >>> import numpy as np
    >>> scores = np.arange(40.0)
    >>> def resampled(seed):
    ...     return np.sort(np.random.default_rng(seed).choice(scores, len(scores)))
    >>> def draw(rng, seeds):
    ...     rows = rng.integers(len(scores), size=(len(seeds), 10))
    ...     drawn = [resampled(seed)[own] for seed, own in zip(seeds, rows)]
    ...     return np.zeros_like(rows), np.array(drawn)
    >>> resamples = simdiv.Resamples(count=50, units=len(scores), draw=draw)
    """

    count: int
    units: int
    draw: Callable[[np.random.Generator, Ints], DrawnPools]
    shares: Callable[[int], Sequence[Fraction | float]] | None = None
    labels: Sequence[str] | Sequence[tuple[str, ...]] | None = None
    data: Hashable = None


def resample_of(replication: _Numbers, count: int) -> _Numbers:
    """The resamples take turns. Each takes two replications, which show the simulation's noise."""
    return replication // 2 % count


def resamples_used(replications: int, count: int) -> int:
    return min((replications + 1) // 2, count)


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
    caption
        A sentence on where the pools come from, which is shown with the results.
    resamples
        A `Resamples`, if the intervals are to cover the sampling error of the population's data.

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
    caption: str = ""
    resamples: Resamples | None = None
