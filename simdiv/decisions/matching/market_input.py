"""From settings to the market that a mechanism takes."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np
from attrs import evolve, frozen

from simdiv import defaults, limits
from simdiv.arrays import Bools, Ints, as_index
from simdiv.column_references import with_values
from simdiv.decisions.applicants import (
    SheetApplicants,
    columns_to_read,
    reading_rules,
)
from simdiv.decisions.lotteries import (
    ApplicationLots,
    priority_is_drawn,
)
from simdiv.decisions.matching.institutions import Institutions
from simdiv.decisions.matching.market_sheets import MarketSheets, open_sheets
from simdiv.decisions.matching.own_options import configure_for_each
from simdiv.decisions.matching.own_targets import (
    COMMON,
    OwnTargets,
    read_own_targets,
    resolve_own_targets,
)
from simdiv.decisions.matching.preference_lists import PreferenceLists, read_lists
from simdiv.decisions.matching.reading_institutions import read_institutions
from simdiv.decisions.matching.striking_out import applicants_by_row, live_applications
from simdiv.decisions.plugins import DecisionPlugins, plugins_for
from simdiv.decisions.ranking import RankedApplicants, rank, rank_by_priority
from simdiv.decisions.settings import MatchSettings
from simdiv.decisions.signs_of_mistakes import (
    doubt_labels,
    doubt_units,
    doubt_unused_scores,
    points_of,
)
from simdiv.decisions.targets import DecisionTargets
from simdiv.decisions.written_targets import (
    NO_TARGET,
    WrittenTargets,
    note_targets_assumed,
    read_targets,
)
from simdiv.engine.markets.applications import Applications
from simdiv.engine.random_streams import stream
from simdiv.errors import InputError, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.older_versions import draws_by_position, has_old_defaults
from simdiv.planning.common_targets import CommonTargets
from simdiv.theory.target import Target


@frozen(eq=False, kw_only=True)
class MarketInput:
    """A year's applications, ready to match.

    The mechanism sees only the applicants who count, and the applications that are *live*: those
    that are no repeat and are not struck out. It numbers both afresh.
    """

    settings: MatchSettings
    written: WrittenTargets
    own_targets: OwnTargets
    institutions: Institutions
    sheets: MarketSheets
    lists: PreferenceLists
    common: CommonTargets
    counted: Ints
    """For each of the mechanism's applicants, their number in `lists`."""
    live: Ints
    """For each of the mechanism's applications, its number in `lists`."""
    lots: ApplicationLots
    ranked: RankedApplicants
    """The live applications, by the decision's own priority."""
    is_drawn: bool
    """Whether that priority is the deciding policy's lottery, as there are no scores."""
    applications: Applications
    institutions_that_drew: Collection[int]
    """Those at which any policy has asked for random numbers so far."""

    def ranked_for(self, policy: ConfiguredPlugin) -> RankedApplicants:
        """The live applications, by the priority that this policy goes by."""
        if policy.traits.goes_by_lot and not self.is_drawn:
            order = self.lots.at_each_institution()
            if draws_by_position():
                rng = stream(self.settings.seed_in_use, "policy", len(self.institutions.names))
                order = rng.permutation(self.applications.slot_applications)
            return RankedApplicants(evolve(self.ranked.applicants, keys=[]), order, order)
        if policy.traits.goes_by_lot or not policy.sees.priority:
            return self.ranked
        seed = self.settings.seed_in_use
        return rank_by_priority(self.ranked, policy.sees.priority, self.common.types, seed)

    def applications_in(self, ranked: RankedApplicants) -> Applications:
        if ranked is self.ranked:
            return self.applications
        return evolve(self.applications, ranked=ranked.order, scores=ranked.applicants.scores)


@contextmanager
def opened_market(settings: MatchSettings) -> Iterator[tuple[MarketInput, DecisionPlugins]]:
    """The market, and the plugins, which can be called until the block ends."""
    institutions = read_institutions(settings)
    configure = partial(configure_for_each, institutions=institutions, folder=settings.folder)
    with plugins_for(settings, configure) as plugins:
        yield _market_input(settings, plugins.policies, institutions), plugins


