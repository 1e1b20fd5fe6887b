"""Hamilton's method of apportionment, by largest remainders."""

from typing import Literal

import numpy as np

from simdiv.arrays import Ints
from simdiv.builtin.policies.unfilled_seats import Unfilled, beyond_caps
from simdiv.extension.hooks import batched
from simdiv.extension.problem import Batch


@batched(ragged=True)
def hamilton(
    batch: Batch, *, ties: Literal["order", "lottery"] = "order", unfilled: Unfilled = "merit"
) -> Ints:
    """Largest remainders from the target alone, blind to who applied."""
    floors, kinds = batch.entitlement_floors, len(batch.labels)
    tie_order = np.broadcast_to(np.arange(kinds), floors.shape)
    if ties == "lottery":
        tie_order = np.array([batch.rng(row).permutation(kinds) for row in range(len(batch))])
    rank = np.lexsort((tie_order, batch.remainder_order)).argsort(axis=1)
    apportioned = floors + (rank < batch.size_each - floors.sum(axis=1, keepdims=True))
    return batch.fill(apportioned, *beyond_caps(batch, unfilled))
