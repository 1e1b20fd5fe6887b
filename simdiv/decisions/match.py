"""`match`: from its settings to a `Matching`."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from attrs import frozen

from simdiv.analysis.margin_misses import in_table, missed_totals
from simdiv.common import limits
from simdiv.common.arrays import Bools, Ints
from simdiv.common.doubts import refusing_doubts
from simdiv.common.older_versions import draws_by_position
from simdiv.common.values import with_values
from simdiv.decisions.applicants import tickets_of
from simdiv.decisions.arguments import takes_options_of
from simdiv.decisions.decision import Decision, Inputs, reading_again_for
from simdiv.decisions.institutions import Institutions, read_institutions
from simdiv.decisions.lots import NO_ORDER, require_seed, tie_order_in_market
from simdiv.decisions.market_options import (
    check_margins,
    configure_for_each,
    notes_on_small_institutions,
    with_options_checked_everywhere,
)
from simdiv.decisions.market_sheets import (
    MarketSheets,
    check_seated,
    open_sheets,
    people_who_count,
    read_lists,
)
from simdiv.decisions.matching_record import MatchingReport
from simdiv.decisions.matching_run import MatchingDecision, MatchingRun, market_of, run_in_market
from simdiv.decisions.mistakes import (
    doubt_labels,
    doubt_totals,
    doubt_units,
    doubt_unused_scores,
    must_hold_totals,
    points_of,
)
from simdiv.decisions.orders import order_of
from simdiv.decisions.output_tables import matching_tables, measured_in_market
from simdiv.decisions.policies_and_indices import DecisionPlugins, plugins_for
from simdiv.decisions.printed_summary import matching_summary
from simdiv.decisions.reasons import explain_matching
from simdiv.decisions.settings import MatchSettings
from simdiv.decisions.targets import (
    population_of,
    read_targets,
    resolve_own_targets,
    target_files,
    targets_in,
)
from simdiv.engine.markets import UNMATCHED, MarketApplications
from simdiv.engine.mechanisms import MarketOutcome
from simdiv.errors import at, collecting_notes, counted, note, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.planning.targets import Targets
from simdiv.sheets.applications import Applications
from simdiv.theory.targets import Target


@frozen(eq=False, repr=False)
class Matching:
    """Who was matched to which institution, and why. `simdiv.match` returns it.

    Print it, or show it in a notebook, for a summary.

    Attributes
    ----------
    applicants
        A row for each applicant, with their ID, the `institution` that they got, and which `choice`
        of theirs that was. The last two are missing for someone who got no place. It ends with
        the columns of `people`, if that was given.
    applications
        A row for each application, with its `outcome` and the `reason` for it. An application that
        was rejected also has `score_to_beat` and `tie_decided`.
    institutions
        A row for each institution and type, with how many were due and how many were `selected`.
    measures
        A row for each policy, with measures of the whole market such as `first_choice` and
        `segregation`.
    """

    applicants: pd.DataFrame
    applications: pd.DataFrame
    institutions: pd.DataFrame
    measures: pd.DataFrame
    _decision: MatchingDecision

    def write(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save the decision to a file, in the form that the file's ending asks for.

        Parameters
        ----------
        path
            A name that ends in .csv, .tsv or .parquet gets the table `applicants`. One that ends in
            .xlsx gets all the tables, and the settings that repeat the decision. One that ends in
            .html gets the record: a page that explains the decision to a committee or an auditor.
        overwrite
            Whether to replace a file that has other contents. An input file is never replaced.
        """
        MatchingReport(self._decision).save(Path(path), overwrite)

    def __repr__(self) -> str:
        return matching_summary(self._decision).as_text()

    def _repr_html_(self) -> str:
        return matching_summary(self._decision).as_html()


@takes_options_of(MatchSettings)
def match(settings: MatchSettings) -> Matching:
    """Place applicants in institutions, as in school choice.

    Each applicant lists some institutions, best first. Each institution has its own seats, and
    chooses among those who apply to it by the policy. `id` is required. Without `by`, everyone is
    of one type. A sheet may be a DataFrame, and `institutions` may be a dict from names to seats.

    Returns
    -------
    Matching
        Everyone's place, and the reason for each rejection.

    Raises
    ------
    InputError
        If a sheet or an argument is wrong, or could be read in two ways.

    Examples
    --------
    Both pupils prefer Oak, which has one seat. Bo has more points, so Al goes to Elm.

    >>> import simdiv
    >>> import pandas as pd
    >>> pupils = pd.DataFrame({"who": ["Al", "Bo"], "points": [1, 2], "1st": "Oak", "2nd": "Elm"})
    >>> seats = {"Oak": 1, "Elm": 1}
    >>> simdiv.match(pupils, seats, id="who", score="points", choices=["1st", "2nd"]).applicants
      who institution  choice
    0  Al         Elm       2
    1  Bo         Oak       1
    """
    decision = make_matching(settings)
    return Matching(**decision.tables, decision=decision)