def _market_input(
    settings: MatchSettings, policies: Sequence[ConfiguredPlugin], institutions: Institutions
) -> MarketInput:
    """Read the sheets, rank the applications, and resolve every institution's target."""
    written = read_targets(settings, policies, in_market=True)
    own_targets = read_own_targets(institutions, written, settings)
    if written.by and not settings.has_target and COMMON in own_targets.keys:
        _check_needs_no_target(policies, written)
    _check_lottery_suits(settings, policies[0])
    written = evolve(written, labels=[*written.labels, *own_targets.labels])
    sheets = open_sheets(settings, written.columns, institutions.names)
    if sheets.priorities:
        settings = sheets.priorities.with_its_score(settings, sheets.applications)
    rules = reading_rules(sheets.applications, settings, written)
    lists = read_lists(
        sheets, settings, columns_to_read(settings, written), rules, institutions.names
    )
    is_drawn = priority_is_drawn(settings, policies[0]) and not draws_by_position()
    doubt_unused_scores(settings, policies[0], lists.people, lists.list_columns)
    return _market(
        settings, written, own_targets, institutions, sheets, lists, is_drawn, policies[0]
    )


def _check_needs_no_target(policies: Sequence[ConfiguredPlugin], written: WrittenTargets) -> None:
    """Whoever gives `by` alone may want only a breakdown, and not a balance."""
    if (
        policies[0].traits.needs_target
        and policies[0].sees.target is None
        and not has_old_defaults()
    ):
        raise InputError(NO_TARGET)
    note_targets_assumed(policies[1:], written, has_unstated=False)


def _check_lottery_suits(settings: MatchSettings, policy: ConfiguredPlugin) -> None:
    traits = policy.traits
    draws_afresh = (traits.ignores_priority or traits.chances) and not traits.draws_order
    if draws_afresh and settings.mechanism == "deferred_acceptance" and not has_old_defaults():
        raise InputError(
            f"policy: {shown(policy.label)} would draw afresh in each round of deferred "
            "acceptance. Whoever is held longer would have to win more draws, which punishes an "
            f"honest list. Give the policy {defaults.LOTTERY}, which draws once; or to keep to a "
            "target, the default policy with no score"
        )


def market_with_further_columns(market: MarketInput, written: WrittenTargets) -> MarketInput:
    """The same market with finer types, less any applicants who lack one of the columns."""
    settings = market.settings
    people = market.lists.people
    columns = columns_to_read(settings, written)
    rules = reading_rules(people.sheet, settings, written, as_read_before=people)
    institutions = market.institutions
    lists = read_lists(market.sheets, settings, columns, rules, institutions.names)
    return _market(
        settings, written, market.own_targets, institutions, market.sheets, lists, market.is_drawn
    )


