"""One scenario, checked and ready to simulate."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

from attrs import frozen

from simdiv.arrays import Ints
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.population import Population
from simdiv.extension.process import Process
from simdiv.seeds import Seed
from simdiv.theory.target_set import Column, TargetSet

# These are part of what a seed means, so changing them changes every result.
_BLOCK_CELLS = 2**19
_BLOCK_POOLS = 1024
_DOUBLINGS = 3


@frozen(eq=False)
class PoolSource:
    """A population whose types have been matched to the target's, and put in the target's order."""

    population_plugin: ConfiguredPlugin
    """The plugin that made `population`."""
    population: Population
    labels: tuple[str, ...]
    new_indices: Ints | None
    """For each of the population's types, its index into `labels`. None if nothing changes."""
    targets: TargetSet
    columns: Sequence[Column]
    """The columns that the types are made of."""
    shares: tuple[Fraction, ...] | None
    """Each type's share of the population, if the population states its shares."""

    def block(self, replication: int) -> range:
        """The replications whose pools are drawn together with this one's.

        Blocks double in size at first: a short run draws little, and a long one draws in bulk.
        With small pools they hold 128, 128, 256 and 512 replications, and from then on 1,024.
        """
        cells_per_pool = max(self.population.size, len(self.labels), len(self.population.labels))
        pools_that_fit = _BLOCK_CELLS // cells_per_pool
        largest_size = min(pools_that_fit, _BLOCK_POOLS)
        size = max(largest_size // 2**_DOUBLINGS, 1)
        for _ in range(_DOUBLINGS):
            if 2 * size <= min(replication, pools_that_fit):
                size *= 2
        start = replication - replication % size
        return range(start, start + size)


@frozen(eq=False, kw_only=True)
class Plan:
    """All that is needed to simulate any replication of one scenario."""

    number: int
    """Of the scenario, counted from 0."""
    seed: Seed
    replications: int
    seats: int
    source: PoolSource
    priority: ConfiguredPlugin
    process_plugin: ConfiguredPlugin
    """The plugin that made `process`."""
    process: Process
    policies: Sequence[ConfiguredPlugin]
    indices: Sequence[ConfiguredPlugin]
    metrics: Sequence[ConfiguredPlugin]

    @property
    def plugins(self) -> list[ConfiguredPlugin]:
        """Every plugin that the scenario uses."""
        return [
            self.source.population_plugin,
            self.priority,
            self.process_plugin,
            *self._all_policies,
            *self.own_priorities,
            *self.indices,
            *self.metrics,
        ]

    @cached_property
    def own_priorities(self) -> list[ConfiguredPlugin]:
        """The priorities that policies have in place of the common one, each listed once."""
        priorities = [policy.sees.priority for policy in self._all_policies if policy.sees.priority]
        return list(dict.fromkeys(priorities))

    @cached_property
    def is_vectorised(self) -> bool:
        """Whether a replication is one selection, with no Python to run for each pool."""
        if self.process.simulate:
            return False
        return all(configured.batched for configured in (*self.policies, *self.metrics))

    @property
    def can_draw_fewer(self) -> bool:
        """Whether the first pools of a block are the same if the rest are not drawn."""
        is_by_true_score = self.priority.declared.keeps_order and not self.own_priorities
        return self.source.population.is_sequential and is_by_true_score

    @cached_property
    def uses_pool(self) -> bool:
        """Whether any target, the scenario's or a policy's, is the pool's shares."""
        if self.source.targets.uses_pool:
            return True
        return any(policy.targets.uses_pool for policy in self._all_policies if policy.targets)

    @property
    def rows(self) -> int:
        """How many rows one replication adds to the tables `runs` and `types` together."""
        return len(self.policies) * (1 + len(self.source.targets.rows))

    @property
    def _all_policies(self) -> list[ConfiguredPlugin]:
        """The policies that are compared, and any among the process's options."""
        return [*self.policies, *self.process_plugin.policies]
