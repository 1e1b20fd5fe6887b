"""The report of a selection."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from simdiv.decisions.explaining.reasons import REASONS
from simdiv.decisions.reporting import as_the_rule_sees_it, chances, rules, selection_summary
from simdiv.decisions.reporting.html_tables import NONE_WOULD_DO, HtmlTable, with_none_would_do
from simdiv.decisions.reporting.report import RecordSections, Report
from simdiv.decisions.selection_decision import SelectionDecision
from simdiv.errors import counted
from simdiv.labels import printable
from simdiv.sheets.dataframes import with_cells_as_written

_TITLES = {"seat": "By category of seat", "type": "By group", "column": "By each column"}
_SUMMARY_HEADINGS = {
    "attribute": "Column",
    "category": "Group",
    "type": "Group",
    "seat": "Category of seat",
    "seats": "Seats",
    "available": "Applicants",
    "entitlement": "Seats due",
    "reserve": "Fewest",
    "min": "Fewest",
    "quota": "Most",
    "max": "Most",
    "selected": "Selected",
    "merit_selected": "By priority alone",
    "cutoff": "Lowest score selected",
    "if_declines": "If someone declines from",
    "row": "Next in: row",
    "id": "ID",
}
_PEOPLE_HEADINGS = {
    "weighted_score": "Weighted score",
    "chance": "Chance",
    "selected": "Selected",
    "reason": "Reason",
    "seat": "Category of seat",
    "score_to_beat": "Score to beat",
    "tie_decided": "Decided by a tie",
}


class SelectionReport(Report[SelectionDecision]):
    is_matching = False

    def summary_tables(self) -> dict[str, pd.DataFrame]:
        return selection_summary.tables(self.decision)

    def summary_lines(self) -> list[str]:
        decision = self.decision
        return [
            *selection_summary.lines(decision),
            *self._chances_in_summary(),
            *self.index_lines(),
        ]

    def applicants_as_text(self) -> pd.DataFrame:
        people = self.decision.given.people
        table = self.decision.tables["applicants"]
        return with_cells_as_written(people.sheet, table, people.number_columns)

    def record_sections(self) -> RecordSections:
        decision = self.decision
        headings = _SUMMARY_HEADINGS | self._headings_of_other_policies()
        summaries = {}
        for name, table in self.summary_tables().items():
            shown = table.drop(columns=["frontier_min", "frontier_max"], errors="ignore")
            summaries[_TITLES[name]] = HtmlTable.of_table(shown, headings)
        own_groups = as_the_rule_sees_it.table_of(decision.run)
        if own_groups is not None:
            summaries[as_the_rule_sees_it.TITLE] = HtmlTable.of_table(own_groups, headings)
        reasons = decision.tables["applicants"][decision.added["reason"]]
        people = self._people()
        return RecordSections(
            outcome=list(self._outcome()),
            summaries=summaries,
            rule=list(self._rule(has_own_table=own_groups is not None)),
            costs=list(self._costs()),
            chances=list(chances.sentences(decision)),
            picture_of_chances=chances.picture(decision),
            reason_counts={str(name): count for name, count in reasons.value_counts().items()},
            people=people,
            on_people=list(self._on_people(people)),
            found_no_tie=self._found_no_tie(),
            next_in=self._next_in(headings),
            shows_priority_alone=not decision.has_no_merit,
            has_vacancies=bool(decision.tables["measures"]["vacant"][0]),
        )

    def _next_in(self, headings: Mapping[str, str]) -> HtmlTable | None:
        """A lottery's record promises nobody a seat, since the next draw may have a new seed."""
        decision = self.decision
        if decision.run.policy.traits.ignores_priority:
            return None
        next_in = decision.next_in
        if decision.settings.id is None:
            next_in = next_in.drop(columns="id")
        return HtmlTable.of_table(next_in, headings)

    def _chances_in_summary(self) -> list[str]:
        """Under a plain lottery the chances are equal, so the summary does not give them."""
        is_declared = self.decision.run.policy.traits.chances
        return list(chances.sentences(self.decision)) if is_declared else []

    def _headings_of_other_policies(self) -> dict[str, str]:
        labels = [policy.label for policy in self.decision.policies[1:]]
        return {f"selected_{label}": f"Under {rules.quoted(label)}" for label in labels}

    def _outcome(self) -> Iterator[str]:
        given = self.decision.given
        measures = self.decision.tables["measures"].iloc[0]
        applicants = counted(len(given.ranked), "applicant")
        seats = counted(given.seats, "seat")
        yield f"{measures['selected']:,} of {seats} filled, from {applicants} in the running."
        if not given.settings.has_target or pd.isna(measures["swaps_to_frontier"]):
            return
        if given.common.targets.by_margins:
            yield from self._outcome_against_margins()
            return
        aim = "as close to the target as these applicants allow"
        if given.ranked.is_seated.any():
            aim += ", with the seats that were settled beforehand"
        elif given.is_settled.any():
            aim += ", once the unstated have the seats that priority gives them"
        if swaps := measures["swaps_to_frontier"]:
            change = "be filled or change hands" if measures["vacant"] else "change hands"
            yield f"To be {aim}, at least {counted(swaps, 'seat')} would have to {change}."
        else:
            yield f"The selection is {aim}."

    def _outcome_against_margins(self) -> Iterator[str]:
        decision = self.decision
        aim = "within the fewest and the most of every group"
        misses = decision.missed_margins()
        if not misses:
            yield f"The selection is {aim}."
            return
        yield f"The selection is not {aim}: {printable(misses)}."
        if decision.run.meets_common_margins:
            keeps = " and keeps those who are in already" if decision.run.is_settled.any() else ""
            yield f"Every selection that fills the seats{keeps} misses some of them."

    def _rule(self, has_own_table: bool) -> Iterator[str]:
        given = self.decision.given
        run = self.decision.run
        settings = given.settings
        yield from rules.priority(settings, run.policy, settings.score_columns)
        yield from rules.eligibility(settings, int(given.ranked.is_seated.sum()))
        yield from rules.safeguards(settings)
        if settings.has_target:
            yield from self._target()
        scenario = given.common.scenario(given.seats, len(given.ranked), run.targets)
        yield from rules.policy(run.policy, scenario, given.common.targets)
        if has_own_table:
            title = rules.quoted(as_the_rule_sees_it.TITLE)
            yield f"The rule's own groups and numbers are in the table {title}."

    def _target(self) -> Iterator[str]:
        given = self.decision.given
        run = self.decision.run
        targets = given.common.targets
        title = rules.quoted(_TITLES["type"])
        sentences = [rules.target(targets, f"the table {title}", self.decision.shows_seats_due)]
        if isinstance(given.written.target, str) and given.written.target == "pool":
            applicants = given.ranked.applicants
            has_left = (applicants.counts_in_pool & ~applicants.takes_part).any()
            who = ", with those who have declined or withdrawn" if has_left else ""
            sentences.append(f"It follows their shares of the eligible applicants{who}.")
        yield " ".join([*sentences, *rules.use_of_target(run.policy, targets)])
        if given.targets.depend_on_merit:
            yield (
                "Those who did not state a group are listed as “unstated”. They are due as many "
                "seats as priority alone gives them, and the target divides the rest."
            )
        if given.targets.has_unstated_in_the_draw:
            yield (
                "Those who did not state a group are listed as “unstated”. Where a column has "
                "shares, they are due their share of the applicants. Where it has limits, they "
                "have none."
            )
        if run.leaves_unstated_to_merit:
            yield "Priority alone decides for the unstated. The rule is for everyone else."

    def _costs(self) -> Iterator[str]:
        decision = self.decision
        by_merit = decision.given.by_merit.sum()
        for row in decision.tables["measures"].to_dict("records"):
            others = decision.selected_against.get(row["policy"])
            if decision.has_no_merit and others is None:
                continue
            leaves = "leaves" if others is None else f"{rules.quoted(row['policy'])} would leave"
            text = (
                f"The rule {leaves} out {row['displaced']:,} of the {by_merit:,} whom priority "
                "alone selects."
            )
            if pd.notna(row["merit_loss"]):
                mean = row["mean_score"]
                best = mean + row["merit_loss"]
                text += f" Its mean score is {mean:.6g}, against {best:.6g} by priority alone."
            if others is not None:
                newcomers = (others & ~decision.run.selected).sum()
                text += f" It would seat {newcomers:,} who have no seat under this decision."
            yield text

    def _found_no_tie(self) -> str:
        decision = self.decision
        if decision.tie_notice or not decision.settings.has_an_order:
            return ""
        if decision.run.policy.traits.goes_by_lot:
            return "No tie between equal scores decided a seat: the lottery does not go by scores."
        return rules.no_tie(decision.settings, decision.settings.score_columns, "selection")

    def _on_people(self, people: HtmlTable) -> Iterator[str]:
        yield "The list is in order of priority; “Row” is the row in the sheet."
        if self.decision.run.policy.traits.draws_order and self.decision.settings.has_an_order:
            yield (
                "Nobody lost the draw because of their priority. The reasons only say whether "
                "priority alone would have selected them."
            )
        if _PEOPLE_HEADINGS["score_to_beat"] in people.headings:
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
            ("Row", decision.sheet.row_numbers),
        ]
        for position in self._columns_that_mattered():
            columns.append((str(table.columns[position]), table.iloc[:, position]))
        for name, heading in (_PEOPLE_HEADINGS | self._headings_of_other_policies()).items():
            if name in decision.added:
                column = self._in_words(name, table[decision.added[name]])
                if column.notna().any():
                    columns.append((heading, column))
        ranked_rows = decision.given.ranked.rows
        order = np.append(ranked_rows, np.setdiff1d(np.arange(len(table)), ranked_rows))
        return HtmlTable.of_columns(
            [(heading, pd.Series(column).iloc[order]) for heading, column in columns]
        )

    def _columns_that_mattered(self) -> list[int]:
        """In `applicants`: the ID, or else the first column; and all that the decision read."""
        decision = self.decision
        settings = decision.settings
        names = [*decision.given.written.columns, *settings.ordering_columns]
        names += decision.run.candidates.columns_read
        names += filter(None, [decision.run.policy.traits.tickets])
        shown = decision.sheet.shown_columns
        positions = [*shown[:1]] if settings.id is None else [decision.sheet.locate(settings.id)]
        positions += map(decision.sheet.locate, names)
        return [shown.index(position) for position in dict.fromkeys(positions)]

    def _in_words(self, name: str, column: "pd.Series[Any]") -> "pd.Series[Any]":
        """One of the columns that were added to the user's table."""
        if name == "reason":
            return column.map({key: reason.title for key, reason in REASONS.items()})
        if name == "chance":
            return column.map(chances.as_percentage)
        if name == "score_to_beat":
            by_row = np.full(len(column), np.nan)
            by_row[self.decision.given.ranked.rows] = self.decision.explained.scores_to_beat
            return with_none_would_do(pd.Series(by_row))
        if column.dtype == bool:
            return column.map({True: "Yes", False: None if name == "tie_decided" else "No"})
        return column
