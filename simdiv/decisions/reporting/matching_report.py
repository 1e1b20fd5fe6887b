"""The report of a matching."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simdiv.arrays import Array, Ints
from simdiv.decisions.explaining.matching_reasons import OUTCOMES
from simdiv.decisions.explaining.reasons import CODE, NO_REASON, REASONS, reasons_for_exclusion
from simdiv.decisions.matching.make_matching import MatchingDecision
from simdiv.decisions.matching.tables import columns_of_people
from simdiv.decisions.reporting import institution_tables, rules
from simdiv.decisions.reporting.html_tables import NONE_WOULD_DO, HtmlTable, with_none_would_do
from simdiv.decisions.reporting.report import RecordSections, Report
from simdiv.errors import counted

_BY_INSTITUTION = "By institution"
_MOST_TYPES_SHOWN = 8
_NO_APPLICATION = -1
_MECHANISMS = {
    "deferred_acceptance": (
        "By deferred acceptance, everyone applies to their first choice. Each institution holds "
        "those whom its rule selects, and turns down the others, who apply to their next choice. "
        "Someone held may lose the place to a later applicant. When nobody is left to apply, all "
        "are final."
    ),
    "immediate_acceptance": (
        "Everyone applies to their first choice, and each institution accepts for good those whom "
        "its rule selects. The others apply to their next choice, for any seats that are left, and "
        "so on."
    ),
}
_GRIDS = {
    "ranks": "Each applicant's list has the institutions that they ranked, from rank 1 on.",
    "ratings": (
        "Each applicant's list has the institutions that they rated above 0, from the highest "
        "rating down."
    ),
}
_DECIDING_ROUNDS = {
    "deferred_acceptance": "the round that decided it, which is the last",
    "immediate_acceptance": "the round that decided it, which is the one in which they applied",
}
_HEADINGS = {
    "institution": "Institution",
    "attribute": "Column",
    "type": "Group",
    "seats": "Seats",
    "entitlement": "Seats due",
    "reserve": "Fewest",
    "quota": "Most",
    "selected": "Matched",
    "cutoff": "Lowest score matched",
}


class MatchingReport(Report[MatchingDecision]):
    is_matching = True
    most_rows_shown = 60

    def summary_tables(self) -> dict[str, pd.DataFrame]:
        """A row for each institution, with a column for each type if there are only a few."""
        market = self.decision.market
        targets = market.common.targets
        counts = self.decision.tables["institutions"]["selected"].to_numpy()
        counts = counts.reshape(-1, len(targets.rows))
        in_first_column = counts[:, : len(targets.margins[0].column.labels)]
        table = pd.DataFrame(
            {
                "institution": market.institutions.names,
                "seats": market.institutions.seats,
                "matched": in_first_column.sum(axis=1),
            }
        )
        if 1 < len(targets.rows) <= _MOST_TYPES_SHOWN:
            has_several = len(targets.margins) > 1
            names = [
                f"{column}: {label}" if has_several else label for column, label in targets.rows
            ]
            table = pd.concat([table, pd.DataFrame(counts, columns=names)], axis=1)
        return {"institution": table}

    def summary_lines(self) -> list[str]:
        return [self._outcome(), *self._gains_and_losses(), *self.index_lines()]

    def applicants_as_text(self) -> pd.DataFrame:
        table = self.decision.tables["applicants"].copy()
        of_people = columns_of_people(self.decision.market, as_written=True)
        first = table.shape[1] - of_people.shape[1]
        for position, (_, column) in enumerate(of_people.items(), first):
            table.isetitem(position, column.array)
        return table

    def record_sections(self) -> RecordSections:
        decision = self.decision
        institutions = decision.tables["institutions"].dropna(axis=1, how="all")
        reasons = self._reasons()
        counts = np.bincount(reasons[reasons != NO_REASON], minlength=len(REASONS))
        people = self._people(reasons)
        if self._has_no_target():
            institutions = institutions.drop(columns="entitlement")
        summaries = institution_tables.further_tables(decision)
        summaries[_BY_INSTITUTION] = HtmlTable.of_table(institutions, _HEADINGS)
        return RecordSections(
            outcome=[self._outcome()],
            summaries=summaries,
            rule=list(self._rule()),
            costs=list(self._gains_and_losses()),
            reason_counts={name: counts[code] for name, code in CODE.items() if counts[code]},
            people=people,
            on_people=list(self._on_people(people)),
            found_no_tie=self._found_no_tie(),
        )

    def _has_no_target(self) -> bool:
        """Whether nobody asked for one, so that "seats due" would only mislead."""
        market = self.decision.market
        is_given = market.settings.has_target or bool(market.own_targets.values)
        return not (
            is_given or any(policy.traits.needs_target for policy in self.decision.policies)
        )

    def _outcome(self) -> str:
        row = self.decision.tables["measures"].iloc[0]
        applicants = counted(len(self.decision.market.counted), "applicant")
        vacant = counted(row["vacant"], "seat")
        text = f"{row['selected']:,} of {applicants} are matched, with {vacant} left vacant."
        if row["selected"]:
            text += f" {self._choices(row)}"
        if others := len(self.decision.tables["applicants"]) - len(self.decision.market.counted):
            text += f" Not counted, as not eligible or incomplete: {others:,}."
        return text

    def _gains_and_losses(self) -> Iterator[str]:
        deciding, *others = self.decision.tables["measures"].to_dict("records")
        if deciding["selected"]:
            against = "That compares with deferred acceptance by priority alone."
            yield f"{self._against_merit(deciding)} {against}"
        first, *other_results = self.decision.results
        for result, row in zip(other_results, others, strict=True):
            changed = np.count_nonzero(result.matched != first.matched)
            text = (
                f"The rule {rules.quoted(row['policy'])} would match {row['selected']:,}, and "
                f"change the outcome for {changed:,}."
            )
            yield (
                f"{text} {self._choices(row)} {self._against_merit(row)}"
                if row["selected"]
                else text
            )

    def _choices(self, row: Mapping[Any, Any] | pd.Series) -> str:
        first = self._number(row["first_choice"])
        return f"First choices: {first:,}. Mean choice: {row['mean_choice']:.3g}."

    def _against_merit(self, row: Mapping[Any, Any]) -> str:
        better = self._number(row["better_off"])
        worse = self._number(row["worse_off"])
        return f"Better off: {better:,}. Worse off: {worse:,}."

    def _number(self, share: float) -> int:
        """The number of applicants that a share of them stands for."""
        return round(share * len(self.decision.market.counted))

    def _rule(self) -> Iterator[str]:
        market = self.decision.market
        settings = market.settings
        policy = self.decision.policies[0]
        yield _MECHANISMS[settings.mechanism]
        if settings.grid:
            yield _GRIDS[settings.grid]
        if policy.traits.draws_order:
            yield (
                "Each institution draws one order of its applicants, and keeps it in every round. "
                f"A lot depends only on the seed ({settings.seed_in_words}), the applicant's "
                "ID and the institution's name."
            )
        elif policy.traits.ignores_priority:
            yield (
                f"Each institution draws anew in every round, with seed {settings.seed_in_words}. "
                "What the rule says of chances holds for one such draw, and not for the market."
            )
        else:
            yield from rules.priority(settings, policy, market.lists.score_columns)
            if market.sheets.priorities:
                names = " and ".join(map(rules.quoted, market.lists.own_columns))
                yield f"Each institution gave its own {names}, in the sheet of priorities."
        yield from rules.eligibility(settings, len(market.applications.seated))
        yield from rules.safeguards(settings)
        # Within one type, a policy that fills its seats in order of priority is merit.
        is_merit_on_one_type = {"fills_seats", "within_type_priority"} <= set(
            policy.traits.properties
        )
        has_one_type = not (market.written.by or market.written.margins or policy.sees.by)
        if has_one_type and is_merit_on_one_type and not policy.sees.priority:
            yield "Each institution selects by priority alone."
            return
        if (market.written.by or market.written.margins) and not self._has_no_target():
            targets = market.common.targets
            target = rules.target(targets, f"the table {rules.quoted(_BY_INSTITUTION)}")
            yield " ".join([target, *rules.use_of_target(policy, targets)])
        yield "Each institution selects by the following rule."
        largest = market.institutions.most_seats
        scenario = market.common.scenario(largest, len(market.counted), policy.targets)
        paragraphs = list(rules.policy(policy, scenario, market.common.targets))
        yield from paragraphs
        if policy.sees.priority and not policy.traits.goes_by_lot:
            yield "In the reasons, “priority” means that order too."
        yield from self._how_the_rule_varies(paragraphs)

    def _how_the_rule_varies(self, paragraphs: Sequence[str]) -> Iterator[str]:
        """The `paragraphs` state the rule as it is at the largest institution."""
        market = self.decision.market
        policy = self.decision.policies[0]
        has_numbers = any(re.search(r"\d", paragraph) for paragraph in paragraphs)
        has_smaller_ones = market.institutions.seats.min() < market.institutions.most_seats
        if policy.own_options:
            title = rules.quoted(institution_tables.OWN_VALUES)
            example = market.institutions.names[market.institutions.largest]
            yield (
                f"That is the rule at {rules.quoted(example)}. Each other institution has its own "
                f"seats, and its own values in the table {title}."
            )
        elif callable(policy.traits.rule) and has_numbers and has_smaller_ones:
            yield (
                "Any numbers of seats in that rule are those of the largest institution. At a "
                "smaller one, a share is of its own seats, a whole number holds as far as its "
                "seats allow, and a remainder is whatever is then left."
            )

    def _found_no_tie(self) -> str:
        result = self.decision.results[0]
        market = self.decision.market
        is_by_lot = not market.settings.has_an_order or result.policy.traits.goes_by_lot
        if result.tie_may_have_decided or is_by_lot:
            return ""
        text = rules.no_tie(market.settings, market.lists.score_columns, "matching")
        if market.lists.has_equal_choices:
            text += " That says nothing of institutions that an applicant put level."
        return text

    def _on_people(self, people: HtmlTable) -> Iterator[str]:
        yield (
            "The list has each applicant's choices, down to the one that they got; “Row” is the "
            "row in the sheet. A reason compares an applicant with those whom the institution has "
            "in the end."
        )
        when = _DECIDING_ROUNDS[self.decision.market.settings.mechanism]
        if "Score to beat" in people.headings:
            yield (
                f"A “score to beat” is found by putting the question to that institution alone, in "
                f"{when}. With any higher score the institution would have taken the applicant "
                f"then, unless it says “{NONE_WOULD_DO}”. What would have followed elsewhere is "
                "left out. Where it is blank, it was not worked out."
            )
        if "Decided by a tie" in people.headings:
            yield f"“Decided by a tie” marks one who lost to an equal score there, in {when}."

    def _reasons(self) -> Array:
        """By application, with a reason for the successful ones too."""
        explained = self.decision.explained
        has_won = (explained.outcomes == OUTCOMES.index("matched")) & (
            explained.reasons == NO_REASON
        )
        return np.where(has_won, CODE["matched"], explained.reasons)

    def _people(self, reasons: Array) -> HtmlTable:
        """Each applicant's list, down to their match. An empty list has a line too."""
        market = self.decision.market
        lists = market.lists
        explained = self.decision.explained
        applicants, applications = self._lines(reasons)
        rows = lists.first_rows[applicants]
        has_application = applications != _NO_APPLICATION
        rows[has_application] = lists.rows[applications[has_application]]

        def by_line(by_application: Any) -> "pd.Series[Any]":
            return pd.Series(pd.array(by_application).take(applications, allow_fill=True))

        line_reasons = reasons_for_exclusion(lists.people.row_kinds)[rows]
        line_reasons[has_application] = reasons[applications[has_application]]
        titles = np.array([*(reason.title for reason in REASONS.values()), "Listed no institution"])
        is_tie = pd.Series(np.where(explained.tie_decided, "Yes", ""), dtype=object)
        columns = [
            ("Row", pd.Series(lists.people.sheet.row_numbers[rows])),
            (str(market.settings.id), lists.ids.iloc[applicants]),
            ("Group", self._groups().iloc[rows]),
            ("Choice", by_line(lists.choices)),
            ("Institution", by_line(np.array(market.institutions.names)[lists.institutions])),
            *((heading, by_line(scores)) for heading, scores in self._scores()),
            ("Reason", pd.Series(titles[line_reasons])),  # where NO_REASON picks the last
            ("Category of seat", self._seats(applicants, applications)),
            ("Decided by a tie", by_line(is_tie.where(explained.tie_decided).to_numpy())),
            ("Score to beat", with_none_would_do(by_line(explained.scores_to_beat))),
        ]
        return HtmlTable.of_columns([each for each in columns if each[1].notna().any()])

    def _lines(self, reasons: Array) -> tuple[Ints, Ints]:
        """The applicant and the application of each line, list by list."""
        lists = self.decision.market.lists
        shown = np.flatnonzero(reasons != NO_REASON)
        without_list = np.setdiff1d(
            np.arange(len(lists.first_rows)), lists.applicants[reasons != CODE["superseded"]]
        )
        applicants = np.append(lists.applicants[shown], without_list)
        applications = np.append(shown, np.full(len(without_list), _NO_APPLICATION))
        choices = np.append(lists.choices[shown], np.zeros(len(without_list)))
        is_superseded = np.append(reasons[shown] == CODE["superseded"], np.zeros(len(without_list)))
        order = np.lexsort((choices, is_superseded, applicants))
        return applicants[order], applications[order]

    def _groups(self) -> "pd.Series[Any]":
        """By row of the sheet."""
        market = self.decision.market
        people = market.lists.people
        groups = np.full(len(people.sheet.frame), None)
        if market.written.columns:
            groups[people.rows] = np.array(market.common.types.labels)[people.types]
        return pd.Series(groups)

    def _scores(self) -> Iterator[tuple[str, Array]]:
        """Each column that orders the applications, with its heading. By application."""
        lists = self.decision.market.lists
        sheet = lists.people.sheet
        for name in lists.score_columns:
            yield name, lists.scores(name)
        for name in (each.column for each in self.decision.market.settings.tie_break_columns):
            if name in lists.own_columns:
                yield name, lists.own_columns[name].cells
            else:
                yield name, sheet.column(sheet.locate(name)).to_numpy(dtype=object)[lists.rows]

    def _seats(self, applicants: Ints, applications: Ints) -> "pd.Series[Any]":
        """By line: the kind of seat, on the line of the successful application."""
        result = self.decision.results[0]
        if result.seats is None:
            return pd.Series([], dtype=object)
        return result.seats.iloc[applicants].where(result.matched[applicants] == applications)
