"""The exact path from pure merit to reserve-and-quota, as the price of deviation rises.

A group maximises total score − w·Σ deviation² when it takes the people of highest value, where
the k-th best of type i is worth score − 2w(k − q·rᵢ), up to a constant. As w rises, the group
changes whenever its least valuable member is overtaken by the most valuable outsider.
"""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from simdiv.common.arrays import Floats, Ints
from simdiv.theory.targets import Target

_MOST_TYPES_COMPARED_EXACTLY = 16
"""With more types than this, it pays to shortlist them in floating point first."""


class Vertex(NamedTuple):
    """The group that is best from `weight_from` until the next vertex's weight."""

    weight_from: Fraction
    counts: tuple[int, ...]
    swaps: tuple[tuple[int, int], ...]
    """The (giver, receiver) type indices that lead here from the vertex before."""
    score_lost: float
    """In total, against pure merit."""
    squared_deviation: float


class _Person(NamedTuple):
    """An applicant, whose score and whose key k − q·rᵢ are scaled to integers."""

    score: int
    key: int
    position: int
    type_index: int


class _Crossing(NamedTuple):
    """The weight at which an outsider overtakes a member."""

    weight: Fraction
    leaver: _Person
    joiner: _Person


def vertices(
    types: Ints, scores: Floats, seats: int, target: Target, seated: Ints | int = 0
) -> Iterator[Vertex]:
    """The upper hull of (−Σ deviation², total score), for applicants in priority order.

    So many of each type as are `seated` never leave. They are its first, and within the seats.
    """
    group = _Group(types, scores, seats, target, seated)
    weight = Fraction(0)
    swaps: list[tuple[int, int]] = []  # all those at `weight`, which make one vertex
    yield group.vertex(weight, swaps)
    while crossing := group.next_crossing():
        if swaps and crossing.weight != weight:
            yield group.vertex(weight, swaps)
            swaps = []
        weight = crossing.weight
        group.swap(crossing.leaver, crossing.joiner)
        swaps.append((crossing.leaver.type_index, crossing.joiner.type_index))
    if swaps:
        yield group.vertex(weight, swaps)


class _NextInLine:
    """One person of each type, or nobody: those next to leave, or those next to join."""

    def __init__(self, type_count: int, *, leaving: bool, score_unit: int, key_unit: int) -> None:
        self._people: list[_Person | None] = [None] * type_count
        self._leaving = leaving
        self._score_unit = score_unit
        self._key_unit = key_unit
        # Floats only shortlist the types; integers decide among those. Joiners' floats are negated,
        # so that the lowest value goes first on either side.
        self._sign = 1 if leaving else -1
        self._scores = np.full(type_count, np.inf)
        self._keys = np.zeros(type_count)

    def place(self, type_index: int, person: _Person | None) -> None:
        self._people[type_index] = person
        if person is None:
            self._scores[type_index] = np.inf
            self._keys[type_index] = 0
        else:
            self._scores[type_index] = self._sign * person.score / self._score_unit
            self._keys[type_index] = self._sign * person.key / self._key_unit

    def first(self, rise: int, run: int) -> _Person | None:
        """The least valuable leaver, or most valuable joiner, just past the slope rise / run."""

        def value(person: _Person) -> tuple[int, int, int]:
            return person.score * run - person.key * rise, -person.key, -person.position

        people = self._people
        if len(people) > _MOST_TYPES_COMPARED_EXACTLY:
            people = self._shortlist(rise, run)
        extreme = min if self._leaving else max
        return extreme(filter(None, people), key=value, default=None)

    def _shortlist(self, rise: int, run: int) -> list[_Person | None]:
        """Those who are first by floats, or within a rounding error of it."""
        if run:
            slope = rise * self._key_unit / (run * self._score_unit)
            values = self._scores - slope * self._keys
        else:  # at an infinite slope, only the keys count
            slope = 1.0
            values = np.where(self._scores < np.inf, -self._keys, np.inf)
        # Scores and keys are scaled to at most 1, which bounds the rounding error.
        is_near = values <= values.min() + 1e-12 * (1 + slope)
        return [self._people[type_index] for type_index in is_near.nonzero()[0].tolist()]


