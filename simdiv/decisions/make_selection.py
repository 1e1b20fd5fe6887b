"""Making a selection: from settings to its tables and its notes."""

from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from simdiv.analysis.margin_misses import missed_totals
from simdiv.arrays import Bools
from simdiv.decisions.against import reading_again_for
from simdiv.decisions.decision import DecisionBasis, digests_of
from simdiv.decisions.explaining.chances import check_chances_can_be_known
from simdiv.decisions.explaining.selection_reasons import SelectionOutcomes, explain_selection
from simdiv.decisions.index_notes import note_on_indices
from simdiv.decisions.lotteries import (
    NO_ORDER,
    note_if_there_are_no_scores,
    priority_is_drawn,
    require_seed,
)
from simdiv.decisions.one_draw import in_order_drawn
from simdiv.decisions.plugins import DecisionPlugins, plugins_for
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.selection_decision import SelectionDecision
from simdiv.decisions.selection_input import (
    SelectionInput,
    selection_input,
    selection_with_further_columns,
)
from simdiv.decisions.selection_notes import notes_on_selection
from simdiv.decisions.selection_tables import applicants_table, measured_tables
from simdiv.decisions.settings import SelectSettings
from simdiv.decisions.signs_of_mistakes import doubt_totals, must_hold_totals
from simdiv.decisions.tickets import tickets_of
from simdiv.doubts import refusing_doubts
from simdiv.errors import at, collecting_notes, note, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.planning.indices import check_each_index


def basis_of_selection(settings: SelectSettings) -> DecisionBasis:
    """Read and check all that the selection rests on, and select nobody."""
    with refusing_doubts(settings.allow), plugins_for(settings) as plugins:
        given = _checked_input(settings, plugins)
        policy = given.with_checked_options(plugins.policies[0])
        with at(policy.label):
            tickets_of(given.ranked.applicants, policy)  # which checks them
        return _basis(given, plugins)


def make_selection(settings: SelectSettings) -> SelectionDecision:
    with collecting_notes() as notes, ExitStack() as until_decided:
        with refusing_doubts(settings.allow):
            plugins = until_decided.enter_context(plugins_for(settings))
            deciding, *others = plugins.policies
            given = _checked_input(settings, plugins)
            run = PolicyRun(deciding, given)
            if priority_is_drawn(settings, deciding):
                with collecting_notes(quietly=True):  # which have been given
                    run = PolicyRun(deciding, in_order_drawn(run))
            explained = explain_selection(run)
            _doubt_totals(run)
            if settings.seed is None:
                require_seed(_why_a_lot_matters(run, explained))
        note_if_there_are_no_scores(settings, deciding)
        note_on_indices(plugins.indices, given.common.targets, given.shares, given.seats)
        selected_against = {each.label: _selected_by(each, run, notes) for each in others}
        selections = {deciding.label: run.selected, **selected_against}
        types, measures = measured_tables(run.given, selections, plugins.indices)
        applicants, added = applicants_table(run, explained, others, selected_against)
        basis = _basis(given, plugins)
        decision = SelectionDecision(
            settings=settings,
            policies=[run.policy, *others],
            indices=basis.indices,
            sheets=basis.sheets,
            digests=basis.digests,
            tables={"applicants": applicants, "types": types, "measures": measures},
            added=added,
            notes=notes,
            run=run,
            selected_against=selected_against,
            explained=explained,
        )
        for text in notes_on_selection(decision):
            note(text)
        if plugins.imports_own_modules:
            _ = decision.next_in  # which calls the policy again, and so cannot be left for later
    return decision


def _checked_input(settings: SelectSettings, plugins: DecisionPlugins) -> SelectionInput:
    check_chances_can_be_known(settings, plugins.policies[0])
    given = selection_input(settings, plugins.policies)
    with at("indices"):
        scenario = given.common.scenario(given.seats, len(given.ranked))
        check_each_index(plugins.indices, given.common, scenario)
    return given


def _doubt_totals(run: PolicyRun) -> None:
    given = run.given
    if not must_hold_totals(run.policy, given.common):
        return
    targets = run.targets
    misses = missed_totals(
        targets,
        targets.target(targets.pool(given.shares), given.seats),
        np.array([[given.seats]]),
        applied=given.counts(given.is_settled | given.is_competing),
        settled=given.counts(given.is_settled),
        selected=given.counts(run.selected),
    )
    doubt_totals(miss for _, miss in misses)


def _why_a_lot_matters(run: PolicyRun, explained: SelectionOutcomes) -> str | None:
    given = run.given
    if run.selected.all() or given.ranked.is_seated.sum() == given.seats:
        return None
    draws = run.has_drawn or run.candidates.is_drawn
    if explained.chances:
        chances = explained.chances.values
        draws = bool(((chances > 0) & (chances < 1)).any())
    if draws:
        return f"{shown(run.policy.label)} draws at random"
    if given.settings.ties == "order" or run.policy.traits.goes_by_lot:
        return None
    if not (given.settings.has_an_order or run.candidates.applicants.keys):
        return NO_ORDER
    decided, is_complete = explained.ties
    if decided.any():
        return f"{given.people.sheet.rows(np.sort(given.ranked.rows[decided]))} are tied"
    return None if is_complete else "some applicants are tied"


def _basis(given: SelectionInput, plugins: DecisionPlugins) -> DecisionBasis:
    return DecisionBasis(
        settings=given.settings,
        policies=plugins.policies,
        indices=plugins.indices,
        sheets={given.settings.sheet_option: given.people.sheet},
        digests=digests_of(given.settings, plugins, given.written.files),
    )


def _selected_by(other: ConfiguredPlugin, deciding: PolicyRun, notes: Sequence[str]) -> Bools:
    """Whom a policy in `against` would select."""
    given = deciding.given
    written = given.written.also_for(other)
    if written is given.written:
        return PolicyRun(other, given).selected
    with reading_again_for(other, notes):
        its_own = selection_with_further_columns(given, written, [deciding.policy])
    return np.isin(given.ranked.rows, its_own.ranked.rows[PolicyRun(other, its_own).selected])
