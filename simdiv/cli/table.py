"""simdiv table."""

from typing import Annotated

from typer import Option

from simdiv.cli.arguments import Baselines, Format, OutputFormat, parse_baseline, parse_values
from simdiv.cli.experiments import Stored

_DIMENSION = 'a swept path, "policy", "measure" or a ladder\'s "level". May be repeated.'


def table(
    folder: Stored,
    measures: Annotated[
        list[str] | None,
        Option(
            "--measure",
            "--measures",
            metavar="NAME",
            help="A measure to show. May be repeated. [default: gain, cost and any metrics]",
        ),
    ] = None,
    rows: Annotated[
        list[str] | None,
        Option(metavar="NAME", help=f"Down the side: {_DIMENSION} [default: all that is left]"),
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option(metavar="NAME", help=f"Across the top: {_DIMENSION} [default: policy]"),
    ] = None,
    policies: Annotated[
        list[str] | None,
        Option(
            "--policy",
            "--policies",
            metavar="LABEL",
            help="A policy or a family to show. May be repeated. [default: all]",
        ),
    ] = None,
    baseline: Baselines = None,
    type: Annotated[
        str | None, Option(metavar="LABEL", help="The type, for measures by type.")
    ] = None,
    digits: Annotated[
        int | None, Option(help="Decimal places. [default: as many as the intervals warrant]")
    ] = None,
    where: Annotated[
        list[str] | None,
        Option(metavar="PATH=VALUE", help="Only the scenarios with this value. May be repeated."),
    ] = None,
    format: OutputFormat = Format.table,
) -> None:
    """Print one table of a stored run, for a paper."""
    from simdiv.analysis.views.finished_table import finished_table
    from simdiv.cli.table_output import show_table
    from simdiv.runner.run import open_run

    overview = open_run(folder)
    layout = overview.layout
    finished = finished_table(
        overview,
        _names(measures, known=list(layout.measures)),
        rows=_names(rows, known=list(layout.sweep)),
        columns=_names(columns, known=list(layout.sweep)) or "policy",
        policies=_names(policies, known=[*layout.policies, *layout.families]),
        baseline=parse_baseline(baseline, lambda text: text in layout.policies),
        type=type,
        digits=digits,
        where=parse_values("--where", where or []),
    )
    show_table(finished, format)


def _names(given: list[str] | None, known: list[str]) -> list[str] | None:
    """One flag may list several names with commas between, unless a name has the comma itself."""
    if not given:
        return None
    names = []
    for text in given:
        names += [text] if text in known else [part.strip() for part in text.split(",")]
    return names
