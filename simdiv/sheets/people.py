"""The people in a sheet: each one's type, scores and ID, with every fault listed at once."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from attrs import Factory, evolve, frozen

from simdiv.common import limits
from simdiv.common.arrays import Array, Bools, Floats, Ints
from simdiv.common.doubts import doubt
from simdiv.common.labels import fold, tidy
from simdiv.errors import ErrorCollector, InputError, counted, listed, note, shown
from simdiv.sheets.applications import Applications, Reason, Status
from simdiv.sheets.categories import check_bands, combine, note_unused_unstated, read_categories
from simdiv.sheets.dates import is_date_or_answer, note_empty_cells_come_last, read_tie_break
from simdiv.sheets.ids import (
    NOT_REPLACED,
    Repeats,
    RepeatSearch,
    check_digits_are_kept,
    note_replaced,
    numbered_ids,
    read_ids,
    replacing_rows,
)
from simdiv.sheets.sheet import ERRORS, Sheet, blank
from simdiv.sheets.statuses import doubt_unnamed_status, list_unknown, read_statuses
from simdiv.sheets.totals import TypeColumn, find_summary_rows

EVERYONE = "everyone"
"""The one type, where no column gives types."""

_MOST_ROWS = 200
IF_UNRANKED = "if they were not ranked, give --unranked unacceptable or --unranked last"
_EMPTY = "it is empty"
_EMPTY_IT = "empty the cell, which then comes last in any tie"


@frozen(eq=False, kw_only=True)
class Reading:
    """Which columns to read, by name, and what the user has said about rows and labels."""

    types: Sequence[str] = ()
    scores: Sequence[str] = ()
    """Every applicant needs a number in each of these."""
    further_scores: Sequence[str] = ()
    """They only break ties, and may be left empty."""
    tie_breaks: Sequence[str] = ()
    """Further columns that break ties, and may also hold dates, or yes and no."""
    are_ranks: bool = False
    id: str | None = None
    status: str | None = None

    missing: Literal["error", "drop"] = "error"
    allows_unranked: bool = False
    """Whether a score may be left empty."""
    repeats: Repeats = "error"
    keep_rows: Collection[int] = ()
    bands: Mapping[str, Sequence[float]] = Factory(dict)
    """Rising edges, by folded name of column."""
    unstated: Collection[object] = ()
    known_labels: Collection[object] = ()
    """Those that a target lists. Two spellings of a label are merged unless both are here."""
    offers_unstated: bool = False
    """Whether advice may name the option `unstated`."""
    offers_decision_options: bool = True
    """Whether advice may name the options of `select`, such as `status`."""
    is_summary: Bools | None = None
    """The rows that are not applicants, if an earlier reading of the sheet has found them."""


def read_people(sheet: Sheet, reading: Reading) -> Applications:
    """A line for each row of a sheet that has a row for each person."""
    reader = PeopleReader(sheet, reading)
    if not len(sheet.frame):
        raise InputError(f"{sheet.name}: there are no applicants in it")
    reader.find_resent_forms()
    table = reader.classify_rows()
    if reading.id is not None:
        usable = table.usable()
        ids = read_ids(sheet, reader.positions[reading.id], usable.rows, reader.errors)
        table = evolve(usable.adding(persons=np.arange(len(usable))).whole(), ids=ids)
    table = reader.with_types(table)
    reader.doubt_repeats(np.flatnonzero(table.is_usable & (table.statuses < Status.declined)))
    return table


class PeopleReader:
    """The steps of `read_people`, for a market to take one at a time. Faults gather in `errors`."""

    def __init__(self, sheet: Sheet, reading: Reading) -> None:
        """Find the columns, and read their cells."""
        limits.APPLICANTS.check(len(sheet.frame))
        self.sheet = sheet
        self.errors = ErrorCollector(sheet.name)
        self.reading = reading
        self.positions = self._locate_columns()
        self.type_columns = [self._type_column(name) for name in reading.types]
        self.numbers = self._number_columns()
        self.replaced_by = np.full(len(sheet.frame), NOT_REPLACED)
        """By row: the row that counts in its place, if its form was sent twice."""
        self.is_unknown = np.zeros(len(sheet.frame), dtype=bool)
        """By row: whether a further sheet lacks its ID."""
        self.list_columns: Collection[int] = ()
        """In a market: the positions of the columns that hold the applicants' lists."""
        self.needs_number: dict[int, Bools] = {}
        """In a market, by column of scores: the rows in which the score is for an application."""
        self.further_scores = self.numbers.keys() - {
            self.positions[name] for name in reading.scores
        }
        """The positions of the columns of numbers that may be left empty."""
        if sheet.joined:
            self.is_unknown = sheet.joined.rows < 0

    def find_resent_forms(self, choices: Floats | None = None) -> None:
        """`choices` is by row, if a form has a row for each choice."""
        if self.reading.repeats == "error" or self.reading.id is None:
            return
        senders = numbered_ids(self.sheet.column(self.positions[self.reading.id]))
        senders[np.isin(self.sheet.row_numbers, list(self.sheet.skipped_numbers))] = -1
        with self.errors.at():
            self.replaced_by = replacing_rows(self.sheet, senders, self.reading.repeats, choices)
        self.errors.report()

    def classify_rows(self) -> Applications:
        """A line for each row, with its status and any reason to set it aside."""
        is_summary = self._summary_rows()
        is_superseded = (self.replaced_by != NOT_REPLACED) & ~is_summary
        note_replaced(self.sheet, self.replaced_by, is_superseded, self.reading.repeats)
        statuses = self._statuses(is_summary)
        self._check_no_status_is_lost(statuses, is_superseded)
        is_left_out = is_summary | is_superseded
        is_out = (statuses >= Status.declined) & ~is_left_out
        is_seated = statuses == Status.seated
        has_no_type = np.zeros(len(statuses), dtype=bool)
        for column in self.type_columns:
            has_no_type |= column.codes < 0

        is_in = ~is_left_out & ~is_out
        if self.reading.offers_decision_options:
            in_use = [*self.positions.values(), *self.list_columns]
            doubt_unnamed_status(self.sheet, in_use, is_in & ~is_seated, self.reading.status)
        gaps = self._gaps(is_in & ~self.is_unknown, is_seated)
        is_incomplete = is_in & self.is_unknown
        for is_gap in gaps.values():
            is_incomplete |= is_gap
        if is_incomplete.any():
            report = GapReport(
                sheet=self.sheet,
                errors=self.errors,
                type_columns=self.type_columns,
                number_positions=self.numbers.keys(),
                further_score_positions=self.further_scores,
                are_ranks=self.reading.are_ranks,
                drops_rows=self.reading.missing == "drop",
                offers_unstated=self.reading.offers_unstated,
                offers_decision_options=self.reading.offers_decision_options,
                is_seated=is_seated,
                is_left=is_in & ~is_incomplete,
            )
            for position, is_gap in gaps.items():
                report.add(position, is_gap)
        reasons = np.full(len(statuses), Reason.none, dtype=np.int8)
        reasons[is_incomplete] = Reason.missing
        if is_out.any():
            for status in Status.declined, Status.withdrawn, Status.ineligible:
                reasons[statuses == status] = Reason[status.name]
        reasons[is_superseded] = Reason.superseded
        reasons[is_summary] = Reason.not_applicant
        is_excused = is_out & (has_no_type | (statuses == Status.ineligible))
        columns = {
            "rows": np.arange(len(statuses)),
            "statuses": statuses,
            "reasons": reasons,
            "is_usable": ~(is_left_out | is_excused | is_incomplete),
        }
        return Applications(sheet=self.sheet, columns=columns)

    def with_types(self, table: Applications) -> Applications:
        """Raise the faults found so far, or else give each usable row its type."""
        sheet = self.sheet
        tie_break_numbers = self._tie_break_numbers(table)
        self.errors.report()
        if len(dropped := np.flatnonzero(table.reasons == Reason.missing)):
            number = counted(len(dropped), "row")
            note(f"set aside {number} without a type or score: {sheet.rows(dropped)}")
        usable = table.usable()
        rows = usable.rows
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
            with self.errors.at():
                labels, types = combine(
                    [(c.codes[usable.index], c.labels) for c in self.type_columns]
                )
            self.errors.report()
        text_columns = [column.position for column in self.type_columns]
        if self.reading.id is not None:
            text_columns.append(self.positions[self.reading.id])
        return evolve(
            usable.adding(types=types).whole(),
            labels=labels,
            text_columns=tuple(text_columns),
            number_columns=self.numbers,
            tie_break_numbers=tie_break_numbers,
        )

    def doubt_repeats(self, rows: Ints, may_differ: Collection[int] = ()) -> None:
        """Doubt anyone who seems to have two of these rows, whatever is in `may_differ`."""
        if self.reading.id is not None:
            may_differ = [*may_differ, self.positions[self.reading.id]]
        search = RepeatSearch(
            sheet=self.sheet,
            in_use=self.positions.values(),
            types=[column.position for column in self.type_columns],
            numbers=self.numbers,
            may_differ=may_differ,
        )
        search.doubt_repeats(rows)

    def _note_unused_categories(self, rows: Ints) -> None:
        note_unused_unstated(
            self.sheet, [column.position for column in self.type_columns], self.reading.unstated
        )
        for name, column in zip(self.reading.types, self.type_columns, strict=True):
            if edges := self.reading.bands.get(fold(name)):
                check_bands(self.sheet, name, edges, column.labels, column.codes, rows)

    def _locate_columns(self) -> dict[str, int]:
        columns = self.reading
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
        reading = self.reading
        codes, labels = read_categories(
            self.sheet, name, reading.known_labels, reading.bands.get(fold(name)), reading.unstated
        )
        return TypeColumn(self.positions[name], codes, labels)

    def _number_columns(self) -> dict[int, Floats]:
        """By position. A column that cannot be read is left out, with its fault in `errors`."""
        numbers = {}
        for name in [*self.reading.scores, *self.reading.further_scores]:
            position = self.positions[name]
            with self.errors.at(self.sheet.heading(position)):
                numbers[position] = self.sheet.scores(position, self.reading.are_ranks)
        return numbers

    def _tie_break_numbers(self, table: Applications) -> dict[int, Floats]:
        is_needed = table.is_usable & (table.statuses < Status.declined)
        columns = {}
        for position in dict.fromkeys(self.positions[name] for name in self.reading.tie_breaks):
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

    def _summary_rows(self) -> Bools:
        if self.reading.is_summary is not None:
            return self.reading.is_summary
        none = np.zeros(len(self.sheet.frame), dtype=bool)
        score = None
        if self.reading.scores:
            position = self.positions[self.reading.scores[0]]
            if position not in self.numbers:
                return none
            score = position, self.numbers[position]
        if not len(self.sheet.frame):
            return none
        known: set[str] = set()
        for label in self.reading.known_labels:
            known.update(map(fold, [label, *tidy(label).split("/")]))
        return find_summary_rows(
            self.sheet,
            self.type_columns,
            score,
            known,
            self.reading.keep_rows,
            self.errors,
            list_columns=self.list_columns,
        )

    def _statuses(self, is_summary: Bools) -> Array:
        if self.reading.status is None:
            return np.full(len(is_summary), Status.applied, dtype=np.int8)
        position = self.positions[self.reading.status]
        statuses = read_statuses(self.sheet, position)
        list_unknown(self.sheet, position, (statuses == Status.unknown) & ~is_summary, self.errors)
        return statuses

    def _gaps(self, is_applicant: Bools, is_seated: Bools) -> dict[int, Bools]:
        """By column, the applicants who lack there a type or a number that they need."""
        gaps = {column.position: (column.codes < 0) & is_applicant for column in self.type_columns}
        for position, values in self.numbers.items():
            is_gap = np.isnan(values) & is_applicant
            if position in self.needs_number:
                is_gap &= self.needs_number[position]
            if is_gap.any():
                is_empty = blank(self.sheet.column(position))
                is_gap &= ~(is_seated & is_empty)
                if position in self.further_scores:
                    note_empty_cells_come_last(self.sheet, position, is_gap & is_empty)
                if position in self.further_scores or self.reading.allows_unranked:
                    is_gap &= ~is_empty
            gaps[position] = is_gap | gaps[position] if position in gaps else is_gap
        return gaps


