"""From settings to a sheet's applicants in priority order, with the seats and the targets."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from simdiv.arrays import Bools, Ints
from simdiv.decisions.applicants import (
    SheetApplicants,
    applicants_in,
    columns_to_read,
    open_applicants,
    reading_rules,
    score_and_further_scores,
)
from simdiv.decisions.lotteries import tie_order_of_people
from simdiv.decisions.ranking import RankedApplicants, rank, rank_by_priority
from simdiv.decisions.settings import SelectSettings
from simdiv.decisions.signs_of_mistakes import (
    doubt_labels,
    doubt_units,
    doubt_unused_scores,
    points_of,
)
from simdiv.decisions.targets import DecisionTargets
from simdiv.decisions.unstated import LotteryTargetsWithUnstated, TargetsWithUnstated
from simdiv.decisions.written_targets import WrittenTargets, read_targets
from simdiv.errors import InputError, at, counted
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.planning.common_targets import CommonTargets
from simdiv.planning.margins import check_bounds, note_minimums_of_nothing
from simdiv.sheets.people.people import People
from simdiv.sheets.people.reading import read_people
from simdiv.sheets.people.statuses import Status
from simdiv.theory.target import Target


@frozen(eq=False, kw_only=True)
class SelectionInput:
    """All that a policy needs to select from one sheet. Arrays are in the order of `ranked`."""

    settings: SelectSettings
    seats: int
    written: WrittenTargets
    targets: DecisionTargets
    ranked: RankedApplicants
    is_drawn: bool = False
    """Whether that order is the one that a lottery drew, which it therefore need not draw again."""

    @property
    def people(self) -> People:
        return self.ranked.applicants.people

    @property
    def shares(self) -> Target:
        """What a "pool" target stands for."""
        return self.targets.shares

    @cached_property
    def common(self) -> CommonTargets:
        """The targets that every policy is measured on."""
        return self.targets.given_merit(self.counts(self.by_merit))

    @cached_property
    def by_merit(self) -> Bools:
        """Whom pure merit selects: the seated, and the best of the others."""
        is_seated = self.ranked.is_seated
        free_seats = self.seats - np.count_nonzero(is_seated)
        selected = is_seated.copy()
        selected[np.flatnonzero(~is_seated[: self.seats])[:free_seats]] = True
        return selected

    @cached_property
    def is_unstated(self) -> Bools:
        """Those whom merit alone selects or turns down."""
        if not self.targets.is_unstated.any():
            return np.zeros(len(self.ranked), dtype=bool)
        return self.targets.is_unstated[self.ranked.types]

    @cached_property
    def is_settled(self) -> Bools:
        """Those who are in, whatever the target."""
        return self.ranked.is_seated | (self.is_unstated & self.by_merit)

    @cached_property
    def is_competing(self) -> Bools:
        """Those among whom the target decides."""
        return ~(self.ranked.is_seated | self.is_unstated)

    def counts(self, who: Bools) -> Ints:
        """(1, types)"""
        return np.bincount(self.ranked.types[who], minlength=len(self.shares.labels))[None]

    def with_checked_options(self, policy: ConfiguredPlugin) -> ConfiguredPlugin:
        """The policy with the targets that it sees, once its options are checked against those."""
        with at(policy.label):
            policy = self.common.with_targets(policy)
            self.common.check(policy, self.seats, len(self.ranked))
        return policy

    def ranked_by(self, priority: ConfiguredPlugin) -> RankedApplicants:
        return rank_by_priority(
            self.ranked, priority, self.targets.types, self.settings.seed_in_use
        )

    def in_order(self, positions: Ints) -> "SelectionInput":
        """As if the people at these positions stood first, second and so on."""
        return evolve(self, ranked=self.ranked.in_order(positions))

    def later_round(self, positions: Ints, is_seated: Bools) -> "SelectionInput":
        """As if all but those at these positions had declined, and some of those were seated."""
        statuses = np.where(is_seated, Status.seated, Status.applied)
        return evolve(self, ranked=self.ranked.only(positions, statuses))


def selection_input(
    settings: SelectSettings, policies: Sequence[ConfiguredPlugin] = ()
) -> SelectionInput:
    """Read the sheet, rank its applicants, and resolve the targets against their types."""
    assert settings.seats is not None
    written = read_targets(settings, policies)
    sheet = open_applicants(settings, [*written.columns, *settings.score_columns])
    rules = reading_rules(sheet, settings, written)
    people = read_people(sheet, columns_to_read(settings, written), rules)
    applicants = applicants_in(people, settings)
    policy = policies[0] if policies else None
    in_score, _ = score_and_further_scores(settings)
    in_percent = {name: sheet.holds_percentages(sheet.locate(name)) for name in in_score}
    doubt_units(applicants, settings, in_percent, people.numbers, points_of(policy, settings))
    if policy:
        doubt_unused_scores(settings, policy, people)
    _check_there_is_a_selection(applicants, settings.seats)
    ranked = rank(applicants, tie_order_of_people(people, settings))
    given = _with_targets(settings, written, ranked, policies)
    doubt_labels(settings, policy, written, given.targets, people)
    _check_margins(given, policies[:1])
    return given


def selection_with_further_columns(
    given: SelectionInput, written: WrittenTargets, policies: Sequence[ConfiguredPlugin]
) -> SelectionInput:
    """The same people in the same order, with finer types; less any who lack one of the columns."""
    settings = given.settings
    rules = reading_rules(given.people.sheet, settings, written, as_read_before=given.people)
    people = read_people(given.people.sheet, columns_to_read(settings, written), rules)
    applicants = applicants_in(people, settings)
    _check_there_is_a_selection(applicants, given.seats)

    def still_here(order: Ints) -> Ints:
        rows = given.ranked.applicants.rows[order]
        return applicants.rows.searchsorted(rows[np.isin(rows, applicants.rows)])

    order = still_here(given.ranked.order)
    ranked = RankedApplicants(applicants, order, still_here(given.ranked.tie_order))
    finer = evolve(_with_targets(settings, written, ranked, policies), is_drawn=given.is_drawn)
    _check_margins(finer, policies)
    return finer


def _with_targets(
    settings: SelectSettings,
    written: WrittenTargets,
    ranked: RankedApplicants,
    policies: Sequence[ConfiguredPlugin],
) -> SelectionInput:
    """The first of the policies decides."""
    assert settings.seats is not None
    applicants = ranked.applicants
    people = applicants.people
    pool = np.bincount(applicants.types[applicants.counts_in_pool], minlength=len(people.labels))
    if settings.unstated and settings.has_target:
        is_lottery = bool(policies) and policies[0].traits.ignores_priority
        with_unstated = LotteryTargetsWithUnstated if is_lottery else TargetsWithUnstated
        targets: DecisionTargets = with_unstated(settings, written, people, pool, settings.seats)
    else:
        targets = DecisionTargets(settings, written, people, pool)
    return SelectionInput(
        settings=settings, seats=settings.seats, written=written, targets=targets, ranked=ranked
    )


def _check_margins(given: SelectionInput, policies: Sequence[ConfiguredPlugin]) -> None:
    targets = given.common.targets
    # Under `unstated`, a tie or a refusal must not turn sound margins into an error.
    if not given.targets.bounds_fit_if_unstated_are_free(given.seats, policies):
        with at("margins"):
            check_bounds(targets, given.seats, policies)
    note_minimums_of_nothing(targets, given.seats)


def _check_there_is_a_selection(applicants: SheetApplicants, seats: int) -> None:
    sheet = applicants.people.sheet
    seated_rows = applicants.rows[applicants.is_seated]
    if len(seated_rows) > seats:
        are = "is" if seats == 1 else "are"
        too_many = (
            f"{len(seated_rows):,} people are seated, and there {are} {counted(seats, 'seat')}"
        )
        raise InputError(f"{sheet.name}: {too_many}: {sheet.rows(seated_rows)}")
    if not applicants.takes_part.any():
        too_low = "unranked" if applicants.is_unacceptable.any() else "below min_score"
        raise InputError(f"{sheet.name}: everyone has left, is ineligible, or is {too_low}")
