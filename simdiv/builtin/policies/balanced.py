"""The policy for margins: as near all their bounds as the pool allows, and then the best."""

from typing import Annotated

import numpy as np

from simdiv.arrays import Floats, Ints, count_types, take_rows
from simdiv.builtin.policies.pool_under_margins import PoolUnderMargins, TooSlow, squared_misses
from simdiv.builtin.policies.solver import Solver
from simdiv.builtin.policies.unfilled_seats import Unfilled
from simdiv.errors import PluginError
from simdiv.extension.between import Between
from simdiv.extension.declarations import declare
from simdiv.extension.hooks import batched
from simdiv.extension.problem import Batch, NoScores
from simdiv.extension.scenario import Scenario
from simdiv.extension.type_queues import VACANT

_BETWEEN_EQUALS = (
    "Between equal totals, it is the one whose places in the order of priority add up to "
    "least, and then the one with the best person whom the other lacks."
)


def _rule(scenario: Scenario, *, unfilled: Unfilled | None) -> str:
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


def _properties(*, unfilled: Unfilled | None) -> list[str]:
    """Under one target it selects what reserve-and-quota does, and this is what holds then."""
    names = [
        "within_type_priority",
        "on_frontier",
        "undominated",
        "substitutable",
        "label_invariant",
    ]
    return names if unfilled == "vacant" else ["fills_seats", *names]


def _may_leave_vacant(*, unfilled: Unfilled | None) -> bool:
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
    batch: Batch, *, seconds: Annotated[float, Between(0)] = 60, unfilled: Unfilled | None = None
) -> Ints:
    """The least Σ (people outside a category's bounds)², and then the highest total score."""
    margins = list(batch.margins.values())
    # The categories of all the columns are numbered in one sequence.
    first_categories = np.cumsum([0, *(len(margin.labels) for margin in margins[:-1])])
    categories = np.column_stack([margin.of_types for margin in margins]) + first_categories
    # (pools, categories), for those still to be selected
    floors = np.hstack([margin.reserves - margin.seated for margin in margins])
    caps = np.hstack([margin.quotas - margin.seated for margin in margins])

    caps_are_firm = unfilled == "vacant"
    if caps_are_firm:
        caps = np.maximum(caps, 0)  # those seated may be past a maximum already, and they stay

    greedy = _select_greedily(batch, categories, floors, caps, caps_are_firm)
    if len(margins) == 1:
        return greedy

    # The greedy choice is also exact for one seat, and for a pool that leaves no choice.
    counts = count_types(take_rows(batch.types, greedy), len(batch.labels), where=greedy >= 0)
    seats = batch.seats_each[:, 0]
    pool_sizes = batch.pool_size_each[:, 0]
    has_a_choice = pool_sizes > 1 if caps_are_firm else pool_sizes > seats
    with Solver() as solver:
        for row in np.flatnonzero((seats > 1) & has_a_choice).tolist():
            pool_size = pool_sizes[row]
            pool = PoolUnderMargins(
                types=batch.types[row, :pool_size],
                places=batch.places[row, :pool_size],
                scores=_scores_if_any(batch, row, pool_size),
                seats=int(seats[row]),
                categories=categories,
                floors=floors[row],
                caps=caps[row],
                caps_are_firm=caps_are_firm,
                solver=solver,
            )
            solver.allow(seconds)
            try:
                counts[row] = pool.best_counts()
            except TooSlow as stop:
                raise _too_slow(seconds, str(stop), row) from None
    return batch.fill(batch.seated + counts)


def _select_greedily(
    batch: Batch, categories: Ints, floors: Ints, caps: Ints, caps_are_firm: bool
) -> Ints:
    """Take those who add least to the sum of squared misses, after those of their own type."""
    costs = np.zeros(batch.types.shape, dtype=np.int64)  # (pools, applicants)
    is_allowed = batch.present.copy()
    for category_of_type in categories.T:
        own_floors = take_rows(floors[:, category_of_type], batch.types)
        own_caps = take_rows(caps[:, category_of_type], batch.types)
        before = squared_misses(batch.places, own_floors, own_caps)
        after = squared_misses(batch.places + 1, own_floors, own_caps)
        costs += after - before
        if caps_are_firm:
            is_allowed &= batch.places < own_caps
    costs = np.where(is_allowed, costs, np.iinfo(np.int64).max)
    chosen = batch.first(np.argsort(costs, kind="stable"))
    return np.where(take_rows(is_allowed, np.maximum(chosen, 0)), chosen, VACANT)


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
