"""What the saved record of a matching says."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simdiv.common.arrays import Array, Ints
from simdiv.common.values import columns_named_in
from simdiv.decisions.applicants import score_or_rank
from simdiv.decisions.matching_run import MatchingDecision
from simdiv.decisions.output_tables import columns_of_people, text_column
from simdiv.decisions.policies_and_indices import written_policies
from simdiv.decisions.printed_summary import (
    Summary,
    gains_and_losses,
    matching_outcome,
    matching_summary,
)
from simdiv.decisions.reasons import WORDS
from simdiv.decisions.record import (
    NONE_WOULD_DO,
    HtmlTable,
    RecordSections,
    Report,
    with_none_would_do,
)
from simdiv.decisions.record_headings import MATCHING_HEADINGS
from simdiv.decisions.rules import (
    eligibility_in_words,
    no_tie,
    policy_in_words,
    priority_in_words,
    quoted,
    safeguards_in_words,
    target_in_words,
    use_of_target,
)
from simdiv.engine.markets import UNMATCHED
from simdiv.extension.sweeps import setting_as_text
from simdiv.planning.policy_views import scenario_seen_by
from simdiv.sheets.applications import Reason

_BY_INSTITUTION = "By institution"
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
_BY_SEAT = "By category of seat"
_OWN_VALUES = "Each institution's own values"


class MatchingReport(Report[MatchingDecision]):
    is_matching = True

    def summary(self) -> Summary:
        return matching_summary(self.decision)

    def applicants_as_text(self) -> pd.DataFrame:
        table = self.decision.tables["applicants"].copy()
        of_people = columns_of_people(self.decision.inputs, as_written=True)
        first = table.shape[1] - of_people.shape[1]
        for position, (_, column) in enumerate(of_people.items(), first):
            table.isetitem(position, column.array)
        return table

    def record_sections(self) -> RecordSections:
        decision = self.decision
        institutions = decision.tables["institutions"].dropna(axis=1, how="all")
        people = self._people()
        if self._has_no_target():
            institutions = institutions.drop(columns="entitlement")
        summaries = _further_tables(decision)
        summaries[_BY_INSTITUTION] = HtmlTable.of_table(institutions, MATCHING_HEADINGS)
        return RecordSections(
            outcome=[matching_outcome(decision)],
            summaries=summaries,
            rule=list(self._rule()),
            costs=list(gains_and_losses(decision)),
            people=people,
            on_people=list(self._on_people(people)),
            found_no_tie=self._found_no_tie(),
        )

    def _has_no_target(self) -> bool:
        """Whether nobody asked for one, so that "seats due" would only mislead."""
        inputs = self.decision.inputs
        is_given = inputs.settings.has_target or bool(inputs.written.own)
        return not (
            is_given or any(policy.traits.needs_target for policy in inputs.plugins.policies)
        )

    def _rule(self) -> Iterator[str]:
        inputs = self.decision.inputs
        settings = inputs.settings
        policy = self.decision.runs[0].policy
        yield _MECHANISMS[settings.mechanism]
        if settings.grid:
            yield _GRIDS[settings.grid]
        if by_lot := self.decision.runs[0].order.rule_in_market(settings):
            yield by_lot
        else:
            yield from priority_in_words(settings, policy, inputs.live.score_columns)
            if settings.priorities is not None:
                names = " and ".join(map(quoted, inputs.live.own_columns))
                yield f"Each institution gave its own {names}, in the sheet of priorities."
        yield from eligibility_in_words(settings, int(inputs.live.is_seated.sum()))
        yield from safeguards_in_words(settings)
        # Within one type, a policy that fills its seats in order of priority is merit.
        is_merit_on_one_type = {"fills_seats", "within_type_priority"} <= set(
            policy.traits.properties
        )
        has_one_type = not (inputs.written.by or inputs.written.margins or policy.sees.by)
        if has_one_type and is_merit_on_one_type and not policy.sees.priority:
            yield "Each institution selects by priority alone."
            return
        if (inputs.written.by or inputs.written.margins) and not self._has_no_target():
            targets = inputs.targets
            target = target_in_words(targets, f"the table {quoted(_BY_INSTITUTION)}")
            yield " ".join([target, *use_of_target(policy, targets)])
        yield "Each institution selects by the following rule."
        scenario = scenario_seen_by(policy, inputs.seats, len(inputs.counted))
        paragraphs = list(policy_in_words(policy, scenario, inputs.targets))
        yield from paragraphs
        yield from self._how_the_rule_varies(paragraphs)

    def _how_the_rule_varies(self, paragraphs: Sequence[str]) -> Iterator[str]:
        """The `paragraphs` state the rule as it is at the largest institution."""
        inputs = self.decision.inputs
        policy = self.decision.runs[0].policy
        has_numbers = any(re.search(r"\d", paragraph) for paragraph in paragraphs)
        has_smaller_ones = inputs.institutions.seats.min() < inputs.institutions.most_seats
        if policy.own_options:
            title = quoted(_OWN_VALUES)
            example = inputs.institutions.names[inputs.institutions.largest]
            yield (
                f"That is the rule at {quoted(example)}. Each other institution has its own "
                f"seats, and its own values in the table {title}."
            )
        elif callable(policy.traits.rule) and has_numbers and has_smaller_ones:
            yield (
                "Any numbers of seats in that rule are those of the largest institution. At a "
                "smaller one, a share is of its own seats, a whole number holds as far as its "
                "seats allow, and a remainder is whatever is then left."
            )

    def _found_no_tie(self) -> str:
        result = self.decision.runs[0]
        inputs = self.decision.inputs
        is_by_lot = not inputs.settings.has_an_order or result.order.goes_by_lot
        if result.tie_may_have_decided or is_by_lot:
            return ""
        text = no_tie(inputs.settings, inputs.live.score_columns, "matching")
        if inputs.live.has_equal_choices:
            text += " That says nothing of institutions that an applicant put level."
        return text

    def _on_people(self, people: HtmlTable) -> Iterator[str]:
        yield (
            "The list has each applicant's choices, down to the one that they got; “Row” is the "
            "row in the sheet. A reason compares an applicant with all whom that institution held "
            "or turned down."
        )
        when = _DECIDING_ROUNDS[self.decision.inputs.settings.mechanism]
        if "Score to beat" in people.headings:
            yield (
                f"A “score to beat” is found by putting the question to that institution alone, in "
                f"{when}. With any higher score the institution would have taken the applicant "
                f"then, unless it says “{NONE_WOULD_DO}”. What would have followed elsewhere is "
                "left out. Where it is blank, it was not worked out."
            )
        if "Decided by a tie" in people.headings:
            yield f"“Decided by a tie” marks one who lost to an equal score there, in {when}."

    def _people(self) -> HtmlTable:
        """Each applicant's list, down to their match. An empty list has a line too."""
        inputs = self.decision.inputs
        table = self.decision.applications
        assert table.ids is not None
        applicants, applications = self._lines()
        rows = inputs.people.rows[applicants]
        has_application = applications != _NO_APPLICATION
        rows[has_application] = table.rows[applications[has_application]]

        def by_line(by_application: Any) -> "pd.Series[Any]":
            return pd.Series(pd.array(by_application).take(applications, allow_fill=True))

        line_reasons = inputs.people.reasons[applicants]
        line_reasons[line_reasons == Reason.below_minimum] = Reason.none  # if they listed nothing
        line_reasons[has_application] = table.reasons[applications[has_application]]
        titles = np.array([*(title for title, _ in WORDS.values()), "Listed no institution"])
        is_tie = pd.Series(np.where(table.tie_decided, "Yes", ""), dtype=object)
        columns = [
            ("Row", pd.Series(table.sheet.row_numbers[rows])),
            (str(inputs.settings.id), table.ids.iloc[applicants]),
            ("Group", self._groups(rows)),
            ("Choice", by_line(table.choices)),
            ("Institution", by_line(np.array(inputs.institutions.names)[table.institutions])),
            *((heading, by_line(scores)) for heading, scores in self._scores()),
            ("Reason", pd.Series(titles[line_reasons])),  # where Reason.none picks the last
            ("Category of seat", self._seats(applicants, applications)),
            ("Decided by a tie", by_line(is_tie.where(table.tie_decided).to_numpy())),
            ("Score to beat", with_none_would_do(by_line(table.scores_to_beat))),
        ]
        return HtmlTable.of_columns([each for each in columns if each[1].notna().any()])

    def _lines(self) -> tuple[Ints, Ints]:
        """The applicant and the application of each line, list by list."""
        table = self.decision.applications
        reasons = table.reasons
        shown = np.flatnonzero(reasons != Reason.none)
        without_list = np.setdiff1d(
            np.arange(len(self.decision.inputs.people)), table.persons[reasons != Reason.superseded]
        )
        applicants = np.append(table.persons[shown], without_list)
        applications = np.append(shown, np.full(len(without_list), _NO_APPLICATION))
        choices = np.append(table.choices[shown], np.zeros(len(without_list)))
        is_superseded = np.append(reasons[shown] == Reason.superseded, np.zeros(len(without_list)))
        order = np.lexsort((choices, is_superseded, applicants))
        return applicants[order], applications[order]

    def _groups(self, rows: Ints) -> "pd.Series[Any]":
        inputs = self.decision.inputs
        if not inputs.written.columns:
            return pd.Series([], dtype=object)
        types = inputs.people.whole().types[rows]
        return pd.Series(text_column(inputs.targets.population.labels, types))

    def _scores(self) -> Iterator[tuple[str, Array]]:
        """Each column that orders the applications, with its heading. By application."""
        table = self.decision.applications
        sheet = table.sheet
        for name in table.score_columns:
            yield name, table.scores_in(name)
        for name in (each.column for each in self.decision.inputs.settings.tie_break_columns):
            if name in table.own_columns:
                yield name, table.own_columns[name].cells
            else:
                yield name, sheet.column(sheet.locate(name)).to_numpy(dtype=object)[table.rows]

    def _seats(self, applicants: Ints, applications: Ints) -> "pd.Series[Any]":
        """By line: the kind of seat, on the line of the successful application."""
        result = self.decision.runs[0]
        if result.seats is None:
            return pd.Series([], dtype=object)
        return result.seats.iloc[applicants].where(result.matched[applicants] == applications)


