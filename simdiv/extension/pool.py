"""A pool of applicants, in priority order."""

from collections.abc import Hashable, Mapping
from typing import Any

from attrs import field, frozen

from simdiv.arrays import Array, Floats, Ints


@frozen(eq=False)
class Pool:
    """Applicants in priority order: position 0 is the best.

    types: each applicant's type, as an index into the trial's `labels`.
    scores: each applicant's score, as the institution sees it.
    true_scores: each applicant's score, without any bias or noise from the priority.

    `pool[mask]` and `pool[positions]` give a smaller pool. Make one in that way, and not by
    building a new `Pool`, so that a policy with a priority of its own keeps that priority.
    """

    types: Ints
    scores: Floats
    true_scores: Floats
    _extras: Mapping[Hashable, Array] = field(factory=dict, repr=False)
    """Signals by name, and each person's rank and score under each policy's own priority."""

    def __len__(self) -> int:
        """The number of applicants."""
        return len(self.types)

    def __getitem__(self, which: Any) -> "Pool":
        """The pool of the applicants whom a mask, a slice or an array of positions picks out."""
        extras = self._extras
        if extras:
            extras = {key: values[which] for key, values in extras.items()}
        return Pool(self.types[which], self.scores[which], self.true_scores[which], extras)

    def rescored(self, scores: Floats) -> "Pool":
        """The same applicants in the same order, with other scores for the institution to see."""
        return Pool(self.types, scores, self.true_scores, self._extras)
