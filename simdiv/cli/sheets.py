"""simdiv select and tradeoff."""

from collections.abc import Mapping
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from simdiv.cli.arguments import (
    Decimal,
    Delimiter,
    Encoding,
    Format,
    OptionalTarget,
    Options,
    OutputFormat,
    Plugins,
    Tab,
    parse_bands,
    parse_margins,
    parse_options,
)
from simdiv.cli.terminal import print_message, print_result, show, show_json
from simdiv.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from simdiv.decisions.requests import Request


class Ties(StrEnum):
    lottery = "lottery"
    order = "order"


class Missing(StrEnum):
    error = "error"
    drop = "drop"


Applicants = Annotated[
    Path,
    Argument(
        metavar="SHEET", help="CSV, TSV, XLSX, ODS or Parquet; or a TOML file of these settings."
    ),
]
Seats = Annotated[int | None, Option(help="How many to select, those seated included.")]
By = Annotated[
    list[str] | None, Option(metavar="COLUMN", help="Each applicant's type. May be repeated.")
]
MarginsFile = Annotated[
    Path | None, Option(metavar="FILE", help="A target for each column, in place of --target.")
]
Margin = Annotated[
    list[str] | None,
    Option(
        metavar="COLUMN:TARGET",
        help='Like "sex:f=51%,m=49%", "area:pool" or "age:young=4..6,old=5..". May be repeated.',
    ),
]
Score = Annotated[
    list[str] | None, Option(metavar="COLUMN", help="Higher is better. Repeat it to break ties.")
]
Rank = Annotated[list[str] | None, Option(metavar="COLUMN", help="Lower is better.")]
Weights = Annotated[
    str | None, Option(metavar="A=0.6,B=0.4", help="A weighted sum of columns, as the score.")
]
MinScore = Annotated[float | None, Option(help="Those below it are not eligible.")]
Status = Annotated[
    str | None, Option(metavar="COLUMN", help="Who is seated, declined, withdrawn or ineligible.")
]
Bands = Annotated[
    list[str] | None,
    Option(metavar="COLUMN:N,N", help="Cut a column's numbers into categories. May be repeated."),
]
Unstated = Annotated[
    list[str] | None,
    Option(metavar="LABEL", help='A label that states no type, such as "". May be repeated.'),
]
TieRule = Annotated[Ties | None, Option(help="How to order equal scores. [default: lottery]")]
Seed = Annotated[int | None, Option(help="For the lottery. [default: 0]")]
Id = Annotated[str | None, Option(metavar="COLUMN", help="Draw lots by ID, not by row.")]
Gaps = Annotated[
    Missing | None, Option(help="For rows that lack a type or a score. [default: error]")
]
Out = Annotated[Path | None, Option(metavar="FILE", help="Save as .csv, .tsv, .xlsx or .parquet.")]
OutOrRecord = Annotated[
    Path | None,
    Option(metavar="FILE", help="Save as .csv, .tsv, .xlsx or .parquet; the record as .html."),
]
HeaderRow = Annotated[
    int | None, Option(min=0, metavar="N", help="The header's row, from 1; 0 for none.")
]
SkipRows = Annotated[list[str] | None, Option(metavar="N,N", help="Rows that are not applicants.")]
KeepRows = Annotated[
    list[str] | None, Option(metavar="N,N", help="Rows that are, though they look like totals.")
]


def select(
    applicants: Applicants,
    seats: Seats = None,
    by: By = None,
    target: OptionalTarget = None,
    margins: MarginsFile = None,
    margin: Margin = None,
    score: Score = None,
    weights: Weights = None,
    rank: Rank = None,
    policy: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="See `simdiv list`. [default: reserve_and_quota; under margins, balanced]",
        ),
    ] = None,
    option: Options = None,
    against: Annotated[
        list[str] | None, Option(metavar="NAME", help="A policy to compare. May be repeated.")
    ] = None,
    plugin: Plugins = None,
    status: Status = None,
    min_score: MinScore = None,
    bands: Bands = None,
    unstated: Unstated = None,
    ties: TieRule = None,
    seed: Seed = None,
    id: Id = None,
    missing: Gaps = None,
    skip_rows: SkipRows = None,
    keep_rows: KeepRows = None,
    out: OutOrRecord = None,
    sheet: Tab = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    header_row: HeaderRow = None,
    format: OutputFormat = Format.table,
) -> None:
    """Select from a sheet of applicants, with a reason for each."""
    request = _request(**locals())
    from simdiv.decisions.decision import decide
    from simdiv.decisions.reporting import selections, verdict

    decision = decide(request)
    if out:
        selections.save(decision, out)
    if format is Format.json:
        show_json(verdict.tables(decision))
    elif format is Format.csv:
        show(verdict.as_written(decision), format)
    else:
        for table in verdict.summaries(decision).values():
            show(table, format)
            print_result()
        print_result("\n".join(verdict.in_words(decision)))
    if out or format is Format.table:
        print_message(
            f"Wrote {out}" if out else "For each applicant's outcome and reason, add --out FILE."
        )