def make_matching(settings: MatchSettings) -> MatchingDecision:
    with collecting_notes() as notes, ExitStack() as until_decided:
        with refusing_doubts(settings.allow):
            inputs = until_decided.enter_context(opened_market(settings))
            market = market_of(inputs)
            run, outcome = run_in_market(inputs.policy, inputs, market)
            _doubt_totals(inputs, run.policy, outcome)
            if settings.seed is None:
                require_seed(_why_a_lot_matters(inputs, run, outcome))

        run.order.give_notes(inputs.settings)
        inputs.note_on_indices()
        others = [_run_against(each, inputs, market, notes) for each in inputs.plugins.policies[1:]]
        runs, outcomes = zip((run, outcome), *others, strict=True)
        explained = explain_matching(inputs, market, run, outcome)
        measured = measured_in_market(inputs, market, runs, outcomes)
        for text in _notes_on(inputs, run, outcome, explained, measured["institutions"]):
            note(text)
        del market, outcome, others, outcomes  # whose large arrays the other tables do not need
        tables, added = matching_tables(inputs, runs, explained)
    return Decision(inputs, runs, explained, tables | measured, added, notes)


def basis_of_matching(settings: MatchSettings) -> Inputs[MatchSettings]:
    """Read and check all that the matching rests on, and match nobody."""
    with refusing_doubts(settings.allow), opened_market(settings) as inputs:
        with_options_checked_everywhere(inputs.policy, inputs)
        with at(inputs.policy.label):
            tickets_of(inputs.live, inputs.policy)  # which checks them
        return inputs


@contextmanager
def opened_market(as_given: MatchSettings) -> Iterator[Inputs[MatchSettings]]:
    """Read the sheets, and check all that rests on them. The plugins can be called in the block."""
    institutions = read_institutions(as_given)
    configure = partial(configure_for_each, institutions=institutions, folder=as_given.folder)
    with plugins_for(as_given, configure) as plugins:
        written = read_targets(as_given, plugins.policies, institutions)
        order_of(plugins.policies[0]).check(as_given)
        sheets = open_sheets(as_given, written.columns, institutions.names)
        inputs = _read_market(as_given, plugins, institutions, written, sheets)

        settings, rows = inputs.settings, inputs.people.whole()
        if inputs.has_applicants:
            points = points_of(inputs.policy, settings)
            if inputs.policy.own_options:
                points = with_values(points, institutions.values_in)
            doubt_units(rows, inputs.live.whole(), settings, points)
            doubt_labels(settings, inputs.policy, written, rows, inputs.shares)
        check_margins(inputs)
        inputs.check_indices()
        yield inputs


def _read_market(
    as_given: MatchSettings,
    plugins: DecisionPlugins,
    institutions: Institutions,
    written: Targets,
    sheets: MarketSheets,
    first_reading: Inputs[MatchSettings] | None = None,
) -> Inputs[MatchSettings]:
    """Read the lists, resolve every institution's target, and rank the applications."""
    names, policy = institutions.names, plugins.policies[0]
    if first_reading:
        settings = first_reading.settings
        people, live = read_lists(sheets, settings, written, names, first_reading.people.whole())
    else:
        settings = as_given
        if sheets.priorities:
            settings = sheets.priorities.with_its_score(as_given, sheets.applications)
        people, live = read_lists(sheets, settings, written, names)
        doubt_unused_scores(settings, policy, people)
    rows = people.whole()
    check_seated(rows, live, institutions, settings)

    if not rows.is_usable.any():
        files = target_files(institutions.targets, institutions.folder)
        written = Targets(by=(), own=written.own, files=files)
    counted, pool = people_who_count(rows)
    population = population_of(rows, written)
    shares = Target(population.labels, pool[None])
    targets, own_targets = targets_in(rows, written, population), None
    limits.INSTITUTION_ROWS.check(len(names) * len(population.labels))
    if written.own and written.by:
        targets, own_targets = resolve_own_targets(written, targets, shares)

    is_drawn = order_of(policy).is_the_priority(settings) and not draws_by_position()
    ties = "lotteries" if is_drawn else settings.ties
    of_institutions = {"institutions": institutions.sheet} if institutions.sheet else {}
    return Inputs(
        settings=settings,
        as_given=as_given,
        plugins=plugins,
        sheets=sheets.by_option | of_institutions,
        institutions=institutions,
        written=written,
        targets=targets,
        shares=shares,
        own_targets=own_targets,
        ranked=live.ranked(tie_order_in_market(live, names, ties, settings.seed_in_use)),
        is_drawn=is_drawn,
        live=live,
        people=people,
        counted=counted,
        market_sheets=sheets,
    )


