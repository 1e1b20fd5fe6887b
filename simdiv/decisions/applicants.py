"""A sheet's rows become applicants: their types, their scores, and who may take part."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from simdiv.arrays import Array, Bools, Floats, Ints, as_index, with_gaps_filled
from simdiv.decisions.settings import DecisionSettings
from simdiv.decisions.written_targets import WrittenTargets
from simdiv.labels import fold
from simdiv.sheets.people.categories import CategoryRules
from simdiv.sheets.people.people import People, PeopleColumns, ReadingRules
from simdiv.sheets.people.statuses import Status
from simdiv.sheets.people.summary_rows import RowOverrides
from simdiv.sheets.reading import Dialect, open_sheet
from simdiv.sheets.sheet import Sheet
from simdiv.theory.weighted_sums import weighted_sum


@frozen(eq=False, kw_only=True)
class SheetApplicants:
    """Arrays with an item for each person; or, in a market, for each application."""

    people: People
    rows: Ints
    """Positions in the sheet."""
    types: Ints
    """By all the columns in use."""
    statuses: Array
    keys: Sequence[Floats]
    """What the priority goes by, higher being better: the score or the rank, then tie-breakers."""
    tie_keys: Sequence[Floats]
    """The last of the `keys`, which come from `tie_breaks`."""
    scores: Floats | None
    """None if there are only ranks. Someone who is seated, unranked or has left may have NaN."""
    score_of_unranked: float | None
    """If the unranked come last: the lowest score that there is, which a policy sees as theirs."""
    is_unacceptable: Bools
    """Who is turned down for having no score or rank."""
    min_score: float | None
    type_follows_score: bool
    """Whether another score could make someone another type, as with bands of scores."""

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def is_seated(self) -> Bools:
        return np.asarray(self.statuses == Status.seated)

    @cached_property
    def is_below_minimum(self) -> Bools:
        if self.min_score is None or self.scores is None:
            return np.zeros(len(self), dtype=bool)
        return self.scores < self.min_score

    @cached_property
    def takes_part(self) -> Bools:
        """Who is seated, or may be selected."""
        may_be_selected = (self.statuses == Status.applied) & self._is_eligible
        return np.asarray(self.is_seated | may_be_selected)

    @property
    def counts_in_pool(self) -> Bools:
        """Whom a "pool" target counts: the eligible, so that no refusal moves it."""
        return self._is_eligible if self._is_eligible.any() else self.takes_part

    @property
    def _is_eligible(self) -> Bools:
        return ~(self.is_below_minimum | self.is_unacceptable)

    def as_a_policy_sees(self, scores: Floats | None) -> Floats | None:
        """Some of the `scores`, with a number for the unranked."""
        if scores is None or self.score_of_unranked is None:
            return scores
        return with_gaps_filled(scores, self.score_of_unranked)

    def subset(self, positions: Ints) -> "SheetApplicants":
        which = as_index(positions, len(self))
        return evolve(
            self,
            rows=self.rows[which],
            types=self.types[which],
            statuses=self.statuses[which],
            keys=[key[which] for key in self.keys],
            tie_keys=[key[which] for key in self.tie_keys],
            scores=None if self.scores is None else self.scores[which],
            is_unacceptable=self.is_unacceptable[which],
        )

    def with_numbers(self, columns: Sequence[Floats], are_ranks: bool) -> "SheetApplicants":
        """With these as the score or the rank, and then its tie-breakers."""
        if are_ranks:
            return evolve(self, keys=[*(-each for each in columns), *self.tie_keys], scores=None)
        return evolve(self, keys=[*columns, *self.tie_keys], scores=columns[0] if columns else None)


def open_applicants(
    settings: DecisionSettings, wanted_columns: Sequence[str], grid_headers: Sequence[str] = ()
) -> Sheet:
    """Open the sheet. The names of the columns that are wanted help to find its header."""
    dialect = Dialect(
        sheet=settings.sheet,
        encoding=settings.encoding,
        delimiter=settings.delimiter,
        decimal=settings.decimal,
        header_row=settings.header_row,
        skip_rows=settings.skip_rows,
        grid_headers=grid_headers,
    )
    return open_sheet(settings.table, dialect, wanted_columns)


def score_and_further_scores(settings: DecisionSettings) -> tuple[list[str], list[str]]:
    """The columns that make up the score or the rank, and those that only break its ties."""
    names = settings.score_columns
    if settings.weights:
        return names, []
    return names[:1], names[1:]


def columns_to_read(settings: DecisionSettings, written: WrittenTargets) -> PeopleColumns:
    scores, further_scores = score_and_further_scores(settings)
    return PeopleColumns(
        types=written.columns,
        scores=scores,
        further_scores=further_scores,
        tie_breaks=[each.column for each in settings.tie_break_columns],
        are_ranks=bool(settings.rank),
        id=settings.id,
        status=settings.status,
    )


def reading_rules(
    sheet: Sheet,
    settings: DecisionSettings,
    written: WrittenTargets,
    as_read_before: People | None = None,
) -> ReadingRules:
    categories = CategoryRules(
        bands={fold(column): edges for column, edges in (settings.bands or {}).items()},
        unstated={fold(label): label for label in settings.unstated},
    )
    return ReadingRules(
        missing=settings.missing,
        allows_unranked=settings.unranked != "error",
        repeats=settings.repeats,
        overrides=RowOverrides(sheet.skipped_numbers, settings.keep_rows),
        categories=categories,
        known_labels=written.labels,
        offers_unstated=settings.accepts("unstated"),
        is_summary=None if as_read_before is None else as_read_before.row_kinds.is_summary,
    )


def applicants_in(people: People, settings: DecisionSettings) -> SheetApplicants:
    """One for each usable row."""
    columns = [people.numbers(name) for name in settings.score_columns]
    tie_breaks = [people.tie_break_values(each.column) for each in settings.tie_break_columns]
    return with_scores(without_scores(people, settings), columns, tie_breaks, settings)


def without_scores(people: People, settings: DecisionSettings) -> SheetApplicants:
    """One for each usable row, in no order yet."""
    sheet = people.sheet
    # In a market, some columns of scores may be in another sheet.
    in_the_score = list(filter(sheet.has_column, score_and_further_scores(settings)[0]))
    return SheetApplicants(
        people=people,
        rows=people.rows,
        types=people.types,
        statuses=people.row_kinds.statuses[people.rows],
        keys=[],
        tie_keys=[],
        scores=None,
        score_of_unranked=None,
        is_unacceptable=np.zeros(len(people.rows), dtype=bool),
        min_score=settings.minimum,
        type_follows_score=any(sheet.locate(name) in people.text_columns for name in in_the_score),
    )


def with_scores(
    applicants: SheetApplicants,
    columns: Sequence[Floats],
    tie_breaks: Sequence[Floats],
    settings: DecisionSettings,
) -> SheetApplicants:
    """`columns` are those of the score or the rank, and `tie_breaks` those of that option."""
    tie_keys = [
        values if each.best == "highest" else -values
        for values, each in zip(tie_breaks, settings.tie_break_columns, strict=True)
    ]
    if settings.weights:
        columns = [weighted_sum(columns, settings.weights)]
    applicants = evolve(applicants, tie_keys=tie_keys).with_numbers(columns, bool(settings.rank))
    return with_unranked(applicants, settings)


def with_unranked(applicants: SheetApplicants, settings: DecisionSettings) -> SheetApplicants:
    """With the option `unranked` applied to those who have no score or rank."""
    if settings.unranked == "error":
        return applicants
    is_unranked = np.isnan(applicants.keys[0])
    if settings.turns_down_unranked:
        has_applied = applicants.statuses == Status.applied
        return evolve(applicants, is_unacceptable=is_unranked & has_applied)
    lowest = 0.0 if is_unranked.all() else float(np.nanmin(applicants.keys[0]))
    return evolve(applicants, score_of_unranked=lowest)
