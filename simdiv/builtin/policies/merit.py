"""Selection by priority alone."""

import numpy as np

from simdiv.arrays import Ints
from simdiv.extension.hooks import batched
from simdiv.extension.problem import Batch


@batched(ragged=True)
def merit(batch: Batch) -> Ints:
    """The highest priorities."""
    return batch.first(np.arange(min(batch.seats, batch.pool_size)))
