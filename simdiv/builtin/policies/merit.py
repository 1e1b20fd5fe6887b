"""Selection by priority alone."""

import numpy as np

from simdiv.common.arrays import Ints
from simdiv.extension.declarations import declare
from simdiv.extension.hooks import batched
from simdiv.extension.problem import Batch


@batched(ragged=True)
@declare(
    rule="The seats go down the order of priority. Groups play no part.",
    properties=[
        "fills_seats",
        "within_type_priority",
        "undominated",
        "substitutable",
        "seat_monotone",
        "label_invariant",
    ],
    needs_target=False,
    keeps_order=True,
)
def merit(batch: Batch) -> Ints:
    """The highest priorities."""
    return batch.first(np.arange(min(batch.seats, batch.pool_size)))