# Further tables, if institutions have kinds of seat or options of their own


def _further_tables(decision: MatchingDecision) -> dict[str, HtmlTable]:
    """By title."""
    tables = {}
    if decision.runs[0].seats is not None:
        tables[_BY_SEAT] = _by_seat(decision)
    if decision.runs[0].policy.own_options:
        tables[_OWN_VALUES] = _own_values(decision)
    return tables


def _by_seat(decision: MatchingDecision) -> HtmlTable:
    """Each category at each institution: its seats, how many hold one, and its cutoff."""
    result = decision.runs[0]
    assert result.seats is not None
    names = np.array(decision.inputs.institutions.names)
    successful = result.matched[result.matched != UNMATCHED]
    table = decision.applications
    numbers = score_or_rank(table, decision.settings)
    holders = pd.DataFrame(
        {
            "institution": table.institutions[successful],
            "seat": result.seats[result.matched != UNMATCHED].to_numpy(),
            "number": numbers[0][successful] if numbers else np.nan,
        }
    ).groupby(["institution", "seat"])["number"]
    kinds = pd.DataFrame(result.kinds_of_seat, columns=["institution", "seat", "size"])
    keys = pd.MultiIndex.from_frame(kinds[["institution", "seat"]])

    is_rank = bool(decision.settings.rank)
    cutoffs = (holders.max() if is_rank else holders.min()).astype(object)
    if decision.settings.unranked == "last":
        cutoffs = cutoffs.mask(holders.count() < holders.size(), "Unranked")
    columns = [
        ("Institution", pd.Series(names[kinds["institution"].to_numpy(dtype=int)])),
        ("Category of seat", kinds["seat"]),
        ("Seats", kinds["size"].astype("Int64")),
        ("Matched", holders.size().reindex(keys, fill_value=0)),
        ("Last rank matched" if is_rank else "Lowest score matched", cutoffs.reindex(keys)),
    ]
    return HtmlTable.of_columns([each for each in columns if each[1].notna().any()])


def _own_values(decision: MatchingDecision) -> HtmlTable:
    institutions = decision.inputs.institutions
    columns = [
        ("Institution", pd.Series(institutions.names)),
        ("Seats", pd.Series(institutions.seats)),
    ]
    for name in columns_named_in(written_policies(decision.settings)[0]):
        if institutions.has_column(name):
            values = institutions.values_in(name)
            are_numbers = all(type(value) in (int, float) for value in values)
            columns.append(
                (name, pd.Series(values if are_numbers else map(setting_as_text, values)))
            )
    return HtmlTable.of_columns(columns)
