"""What a matching gave applicants and institutions, in each of the markets side by side."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from attrs import evolve

from simdiv.common.arrays import Array, Bools, Floats, Ints, groups_with_equal, sums_of_runs
from simdiv.engine.indices import call_index
from simdiv.engine.markets import UNMATCHED, MarketApplications, seating_at
from simdiv.engine.measures import lowest_by_bin
from simdiv.engine.mechanisms import MarketOutcome
from simdiv.errors import PluginError
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.declarations import Seating
from simdiv.extension.market import APPLICANT_MEASURES, MarketMeasures
from simdiv.extension.measures import Composition
from simdiv.extension.type_queues import VACANT
from simdiv.theory.targets import ColumnTarget, Target


def measure_markets(
    applications: MarketApplications,
    matched: Ints,
    *,
    by_merit: Ints,
    blocking_institutions: Ints,
    choices: Ints,
    indices: Sequence[ConfiguredPlugin],
) -> list[MarketMeasures]:
    """Measure the matching of each market, with cutoffs in the scores of `applications`.

    by_merit: the matching to compare with.
    blocking_institutions: the institution of each blocking pair.
    choices: by applicant, which of their choices they got, from 1; or 0 if they got none.
    """
    market_count = applications.market_count
    results = _ApplicantResults(applications, matched, by_merit, choices)
    columns = [_OneColumn(applications, margin, matched) for margin in applications.targets.margins]

    # Axis: (markets,)
    everyone = np.zeros(len(matched), dtype=np.int64)
    runs: dict[str, Array] = {name: mean[:, 0] for name, mean in results.means(everyone, 1).items()}
    pairs = np.bincount(blocking_institutions, minlength=len(applications.seats))
    runs["blocking_pairs"] = _by_market(pairs, market_count).sum(axis=1)
    runs["segregation"] = _mean_of_columns([segregation(column.counts) for column in columns])
    for index in indices:
        runs[index.label] = _mean_of_columns([column.mean_of(index) for column in columns])

    # Axes: (markets, institutions, rows of `types`)
    counts = np.dstack([column.counts for column in columns])
    seats = _by_market(applications.seats, market_count)
    institutions = {
        "seats": np.broadcast_to(seats[:, :, None], counts.shape),
        "entitlement": np.dstack([column.entitlements for column in columns]),
        "selected": counts,
        "cutoff": np.dstack([column.cutoffs for column in columns]),
    }

    # Axes: (markets, rows of `types`)
    means = [results.means(column.categories, column.category_count) for column in columns]
    types = {name: np.hstack([each[name] for each in means]) for name in APPLICANT_MEASURES}
    types["entitlement"] = institutions["entitlement"].sum(axis=1)

    return [
        MarketMeasures(
            runs={name: values.item(market) for name, values in runs.items()},
            types={name: values[market] for name, values in types.items()},
            institutions={name: values[market] for name, values in institutions.items()},
        )
        for market in range(market_count)
    ]


def segregation(counts: Ints) -> Floats:
    """Each market's multigroup dissimilarity index: 0 if its institutions are alike, at most 1.

    `counts` is (markets, institutions, types).

    >>> segregation(np.array([[[3, 1], [1, 3]]])).tolist()
    [0.5]
    """
    totals = counts.sum(axis=(1, 2))
    shares = counts.sum(axis=1) / np.maximum(totals, 1)[:, None]  # (markets, types)
    gaps = np.abs(counts - counts.sum(axis=2, keepdims=True) * shares[:, None])
    largest_possible = 2 * totals * (shares * (1 - shares)).sum(axis=1)
    return _ratio(gaps.reshape(len(counts), -1).sum(axis=1), largest_possible)


class _ApplicantResults:
    """How each applicant fared, by their own list."""

    def __init__(
        self, applications: MarketApplications, matched: Ints, by_merit: Ints, choices: Ints
    ) -> None:
        self._market_count = applications.market_count
        self._markets = np.arange(self._market_count).repeat(len(matched) // self._market_count)
        self._is_matched: Bools = matched != UNMATCHED
        # On any one list, a lower number is a better place, and no place is the worst.
        no_place = len(applications.institutions)
        place = np.where(self._is_matched, matched, no_place)
        place_by_merit = np.where(by_merit != UNMATCHED, by_merit, no_place)
        self._choices = choices
        self._is_better_off = place < place_by_merit
        self._is_worse_off = place > place_by_merit

    def means(self, groups: Array, group_count: int) -> dict[str, Floats]:
        """Each of the APPLICANT_MEASURES, given each applicant's group. Axes: (markets, groups)."""
        cells = self._markets * group_count + groups

        def total(values: Array | None) -> Array:
            totals = np.bincount(cells, values, self._market_count * group_count)
            return _by_market(totals, self._market_count)

        sizes = total(None)
        return {
            "mean_choice": _ratio(total(self._choices), total(self._is_matched)),
            "first_choice": _ratio(total(self._choices == 1), sizes),
            "better_off": _ratio(total(self._is_better_off), sizes),
            "worse_off": _ratio(total(self._is_worse_off), sizes),
        }


