"""simdiv select, tradeoff, match and verify. Most options are in `decisions/settings.py`."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from simdiv.cli.arguments import Format, OutputFormat, Plugins
from simdiv.cli.decision_flags import with_flags_of
from simdiv.cli.terminal import print_message, print_result, show, show_json
from simdiv.common.doubts import refusing_doubts
from simdiv.decisions.settings import MatchSettings, SelectSettings, TradeoffSettings
from simdiv.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from simdiv.decisions.decision import Inputs
    from simdiv.decisions.record import Report

Out = Annotated[Path | None, Option(metavar="FILE", help="Save as .csv, .tsv, .xlsx or .parquet.")]
OutOrRecord = Annotated[
    Path | None,
    Option(metavar="FILE", help="Save as .csv, .tsv, .xlsx or .parquet; the record as .html."),
]
Fingerprint = Annotated[
    bool,
    Option(
        "--fingerprint",
        help="Decide nothing, and print a hash of the inputs and of every setting but the seed.",
    ),
]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace a file that has other contents, but no input.")
]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw it: .png, .svg or .pdf.")]


@with_flags_of(SelectSettings)
def select(
    settings: SelectSettings,
    out: OutOrRecord = None,
    overwrite: Overwrite = False,
    format: OutputFormat = Format.table,
    fingerprint: Fingerprint = False,
) -> None:
    """Select from a sheet of applicants, with a reason for each."""
    from simdiv.decisions.select import basis_of_selection, make_selection
    from simdiv.decisions.selection_record import SelectionReport

    if fingerprint:
        _print_fingerprint(basis_of_selection(settings), out, format)
        return
    report = SelectionReport(make_selection(settings))
    _present(
        report, out, overwrite, format, "For each applicant's outcome and reason, add --out FILE."
    )


@with_flags_of(MatchSettings)
def match(
    settings: MatchSettings,
    out: OutOrRecord = None,
    overwrite: Overwrite = False,
    format: OutputFormat = Format.table,
    fingerprint: Fingerprint = False,
) -> None:
    """Match applicants to institutions, with a reason for each."""
    from simdiv.decisions.match import basis_of_matching, make_matching
    from simdiv.decisions.matching_record import MatchingReport

    if fingerprint:
        _print_fingerprint(basis_of_matching(settings), out, format)
        return
    report = MatchingReport(make_matching(settings))
    _present(
        report,
        out,
        overwrite,
        format,
        "For each applicant's place and reasons, add --out FILE.xlsx.",
    )


@with_flags_of(TradeoffSettings)
def tradeoff(
    settings: TradeoffSettings,
    out: Out = None,
    plot: Plot = None,
    overwrite: Overwrite = False,
    format: OutputFormat = Format.table,
) -> None:
    """Trace a sheet's exact curve of diversity against merit."""
    from simdiv.decisions.plugins import DecisionPlugins
    from simdiv.decisions.select import selection_inputs
    from simdiv.decisions.tradeoff import curve_of
    from simdiv.sheets.writing import write_tables

    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot: {plot} must end in .png, .svg or .pdf")
    with refusing_doubts(settings.allow):
        given = selection_inputs(settings, DecisionPlugins())
    curve = curve_of(given)
    inputs = list(given.digests)
    if out:
        write_tables(out, {"tradeoff": _with_text_cells(curve)}, *inputs, overwrite=overwrite)
        print_message(f"Wrote {out}")
    if plot:
        _draw(curve, plot, inputs, overwrite)
        print_message(f"Wrote {plot}")
    if format is Format.table:
        curve = curve.drop(columns=["counts", "displaced", "merit_loss"])
    show(curve if format is Format.json else _with_text_cells(curve), format)


def verify(
    record: Annotated[
        Path, Argument(metavar="RECORD", help="A decision that was saved as .html or .xlsx.")
    ],
    plugin: Plugins = None,
) -> None:
    """Check a record: that its inputs are unchanged, and that deciding again gives the same."""
    from simdiv.decisions.verify import verdict_on

    verdict = verdict_on(record, plugin or [])
    for remark in verdict.remarks:
        print_message(f"note: {remark}")
    if verdict.problems:
        problems = [f"  {problem}" for problem in verdict.problems]
        print_result("\n".join([f"{record} is not verified:", *problems]))
        raise Exit(1)
    headline = f"{record} is verified{' in part' if verdict.is_partial else ''}."
    print_result("\n".join([headline, *verdict.findings]))
    if verdict.is_partial:
        raise Exit(3)


def _print_fingerprint(basis: "Inputs[Any]", out: Path | None, format: Format) -> None:
    from simdiv.decisions.provenance import fingerprint_of

    if out or format is not Format.table:
        raise InputError("--fingerprint decides nothing, so it takes neither --out nor --format")
    print_result(fingerprint_of(basis))


def _present(
    report: "Report[Any]", out: Path | None, overwrite: bool, format: Format, advice: str
) -> None:
    """Save and print a decision. The advice is for a user who has asked for no more than that."""
    if out:
        report.save(out, overwrite)
    if format is Format.json:
        show_json(report.decision.tables)
    elif format is Format.csv:
        show(report.applicants_as_text(), format)
    else:
        for table in report.summary_tables().values():
            shown = table.iloc[: report.most_rows_shown]
            show(shown, format)
            print_result(
                f"and {len(table) - len(shown):,} more\n" if len(shown) < len(table) else ""
            )
        print_result("\n".join(report.summary_lines()))
    if out:
        print_message(f"Wrote {out}")
    elif format is Format.table:
        print_message(advice)


def _draw(curve: "pd.DataFrame", path: Path, inputs: list[Path], overwrite: bool) -> None:
    import matplotlib

    from simdiv.analysis.figures.axes_layout import figure_of
    from simdiv.analysis.figures.curves import plot_curve
    from simdiv.sheets.files import output

    figure = figure_of(lambda placement: plot_curve(curve, ax=placement.ax))
    image = io.BytesIO()  # Matplotlib hides the cause if the disk fills up under a PDF
    kind = path.suffix[1:].lower()
    # Without a date or random IDs, the same curve gives the same bytes.
    metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with matplotlib.rc_context({"svg.hashsalt": ""}):
        figure.savefig(image, format=kind, dpi=200, metadata=metadata)
    with output(path, *inputs, overwrite=overwrite) as draft:
        draft.write_bytes(image.getvalue())


def _with_text_cells(curve: "pd.DataFrame") -> "pd.DataFrame":
    """The curve's `swaps` and `counts` hold tuples and dicts, which no sheet can."""
    text = curve.assign(swaps=[", ".join(map(" -> ".join, swaps)) for swaps in curve["swaps"]])
    if "counts" in curve:
        text["counts"] = [", ".join(f"{k}={n}" for k, n in row.items()) for row in curve["counts"]]
    return text
