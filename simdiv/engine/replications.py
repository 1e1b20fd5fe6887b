"""Simulating replications of one scenario: draw the pools, select from them, and measure."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from simdiv.arrays import Array, Floats, Ints
from simdiv.engine.choose import apply_policy
from simdiv.engine.drawing_pools import draw_pools
from simdiv.engine.measures.definitions import Measures
from simdiv.engine.measures.evaluator import Evaluator
from simdiv.engine.plans import Plan
from simdiv.engine.random_streams import stream
from simdiv.engine.step_size import StepSize
from simdiv.engine.trial_measures import institution_tables, measure_outcomes
from simdiv.engine.trials import TrialRunner
from simdiv.errors import SimdivError
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.outcome import Outcome
from simdiv.extension.pool import Pool
from simdiv.extension.problem import Batch
from simdiv.extension.type_queues import TypeQueues
from simdiv.seeds import Seed
from simdiv.theory.targets import Target, TargetSet

Seeds = Sequence[tuple[Seed, int]]
"""For each pool, its scenario's seed and its replication's number."""


class Timeline(NamedTuple):
    """How many of each type were seated, at some times during one trial."""

    times: Floats
    seated: Ints  # (times, types)


class ReplicationRows(NamedTuple):
    """What the replications from `start` up to `stop` add to each table, under every policy."""

    plan: Plan
    start: int
    stop: int
    runs: dict[str, Array]  # (replications, policies)
    types: dict[str, Array]  # (replications, policies, types)
    timelines: Sequence[Timeline] = ()  # by replication, then policy
    institutions: Sequence[Mapping[str, Array]] = ()  # the same; each (institutions, types)
    cells_held: int = 0
    """How much the trials drew beyond their own pools, for `StepSize` to learn from."""
    resampled: Measures | None = None
    """The same replications again, each on a resample of the population's data."""


def simulate(plan: Plan, start: int, stop: int, step_size: StepSize) -> Iterator[ReplicationRows]:
    """Simulate the replications from `start` up to `stop`, in steps short enough to show progress.

    How the range is cut into steps changes no number.
    """
    while start < stop:
        block = plan.source.block(start)
        try:
            pools = block_of_pools(plan, block, stop)
        except SimdivError as error:
            raise _with_place(error, plan, start) from error.__cause__
        steps = _measure_in_steps(plan, pools[start - block.start :], start, step_size)
        yield from _with_resamples(steps, plan.resampled, block, stop) if plan.resampled else steps
        start = block.stop


def block_of_pools(plan: Plan, block: range, stop: int) -> Pool:
    """The pools of the block's replications before `stop`.

    A pool must not depend on how many are needed, so the whole block may have to be drawn.
    """
    needed_count = min(stop, block.stop) - block.start
    drawn_count = needed_count if plan.can_draw_fewer else len(block)
    rng = stream(plan.seed, "pools", block.start)
    source = plan.source_for(block[:drawn_count])
    pools = draw_pools(source, plan.priority, rng, drawn_count, plan.own_priorities)
    return pools[:needed_count]


def measure_pools(plan: Plan, pools: Pool, start: int) -> ReplicationRows:
    """Run and measure a replication on each pool. The first pool is replication `start`'s."""
    if plan.process.simulate:
        return _measure_trials(plan, pools, start)
    stop = start + len(pools)
    seeds = [(plan.seed, replication) for replication in range(start, stop)]
    measures = measure_once(plan, pools, seeds)
    return ReplicationRows(plan, start, stop, measures.runs, measures.types)


def _measure_in_steps(
    plan: Plan, pools: Pool, start: int, step_size: StepSize
) -> Iterator[ReplicationRows]:
    done = 0
    while done < len(pools):
        began = time.perf_counter()
        step = pools[done : done + step_size.replications]
        for rows in _measure_until_failure(plan, step, start + done):
            step_size.learn(len(step), time.perf_counter() - began, rows.cells_held)
            yield rows
        done += len(step)


def _with_resamples(
    steps: Iterator[ReplicationRows], plan: Plan, block: range, stop: int
) -> Iterator[ReplicationRows]:
    """Run each step of a block again, with the same random numbers, by the plan for resamples."""
    with _in_a_resample(plan):
        pools = block_of_pools(plan, block, stop)
    place_of = {row: place for place, row in enumerate(plan.source.targets.rows)}
    for step in steps:
        own_pools = pools[step.start - block.start : step.stop - block.start]
        with _in_a_resample(plan):
            again = measure_pools(plan, own_pools, step.start)
        # A type that the resamples lack, such as one of the sheet's schools, keeps its own values.
        places = np.array([place_of.get(row, -1) for row in step.plan.source.targets.rows])
        types = {
            name: np.where(places < 0, step.types[name], values[:, :, places])
            for name, values in again.types.items()
        }
        yield step._replace(resampled=Measures(again.runs, types))


