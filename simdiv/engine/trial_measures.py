"""Measuring what trials ended with, many at a time."""

from collections.abc import Sequence

import numpy as np

from simdiv.arrays import Array, Ints, groups_with_equal, padded
from simdiv.engine.measures import Evaluator, Measures
from simdiv.engine.plans import Plan
from simdiv.errors import listed
from simdiv.extension.pool import Pool
from simdiv.extension.process import Outcome
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.theory.target import Target


def measure_outcomes(plan: Plan, outcomes: Sequence[Outcome]) -> Measures:
    """The outcomes are by replication, then policy."""
    lengths = np.array([len(outcome.pool) for outcome in outcomes])
    has_pool = np.array([outcome.selected is not None for outcome in outcomes])
    # Sums round by their width, so a pool too short to fill the seats goes only with its like.
    groups = groups_with_equal(has_pool, np.minimum(lengths, plan.seats), np.frexp(lengths)[1])
    measured = [_measure(plan, [outcomes[i] for i in rows], lengths[rows]) for rows in groups]
    back = np.argsort(np.concatenate(groups)).reshape(-1, len(plan.policies))

    def joined(tables: Sequence[dict[str, Array]]) -> dict[str, Array]:
        return {name: np.concatenate([t[name][:, 0] for t in tables])[back] for name in tables[0]}

    return Measures(*map(joined, zip(*measured, strict=True)))


def _measure(plan: Plan, outcomes: Sequence[Outcome], lengths: Ints) -> Measures:
    process = plan.process_plugin

    def stacked(name: str, fill: float) -> Array:
        flat = np.concatenate([getattr(outcome.pool, name) for outcome in outcomes])
        return padded(flat.astype(type(fill)), lengths, fill)

    fills = ("types", 0), ("scores", -np.inf), ("true_scores", -np.inf)
    pools = Pool(*(process.guard(stacked, *fill) for fill in fills))
    evaluator = Evaluator(
        pools,
        TypeQueues(pools.types, len(plan.source.labels), lengths),
        plan.seats,
        plan.source.targets,
        Target.stacked([outcome._shares for outcome in outcomes]),
        plan.source.columns,
        has_pool=outcomes[0].selected is not None,
    )
    chosen = [process.guard(_positions, plan, outcome) for outcome in outcomes]
    rows = padded(np.concatenate(chosen), np.array(list(map(len, chosen))), VACANT)
    measured = evaluator.measure([rows], plan.indices, plan.metrics)
    if plan.process.institutions:
        _add_tallies(plan, outcomes, measured)
    for outcome in outcomes:
        if undeclared := outcome.measures.keys() - set(plan.process.measures):
            raise process.fault(f"gave {listed(undeclared)}, not among its `measures`")
    for name in plan.process.measures:
        values = [process.guard(float, outcome.measures.get(name, np.nan)) for outcome in outcomes]
        measured.runs[name] = np.array(values)[:, None]
    return measured


def _add_tallies(plan: Plan, outcomes: Sequence[Outcome], measured: Measures) -> None:
    """Each institution has a frontier of its own, so all the matched together are held to none."""
    tallies = [outcome._market_measures for outcome in outcomes if outcome._market_measures]
    if len(tallies) < len(outcomes):
        raise plan.process_plugin.fault("has `institutions`, so it must return trial.match(...)")
    for name in "on_frontier", "swaps_to_frontier", "rq_dominates":
        measured.runs[name] = np.full((len(outcomes), 1), np.nan)
    for name in "reserve", "quota":
        measured.types[name] = np.full(measured.types[name].shape, np.nan)
    for name in tallies[0].runs:
        measured.runs[name] = np.array([each.runs[name] for each in tallies])[:, None]
    for name in tallies[0].types:
        measured.types[name] = np.array([each.types[name] for each in tallies])[:, None]


def _positions(plan: Plan, outcome: Outcome) -> Ints:
    size = len(outcome.pool)
    given = range(size) if outcome.selected is None else outcome.selected.ravel().tolist()
    chosen = sorted({int(position) for position in given if 0 <= position == int(position) < size})
    if len(chosen) > plan.seats or len(chosen) != len(given):
        raise plan.process_plugin.fault("must finish with at most `seats` distinct positions")
    return np.array(chosen, dtype=np.int64)