class _Group:
    """The best group at the weight reached so far. It starts as the group of pure merit.

    To keep to integers, scores are multiplied by 10 ** `_decimals`, and counts, entitlements and
    keys by the target's denominator.
    """

    def __init__(
        self, types: Ints, scores: Floats, seats: int, target: Target, seated: Ints | int
    ) -> None:
        type_count = len(target.labels)
        self._scores = scores
        self._seated: list[int] = np.broadcast_to(seated, type_count).tolist()
        self._queues = _positions_by_type(types, type_count)

        magnitudes = np.abs(scores[scores != 0]) if scores.any() else np.ones(1)
        # A float prints with at most 17 significant digits.
        self._decimals = max(0, 17 - math.floor(math.log10(magnitudes.min())))
        self._denominator = target.denominator
        self._entitlements = [seats * int(numerator) for numerator in target.numerators[0]]

        self._counts: list[int] = np.bincount(types[:seats], minlength=type_count).tolist()
        self._score_lost = 0
        self._squared_deviation = sum(
            (count * self._denominator - entitlement) ** 2
            for count, entitlement in zip(self._counts, self._entitlements, strict=True)
        )

        units = {
            "score_unit": self._scaled(magnitudes.max()),
            "key_unit": (seats + 1) * self._denominator,
        }
        self._leavers = _NextInLine(type_count, leaving=True, **units)
        self._joiners = _NextInLine(type_count, leaving=False, **units)
        for type_index in range(type_count):
            self._refresh(type_index)

    def next_crossing(self) -> _Crossing | None:
        """The lowest weight at which a swap pays, by Newton's method down from infinity."""
        rise, run = 1, 0
        while True:
            leaver = self._leavers.first(rise, run)
            joiner = self._joiners.first(rise, run)
            if leaver is None or joiner is None or leaver.key <= joiner.key:
                return None
            score_lost = leaver.score - joiner.score
            key_gained = leaver.key - joiner.key
            if score_lost * run == rise * key_gained:
                weight = Fraction(
                    score_lost * self._denominator, 2 * key_gained * 10**self._decimals
                )
                return _Crossing(weight, leaver, joiner)
            rise, run = score_lost, key_gained

    def swap(self, leaver: _Person, joiner: _Person) -> None:
        self._score_lost += leaver.score - joiner.score
        self._squared_deviation -= 2 * self._denominator * (leaver.key - joiner.key)
        self._counts[leaver.type_index] -= 1
        self._counts[joiner.type_index] += 1
        self._refresh(leaver.type_index)
        self._refresh(joiner.type_index)

    def vertex(self, weight: Fraction, swaps: Sequence[tuple[int, int]]) -> Vertex:
        return Vertex(
            weight_from=weight,
            counts=tuple(self._counts),
            swaps=tuple(swaps),
            score_lost=self._score_lost / 10**self._decimals,
            squared_deviation=self._squared_deviation / self._denominator**2,
        )

    def _refresh(self, type_index: int) -> None:
        """Put the type's last member in line to leave, and its best outsider in line to join."""
        count = self._counts[type_index]
        self._leavers.place(type_index, self._person(type_index, count))
        self._joiners.place(type_index, self._person(type_index, count + 1))

    def _person(self, type_index: int, place: int) -> _Person | None:
        """The type's `place`-th best, counted from 1. None if there is none, or they are seated."""
        queue = self._queues[type_index]
        if not self._seated[type_index] < place <= len(queue):
            return None
        position = int(queue[place - 1])
        key = place * self._denominator - self._entitlements[type_index]
        return _Person(self._scaled(self._scores[position]), key, position, type_index)

    def _scaled(self, score: float) -> int:
        """The score as it prints, like `as_written`, but over a common denominator."""
        return int(Decimal(repr(float(score))).scaleb(self._decimals))


def _positions_by_type(types: Ints, type_count: int) -> list[Ints]:
    """Each type's positions, the best first."""
    order = np.argsort(types.astype(np.int16), kind="stable")  # narrow, for a radix sort
    ends = np.bincount(types, minlength=type_count).cumsum()
    return np.split(order, ends[:-1])
