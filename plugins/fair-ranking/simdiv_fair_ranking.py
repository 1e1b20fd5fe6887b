"""Two fair-ranking algorithms as selection policies: the top of the ranking is selected."""

import functools
import math
from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

import simdiv

Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Chance = Annotated[float, simdiv.Between(0, 1)]


def _check_fair(scenario: simdiv.Scenario, *, protected: str | list[str], **_: object) -> None:
    for label in _as_list(protected):
        if label not in scenario.labels:
            known = ", ".join(scenario.labels)
            raise simdiv.InputError(f'protected: "{label}" is not one of the types ({known})')


def _minimums(
    batch: simdiv.Batch, is_protected: Bools, p: float | None, alpha: float, adjust: bool
) -> Ints:
    """For each pool, the fewest protected members that the whole group may have."""
    shares = batch.entitlements[:, is_protected].sum(axis=1) / batch.size
    chances = np.minimum(shares, 1).round(12).tolist() if p is None else [p] * len(batch)
    return np.array([minimum_table(batch.size, each, alpha, adjust)[-1] for each in chances])


def _floors_and_caps(
    batch: simdiv.Batch, *, protected: str | list[str], p: float | None, alpha: float, adjust: bool
) -> tuple[Ints, int] | None:
    is_protected = np.isin(batch.labels, _as_list(protected))
    if is_protected.sum() > 1:
        return None  # a minimum that several types share is no one type's floor
    return _minimums(batch, is_protected, p, alpha, adjust)[:, None] * is_protected, batch.size


@simdiv.batched
@simdiv.precheck(_check_fair)
@simdiv.declare(
    rule="The best protected applicants get the fewest seats that a statistical test of fairness "
    "accepts (FA*IR, Zehlike et al. 2017). The other seats go by priority.",
    properties=["fills_seats", "within_type_priority", "substitutable"],
    bounds=_floors_and_caps,
)
def fair(
    batch: simdiv.Batch,
    *,
    protected: str | list[str],
    p: Chance | None = None,
    alpha: Annotated[float, simdiv.Between(1e-12, 0.5)] = 0.1,
    adjust: bool = True,
) -> Ints:
    """FA*IR (Zehlike et al. 2017): no prefix has significantly too few protected applicants.

    The ranking takes a protected applicant out of turn only when a prefix needs one. So its top
    holds the best protected applicants up to the last prefix's minimum, and the rest by merit.
    """
    is_protected = np.isin(batch.labels, _as_list(protected))
    minimum = _minimums(batch, is_protected, p, alpha, adjust)
    needed = minimum - batch.seated[:, is_protected].sum(axis=1)
    members = is_protected[batch.types]  # (pools, applicants)
    guaranteed = members & (members.cumsum(axis=1) <= needed[:, None])
    return np.argsort(~guaranteed, axis=1, kind="stable")[:, : batch.seats]


@functools.lru_cache(maxsize=4096)
def minimum_table(length: int, p: float, alpha: float, adjust: bool) -> tuple[int, ...]:
    """The fewest protected applicants in each prefix, by a one-sided binomial test.

    Testing every prefix rejects too often, so `adjust` lowers the level of each test to the
    highest at which a fair ranking fails any of them with a chance of at most `alpha`.
    """
    from scipy.stats import binom

    def table(level: float) -> Ints:
        return np.asarray(binom.ppf(np.nextafter(level, 1), np.arange(1, length + 1), p), np.int64)

    low, high = alpha / length, alpha  # the union bound makes the lower level safe
    if not adjust or failure_chance(table(high), p) <= alpha:
        return tuple(table(high).tolist())
    for _ in range(40):
        middle = (low + high) / 2
        low, high = (middle, high) if failure_chance(table(middle), p) <= alpha else (low, middle)
    return tuple(table(low).tolist())


def failure_chance(minimums: Ints, p: float) -> float:
    """That a ranking with each place protected with chance p falls short in some prefix."""
    passing = np.ones(1)  # by the number of protected applicants so far
    for minimum in minimums:
        passing = np.convolve(passing, [1 - p, p])
        passing[:minimum] = 0
    return float(1 - passing.sum())


@simdiv.declare(
    rule="The seats are filled one at a time (DetGreedy, Geyik et al. 2019). Each goes to the best "
    "applicant of a group that is a whole seat behind its share so far, or else of a group that is "
    "behind at all, or else of any group.",
    properties=["fills_seats", "within_type_priority", "seat_monotone", "label_invariant"],
)
def det_greedy(problem: simdiv.Problem) -> list[int]:
    """DetGreedy (Geyik et al. 2019): place k goes to a type below ⌊k·r⌋, or else below ⌈k·r⌉.

    Where no such type has an applicant left, the place goes to the best who remains.
    """
    shares, held, chosen = problem.target, problem.seated.tolist(), list[int]()
    queues = [np.flatnonzero(problem.types == kind)[::-1].tolist() for kind in range(len(shares))]
    first = sum(held) + 1
    for place in range(first, first + min(problem.seats, len(problem.types))):
        waiting = [kind for kind, queue in enumerate(queues) if queue]
        below_floor = [kind for kind in waiting if held[kind] < math.floor(place * shares[kind])]
        below_ceiling = [kind for kind in waiting if held[kind] < place * shares[kind]]
        kind = min(below_floor or below_ceiling or waiting, key=lambda each: queues[each][-1])
        chosen.append(queues[kind].pop())
        held[kind] += 1
    return chosen


def _as_list(labels: str | list[str]) -> list[str]:
    return [labels] if isinstance(labels, str) else labels


@simdiv.hookimpl
def simdiv_policies() -> dict[str, Callable[..., Any]]:
    return {"fair": fair, "det_greedy": det_greedy}
