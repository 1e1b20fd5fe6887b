"""What `simdiv table` prints, in each format."""

from typing import Any

import pandas as pd

from simdiv.analysis.display_names import brief
from simdiv.analysis.views.finished_table import FinishedTable
from simdiv.cli.arguments import Format
from simdiv.cli.latex import NestedTable, nested_latex
from simdiv.cli.markdown import markdown
from simdiv.cli.terminal import emit, print_paragraph, print_result, show, show_wide
from simdiv.common.labels import printable


def show_table(table: FinishedTable, format: Format) -> None:
    if format is Format.latex:
        emit(nested_latex(_nested(table), printable(table.caption)))
    elif format is Format.markdown:
        _show_as_markdown(table)
    elif format is Format.table:
        _show_in_terminal(table)
    elif format is Format.csv:
        # A spreadsheet takes "-0.2 ± 0.1" for a formula, but not with a true minus sign.
        cells = table.cells.map(lambda cell: cell.replace("-", "−"))
        show(_flat(table, cells), format)
    else:
        show(_flat(table, table.cells), format)


def _show_in_terminal(table: FinishedTable) -> None:
    headers = ["\n".join(labels) for labels in _column_labels(table)]
    cells = table.cells.set_axis(headers, axis=1)
    if table.has_panels:
        for title, panel in cells.groupby(level=0, sort=False):
            print_result(f"{title}\n")
            show_wide(panel.droplevel(0))
    else:
        show_wide(cells)
    print_paragraph(table.caption)


def _show_as_markdown(table: FinishedTable) -> None:
    flat = _flat(table, table.cells)
    rows = [list(flat.columns), *map(_as_texts, flat.itertuples(index=False, name=None))]
    right = [position >= table.cells.index.nlevels for position in range(flat.shape[1])]
    emit(markdown(rows, right, printable(table.caption)))


def _flat(table: FinishedTable, cells: pd.DataFrame) -> pd.DataFrame:
    """With one row of headers, and with the labels of the rows as its first columns."""
    headers = [", ".join(labels) for labels in _column_labels(table)]
    cells = cells.set_axis(headers, axis=1).rename_axis(_row_headings(table))
    return cells.reset_index(allow_duplicates=True)


def _nested(table: FinishedTable) -> NestedTable:
    row_labels = [_as_texts(labels) for labels in table.cells.index]
    first = 1 if table.has_panels else 0
    return NestedTable(
        row_headings=_row_headings(table)[first:],
        row_labels=[labels[first:] for labels in row_labels],
        panels=[labels[0] if table.has_panels else "" for labels in row_labels],
        column_labels=_column_labels(table),
        cells=table.cells.to_numpy().tolist(),
    )


def _row_headings(table: FinishedTable) -> list[str]:
    return [printable(str(name or "")) for name in table.cells.index.names]


def _column_labels(table: FinishedTable) -> list[tuple[str, ...]]:
    """A swept value would say nothing alone, so it comes with its path, as in "Seats: 20"."""
    columns = table.cells.columns
    return [
        tuple(
            f"{printable(str(heading))}: {text}" if is_swept else text
            for heading, text, is_swept in zip(
                columns.names, _as_texts(labels), table.swept_column_levels, strict=True
            )
        )
        for labels in columns
    ]


def _as_texts(labels: Any) -> tuple[str, ...]:
    """A tuple of values, or the single value that an index of one level has."""
    values = labels if isinstance(labels, tuple) else (labels,)
    return tuple(printable(brief(value)) for value in values)
