"""Measuring the outcomes that trials ended with, many at a time."""

from collections.abc import Sequence

import numpy as np

from simdiv.arrays import Array, Ints, bit_lengths, groups_with_equal, is_rising, padded
from simdiv.engine.measures.definitions import Measures, joined
from simdiv.engine.measures.evaluator import Evaluator
from simdiv.engine.measures.levels import level_table
from simdiv.engine.plans import Plan
from simdiv.errors import counted, listed, shown
from simdiv.extension.outcome import Outcome
from simdiv.extension.pool import Pool
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.theory.targets import Target

# In a market each institution has a frontier of its own, so the matched as a whole have none.
_FRONTIER_RUN_MEASURES = ("on_frontier", "swaps_to_frontier", "rq_dominates")
_FRONTIER_TYPE_MEASURES = ("reserve", "quota")


def measure_outcomes(plan: Plan, outcomes: Sequence[Outcome]) -> Measures:
    """The measures of outcomes that are listed by replication, and within that by policy."""
    lengths = np.array([len(outcome.pool) for outcome in outcomes])
    has_pool = np.array([outcome.selected is not None for outcome in outcomes])
    # How a sum rounds depends on its width, so a pool too short to fill the seats goes only with
    # pools of its own length. Any other goes with those less than twice as long.
    batches = groups_with_equal(has_pool, np.minimum(lengths, plan.seats), bit_lengths(lengths))
    by_batch = [
        _measure_batch(plan, [outcomes[index] for index in batch], lengths[batch])
        for batch in batches
    ]
    # (replications, policies): each outcome's row, once the batches are put end to end
    rows = np.argsort(np.concatenate(batches)).reshape(-1, len(plan.policies))
    return Measures(
        runs=_gathered([measures.runs for measures in by_batch], rows),
        types=_gathered([measures.types for measures in by_batch], rows),
    )


def institution_tables(plan: Plan, outcomes: Sequence[Outcome]) -> list[dict[str, Array]]:
    """Each outcome's columns in the table `institutions`, if it has a market or levels."""
    if plan.process.levels or any(outcome._levels for outcome in outcomes):
        return [plan.process_plugin.guard(_level_table, plan, outcome) for outcome in outcomes]
    return [market.institutions for outcome in outcomes if (market := outcome._market_measures)]


def _level_table(plan: Plan, outcome: Outcome) -> dict[str, Array]:
    levels = plan.process.levels
    if len(outcome._levels) != len(levels):
        raise plan.process_plugin.fault(
            f"gave trial.finish {counted(len(outcome._levels), 'level')}, but has {len(levels)} "
            "under the top; give a pool for each of its `levels`"
        )
    for (name, size), members in zip(levels.items(), outcome._levels, strict=True):
        if len(members) > size:
            raise plan.process_plugin.fault(
                f"gave trial.finish {len(members):,} people for the level {shown(name)}, whose "
                f"size is {size:,}"
            )
    top = outcome.pool[_checked_positions(plan, outcome)]
    return level_table([*outcome._levels, top], [*levels.values(), plan.seats], plan.source.targets)


def _gathered(tables: Sequence[dict[str, Array]], rows: Ints) -> dict[str, Array]:
    """The batches' tables as one, with the outcomes back by replication and policy."""
    gathered = {}
    for name in tables[0]:
        end_to_end = joined([table[name] for table in tables])
        gathered[name] = end_to_end[rows, 0]
    return gathered


def _measure_batch(plan: Plan, outcomes: Sequence[Outcome], lengths: Ints) -> Measures:
    """Measure the outcomes as if one policy had selected them all. Axes: (outcomes, 1, …)."""
    process = plan.process_plugin
    pools = process.guard(_stacked_pools, outcomes, lengths)
    types = pools.types[np.arange(pools.types.shape[1]) < lengths[:, None]]
    evaluator = Evaluator(
        pools=pools,
        queues=TypeQueues(types, len(plan.source.labels), lengths),
        seats=plan.seats,
        targets=plan.source.targets,
        shares=Target.stacked([outcome._shares for outcome in outcomes]),
        columns=plan.source.columns,
        has_pool=outcomes[0].selected is not None,
    )
    selections = [process.guard(_checked_positions, plan, outcome) for outcome in outcomes]
    group_sizes = np.array([len(selection) for selection in selections])
    positions = padded(np.concatenate(selections), group_sizes, VACANT)

    measures = evaluator.measure([positions], plan.indices, plan.metrics)
    if plan.process.institutions:
        _add_market_measures(measures, plan, outcomes)
    _add_process_measures(measures, plan, outcomes)
    return measures


def _stacked_pools(outcomes: Sequence[Outcome], lengths: Ints) -> Pool:
    """The outcomes' pools as rows of one width, filled out as an `Evaluator` expects."""
    types = np.concatenate([outcome.pool.types for outcome in outcomes])
    scores = np.concatenate([outcome.pool.scores for outcome in outcomes])
    true_scores = np.concatenate([outcome.pool.true_scores for outcome in outcomes])
    return Pool(
        types=padded(types.astype(int), lengths, fill=0),
        scores=padded(scores.astype(float), lengths, fill=-np.inf),
        true_scores=padded(true_scores.astype(float), lengths, fill=-np.inf),
    )


def _checked_positions(plan: Plan, outcome: Outcome) -> Ints:
    """Where the final group's members stand in the outcome's pool, the best first."""
    pool_size = len(outcome.pool)
    selected = outcome.selected
    given = np.arange(pool_size) if selected is None else np.sort(selected, axis=None)
    is_in_pool = not len(given) or (given[0] >= 0 and given[-1] < pool_size)
    if is_in_pool and len(given) <= plan.seats:
        positions = given.astype(np.int64)
        if is_rising(positions) and (positions == given).all():
            return positions
    raise plan.process_plugin.fault("must finish with at most `seats` distinct positions")


def _add_market_measures(measures: Measures, plan: Plan, outcomes: Sequence[Outcome]) -> None:
    """Add what `trial.match` measured, and blank out the measures that need one frontier."""
    markets = [market for outcome in outcomes if (market := outcome._market_measures)]
    if len(markets) < len(outcomes):
        raise plan.process_plugin.fault("has `institutions`, so it must return trial.match(...)")
    for name in _FRONTIER_RUN_MEASURES:
        measures.runs[name] = np.full((len(outcomes), 1), np.nan)
    for name in _FRONTIER_TYPE_MEASURES:
        measures.types[name] = np.full(measures.types[name].shape, np.nan)
    for name in markets[0].runs:
        measures.runs[name] = np.array([market.runs[name] for market in markets])[:, None]
    for name in markets[0].types:
        measures.types[name] = np.array([market.types[name] for market in markets])[:, None]


def _add_process_measures(measures: Measures, plan: Plan, outcomes: Sequence[Outcome]) -> None:
    """Add the measures that the process declared, and gave to `trial.finish`."""
    process = plan.process_plugin
    declared = set(plan.process.measures)
    for outcome in outcomes:
        undeclared = outcome.measures.keys() - declared
        if undeclared:
            raise process.fault(f"gave {listed(undeclared)}, not among its `measures`")
    for name in plan.process.measures:
        values = [process.guard(float, outcome.measures.get(name, np.nan)) for outcome in outcomes]
        measures.runs[name] = np.array(values)[:, None]
