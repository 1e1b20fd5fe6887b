"""simdiv list and check."""

from typing import Annotated

from typer import Argument, Exit, Option

from simdiv.cli.shared_options import (
    Format,
    Options,
    OutputFormat,
    Plugins,
    parse_options,
)
from simdiv.cli.terminal import print_message, print_result, show
from simdiv.errors import InputError, shown, suggestion


def list_plugins(plugin: Plugins = None, format: OutputFormat = Format.table) -> None:
    """List every plugin, with its options and its origin."""
    from simdiv.planning.load_plugins import PluginFile, catalogue, loaded

    with loaded(map(PluginFile.read, plugin or [])) as registry:
        table = catalogue(registry)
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
    """Search for counterexamples to a policy or an index."""
    from simdiv.extension.configured_plugins import configure_one
    from simdiv.extension.declarations import PROPERTIES
    from simdiv.extension.hooks import PluginKind
    from simdiv.planning.load_plugins import PluginFile, loaded
    from simdiv.testing.checks import INDEX_PROPERTY, examine_index, examine_policy
    from simdiv.testing.reports import check_names

    required = require or []
    options = parse_options(option)
    with loaded(map(PluginFile.read, plugin or [])) as registry:
        kinds = {offered.kind for offered in registry if offered.name == name}
        if not kinds:
            checkable = (PluginKind.policy, PluginKind.index)
            names = [offered.name for offered in registry if offered.kind in checkable]
            raise InputError(f"there is no policy or index {shown(name)}{suggestion(name, names)}")
        if PluginKind.index in kinds and PluginKind.policy not in kinds:
            check_names(required, [INDEX_PROPERTY])
            if types is not None:
                raise InputError("--types is for a policy; an index is checked on types a to d")
            report = examine_index(configure_one(PluginKind.index, name, registry, options))
        else:
            check_names(required, PROPERTIES)
            policy = configure_one(PluginKind.policy, name, registry, options)
            report = examine_policy(policy, None if types is None else types.split(","), seed)

    if format is Format.table:
        print_result(str(report))
    else:
        show(report.to_frame(), format)
    if unmet := report.unmet(*required):
        words = [
            f"{each} (which it declares)" if each in report.declared else each for each in unmet
        ]
        print_message(f"error: {report.subject} does not meet: {', '.join(words)}")
        raise Exit(1)
