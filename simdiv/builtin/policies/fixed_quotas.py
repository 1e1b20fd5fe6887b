"""Reserves and quotas that are set before anyone applies."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from simdiv.builtin.policies.shared import Unfilled, beyond_caps, unfilled_in_words
from simdiv.common.arrays import Ints, count_types, take_rows
from simdiv.errors import ErrorCollector, InputError, counted
from simdiv.extension.declarations import declare
from simdiv.extension.distributions import ByType
from simdiv.extension.hooks import batched, precheck
from simdiv.extension.problem import Batch, Scenario
from simdiv.extension.type_queues import VACANT, in_order
from simdiv.theory.numbers import in_seats, note_if_it_rounds_to_nothing, parse_amount

Bounds = dict[str, Any] | None


def _check_bounds(
    scenario: Scenario, *, reserves: Bounds = None, quotas: Bounds = None, **_: str
) -> None:
    errors = ErrorCollector()
    labels = scenario.labels
    seats = scenario.seats
    with errors.at(".reserves"):
        floors = _by_type(reserves, labels, seats, math.floor, 0)
        if floors.sum() > seats:
            raise InputError(
                f"they add up to {floors.sum():,}, more than the {counted(seats, 'seat')}"
            )
    with errors.at(".quotas"):
        caps = _by_type(quotas, labels, seats, math.ceil, seats)
    errors.report()
    for label, floor, cap in zip(labels, floors, caps, strict=True):
        if floor > cap:
            errors.add(f".reserves.{label}: the reserve of {floor} is above the quota of {cap}")
    errors.report()
    for label, reserve in (reserves or {}).items():
        note_if_it_rounds_to_nothing(parse_amount(reserve), seats, f"reserves.{label}")


def _rule(
    scenario: Scenario, *, reserves: Bounds, quotas: Bounds, unfilled: Unfilled, precedence: str
) -> list[str]:
    if reserves is None and quotas is None:
        numbers = "No group has a reserve. Each one's cap is the seats that it is due, rounded up."
    else:
        numbers = f"Reserves: {_in_words(reserves)}. Caps: {_in_words(quotas)}."
    return [
        "Each group has a reserve and a cap, set in advance. The reserve goes to its best "
        "applicants who have no seat yet. The open seats go by priority, within the caps.",
        numbers,
        f"The {'open seats' if precedence == 'open_first' else 'reserves'} are filled first.",
        unfilled_in_words(unfilled),
    ]


def _in_words(bounds: Bounds) -> str:
    return ", ".join(f"{bound} for “{label}”" for label, bound in (bounds or {}).items()) or "none"


def _properties(*, unfilled: Unfilled, precedence: str) -> list[str]:
    properties = ["within_type_priority"]
    if unfilled == "merit":
        properties.append("fills_seats")
    if precedence == "reserves_first":
        properties.append("substitutable")
    return properties


def _needs_target(*, reserves: Bounds, quotas: Bounds) -> bool:
    return reserves is None and quotas is None


def _is_greedy(*, precedence: str) -> bool:
    """Under "open_first", who gets the last open seat decides who is left for the reserves."""
    return precedence == "reserves_first"


def _ignores_rejected(*, unfilled: Unfilled, precedence: str) -> bool:
    """Only vacant seats need this declaration. A rule that fills its seats implies it."""
    return unfilled == "vacant" and precedence == "reserves_first"


@batched(ragged=True)
@precheck(_check_bounds)
@declare(
    rule=_rule,
    properties=_properties,
    needs_target=_needs_target,
    greedy=_is_greedy,
    ignores_rejected=_ignores_rejected,
)
def fixed_quotas(
    batch: Batch,
    *,
    reserves: Bounds = None,
    quotas: Bounds = None,
    unfilled: Unfilled = "merit",
    precedence: Literal["reserves_first", "open_first"] = "reserves_first",
) -> Ints:
    """Floors and caps set in advance. By default each cap is the entitlement, rounded up."""
    if reserves is None and quotas is None:
        return batch.fill(batch.entitlement_ceilings, *beyond_caps(batch, unfilled))
    labels = batch.labels
    sizes, rows = np.unique(batch.size_each[:, 0], return_inverse=True)
    floors = np.array([_by_type(reserves, labels, q, math.floor, 0) for q in sizes.tolist()])[rows]
    caps = np.array([_by_type(quotas, labels, q, math.ceil, q) for q in sizes.tolist()])[rows]
    floors = np.minimum(floors, caps)  # a share of a part-filled group can be below a fixed floor
    first = _open_first(batch, floors, caps) if precedence == "open_first" else [floors]
    return batch.fill(*first, caps, *beyond_caps(batch, unfilled))


def _open_first(batch: Batch, floors: Ints, caps: Ints) -> list[Ints]:
    """Ceilings under which the open seats go first, and the reserves come on top of them."""
    unclaimed = np.maximum(floors - batch.seated, 0)
    open_seats = batch.seats_each - unclaimed.sum(axis=1, keepdims=True)
    under_caps = in_order(batch.fill(caps))
    is_open = (np.arange(under_caps.shape[1]) < open_seats) & (under_caps != VACANT)
    with_open_seats = batch.seated + count_types(
        take_rows(batch.types, under_caps), len(batch.labels), is_open
    )
    return [with_open_seats, np.minimum(with_open_seats + unclaimed, caps)]


def _by_type(
    bounds: Bounds,
    labels: tuple[str, ...],
    size: int,
    rounding: Callable[[Fraction], int],
    default: int,
) -> Ints:
    seats = {}
    errors = ErrorCollector()
    for label, bound in (bounds or {}).items():
        with errors.at(f".{label}"):
            seats[label] = in_seats(parse_amount(bound), size, rounding)
    errors.report()
    return np.array(ByType(None, seats).for_labels(labels, default))
