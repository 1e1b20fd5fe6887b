"""Making a selection: from settings to its tables and its notes."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from attrs import frozen

from simdiv.analysis import margin_misses
from simdiv.arrays import Bools
from simdiv.decisions.against import reading_again_for
from simdiv.decisions.decision import Decision, digests_of
from simdiv.decisions.explaining.next_in import next_in
from simdiv.decisions.explaining.selection_reasons import SelectionOutcomes, explain_selection
from simdiv.decisions.lotteries import priority_is_drawn
from simdiv.decisions.one_draw import in_order_drawn
from simdiv.decisions.plugins import plugins_for
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.selection_input import SelectionInput, selection_input, with_further_columns
from simdiv.decisions.selection_tables import applicants_table, measured_tables
from simdiv.decisions.settings import SelectSettings
from simdiv.engine.policy_calls import PolicyInput
from simdiv.engine.random_streams import stream
from simdiv.errors import at, collecting_notes, counted, note
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.type_queues import TypeQueues
from simdiv.planning.indices import check_each_index


@frozen(eq=False, kw_only=True)
class SelectionDecision(Decision):
    run: PolicyRun
    """That of the policy which decided."""
    selected_against: Mapping[str, Bools]
    """By the label of each policy in `against`: whom it would select, in priority order."""
    explained: SelectionOutcomes

    @property
    def given(self) -> SelectionInput:
        return self.run.given

    @property
    def types(self) -> pd.DataFrame:
        """The deciding policy's rows of the table `types`."""
        return self.tables["types"].iloc[: len(self.given.common.targets.rows)]

    @cached_property
    def next_in(self) -> pd.DataFrame:
        return next_in(self.run)

    @property
    def tie_notice(self) -> str | None:
        """None only if it is proved that no tie decided a seat."""
        decided, is_complete = self.explained.ties
        rows = np.sort(self.given.ranked.rows[decided])
        tie = f"a tie, broken by {self.settings.tie_rule},"
        who = f"{counted(len(rows), 'applicant')}: {self.sheet.rows(rows)}" if len(rows) else ""
        why = "not every order of the equal scores could be tried"
        if is_complete:
            return f"{tie} decided the outcome for {who}" if who else None
        if not who:
            return f"a tie may have decided a seat, by {self.settings.tie_rule}: {why}"
        for_others = f"For others too a tie may have decided a seat, as {why}"
        return f"{tie} decided the outcome for {who}. {for_others}"

    def missed_margins(self, policy_index: int = 0) -> str:
        """In words; or nothing, if that policy's group is within them all."""
        row_count = len(self.given.common.targets.rows)
        types = self.tables["types"].iloc[policy_index * row_count :][:row_count]
        selected = types["selected"]
        gaps = selected - selected.clip(types["reserve"], types["quota"])
        return margin_misses.in_words(zip(types["attribute"], types["type"], gaps, strict=True))


def make_selection(settings: SelectSettings) -> SelectionDecision:
    with collecting_notes() as notes, plugins_for(settings) as plugins:
        deciding, *others = plugins.policies
        given = selection_input(settings, plugins.policies)
        with at("indices"):
            scenario = given.common.scenario(given.seats, len(given.ranked))
            check_each_index(plugins.indices, given.common, scenario)
        run = PolicyRun(deciding, given)
        if priority_is_drawn(settings, deciding):
            with collecting_notes(quietly=True):  # which have been given
                run = PolicyRun(deciding, in_order_drawn(run))
        selected_against = {each.label: _selected_by(each, run.given, notes) for each in others}

        explained = explain_selection(run)
        selections = {deciding.label: run.selected, **selected_against}
        types, measures = measured_tables(run.given, selections, plugins.indices)
        applicants, added = applicants_table(run, explained, others, selected_against)
        decision = SelectionDecision(
            settings=settings,
            policies=[run.policy, *others],
            indices=plugins.indices,
            sheets={settings.sheet_option: given.people.sheet},
            digests=digests_of(settings, plugins, given.written.files),
            tables={"applicants": applicants, "types": types, "measures": measures},
            added=added,
            notes=notes,
            run=run,
            selected_against=selected_against,
            explained=explained,
        )
        for text in _notes_on(decision):
            note(text)
        if plugins.imports_own_modules:
            _ = decision.next_in  # which calls the policy again, and so cannot be left for later
    return decision


def _selected_by(other: ConfiguredPlugin, given: SelectionInput, notes: Sequence[str]) -> Bools:
    """Whom a policy in `against` would select."""
    written = given.written.also_for(other)
    if written is given.written:
        return PolicyRun(other, given).selected
    with reading_again_for(other, notes):
        its_own = with_further_columns(given, written)
    return np.isin(given.ranked.rows, its_own.ranked.rows[PolicyRun(other, its_own).selected])


def _notes_on(decision: SelectionDecision) -> Iterator[str]:
    given = decision.given
    run = decision.run
    if vacant := decision.tables["measures"]["vacant"][0]:
        applicants = counted(len(given.ranked), "applicant")
        yield f"{vacant:,} of {counted(given.seats, 'seat')} stay vacant, with {applicants}"
    if run.seating:
        yield from run.seating.notes
    if decision.tie_notice:
        yield decision.tie_notice
    if run.meets_common_margins:
        if misses := decision.missed_margins():
            yield f"the margins cannot all be met: {misses}"
    elif given.settings.has_target and (advice := _advice_to_use_margins(decision)):
        yield advice


def _advice_to_use_margins(decision: SelectionDecision) -> str | None:
    given = decision.given
    pool = PolicyInput(
        queues=TypeQueues(given.ranked.types[None], len(given.shares.labels)),
        scores=None,
        seats=given.seats,
        shares=given.shares,
        rng=lambda _: stream("unused"),
    )
    selected = decision.types["selected"].to_numpy()[None]
    return margin_misses.margins_would_help(given.common.targets, pool, selected)
