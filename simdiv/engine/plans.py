"""One scenario, checked and ready to simulate."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from simdiv.common.values import Seed
from simdiv.engine.random_streams import stream
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.population import Population, Resamples, resample_of
from simdiv.extension.process import Process
from simdiv.theory.numbers import parse_weight
from simdiv.theory.targets import TargetSet
from simdiv.theory.types import Column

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
    targets: TargetSet
    shares: tuple[Fraction, ...] | None = None
    """Each type's share of the population, if the population states its shares."""

    @property
    def labels(self) -> tuple[str, ...]:
        return self.targets.population.labels

    @property
    def columns(self) -> Sequence[Column]:
        """The columns that the types are made of."""
        return self.targets.population.columns

    def in_order(self, stated: Sequence[Fraction | float]) -> tuple[Fraction, ...]:
        """A population's shares, exact and by `labels`. A type that only the target has gets 0."""
        shares = [Fraction(0)] * len(self.labels)
        new_indices = self.targets.population.new_indices
        for old_index, given in enumerate(stated):
            share = given if isinstance(given, Fraction) else parse_weight(given)
            type_index = old_index if new_indices is None else new_indices[old_index]
            # Adding fractions is slow, and needed only where two types merge.
            shares[type_index] = share + shares[type_index] if shares[type_index] else share
        return tuple(shares)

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
    resampled: "Plan | None" = None
    """The plan by which each replication is run again, if the population has resamples."""
    resamples: Resamples | None = None
    """Set only in such a plan."""

    def source_for(self, replications: Iterable[int]) -> PoolSource:
        """What a pool for each of these replications is drawn from."""
        if self.resamples is None:
            return self.source
        draw, seeds = self.resamples.draw, np.array(list(map(self._resample_seed, replications)))
        population = evolve(self.source.population, draw=lambda rng, _: draw(rng, seeds))
        return evolve(self.source, population=population)

    def population_shares(self, replication: int) -> tuple[Fraction, ...] | None:
        """Those of the population, or of this replication's resample."""
        if self.resamples is None or self.resamples.shares is None:
            return self.source.shares
        seed = self._resample_seed(replication)
        if seed not in self._shares_by_seed:
            stated = self.source.population_plugin.guard(self.resamples.shares, seed)
            self._shares_by_seed[seed] = self.source.in_order(stated)
        return self._shares_by_seed[seed]

    def _resample_seed(self, replication: int) -> int:
        assert self.resamples
        return self._first_resample_seed + resample_of(replication, self.resamples.count)

    @cached_property
    def _first_resample_seed(self) -> int:
        return int(stream(self.seed, "resamples").integers(2**62))

    @cached_property
    def _shares_by_seed(self) -> dict[int, tuple[Fraction, ...]]:
        return {}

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
        is_by_true_score = self.priority.traits.keeps_order and not self.own_priorities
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
        rows = len(self.policies) * (1 + len(self.source.targets.rows))
        return 2 * rows if self.resampled else rows

    @property
    def _all_policies(self) -> list[ConfiguredPlugin]:
        """The policies that are compared, and any among the process's options."""
        return [*self.policies, *self.process_plugin.policies]
