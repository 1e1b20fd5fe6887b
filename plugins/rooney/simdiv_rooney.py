"""A Rooney-style rule, and an index to go with it."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

import simdiv


def _check(scenario: simdiv.Scenario, *, protects: list[str] | None = None, **_: Any) -> None:
    if unknown := [label for label in protects or () if label not in scenario.labels]:
        raise simdiv.InputError(f'protects: there is no type "{unknown[0]}"')


def _rule(scenario: simdiv.Scenario, *, minimum: int, protects: list[str] | None) -> str:
    who = "each group" if protects is None else f"{' and '.join(protects)}, taken together,"
    return (
        f"The best applicants of {who} get at least {minimum} of the seats, if enough apply and "
        "there are seats for them all. The other seats go by priority."
    )


def _floors_and_caps(
    problem: simdiv.Problem, *, minimum: int, protects: list[str] | None
) -> tuple[list[int], int] | None:
    if protects is not None and len(protects) > 1:
        return None  # a minimum that several types share is no one type's floor
    floors = [minimum if protects is None or label in protects else 0 for label in problem.labels]
    return floors, problem.capacity


@simdiv.precheck(_check)
@simdiv.declare(
    rule=_rule,
    properties=["fills_seats", "within_type_priority", "substitutable", "seat_monotone"],
    bounds=_floors_and_caps,
    needs_target=False,
)
def rooney(
    problem: simdiv.Problem,
    *,
    minimum: Annotated[int, simdiv.Between(0)] = 1,
    protects: list[str] | None = None,
) -> list[int]:
    """At least `minimum` of every type, or of those it `protects` together; the rest by merit."""
    people = [problem.labels[kind] for kind in problem.types]
    seated = dict(zip(problem.labels, problem.seated, strict=True))
    guaranteed: set[int] = set()
    for group in [[label] for label in seated] if protects is None else [protects]:
        short = max(minimum - sum(seated[label] for label in group), 0)
        guaranteed.update([i for i, label in enumerate(people) if label in group][:short])
    others = [person for person in range(len(people)) if person not in guaranteed]
    return (sorted(guaranteed) + others)[: problem.seats]


def worst_shortfall(group: simdiv.Composition) -> NDArray[np.float64]:
    """How far the most under-represented type falls below its entitlement; 0 is on target."""
    return np.asarray(group.deviations.min(axis=-1))


@simdiv.hookimpl
def simdiv_policies() -> dict[str, Callable[..., Any]]:
    return {"rooney": rooney}


@simdiv.hookimpl
def simdiv_indices() -> dict[str, Callable[..., Any]]:
    return {"worst_shortfall": worst_shortfall}
