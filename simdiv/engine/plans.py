"""One scenario, checked and ready to simulate."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

from attrs import frozen

from simdiv.arrays import Ints
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.population import Population
from simdiv.extension.process import Process
from simdiv.theory.target_set import Column, TargetSet

# These are part of what a seed means, so changing them changes every result.
_BLOCK_CELLS = 2**19
_BLOCK_POOLS = 1024
_DOUBLINGS = 3


@frozen(eq=False)
class PoolSource:
    """A population that has met its target, and so has its types in the target's order."""

    entry: ConfiguredPlugin
    population: Population
    labels: tuple[str, ...]
    recode: Ints | None
    """From the population's codes to ours, unless they are the same."""
    targets: TargetSet
    columns: Sequence[Column]
    shares: tuple[Fraction, ...] | None

    def block(self, replication: int) -> range:
        """The replications whose pools are drawn together with this one's.

        Blocks double in size at first: a short run draws little, and a long one draws in bulk.
        """
        cells = max(self.population.size, len(self.labels), len(self.population.labels))
        size = max(min(_BLOCK_CELLS // cells, _BLOCK_POOLS) >> _DOUBLINGS, 1)
        for _ in range(_DOUBLINGS):
            if 2 * size <= min(replication, _BLOCK_CELLS // cells):
                size *= 2
        start = replication - replication % size
        return range(start, start + size)


@frozen(eq=False, kw_only=True)
class Plan:
    number: int
    seed: int
    replications: int
    seats: int
    source: PoolSource
    priority: ConfiguredPlugin
    process_plugin: ConfiguredPlugin
    process: Process
    policies: Sequence[ConfiguredPlugin]
    indices: Sequence[ConfiguredPlugin]
    metrics: Sequence[ConfiguredPlugin]

    @property
    def entries(self) -> list[ConfiguredPlugin]:
        shared = [self.source.entry, self.priority, self.process_plugin]
        policies = [*self.policies, *self.process_plugin.policies]
        return [*shared, *policies, *self.own_priorities, *self.indices, *self.metrics]

    @cached_property
    def own_priorities(self) -> list[ConfiguredPlugin]:
        """Of the policies that have one."""
        policies = [*self.policies, *self.process_plugin.policies]
        return list(dict.fromkeys(p.sees.priority for p in policies if p.sees.priority))

    @cached_property
    def is_vectorised(self) -> bool:
        """Whether it is one selection, with no Python to run for each pool."""
        return not self.process.simulate and all(e.batched for e in (*self.policies, *self.metrics))

    @property
    def can_draw_fewer(self) -> bool:
        """Whether the first pools of a block are the same if the rest are not drawn."""
        by_true_score = self.priority.declared.keeps_order and not self.own_priorities
        return self.source.population.is_sequential and by_true_score

    @cached_property
    def uses_pool(self) -> bool:
        """Whether any target is the pool's shares."""
        target_sets = (entry.targets for entry in (*self.policies, *self.process_plugin.policies))
        return any(targets and targets.uses_pool for targets in (self.source.targets, *target_sets))

    @property
    def rows(self) -> int:
        """In `runs` and `types` together, for each replication."""
        return len(self.policies) * (1 + len(self.source.targets.rows))
