"""Answering the selections that trials ask for, with as few calls of each policy as possible."""

import functools
import gc
import itertools
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from simdiv.common.arrays import (
    Array,
    Ints,
    bit_lengths,
    count_types,
    groups_with_equal,
    is_rising,
    padded,
    read_only,
)
from simdiv.engine.choose import selected_from
from simdiv.engine.draw import draw_pools
from simdiv.engine.measures import Evaluator, Measures, joined, lowest_by_bin
from simdiv.engine.plans import Plan
from simdiv.engine.random_streams import stream
from simdiv.engine.simulated_markets import MarketMatcher, MeritMatchings
from simdiv.errors import SimdivError, at, counted, listed, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.population import Pool, shared_signals
from simdiv.extension.problem import Batch
from simdiv.extension.process import LogLine, Outcome, Trial
from simdiv.extension.simpy_environment import PausableEnvironment, SelectionRequest
from simdiv.extension.type_queues import VACANT, TypeQueues
from simdiv.theory.targets import Target, TargetSet

_RunningTrial = Generator[object, Any, Outcome]
"""It yields whatever it waits for, is sent the answer, and returns its outcome."""

_NEW_OBJECTS_BETWEEN_COLLECTIONS = 50_000
"""Python's own figure is 700, or 2,000 from version 3.13."""

# In a market each institution has a frontier of its own, so the matched as a whole have none.
_FRONTIER_RUN_MEASURES = ("on_frontier", "swaps_to_frontier", "rq_dominates")
_FRONTIER_TYPE_MEASURES = ("reserve", "quota")


class RequestAnswerer:
    """Answers the requests of one policy's trials. Row 0 is the trial of replication `start`.

    An answer is the positions that were selected in the request's pool, the best first.
    """

    def __init__(self, plan: Plan, trial_policy: ConfiguredPlugin, start: int) -> None:
        self._plan = plan
        self._trial_policy = trial_policy
        self._start = start
        self._rngs: dict[tuple[ConfiguredPlugin, int], np.random.Generator] = {}

    def answer_all(self, requests: Mapping[int, SelectionRequest]) -> dict[int, Ints]:
        """The answer to each row's request.

        A request goes to the trial's policy, unless it names one among the process's options.
        """
        by_policy: dict[ConfiguredPlugin, dict[int, SelectionRequest]] = defaultdict(dict)
        for row, request in requests.items():
            by_policy[request.policy or self._trial_policy][row] = request
        answers: dict[int, Ints] = {}
        for policy, policy_requests in by_policy.items():
            answers |= self._answers_from(policy, policy_requests)
        return answers

    def answer_one(self, row: int, request: SelectionRequest) -> Ints:
        """The answer to `trial.select`, which does not wait for the other trials."""
        return self._answers_from(request.policy or self._trial_policy, {row: request})[row]

    def _answers_from(
        self, policy: ConfiguredPlugin, requests: Mapping[int, SelectionRequest]
    ) -> dict[int, Ints]:
        rows = list(requests)
        # The process built the requests, so whatever is wrong with one is the process's fault.
        batch = self._plan.process_plugin.guard(
            _as_batch,
            list(requests.values()),
            capacity=self._capacity(policy),
            rng=lambda problem_index: self._rng(policy, rows[problem_index]),
        )
        try:
            selected = selected_from(policy, batch)
        except SimdivError as error:
            if error.row is not None:
                error.row = rows[error.row]
            raise
        return dict(zip(rows, _positions_by_problem(batch, selected), strict=True))

    def _capacity(self, policy: ConfiguredPlugin) -> int:
        """The size of the group that the policy fills, unless a request gives another."""
        if policy is self._trial_policy and self._plan.process.places:
            return self._plan.process.places
        return self._plan.seats

    def _rng(self, policy: ConfiguredPlugin, row: int) -> np.random.Generator:
        """The policy's generator in one trial, which goes on from one request to the next."""
        if (policy, row) not in self._rngs:
            role = "policy" if policy is self._trial_policy else "process's"
            self._rngs[policy, row] = stream(self._plan.seed, role, policy.label, self._start + row)
        return self._rngs[policy, row]


class _WaitingForMatch(NamedTuple):
    """A trial has yielded `trial.match(...)`, and gets it back once the market is matched."""

    outcome: Outcome


