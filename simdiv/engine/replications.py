"""Simulating replications of one scenario: draw the pools, select from them, and measure."""

import time
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from attrs import evolve

from simdiv.common.arrays import Array, Floats, Ints
from simdiv.common.values import Seed
from simdiv.engine.choose import apply_policy
from simdiv.engine.draw import draw_pools
from simdiv.engine.measures import Evaluator, Measures
from simdiv.engine.plans import Plan
from simdiv.engine.random_streams import stream
from simdiv.engine.simulated_markets import DRAWN_CELLS
from simdiv.engine.trials import TrialRunner, institution_tables, measure_outcomes
from simdiv.errors import SimdivError
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.population import Pool
from simdiv.extension.problem import Batch
from simdiv.extension.process import Outcome
from simdiv.extension.type_queues import TypeQueues
from simdiv.theory.targets import Target, TargetSet

Seeds = Sequence[tuple[Seed, int]]
"""For each pool, its scenario's seed and its replication's number."""

_STEP_SECONDS = 1.0
_MOST_STEP_SECONDS = 10.0
_LONE_TRIALS_PER_STEP = 8
"""A step of trials may take as long as this many lone trials do, within the two limits above."""
_SAVING_TOGETHER = 3
"""Trials in step usually run at least this many times as fast as they would one by one."""
_MOST_GROWTH = 128
"""A step is at most this many times the one before it."""

# About how many cells one step's arrays may have.
_SELECTION_CELLS = 2**19
_OUTCOME_CELLS = 2**20

_SHORT_CELLS = 2**14

_ShortRun = tuple[Plan, int]
"""A plan, and how many of its first replications to simulate."""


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


class StepSize:
    """How many replications of a scenario to take in one step: enough to fill about a second."""

    def __init__(self, plan: Plan) -> None:
        self._has_trials = bool(plan.process.simulate)
        self._seconds_wanted = _STEP_SECONDS
        self._most_replications = _most_replications(plan)
        self.replications = self._most_replications if plan.is_vectorised else 1

    def learn(self, replications: int, seconds: float, cells_held: int) -> None:
        """Lengthen the step, if the last one shows that there is time and memory for more."""
        if self._has_trials and self.replications == 1:
            # A lone trial pays in full for calls that many would share, so it overstates the cost.
            allowed = _LONE_TRIALS_PER_STEP * seconds
            self._seconds_wanted = min(max(allowed, _STEP_SECONDS), _MOST_STEP_SECONDS)
            seconds /= _SAVING_TOGETHER
        growth = min(self._seconds_wanted / max(seconds, 1e-9), _MOST_GROWTH)
        wanted = max(self.replications, int(replications * growth))
        room_for = max(DRAWN_CELLS * replications // max(cells_held, 1), 1)
        self.replications = min(wanted, room_for, self._most_replications)


def _most_replications(plan: Plan) -> int:
    """The most replications whose arrays fit in a few tens of megabytes, and at least one."""
    pool_size = plan.source.population.size
    type_count = max(len(plan.source.labels), len(plan.source.targets.rows))
    policy_count = len(plan.policies)

    if not plan.process.simulate:
        group_size = min(plan.seats, pool_size)
        cells = max(group_size, type_count) * policy_count
        return max(_SELECTION_CELLS // cells, 1)

    rows_by_type = 1 + plan.process.samples + len(plan.process._institutions_or_levels)
    people = pool_size + sum(plan.process.levels.values())
    outcome_cells = (people + type_count * rows_by_type) * policy_count
    return max(_OUTCOME_CELLS // outcome_cells, 1)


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


# Short runs of many scenarios go together, as their calls would cost more than their work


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
