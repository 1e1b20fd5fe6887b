"""What the saved record of a selection says."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from simdiv.common.arrays import Ints
from simdiv.common.labels import printable
from simdiv.decisions.applicants import in_the_pool
from simdiv.decisions.output_tables import missed_margins
from simdiv.decisions.printed_summary import (
    Summary,
    as_percentage,
    has_no_merit,
    of_those_in_the_draw,
    on_chances,
    selection_counts,
    selection_summary,
    shows_seats_due,
)
from simdiv.decisions.reasons import WORDS
from simdiv.decisions.record import (
    NONE_WOULD_DO,
    HtmlTable,
    RecordSections,
    Report,
    with_none_would_do,
)
from simdiv.decisions.record_headings import PEOPLE_HEADINGS, SELECTION_HEADINGS
from simdiv.decisions.rules import (
    eligibility_in_words,
    goes_by_limits_of,
    no_tie,
    policy_in_words,
    priority_in_words,
    quoted,
    safeguards_in_words,
    target_in_words,
    use_of_target,
)
from simdiv.decisions.selection_run import SelectionDecision, SelectionRun
from simdiv.engine.choose import shown_to
from simdiv.errors import counted
from simdiv.planning.policy_views import scenario_seen_by
from simdiv.sheets.applications import Reason
from simdiv.sheets.sheet import with_cells_as_written

if TYPE_CHECKING:
    from simdiv.analysis.figures.layout import Picture


_TITLES = {"seat": "By category of seat", "type": "By group", "column": "By each column"}

_AS_THE_RULE_SEES_IT = "As the rule sees it"


class SelectionReport(Report[SelectionDecision]):
    is_matching = False

    def summary(self) -> Summary:
        return selection_summary(self.decision)

    def applicants_as_text(self) -> pd.DataFrame:
        people = self.decision.applications
        table = self.decision.tables["applicants"]
        return with_cells_as_written(people.sheet, table, people.number_columns)

    def record_sections(self) -> RecordSections:
        decision = self.decision
        headings = SELECTION_HEADINGS | self._headings_of_other_policies()
        summaries = {}
        for name, table in selection_counts(decision).items():
            shown = table.drop(columns=["frontier_min", "frontier_max"], errors="ignore")
            summaries[_TITLES[name]] = HtmlTable.of_table(shown, headings)
        own_groups = _as_the_rule_sees_it(decision.runs[0])
        if own_groups is not None:
            summaries[_AS_THE_RULE_SEES_IT] = HtmlTable.of_table(own_groups, headings)
        people = self._people()
        return RecordSections(
            outcome=list(self._outcome()),
            summaries=summaries,
            rule=list(self._rule(has_own_table=own_groups is not None)),
            costs=list(self._costs()),
            chances=list(on_chances(decision)),
            picture_of_chances=_picture_of_chances(decision),
            people=people,
            on_people=list(self._on_people(people)),
            found_no_tie=self._found_no_tie(),
            next_in=self._next_in(headings),
            shows_priority_alone=not has_no_merit(decision),
            has_vacancies=bool(decision.tables["measures"]["vacant"][0]),
        )

    def _next_in(self, headings: Mapping[str, str]) -> HtmlTable | None:
        """A lottery's record promises nobody a seat, since the next draw may have a new seed."""
        decision = self.decision
        if decision.runs[0].order.ignores_priority:
            return None
        next_in = decision.runs[0].next_in
        if decision.settings.id is None:
            next_in = next_in.drop(columns="id")
        return HtmlTable.of_table(next_in, headings)

    def _headings_of_other_policies(self) -> dict[str, str]:
        labels = [policy.label for policy in self.decision.inputs.plugins.policies[1:]]
        return {f"selected_{label}": f"Under {quoted(label)}" for label in labels}

    def _outcome(self) -> Iterator[str]:
        inputs = self.decision.inputs
        measures = self.decision.tables["measures"].iloc[0]
        applicants = counted(len(inputs.ranked), "applicant")
        seats = counted(inputs.seats, "seat")
        yield f"{measures['selected']:,} of {seats} filled, from {applicants} in the running."
        if not inputs.settings.has_target or pd.isna(measures["swaps_to_frontier"]):
            return
        if inputs.targets.by_margins:
            yield from self._outcome_against_margins()
            return
        aim = "as close to the target as these applicants allow"
        if inputs.ranked.is_seated.any():
            aim += ", with the seats that were settled beforehand"
        elif inputs.is_settled.any():
            aim += ", once the unstated have the seats that priority gives them"
        if swaps := measures["swaps_to_frontier"]:
            change = "be filled or change hands" if measures["vacant"] else "change hands"
            yield f"To be {aim}, at least {counted(swaps, 'seat')} would have to {change}."
        else:
            yield f"The selection is {aim}."

    def _outcome_against_margins(self) -> Iterator[str]:
        decision = self.decision
        aim = "within the fewest and the most of every group"
        misses = missed_margins(decision)
        if not misses:
            yield f"The selection is {aim}."
            return
        yield f"The selection is not {aim}: {printable(misses)}."
        if decision.runs[0].meets_common_margins:
            keeps = (
                " and keeps those who are in already" if decision.runs[0].is_settled.any() else ""
            )
            yield f"Every selection that fills the seats{keeps} misses some of them."

    def _rule(self, has_own_table: bool) -> Iterator[str]:
        inputs = self.decision.inputs
        run = self.decision.runs[0]
        settings = inputs.settings
        yield from priority_in_words(settings, run.policy, settings.score_columns)
        yield from eligibility_in_words(settings, int(inputs.ranked.is_seated.sum()))
        yield from safeguards_in_words(settings)
        if settings.has_target:
            yield from self._target()
        scenario = scenario_seen_by(run.policy, inputs.seats, len(inputs.ranked))
        yield from policy_in_words(run.policy, scenario, inputs.targets)
        if has_own_table:
            title = quoted(_AS_THE_RULE_SEES_IT)
            yield f"The rule's own groups and numbers are in the table {title}."

    def _target(self) -> Iterator[str]:
        inputs = self.decision.inputs
        run = self.decision.runs[0]
        targets = inputs.targets
        title = quoted(_TITLES["type"])
        sentences = [target_in_words(targets, f"the table {title}", shows_seats_due(self.decision))]
        if isinstance(target := inputs.settings.target, str) and target == "pool":
            table = inputs.ranked.whole()
            has_left = (in_the_pool(table) & (table.reasons != Reason.none)).any()
            who = ", with those who have declined or withdrawn" if has_left else ""
            sentences.append(f"It follows their shares of the eligible applicants{who}.")
        yield " ".join([*sentences, *use_of_target(run.policy, targets)])
        if inputs.unstated and inputs.unstated.patterns.any():
            yield (
                "Those who did not state a group are listed as “unstated”. They are due as many "
                "seats as priority alone gives them, and the target divides the rest."
            )
        if inputs.unstated and inputs.unstated.are_in_the_draw:
            yield (
                "Those who did not state a group are listed as “unstated”. Where a column has "
                "shares, they are due their share of the applicants. Where it has limits, they "
                "have none."
            )
        if run.leaves_unstated_to_merit:
            yield "Priority alone decides for the unstated. The rule is for everyone else."

    def _costs(self) -> Iterator[str]:
        decision = self.decision
        by_merit = decision.inputs.by_merit.sum()
        for run, row in zip(
            decision.runs, decision.tables["measures"].to_dict("records"), strict=True
        ):
            others = None if run is decision.runs[0] else run.selected_among(decision.inputs.ranked)
            if has_no_merit(decision) and others is None:
                continue
            leaves = "leaves" if others is None else f"{quoted(row['policy'])} would leave"
            text = (
                f"The rule {leaves} out {row['displaced']:,} of the {by_merit:,} whom priority "
                "alone selects."
            )
            if pd.notna(row["merit_loss"]):
                mean = row["mean_score"]
                best = mean + row["merit_loss"]
                text += f" Its mean score is {mean:.6g}, against {best:.6g} by priority alone."
            if others is not None:
                newcomers = (others & ~decision.runs[0].selected).sum()
                text += f" It would seat {newcomers:,} who have no seat under this decision."
            yield text

    def _found_no_tie(self) -> str:
        decision = self.decision
        if decision.runs[0].tie_notice or not decision.settings.has_an_order:
            return ""
        if decision.runs[0].order.goes_by_lot:
            return "No tie between equal scores decided a seat: the lottery does not go by scores."
        return no_tie(decision.settings, decision.settings.score_columns, "selection")

    def _on_people(self, people: HtmlTable) -> Iterator[str]:
        yield "The list is in order of priority; “Row” is the row in the sheet."
        if PEOPLE_HEADINGS["score_to_beat"] in people.headings:
            yield (
                "Someone turned down would have been selected with any score above their “score to "
                f"beat”, all else the same, unless it says “{NONE_WOULD_DO}”. Where it is blank, "
                "it was not worked out."
            )

    def _people(self) -> HtmlTable:
        """In priority order, and then those who were set aside."""
        decision = self.decision
        table = decision.tables["applicants"]
        columns: list[tuple[str, Any]] = [
            ("Priority", table[decision.added["priority"]]),
            ("Row", decision.inputs.sheet.row_numbers),
        ]
        for position in self._columns_that_mattered():
            columns.append((str(table.columns[position]), table.iloc[:, position]))
        for name, heading in (PEOPLE_HEADINGS | self._headings_of_other_policies()).items():
            if name in decision.added:
                column = self._in_words(name, table[decision.added[name]])
                if column.notna().any():
                    columns.append((heading, column))
        ranked_rows = decision.inputs.ranked.rows
        order = np.append(ranked_rows, np.setdiff1d(np.arange(len(table)), ranked_rows))
        return HtmlTable.of_columns(
            [(heading, pd.Series(column).iloc[order]) for heading, column in columns]
        )

    def _columns_that_mattered(self) -> list[int]:
        """In `applicants`: the ID, or else the first column; and all that the decision read."""
        decision = self.decision
        settings = decision.settings
        names = [*decision.inputs.written.columns, *settings.ordering_columns]
        names += decision.runs[0].columns_read
        names += filter(None, [decision.runs[0].policy.traits.tickets])
        shown = decision.inputs.sheet.shown_columns
        positions = (
            [*shown[:1]] if settings.id is None else [decision.inputs.sheet.locate(settings.id)]
        )
        positions += map(decision.inputs.sheet.locate, names)
        return [shown.index(position) for position in dict.fromkeys(positions)]

    def _in_words(self, name: str, column: "pd.Series[Any]") -> "pd.Series[Any]":
        """One of the columns that were added to the user's table."""
        if name == "reason":
            return column.map({reason.name: title for reason, (title, _) in WORDS.items()})
        if name == "chance":
            return column.map(as_percentage)
        if name == "score_to_beat":
            return with_none_would_do(pd.Series(self.decision.applications.whole().scores_to_beat))
        if column.dtype == bool:
            return column.map({True: "Yes", False: None if name == "tie_decided" else "No"})
        return column


