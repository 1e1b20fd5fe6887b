"""Joining a further sheet to the applicants' own, by ID."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from simdiv.common.arrays import Bools, Ints
from simdiv.common.labels import fold, tidy
from simdiv.errors import ErrorCollector, InputError, abridged, at, counted, note, shown
from simdiv.sheets.ids import (
    IF_SENT_TWICE,
    NOT_REPLACED,
    Repeats,
    as_text,
    check_digits_are_kept,
    note_replaced,
    replacing_rows,
)
from simdiv.sheets.read import Dialect, Table, open_sheet
from simdiv.sheets.sheet import SAMPLE, Joined, Sheet

NOT_THERE = -1
_MOST_NAMED = 12
_MOST_COLUMNS_TRIED = 8


@frozen(eq=False, kw_only=True)
class FurtherSheet:
    """A sheet about the applicants, other than their own. It numbers its *people* from 0."""

    sheet: Sheet
    id_column: int
    ids: "pd.Series[str]"
    """By row; and so is `people`."""
    people: Ints
    """NOT_THERE for a row without an ID."""
    applicants: Sheet
    applicant_ids: "pd.Series[str]"
    """By row of the applicants' sheet; and so is `people_of_applicants`."""
    people_of_applicants: Ints
    """NOT_THERE for an ID that this sheet lacks."""
    repeats: Repeats

    def rows_that_count(self, institutions: Ints | None = None) -> Ints:
        """By row: itself, or the row that counts in its place.

        There is one row for each person; or with `institutions`, for each person and institution.
        """
        keys = self.people
        if institutions is not None:
            pairs = keys * (institutions.max(initial=0) + 1) + institutions
            keys = np.where(keys == NOT_THERE, NOT_THERE, pairs)
        replaced_by = replacing_rows(self.sheet, keys, self.repeats)
        if self.repeats == "error":
            self._refuse_repeats(
                replaced_by, "" if institutions is None else " for one institution"
            )
        note_replaced(self.sheet, replaced_by, replaced_by != NOT_REPLACED, self.repeats)
        return np.where(replaced_by == NOT_REPLACED, np.arange(len(keys)), replaced_by)

    def rows_of_applicants(self) -> Ints:
        """If there is a row for each person: that of each applicant's row, or NOT_THERE."""
        row_of_person = np.full(len(self.people) + 1, NOT_THERE)
        row_of_person[self.people] = self.rows_that_count()
        row_of_person[NOT_THERE] = NOT_THERE
        return np.asarray(row_of_person[self.people_of_applicants])

    def lacks(self, rows: Ints) -> str:
        """In words, that the IDs in these rows of the applicants' sheet are not here."""
        firsts = rows[~self.applicant_ids.iloc[rows].duplicated().to_numpy()]
        unpadded = {fold(text).lstrip("0"): text for text in self.ids.unique() if text}
        texts = []
        for row in firsts[:_MOST_NAMED].tolist():
            lacking = self.applicant_ids.iloc[row]
            similar = unpadded.get(fold(lacking).lstrip("0"))
            hint = f"; {self.sheet.name} has {shown(similar)}" if similar else ""
            texts.append(f"{shown(lacking)} ({self.applicants.row(row)}{hint})")
        return (
            f"{self.sheet.name} lacks {counted(len(firsts), 'ID')} of {self.applicants.name}: "
            f"{abridged(texts, len(firsts))}"
        )

    def note_those_who_did_not_apply(self) -> None:
        has_applied = np.isin(self.people, self.people_of_applicants) & (self.people != NOT_THERE)
        is_first = ~pd.Series(self.people).duplicated().to_numpy()
        if len(rows := np.flatnonzero(is_first & ~has_applied)):
            texts = (
                f"{shown(self.ids.iloc[row])} ({self.sheet.row(row)})"
                for row in rows[:_MOST_NAMED].tolist()
            )
            note(
                f"{self.sheet.name} has {counted(len(rows), 'ID')} that {self.applicants.name} "
                f"lacks. Those people take no part: {abridged(texts, len(rows))}"
            )

    def _refuse_repeats(self, replaced_by: Ints, qualifier: str) -> None:
        errors = ErrorCollector(self.sheet.name)
        errors.hint = IF_SENT_TWICE
        for last in np.unique(replaced_by[replaced_by != NOT_REPLACED])[:_MOST_NAMED].tolist():
            rows = np.append(np.flatnonzero(replaced_by == last), last)
            where = self.sheet.cells(self.id_column, rows)
            errors.add(f"{where}: the ID {shown(self.ids.iloc[last])} is repeated{qualifier}")
        errors.report()


