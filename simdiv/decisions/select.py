"""`select`: from its settings to a `Selection`."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from simdiv.analysis.margin_misses import missed_totals
from simdiv.common.doubts import refusing_doubts
from simdiv.decisions.applicants import (
    in_the_pool,
    open_applicants,
    reading_for,
    scored,
    tickets_of,
)
from simdiv.decisions.arguments import takes_options_of
from simdiv.decisions.decision import Decision, Inputs, reading_again_for
from simdiv.decisions.institutions import Institutions
from simdiv.decisions.lots import NO_ORDER, require_seed, tie_order_of_people
from simdiv.decisions.mistakes import (
    doubt_labels,
    doubt_totals,
    doubt_units,
    doubt_unused_scores,
    must_hold_totals,
    points_of,
)
from simdiv.decisions.orders import order_of
from simdiv.decisions.output_tables import missed_margins, selection_tables
from simdiv.decisions.policies_and_indices import DecisionPlugins, plugins_for
from simdiv.decisions.printed_summary import selection_summary
from simdiv.decisions.reasons import explain_selection
from simdiv.decisions.selection_record import SelectionReport
from simdiv.decisions.selection_run import SelectionDecision, SelectionRun, with_checked_options
from simdiv.decisions.settings import SelectSettings
from simdiv.decisions.targets import population_of, read_targets, targets_in
from simdiv.decisions.unstated import Unstated
from simdiv.errors import InputError, abridged, at, collecting_notes, counted, note, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.planning.targets import Targets, check_bounds, note_minimums_of_nothing
from simdiv.sheets.applications import Applications, Reason
from simdiv.sheets.people import read_people
from simdiv.sheets.sheet import Sheet
from simdiv.theory.targets import Target

_MOST_NAMED = 20


@frozen(eq=False, repr=False)
class Selection:
    """Who was selected from a sheet, and why. `simdiv.select` returns it.

    Print it, or show it in a notebook, for a summary.

    Attributes
    ----------
    applicants
        Every row and column of the input, in the same order, with further columns on the right.
        `priority` is the applicant's place in the order of merit, where 1 is best. `selected` says
        whether they got a seat, and `merit_selected` whether merit alone would have given them one.
        `reason` says why. `tie_decided` says whether a tie between equal scores settled it.
        `score_to_beat` is the score above which someone who was turned down would have been
        selected, where that can be worked out. Under a lottery, `chance` is how likely they were
        to get a seat.
    types
        A row for each policy and type: how many applied, were due and were selected. Its columns
        are those of `Results.types`.
    measures
        A row for each policy, with the group's diversity and its cost in merit. Its columns are
        those of `Results.runs`.
    """

    applicants: pd.DataFrame
    types: pd.DataFrame
    measures: pd.DataFrame
    _decision: SelectionDecision

    @property
    def next_in(self) -> pd.DataFrame:
        """Who would get the seat if someone declined it.

        There is a row for each type of which someone is selected. It names the applicant who comes
        in if the last of that type, by priority, declines and everyone else keeps their seat.
        """
        return self._decision.runs[0].next_in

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
        SelectionReport(self._decision).save(Path(path), overwrite)

    def __repr__(self) -> str:
        return selection_summary(self._decision).as_text()

    def _repr_html_(self) -> str:
        return selection_summary(self._decision).as_html()


@takes_options_of(SelectSettings)
def select(settings: SelectSettings) -> Selection:
    """Fill the seats from a file or a DataFrame of applicants, with a reason for everyone.

    Usually you give `seats`, `by`, `score` and `target`. The default policy then selects one of
    the most diverse groups that these applicants allow, and among those groups the best by merit.
    `applicants` may be a DataFrame, and `target` a dict from types to weights.

    Returns
    -------
    Selection
        Everyone's outcome and reason, and a summary by type.

    Raises
    ------
    InputError
        If the sheet or an argument is wrong, or could be read in two ways.

    Examples
    --------
    Two seats are to be shared equally by two teams. The second best applicant is turned down,
    because team a already has its seat.

    >>> import simdiv
    >>> import pandas as pd
    >>> pool = pd.DataFrame({"team": ["a", "a", "a", "b"], "points": [9, 8, 7, 6]})
    >>> selection = simdiv.select(pool, seats=2, by="team", score="points", target="uniform")
    >>> selection.applicants["selected"].tolist()
    [True, False, False, True]
    >>> selection.applicants["reason"].tolist()
    ['reserved', 'quota_full', 'below_cutoff', 'reserved']
    """
    decision = make_selection(settings)
    return Selection(**decision.tables, decision=decision)


def make_selection(settings: SelectSettings) -> SelectionDecision:
    with collecting_notes() as notes, ExitStack() as until_decided:
        with refusing_doubts(settings.allow):
            plugins = until_decided.enter_context(plugins_for(settings))
            inputs = selection_inputs(settings, plugins)
            run = SelectionRun(inputs.policy, inputs)
            if run.order.is_the_priority(settings):
                inputs = run.order.in_order_drawn(run)
                run = run.again(inputs)
            explained = explain_selection(run)
            _doubt_totals(run)
            if settings.seed is None:
                require_seed(_why_a_lot_matters(run))

        run.order.give_notes(settings)
        inputs.note_on_indices()
        runs = [run, *(_run_against(other, inputs, notes) for other in plugins.policies[1:])]
        tables, added = selection_tables(runs, explained)
        decision = Decision(inputs, runs, explained, tables, added, notes)
        for text in _notes_on(decision):
            note(text)
        if plugins.imports_own_modules:
            _ = run.next_in  # which calls the policy again, and so cannot be left for later
    return decision


def basis_of_selection(settings: SelectSettings) -> Inputs[SelectSettings]:
    """Read and check all that the selection rests on, and select nobody."""
    with refusing_doubts(settings.allow), plugins_for(settings) as plugins:
        inputs = selection_inputs(settings, plugins)
        policy = with_checked_options(inputs.policy, inputs)
        with at(policy.label):
            tickets_of(inputs.ranked, policy)  # which checks them
        return inputs


def selection_inputs(settings: SelectSettings, plugins: DecisionPlugins) -> Inputs[SelectSettings]:
    """Read the sheet, rank its applicants, and resolve the targets against their types."""
    policy = plugins.policies[0] if plugins.policies else None  # `tradeoff` has none
    if policy:
        order_of(policy).check(settings)
    written = read_targets(settings, plugins.policies)
    sheet = open_applicants(settings, [*written.columns, *settings.score_columns])
    table = _scored_people(sheet, settings, written)
    doubt_units(table, table.usable(), settings, points_of(policy, settings))
    if policy:
        doubt_unused_scores(settings, policy, table)
    _check_there_is_a_selection(table, settings)

    tie_order = tie_order_of_people(table, settings)
    if not (takes_part := table.reasons == Reason.none).all():
        tie_order = tie_order[takes_part[tie_order]]
    inputs = _with_targets(settings, plugins, written, table.ranked(tie_order), doubts_labels=True)
    inputs.check_indices()
    return inputs


def _scored_people(
    sheet: Sheet,
    settings: SelectSettings,
    written: Targets,
    as_read_before: Applications | None = None,
) -> Applications:
    table = read_people(sheet, reading_for(settings, written, as_read_before))
    return scored(evolve(table, score_columns=settings.score_columns), settings)


def _with_targets(
    settings: SelectSettings,
    plugins: DecisionPlugins,
    written: Targets,
    ranked: Applications,
    *,
    doubts_labels: bool,
) -> Inputs[SelectSettings]:
    seats, deciding, table = settings.seats, plugins.policies[:1], ranked.whole()
    assert seats is not None
    population = population_of(table, written)
    pool = np.bincount(table.only(in_the_pool(table)).types, minlength=len(table.labels))
    shares = Target(population.labels, pool[None])
    unstated = None
    if settings.unstated and settings.has_target:
        in_a_lottery = any(order_of(policy).ignores_priority for policy in deciding)
        unstated = Unstated(table, written, shares, seats, in_a_lottery=in_a_lottery)
    if doubts_labels:
        doubt_labels(settings, deciding[0] if deciding else None, written, table, shares)
    targets = unstated.targets_given(ranked) if unstated else targets_in(table, written, population)

    # Under `unstated`, a tie or a refusal must not turn sound margins into an error.
    if written.margins and not (unstated and unstated.bounds_fit_if_they_are_free(deciding)):
        with at("margins"):
            check_bounds(targets, seats, deciding)
    note_minimums_of_nothing(targets, seats)
    return Inputs(
        settings=settings,
        as_given=settings,
        plugins=plugins,
        sheets={settings.sheet_option: table.sheet},
        institutions=Institutions(names=[""], seats=np.array([seats])),
        written=written,
        targets=targets,
        shares=shares,
        unstated=unstated,
        ranked=ranked,
    )


def _check_there_is_a_selection(table: Applications, settings: SelectSettings) -> None:
    sheet, seats = table.sheet, settings.seats or 0
    takes_part = table.reasons == Reason.none
    seated_rows = table.rows[table.is_seated & takes_part]
    if len(seated_rows) > seats:
        are = "is" if seats == 1 else "are"
        too_many = (
            f"{len(seated_rows):,} people are seated, and there {are} {counted(seats, 'seat')}"
        )
        raise InputError(f"{sheet.name}: {too_many}: {sheet.rows(seated_rows)}")
    if not takes_part.any():
        too_low = "unranked" if (table.reasons == Reason.unranked).any() else "below min_score"
        raise InputError(f"{sheet.name}: everyone has left, is ineligible, or is {too_low}")


def _run_against(
    other: ConfiguredPlugin, inputs: Inputs[SelectSettings], notes: Sequence[str]
) -> SelectionRun:
    written = inputs.written.also_for(other)
    if written is inputs.written:
        return SelectionRun(other, inputs)
    # The same people in the same order, with finer types; less any who lack one of the columns.
    with reading_again_for(other, notes):
        table = _scored_people(inputs.sheet, inputs.settings, written, inputs.ranked.whole())
        _check_there_is_a_selection(table, inputs.settings)
        tie_order = table.numbered(inputs.ranked.tie_order).usable().numbers
        ranked = evolve(table.numbered(inputs.ranked.numbers).usable(), tie_order=tie_order)
        finer = _with_targets(inputs.settings, inputs.plugins, written, ranked, doubts_labels=False)
    return SelectionRun(other, evolve(finer, is_drawn=inputs.is_drawn))


def _doubt_totals(run: SelectionRun) -> None:
    inputs = run.inputs
    if not must_hold_totals(run.policy, inputs.targets):
        return
    targets = run.targets
    misses = missed_totals(
        targets,
        targets.target(targets.pool(inputs.shares), inputs.seats),
        np.array([[inputs.seats]]),
        applied=inputs.counts(inputs.is_settled | inputs.is_competing),
        settled=inputs.counts(inputs.is_settled),
        selected=inputs.counts(run.selected),
    )
    doubt_totals(miss for _, miss in misses)


def _why_a_lot_matters(run: SelectionRun) -> str | None:
    inputs = run.inputs
    if run.selected.all() or inputs.ranked.is_seated.sum() == inputs.seats:
        return None
    draws = run.has_drawn
    if run.chances:
        chances = np.asarray(run.chances.values)
        draws = bool(((chances > 0) & (chances < 1)).any())
    if draws:
        return f"{shown(run.policy.label)} draws at random"
    if inputs.settings.ties == "order" or run.order.goes_by_lot:
        return None
    if not (inputs.settings.has_an_order or run.candidates.has_keys):
        return NO_ORDER
    decided, is_complete = run.ties
    if decided.any():
        return f"{inputs.sheet.rows(np.sort(inputs.ranked.rows[decided]))} are tied"
    return None if is_complete else "some applicants are tied"


def _notes_on(decision: SelectionDecision) -> Iterator[str]:
    inputs, run = decision.inputs, decision.runs[0]
    if vacant := decision.tables["measures"]["vacant"][0]:
        applicants = counted(len(inputs.ranked), "applicant")
        text = f"{vacant:,} of {counted(inputs.seats, 'seat')} stay vacant, with {applicants}"
        if run.policy.options.get("unfilled") == "vacant" and not run.selected.all():
            text += '. Under unfilled = "vacant", no group gets more than its most'
        yield text
    if inputs.unstated:  # the totals by column would otherwise seem to leave these out
        rows = np.sort(inputs.ranked.rows[inputs.unstated.is_partly_stated[inputs.ranked.types]])
        if len(rows):
            yield (
                "whoever leaves out one of the target's columns counts as unstated in all of them, "
                f"in the totals too: {inputs.sheet.rows(rows)}"
            )
    if run.seating:
        yield from run.seating.notes

    table = decision.applications.whole()
    if len(without := table.only(table.reasons == Reason.no_chance)):
        names = [inputs.sheet.row(row) for row in without.rows[:_MOST_NAMED].tolist()]
        if without.ids is not None:
            ids = without.ids.iloc[without.persons[:_MOST_NAMED]]
            names = [f"{shown(id)} in {row}" for id, row in zip(ids, names, strict=True)]
        yield (
            f"{counted(len(without), 'applicant')} can be in no selection that the rule allows, "
            f'and so had no chance (the reason "no_chance"): {abridged(names, len(without))}'
        )
    if run.tie_notice:
        yield run.tie_notice
    if run.meets_common_margins and (misses := missed_margins(decision)):
        yield f"the margins cannot all be met: {misses}"