# The cells that should hold a type or a number and do not, and what to do about them


@frozen(eq=False, kw_only=True)
class GapReport:
    """Tells of the gaps in one sheet, a column at a time. Arrays are by row of the sheet."""

    sheet: Sheet
    errors: ErrorCollector
    type_columns: Sequence[TypeColumn]
    number_positions: Collection[int]
    """Those of the columns of scores or ranks."""
    further_score_positions: Collection[int]
    """Those among them that may be left empty."""
    are_ranks: bool
    drops_rows: bool
    """Whether a row with a gap is set aside. If not, the gap is an error."""
    offers_unstated: bool
    """Whether advice may name the option `unstated`."""
    offers_decision_options: bool
    """Whether it may name `unranked` and `tie_breaks`."""
    is_seated: Bools
    is_left: Bools
    """The applicants who have no gap in any column."""

    def add(self, position: int, is_gap: Bools) -> None:
        """Add the errors for one column's gaps; or a note, if a whole group is set aside."""
        advice = "nobody seated can be set aside, so fill in the cell"
        self._add_errors(position, is_gap & self.is_seated, advice)
        is_gap = is_gap & ~self.is_seated
        if not is_gap.any():
            return

        lost = self._whole_groups(is_gap)
        if self.drops_rows:
            column = shown(self.sheet.column(position).name)
            if position in self.further_score_positions:
                rows = self.sheet.rows(np.flatnonzero(is_gap))
                note(f"{rows}, column {column}: it is not a number; to keep the row, {_EMPTY_IT}")
            if lost and self.is_left.any():
                note(f"the gaps in column {column} set aside {lost}")
            return
        if_empty = ""
        if self.offers_unstated and position not in self.number_positions:
            if_empty = '; or, if an empty cell is an answer, --unstated ""'
        advice = self._advice(position, lost)
        if self.offers_decision_options and position in self.number_positions:
            if position not in self.further_score_positions:
                if_empty = f"; {IF_UNRANKED}"
            cell = self.sheet.column(position).iloc[is_gap.argmax()]
            if is_date_or_answer(cell):
                advice = "--tie-breaks reads dates, and yes and no, and can make the whole order"
        self._add_errors(position, is_gap, advice, if_empty)

    def _whole_groups(self, is_gap: Bools) -> str:
        """In words, any group that has such a gap and none of whose rows is left."""
        if not self.is_left.any():
            return "every row"
        for position, codes, labels in self.type_columns:
            with_gaps = np.unique(codes[is_gap & (codes >= 0)])
            rows_left = np.bincount(codes[self.is_left], minlength=len(labels))
            if lost := [labels[code] for code in with_gaps if not rows_left[code]]:
                column = shown(self.sheet.column(position).name)
                return f"everyone whose {column} is {listed(lost, 5)}"
        return ""

    def _advice(self, position: int, lost: str) -> str:
        """`lost` is the whole group that would go with the incomplete rows, if there is one."""
        if position in self.further_score_positions:
            return f"write a number, or {_EMPTY_IT}"
        drop = self.sheet.option_style.option("missing", "drop")
        if not lost:
            return f"use {drop} to set such rows aside"
        advice = f"{drop} would set aside {lost}; fill in the cells"
        if not self.is_left.any():
            return f"{advice}, or name another column"
        if position not in self.number_positions:
            return advice
        worst = "a rank after the last" if self.are_ranks else "a score below the lowest"
        return f"{advice}, where {worst} puts someone last"

    def _add_errors(
        self, position: int, is_gap: Bools, advice: str, more_if_empty: str = ""
    ) -> None:
        """One for each kind of fault in the column, with the rows that have it.

        `more_if_empty` goes after the advice, where the fault is an empty cell.
        """
        column = self.sheet.column(position)
        name = shown(column.name)
        rows = np.flatnonzero(is_gap)
        rows_by_fault: dict[str, dict[str, None]] = defaultdict(dict)
        for row in rows[:_MOST_ROWS].tolist():
            place = self.sheet.cell_row(position, row)  # one joined cell may serve several rows
            rows_by_fault[fault_in(column.iloc[row : row + 1])][place] = None
        for fault, places in rows_by_fault.items():
            more = more_if_empty if fault == _EMPTY else ""
            self.errors.add(f"{', '.join(places)}, column {name}: {fault} ({advice}{more})")
        if len(rows) > _MOST_ROWS:
            self.errors.add(f"column {name}: {len(rows) - _MOST_ROWS:,} more such rows")


def fault_in(cell: "pd.Series[Any]") -> str:
    """What is wrong with a cell, which is given as a column of one."""
    if cell.isin(ERRORS).any():
        return f"its formula gives the error {cell.iloc[0]}; mend it in the spreadsheet"
    if blank(cell)[0]:
        return _EMPTY
    return f"{shown(cell.iloc[0])} is not a number"