# Replications that are one selection


def measure_once(plan: Plan, pools: Pool, seeds: Seeds, shares: Target | None = None) -> Measures:
    """Have every policy select once from each pool, and measure the selections.

    `shares` are what a "pool" target stands for, if not each pool's own shares.
    """
    source = plan.source
    queues = TypeQueues(pools.types, len(source.labels))
    if shares is None:
        shares = Target(source.labels, queues.available)
    selections = [
        select_once(plan, policy, pools, seeds, queues, shares) for policy in plan.policies
    ]
    evaluator = Evaluator(
        pools=pools,
        queues=queues,
        seats=plan.seats,
        targets=source.targets,
        shares=shares,
        columns=source.columns,
    )
    return evaluator.measure(selections, plan.indices, plan.metrics)


def select_once(
    plan: Plan,
    policy: ConfiguredPlugin,
    pools: Pool,
    seeds: Seeds,
    queues: TypeQueues,
    shares: Target,
) -> Ints:
    """The positions that one policy selects in each pool, as `apply_policy` returns them."""

    def rng(row: int) -> np.random.Generator:
        seed, replication = seeds[row]
        return stream(seed, "policy", policy.label, replication)

    batch = Batch(
        queues=queues,
        scores=pools.scores,
        signals=pools._signals,
        seats=plan.seats,
        shares=shares,
        stream=rng,
    )
    return apply_policy(policy, batch)


# Replications that a process runs


def _measure_trials(plan: Plan, pools: Pool, start: int) -> ReplicationRows:
    runner = TrialRunner(plan, pools, start)
    outcomes_by_policy = [runner.run(policy) for policy in plan.policies]
    outcomes: list[Outcome] = []  # by replication, then policy
    for replication_outcomes in zip(*outcomes_by_policy, strict=True):
        outcomes.extend(replication_outcomes)

    timelines = [_timeline(plan.source.targets, outcome) for outcome in outcomes]
    measures = measure_outcomes(plan, outcomes)
    return ReplicationRows(
        plan=plan,
        start=start,
        stop=start + len(pools),
        runs=measures.runs,
        types=measures.types,
        timelines=timelines,
        institutions=institution_tables(plan, outcomes),
        cells_held=runner.cells_held,
    )


def _timeline(targets: TargetSet, outcome: Outcome) -> Timeline:
    """The outcome's timeline, with the same types as the table `types`."""
    seated = targets.types.totals(outcome.seated)
    by_column = [margin.column.totals(seated) for margin in targets.margins]
    return Timeline(outcome.times, np.hstack(by_column))


# Failures


def _measure_until_failure(plan: Plan, pools: Pool, start: int) -> Iterator[ReplicationRows]:
    """Like `measure_pools`, but on a failure, yield the replications before it and then raise."""
    try:
        rows = measure_pools(plan, pools, start)
    except SimdivError as error:
        failed_row = error.row
        if failed_row is None:
            failed_row = _first_failing_row(plan, pools, start)
        if failed_row > 0:  # an earlier replication may yet fail at a later stage
            yield from _measure_until_failure(plan, pools[:failed_row], start)
        raise _with_place(error, plan, start + failed_row) from error.__cause__
    yield rows


def _first_failing_row(plan: Plan, pools: Pool, start: int) -> int:
    """Which pool a batch failed on, found by trying each alone. It is 0 if none fails alone."""
    if len(pools) == 1:
        return 0
    for row in range(len(pools)):
        try:
            measure_pools(plan, pools[row : row + 1], start + row)
        except SimdivError:
            return row
    return 0


def _with_place(error: SimdivError, plan: Plan, replication: int) -> SimdivError:
    """An error of the same class, which says in what scenario and replication it happened."""
    placed = type(error)(f"scenario {plan.number}, replication {replication}: {error}")
    placed.replication = (plan.number, replication)
    return placed


@contextmanager
def _in_a_resample(plan: Plan) -> Iterator[None]:
    """Such an error names no replication, since replaying that would not show it."""
    try:
        yield
    except SimdivError as error:
        raise type(error)(f"scenario {plan.number}, in a resample: {error}") from error.__cause__
