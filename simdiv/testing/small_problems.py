"""Small selection problems, from the smallest up."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from attrs import evolve, frozen

from simdiv.common.arrays import Array, Bools, Floats, Ints
from simdiv.engine.random_streams import stream
from simdiv.theory.targets import Target

_EXHAUSTIVE_APPLICANTS, _EXHAUSTIVE_TYPES, _EXHAUSTIVE_WEIGHT = 5, 3, 3
_RANDOM_APPLICANTS, _RANDOM_TYPES, _RANDOM_WEIGHT = 10, 5, 9
_RANDOM_SHAPES, _RANDOM_POOLS = 200, 10


@frozen(eq=False)
class SmallProblems:
    """Pools of one size, with one target and one number of seats."""

    labels: tuple[str, ...]
    weights: tuple[int, ...]
    seats: int
    types: Ints  # (pools, applicants)
    scores: Floats

    @property
    def size(self) -> int:
        return int(self.types.shape[1])

    @property
    def target(self) -> Target:
        return Target.of(self.labels, self.weights)

    def only(self, row: int) -> "SmallProblems":
        return evolve(self, types=self.types[row : row + 1], scores=self.scores[row : row + 1])

    def without(self, position: int) -> "SmallProblems":
        types, scores = np.delete(self.types, position, 1), np.delete(self.scores, position, 1)
        return evolve(self, types=types, scores=scores)

    def smaller(self) -> Iterator["SmallProblems"]:
        yield from map(self.without, range(self.size))
        if self.seats > 1:
            yield evolve(self, seats=self.seats - 1)
        for type_index, weight in enumerate(self.weights):
            if weight and sum(self.weights) > 1:
                weights = (*self.weights[:type_index], weight - 1, *self.weights[type_index + 1 :])
                yield evolve(self, weights=weights)

    def names(self, which: Bools | Sequence[int]) -> str:
        """In the first pool, b2 is the second best of type b."""
        types = self.types[0].tolist()
        joint = "" if all(label[-1:].isalpha() for label in self.labels) else "#"
        names = [f"{self.labels[t]}{joint}{types[: i + 1].count(t)}" for i, t in enumerate(types)]
        return ", ".join(np.array(names, dtype=str)[which]) or "nobody"

    def __str__(self) -> str:
        weights = ", ".join(map("{}={}".format, self.labels, self.weights))
        people = (f"{self.names([i])} ({score:g})" for i, score in enumerate(self.scores[0]))
        return (
            f"target weights {weights}; seats {self.seats}\n"
            f"applicants, best first (score): {', '.join(people) or 'nobody'}"
        )


def small_targets(type_count: int) -> list[tuple[int, ...]]:
    """In lowest terms and ascending order, the lightest first."""
    weights = itertools.combinations_with_replacement(range(_EXHAUSTIVE_WEIGHT + 1), type_count)
    return sorted((each for each in weights if math.gcd(*each) == 1), key=sum)


def exhaustive(label_sets: Iterable[tuple[str, ...]]) -> Iterator[SmallProblems]:
    """Every order of up to five applicants of up to three types, with every number of seats."""
    small = [labels for labels in label_sets if len(labels) <= _EXHAUSTIVE_TYPES]
    for size, labels in itertools.product(range(_EXHAUSTIVE_APPLICANTS + 1), small):
        types = np.array(list(itertools.product(range(len(labels)), repeat=size)), dtype=np.int64)
        scores = np.tile(np.arange(size, 0.0, -1), (len(types), 1))
        for weights, seats in itertools.product(small_targets(len(labels)), range(1, size + 2)):
            yield SmallProblems(labels, weights, seats, types, scores)


def at_random(label_sets: Sequence[tuple[str, ...]], seed: int) -> Iterator[SmallProblems]:
    """Larger pools, with uneven shares, tied scores, and scores on several scales."""
    rng = stream(seed, "cases")
    for size in np.sort(rng.integers(2, _RANDOM_APPLICANTS + 1, _RANDOM_SHAPES)).tolist():
        labels = label_sets[int(rng.integers(len(label_sets), size=2).max())]
        weights = rng.integers(_RANDOM_WEIGHT + 1, size=len(labels))
        weights[rng.integers(len(labels))] |= 1
        shape, shares = (_RANDOM_POOLS, size), rng.dirichlet(np.full(len(labels), 2.0))
        scores = np.sort(rng.integers(-3, 10, shape))[:, ::-1] * rng.choice([0.125, 1.0, 16.0])
        types = rng.choice(len(labels), shape, p=shares)
        yield SmallProblems(
            labels, tuple(weights.tolist()), int(rng.integers(1, size + 1)), types, scores
        )


def label_sets(first: Sequence[str]) -> list[tuple[str, ...]]:
    """Ever more types, beginning with those named."""
    labels = tuple(dict.fromkeys([*first, *"abcde"]))[: max(len(first), _RANDOM_TYPES)]
    return [labels[:type_count] for type_count in range(max(len(first), 1), len(labels) + 1)]


def lorenz(counts: Ints, weights: Sequence[int]) -> Array:
    """Running sums of sorted deviations, in integers. The more diverse is nowhere lower."""
    deviations = counts * sum(weights) - counts.sum(axis=-1, keepdims=True) * np.array(weights)
    return np.sort(deviations, axis=-1).cumsum(axis=-1)
