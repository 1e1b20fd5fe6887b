"""simdiv match."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from simdiv.cli import sheets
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
)
from simdiv.cli.terminal import print_message, print_result, show, show_json

_MOST_SHOWN = 60


class Mechanism(StrEnum):
    deferred_acceptance = "deferred_acceptance"
    immediate_acceptance = "immediate_acceptance"


class Ties(StrEnum):
    lottery = "lottery"
    lotteries = "lotteries"
    order = "order"


def match(
    applicants: Annotated[
        Path, Argument(metavar="APPLICATIONS", help="A sheet; or a TOML file of these settings.")
    ],
    institutions: Annotated[
        Path | None, Argument(help="A sheet of institution, seats and any target.")
    ] = None,
    id: Annotated[str | None, Option(metavar="COLUMN", help="Tells applicants apart.")] = None,
    by: sheets.By = None,
    target: OptionalTarget = None,
    score: sheets.Score = None,
    weights: sheets.Weights = None,
    rank: sheets.Rank = None,
    choices: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="With a row for each applicant: repeat it, best first."),
    ] = None,
    per_choice: Annotated[
        bool | None, Option(help="Whether --score or --rank has a column for each of those.")
    ] = None,
    institution: Annotated[
        str | None, Option(metavar="COLUMN", help="With a row for each application: where to.")
    ] = None,
    choice: Annotated[
        str | None, Option(metavar="COLUMN", help="And its place in the list, from 1.")
    ] = None,
    policy: Annotated[
        str | None, Option(metavar="NAME", help="See `simdiv list`. [default: reserve_and_quota]")
    ] = None,
    option: Options = None,
    plugin: Plugins = None,
    mechanism: Annotated[Mechanism | None, Option(help="[default: deferred_acceptance]")] = None,
    ties: Annotated[
        Ties | None, Option(help="How to order equal scores. [default: lottery]")
    ] = None,
    seed: sheets.Seed = None,
    out: sheets.OutOrRecord = None,
    sheet: Tab = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    header_row: sheets.HeaderRow = None,
    format: OutputFormat = Format.table,
) -> None:
    """Match applicants to many institutions, with a reason for each rejection."""
    given = sheets.arguments_from(locals())
    from simdiv.decisions.matching.allocation import allocate
    from simdiv.decisions.reporting import allocations
    from simdiv.decisions.requests import MatchRequest

    found = allocate(MatchRequest.of(given))
    if out:
        allocations.save(found, out)
    if format is Format.json:
        show_json(allocations.tables(found))
    elif format is Format.csv:
        show(found.applicants, format)
    else:
        show((table := allocations.summary(found)).iloc[:_MOST_SHOWN], format)
        print_result(f"and {len(table) - _MOST_SHOWN:,} more\n" * (len(table) > _MOST_SHOWN))
        print_result("\n".join(allocations.in_words(found)))
    if out or format is Format.table:
        print_message(
            f"Wrote {out}"
            if out
            else "For each applicant's place and reasons, add --out FILE.xlsx."
        )
