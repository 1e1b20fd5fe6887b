"""A pool of applicants, in priority order."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from attrs import field, frozen

from simdiv.arrays import Array, Floats, Ints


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
