"""Making a selection: from settings to its tables and its notes."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from attrs import frozen

from simdiv.analysis import margin_misses
from simdiv.arrays import Ints
from simdiv.decisions.decision import Decision, digests_of
from simdiv.decisions.explaining.next_in import next_in
from simdiv.decisions.explaining.ties import ties_in
from simdiv.decisions.plugins import plugins_for
from simdiv.decisions.policy_run import PolicyRun
from simdiv.decisions.selection_input import SelectionInput, selection_input
from simdiv.decisions.selection_tables import applicants_table, measured_tables
from simdiv.decisions.settings import SelectSettings
from simdiv.engine.policy_calls import PolicyInput
from simdiv.engine.random_streams import stream
from simdiv.errors import at, collecting_notes, counted, note
from simdiv.extension.type_queues import TypeQueues
from simdiv.planning.indices import check_each_index


@frozen(eq=False, kw_only=True)
class SelectionDecision(Decision):
    given: SelectionInput
    runs: Sequence[PolicyRun]
    """One for each of the policies."""
    tied_rows: Ints
    """Positions in the sheet of those whose outcome a tie was found to affect."""

    @property
    def run(self) -> PolicyRun:
        """That of the policy which decided."""
        return self.runs[0]

    @property
    def types(self) -> pd.DataFrame:
        """That policy's rows of the table `types`."""
        return self.tables["types"].iloc[: len(self.given.common.targets.rows)]

    @cached_property
    def next_in(self) -> pd.DataFrame:
        return next_in(self.run)

    @property
    def tie_notice(self) -> str:
        who = f"{counted(len(self.tied_rows), 'applicant')}: {self.sheet.rows(self.tied_rows)}"
        return f"a tie, broken by {self.settings.tie_rule}, decided the outcome for {who}"


def make_selection(settings: SelectSettings) -> SelectionDecision:
    with collecting_notes() as notes, plugins_for(settings) as plugins:
        given = selection_input(settings, plugins.policies)
        with at("indices"):
            scenario = given.common.scenario(given.seats, len(given.ranked))
            check_each_index(plugins.indices, given.common, scenario)
        runs = [PolicyRun(policy, given) for policy in plugins.policies]
        types, measures = measured_tables(runs, plugins.indices)
        ties = ties_in(runs[0])
        applicants, added = applicants_table(runs, ties.decided)
        decision = SelectionDecision(
            settings=settings,
            policies=[run.policy for run in runs],
            indices=plugins.indices,
            sheets={settings.sheet_option: given.people.sheet},
            digests=digests_of(settings, plugins, given.written.files),
            tables={"applicants": applicants, "types": types, "measures": measures},
            added=added,
            notes=notes,
            given=given,
            runs=runs,
            tied_rows=np.sort(given.ranked.rows[ties.affected]),
        )
        for text in _notes_on(decision):
            note(text)
        if plugins.imports_own_modules:
            _ = decision.next_in  # which calls the policy again, and so cannot be left for later
    return decision


def _notes_on(decision: SelectionDecision) -> Iterator[str]:
    given = decision.given
    run = decision.run
    if vacant := decision.tables["measures"]["vacant"][0]:
        applicants = counted(len(given.ranked), "applicant")
        yield f"{vacant:,} of {counted(given.seats, 'seat')} stay vacant, with {applicants}"
    if run.seating:
        yield from run.seating.notes
    if len(decision.tied_rows):
        yield decision.tie_notice
    aims_at_margins = run.uses_common_targets and run.targets.by_margins
    if aims_at_margins and run.policy.declared.meets_margins:
        if misses := _missed_margins(decision.types):
            yield f"the margins cannot all be met: {misses}"
    elif given.settings.has_target and (advice := _advice_to_use_margins(decision)):
        yield advice


def _missed_margins(types: pd.DataFrame) -> str:
    selected = types["selected"]
    gaps = selected - selected.clip(types["reserve"], types["quota"])
    return margin_misses.in_words(zip(types["attribute"], types["type"], gaps, strict=True))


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
