"""Hamilton's method of apportionment, by largest remainders."""

from typing import Literal

import numpy as np

from simdiv.builtin.policies.shared import Unfilled, beyond_caps, unfilled_in_words
from simdiv.common.arrays import Ints
from simdiv.extension.declarations import declare
from simdiv.extension.hooks import batched
from simdiv.extension.problem import Batch, Scenario


def _rule(scenario: Scenario, *, ties: str, unfilled: Unfilled) -> list[str]:
    tie_rule = "by lot" if ties == "lottery" else "to the group that is listed first"
    return [
        "Each group gets the whole part of the seats that it is due, and the largest fractions get "
        f"one more. Between equal fractions, the seat goes {tie_rule}. Each group's best "
        "applicants fill its seats.",
        unfilled_in_words(unfilled),
    ]


def _properties(*, ties: str, unfilled: Unfilled) -> list[str]:
    properties = ["within_type_priority"]
    if unfilled == "merit":
        properties.append("fills_seats")
    if ties == "order":
        properties.append("substitutable")
    return properties


@batched(ragged=True)
@declare(rule=_rule, properties=_properties, greedy=True)
def hamilton(
    batch: Batch, *, ties: Literal["order", "lottery"] = "order", unfilled: Unfilled = "merit"
) -> Ints:
    """Largest remainders from the target alone, blind to who applied."""
    floors = batch.entitlement_floors  # (pools, types)
    type_count = len(batch.labels)
    tie_order = np.broadcast_to(np.arange(type_count), floors.shape)
    if ties == "lottery":
        tie_order = np.array([batch.rng(row).permutation(type_count) for row in range(len(batch))])
    rank = np.lexsort((tie_order, batch.remainder_order)).argsort(axis=1)
    apportioned = floors + (rank < batch.size_each - floors.sum(axis=1, keepdims=True))
    return batch.fill(apportioned, *beyond_caps(batch, unfilled))
