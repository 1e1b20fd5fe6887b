"""The flags of `select`, `tradeoff` and `match`, made from the options in their settings."""

import functools
import inspect
import types
import typing
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from enum import StrEnum
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

from typer import Argument, Option

from simdiv.cli.arguments import parse_options
from simdiv.decisions.settings import DecisionOption, DecisionSettings, Flag, options_in
from simdiv.errors import InputError, shown

_Settings = TypeVar("_Settings", bound=DecisionSettings)

_MOST_DIGITS = 18

# Flags that are another way to write an option, and so stand after that option's own flag.
_SHORTHANDS: dict[str, tuple[str, Any]] = {
    "margins": (
        "margin",
        Annotated[
            list[str] | None,
            Option(
                metavar="COLUMN:TARGET",
                help='Like "sex:f=51%,m=49%", "area:pool" or "age:young=4..6,old=5..". '
                "May be repeated.",
            ),
        ],
    ),
    "score": (
        "weights",
        Annotated[
            str | None,
            Option(metavar="A=0.6,B=0.4", help="A weighted sum of columns, as the score."),
        ],
    ),
    "policy": (
        "option",
        Annotated[
            list[str] | None,
            Option(
                metavar="KEY=VALUE",
                help="An option of --policy. May be repeated. A policy in --against takes its "
                "options only from a TOML file of settings.",
            ),
        ],
    ),
}


def with_flags_of(
    settings_class: type[_Settings],
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command a flag for each option, in place of its first parameter: the settings."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        _, *own_parameters = inspect.signature(command).parameters.values()

        @functools.wraps(command)
        def with_flags(**flags: Any) -> None:
            own = {parameter.name: flags.pop(parameter.name) for parameter in own_parameters}
            command(_settings_from_flags(settings_class, flags), **own)

        parameters = [*_parameters(settings_class), *own_parameters]
        vars(with_flags)["__signature__"] = inspect.Signature(parameters)
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return decorate


def _parameters(settings_class: type[DecisionSettings]) -> Iterator[inspect.Parameter]:
    """As Typer wants them. A flag that is not given is None, so that a file's setting stands."""
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    for name, option in options_in(settings_class).items():
        is_accepted = settings_class.accepts(name)
        annotation = _annotation(option, is_hidden=not is_accepted)
        default = inspect.Parameter.empty if option.is_required else None
        yield inspect.Parameter(name, kind, default=default, annotation=annotation)
        if name in _SHORTHANDS and is_accepted:
            shorthand, annotation = _SHORTHANDS[name]
            yield inspect.Parameter(shorthand, kind, default=None, annotation=annotation)


def _annotation(option: DecisionOption, is_hidden: bool) -> Any:
    """A flag that the command refuses is only hidden, so that the refusal can give its reason."""
    flag = option.flag or Flag(_type_of_flag(option))
    help = option.help
    if get_origin(flag.type) is list:
        help += " May be repeated."
    if option.default not in (None, ()):
        help += f" [default: {option.default}]"
    if option.is_positional:
        return Annotated[flag.type | None, Argument(metavar=flag.metavar, help=help)]
    names = [flag.name] if flag.name else []
    return Annotated[
        flag.type | None, Option(*names, metavar=flag.metavar, help=help, hidden=is_hidden)
    ]


def _type_of_flag(option: DecisionOption) -> Any:
    annotation = option.annotation
    if get_origin(annotation) in (typing.Union, types.UnionType):  # with None
        annotation = get_args(annotation)[0]
    if get_origin(annotation) is Annotated:
        annotation = get_args(annotation)[0]
    if get_origin(annotation) is Literal:
        return StrEnum(option.name, {value: value for value in get_args(annotation)})
    return annotation


def _settings_from_flags(settings_class: type[_Settings], flags: Mapping[str, Any]) -> _Settings:
    from simdiv.decisions.arguments import settings_from
    from simdiv.planning.targets import parse_list

    given: dict[str, Any] = {}
    for name, value in flags.items():
        if value is not None and value != []:
            parse = _PARSERS.get(name)
            value = value.value if isinstance(value, StrEnum) else value
            given[name] = parse(value) if parse else value
    if "margin" in given:
        if "margins" in given:
            raise InputError("give --margins FILE or --margin, not both")
        given["margins"] = given.pop("margin")
    if "weights" in given:
        if "score" in given or "=" not in given["weights"]:
            raise InputError("give --weights like test=0.6,interview=0.4, in place of --score")
        given["score"] = parse_list(given.pop("weights"))
    policy_options = given.pop("option", None)
    return settings_from(settings_class, given, policy_options)


def _parse_margins(items: Sequence[str]) -> dict[str, object]:
    """Each is a column and its target. `young=4..6` is a min and a max; either may be left out."""
    from simdiv.planning.targets import parse_list

    margins: dict[str, object] = {}
    for item in items:
        column, colon, target = (part.strip() for part in item.partition(":"))
        if not (column and colon and target) or column in margins:
            raise InputError(f"--margin: expected COLUMN:TARGET, once for each, not {shown(item)}")
        margins[column] = target
        if ".." in target and isinstance(pairs := parse_list(target), dict):
            margins[column] = {label: _parse_bounds(text) for label, text in pairs.items()}
    return margins


def _parse_bounds(text: str) -> object:
    if ".." not in text:
        return text
    low, high = (end.strip() for end in text.split("..", 1))
    return {key: _whole_number_or_text(end) for key, end in [("min", low), ("max", high)] if end}


def _parse_bands(items: Sequence[str]) -> dict[str, list[float | str]]:
    bands = {}
    for item in items:
        column, _, edges = item.rpartition(":")
        with suppress(ValueError):
            if column and column not in bands:
                bands[column] = [edge if "%" in edge else float(edge) for edge in edges.split(",")]
                continue
        raise InputError(f"--bands: expected one like age:30,45 for each column, not {shown(item)}")
    return bands


def _parse_tie_breaks(items: Sequence[str]) -> list[dict[str, str]]:
    tie_breaks = []
    for item in items:
        column, _, best = (part.strip() for part in item.rpartition(":"))
        if not column or best not in ("lowest", "highest"):
            raise InputError(
                f"--tie-breaks: expected one like sent:lowest or sibling:highest, not {shown(item)}"
            )
        tie_breaks.append({"column": column, "best": best})
    return tie_breaks


def _parse_rows(items: Sequence[str]) -> list[int | str]:
    return list(map(_whole_number_or_text, _split_at_commas(items)))


def _split_at_commas(items: Sequence[str]) -> list[str]:
    return [part.strip() for item in items for part in item.split(",")]


def _number_or_text(text: str) -> float | str:
    with suppress(ValueError):
        return float(text)
    return text


def _whole_number_or_text(text: str) -> int | str:
    """Text is left for the option's own check to refuse."""
    return int(text) if text.isdecimal() and len(text) <= _MOST_DIGITS else text


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "allow": _split_at_commas,
    "bands": _parse_bands,
    "keep_rows": _parse_rows,
    "min_score": _number_or_text,
    "margin": _parse_margins,
    "option": parse_options,
    "skip_rows": _parse_rows,
    "tie_breaks": _parse_tie_breaks,
}
"""For the flags whose text has a form of its own."""
