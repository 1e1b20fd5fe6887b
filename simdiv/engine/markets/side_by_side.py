"""Laying the markets of many trials side by side, as the applications of one large market.

A round of a mechanism costs much the same for a few people as for a few thousand. So small markets
are matched far faster if they share their rounds. Each ends as it would have ended alone.
"""

from collections.abc import Sequence

import numpy as np
from attrs import evolve, frozen

from simdiv.arrays import Array, Floats, Ints, concatenated_ranges, take_rows
from simdiv.engine.markets.applications import UNMATCHED, MarketApplications, of_successful
from simdiv.engine.markets.drawn import DrawnMarket
from simdiv.engine.plans import Plan
from simdiv.engine.random_streams import stream
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.seeds import Seed
from simdiv.sorting import descending_in_rows
from simdiv.theory.targets import Target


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
