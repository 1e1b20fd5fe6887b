"""Replications of one scenario: pools in, measures out."""

import itertools
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simdiv.arrays import Array, Floats, Ints
from simdiv.engine.drawing_pools import draw_pools
from simdiv.engine.measures import Evaluator, Measures
from simdiv.engine.plans import Plan
from simdiv.engine.policy_calls import PolicyInput, apply_policy
from simdiv.engine.random_streams import stream
from simdiv.engine.trial_measures import measure_outcomes
from simdiv.engine.trials import TrialRunner
from simdiv.errors import SimdivError
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.pool import Pool
from simdiv.extension.process import Outcome
from simdiv.extension.type_queues import TypeQueues
from simdiv.theory.target import Target
from simdiv.theory.target_set import TargetSet

_STEP_SECONDS, _MOST_GROWTH = 1.0, 64
_STEP_CELLS, _TRIAL_CELLS = 2**19, 2**20

Seeds = Sequence[tuple[int, int]]
"""Each pool's seed and replication."""


class Timeline(NamedTuple):
    times: Floats
    seated: Ints  # (times, types)


class ReplicationRows(NamedTuple):
    """Consecutive replications under every policy."""

    plan: Plan
    start: int
    stop: int
    runs: dict[str, Array]  # (replications, policies)
    types: dict[str, Array]  # (replications, policies, types)
    timelines: Sequence[Timeline] = ()  # by replication, then policy
    institutions: Sequence[Mapping[str, Array]] = ()  # the same; each (institutions, types)


class StepSize:
    """How many replications of a scenario to take in one step: enough to fill about a second."""

    def __init__(self, plan: Plan) -> None:
        self._longest, self._in_time = _longest_step(plan), bool(plan.process.simulate)
        self._seconds = _STEP_SECONDS
        self.step = self._longest if plan.is_vectorised else 1

    def learn(self, replications: int, seconds: float) -> None:
        if self._in_time and self.step == 1:  # a lone trial pays in full for calls that many share
            self._seconds = min(max(8 * seconds, _STEP_SECONDS), 10 * _STEP_SECONDS)
        growth = min(self._seconds / max(seconds, 1e-9), _MOST_GROWTH)
        self.step = min(max(self.step, int(replications * growth)), self._longest)


def simulate(plan: Plan, start: int, stop: int, pace: StepSize) -> Iterator[ReplicationRows]:
    """In steps short enough to report progress. How the range is cut changes no number."""
    while start < stop:
        block = plan.source.block(start)
        first, end = block.start, min(stop, block.stop)
        try:
            pools = block_of_pools(plan, block, end)
        except SimdivError as error:
            raise _placed(error, plan, start) from error.__cause__
        while start < end:
            until, began = min(start + pace.step, end), time.perf_counter()
            for rows in _until_failure(plan, pools[start - first : until - first], start):
                pace.learn(until - start, time.perf_counter() - began)
                yield rows
            start = until


def block_of_pools(plan: Plan, block: range, stop: int) -> Pool:
    """Those before `stop`. A pool must not depend on how many are needed."""
    rng, count = stream(plan.seed, "pools", block.start), min(stop, block.stop) - block.start
    drawn = count if plan.can_draw_fewer else len(block)
    return draw_pools(plan.source, plan.priority, rng, drawn, plan.own_priorities)[:count]


def measure_pools(plan: Plan, pools: Pool, start: int) -> ReplicationRows:
    stop = start + len(pools)
    if not plan.process.simulate:
        seeds = [(plan.seed, replication) for replication in range(start, stop)]
        return ReplicationRows(plan, start, stop, *measure_once(plan, pools, seeds))
    trials = TrialRunner(plan, pools, start)
    by_policy = [trials.run(policy) for policy in plan.policies]
    outcomes = list(itertools.chain(*zip(*by_policy, strict=True)))
    timelines = [_timeline(plan.source.targets, outcome) for outcome in outcomes]
    institutions = [
        outcome._market_measures.institutions for outcome in outcomes if outcome._market_measures
    ]
    return ReplicationRows(
        plan, start, stop, *measure_outcomes(plan, outcomes), timelines, institutions
    )


def measure_once(plan: Plan, pools: Pool, seeds: Seeds, shares: Target | None = None) -> Measures:
    """One selection from each pool. `shares` stand for a "pool" target, if not the pools' own."""
    source, queues = plan.source, TypeQueues(pools.types, len(plan.source.labels))
    shares = shares or Target(source.labels, queues.available)
    chosen = [select_once(plan, policy, pools, seeds, queues, shares) for policy in plan.policies]
    evaluator = Evaluator(pools, queues, plan.seats, source.targets, shares, source.columns)
    return evaluator.measure(chosen, plan.indices, plan.metrics)


def select_once(
    plan: Plan,
    policy: ConfiguredPlugin,
    pools: Pool,
    seeds: Seeds,
    queues: TypeQueues,
    shares: Target,
) -> Ints:
    def rng(row: int) -> np.random.Generator:
        seed, replication = seeds[row]
        return stream(seed, "policy", policy.label, replication)

    policy_input = PolicyInput(queues, pools.scores, plan.seats, shares, rng, extras=pools._extras)
    return apply_policy(policy, policy_input)


def _timeline(targets: TargetSet, outcome: Outcome) -> Timeline:
    seated = targets.types.totals(outcome.seated)
    return Timeline(outcome.times, np.hstack([m.column.totals(seated) for m in targets.margins]))


def _longest_step(plan: Plan) -> int:
    """The most replications whose arrays fit in a few tens of megabytes."""
    size, kinds, policies = plan.source.population.size, len(plan.source.labels), len(plan.policies)
    kinds = max(kinds, len(plan.source.targets.rows))
    if not plan.process.simulate:
        return max(_STEP_CELLS // (max(min(plan.seats, size), kinds) * policies), 1)
    fresh, kept = (
        len(plan.source.block(0)) * size,
        size + kinds * (1 + plan.process.samples + len(plan.process.institutions)),
    )
    return max(_TRIAL_CELLS // max(fresh, kept * policies), 1)


def _until_failure(plan: Plan, pools: Pool, start: int) -> Iterator[ReplicationRows]:
    """On a failure, yield the replications before it, then raise it with its place."""
    try:
        rows = measure_pools(plan, pools, start)
    except SimdivError as error:
        row = _first_failure(plan, pools, start) if error.row is None else error.row
        if row:
            yield from _until_failure(plan, pools[:row], start)
        raise _placed(error, plan, start + row) from error.__cause__
    yield rows


def _first_failure(plan: Plan, pools: Pool, start: int) -> int:
    """Which pool a batch failed on; the first, if it fails on none by itself."""
    for row in range(len(pools) if len(pools) > 1 else 0):
        try:
            measure_pools(plan, pools[row : row + 1], start + row)
        except SimdivError:
            return row
    return 0


def _placed(error: SimdivError, plan: Plan, replication: int) -> SimdivError:
    placed = type(error)(f"scenario {plan.number}, replication {replication}: {error}")
    placed.replication = plan.number, replication
    return placed
