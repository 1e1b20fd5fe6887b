"""Putting the checker's problems to a policy."""

import numpy as np
from attrs import evolve

from simdiv.common.arrays import Bools
from simdiv.engine.choose import apply_policy, as_mask
from simdiv.engine.random_streams import stream
from simdiv.errors import PluginError, at
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.problem import Batch, Scenario
from simdiv.extension.type_queues import TypeQueues
from simdiv.testing.small_problems import SmallProblems
from simdiv.theory.targets import TargetSet
from simdiv.theory.types import Column

_StreamName = tuple[int | str, ...]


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
