"""Matching the markets that trials draw, as many at a time as are waiting."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np
from attrs import define

from simdiv.arrays import Array, Ints
from simdiv.engine.markets.applications import MarketApplications
from simdiv.engine.markets.deferred_acceptance import deferred_acceptance
from simdiv.engine.markets.drawn import DrawnMarket, drawn_market
from simdiv.engine.markets.measures import measure_markets
from simdiv.engine.markets.mechanisms import MECHANISMS, is_stable, run_mechanism
from simdiv.engine.markets.side_by_side import MarketsSideBySide
from simdiv.engine.plans import Plan
from simdiv.engine.step_size import DRAWN_CELLS
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.market import Market, MatchResult, Mechanism
from simdiv.extension.trial import Trial


class MeritMatchings:
    """The matching by merit, which every policy is compared with.

    A process usually draws the same markets under every policy, so the last matching is kept.
    """

    def __init__(self) -> None:
        self._last_inputs: list[Array] = []
        self._last_matching = np.empty(0, dtype=np.int64)

    def of(self, applications: MarketApplications) -> Ints:
        inputs = [
            applications.list_starts,
            applications.seats,
            applications.institutions,
            applications.ranked,
        ]
        is_repeat = self._last_inputs and all(map(np.array_equal, inputs, self._last_inputs))
        if not is_repeat:
            self._last_inputs = inputs
            self._last_matching = deferred_acceptance(applications, None)
        return self._last_matching


@define(eq=False)
class _Request:
    """The engine's `MatchRequest`."""

    matcher: "MarketMatcher"
    answer: MatchResult | None = None

    def result(self) -> MatchResult:
        if self.answer is None:
            self.matcher.match_together([self])
        assert self.answer
        return self.answer


class MarketMatcher:
    """Collects the markets of one policy's trials, and matches them."""

    def __init__(self, plan: Plan, policy: ConfiguredPlugin, by_merit: MeritMatchings) -> None:
        self._plan = plan
        self._policy = policy
        self._by_merit = by_merit
        self._waiting: dict[_Request, DrawnMarket] = {}
        self._waiting_cells = 0
        """The number of entries in all the waiting markets' lists."""
        self.most_cells = 0
        """The most that have waited at one time."""

    def request(self, replication: int, trial: Trial, market: Market) -> _Request:
        """What `trial.match` calls. A trial that keeps a log is matched at once."""
        drawn = drawn_market(self._plan, self._policy, replication, trial, market)
        if self._waiting_cells + drawn.lists.size > DRAWN_CELLS:
            self.match_waiting()
        request = _Request(self)
        self._waiting[request] = drawn
        self._waiting_cells += drawn.lists.size
        self.most_cells = max(self.most_cells, self._waiting_cells)
        if trial.is_recording:
            self._record(trial, drawn, request.result())
        return request

    def match_waiting(self) -> None:
        by_kind: dict[Hashable, list[_Request]] = defaultdict(list)
        for request, market in self._waiting.items():
            by_kind[market.kind].append(request)
        for requests in by_kind.values():
            self.match_together(requests)

    def match_together(self, requests: Sequence[_Request]) -> None:
        """Match waiting markets of one kind."""
        markets = [self._waiting[request] for request in requests]
        for request, result in zip(requests, self._results(markets), strict=True):
            request.answer = result
            self._waiting_cells -= self._waiting.pop(request).lists.size

    def _results(self, drawn: Sequence[DrawnMarket]) -> list[MatchResult]:
        markets = MarketsSideBySide(self._plan, self._policy, drawn)
        by_merit = self._by_merit.of(markets.applications)
        applications = markets.as_scored_by_policy()
        matched, blocking_institutions = self._matching(
            markets, applications, drawn[0].mechanism, by_merit
        )
        measures = measure_markets(
            applications,
            matched,
            by_merit=by_merit,
            blocking_institutions=blocking_institutions,
            choices=markets.choices(matched),
            indices=self._plan.indices,
        )
        return list(map(MatchResult, markets.institutions_matched(matched), measures))

    def _matching(
        self,
        markets: MarketsSideBySide,
        applications: MarketApplications,
        mechanism: Mechanism,
        by_merit: Ints,
    ) -> tuple[Ints, Ints]:
        """Each applicant's successful application, and the institution of each blocking pair."""
        policy = self._policy.without_own_priority()
        if policy.traits.draws_order:
            applications = markets.in_drawn_order(applications)
        if not is_stable(mechanism, applications, policy):
            outcome = run_mechanism(mechanism, applications, policy)
            return outcome.matched, outcome.blocking_institutions()
        no_pairs = np.empty(0, dtype=np.int64)
        if policy.traits.keeps_order and applications is markets.applications:
            return by_merit, no_pairs
        return MECHANISMS[mechanism](applications, policy, None), no_pairs

    def _record(self, trial: Trial, market: DrawnMarket, result: MatchResult) -> None:
        for person in result.people.tolist():
            institution = result.institutions[person]
            listed = [each for each in market.lists[person].tolist() if each >= 0]
            name = self._plan.process.institutions[institution]
            event = f"matched to {name} (choice {listed.index(institution) + 1})"
            trial.record(0, event, person + 1, market.types[person])
