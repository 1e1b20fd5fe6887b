"""The report of a selection."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from simdiv.decisions.explaining.reasons import REASONS
from simdiv.decisions.make_selection import SelectionDecision
from simdiv.decisions.reporting import rules, selection_summary
from simdiv.decisions.reporting.html_tables import HtmlTable
from simdiv.decisions.reporting.report import RecordSections, Report
from simdiv.errors import counted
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
        return [*selection_summary.lines(self.decision), *self.index_lines()]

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
        next_in = decision.next_in
        if decision.settings.id is None:
            next_in = next_in.drop(columns="id")
        reasons = decision.tables["applicants"][decision.added["reason"]]
        return RecordSections(
            outcome=list(self._outcome()),
            summaries=summaries,
            rule=list(self._rule()),
            costs=list(self._costs()),
            reason_counts={str(name): count for name, count in reasons.value_counts().items()},
            people=self._people(),
            found_no_tie=not len(decision.tied_rows),
            next_in=HtmlTable.of_table(next_in, headings),
        )

    def _headings_of_other_policies(self) -> dict[str, str]:
        labels = [policy.label for policy in self.decision.policies[1:]]
        return {f"selected_{label}": f"Under {rules.quoted(label)}" for label in labels}

    def _outcome(self) -> Iterator[str]:
        given = self.decision.given
        measures = self.decision.tables["measures"].iloc[0]
        applicants = counted(len(given.ranked), "applicant")
        seats = counted(given.seats, "seat")
        yield f"{measures['selected']:,} of {seats} filled, from {applicants} in the running."
        swaps = measures["swaps_to_frontier"]
        if not given.settings.has_target or pd.isna(swaps):
            return
        aim = "as close to the target as these applicants allow"
        if given.common.targets.by_margins:
            aim = "within the fewest and the most of every group"
        if swaps:
            yield f"To be {aim}, at least {counted(swaps, 'seat')} would have to change hands."
        else:
            yield f"The selection is {aim}."

    def _rule(self) -> Iterator[str]:
        given = self.decision.given
        run = self.decision.run
        settings = given.settings
        yield from rules.priority(settings, settings.score_columns)
        yield from rules.eligibility(settings, int(given.ranked.is_seated.sum()))
        if settings.has_target:
            yield from self._target()
        scenario = given.common.scenario(given.seats, len(given.ranked), run.targets)
        yield from rules.policy(run.policy, scenario)

    def _target(self) -> Iterator[str]:
        given = self.decision.given
        run = self.decision.run
        sentences = [
            rules.groups(given.common.targets),
            "The target is the number of seats that each is due, in the table above.",
        ]
        if isinstance(given.written.target, str) and given.written.target == "pool":
            sentences.append("It follows their shares of the eligible applicants.")
        yield " ".join(sentences)
        if given.settings.unstated:
            yield (
                "Those who did not state a group are listed as “unstated”. They are due as many "
                "seats as priority alone gives them, and the target divides the rest."
            )
        if not (run.uses_common_targets and run.policy.declared.needs_target):
            yield "The rule does not go by that table, which is there for comparison."
        if run.uses_common_targets and given.is_unstated.any():
            yield "Priority alone decides for the unstated. The rule is for everyone else."

    def _costs(self) -> Iterator[str]:
        decision = self.decision
        by_merit = decision.given.by_merit.sum()
        rows = decision.tables["measures"].to_dict("records")
        for run, row in zip(decision.runs, rows, strict=True):
            is_other = run is not decision.run
            leaves = f"{rules.quoted(row['policy'])} would leave" if is_other else "leaves"
            text = (
                f"The rule {leaves} out {row['displaced']:,} of the {by_merit:,} whom priority "
                "alone selects."
            )
            if pd.notna(row["merit_loss"]):
                mean = row["mean_score"]
                best = mean + row["merit_loss"]
                text += f" Its mean score is {mean:.6g}, against {best:.6g} by priority alone."
            if is_other:
                newcomers = (run.selected & ~decision.run.selected).sum()
                text += f" It would seat {newcomers:,} who have no seat under this decision."
            yield text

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
                column = _in_words(name, table[decision.added[name]])
                if column.notna().any():
                    columns.append((heading, column))
        ranked_rows = decision.given.ranked.rows
        order = np.append(ranked_rows, np.setdiff1d(np.arange(len(table)), ranked_rows))
        return HtmlTable.of_columns(
            [(heading, pd.Series(column).iloc[order]) for heading, column in columns]
        )

    def _columns_that_mattered(self) -> list[int]:
        """The positions of the ID, or else the first column; and of all that the decision read."""
        decision = self.decision
        settings = decision.settings
        names = [*decision.given.written.columns, *settings.score_columns]
        names += decision.run.candidates.columns_read
        first = 0 if settings.id is None else decision.sheet.locate(settings.id)
        return list(dict.fromkeys([first, *map(decision.sheet.locate, names)]))


def _in_words(name: str, column: "pd.Series[Any]") -> "pd.Series[Any]":
    if name == "reason":
        return column.map({key: reason.title for key, reason in REASONS.items()})
    if column.dtype == bool:
        return column.map({True: "Yes", False: None if name == "tie_decided" else "No"})
    return column
