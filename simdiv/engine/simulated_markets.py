"""Matching the markets that trials draw, as many at a time as are waiting.

A round of a mechanism costs much the same for a few people as for a few thousand. So small markets
are laid side by side as one large market, and share their rounds. Each ends as it would have alone.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from attrs import define, evolve, frozen

from simdiv.common.arrays import (
    Array,
    Floats,
    Ints,
    concatenated_ranges,
    descending_in_rows,
    take_rows,
)
from simdiv.common.values import Seed
from simdiv.engine.choose import tickets_among
from simdiv.engine.market_measures import measure_markets
from simdiv.engine.markets import UNMATCHED, MarketApplications, of_successful
from simdiv.engine.mechanisms import MECHANISMS, deferred_acceptance, is_stable, run_mechanism
from simdiv.engine.plans import Plan
from simdiv.engine.random_streams import stream
from simdiv.errors import InputError, listed
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.market import Market, MatchResult, Mechanism
from simdiv.extension.process import Trial
from simdiv.theory.targets import Target

DRAWN_CELLS = 2**21
"""About how many cells the fresh pools and the markets of the trials in one step may have."""


class OwnPriority(NamedTuple):
    """How a policy with a priority of its own sees a market."""

    scores: Floats
    order: Ints
    """The applicants from best to worst, which decides between equal scores."""


@frozen(eq=False, kw_only=True)
class DrawnMarket:
    """A copy of all that the matching needs, since the process is free to change its arrays."""

    replication: int
    types: Ints
    lists: Array
    """(applicants, choices): an institution, or -1 for none."""
    scores: Floats
    """(applicants, choices): the score that the listed institution gives the applicant."""
    own_priority: OwnPriority | None
    tickets: Floats | None
    """By applicant, if the policy declares a column of them."""
    seats: Ints
    shares: Target
    """What a "pool" target stands for."""
    own_targets: Target | None
    """A row for each institution, if any has a target of its own."""
    mechanism: Mechanism

    @property
    def kind(self) -> Hashable:
        """Markets of one kind can be matched side by side."""
        return self.lists.shape, self.mechanism, self.own_targets is None


def drawn_market(
    plan: Plan, policy: ConfiguredPlugin, replication: int, trial: Trial, market: Market
) -> DrawnMarket:
    """What a trial gave to `trial.match`. A ValueError is the process's fault."""
    pool = trial.pool
    if market.mechanism not in MECHANISMS:
        raise ValueError(f"`mechanism` is one of {listed(MECHANISMS)}")
    seats = _checked_seats(plan, market)
    lists = _checked_lists(market, len(pool), len(seats))
    own_priority = None
    if priority := policy.sees.priority:
        own_priority = OwnPriority(
            scores=_institutions_scores(market, pool._signals[priority, "score"], lists),
            order=pool._signals[priority, "rank"].argsort(),
        )
    return DrawnMarket(
        replication=replication,
        types=pool.types,
        lists=lists,
        scores=_institutions_scores(market, pool.scores, lists),
        own_priority=own_priority,
        tickets=None if policy.traits.tickets is None else tickets_among(pool._signals, policy),
        seats=seats,
        shares=trial._shares,
        own_targets=_own_targets(trial, market),
        mechanism=market.mechanism,
    )


def _checked_seats(plan: Plan, market: Market) -> Ints:
    count = len(plan.process.institutions)
    seats = np.asarray(market.seats)
    if seats.shape != (count,) or not count or seats.min() < 0 or seats.sum() > plan.seats:
        raise ValueError(
            "a market has seats for each of its `institutions`, and no more than `seats`"
        )
    return seats.astype(np.int64)


def _checked_lists(market: Market, applicant_count: int, institution_count: int) -> Array:
    given = np.asarray(market.lists)
    is_table = given.ndim == 2 and len(given) == applicant_count
    if not is_table or given.max(initial=0) >= institution_count:
        raise ValueError("`lists` has a row for each applicant, of positions in `institutions`")
    if given.dtype.kind not in "biu":
        raise ValueError("`lists` must be an array of integers, with -1 for an empty choice")
    lists = np.maximum(given, -1, dtype=np.int64).astype(np.int32)
    ordered = np.sort(lists, axis=1)
    if ((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0)).any():
        raise ValueError("a list names an institution twice")
    return lists


def _institutions_scores(market: Market, scores_seen: Floats, lists: Array) -> Floats:
    scores = market.common * scores_seen[:, None] + market.own
    return np.broadcast_to(scores, lists.shape)


def _own_targets(trial: Trial, market: Market) -> Target | None:
    if not market.targets:
        return None
    if trial._targets.by_margins:
        raise InputError("an institution's own target needs `target`, and not `margins`")
    common = trial.target
    rows = [market.targets.get(institution, common) for institution in range(len(market.seats))]
    return Target.by_row(trial.labels, rows)


