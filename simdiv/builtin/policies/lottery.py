"""Selection by lot."""

import numpy as np

from simdiv.builtin.policies.shared import fillable_seats
from simdiv.common.arrays import Ints, padded
from simdiv.extension.declarations import declare
from simdiv.extension.hooks import batched
from simdiv.extension.problem import Batch
from simdiv.extension.type_queues import VACANT


@batched(ragged=True)
@declare(
    rule="The seats are drawn by lot among those in the running. Groups play no part.",
    properties=["fills_seats"],
    needs_target=False,
    draws_order=True,
)
def lottery(batch: Batch) -> Ints:
    """Uniformly at random."""
    seats = fillable_seats(batch)[:, 0]
    pool_sizes = batch.pool_size_each[:, 0].tolist()
    drawn = [
        batch.rng(row).choice(pool_sizes[row], size=count, replace=False)
        for row, count in enumerate(seats.tolist())
    ]
    return padded(np.concatenate(drawn), seats, VACANT)