def tradeoff(
    applicants: Applicants,
    seats: Seats = None,
    by: By = None,
    target: OptionalTarget = None,
    score: Score = None,
    weights: Weights = None,
    status: Status = None,
    min_score: MinScore = None,
    bands: Bands = None,
    unstated: Unstated = None,
    ties: TieRule = None,
    seed: Seed = None,
    id: Id = None,
    missing: Gaps = None,
    skip_rows: SkipRows = None,
    keep_rows: KeepRows = None,
    out: Out = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw it: .png, .svg or .pdf.")
    ] = None,
    sheet: Tab = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    header_row: HeaderRow = None,
    format: OutputFormat = Format.table,
) -> None:
    """Trace a sheet's exact curve of diversity against merit."""
    request = _request(**locals())
    from simdiv.decisions.ranking import line_up
    from simdiv.decisions.tradeoff import curve_of
    from simdiv.sheets.writing import write_tables

    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"--plot: {plot} must end in .png, .svg or .pdf")
    lineup = line_up(request)
    curve = curve_of(lineup)
    if out:
        write_tables(out, {"tradeoff": _spelled_out(curve)}, *lineup.inputs)
    if plot:
        from simdiv.analysis.figures.axes_layout import figure_of
        from simdiv.analysis.figures.curves import plot_curve
        from simdiv.sheets.files import output

        with output(plot, *lineup.inputs) as draft:
            figure = figure_of(lambda place: plot_curve(curve, ax=place.ax))
            figure.savefig(draft, format=plot.suffix[1:].lower(), dpi=200)
    for path in filter(None, (out, plot)):
        print_message(f"Wrote {path}")
    if format is Format.table:
        curve = curve.drop(columns=["counts", "displaced", "merit_loss"])
    show(curve if format is Format.json else _spelled_out(curve), format)


def _request(**given: Any) -> "Request":
    from simdiv.decisions.requests import Request

    return Request.of(arguments_from(given))


def arguments_from(flags: Mapping[str, Any]) -> dict[str, Any]:
    """A command's flags, as its function in Python would take them."""
    from simdiv.planning.targets import parse_list

    given = {k: v.value if isinstance(v, StrEnum) else v for k, v in flags.items()}
    given |= {"options": parse_options(given.get("option")), "plugins": given.get("plugin")}
    for name in (name for name in ("skip_rows", "keep_rows") if given.get(name)):
        items = [item.strip() for text in given[name] for item in text.split(",")]
        given[name] = [int(item) if item.isdecimal() and len(item) < 19 else item for item in items]
    if given.get("margin"):
        if given["margins"]:
            raise InputError("give --margins FILE or --margin, not both")
        given["margins"] = parse_margins(given["margin"])
    if given["weights"]:
        if given["score"] or "=" not in given["weights"]:
            raise InputError("give --weights like test=0.6,interview=0.4, in place of --score")
        given["score"] = parse_list(given["weights"])
    given["bands"] = parse_bands(given["bands"]) if given.get("bands") else None
    return {name: value for name, value in given.items() if value != []}


def _spelled_out(curve: "pd.DataFrame") -> "pd.DataFrame":
    text = curve.assign(swaps=[", ".join(map(" -> ".join, swaps)) for swaps in curve["swaps"]])
    if "counts" in curve:
        text["counts"] = [", ".join(f"{k}={n}" for k, n in row.items()) for row in curve["counts"]]
    return text
