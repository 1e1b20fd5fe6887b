"""From settings to the market that a mechanism takes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from attrs import evolve, frozen

from simdiv import limits
from simdiv.arrays import Bools, Ints
from simdiv.decisions.applicants import (
    SheetApplicants,
    applicants_in,
    columns_to_read,
    open_applicants,
    reading_rules,
)
from simdiv.decisions.lotteries import tie_order_of_applications
from simdiv.decisions.matching.institutions import Institutions, read_institutions
from simdiv.decisions.matching.own_targets import (
    COMMON,
    OwnTargets,
    read_own_targets,
    resolve_own_targets,
)
from simdiv.decisions.matching.preference_lists import PreferenceLists, read_lists
from simdiv.decisions.matching.striking_out import live_applications
from simdiv.decisions.ranking import RankedApplicants, rank, rank_by_priority
from simdiv.decisions.settings import MatchSettings
from simdiv.decisions.targets import DecisionTargets
from simdiv.decisions.written_targets import WrittenTargets, read_targets
from simdiv.engine.markets.applications import Applications
from simdiv.engine.random_streams import stream
from simdiv.errors import note
from simdiv.extension.configured_plugins import ConfiguredPlugin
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
    target_files: Sequence[Path]
    institutions: Institutions
    lists: PreferenceLists
    common: CommonTargets
    counted: Ints
    """For each of the mechanism's applicants, their number in `lists`."""
    live: Ints
    """For each of the mechanism's applications, its number in `lists`."""
    ranked: RankedApplicants
    """The live applications, by the decision's own priority."""
    applications: Applications

    def ranked_for(self, policy: ConfiguredPlugin) -> RankedApplicants:
        if not policy.sees.priority:
            return self.ranked
        seed = self.settings.seed
        return rank_by_priority(self.ranked, policy.sees.priority, self.common.types, seed)

    def applications_in(self, ranked: RankedApplicants) -> Applications:
        if ranked is self.ranked:
            return self.applications
        return evolve(self.applications, ranked=ranked.order, scores=ranked.applicants.scores)


def market_input(settings: MatchSettings, policies: Sequence[ConfiguredPlugin]) -> MarketInput:
    """Read both sheets, rank the applications, and resolve every institution's target."""
    institutions = read_institutions(settings)
    written, own_targets = _read_all_targets(settings, policies, institutions)
    lists = _read_applications(settings, written, institutions)
    if not len(lists.people.rows):  # a sheet with only its header has no types to aim at
        written = WrittenTargets(target="pool")

    by_row = _applicants_by_row(lists, settings)
    live, applications = live_applications(lists, by_row, institutions, settings)
    counted, types, pool = _applicants_who_count(lists, by_row)
    targets = DecisionTargets(settings, written, lists.people, pool)
    common, rows_of_own = _institutions_targets(targets, written, own_targets, institutions)

    list_starts = _list_starts(lists, live, counted)
    listed = lists.institutions[live]
    tie_order = tie_order_of_applications(
        settings,
        applicant_ids=lists.ids if len(counted) == len(lists.ids) else lists.ids.iloc[counted],
        list_starts=list_starts,
        institutions=listed,
        institution_names=institutions.names,
        places_in_sheet=live,
    )
    ranked = rank(applications, tie_order, settings)
    return MarketInput(
        settings=settings,
        written=written,
        target_files=[*written.files, *own_targets.files],
        institutions=institutions,
        lists=lists,
        common=common,
        counted=counted,
        live=live,
        ranked=ranked,
        applications=Applications(
            list_starts=list_starts,
            types=types,
            institutions=listed,
            scores=applications.scores,
            ranked=ranked.order,
            seated=np.flatnonzero(applications.is_seated),
            seats=institutions.seats,
            targets=common.targets,
            shares=targets.shares,
            own_targets=rows_of_own,
            rng=lambda institution: stream(settings.seed, "policy", institution),
        ),
    )


def _read_all_targets(
    settings: MatchSettings, policies: Sequence[ConfiguredPlugin], institutions: Institutions
) -> tuple[WrittenTargets, OwnTargets]:
    """The common target or margins, with the labels that any target lists; and the own ones."""
    written = read_targets(settings, policies, in_market=True)
    own_targets = read_own_targets(institutions, written, settings)
    _note_if_target_is_assumed(settings, policies, own_targets)
    return evolve(written, labels=[*written.labels, *own_targets.labels]), own_targets


def _read_applications(
    settings: MatchSettings, written: WrittenTargets, institutions: Institutions
) -> PreferenceLists:
    sheet = open_applicants(settings, [str(settings.id), *written.columns])
    columns = columns_to_read(settings, written)
    rules = reading_rules(settings, written)
    return read_lists(sheet, settings, columns, rules, institutions.names)


def _list_starts(lists: PreferenceLists, live: Ints, counted: Ints) -> Ints:
    """Where each counted applicant's live applications begin, and then their number."""
    lengths = np.bincount(lists.applicants[live], minlength=len(lists.first_rows))
    return np.append(0, lengths[counted].cumsum())


def _note_if_target_is_assumed(
    settings: MatchSettings, policies: Sequence[ConfiguredPlugin], own_targets: OwnTargets
) -> None:
    is_needed = any(policy.declared.needs_target for policy in policies)
    if settings.by and is_needed and COMMON in own_targets.keys and not settings.has_target:
        which = "common target" if own_targets.values else "target"
        note(f'there is no {which}, so it is "pool": the shares among all applicants')


def _applicants_by_row(lists: PreferenceLists, settings: MatchSettings) -> SheetApplicants:
    """The usable rows. With a score for each choice, a row is as eligible as its best."""
    by_row = applicants_in(lists.people, settings)
    if not lists.per_choice:
        return by_row
    best = np.full(len(lists.people.sheet.frame), np.nan)
    np.fmax.at(best, lists.rows, lists.numbers_per_choice(settings.score_columns))
    return by_row.with_numbers([best[by_row.rows]], are_ranks=bool(settings.rank))


def _applicants_who_count(
    lists: PreferenceLists, by_row: SheetApplicants
) -> tuple[Ints, Ints, Ints]:
    """Those with a row that is eligible or seated; their types; and the pool's count by type."""
    applicants = lists.applicant_of_row[by_row.rows]

    def in_any_row(holds: Bools) -> Bools:
        found = np.zeros(len(lists.first_rows), dtype=bool)
        found[applicants[holds]] = True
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
