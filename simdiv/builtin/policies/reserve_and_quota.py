"""The policy of "Diversity as Majorization"."""

from simdiv.common.arrays import Ints
from simdiv.extension.declarations import declare
from simdiv.extension.hooks import batched
from simdiv.extension.problem import Batch


@batched(ragged=True)
@declare(
    rule=(
        "Each group has a fewest and a most number of seats, worked out so that the result is as "
        "close to the target as these applicants allow. First, each group gets its fewest seats, "
        "which go to its best applicants. Any seats still open then go down the order of priority, "
        "passing over groups that have reached their most."
    ),
    properties=[
        "fills_seats",
        "within_type_priority",
        "on_frontier",
        "undominated",
        "substitutable",
        "label_invariant",
    ],
    bounds=Batch.frontier,
)
def reserve_and_quota(batch: Batch) -> Ints:
    """The paper's policy: the highest priorities among the most diverse groups."""
    return batch.fill(*batch.frontier())
