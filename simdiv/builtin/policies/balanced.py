"""The policy for margins: as near all their bounds as the pool allows, and then the best."""

import time
from typing import Annotated

import numpy as np

from simdiv.builtin.policies.margin_bounds import NOT_ALLOWED, BatchBounds, TooSlow
from simdiv.builtin.policies.pool_under_margins import PoolUnderMargins
from simdiv.builtin.policies.unfilled_seats import Unfilled
from simdiv.common.arrays import Floats, Ints, count_types, take_rows
from simdiv.common.values import Between
from simdiv.errors import PluginError
from simdiv.extension.declarations import declare
from simdiv.extension.hooks import batched
from simdiv.extension.problem import Batch, NoScores, Scenario
from simdiv.extension.type_queues import VACANT

_BETWEEN_EQUALS = (
    "Between equal totals, it is the one whose places in the order of priority add up to "
    "least, and then the one with the best person whom the other lacks."
)


def _rule(scenario: Scenario, *, unfilled: Unfilled) -> str:
    if unfilled == "vacant":
        return (
            "No group is given a seat beyond its most, even if seats then stay vacant. Of the "
            "selections that keep to that, these come nearest to giving each group its fewest, and "
            "of those these fill the most seats. Of them, this has the most merit in total. "
            f"{_BETWEEN_EQUALS}"
        )
    return (
        "Of all the selections that keep each group between its fewest and its most, this has the "
        "most merit in total. If none does, it is the best of those that miss by least. "
        f"{_BETWEEN_EQUALS}"
    )


def _properties(*, unfilled: Unfilled) -> list[str]:
    """Under one target it selects what reserve-and-quota does, and this is what holds then."""
    names = [
        "within_type_priority",
        "on_frontier",
        "undominated",
        "substitutable",
        "label_invariant",
    ]
    return names if unfilled == "vacant" else ["fills_seats", *names]


def _may_leave_vacant(*, unfilled: Unfilled) -> bool:
    return unfilled == "vacant"


@batched(ragged=True)
@declare(
    rule=_rule,
    properties=_properties,
    bounds=Batch.frontier,
    ignores_rejected=_may_leave_vacant,
    meets_margins=True,
)
def balanced(
    batch: Batch, *, seconds: Annotated[float, Between(0)] = 60, unfilled: Unfilled = "merit"
) -> Ints:
    """The least Σ (people outside a category's bounds)², and then the highest total score."""
    bounds = BatchBounds(batch, caps_are_firm=unfilled == "vacant")
    greedy = _select_greedily(batch, bounds.added_misses())
    if len(batch.margins) == 1:
        return greedy

    counts = count_types(take_rows(batch.types, greedy), len(batch.labels), where=greedy >= 0)
    for row in bounds.pools_that_need_a_solver():
        pool_size = batch.pool_size_each.item(row)
        pool = PoolUnderMargins(
            types=batch.types[row, :pool_size],
            places=batch.places[row, :pool_size],
            scores=_scores_if_any(batch, row, pool_size),
            bounds=bounds.of_pool(row),
            deadline=time.monotonic() + seconds,
        )
        try:
            counts[row] = pool.best_counts()
        except TooSlow as stop:
            raise _too_slow(seconds, str(stop), row) from None
    return batch.fill(batch.seated + counts)


def _select_greedily(batch: Batch, added_misses: Ints) -> Ints:
    """Take those who add least to the miss."""
    chosen = batch.first(np.argsort(added_misses, kind="stable"))
    is_allowed = take_rows(added_misses, np.maximum(chosen, 0)) != NOT_ALLOWED
    return np.where(is_allowed, chosen, VACANT)


def _scores_if_any(batch: Batch, row: int, pool_size: int) -> Floats | None:
    try:
        return np.asarray(batch.scores[row, :pool_size])
    except NoScores:
        return None


def _too_slow(seconds: float, unproved: str, row: int) -> PluginError:
    more_seconds = max(10 * seconds, 60)
    error = PluginError(
        f"balanced could not prove a group the best within seconds = {seconds:g}: {unproved}. "
        f"Raise `seconds` (for a sheet: --option seconds={more_seconds:.0f}), or loosen the margins"
    )
    error.row = row
    return error