def _market(
    settings: MatchSettings,
    written: WrittenTargets,
    own_targets: OwnTargets,
    institutions: Institutions,
    sheets: MarketSheets,
    lists: PreferenceLists,
    is_drawn: bool,
    deciding: ConfiguredPlugin | None = None,
) -> MarketInput:
    """`deciding` is None if the market is only for a policy in `against`."""
    if not len(lists.people.rows):  # a sheet with only its header has no types to aim at
        written = WrittenTargets(target="pool")
    by_row = applicants_by_row(lists, settings)
    live, applications = live_applications(lists, by_row, institutions, settings)
    counted, types, pool = _applicants_who_count(lists, by_row)
    targets = DecisionTargets(settings, written, lists.people, pool)
    common, rows_of_own = _institutions_targets(targets, written, own_targets, institutions)

    if deciding and len(lists.people.rows):
        in_score = lists.score_columns[: None if settings.weights else 1]
        in_percent = {name: lists.holds_percentages(name) for name in in_score}
        points = points_of(deciding, settings)
        if deciding.own_options:
            points = with_values(points, institutions.values_in)
        doubt_units(by_row, settings, in_percent, lists.scores, points)
        doubt_labels(
            settings, deciding, written, targets, lists.people, own_targets.values.values()
        )
    list_starts = _list_starts(lists, live, counted)
    listed = lists.institutions[as_index(live, len(lists.rows))]
    lots = ApplicationLots(
        seed=settings.seed_in_use,
        applicant_ids=lists.ids if len(counted) == len(lists.ids) else lists.ids.iloc[counted],
        list_starts=list_starts,
        institutions=listed,
        institution_names=institutions.names,
    )
    ties = "lotteries" if is_drawn else settings.ties
    ranked = rank(applications, _tie_order(ties, lots, live))
    institutions_that_drew = set()

    def draw(institution: int) -> np.random.Generator:
        institutions_that_drew.add(institution)
        name = institution if draws_by_position() else institutions.names[institution]
        return stream(settings.seed_in_use, "policy", name)

    return MarketInput(
        settings=settings,
        written=written,
        own_targets=own_targets,
        institutions=institutions,
        sheets=sheets,
        lists=lists,
        common=common,
        counted=counted,
        live=live,
        lots=lots,
        ranked=ranked,
        is_drawn=is_drawn,
        applications=Applications(
            list_starts=list_starts,
            types=types,
            institutions=listed,
            scores=applications.scores,
            score_of_unranked=applications.score_of_unranked,
            ranked=ranked.order,
            seated=np.flatnonzero(applications.is_seated),
            seats=institutions.seats,
            targets=common.targets,
            shares=targets.shares,
            own_targets=rows_of_own,
            rng=draw,
        ),
        institutions_that_drew=institutions_that_drew,
    )


def _tie_order(ties: str, lots: ApplicationLots, live: Ints) -> Ints:
    """The live applications, in the order that decides between equal scores."""
    if ties == "lotteries":
        return lots.at_each_institution()
    if ties == "lottery":
        return lots.one_for_each_applicant()
    return np.argsort(live, kind="stable")


def _list_starts(lists: PreferenceLists, live: Ints, counted: Ints) -> Ints:
    """Where each counted applicant's live applications begin, and then their number."""
    applicants = lists.applicants[as_index(live, len(lists.rows))]
    lengths = np.bincount(applicants, minlength=len(lists.first_rows))
    return np.append(0, lengths[counted].cumsum())


def _applicants_who_count(
    lists: PreferenceLists, by_row: SheetApplicants
) -> tuple[Ints, Ints, Ints]:
    """Those with a row that is eligible or seated; their types; and the pool's count by type."""
    applicants = lists.applicant_of_row[as_index(by_row.rows, len(lists.applicant_of_row))]

    def in_any_row(holds: Bools) -> Bools:
        found = np.zeros(len(lists.first_rows), dtype=bool)
        found[applicants if holds.all() else applicants[holds]] = True
        return found

    types = np.zeros(len(lists.first_rows), dtype=np.int64)
    types[applicants] = by_row.types
    is_in_pool = in_any_row(by_row.counts_in_pool)
    pool = np.bincount(types[is_in_pool], minlength=len(lists.people.labels))
    if not pool.any():  # shares need something to be shares of
        pool += 1
    counted = np.flatnonzero(is_in_pool | in_any_row(by_row.is_seated))
    return counted, types[counted], pool


def _institutions_targets(
    targets: DecisionTargets,
    written: WrittenTargets,
    own_targets: OwnTargets,
    institutions: Institutions,
) -> tuple[CommonTargets, Target | None]:
    """The common targets; and a row for each institution, if any has a target of its own."""
    common = targets.common
    limits.INSTITUTION_ROWS.check(len(institutions.names) * len(targets.types.labels))
    if not own_targets.values or not written.by:
        return common, None
    return resolve_own_targets(own_targets, written, targets)
