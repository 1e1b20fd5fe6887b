"""What `simdiv run`, `report` and `table` print."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from simdiv.analysis.axis_and_table_labels import brief
from simdiv.analysis.footnotes import on_pools
from simdiv.analysis.latex_tables import NestedTable, nested_latex
from simdiv.analysis.overview import RunOverview
from simdiv.analysis.sentences import Sentences
from simdiv.analysis.summaries import summarise
from simdiv.analysis.tables import FinishedTable
from simdiv.analysis.views import (
    ComparisonRow,
    PolicyComparison,
    legend,
    policy_comparisons,
    scenario_views,
    sweep_view,
)
from simdiv.cli.shared_options import Format
from simdiv.cli.terminal import (
    emit,
    markdown,
    print_paragraph,
    print_result,
    show,
    show_for_paper,
    show_wide,
)
from simdiv.common.labels import printable
from simdiv.errors import counted

_SCENARIOS_SHOWN = 4


def show_run(overview: RunOverview, format: Format, *, by_type: bool, full: bool) -> None:
    if format in (Format.csv, Format.json):
        show(summarise(overview.store, by_type=True) if by_type else overview.summary, format)
    elif format is Format.table:
        _show_in_terminal(overview, by_type=by_type, full=full)
    else:
        _show_for_paper(overview, format, by_type=by_type)


def _show_in_terminal(overview: RunOverview, *, by_type: bool, full: bool) -> None:
    print_result(overview.caption)
    for sentence in on_pools(overview):
        print_paragraph(sentence)
    print_result()
    sweep = sweep_view(overview)
    if sweep:
        _show_sentences(sweep.sentences)
    if sweep and not (by_type or full):
        print_paragraph(sweep.on_scenario_names)
        print_result()
        for table in sweep.tables:
            show_wide(_as_frame(table.policy_names, table.lines), table.heading)
        print_paragraph(" ".join(sweep.key_legend))
    else:
        _show_scenarios(overview, by_type=by_type, full=full)
    if not full:
        print_paragraph("For more measures, with 95% intervals, add --full.")


def _show_scenarios(overview: RunOverview, *, by_type: bool, full: bool) -> None:
    scenarios = scenario_views(overview, overview.scenarios[:_SCENARIOS_SHOWN])
    for scenario in scenarios:
        if scenario.title:
            print_result(scenario.title + "\n")
        _show_sentences(scenario.sentences)
        comparison = scenario.full_figures if full else scenario.key_figures
        if not by_type:
            _show_measures(overview, comparison, full=full)
        types = comparison.rows_of("type")
        table = _as_frame(comparison.policy_names, types, [line.name for line in types])
        show_wide(table, "Seats, by type")
        if levels := scenario.levels:
            show_wide(_as_frame(levels.policy_names, levels.lines), levels.heading)

    if full:
        for line in legend(overview, [each.full_figures for each in scenarios]).splitlines():
            print_paragraph(line)
    else:
        texts = [text for scenario in scenarios for text in scenario.key_legend]
        print_paragraph(" ".join(dict.fromkeys(texts)))
    if (more := len(overview.layout.replications) - _SCENARIOS_SHOWN) > 0:
        others = counted(more, "scenario")
        print_paragraph(f"summary.csv and --format csv have the other {others} too.")


def _show_sentences(sentences: Sentences) -> None:
    if sentences.opening:
        print_paragraph(sentences.opening)
        for text in sentences.points:
            print_paragraph(text, bullet="  - ")
        if sentences.closing:
            print_paragraph(sentences.closing)
        print_result()


def _show_measures(overview: RunOverview, comparison: PolicyComparison, *, full: bool) -> None:
    """The full table is wide, so a measure goes by its column unless the user has labelled it."""
    lines = comparison.rows_of("measure", "paired")
    if full:
        headings = [overview.words.name(line.name) for line in lines]
        show_wide(_as_frame(comparison.policy_names, lines, headings), "Measure")
    else:
        show_wide(_as_frame(comparison.policy_names, lines), "On average")


def _show_for_paper(overview: RunOverview, format: Format, *, by_type: bool) -> None:
    for comparison in policy_comparisons(overview, overview.scenarios):
        lines = comparison.rows_of("type") if by_type else comparison.lines
        table = _as_frame(comparison.policy_names, lines)
        pools = on_pools(overview, [comparison.scenario])
        caption = [
            overview.words.settings(comparison.settings),
            counted(overview.layout.replications[comparison.scenario], "replication"),
            " ".join([*pools, legend(overview, [comparison], in_words=True)]),
        ]
        table = table.rename_axis(" ").reset_index(allow_duplicates=True)
        show_for_paper(table, format, ". ".join(filter(None, caption)))
        print_result()


def _as_frame(
    policy_names: Sequence[str], lines: Sequence[ComparisonRow], headings: Sequence[str] = ()
) -> pd.DataFrame:
    """Without `headings`, each line is headed by its words."""
    index = list(headings) or [line.words for line in lines]
    return pd.DataFrame([line.cells for line in lines], index, list(policy_names), dtype=object)


# What `simdiv table` prints, in each format


def show_table(table: FinishedTable, format: Format) -> None:
    if format is Format.latex:
        emit(nested_latex(_nested(table), printable(table.caption)))
    elif format is Format.markdown:
        _show_as_markdown(table)
    elif format is Format.table:
        _show_finished_table(table)
    elif format is Format.csv:
        # A spreadsheet takes "-0.2 ± 0.1" for a formula, but not with a true minus sign.
        cells = table.cells.map(lambda cell: cell.replace("-", "−"))
        show(_flat(table, cells), format)
    else:
        show(_flat(table, table.cells), format)


def _show_finished_table(table: FinishedTable) -> None:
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
