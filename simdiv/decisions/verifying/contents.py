"""Whether two records of one edition agree in every cell and every sentence."""

import math
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from simdiv.decisions.verifying.saved_record import SavedRecord, SavedTable
from simdiv.errors import counted, listed, shown


def different_contents(saved: SavedRecord, fresh: SavedRecord) -> Iterator[str]:
    titles = [table.title for table in saved.tables]
    fresh_titles = [table.title for table in fresh.tables]
    if titles != fresh_titles:
        yield f"the record has the tables {listed(titles)}, in place of {listed(fresh_titles)}"
    else:
        for table, fresh_table in zip(saved.tables, fresh.tables, strict=True):
            yield from _different_cells(table, fresh_table)
    yield from different_texts(saved.sentences, fresh.sentences)


def different_texts(saved: Sequence[str], fresh: Sequence[str]) -> Iterator[str]:
    for text in saved:
        if text not in fresh:
            yield f'only the record says: "{text}"'
    for text in fresh:
        if text not in saved:
            yield f'the record leaves out: "{text}"'


def _different_cells(saved: SavedTable, fresh: SavedTable) -> Iterator[str]:
    table = f"the table {shown(saved.title)}"
    if saved.headings != fresh.headings:
        yield f"{table} has the columns {listed(saved.headings)}, not {listed(fresh.headings)}"
        return
    if len(saved.rows) != len(fresh.rows):
        yield f"{table} has {counted(len(saved.rows), 'line')}, not {len(fresh.rows):,}"
        return
    for line, (row, fresh_row) in enumerate(zip(saved.rows, fresh.rows, strict=True), 1):
        for heading, cell, fresh_cell in zip_longest(saved.headings, row, fresh_row, fillvalue=""):
            if not _are_equal(cell, fresh_cell):
                yield (
                    f"{table}, line {line:,}, column {shown(heading)}: the record has "
                    f"{shown(cell)}, but deciding again gives {shown(fresh_cell)}"
                )


def _are_equal(cell: object, other: object) -> bool:
    """A workbook's numbers may differ in their last digits from one machine to another."""
    if isinstance(cell, float) and isinstance(other, float):
        are_whole = cell.is_integer() and other.is_integer()
        return cell == other if are_whole else math.isclose(cell, other, abs_tol=1e-9)
    return cell == other
