"""A sheet's rows become applicants: their types, their scores, and who may take part."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from attrs import evolve, frozen

from simdiv.arrays import Array, Bools, Floats, Ints, as_index
from simdiv.decisions.settings import DecisionSettings
from simdiv.decisions.written_targets import WrittenTargets
from simdiv.errors import note
from simdiv.labels import fold
from simdiv.sheets.people.categories import CategoryRules
from simdiv.sheets.people.reading import People, PeopleColumns, ReadingRules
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
    scores: Floats | None
    """None if there are only ranks. Someone who is seated or has left may have NaN."""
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
        may_be_selected = (self.statuses == Status.applied) & ~self.is_below_minimum
        return np.asarray(self.is_seated | may_be_selected)

    @property
    def counts_in_pool(self) -> Bools:
        """Whom a "pool" target counts: the eligible, so that no refusal moves it."""
        is_eligible = ~self.is_below_minimum
        return is_eligible if is_eligible.any() else self.takes_part

    def subset(self, positions: Ints) -> "SheetApplicants":
        which = as_index(positions, len(self))
        return evolve(
            self,
            rows=self.rows[which],
            types=self.types[which],
            statuses=self.statuses[which],
            keys=[key[which] for key in self.keys],
            scores=None if self.scores is None else self.scores[which],
        )

    def with_numbers(self, columns: Sequence[Floats], are_ranks: bool) -> "SheetApplicants":
        """With these as the score or the rank, and then its tie-breakers."""
        if are_ranks:
            return evolve(self, keys=[-column for column in columns], scores=None)
        return evolve(self, keys=columns, scores=columns[0] if columns else None)


def open_applicants(settings: DecisionSettings, wanted_columns: Sequence[str]) -> Sheet:
    """Open the sheet. The names of the columns that are wanted help to find its header."""
    dialect = Dialect(
        sheet=settings.sheet,
        encoding=settings.encoding,
        delimiter=settings.delimiter,
        decimal=settings.decimal,
        header_row=settings.header_row,
    )
    return open_sheet(settings.table, dialect, [*wanted_columns, *settings.score_columns])


def _scores_and_tie_breakers(settings: DecisionSettings) -> tuple[list[str], list[str]]:
    """The columns that make up the score or the rank, and those that only break its ties."""
    names = settings.score_columns
    if settings.weights:
        return names, []
    return names[:1], names[1:]


def columns_to_read(settings: DecisionSettings, written: WrittenTargets) -> PeopleColumns:
    scores, tie_breakers = _scores_and_tie_breakers(settings)
    return PeopleColumns(
        types=written.columns,
        scores=scores,
        tie_breakers=tie_breakers,
        are_ranks=bool(settings.rank),
        id=settings.id,
        status=settings.status,
    )


def reading_rules(
    settings: DecisionSettings, written: WrittenTargets, as_read_before: People | None = None
) -> ReadingRules:
    categories = CategoryRules(
        bands={fold(column): edges for column, edges in (settings.bands or {}).items()},
        unstated={fold(label): label for label in settings.unstated},
    )
    return ReadingRules(
        missing=settings.missing,
        overrides=RowOverrides(settings.skip_rows, settings.keep_rows),
        categories=categories,
        known_labels=written.labels,
        offers_unstated=settings.accepts("unstated"),
        is_summary=None if as_read_before is None else as_read_before.row_kinds.is_summary,
    )


def applicants_in(people: People, settings: DecisionSettings) -> SheetApplicants:
    """One for each usable row."""
    columns = [people.numbers(name) for name in settings.score_columns]
    if settings.weights:
        people.sheet.note_mixed_scales(settings.score_columns)
        columns = [weighted_sum(columns, settings.weights)]
    in_the_score, _ = _scores_and_tie_breakers(settings)
    score_positions = set(map(people.sheet.locate, in_the_score))
    unscored = SheetApplicants(
        people=people,
        rows=people.rows,
        types=people.types,
        statuses=people.row_kinds.statuses[people.rows],
        keys=[],
        scores=None,
        min_score=settings.min_score,
        type_follows_score=not score_positions.isdisjoint(people.text_columns),
    )
    return unscored.with_numbers(columns, are_ranks=bool(settings.rank))


def note_if_nobody_reaches_the_minimum(applicants: SheetApplicants) -> None:
    """The minimum may be in other units than the scores."""
    minimum = applicants.min_score
    if minimum is None or applicants.scores is None:
        return
    highest = np.fmax.reduce(applicants.scores, initial=-np.inf)
    if not -np.inf < highest < minimum:
        return
    text = f"nobody reaches min_score = {minimum:.12g}: the highest score is {highest:.12g}"
    if highest <= 1 < minimum <= 100:
        text += f". A percentage is read as a fraction: for {minimum:g}%, write {minimum / 100:g}"
    note(text)
