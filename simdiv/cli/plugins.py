"""simdiv list and check."""

from typing import Annotated

from typer import Argument, Exit, Option

from simdiv.cli.arguments import (
    Format,
    Options,
    OutputFormat,
    Plugins,
    parse_options,
    registry_with,
)
from simdiv.cli.terminal import print_message, print_result, show


def list_plugins(plugin: Plugins = None, format: OutputFormat = Format.table) -> None:
    """List every plugin, with its options and its origin."""
    from simdiv.planning.plugins import catalogue

    table = catalogue(registry_with(plugin))
    if format is not Format.table:
        return show(table, format)
    for kind, rows in table.groupby("kind", sort=False):
        print_result(str(kind))
        for row in rows.to_dict("records"):
            print_result(
                f"  {row['name']} ({row['origin']}): {row['description']}".removesuffix(": ")
            )
            if row["options"]:
                print_result(f"      {row['options']}")
        print_result()


def check(
    policy: Annotated[str, Argument(help="A policy's name; --plugin names its file.")],
    plugin: Plugins = None,
    option: Options = None,
    require: Annotated[
        list[str] | None,
        Option(metavar="PROPERTY", help="Exit 1 unless it holds. May be repeated."),
    ] = None,
    types: Annotated[str | None, Option(metavar="A,B", help="The labels that it needs.")] = None,
    seed: Annotated[int, Option(help="For the random problems.")] = 0,
    format: OutputFormat = Format.table,
) -> None:
    """Search small problems for a policy's counterexamples."""
    from simdiv.extension.configured_plugins import configure_one
    from simdiv.extension.hooks import PluginKind
    from simdiv.testing.policy_checks import PROPERTIES, examine
    from simdiv.testing.reports import check_names

    check_names(require or [], PROPERTIES)
    configured = configure_one(
        PluginKind.policy, policy, registry_with(plugin), parse_options(option)
    )
    report = examine(configured, None if types is None else types.split(","), seed)
    if format is Format.table:
        print_result(str(report))
    else:
        show(report.to_frame(), format)
    if unmet := report.unmet(*(require or [])):
        print_message(f"error: {configured} does not meet: {', '.join(unmet)}")
        raise Exit(1)
