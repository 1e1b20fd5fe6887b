"""The policy of "Diversity as Majorization"."""

from simdiv.arrays import Ints
from simdiv.extension.hooks import batched
from simdiv.extension.problem import Batch


@batched(ragged=True)
def reserve_and_quota(batch: Batch) -> Ints:
    """The paper's policy: the highest priorities among the most diverse groups."""
    return batch.fill(*batch.frontier())
