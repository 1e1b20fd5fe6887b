"""Joining a further sheet to the applicants' own, by ID."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from attrs import evolve, frozen

from simdiv.arrays import Bools, Ints
from simdiv.errors import ErrorCollector, InputError, abridged, at, counted, note, shown
from simdiv.labels import fold, locate
from simdiv.sheets.people import resent_forms
from simdiv.sheets.people.ids import IF_SENT_TWICE, as_text
from simdiv.sheets.people.resent_forms import COUNTS, Repeats
from simdiv.sheets.reading import Dialect, Table, open_sheet
from simdiv.sheets.sheet import Joined, Sheet

NOT_THERE = -1
_MOST_NAMED = 12


@frozen(eq=False)
class FurtherSheet:
    """A sheet about the applicants, other than that of their applications."""

    sheet: Sheet
    id_column: int
    person_of_row: Ints
    """Indices into `ids`."""
    ids: pd.Index
    """Each once, as text."""

    @classmethod
    def open(
        cls, table: Table, option: str, id_name: str, dialect: Dialect, wanted: Sequence[str] = ()
    ) -> "FurtherSheet":
        """The IDs are under the applicants' own header for them, or else in the first column."""
        if isinstance(table, pd.DataFrame) and _has_ids_as_index(table, id_name):
            table = table.reset_index()
        with at(option):
            sheet = open_sheet(table, dialect, wanted or [id_name])
        sheet = evolve(sheet, name_without_path=f"the table `{option}`")
        with at(sheet.name):
            if sheet.frame.shape[1] < 2:
                raise InputError("it needs a column of IDs, and at least one more")
            id_column = sheet.locate(id_name) if sheet.has_column(id_name) else 0
        person_of_row, ids = pd.factorize(as_text(sheet.column(id_column)))
        return cls(sheet, id_column, person_of_row, pd.Index(ids))

    def find(self, ids: "pd.Series[str]") -> Ints:
        """For each ID, its index into `ids` or NOT_THERE. 7.0 is 7, and "ANN" is "Ann"."""
        codes, distinct = pd.factorize(ids)
        found = self.ids.get_indexer(distinct)
        if len(others := np.flatnonzero(found == NOT_THERE)):
            loosely = locate(distinct[others], list(self.ids))
            found[others] = [NOT_THERE if person is None else person for person in loosely]
        found[distinct == ""] = NOT_THERE
        return np.asarray(found[codes])

    def rows_that_count(self, repeats: Repeats, subjects: Ints | None = None) -> Ints:
        """By row: itself, or the row that counts in its place.

        There is one row for each person; or with `subjects`, for each person and subject.
        """
        sheet = self.sheet
        keys = self.person_of_row
        if repeats != "error":
            keys = resent_forms.numbered_ids(sheet.column(self.id_column))
        if subjects is not None:
            keys = keys * (subjects.max(initial=0) + 1) + subjects
        has_id = np.asarray(self.ids != "")[self.person_of_row]
        keys = np.where(has_id, keys, -1)
        replaced_by = resent_forms.replacing_rows(sheet, keys, repeats)
        if repeats == "error":
            self._refuse_repeats(replaced_by, "" if subjects is None else " for one institution")
        resent_forms.note_replaced(sheet, replaced_by, replaced_by != COUNTS, repeats)
        return np.where(replaced_by == COUNTS, np.arange(len(keys)), replaced_by)

    def row_of_each(self, repeats: Repeats) -> Ints:
        """If there is a row for each person: the row of each that `find` gives, or NOT_THERE."""
        rows = np.full(len(self.ids) + 1, NOT_THERE)  # the last is for NOT_THERE
        rows[self.person_of_row] = self.rows_that_count(repeats)
        return rows

    def _refuse_repeats(self, replaced_by: Ints, qualifier: str) -> None:
        errors = ErrorCollector(self.sheet.name)
        errors.hint = IF_SENT_TWICE
        for last in np.unique(replaced_by[replaced_by != COUNTS])[:_MOST_NAMED].tolist():
            rows = np.append(np.flatnonzero(replaced_by == last), last)
            where = self.sheet.cells(self.id_column, rows)
            errors.add(f"{where}: the ID {shown(self._id_in(last))} is repeated{qualifier}")
        errors.report()

    def lacks(self, sheet: Sheet, ids: "pd.Series[str]", rows: Ints) -> str:
        """In words, that the IDs in these rows of the applicants' sheet are not here."""
        firsts = rows[~ids.iloc[rows].duplicated().to_numpy()]
        unpadded = {fold(text).lstrip("0"): text for text in self.ids if text}
        texts = []
        for row in firsts[:_MOST_NAMED].tolist():
            similar = unpadded.get(fold(ids.iloc[row]).lstrip("0"))
            hint = f"; it has {shown(similar)}" if similar else ""
            texts.append(f"{shown(ids.iloc[row])} ({sheet.row(row)}{hint})")
        column = self.sheet.heading(self.id_column)
        return (
            f"{self.sheet.name} lacks {counted(len(firsts), 'ID')} in its {column}: "
            f"{abridged(texts, len(firsts))}"
        )

    def note_unused(self, is_used: Bools, sheet: Sheet) -> None:
        """Name those who are here, and not in the applicants' sheet. `is_used` is by row."""
        is_applicant = np.zeros(len(self.ids), dtype=bool)
        is_applicant[self.person_of_row[is_used]] = True
        first_rows = np.unique(self.person_of_row, return_index=True)[1]
        if len(rows := first_rows[~is_applicant]):
            texts = (
                f"{shown(self._id_in(row))} ({self.sheet.row(row)})"
                for row in rows[:_MOST_NAMED].tolist()
            )
            note(
                f"{self.sheet.name} has {counted(len(rows), 'ID')} that {sheet.name} lacks. "
                f"Those people take no part: {abridged(texts, len(rows))}"
            )

    def _id_in(self, row: int) -> str:
        return str(self.ids[self.person_of_row[row]])


