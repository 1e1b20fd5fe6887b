"""Small selection problems, from the smallest up."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from attrs import evolve, frozen

from simdiv.common.arrays import Array, Bools, Floats, Ints
from simdiv.engine.choose import apply_policy, as_mask
from simdiv.engine.random_streams import stream
from simdiv.errors import PluginError, at
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.problem import Batch, Scenario
from simdiv.extension.type_queues import TypeQueues
from simdiv.theory.targets import Target, TargetSet
from simdiv.theory.types import Column

_EXHAUSTIVE_APPLICANTS, _EXHAUSTIVE_TYPES, _EXHAUSTIVE_WEIGHT = 5, 3, 3
_RANDOM_APPLICANTS, _RANDOM_TYPES, _RANDOM_WEIGHT = 10, 5, 9
_RANDOM_SHAPES, _RANDOM_POOLS = 200, 10

_StreamName = tuple[int | str, ...]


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


# Putting the checker's problems to a policy


class InvalidSelection(Exception):
    """The policy broke its contract. The message has the problem on which it did."""


class PolicyUnderTest:
    def __init__(self, policy: ConfiguredPlugin, column: str, seed: int) -> None:
        """`column` is the name under which the policy finds the types among its `attributes`."""
        self.policy = policy
        self.has_drawn = False
        """Whether it has ever used its generator."""
        self._column = column
        self._seed = seed
        self._generators: dict[tuple[int, _StreamName], np.random.Generator] = {}

    def select(self, problems: SmallProblems) -> Bools:
        """(pools, applicants). Raises InputError if the policy's precheck refuses the problems."""
        scenario = Scenario(
            labels=problems.labels,
            seats=problems.seats,
            pool_size=problems.size,
            attributes={self._column: problems.labels},
            signals=tuple(filter(None, [self.policy.traits.tickets])),
        )
        try:
            with at(self.policy.label):
                self.policy.check(scenario)
            chosen = apply_policy(*self.inputs(problems))
        except PluginError as error:
            if error.row is None and len(problems.types) > 1:
                for row in range(len(problems.types)):  # to find the pool that it fails on
                    self.select(problems.only(row))
            raise InvalidSelection(f"{problems.only(error.row or 0)}\n{error}") from error
        self.has_drawn = self.has_drawn or any(
            _next_draws(used) != _next_draws(stream(*name))
            for (_, name), used in self._generators.items()
        )
        return as_mask(chosen, problems.size)

    def inputs(self, problems: SmallProblems) -> tuple[ConfiguredPlugin, Batch]:
        """The policy with the problems' types, and the problems as the engine takes them."""

        def rng(row: int) -> np.random.Generator:
            # Named by the problem, so that it draws the same alone as in a batch.
            types = problems.types[row].tobytes().hex()
            name = self._seed, problems.seats, *problems.weights, types
            return self._generators.setdefault((row, name), stream(*name))

        self._generators.clear()
        targets = TargetSet.plain(Column(self._column, problems.labels), None)
        tickets = self.policy.traits.tickets
        batch = Batch(
            queues=TypeQueues(problems.types, len(problems.labels)),
            scores=problems.scores,
            signals={tickets: problems.types + 1.0} if tickets else {},  # 1 for the first type, …
            seats=problems.seats,
            shares=problems.target,
            stream=rng,
        )
        return evolve(self.policy, targets=targets), batch


def _next_draws(rng: np.random.Generator) -> tuple[float, float]:
    """These differ from a fresh generator's once anything has been drawn or spawned."""
    return rng.random(), rng.spawn(1)[0].random()