# The groups, targets and limits that the policy went by, where those are not the decision's own


def _as_the_rule_sees_it(run: SelectionRun) -> pd.DataFrame | None:
    """It is made from what the policy was given. None if the table of groups has all of that."""
    policy = run.policy
    common = run.inputs.targets
    if policy.traits.seating or not len(run.candidates) or goes_by_limits_of(policy, common):
        return None
    has_other_groups = not run.uses_common_targets or len(common.margins) > 1
    goes_by_groups = policy.traits.needs_target or bool(policy.sees.by)
    if run.floors_and_caps is None and not (goes_by_groups and has_other_groups):
        return None
    if policy.traits.meets_margins and run.targets.by_margins:
        return _seen_by_margin(run)
    return _seen_by_type(run)


def _seen_by_type(run: SelectionRun) -> pd.DataFrame:
    batch = shown_to(run.policy, run.batch)
    table = pd.DataFrame({"type": batch.labels})
    if run.policy.traits.needs_target:
        table["entitlement"] = batch.entitlements[0]
    if bounds := run.floors_and_caps:
        table["min"] = (batch.seated + bounds.floors)[0]
        table["max"] = (batch.seated + bounds.caps)[0]
    table["selected"] = _selected_by_type(run)[0]
    return table


def _seen_by_margin(run: SelectionRun) -> pd.DataFrame:
    parts = []
    for target, margin in zip(
        run.targets.margins, shown_to(run.policy, run.batch).margins.values(), strict=True
    ):
        columns = {
            "attribute": target.column.name,
            "category": margin.labels,
            "min": margin.reserves[0],
            "max": margin.quotas[0],
            "selected": target.column.totals(_selected_by_type(run))[0],
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts)


def _selected_by_type(run: SelectionRun) -> Ints:
    """(1, the policy's types)"""
    return run.targets.types.totals(run.inputs.counts(run.selected))


def _picture_of_chances(decision: SelectionDecision) -> "Picture | None":
    """A plain lottery gets none, since it would only show a level line."""
    chances = of_those_in_the_draw(decision)
    if chances is None or not decision.runs[0].policy.traits.chances:
        return None
    from simdiv.analysis.figures.curves import chances_figure
    from simdiv.analysis.figures.layout import Picture

    caption = "Everyone's chance of a seat."
    if decision.inputs.ranked.is_seated.any():
        caption += " Those who were already seated are left out."
    return Picture.of(caption, partial(chances_figure, values=chances))
