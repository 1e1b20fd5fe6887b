"""A pool of applicants, in priority order."""

from collections.abc import Hashable, Mapping
from typing import Any

from attrs import field, frozen

from simdiv.arrays import Array, Floats, Ints


@frozen(eq=False)
class Pool:
    """Applicants in priority order. Indexing by a mask or by positions gives a smaller pool."""

    types: Ints
    scores: Floats
    """As the institution sees them."""
    true_scores: Floats
    _extras: Mapping[Hashable, Array] = field(factory=dict, repr=False)
    """Signals by name, and each person's standing under the priorities that policies bring."""

    def __len__(self) -> int:
        return len(self.types)

    def __getitem__(self, which: Any) -> "Pool":
        extras = self._extras and {key: values[which] for key, values in self._extras.items()}
        return Pool(self.types[which], self.scores[which], self.true_scores[which], extras)

    def rescored(self, scores: Floats) -> "Pool":
        """The same people in the same order, as seen with other scores."""
        return Pool(self.types, scores, self.true_scores, self._extras)
