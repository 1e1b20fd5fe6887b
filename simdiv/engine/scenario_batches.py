"""Short runs of many scenarios, selected from and measured together where they are alike.

A sweep may have thousands of scenarios with a few replications each. Taken one at a time, their
calls would cost more than their work.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

import numpy as np
from attrs import evolve

from simdiv.engine.measures.definitions import Measures
from simdiv.engine.plans import Plan
from simdiv.engine.replications import ReplicationRows, Seeds, block_of_pools, measure_once
from simdiv.extension.pool import Pool
from simdiv.theory.targets import Target

_SHORT_CELLS = 2**14

_ShortRun = tuple[Plan, int]
"""A plan, and how many of its first replications to simulate."""


def cells_if_short(plan: Plan, start: int, stop: int) -> int | None:
    """About how many cells these replications' arrays have, or None if they are not a short run."""
    measure_cells = len(plan.source.labels) * len(plan.policies)
    cells = stop * max(plan.source.population.size, measure_cells)
    if start > 0 or cells > _SHORT_CELLS or plan.resampled:
        return None
    is_in_first_block = stop <= len(plan.source.block(0))
    return cells if is_in_first_block and plan.is_vectorised else None


def simulate_together(runs: Sequence[_ShortRun]) -> list[ReplicationRows]:
    """Simulate the first so many replications of each plan. The results are in the same order."""
    batches: dict[Hashable, list[_ShortRun]] = defaultdict(list)
    for plan, count in runs:
        batches[_batch_key(plan)].append((plan, count))

    rows_by_scenario = {}
    for batch in batches.values():
        for rows in _rows_of_each_run(batch, _measure_batch(batch)):
            rows_by_scenario[rows.plan.number] = rows
    return [rows_by_scenario[plan.number] for plan, _ in runs]


def _batch_key(plan: Plan) -> Hashable:
    """A value that is equal for two plans only if one call of each plugin can serve them both."""
    source = plan.source
    targets_key: Hashable
    if _has_plain_weights(plan):  # then the weights may differ
        targets_key = (source.labels, source.targets.types.name)
    else:
        targets_key = (source.targets, *plan.policies)
    shape_key = (source.population.size, plan.seats, tuple(source.population.signals))
    policies_key = tuple(
        (policy.plugin, policy.label, id(policy.options), policy.sees.priority)
        for policy in plan.policies
    )
    return targets_key, shape_key, policies_key, *plan.indices, *plan.metrics


def _has_plain_weights(plan: Plan) -> bool:
    """Whether the target is fixed weights on one column, and every policy sees that target."""
    targets = plan.source.targets
    if len(targets.attributes) != 1 or targets.by_margins or targets.uses_pool:
        return False
    return all(policy.targets is targets for policy in plan.policies)


def _measure_batch(batch: Sequence[_ShortRun]) -> Measures:
    """Select from all the runs' pools and measure them, under the first run's plan."""
    pools = _concatenated(
        [block_of_pools(plan, plan.source.block(0), count) for plan, count in batch]
    )
    seeds = _seeds_of(batch)
    first_plan, _ = batch[0]
    if all(plan.source.targets is first_plan.source.targets for plan, _ in batch):
        return measure_once(first_plan, pools, seeds)
    # Only a "pool" target can differ from pool to pool, so the weights are passed as its shares.
    return measure_once(_with_pool_target(first_plan), pools, seeds, shares=_weights_of(batch))


def _rows_of_each_run(batch: Sequence[_ShortRun], measures: Measures) -> Iterator[ReplicationRows]:
    """The batch's measures, cut up again by scenario."""
    start = 0
    for plan, count in batch:
        rows = slice(start, start + count)
        runs = {name: values[rows] for name, values in measures.runs.items()}
        types = {name: values[rows] for name, values in measures.types.items()}
        yield ReplicationRows(plan, start=0, stop=count, runs=runs, types=types)
        start += count


def _seeds_of(batch: Sequence[_ShortRun]) -> Seeds:
    return [(plan.seed, replication) for plan, count in batch for replication in range(count)]


def _weights_of(batch: Sequence[_ShortRun]) -> Target:
    """The runs' plain weights, with a row for each pool."""
    weights_by_run = []
    for plan, _ in batch:
        weights = plan.source.targets.margins[0].weights
        assert weights is not None
        weights_by_run.append(weights)
    run_of_pool = np.repeat(np.arange(len(batch)), [count for _, count in batch])
    return Target.stacked(weights_by_run).rows(run_of_pool)


def _with_pool_target(plan: Plan) -> Plan:
    """The plan with "pool" as its target, and as every policy's."""
    targets = plan.source.targets.with_weights(None)
    return evolve(
        plan,
        source=evolve(plan.source, targets=targets),
        policies=[evolve(policy, targets=targets) for policy in plan.policies],
    )


def _concatenated(pools: Sequence[Pool]) -> Pool:
    types = np.concatenate([pool.types for pool in pools])
    scores = np.concatenate([pool.scores for pool in pools])
    if all(np.may_share_memory(pool.scores, pool.true_scores) for pool in pools):
        true_scores = scores  # one array for both, which tells `merit_loss` that it need not sort
    else:
        true_scores = np.concatenate([pool.true_scores for pool in pools])
    signals = {
        key: np.concatenate([pool._signals[key] for pool in pools]) for key in pools[0]._signals
    }
    return Pool(types, scores, true_scores, signals)