def _run_against(
    other: ConfiguredPlugin,
    inputs: Inputs[MatchSettings],
    market: MarketApplications,
    notes: Sequence[str],
) -> tuple[MatchingRun, MarketOutcome]:
    """The outcome's `matched` is of this market, even if the sheet was read again."""
    written = inputs.written.also_for(other)
    if written is inputs.written or not inputs.has_applicants:
        return run_in_market(other, inputs, market)
    assert inputs.market_sheets
    with reading_again_for(other, notes):
        finer = _read_market(
            inputs.as_given,
            inputs.plugins,
            inputs.institutions,
            written,
            inputs.market_sheets,
            inputs,
        )
    run, outcome = run_in_market(other, finer, market_of(finer))
    matched = run.matched[inputs.counted.persons]
    has_place = matched != UNMATCHED
    matched[has_place] = inputs.live.numbered(matched[has_place]).positions_in(inputs.live)
    return run, outcome._replace(matched=matched)


def _doubt_totals(
    inputs: Inputs[MatchSettings], policy: ConfiguredPlugin, outcome: MarketOutcome
) -> None:
    """Among those who competed at each institution when it filled."""
    targets = inputs.targets
    if not must_hold_totals(policy, targets):
        return
    market = outcome.applications
    numbers, applicants = market.slot_applications, market.slot_applicants
    institutions, slots = market.slot_institutions, np.arange(len(numbers))
    is_selected = numbers == outcome.matched[applicants]
    is_rejected = np.isin(slots, outcome.rejections.slots)
    is_settled = np.isin(slots, market.seated_slots)
    if inputs.settings.mechanism == "immediate_acceptance":
        rounds = numbers - market.list_starts[applicants]
        last_rounds = np.full(len(market.seats), len(numbers))
        np.minimum.at(last_rounds, institutions[is_rejected], rounds[is_rejected])
        is_settled |= is_selected & (rounds < last_rounds[institutions])
        is_rejected &= rounds == last_rounds[institutions]

    def counts(by_slot: Bools) -> Ints:
        found = np.zeros((len(market.seats), market.type_count), dtype=np.int64)
        np.add.at(found, (institutions[by_slot], market.slot_types[by_slot]), 1)
        return found

    misses = missed_totals(
        targets,
        market.own_targets or targets.target(targets.pool(market.shares), 1),
        market.seats[:, None],
        applied=counts(is_selected | is_rejected),
        settled=counts(is_settled),
        selected=counts(is_selected),
    )
    names = inputs.institutions.names
    doubt_totals((f"at {names[i]}, {column}", label, gap) for i, (column, label, gap) in misses)


def _why_a_lot_matters(
    inputs: Inputs[MatchSettings], run: MatchingRun, outcome: MarketOutcome
) -> str | None:
    ties_go_by_lot = inputs.settings.ties != "order"
    if ties_go_by_lot and inputs.live.has_equal_choices:
        return "some applicants put institutions level"
    if not len(outcome.rejections.slots):
        return None
    if run.order.goes_by_lot or run.has_drawn:
        return f"{shown(run.policy.label)} draws at random"
    if ties_go_by_lot and not (inputs.settings.has_an_order or run.ranked.has_keys):
        return NO_ORDER
    if ties_go_by_lot and run.tie_may_have_decided:
        return "some who compete at one institution are tied"
    return None


def _notes_on(
    inputs: Inputs[MatchSettings],
    run: MatchingRun,
    outcome: MarketOutcome,
    explained: Applications,
    institutions: pd.DataFrame,
) -> Iterator[str]:
    yield from notes_on_small_institutions(inputs, run.policy)
    if text := run.order.note_on_market():
        yield text
    if blocking := int(outcome.rejections.is_blocking.sum()):
        pairs = counted(blocking, "blocking pair")
        yield f"the matching has {pairs}: rejections that the rule would undo if asked again"

    tie_rule = inputs.settings.tie_rule
    if lost := int(explained.tie_decided.sum()):
        yield (
            f"a tie, broken by {tie_rule}, decided {counted(lost, 'rejection')}. One rejection "
            "leads to another, so for others too a tie may have decided a seat"
        )
    elif run.tie_may_have_decided:
        yield (
            f"a tie may have decided a seat, by {tie_rule}: some with equal scores competed at one "
            "institution, and other orders of them were not tried"
        )

    aims_at_margins = inputs.targets.by_margins and run.policy.targets is inputs.targets
    if aims_at_margins and run.policy.traits.meets_margins and (misses := in_table(institutions)):
        yield f"the margins are not all met: {misses}"
