"""The options that several commands share."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Option

from simdiv.errors import InputError, shown


class Format(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    latex = "latex"
    markdown = "markdown"


OutputFormat = Annotated[Format, Option("--format", help="How to print the result.")]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE", help="A Python file of plugins. May be repeated."),
]
Options = Annotated[
    list[str] | None,
    Option("--option", metavar="KEY=VALUE", help="An option of the policy. May be repeated."),
]
Baselines = Annotated[
    list[str] | None,
    Option(
        metavar="LABEL|PATH=VALUE",
        help="Take paired differences from this policy, or from the scenario with this swept "
        "value. Values may be repeated.",
    ),
]
Seats = Annotated[int, Option(help="How many to select.")]
Target = Annotated[
    str,
    Option(help='Weights like "a=60%,b=40%", "uniform", "pool", or a file of labels and weights.'),
]
Tab = Annotated[str | None, Option(metavar="NAME", help="Which sheet of a workbook to read.")]
Encoding = Annotated[
    str | None,
    Option(metavar="NAME", help="The file's text encoding, such as cp1250 or shift_jis."),
]
Delimiter = Annotated[
    str | None, Option(metavar="CHAR", help='The character between cells, or "tab".')
]
Decimal = Annotated[str | None, Option(metavar="CHAR", help='The decimal mark: "." or ",".')]


def parse_pair(flag: str, pair: str) -> tuple[str, object]:
    """A flag's KEY=VALUE. The value is TOML where it can be, and text otherwise."""
    from simdiv.planning.experiment_file import parse_toml

    key, equals, text = (part.strip() for part in pair.partition("="))
    if not equals or not key:
        raise InputError(f"{flag}: expected KEY=VALUE, not {shown(pair)}")
    with suppress(InputError):
        return key, parse_toml(f"value = {text}")["value"]
    return key, text


def parse_values(flag: str, pairs: Sequence[str]) -> dict[str, object]:
    """Swept paths and their values."""
    values = {}
    for pair in pairs:
        path, value = parse_pair(flag, pair)
        if path in values:
            raise InputError(f"{flag}: {path} is given more than once")
        values[path] = value
    return values


def parse_baseline(
    given: Sequence[str] | None, is_label: Callable[[str], bool]
) -> str | dict[str, object] | None:
    """One policy, or swept values. `is_label` decides on text with "=", which a label may have."""
    if not given:
        return None
    if all("=" in text and not is_label(text) for text in given):
        return parse_values("--baseline", given)
    if len(given) > 1:
        raise InputError("--baseline: give one policy, or only values like seats=20")
    return given[0]


def parse_options(pairs: Sequence[str] | None) -> dict[str, object]:
    """The values of `--option`, in which `points.b=2` sets one label."""
    options: dict[str, object] = {}
    for pair in pairs or ():
        key, value = parse_pair("--option", pair)
        name, dot, label = key.partition(".")
        table = options.setdefault(name, {}) if dot else options
        if not isinstance(table, dict) or (label or name) in table:
            raise InputError(f"--option: {key} is given more than once")
        table[label or name] = value
    return options
