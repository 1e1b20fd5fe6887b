"""Running a process's trials side by side, so that one call of a policy can serve them all.

A trial is one replication under one policy. It runs until it asks for a selection, and then waits.
Once every trial is waiting or has finished, the requests are answered together, and all go on. The
trials' markets are matched together in the same way.
"""

import functools
import itertools
from collections.abc import Generator, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from simdiv.arrays import count_types, read_only
from simdiv.engine.drawing_pools import draw_pools
from simdiv.engine.garbage import fewer_collections
from simdiv.engine.markets.simulated import MarketMatcher, MeritMatchings
from simdiv.engine.plans import Plan
from simdiv.engine.random_streams import stream
from simdiv.engine.trial_requests import RequestAnswerer
from simdiv.errors import SimdivError, at, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.outcome import Outcome
from simdiv.extension.pool import Pool
from simdiv.extension.simpy_environment import PausableEnvironment, SelectionRequest
from simdiv.extension.trial import LogLine, Trial
from simdiv.theory.targets import Target

_RunningTrial = Generator[object, Any, Outcome]
"""It yields whatever it waits for, is sent the answer, and returns its outcome."""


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