def _has_ids_as_index(table: pd.DataFrame, id_name: str) -> bool:
    is_a_column = fold(id_name) in map(fold, table.columns)
    return not is_a_column and fold(table.index.name) == fold(id_name)


def with_columns_of(
    people: FurtherSheet, sheet: Sheet, id_column: int, in_use: Collection[str], repeats: Repeats
) -> Sheet:
    """The sheet, with each row's columns from a sheet that has a row for each person.

    A column that both have is not added. If it is `in_use`, the two have to agree.
    """
    source = people.sheet
    row_of_person = people.row_of_each(repeats)
    rows = row_of_person[people.find(as_text(sheet.column(id_column)))]
    people.note_unused(np.isin(row_of_person[people.person_of_row], rows), sheet)

    frame = sheet.frame.copy(deep=False)
    positions = {}
    for position, header in enumerate(source.frame.columns):
        if position == people.id_column:
            continue
        cells = _by_row(source.column(position), rows)
        if not sheet.has_column(header):
            positions[frame.shape[1]] = position
            frame.insert(frame.shape[1], header, cells.set_axis(frame.index), allow_duplicates=True)
        elif fold(header) in map(fold, in_use):
            _check_agree(sheet, sheet.locate(header), cells, rows != NOT_THERE, source.name)
    return evolve(sheet, frame=frame, joined=Joined(source, positions, rows))


def _by_row(column: "pd.Series[str]", rows: Ints) -> "pd.Series[str]":
    if (rows == NOT_THERE).any() and column.dtype.kind in "iub":
        column = column.astype(object)  # or a gap would turn whole numbers into floats
    return column.reset_index(drop=True).reindex(rows)


def _check_agree(
    sheet: Sheet, position: int, cells: "pd.Series[str]", is_there: Bools, other: str
) -> None:
    own, theirs = (as_text(each).map(fold).to_numpy() for each in (sheet.column(position), cells))
    if len(rows := np.flatnonzero((own != theirs) & is_there)):
        raise InputError(
            f"{sheet.name}: {sheet.cells(position, rows)}: {other} has that column too, and says "
            "otherwise there. Rename or delete the column in one of the two"
        )
