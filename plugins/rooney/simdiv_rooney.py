"""A Rooney-style rule, and an index to go with it."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

import simdiv


def rooney(problem: simdiv.Problem, *, minimum: Annotated[int, simdiv.Between(0)] = 1) -> list[int]:
    """At least `minimum` of every type that applied, and the other seats by merit."""
    guaranteed: set[int] = set()
    for kind, seated in enumerate(problem.seated):
        guaranteed.update(np.flatnonzero(problem.types == kind)[: max(minimum - seated, 0)])
    others = [person for person in range(len(problem.types)) if person not in guaranteed]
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
