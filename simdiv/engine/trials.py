"""Trials of one process and one policy, advanced in step so that they are answered together."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

import numpy as np

from simdiv.arrays import Ints, count_rows, read_only
from simdiv.engine.drawing_pools import draw_pools
from simdiv.engine.markets.simulated import match_drawn
from simdiv.engine.plans import Plan
from simdiv.engine.problem_sets import ProblemSet, selected_from
from simdiv.engine.random_streams import stream
from simdiv.errors import SimdivError, at, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.pool import Pool
from simdiv.extension.process import LogLine, Outcome, Trial
from simdiv.extension.simpy_environment import PausableEnvironment, SelectionRequest
from simdiv.theory.target import Target

_Story = Generator[SelectionRequest, Ints, Outcome]
_Rng = Callable[[int], np.random.Generator]
_Rngs = Callable[[ConfiguredPlugin, int], np.random.Generator]


class TrialRunner:
    """Consecutive replications. A row is one of them, counted from `start`."""

    def __init__(self, plan: Plan, pools: Pool, start: int) -> None:
        self._plan, self._pools, self._start = plan, pools, start
        # Every policy gets the same fresh pools, and most trials need only the first block.
        self._first_fresh: dict[int, Pool] = {}
        self._unused_shares = Target(plan.source.labels, np.ones((1, len(plan.source.labels)), int))

    def run(self, policy: ConfiguredPlugin, log: list[LogLine] | None = None) -> list[Outcome]:
        """Each trial goes on to its next question; then one call answers them all."""

        @functools.cache
        def rng(entry: ConfiguredPlugin, row: int) -> np.random.Generator:
            name = ("policy", policy.label) if entry is policy else ("process's", entry.label)
            return stream(self._plan.seed, *name, self._start + row)

        rows, process = range(len(self._pools)), self._plan.process_plugin
        stories = [self._story(row, policy, rng, log) for row in rows]
        news: dict[int, SelectionRequest | Outcome] = {}
        answers: dict[int, Ints | None] = dict.fromkeys(rows)
        with at("process"):
            while answers:
                for row, answer in answers.items():
                    try:
                        news[row] = process.guard(_resume, process, stories[row], answer)
                    except SimdivError as error:
                        error.row = row
                        raise
                asked = {row: q for row in answers if isinstance(q := news[row], SelectionRequest)}
                answers = {**self._answers(policy, asked, rng)} if asked else {}
        return [outcome for outcome in news.values() if isinstance(outcome, Outcome)]

    def _story(
        self, row: int, policy: ConfiguredPlugin, rng: _Rngs, log: list[LogLine] | None
    ) -> _Story:
        plan, source, clock, pool = (
            self._plan,
            self._plan.source,
            PausableEnvironment(),
            self._pools[row],
        )
        trial = Trial(
            labels=source.labels,
            seats=plan.seats,
            pool=_sealed(pool),
            rng=stream(plan.seed, "process", self._start + row),
            population_shares=source.shares,
            targets=source.targets,
            shares=self._shares(pool),
            uses_pool=plan.uses_pool,
            answer=lambda question: self._answers(policy, {row: question}, rng)[row],
            match=functools.partial(match_drawn, plan, policy, self._start + row),
            clock=clock,
            fresh_pools=lambda: self._fresh_pools(row),
            log=log,
        )
        assert plan.process.simulate
        result: object = plan.process.simulate(trial)
        outcome = (yield from result) if isinstance(result, Generator) else result
        if not isinstance(outcome, Outcome):
            raise plan.process_plugin.fault(f"returned {shown(outcome)}, not trial.finish(...)")
        if clock.loose_ends:
            raise plan.process_plugin.fault(
                "must `yield trial.ask(...)`, from `simulate` or from a process in `trial.env`, "
                "and run that environment with `yield from trial.run(...)`"
            )
        return outcome

    def _shares(self, pool: Pool) -> Target:
        labels = self._plan.source.labels
        if not self._plan.uses_pool:
            return self._unused_shares
        return Target(labels, count_rows(pool.types[None], len(labels)))

    def _answers(
        self, policy: ConfiguredPlugin, asked: dict[int, SelectionRequest], rng: _Rngs
    ) -> dict[int, Ints]:
        """Each question goes to the trial's policy, unless it names one of the process's."""
        groups: dict[ConfiguredPlugin, dict[int, SelectionRequest]] = defaultdict(dict)
        for row, question in asked.items():
            groups[question.policy or policy][row] = question
        answers: dict[int, Ints] = {}
        for entry, group in groups.items():
            capacity = (entry is policy and self._plan.process.places) or self._plan.seats
            answers |= self._answered_by(entry, group, capacity, functools.partial(rng, entry))
        return answers

    def _answered_by(
        self, policy: ConfiguredPlugin, asked: dict[int, SelectionRequest], capacity: int, rng: _Rng
    ) -> dict[int, Ints]:
        rows, questions, process = list(asked), list(asked.values()), self._plan.process_plugin
        problem_set = process.guard(_problem_set, questions, capacity, lambda i: rng(rows[i]))
        try:
            chosen = selected_from(problem_set, policy)
        except SimdivError as error:
            error.row = None if error.row is None else rows[error.row]
            raise
        ends = problem_set.lengths.cumsum()
        cuts = np.append(0, chosen.searchsorted(ends))
        positions = chosen - (ends - problem_set.lengths).repeat(np.diff(cuts))
        pieces = itertools.pairwise(cuts.tolist())
        return {row: positions[low:high] for row, (low, high) in zip(rows, pieces, strict=True)}

    def _fresh_pools(self, row: int) -> Iterator[Pool]:
        plan, count = self._plan, len(self._plan.source.block(0))
        for number in itertools.count():
            block = None if number else self._first_fresh.get(row)
            if block is None:
                rng = stream(plan.seed, "fresh pools", self._start + row, number)
                block = draw_pools(plan.source, plan.priority, rng, count, plan.own_priorities)
                self._first_fresh.setdefault(row, block)
            yield from _rows(_sealed(block))


def _resume(process: ConfiguredPlugin, story: _Story, answer: Any) -> SelectionRequest | Outcome:
    try:
        question: object = story.send(answer)
    except StopIteration as end:
        outcome: Outcome = end.value
        return outcome
    if not isinstance(question, SelectionRequest):
        raise process.fault(f"yielded {shown(question)}, not trial.ask(...)")
    question.clock.loose_ends -= 1
    return question


def _problem_set(questions: Sequence[SelectionRequest], capacity: int, rng: _Rng) -> ProblemSet:
    types = [question.pool.types for question in questions]
    scores = np.concatenate([question.pool.scores for question in questions])
    problem_set = ProblemSet(
        types=np.concatenate(types),
        scores=scores,
        lengths=np.array(list(map(len, types))),
        seats=np.array([question.seats for question in questions], dtype=np.int64),
        capacities=np.full(len(questions), capacity),
        seated=np.array([question.seated for question in questions]),
        shares=Target.stacked([question.shares for question in questions]),
        rng=rng,
        extras={
            key: np.concatenate([question.pool._extras[key] for question in questions])
            for key in questions[0].pool._extras
            if all(key in question.pool._extras for question in questions)
        },
    )
    if problem_set.types.ndim != 1 or scores.shape != problem_set.types.shape:
        raise ValueError("a pool has one type and one score for each applicant")
    return problem_set


def _rows(pools: Pool) -> Iterator[Pool]:
    if pools._extras:
        return map(pools.__getitem__, range(len(pools)))
    return map(Pool, pools.types, pools.scores, pools.true_scores)


def _sealed(pool: Pool) -> Pool:
    return Pool(
        read_only(pool.types), read_only(pool.scores), read_only(pool.true_scores), pool._extras
    )