@frozen(eq=False, kw_only=True)
class FurtherSheetOpener:
    """What every further sheet of one decision is read with."""

    applicants: Sheet
    id_name: str
    dialect: Dialect
    repeats: Repeats
    in_use: Collection[str]
    """The names of the columns that the decision reads as something other than IDs."""

    def open(self, table: Table, option: str, wanted: Sequence[str] = ()) -> FurtherSheet:
        """The IDs are under the applicants' own header for them, or else in the first column."""
        id_name = self.id_name
        if isinstance(table, pd.DataFrame):
            table = with_index_as_column(table, id_name)
        with at(option):
            sheet = open_sheet(table, self.dialect, wanted or [id_name])
        sheet = evolve(sheet, name_without_path=f"the table `{option}`")
        with at(self.applicants.name):
            applicant_ids = as_text(self.applicants.column(self.applicants.locate(id_name)))
        with at(sheet.name):
            id_column = self._id_column(sheet, applicant_ids)
            check_digits_are_kept(sheet, id_column)
        ids = as_text(sheet.column(id_column))
        people, people_of_applicants = _number_people(ids, applicant_ids, self.repeats)
        further = FurtherSheet(
            sheet=sheet,
            id_column=id_column,
            ids=ids,
            people=people,
            applicants=self.applicants,
            applicant_ids=applicant_ids,
            people_of_applicants=people_of_applicants,
            repeats=self.repeats,
        )
        further.note_those_who_did_not_apply()
        return further

    def _id_column(self, sheet: Sheet, applicant_ids: "pd.Series[str]") -> int:
        if sheet.frame.shape[1] < 2:
            raise InputError("it needs a column of IDs, and at least one more")
        if sheet.has_column(self.id_name):
            return sheet.locate(self.id_name)
        first = sheet.frame.columns[0]
        if is_corner_for(first, self.id_name) or is_corner_for(self.id_name, first):
            return 0
        self._check_no_other_column_fits(sheet, applicant_ids)
        note(f"{sheet.name}: the IDs are taken from its first column, {shown(first)}")
        return 0

    def _check_no_other_column_fits(self, sheet: Sheet, applicant_ids: "pd.Series[str]") -> None:
        """A first column of serial numbers would give everyone someone else's row."""
        sample = set(map(fold, applicant_ids.unique()[:SAMPLE]))

        def ids_in(position: int) -> int:
            return len(sample.intersection(map(fold, as_text(sheet.column(position)).unique())))

        in_first = max(ids_in(0), 1)
        not_ids = set(map(fold, [*self.in_use, *self.dialect.grid_headers, "score", "institution"]))
        for position, header in list(enumerate(sheet.frame.columns))[1:_MOST_COLUMNS_TRIED]:
            is_other = fold(header) not in not_ids and not str(header).endswith("]")
            if is_other and ids_in(position) >= in_first:
                raise InputError(
                    f"its IDs may be in {sheet.heading(position)}, and not in its first column. "
                    f"Head the right one {shown(self.id_name)}"
                )


def is_corner_for(header: object, id_name: object) -> bool:
    r"""A grid's corner may be empty, or name both its axes, as in "Student \ Project"."""
    return header == "column 1" or fold(tidy(header).partition("\\")[0]) == fold(id_name)


def with_index_as_column(table: pd.DataFrame, id_name: str) -> pd.DataFrame:
    """A pivoted DataFrame has its IDs as its index."""
    is_a_column = fold(id_name) in map(fold, table.columns)
    is_the_index = table.index.name is not None and fold(table.index.name) == fold(id_name)
    return table.reset_index() if is_the_index and not is_a_column else table


def _number_people(
    ids: "pd.Series[str]", applicant_ids: "pd.Series[str]", repeats: Repeats
) -> tuple[Ints, Ints]:
    """A number for each ID of either sheet. "ANN" is "Ann", unless both sheets tell them apart."""
    codes, distinct = pd.factorize(ids)
    applicant_codes, applicants_distinct = pd.factorize(applicant_ids)
    folded = {text: fold(text) for text in {*distinct.tolist(), *applicants_distinct.tolist()}}
    in_both = set(distinct.tolist()) & set(applicants_distinct.tolist())
    spellings = Counter(folded[text] for text in in_both if repeats == "error")

    def key_of(text: str) -> str:
        return text if spellings[folded[text]] > 1 else folded[text]

    number_of_key = {"": NOT_THERE}
    numbers = [number_of_key.setdefault(key_of(text), len(number_of_key) - 1) for text in distinct]
    found = [number_of_key.get(key_of(text), NOT_THERE) for text in applicants_distinct]
    return np.array(numbers, dtype=int)[codes], np.array(found, dtype=int)[applicant_codes]


def with_columns_of(people: FurtherSheet, not_compared: Collection[str]) -> Sheet:
    """The applicants' sheet, with each row's columns from one that has a row for each person.

    A column that both have is not added, and can be used only if the two agree.
    """
    sheet = people.applicants
    source = people.sheet
    rows = people.rows_of_applicants()
    frame = sheet.frame.copy(deep=False)
    positions = {}
    disagreements = {}
    for position, header in enumerate(source.frame.columns):
        if position == people.id_column:
            continue
        cells = _by_row(source.column(position), rows)
        if not sheet.has_column(header):
            positions[frame.shape[1]] = position
            frame.insert(frame.shape[1], header, cells.set_axis(frame.index), allow_duplicates=True)
        elif fold(header) not in map(fold, not_compared):
            own = sheet.column([*map(fold, sheet.frame)].index(fold(header)))
            if len(differing := np.flatnonzero(_differ(own, cells) & (rows != NOT_THERE))):
                disagreements[fold(header)] = differing
    hidden = {here for here, own in positions.items() if own in source.unused_hidden_columns}
    return evolve(
        sheet,
        frame=frame,
        joined=Joined(source, positions, rows, disagreements),
        unused_hidden_columns=sheet.unused_hidden_columns | hidden,
    )


def _by_row(column: "pd.Series[Any]", rows: Ints) -> "pd.Series[Any]":
    if (rows == NOT_THERE).any() and column.dtype.kind in "iub":
        column = column.astype(object)  # or a gap would turn whole numbers into floats
    return column.reset_index(drop=True).reindex(rows)


def _differ(some: "pd.Series[Any]", others: "pd.Series[Any]") -> Bools:
    return np.asarray(as_text(some).map(fold).to_numpy() != as_text(others).map(fold).to_numpy())