class TrialRunner:
    """Runs the trials of consecutive replications. Row 0 is the replication `start`."""

    def __init__(self, plan: Plan, pools: Pool, start: int) -> None:
        self._plan = plan
        self._pools = pools
        self._start = start
        # Every policy gets the same fresh pools, and most trials need only the first block.
        self._first_fresh_blocks: dict[int, Pool] = {}
        self._by_merit = MeritMatchings()
        self._market_cells = 0
        labels = plan.source.labels
        self._placeholder_shares = Target(labels, np.ones((1, len(labels)), dtype=int))

    def run(self, policy: ConfiguredPlugin, log: list[LogLine] | None = None) -> list[Outcome]:
        """Each replication's outcome under this policy. What the trials record goes to `log`."""
        rows = range(len(self._pools))
        answerer = RequestAnswerer(self._plan, policy, self._start)
        matcher = MarketMatcher(self._plan, policy, self._by_merit)
        trials = [self._run_trial(row, policy, answerer, matcher, log) for row in rows]
        process = self._plan.process_plugin

        outcomes: dict[int, Outcome] = {}
        answers: Mapping[int, object] = dict.fromkeys(rows)  # None starts a generator
        with at("process"), fewer_collections():
            while answers:
                requests: dict[int, SelectionRequest] = {}
                matches: dict[int, Outcome] = {}
                for row, answer in answers.items():
                    try:
                        result = process.guard(_resume, process, trials[row], answer)
                    except SimdivError as error:
                        error.row = row
                        raise
                    if isinstance(result, SelectionRequest):
                        requests[row] = result
                    elif isinstance(result, _WaitingForMatch):
                        matches[row] = result.outcome
                    else:
                        outcomes[row] = result
                if matches or not requests:
                    process.guard(matcher.match_waiting)
                answers = answerer.answer_all(requests) | matches
        self._market_cells = max(self._market_cells, matcher.most_cells)
        return [outcomes[row] for row in rows]

    @property
    def cells_held(self) -> int:
        """About how many people and applications the trials have drawn and held at one time."""
        fresh_cells = sum(block.types.size for block in self._first_fresh_blocks.values())
        return fresh_cells + self._market_cells

    def _run_trial(
        self,
        row: int,
        policy: ConfiguredPlugin,
        answerer: RequestAnswerer,
        matcher: MarketMatcher,
        log: list[LogLine] | None,
    ) -> _RunningTrial:
        """Hand the process its `Trial`, pass on its requests, and check how it ends."""
        plan = self._plan
        replication = self._start + row
        pool = self._pools[row]
        environment = PausableEnvironment()
        trial = Trial(
            labels=plan.source.labels,
            seats=plan.seats,
            pool=_read_only_pool(pool),
            rng=stream(plan.seed, "process", replication),
            population_shares=plan.population_shares(replication),
            goes_by_priority=policy.traits.keeps_order and not policy.sees.priority,
            targets=plan.source.targets,
            shares=self._shares_in(pool),
            uses_pool=plan.uses_pool,
            answer=functools.partial(answerer.answer_one, row),
            match=functools.partial(matcher.request, replication),
            env=environment,
            fresh_pools=functools.partial(self._fresh_pools, row),
            log=log,
        )

        assert plan.process.simulate
        result: object = plan.process.simulate(trial)
        if isinstance(result, Generator):
            result = yield from result

        if not isinstance(result, Outcome):
            raise plan.process_plugin.fault(f"returned {shown(result)}, not trial.finish(...)")
        if environment.unyielded_calls:
            raise plan.process_plugin.fault(
                "must `yield trial.ask(...)`, from `simulate` or from a process in `trial.env`, "
                "and run that environment with `yield from trial.run(...)`"
            )
        return result

    def _shares_in(self, pool: Pool) -> Target:
        """What a "pool" target stands for. The pool is counted only if there is such a target."""
        if not self._plan.uses_pool:
            return self._placeholder_shares
        labels = self._plan.source.labels
        return Target(labels, count_types(pool.types[None], len(labels)))

    def _fresh_pools(self, row: int) -> Iterator[Pool]:
        """One replication's further pools, without end."""
        if row not in self._first_fresh_blocks:
            self._first_fresh_blocks[row] = self._draw_fresh_block(row, 0)
        yield from _one_by_one(_read_only_pool(self._first_fresh_blocks[row]))
        for block_number in itertools.count(1):
            yield from _one_by_one(_read_only_pool(self._draw_fresh_block(row, block_number)))

    def _draw_fresh_block(self, row: int, block_number: int) -> Pool:
        plan = self._plan
        rng = stream(plan.seed, "fresh pools", self._start + row, block_number)
        pool_count = len(plan.source.block(0))
        source = plan.source_for([self._start + row] * pool_count)
        return draw_pools(source, plan.priority, rng, pool_count, plan.own_priorities)


