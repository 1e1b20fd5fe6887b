"""Answering the selections that trials ask for, with as few calls of each policy as possible."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from simdiv.arrays import Ints
from simdiv.engine.choose import selected_from
from simdiv.engine.plans import Plan
from simdiv.engine.random_streams import stream
from simdiv.errors import SimdivError
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.pool import shared_signals
from simdiv.extension.problem import Batch
from simdiv.extension.simpy_environment import SelectionRequest
from simdiv.extension.type_queues import TypeQueues
from simdiv.theory.targets import Target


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
