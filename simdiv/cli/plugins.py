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
from simdiv.errors import InputError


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
    name: Annotated[
        str, Argument(metavar="NAME", help="Of a policy or an index; --plugin names its file.")
    ],
    plugin: Plugins = None,
    option: Options = None,
    require: Annotated[
        list[str] | None,
        Option(metavar="PROPERTY", help="Exit 1 unless it holds. May be repeated."),
    ] = None,
    types: Annotated[
        str | None, Option(metavar="A,B", help="The labels that a policy needs.")
    ] = None,
    seed: Annotated[int, Option(help="For a policy's random problems.")] = 0,
    format: OutputFormat = Format.table,
) -> None:
    """Search small problems for counterexamples to a policy or an index."""
    from simdiv.extension.configuring import configure_one
    from simdiv.extension.declarations import PROPERTIES
    from simdiv.extension.hooks import PluginKind
    from simdiv.testing.index_checks import INDEX_PROPERTY, examine_index
    from simdiv.testing.policy_checks import examine_policy
    from simdiv.testing.reports import check_names

    required = require or []
    registry = registry_with(plugin)
    kinds = {offered.kind for offered in registry if offered.name == name}
    is_index = PluginKind.index in kinds and PluginKind.policy not in kinds
    check_names(required, [INDEX_PROPERTY] if is_index else PROPERTIES)
    if is_index and types is not None:
        raise InputError("--types is for a policy; an index is checked on the types a, b, c and d")
    kind = PluginKind.index if is_index else PluginKind.policy
    configured = configure_one(kind, name, registry, parse_options(option))
    if is_index:
        report = examine_index(configured)
    else:
        report = examine_policy(configured, None if types is None else types.split(","), seed)

    if format is Format.table:
        print_result(str(report))
    else:
        show(report.to_frame(), format)
    if unmet := report.unmet(*required):
        words = [
            f"{each} (which it declares)" if each in report.declared else each for each in unmet
        ]
        print_message(f"error: {configured} does not meet: {', '.join(words)}")
        raise Exit(1)
