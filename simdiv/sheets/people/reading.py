"""The people in a sheet: each one's type, scores and ID, with every fault listed at once."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from simdiv import limits
from simdiv.arrays import Array, Bools, Floats, Ints, as_index
from simdiv.doubts import doubt
from simdiv.errors import ErrorCollector, InputError, counted, note
from simdiv.labels import fold, tidy
from simdiv.sheets.people.categories import (
    check_bands,
    combine,
    note_unused_unstated,
    read_categories,
)
from simdiv.sheets.people.gaps import GapReport
from simdiv.sheets.people.ids import check_digits_are_kept, read_ids
from simdiv.sheets.people.people import (
    EVERYONE,
    ListColumns,
    People,
    PeopleColumns,
    ReadingRules,
    RowKinds,
)
from simdiv.sheets.people.repeats import RepeatSearch
from simdiv.sheets.people.resent_forms import (
    NOT_REPLACED,
    note_replaced,
    numbered_ids,
    replacing_rows,
)
from simdiv.sheets.people.statuses import Status, list_unknown, read_statuses
from simdiv.sheets.people.summary_rows import TypeColumn, find_summary_rows
from simdiv.sheets.people.tie_break_values import note_empty_cells_come_last, read_tie_break
from simdiv.sheets.people.unnamed_status import doubt_unnamed_status
from simdiv.sheets.sheet import Sheet, blank


def read_people(sheet: Sheet, columns: PeopleColumns, rules: ReadingRules) -> People:
    """Read a sheet that has a row for each person."""
    reader = PeopleReader(sheet, columns, rules)
    if not len(sheet.frame):
        raise InputError(f"{sheet.name}: there are no applicants in it")
    reader.find_resent_forms()
    row_kinds = reader.classify_rows()
    ids = None
    if columns.id is not None:
        ids = read_ids(sheet, reader.positions[columns.id], row_kinds.usable(), reader.errors)
    people = reader.people(row_kinds, ids)
    could_win = people.rows
    if columns.status is not None:
        could_win = could_win[row_kinds.statuses[could_win] < Status.declined]
    reader.doubt_repeats(could_win)
    return people


class PeopleReader:
    """The steps of `read_people`, for a market to take one at a time. Faults gather in `errors`."""

    def __init__(self, sheet: Sheet, columns: PeopleColumns, rules: ReadingRules) -> None:
        """Find the columns, and read their cells."""
        limits.APPLICANTS.check(len(sheet.frame))
        self.sheet = sheet
        self.errors = ErrorCollector(sheet.name)
        self.columns = columns
        self.rules = rules
        self.positions = self._locate_columns()
        self.type_columns = [self._type_column(name) for name in columns.types]
        self.numbers = self._number_columns()
        self.replaced_by = np.full(len(sheet.frame), NOT_REPLACED)
        """By row: the row that counts in its place, if its form was sent twice."""
        self.is_unknown = np.zeros(len(sheet.frame), dtype=bool)
        """By row: whether a further sheet lacks its ID."""
        if sheet.joined:
            self.is_unknown = sheet.joined.rows < 0

    def find_resent_forms(self, choices: Floats | None = None) -> None:
        """`choices` is by row, if a form has a row for each choice."""
        rules = self.rules
        if rules.repeats == "error" or self.columns.id is None:
            return
        senders = numbered_ids(self.sheet.column(self.positions[self.columns.id]))
        senders[np.isin(self.sheet.row_numbers, list(rules.overrides.skip))] = -1
        with self.errors.at():
            self.replaced_by = replacing_rows(self.sheet, senders, rules.repeats, choices)
        self.errors.report()

    def classify_rows(self, lists: ListColumns | None = None) -> RowKinds:
        """Find the rows to set aside."""
        is_summary = self._summary_rows(lists)
        is_superseded = (self.replaced_by != NOT_REPLACED) & ~is_summary
        note_replaced(self.sheet, self.replaced_by, is_superseded, self.rules.repeats)
        statuses = self._statuses(is_summary)
        self._check_no_status_is_lost(statuses, is_superseded)
        is_left_out = is_summary | is_superseded
        is_out = (statuses >= Status.declined) & ~is_left_out
        is_seated = statuses == Status.seated
        has_no_type = np.zeros(len(statuses), dtype=bool)
        for column in self.type_columns:
            has_no_type |= column.codes < 0

        is_in = ~is_left_out & ~is_out
        if self.rules.offers_decision_options:
            in_use = [*self.positions.values(), *(lists.positions if lists else ())]
            doubt_unnamed_status(self.sheet, in_use, is_in & ~is_seated, self.columns.status)
        gaps = self._gaps(is_in & ~self.is_unknown, is_seated, lists)
        is_incomplete = is_in & self.is_unknown
        for is_gap in gaps.values():
            is_incomplete |= is_gap
        if is_incomplete.any():
            report = GapReport(
                sheet=self.sheet,
                errors=self.errors,
                type_columns=self.type_columns,
                number_positions=self.numbers.keys(),
                further_score_positions=self._further_scores(lists),
                are_ranks=self.columns.are_ranks,
                drops_rows=self.rules.missing == "drop",
                offers_unstated=self.rules.offers_unstated,
                offers_decision_options=self.rules.offers_decision_options,
                is_seated=is_seated,
                is_left=is_in & ~is_incomplete,
            )
            for position, is_gap in gaps.items():
                report.add(position, is_gap)
        return RowKinds(
            statuses=statuses,
            is_summary=is_summary,
            is_superseded=is_superseded,
            is_excused=is_out & (has_no_type | (statuses == Status.ineligible)),
            is_incomplete=is_incomplete,
        )

    def people(self, row_kinds: RowKinds, ids: "pd.Series[str] | None" = None) -> People:
        """Raise the faults found so far, or else give each usable row its type."""
        sheet = self.sheet
        tie_break_numbers = self._tie_break_numbers(row_kinds)
        self.errors.report()
        if len(dropped := np.flatnonzero(row_kinds.is_incomplete)):
            number = counted(len(dropped), "row")
            note(f"set aside {number} without a type or score: {sheet.rows(dropped)}")
        rows = row_kinds.usable()
        if len(sheet.frame) and not len(rows):
            if len(dropped):
                raise InputError(
                    f"{sheet.name}: every applicant lacks a type or a score; fill in the cells, or "
                    "name another column"
                )
            raise InputError(f"{sheet.name}: there are no applicants in it")

        self._note_unused_categories(rows)

        labels: list[tuple[str, ...]] = [(EVERYONE,)]
        types = np.zeros(len(rows), dtype=np.int64)
        if self.type_columns and len(rows):
            usable = as_index(rows, len(sheet.frame))
            with self.errors.at():
                labels, types = combine([(c.codes[usable], c.labels) for c in self.type_columns])
            self.errors.report()
        text_columns = [column.position for column in self.type_columns]
        if self.columns.id is not None:
            text_columns.append(self.positions[self.columns.id])
        return People(
            sheet=sheet,
            row_kinds=row_kinds,
            rows=rows,
            labels=labels,
            types=types,
            ids=ids,
            text_columns=tuple(text_columns),
            number_columns=self.numbers,
            tie_break_numbers=tie_break_numbers,
        )

    def doubt_repeats(self, rows: Ints, may_differ: Collection[int] = ()) -> None:
        """Doubt anyone who seems to have two of these rows, whatever is in `may_differ`."""
        if self.columns.id is not None:
            may_differ = [*may_differ, self.positions[self.columns.id]]
        search = RepeatSearch(
            sheet=self.sheet,
            in_use=self.positions.values(),
            types=[column.position for column in self.type_columns],
            numbers=self.numbers,
            may_differ=may_differ,
        )
        search.doubt_repeats(rows)

    def _note_unused_categories(self, rows: Ints) -> None:
        grouping = self.rules.categories
        note_unused_unstated(
            self.sheet, [column.position for column in self.type_columns], grouping
        )
        for name, column in zip(self.columns.types, self.type_columns, strict=True):
            if edges := grouping.bands.get(fold(name)):
                check_bands(self.sheet, name, edges, column.labels, column.codes, rows)

    def _locate_columns(self) -> dict[str, int]:
        columns = self.columns
        positions = {}
        names = [*columns.types, *columns.scores, *columns.further_scores, *columns.tie_breaks]
        for name in *names, columns.id, columns.status:
            if name is not None:
                with self.errors.at():
                    positions[name] = self.sheet.locate(name)
                    if name == columns.id:
                        check_digits_are_kept(self.sheet, positions[name])
        self.errors.report()
        return positions

    def _type_column(self, name: str) -> TypeColumn:
        rules = self.rules
        codes, labels = read_categories(self.sheet, name, rules.known_labels, rules.categories)
        return TypeColumn(self.positions[name], codes, labels)

    def _number_columns(self) -> dict[int, Floats]:
        """By position. A column that cannot be read is left out, with its fault in `errors`."""
        numbers = {}
        for name in [*self.columns.scores, *self.columns.further_scores]:
            position = self.positions[name]
            with self.errors.at(self.sheet.heading(position)):
                numbers[position] = self.sheet.scores(position, self.columns.are_ranks)
        return numbers

    def _tie_break_numbers(self, row_kinds: RowKinds) -> dict[int, Floats]:
        is_needed = np.zeros(len(self.sheet.frame), dtype=bool)
        if self.columns.tie_breaks:
            is_needed[row_kinds.usable()] = True
            is_needed &= row_kinds.statuses < Status.declined
        columns = {}
        for position in dict.fromkeys(self.positions[name] for name in self.columns.tie_breaks):
            with self.errors.at():
                columns[position] = read_tie_break(self.sheet, position, is_needed)
        return columns

    def _check_no_status_is_lost(self, statuses: Array, is_superseded: Bools) -> None:
        """An office may have hidden the seated, or marked only the form that it saw first."""
        skipped_hidden = list({*self.sheet.hidden_rows} & {*self.sheet.skipped_numbers})
        is_lost = np.isin(self.sheet.row_numbers, skipped_hidden) & (statuses == Status.seated)
        if is_lost.any():
            self.errors.add(
                f"{self.sheet.rows(np.flatnonzero(is_lost))}: someone is seated in a hidden row "
                "that is skipped, and would lose the seat. Show that row in the workbook"
            )
        rows = np.flatnonzero(is_superseded)
        rows = rows[statuses[rows] > Status.applied]
        rows = rows[statuses[rows] != statuses[self.replaced_by[rows]]]
        if len(seated := rows[statuses[rows] == Status.seated]):
            self.errors.add(
                f"{self.sheet.rows(seated)}: someone is seated by a form that does not count; move "
                "the status to the one that does"
            )
        elif len(rows):
            doubt(
                "unused-status",
                f"{self.sheet.name}, {self.sheet.rows(rows)}: the status is on a form that does "
                "not count, and so is set aside too. Copy it to the form that counts",
            )

    def _summary_rows(self, lists: ListColumns | None) -> Bools:
        if self.rules.is_summary is not None:
            return self.rules.is_summary
        none = np.zeros(len(self.sheet.frame), dtype=bool)
        score = None
        if self.columns.scores:
            position = self.positions[self.columns.scores[0]]
            if position not in self.numbers:
                return none
            score = position, self.numbers[position]
        if not len(self.sheet.frame):
            return none
        known: set[str] = set()
        for label in self.rules.known_labels:
            known.update(map(fold, [label, *tidy(label).split("/")]))
        return find_summary_rows(
            self.sheet,
            self.type_columns,
            score,
            known,
            self.rules.overrides,
            self.errors,
            list_columns=lists.positions if lists else (),
        )

    def _statuses(self, is_summary: Bools) -> Array:
        if self.columns.status is None:
            return np.full(len(is_summary), Status.applied, dtype=np.int8)
        position = self.positions[self.columns.status]
        statuses = read_statuses(self.sheet, position)
        list_unknown(self.sheet, position, (statuses == Status.unknown) & ~is_summary, self.errors)
        return statuses

    def _gaps(
        self, is_applicant: Bools, is_seated: Bools, lists: ListColumns | None
    ) -> dict[int, Bools]:
        """By column, the applicants who lack there a type or a number that they need."""
        gaps = {column.position: (column.codes < 0) & is_applicant for column in self.type_columns}
        further_scores = self._further_scores(lists)
        for position, values in self.numbers.items():
            is_gap = np.isnan(values) & is_applicant
            if lists:
                is_gap &= lists.needs_number[position]
            if is_gap.any():
                is_empty = blank(self.sheet.column(position))
                is_gap &= ~(is_seated & is_empty)
                if position in further_scores:
                    note_empty_cells_come_last(self.sheet, position, is_gap & is_empty)
                if position in further_scores or self.rules.allows_unranked:
                    is_gap &= ~is_empty
            gaps[position] = is_gap | gaps[position] if position in gaps else is_gap
        return gaps

    def _further_scores(self, lists: ListColumns | None) -> set[int]:
        """The positions of the columns of numbers that may be left empty."""
        if lists and not lists.has_further_scores:
            return set()
        return self.numbers.keys() - {self.positions[name] for name in self.columns.scores}
