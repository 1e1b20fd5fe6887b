"""Short runs of many scenarios, selected from and measured together where they are alike."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
from attrs import evolve

from simdiv.engine.plans import Plan
from simdiv.engine.replications import ReplicationRows, block_of_pools, measure_once
from simdiv.extension.pool import Pool
from simdiv.theory.target import Target
from simdiv.theory.target_set import TargetSet

_SHORT_CELLS = 2**14


def cells_if_short(plan: Plan, start: int, stop: int) -> int | None:
    """About how large its arrays are, if so small that the calls would cost more than the work."""
    widest = max(plan.source.population.size, len(plan.source.labels) * len(plan.policies))
    is_short = not start and stop * widest <= _SHORT_CELLS and stop <= len(plan.source.block(0))
    return stop * widest if is_short and plan.is_vectorised else None


def simulate_together(runs: Sequence[tuple[Plan, int]]) -> list[ReplicationRows]:
    """The first so many replications of each plan."""
    groups, found = defaultdict(list), {}
    for plan, count in runs:
        groups[_likeness(plan)].append((plan, count))
    for group in groups.values():
        drawn = [block_of_pools(plan, plan.source.block(0), count) for plan, count in group]
        seeds = [(plan.seed, replication) for plan, count in group for replication in range(count)]
        shared, shares = _shared(group)
        measured, end = measure_once(shared, _joined(drawn), seeds, shares), 0
        for plan, count in group:
            rows, end = slice(end, end + count), end + count
            own = ({name: values[rows] for name, values in table.items()} for table in measured)
            found[plan.number] = ReplicationRows(plan, 0, count, next(own), next(own))
    return [found[plan.number] for plan, _ in runs]


def _has_plain_weights(plan: Plan) -> bool:
    targets = plan.source.targets
    is_plain = len(targets.attributes) == 1 and not targets.by_margins and not targets.uses_pool
    return is_plain and all(policy.targets is targets for policy in plan.policies)


def _likeness(plan: Plan) -> Hashable:
    source = plan.source
    policies = tuple((p.plugin, p.label, id(p.options), p.sees.priority) for p in plan.policies)
    aims = (
        (source.labels, source.targets.types.name)
        if _has_plain_weights(plan)
        else (source.targets, *plan.policies)
    )
    sizes = source.population.size, plan.seats, tuple(source.population.signals)
    return aims, sizes, policies, *plan.indices, *plan.metrics


def _shared(group: Sequence[tuple[Plan, int]]) -> tuple[Plan, Target | None]:
    """One plan for all. Targets that differ are passed as each pool's "own shares"."""
    plan = group[0][0]
    target_sets = [each.source.targets for each, _ in group]
    if all(targets is target_sets[0] for targets in target_sets):
        return plan, None
    weights = Target.stacked([g.margins[0].weights for g in target_sets if g.margins[0].weights])
    targets = TargetSet.plain(target_sets[0].types, None, target_sets[0].attributes)
    policies = [evolve(policy, targets=targets) for policy in plan.policies]
    rows = np.repeat(np.arange(len(group)), [count for _, count in group])
    return evolve(
        plan, source=evolve(plan.source, targets=targets), policies=policies
    ), weights.rows(rows)


def _joined(pools: Sequence[Pool]) -> Pool:
    types, scores = (
        np.concatenate([getattr(p, name) for p in pools]) for name in ("types", "scores")
    )
    as_seen = all(np.may_share_memory(pool.scores, pool.true_scores) for pool in pools)
    true_scores = scores if as_seen else np.concatenate([pool.true_scores for pool in pools])
    extras = {
        key: np.concatenate([pool._extras[key] for pool in pools]) for key in pools[0]._extras
    }
    return Pool(types, scores, true_scores, extras)
