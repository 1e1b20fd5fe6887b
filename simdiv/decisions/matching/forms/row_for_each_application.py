"""A sheet that already has a row for each application."""

from collections.abc import Sequence

import numpy as np

from simdiv.arrays import as_index
from simdiv.decisions.matching.forms.grid_headers import columns_naming
from simdiv.decisions.matching.forms.institution_cells import (
    NOT_LISTED,
    distinct_cells,
    looks_like_a_list,
    read_institution_cells,
)
from simdiv.decisions.matching.forms.written_lists import READABLE, UnreadCells, WrittenLists
from simdiv.decisions.settings import MatchSettings
from simdiv.errors import ErrorCollector, at, listed, shown
from simdiv.sheets.sheet import SAMPLE, Sheet

_NAME_THE_LISTS = (
    "With a row for each application, --institution and --choice name its columns. With a row for "
    "each applicant, give --choices for each column of their list."
)


def read_rows(sheet: Sheet, settings: MatchSettings, names: Sequence[str]) -> WrittenLists:
    institution_column, choice_column = _locate(sheet, settings, names)
    cells = read_institution_cells(sheet, institution_column, names)
    is_listed = cells.institutions != NOT_LISTED
    unread = cells.unread
    numbers = None
    if choice_column is not None:
        with at(sheet.name), at(sheet.heading(choice_column)):
            numbers = sheet.scores(choice_column, ranks=True)
        is_whole = (numbers >= 1) & (numbers < 2**31) & (numbers == np.floor(numbers))
        if (is_wrong := is_listed & ~is_whole).any():
            codes = np.where(is_wrong, 0, READABLE)
            fault = "a choice is a whole number from 1"
            unread = [*unread, UnreadCells(choice_column, codes, lambda _: fault)]
            is_listed &= is_whole

    rows = np.flatnonzero(is_listed)
    which = as_index(rows, len(is_listed))  # this sheet may be long, so nothing is copied
    return WrittenLists(
        rows=rows,
        institutions=cells.institutions[which],
        choices=np.ones_like(rows) if numbers is None else numbers[which].astype(np.int64),
        columns=[institution_column, *([] if choice_column is None else [choice_column])],
        has_list=cells.is_filled,
        rows_are_whole_lists=False,
        unread=unread,
        choice_of_row=numbers,
    )


def _locate(sheet: Sheet, settings: MatchSettings, names: Sequence[str]) -> tuple[int, int | None]:
    """The column that names institutions; and that of each row's choice number, if there is one."""
    headers = [settings.institution]
    if settings.choice is not None or sheet.has_own_column("choice"):
        headers.append(settings.choice or "choice")
    errors = ErrorCollector(sheet.name)
    positions = []
    for header in headers:
        with errors.at():
            positions.append(sheet.locate(header))
    if errors:
        errors.hint = _what_it_looks_like(sheet, names) or _NAME_THE_LISTS
        errors.report()
    return positions[0], positions[1] if len(positions) > 1 else None


def _what_it_looks_like(sheet: Sheet, names: Sequence[str]) -> str | None:
    """Advice for a sheet that is in another form."""
    headers = [column.header for column in columns_naming(sheet, names)]
    if len(headers) > 1:
        return (
            f"The headers {listed(headers, 3)} name institutions. If this is a grid, read it with "
            "--grid ranks, where 1 is best, or --grid ratings, where higher is better. If its "
            "cells name institutions, give --choices for each column."
        )
    for position, header in enumerate(sheet.frame.columns):
        _, cells = distinct_cells(sheet.column(position).iloc[:SAMPLE])
        if any(looks_like_a_list(cell, names) for cell in cells):
            choices = sheet.option_style.option("choices", str(header))
            return f"If each cell of {shown(header)} is a whole list, give {choices}."
    return None