class MarketsSideBySide:
    """Drawn markets of one kind, under one policy."""

    def __init__(
        self, plan: Plan, policy: ConfiguredPlugin, markets: Sequence[DrawnMarket]
    ) -> None:
        self._markets = markets
        self._institutions_each = len(plan.process.institutions)
        replications = [market.replication for market in markets]
        self._streams = _Streams(plan.seed, policy.label, replications, self._institutions_each)

        # Axes: (markets, applicants, choices). A *cell* is an index into such an array, flattened.
        lists = np.array([market.lists for market in markets])
        self._shape = lists.shape
        self._is_listed = lists >= 0
        self._has_gaps = not self._is_listed.all()
        first_institutions = np.arange(len(markets), dtype=np.int32) * self._institutions_each
        lists += first_institutions[:, None, None]
        scores = np.array([market.scores for market in markets])

        self.applications = MarketApplications(
            list_starts=np.append(0, self._list_lengths().cumsum()),
            types=np.concatenate([market.types for market in markets]),
            institutions=self._by_application(lists),
            scores=self._by_application(scores),
            tickets=self._tickets(),
            ranked=self._ranked(scores),
            seats=np.concatenate([market.seats for market in markets]),
            targets=plan.source.targets,
            shares=self._shares(),
            own_targets=self._own_targets(),
            rng=self._streams.of_institution,
            market_count=len(markets),
        )
        """The applications, with the scores and the order that the experiment's priority gives."""

    def as_scored_by_policy(self) -> MarketApplications:
        """The applications, with the policy's own priority if it has one."""
        own_priorities = [market.own_priority for market in self._markets if market.own_priority]
        if not own_priorities:
            return self.applications
        scores = np.array([priority.scores for priority in own_priorities])
        tie_orders = np.array([priority.order for priority in own_priorities])
        return evolve(
            self.applications,
            scores=self._by_application(scores),
            ranked=self._ranked(scores, tie_orders),
        )

    def in_drawn_order(self, applications: MarketApplications) -> MarketApplications:
        """Under a lottery, each institution draws one order, and then goes by it as by merit."""
        counts = self._is_listed.sum(axis=(1, 2))
        by_market = np.split(applications.slot_applications, counts.cumsum()[:-1])
        orders = [
            self._streams.of_lottery(market).permutation(its_applications)
            for market, its_applications in enumerate(by_market)
        ]
        return evolve(applications, ranked=np.concatenate(orders))

    def choices(self, matched: Ints) -> Ints:
        """By applicant: which of their choices they got, from 1; or 0 if they got none."""
        return np.where(matched == UNMATCHED, 0, matched - self.applications.list_starts[:-1] + 1)

    def institutions_matched(self, matched: Ints) -> Ints:
        """(markets, applicants): each one's institution by its position in their market, or -1."""
        institutions = of_successful(self.applications.institutions, matched, otherwise=-1)
        institutions[institutions >= 0] %= self._institutions_each
        return institutions.reshape(self._shape[:2])

    def _list_lengths(self) -> Ints:
        market_count, applicant_count, choice_count = self._shape
        if self._has_gaps:
            return np.asarray(self._is_listed.sum(axis=2).ravel())
        return np.full(market_count * applicant_count, choice_count)

    def _tickets(self) -> Floats | None:
        by_market = [market.tickets for market in self._markets if market.tickets is not None]
        return np.concatenate(by_market).repeat(self._list_lengths()) if by_market else None

    def _by_application(self, values: Array) -> Array:
        return values[self._is_listed] if self._has_gaps else values.ravel()

    def _ranked(self, scores: Floats, tie_orders: Ints | None = None) -> Ints:
        """Each market's applications, highest score first.

        Equal scores go in the order of the pool, or else in that of `tie_orders`, which is
        (markets, applicants).
        """
        market_count, applicant_count, choice_count = self._shape
        rows = scores.reshape(market_count, applicant_count * choice_count)
        if tie_orders is None:
            order = descending_in_rows(rows)
        else:
            first_cells = tie_orders.ravel() * choice_count
            by_applicant = concatenated_ranges(first_cells, np.full(len(first_cells), choice_count))
            by_applicant = by_applicant.reshape(rows.shape)
            order = take_rows(by_applicant, descending_in_rows(take_rows(rows, by_applicant)))
        cells: Ints = (order + np.arange(market_count)[:, None] * rows.shape[1]).ravel()
        if not self._has_gaps:
            return cells
        is_listed = self._is_listed.ravel()
        application_of_cell = is_listed.cumsum() - 1
        return np.asarray(application_of_cell[cells[is_listed[cells]]])

    def _shares(self) -> Target:
        by_market = Target.stacked([market.shares for market in self._markets])
        return by_market.rows(np.arange(len(self._markets)).repeat(self._institutions_each))

    def _own_targets(self) -> Target | None:
        targets = [market.own_targets for market in self._markets if market.own_targets]
        if not targets:
            return None
        return Target(targets[0].labels, np.concatenate([each.numerators for each in targets]))


@frozen
class _Streams:
    """The policy's random generator at each institution of each market.

    The applications hold this. If they held a method of `MarketsSideBySide`, the two would refer to
    each other, and their large arrays would have to wait for the garbage collector.
    """

    seed: Seed
    policy_label: str
    replications: Sequence[int]
    institutions_each: int

    def of_institution(self, institution: int) -> np.random.Generator:
        return self._stream(*divmod(institution, self.institutions_each))

    def of_lottery(self, market: int) -> np.random.Generator:
        """The stream after the last institution's, which nothing else uses."""
        return self._stream(market, self.institutions_each)

    def _stream(self, market: int, position: int) -> np.random.Generator:
        return stream(self.seed, "policy", self.policy_label, self.replications[market], position)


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
