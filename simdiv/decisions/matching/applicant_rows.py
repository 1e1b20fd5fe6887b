"""Telling which rows of a market's sheet are one applicant's, and that those rows agree."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_integer_dtype

from simdiv.arrays import Bools, Ints
from simdiv.errors import ErrorCollector, shown
from simdiv.sheets.people.captions import plainly_captions
from simdiv.sheets.people.ids import as_text, read_ids
from simdiv.sheets.people.reading import PeopleReader
from simdiv.sheets.people.resent_forms import NOT_REPLACED
from simdiv.sheets.people.summary_rows import RowOverrides, advice_to_skip_or_keep
from simdiv.sheets.sheet import SAMPLE, Sheet

NO_APPLICANT = -1
_MOST_LISTED = 20


class ApplicantRows:
    """Rows with one ID are one applicant's. Applicants are numbered as they first appear."""

    def __init__(self, reader: PeopleReader, id_column: int, overrides: RowOverrides) -> None:
        self._reader = reader
        self._sheet: Sheet = reader.sheet
        self._id_column = id_column
        self._overrides = overrides
        self.applicant_of_row = _numbered_by_id(self._sheet.column(id_column))
        self.is_skipped = np.zeros(len(self.applicant_of_row), dtype=bool)
        """The rows that the user has said are no applicant's."""
        if overrides.skip:
            self.is_skipped = np.isin(self._sheet.row_numbers, list(overrides.skip))

    @property
    def first_rows(self) -> Ints:
        """By applicant."""
        # An applicant's first row is the one at which the highest number so far reaches theirs.
        highest_so_far = np.maximum.accumulate(self.applicant_of_row)
        return highest_so_far.searchsorted(np.arange(self._applicant_count))

    @property
    def _applicant_count(self) -> int:
        return int(self.applicant_of_row.max(initial=NO_APPLICANT)) + 1

    def spread_types(self) -> None:
        """An applicant's type need be written in only one of their rows. Fill in the others."""
        counts = ~self.is_skipped & (self._reader.replaced_by == NOT_REPLACED)
        for column in self._reader.type_columns:
            if (is_empty := column.codes < 0).any():
                column.codes[is_empty] = self._stated(column.codes, counts)[is_empty]

    def leave_out(self, is_left_out: Bools) -> None:
        """Give NO_APPLICANT to these rows, and number the applicants who remain."""
        if is_left_out.any():
            renumbered, _ = pd.factorize(self.applicant_of_row[~is_left_out])
            self.applicant_of_row[~is_left_out] = renumbered
            self.applicant_of_row[is_left_out] = NO_APPLICANT

    def take_back(self, is_superseded: Bools) -> None:
        """Give the rows of forms that do not count, which were left out, to their applicants."""
        replaced_by = self._reader.replaced_by[is_superseded]
        self.applicant_of_row[is_superseded] = self.applicant_of_row[replaced_by]

    def check_one_row_each(self, advice: str) -> None:
        errors = ErrorCollector(self._sheet.name)
        errors.hint = advice
        rows = np.flatnonzero(self.applicant_of_row != NO_APPLICANT)
        if len(rows) > self._applicant_count:
            read_ids(self._sheet, self._id_column, rows, errors)  # which lists the repeats
            errors.report()

    def check_types_agree(self) -> None:
        is_applicant = self.applicant_of_row != NO_APPLICANT
        for position, codes, _ in self._reader.type_columns:
            differs = is_applicant & (codes != self._stated(codes, is_applicant))
            column = shown(self._sheet.column(position).name)
            for applicant in np.unique(self.applicant_of_row[differs])[:_MOST_LISTED]:
                rows = self._sheet.rows(np.flatnonzero(self.applicant_of_row == applicant))
                self._reader.errors.add(
                    f"{rows}, column {column}: these rows are one applicant's, and give different "
                    "types"
                )

    def read_ids(self, first_rows: Ints) -> "pd.Series[str]":
        """By applicant. An ID such as "Oak total" is refused, even if its score looks ordinary."""
        errors = self._reader.errors
        was_sound = not errors
        ids = read_ids(self._sheet, self._id_column, first_rows, errors)
        for row in first_rows[plainly_captions(ids)][:_MOST_LISTED].tolist():
            if was_sound and self._sheet.row_numbers[row] not in self._overrides.keep:
                own_rows = np.flatnonzero(self.applicant_of_row == self.applicant_of_row[row])
                advice = advice_to_skip_or_keep(self._sheet, own_rows.tolist())
                errors.add(f"{self._sheet.row(row)}: by its ID it is a total or the like. {advice}")
        return ids

    def doubt_repeats(self, first_rows: Ints, list_columns: Collection[int]) -> None:
        """Doubt one applicant under two IDs, who may well have sent two different lists."""
        may_differ = {*list_columns, *self._columns_by_application()}
        self._reader.doubt_repeats(first_rows, may_differ)

    def _columns_by_application(self) -> list[int]:
        """Those that differ between one applicant's rows, going by the top of the sheet."""
        applicants = self.applicant_of_row[:SAMPLE]
        head = self._sheet.frame.iloc[:SAMPLE][applicants != NO_APPLICANT]
        applicants = applicants[applicants != NO_APPLICANT]
        if len(set(applicants)) == len(applicants):
            return []
        found = []
        for position in range(head.shape[1]):
            texts = as_text(head.iloc[:, position]).to_numpy()
            filled = {(who, text) for who, text in zip(applicants, texts, strict=True) if text}
            if len(filled) > len({who for who, _ in filled}):
                found.append(position)
        return found

    def _stated(self, codes: Ints, among: Bools) -> Ints:
        """By row: a category that its applicant states in one of these rows, or else −1."""
        by_applicant = np.full(self._applicant_count + 1, -1)  # the last is for NO_APPLICANT
        if among.all():
            np.maximum.at(by_applicant, self.applicant_of_row, codes)
        else:
            np.maximum.at(by_applicant, self.applicant_of_row[among], codes[among])
        return by_applicant[self.applicant_of_row]


def _numbered_by_id(column: "pd.Series[Any]") -> Ints:
    numbers, ids = pd.factorize(column, use_na_sentinel=False)
    if is_integer_dtype(column):
        return np.asarray(numbers)
    # Cells that differ may be one ID, such as 7 and " 7".
    return np.asarray(pd.factorize(as_text(pd.Series(ids)))[0][numbers])
