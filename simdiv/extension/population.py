"""What a population and a priority are given and return, and the pools that they make."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from attrs import field, frozen

from simdiv.common.arrays import Array, Floats, Ints, read_only
from simdiv.extension.problem import Attribute, attributes_of
from simdiv.theory.types import Column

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


@frozen(eq=False)
class Applicants:
    """What a priority is given: many pools of applicants, to be put in order.

    A priority decides how the institution ranks its applicants, which need not be by their true
    scores. simdiv makes an `Applicants`, and passes it to the priority's function, which returns a
    `Ranking`. See `simdiv.Ranking` for an example.

    The arrays are read-only. In each pool the best true score comes first. In an experiment, equal
    scores have been put in order by lottery.

    Attributes
    ----------
    labels
        The names of the types.
    rng
        The generator for any random numbers that the priority needs.
    types
        Each applicant's type, as an index into `labels`. The shape is (pools, applicants).
    scores
        Each applicant's true score. The shape is (pools, applicants). The scores are NaN for a
        sheet that has none, such as a sheet of ranks.
    attributes
        An `Attribute` for each column that the types are made of, by the column's name.
    """

    labels: tuple[str, ...]
    rng: np.random.Generator
    _types: Ints = field(repr=False)
    _scores: Floats = field(repr=False)
    _signals: Mapping[str, Floats] = field(factory=dict, repr=False)
    _columns: Sequence[Column] = field(default=(), repr=False)

    @property
    def signals(self) -> Mapping[str, Floats]:
        """The population's further scores by name, such as those of a test or an interview.

        Each is an array of shape (pools, applicants).
        """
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

    Give at most one of the two. With neither, the order of the true scores stands.

    Attributes
    ----------
    scores
        The score that the institution sees in place of each true score, as an array of shape
        (pools, applicants). Higher scores go first. In an experiment, equal scores go by lottery.
    order
        Each pool's positions, best first, as an array of shape (pools, applicants). The row
        `[2, 0, 1]` puts the third applicant first. Whoever comes first is then seen with the
        pool's highest score, whoever comes second with the next highest, and so on.

    Examples
    --------
    Under this priority, the institution sees type b's scores as 3 lower than they are.

    >>> import simdiv
    >>> def biased(applicants: simdiv.Applicants):
    ...     is_b = applicants.types == applicants.labels.index("b")
    ...     return simdiv.Ranking(scores=applicants.scores - 3 * is_b)
    >>> types = {"a": {"count": 1, "score": 7}, "b": {"count": 1, "score": 9}}
    >>> experiment = {
    ...     "replications": 1,
    ...     "seats": 1,
    ...     "target": "uniform",
    ...     "population": {"name": "synthetic", "types": types},
    ...     "priority": biased,
    ... }
    >>> simdiv.replay(experiment)[["priority", "type", "score", "true_score"]]
       priority type  score  true_score
    0         1    a    7.0         7.0
    1         2    b    6.0         9.0
    """

    scores: Floats | None = None
    order: Ints | None = None


@frozen(eq=False)
class Pool:
    """The applicants whom a process works with, in priority order, so that position 0 is the best.

    A process gets its pools from `Trial.pool` and `Trial.fresh_pools`. `len(pool)` is the number
    of applicants. `pool[mask]` and `pool[positions]` give a smaller pool, whose order is that of
    the positions, and `Pool.join` gives a larger one. Make pools in those ways, and not by building
    a new `Pool`, so that a policy with a priority of its own keeps that priority.

    Attributes
    ----------
    types
        Each applicant's type, as an index into the trial's `labels`. The shape is (applicants,).
    scores
        Each applicant's score, as the institution sees it. The shape is (applicants,).
    true_scores
        Each applicant's score, without any bias or noise from the priority. The shape is
        (applicants,).
    """

    types: Ints
    scores: Floats
    true_scores: Floats
    _signals: Mapping[Hashable, Array] = field(factory=dict, repr=False)
    """Signals by name, and each person's rank and score under each policy's own priority."""

    def __len__(self) -> int:
        """The number of applicants."""
        return len(self.types)

    def __getitem__(self, which: Any) -> "Pool":
        """The pool of the applicants whom a mask, a slice or an array of positions picks out."""
        signals = self._signals
        if signals:
            signals = {key: values[which] for key, values in signals.items()}
        return Pool(self.types[which], self.scores[which], self.true_scores[which], signals)

    @staticmethod
    def join(pools: Iterable["Pool"], *, sort: bool = True) -> "Pool":
        """Put the applicants of several pools of one trial into one pool, in priority order.

        Everyone keeps their scores, including those that a policy's own priority gave them. So
        people who were first seen in different pools can compete for one seat.

        Parameters
        ----------
        pools
            One pool or more, such as the people who are still waiting and a fresh pool.
        sort
            If False, the pools are only laid end to end, so that arrays of your own can be kept in
            step with them. Before a policy sees the result, index it and your arrays with
            `np.argsort(-pool.scores, kind="stable")`.

        Returns
        -------
        Pool
            All their applicants, the highest score first. Equal scores stay in the order of
            `pools`.

        Examples
        --------
        >>> import simdiv
        >>> import numpy as np
        >>> old = simdiv.Pool(np.array([0, 0]), np.array([9.0, 5.0]), np.array([9.0, 5.0]))
        >>> new = simdiv.Pool(np.array([1]), np.array([7.0]), np.array([7.0]))
        >>> simdiv.Pool.join([old, new]).types.tolist()
        [0, 1, 0]
        """
        parts = [] if isinstance(pools, Pool) else list(pools)
        if not parts:
            raise ValueError("Pool.join takes a list of one pool or more")
        end_to_end = Pool(
            np.concatenate([part.types for part in parts]),
            np.concatenate([part.scores for part in parts]),
            np.concatenate([part.true_scores for part in parts]),
            _with_ranks_across_pools(shared_signals(parts), parts),
        )
        return end_to_end[np.argsort(-end_to_end.scores, kind="stable")] if sort else end_to_end

    def rescored(self, scores: Floats) -> "Pool":
        """Give the same applicants other scores for the institution to see.

        Parameters
        ----------
        scores
            The new score of each applicant. The shape is (applicants,).

        Returns
        -------
        Pool
            A new pool, with the same true scores and in the same order. To put it in the order of
            the new scores, index it with `np.argsort(-scores)`.
        """
        return Pool(self.types, scores, self.true_scores, self._signals)


def shared_signals(pools: Sequence[Pool]) -> dict[Hashable, Array]:
    """The signals that all the pools have, end to end. A pool that was built anew has none."""
    signals = {}
    for key in pools[0]._signals:
        if all(key in pool._signals for pool in pools):
            signals[key] = np.concatenate([pool._signals[key] for pool in pools])
    return signals


def _with_ranks_across_pools(
    signals: dict[Hashable, Array], pools: Sequence[Pool]
) -> dict[Hashable, Array]:
    """A rank compares only the people of one pool, so each own priority must rank them all anew."""
    ranked_anew = dict(signals)
    for key, ranks in signals.items():
        match key:
            case (priority, "rank"):
                pool_numbers = np.arange(len(pools)).repeat([len(pool) for pool in pools])
                order = np.lexsort((ranks, pool_numbers, -signals[priority, "score"]))
                ranked_anew[key] = order.argsort()
    return ranked_anew
