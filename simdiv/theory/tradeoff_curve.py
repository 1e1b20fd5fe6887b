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

from simdiv.arrays import Floats, Ints
from simdiv.theory.target import Target


class Vertex(NamedTuple):
    weight_from: Fraction
    counts: tuple[int, ...]
    swaps: tuple[tuple[int, int], ...]
    """(giver, receiver) type positions, from the vertex before."""
    score_lost: float
    """In total, against pure merit."""
    squared_deviation: float


class _Person(NamedTuple):
    """Score and key are scaled to integers."""

    score: int
    key: int
    position: int
    type: int


def vertices(
    types: Ints, scores: Floats, seats: int, target: Target, seated: Ints | int = 0
) -> Iterator[Vertex]:
    """The upper hull of (−Σ deviation², total score), for applicants in priority order.

    So many of each type as are `seated` never leave. They are its first, and within the seats.
    """
    group = _Group(types, scores, seats, target, seated)
    weight, swaps = Fraction(0), list[tuple[int, int]]()
    yield group.vertex(weight, swaps)
    while crossing := group.next_crossing():
        next_weight, leaver, joiner = crossing
        if swaps and next_weight != weight:
            yield group.vertex(weight, swaps)
            swaps = []
        weight = next_weight
        group.swap(leaver, joiner)
        swaps.append((leaver.type, joiner.type))
    if swaps:
        yield group.vertex(weight, swaps)


class _Margin:
    """One person of each type, or nobody: those next to leave, or those next to join."""

    def __init__(self, kinds: int, sign: int, score_unit: int, key_unit: int) -> None:
        self._people: list[_Person | None] = [None] * kinds
        self._sign, self._score_unit, self._key_unit = sign, score_unit, key_unit
        # Floats only shortlist the types; integers decide among those.
        self._scores, self._keys = np.full(kinds, np.inf), np.zeros(kinds)

    def place(self, kind: int, person: _Person | None) -> None:
        self._people[kind] = person
        self._scores[kind] = self._sign * person.score / self._score_unit if person else np.inf
        self._keys[kind] = self._sign * person.key / self._key_unit if person else 0

    def extreme(self, rise: int, run: int) -> _Person | None:
        """The least (or, of joiners, most) valuable just past the slope rise / run."""
        people = self._people if len(self._people) <= 16 else self._shortlist(rise, run)
        return (min if self._sign > 0 else max)(
            filter(None, people),
            key=lambda p: (p.score * run - p.key * rise, -p.key, -p.position),
            default=None,
        )

    def _shortlist(self, rise: int, run: int) -> list[_Person | None]:
        if run:
            slope = rise * self._key_unit / (run * self._score_unit)
            values = self._scores - slope * self._keys
        else:
            slope, values = 1.0, np.where(self._scores < np.inf, -self._keys, np.inf)
        # Scores and keys are scaled to at most 1, which bounds the rounding error.
        near = values <= values.min() + 1e-12 * (1 + slope)
        return [self._people[kind] for kind in near.nonzero()[0].tolist()]


class _Group:
    def __init__(
        self, types: Ints, scores: Floats, seats: int, target: Target, seated: Ints | int
    ) -> None:
        kinds, self._unit = len(target.labels), target.denominator
        self._seated: list[int] = np.broadcast_to(seated, kinds).tolist()
        ends = np.bincount(types, minlength=kinds).cumsum()
        self._queues = np.split(np.argsort(types.astype(np.int16), kind="stable"), ends[:-1])
        self._scores = scores
        sizes = np.abs(scores[scores != 0]) if scores.any() else np.ones(1)
        self._digits = max(0, 17 - math.floor(math.log10(sizes.min())))
        self._entitled = [seats * int(share) for share in target.numerators[0]]
        self._counts: list[int] = np.bincount(types[:seats], minlength=kinds).tolist()
        self._lost = 0
        self._squares = sum(
            (count * self._unit - due) ** 2
            for count, due in zip(self._counts, self._entitled, strict=True)
        )
        units = self._scaled(sizes.max()), (seats + 1) * self._unit
        self._leavers, self._joiners = _Margin(kinds, 1, *units), _Margin(kinds, -1, *units)
        for kind in range(kinds):
            self._refresh(kind)

    def next_crossing(self) -> tuple[Fraction, _Person, _Person] | None:
        """The lowest weight at which a swap pays, by Newton's method down from infinity."""
        rise, run = 1, 0
        while True:
            leaver, joiner = self._leavers.extreme(rise, run), self._joiners.extreme(rise, run)
            if leaver is None or joiner is None or leaver.key <= joiner.key:
                return None
            lost, gained = leaver.score - joiner.score, leaver.key - joiner.key
            if lost * run == rise * gained:
                return Fraction(lost * self._unit, 2 * gained * 10**self._digits), leaver, joiner
            rise, run = lost, gained

    def swap(self, leaver: _Person, joiner: _Person) -> None:
        self._lost += leaver.score - joiner.score
        self._squares -= 2 * self._unit * (leaver.key - joiner.key)
        for kind, change in (leaver.type, -1), (joiner.type, 1):
            self._counts[kind] += change
            self._refresh(kind)

    def vertex(self, weight: Fraction, swaps: Sequence[tuple[int, int]]) -> Vertex:
        lost, squares = self._lost / 10**self._digits, self._squares / self._unit**2
        return Vertex(weight, tuple(self._counts), tuple(swaps), lost, squares)

    def _refresh(self, kind: int) -> None:
        self._leavers.place(kind, self._person(kind, self._counts[kind]))
        self._joiners.place(kind, self._person(kind, self._counts[kind] + 1))

    def _person(self, kind: int, place: int) -> _Person | None:
        if not self._seated[kind] < place <= len(self._queues[kind]):
            return None
        position = int(self._queues[kind][place - 1])
        key = place * self._unit - self._entitled[kind]
        return _Person(self._scaled(self._scores[position]), key, position, kind)

    def _scaled(self, score: float) -> int:
        """The score as it prints, like `weights.as_written`, but over a common denominator."""
        return int(Decimal(repr(float(score))).scaleb(self._digits))
