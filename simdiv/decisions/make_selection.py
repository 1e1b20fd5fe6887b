"""Making a selection: from settings to its tables and its notes."""

from collections.abc import Sequence

import numpy as np

from simdiv.arrays import Bools
from simdiv.decisions.against import reading_again_for
from simdiv.decisions.decision import DecisionBasis, digests_of
from simdiv.decisions.explaining.chances import check_chances_can_be_known
from simdiv.decisions.explaining.selection_reasons import explain_selection
from simdiv.decisions.index_notes import note_on_indices
from simdiv.decisions.lotteries import note_if_there_are_no_scores, priority_is_drawn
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
from simdiv.decisions.tickets import tickets_of
from simdiv.errors import at, collecting_notes, note
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.planning.indices import check_each_index


def basis_of_selection(settings: SelectSettings) -> DecisionBasis:
    """Read and check all that the selection rests on, and select nobody."""
    with plugins_for(settings) as plugins:
        given = _checked_input(settings, plugins)
        policy = given.with_checked_options(plugins.policies[0])
        with at(policy.label):
            tickets_of(given.ranked.applicants, policy)  # which checks them
        return _basis(given, plugins)


def make_selection(settings: SelectSettings) -> SelectionDecision:
    with collecting_notes() as notes, plugins_for(settings) as plugins:
        deciding, *others = plugins.policies
        given = _checked_input(settings, plugins)
        note_if_there_are_no_scores(settings, deciding)
        note_on_indices(plugins.indices, given.common.targets, given.shares, given.seats)
        run = PolicyRun(deciding, given)
        if priority_is_drawn(settings, deciding):
            with collecting_notes(quietly=True):  # which have been given
                run = PolicyRun(deciding, in_order_drawn(run))
        selected_against = {each.label: _selected_by(each, run, notes) for each in others}

        explained = explain_selection(run)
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