class _GroupsOfOneSize(NamedTuple):
    """The groups that some institutions ended with. An index takes one size at a time."""

    composition: Composition
    count_by_market: Ints


class _OneColumn:
    """The matched, by one column of their types. Axes: (markets, institutions, categories)."""

    def __init__(
        self, applications: MarketApplications, margin: ColumnTarget, matched: Ints
    ) -> None:
        self._applications = applications
        self._margin = margin
        self._groups_by_shift: dict[float | None, list[_GroupsOfOneSize]] = {}
        self.category_count = len(margin.column.labels)
        self.categories = margin.column.after(applications.targets.types).of(applications.types)
        """By applicant."""

        market_count = applications.market_count
        institution_count = len(applications.seats)
        shape = market_count, institution_count // market_count, self.category_count
        is_matched = matched != UNMATCHED
        successful = matched[is_matched]
        first_cells = applications.institutions[successful] * np.int64(self.category_count)
        cells = first_cells + self.categories[is_matched]
        counts = np.bincount(cells, minlength=institution_count * self.category_count)
        self.counts = counts.reshape(shape)

        self.cutoffs = np.full(shape, np.nan)
        if applications.scores is not None:
            lowest = lowest_by_bin(cells, len(counts), applications.scores[successful])
            self.cutoffs = np.where(np.isinf(lowest), np.nan, lowest).reshape(shape)

        seats = applications.seats[:, None]
        target = self._target(np.arange(institution_count), seats)
        self.entitlements = target.entitlements(seats).values.reshape(shape)

    def mean_of(self, index: ConfiguredPlugin) -> Floats:
        """By market: the mean over the institutions that have anyone, each at its own size."""
        if index.shift not in self._groups_by_shift:
            self._groups_by_shift[index.shift] = self._groups(index.shift)
        totals = np.zeros(len(self.counts))
        for composition, count_by_market in self._groups_by_shift[index.shift]:
            values = call_index(index, composition, (len(composition._counts),))
            totals += sums_of_runs(values, count_by_market)
        return _ratio(totals, self.counts.any(axis=2).sum(axis=1))

    def _groups(self, shift: float | None) -> list[_GroupsOfOneSize]:
        market_count, institutions_each, _ = self.counts.shape
        counts = self.counts.reshape(-1, self.category_count)
        sizes = counts.sum(axis=1)
        found = []
        for institutions in groups_with_equal(sizes):
            if size := sizes.item(institutions[0]):
                target = self._target(institutions, size)
                composition = Composition(counts[institutions], size, target, shift)
                by_market = np.bincount(institutions // institutions_each, minlength=market_count)
                found.append(_GroupsOfOneSize(composition, by_market))
        return found

    def _target(self, institutions: Ints, size: int | Ints) -> Target:
        applications = self._applications
        if applications.own_targets:
            return applications.own_targets.rows(institutions)
        pool = applications.targets.pool(applications.shares.rows(institutions))
        return self._margin.target(pool, size)


def _by_market(values: Array, market_count: int) -> Array:
    """Values that go market by market, with a row for each market."""
    return values.reshape(market_count, len(values) // market_count)


def _mean_of_columns(by_column: Sequence[Floats]) -> Floats:
    return np.asarray(np.column_stack(by_column).mean(axis=1))


def _ratio(top: Array, bottom: Array) -> Floats:
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def reserves_and_quotas(outcome: MarketOutcome) -> tuple[Ints, Ints]:
    """Given who applied to each in some round. Axes: (institutions, the margins' categories)."""
    applications, matched, rejections, _ = outcome
    targets = applications.targets
    slots = np.append(applications.slots[matched[matched != UNMATCHED]], rejections.slots)
    applied = np.zeros_like(applications.seated_counts)
    np.add.at(applied, (applications.slot_institutions[slots], applications.slot_types[slots]), 1)
    seated = targets.types.totals(applications.seated_counts)
    available = targets.types.totals(applied) - seated

    pool = targets.pool(applications.shares)
    free_seats = applications.free_seats[:, None]
    by_margin = [
        margin.reserves_and_quotas(
            pool, margin.column.totals(available), free_seats, margin.column.totals(seated)
        )
        for margin in targets.margins
    ]
    reserves = np.hstack([bounds.reserves for bounds in by_margin])
    quotas = np.hstack([bounds.quotas for bounds in by_margin])
    return reserves, quotas


# Which kind of seat each matched applicant holds, under a policy that declares `seating`


class KindOfSeat(NamedTuple):
    institution: int
    label: str
    size: int | None
    """How many such seats it has, if the policy says."""


class SeatsHeld(NamedTuple):
    labels: list[str | None]
    """By applicant: the label of their seat, or None if they are unmatched."""
    kinds: list[KindOfSeat]
    """Those of each institution that has seats."""


def seats_held(outcome: MarketOutcome, policy: ConfiguredPlugin) -> SeatsHeld:
    applications, matched, rejections, _ = outcome
    winners = np.sort(applications.slots[matched[matched != UNMATCHED]])
    considered = np.union1d(winners, rejections.slots)
    institutions, starts = np.unique(applications.slot_institutions[considered], return_index=True)
    has_won = np.isin(considered, winners)
    labels: list[str | None] = [None] * len(matched)
    kinds: dict[int, list[KindOfSeat]] = {}
    pools = zip(np.split(considered, starts)[1:], np.split(has_won, starts)[1:], strict=True)
    for institution, (slots, is_winner) in zip(institutions.tolist(), pools, strict=True):
        if not is_winner.any():
            continue
        seating = _seating_of_winners(applications, policy, institution, slots, is_winner)
        applicants = applications.slot_applicants[slots[is_winner]].tolist()
        for applicant, seat in zip(applicants, np.asarray(seating.seats).tolist(), strict=True):
            labels[applicant] = seating.labels[seat]
        kinds[institution] = _kinds_in(seating, institution)
    for institution in set(np.flatnonzero(applications.seats).tolist()) - kinds.keys():
        with suppress(PluginError):  # nobody is matched there, so the decision does not need it
            nobody = np.empty(0, dtype=np.int64)
            seating = seating_at(applications, policy, institution, nobody, nobody.astype(bool))
            kinds[institution] = _kinds_in(seating, institution)
    return SeatsHeld(labels, [kind for institution in sorted(kinds) for kind in kinds[institution]])


def _kinds_in(seating: Seating, institution: int) -> list[KindOfSeat]:
    sizes = [None] * len(seating.labels) if seating.sizes is None else seating.sizes
    return [KindOfSeat(institution, *each) for each in zip(seating.labels, sizes, strict=True)]


def _seating_of_winners(
    applications: MarketApplications,
    policy: ConfiguredPlugin,
    institution: int,
    slots: Ints,
    is_winner: Bools,
) -> Seating:
    """The seats that the policy gives when it chooses from all who applied in any round.

    If it would then choose other people, as a policy that is not substitutable may, it is asked to
    seat the winners alone.
    """
    is_seated = np.isin(slots, applications.seated_slots)
    seating = seating_at(applications, policy, institution, slots, is_seated)
    seats = np.asarray(seating.seats)
    if np.array_equal(seats != VACANT, is_winner):
        return evolve(seating, seats=seats[is_winner])
    everyone = np.ones(is_winner.sum(), dtype=bool)
    return seating_at(applications, policy, institution, slots[is_winner], everyone)
