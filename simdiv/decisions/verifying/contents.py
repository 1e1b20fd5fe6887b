"""Whether two records of one edition agree in every cell and every sentence."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from simdiv.decisions.reporting.provenance import DIGEST_OF
from simdiv.decisions.verifying.saved_record import SavedRecord, SavedTable
from simdiv.errors import counted, listed, shown


def different_contents(saved: SavedRecord, fresh: SavedRecord) -> Iterator[str]:
    titles = [table.title for table in saved.tables]
    fresh_titles = [table.title for table in fresh.tables]
    if titles != fresh_titles:
        yield f"the record {_how_they_differ('tables', titles, fresh_titles)}"
    else:
        for table, fresh_table in zip(saved.tables, fresh.tables, strict=True):
            yield from _different_cells(table, fresh_table)
    yield from _different_texts(saved.sentences, fresh.sentences)
    yield from _different_facts(saved, fresh)


def _different_texts(saved: Sequence[str], fresh: Sequence[str]) -> Iterator[str]:
    for text in Counter(saved) - Counter(fresh):
        yield f'only the record says: "{text}"'
    for text in Counter(fresh) - Counter(saved):
        yield f'the record leaves out: "{text}"'
    if Counter(saved) == Counter(fresh) and saved != fresh:
        yield "the record has its sentences in another order"


def _different_facts(saved: SavedRecord, fresh: SavedRecord) -> Iterator[str]:
    """The values of the real ones are checked by earlier steps, or may rightly differ."""
    for name, value in saved.facts:
        if fresh.fact(name) is None and not name.startswith(DIGEST_OF):
            yield f"only the record says: {shown(name)} is {shown(value)}"


def _different_cells(saved: SavedTable, fresh: SavedTable) -> Iterator[str]:
    table = f"the table {shown(saved.title)}"
    if saved.headings != fresh.headings:
        yield f"{table} {_how_they_differ('columns', saved.headings, fresh.headings)}"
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


def _how_they_differ(things: str, saved: Sequence[str], fresh: Sequence[str]) -> str:
    if added := Counter(saved) - Counter(fresh):
        return f"has {things} that were added: {listed(added)}"
    if lost := Counter(fresh) - Counter(saved):
        return f"has lost some {things}: {listed(lost)}"
    return f"has its {things} in another order"


def _are_equal(cell: object, other: object) -> bool:
    """A workbook's numbers may differ in their last digits from one machine to another."""
    if isinstance(cell, float) and isinstance(other, float):
        are_whole = cell.is_integer() and other.is_integer()
        return cell == other if are_whole else math.isclose(cell, other, abs_tol=1e-9)
    return cell == other