def _resume(
    process: ConfiguredPlugin, trial: _RunningTrial, answer: Any
) -> SelectionRequest | _WaitingForMatch | Outcome:
    """Send a trial the answer that it waits for, and run it to its next request or to its end."""
    try:
        request: object = trial.send(answer)
    except StopIteration as end:
        outcome: Outcome = end.value
        return outcome
    if isinstance(request, SelectionRequest):
        request.pausable_env.unyielded_calls -= 1
        return request
    if isinstance(request, Outcome) and request._match:
        return _WaitingForMatch(request)
    raise process.fault(f"yielded {shown(request)}, not trial.ask(...) or trial.match(...)")


def _one_by_one(pools: Pool) -> Iterator[Pool]:
    """Each pool of a block by itself."""
    if pools._signals:
        return (pools[row] for row in range(len(pools)))
    return map(Pool, pools.types, pools.scores, pools.true_scores)  # faster than indexing


def _read_only_pool(pool: Pool) -> Pool:
    """A copy to show a process, which must not change what the next policy's trial is shown."""
    return Pool(
        read_only(pool.types), read_only(pool.scores), read_only(pool.true_scores), pool._signals
    )


def _as_batch(
    requests: Sequence[SelectionRequest], capacity: int, rng: Callable[[int], np.random.Generator]
) -> Batch:
    pools = [request.pool for request in requests]
    types = np.concatenate([pool.types for pool in pools])
    scores = np.concatenate([pool.scores for pool in pools])
    if types.ndim != 1 or scores.shape != types.shape:
        raise ValueError("a pool has one type and one score for each applicant")
    shares = Target.stacked([request.shares for request in requests])
    capacities = [request.capacity or capacity for request in requests]
    return Batch(
        queues=TypeQueues(types, len(shares.labels), np.array([len(pool.types) for pool in pools])),
        scores=scores,
        signals=shared_signals(pools),
        seats=np.array([request.seats for request in requests], dtype=np.int64)[:, None],
        capacity=np.array(capacities, dtype=np.int64)[:, None],
        seated=np.array([request.seated for request in requests]),
        shares=shares,
        stream=rng,
    )


def _positions_by_problem(batch: Batch, selected: Ints) -> list[Ints]:
    """From rising indices among all the applicants to positions in each problem's own pool."""
    starts = batch._starts
    cuts = np.append(selected.searchsorted(starts), len(selected))
    positions = selected - starts.repeat(np.diff(cuts))
    return [positions[begin:end] for begin, end in itertools.pairwise(cuts.tolist())]


@contextmanager
def fewer_collections() -> Iterator[None]:
    """Hundreds of waiting trials hold many objects that are not garbage, yet are searched.

    The collector stays on, since a plugin's process may well make garbage. Its usual setting comes
    back when the block ends, and it then frees whatever the trials have left.
    """
    usual, *for_older_objects = gc.get_threshold()
    # 0 means that the user has switched it off. A high figure may be from another thread's block.
    if usual == 0 or usual >= _NEW_OBJECTS_BETWEEN_COLLECTIONS:
        yield
        return
    gc.set_threshold(_NEW_OBJECTS_BETWEEN_COLLECTIONS, *for_older_objects)
    try:
        yield
    finally:
        gc.set_threshold(usual, *for_older_objects)


# Measuring the outcomes that trials ended with, many at a time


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
        return [plan.process_plugin.guard(_table_of_levels, plan, outcome) for outcome in outcomes]
    return [market.institutions for outcome in outcomes if (market := outcome._market_measures)]


def _table_of_levels(plan: Plan, outcome: Outcome) -> dict[str, Array]:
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


def level_table(
    members: Sequence[Pool], sizes: Sequence[int], targets: TargetSet
) -> dict[str, Array]:
    """Each level's members, by type. Axes: (levels, rows of `types`)."""
    levels = np.arange(len(members)).repeat([len(pool) for pool in members])
    types = np.concatenate([pool.types for pool in members]).astype(np.int64)
    scores = np.concatenate([pool.scores for pool in members])

    counts_by_column = []
    lowest_by_column = []
    for margin in targets.margins:
        category_count = len(margin.column.labels)
        cells = levels * category_count + margin.column.after(targets.types).of(types)
        cell_count = len(members) * category_count
        counts_by_column.append(np.bincount(cells, minlength=cell_count).reshape(len(members), -1))
        lowest_by_column.append(lowest_by_bin(cells, cell_count, scores).reshape(len(members), -1))

    counts = np.hstack(counts_by_column)
    return {
        "seats": np.broadcast_to(np.array(sizes)[:, None], counts.shape),
        "selected": counts,
        "cutoff": np.where(counts > 0, np.hstack(lowest_by_column), np.nan),
    }
