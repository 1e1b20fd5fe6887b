"""From the arguments of a call or a command, and any TOML file that they name, to settings."""

import functools
import inspect
import os
import textwrap
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast, get_type_hints

import tomlkit
from attrs import evolve

from simdiv.common.labels import escaped
from simdiv.decisions.settings import (
    DecisionOption,
    DecisionSettings,
    SelectSettings,
    TradeoffSettings,
    options_in,
)
from simdiv.errors import ErrorCollector, InputError, suggestion
from simdiv.extension.configured_plugins import PluginLike
from simdiv.extension.options import REQUIRED, Option, convert, convert_all
from simdiv.extension.sweeps import as_table
from simdiv.planning.experiment_file import read_settings
from simdiv.planning.targets import target_file
from simdiv.sheets.read import Table
from simdiv.theory.written_target import TargetLike

_Settings = TypeVar("_Settings", bound=DecisionSettings)
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_TYPES_NAMED_IN_SETTINGS = {"PluginLike": PluginLike, "Table": Table, "TargetLike": TargetLike}
"""`settings.py` cannot import these, as they would bring in pandas."""

_LONGEST_LIST = 88
"""In characters. A longer list gets a line for each item."""
_ALTERNATIVES = ({"score", "rank"}, {"target", "margins"})
"""An argument of one of a pair replaces both in the file."""
_FILE_OR_TABLE = ("applicants", "applications", "institutions", "people", "priorities", "margins")
"""Where one of these is text, it names a file."""


def settings_from(
    settings_class: type[_Settings],
    arguments: Mapping[str, Any],
    policy_options: Mapping[str, Any] | None = None,
) -> _Settings:
    """Check what the user gave. An argument that is None counts as not given.

    If the sheet is a TOML file, that file supplies whatever is not given.
    `policy_options` are added to the policy's own.
    """
    options = options_in(settings_class)
    _check_names(arguments, options, settings_class.command)
    given = {name: value for name, value in arguments.items() if value is not None}
    sheet_option = settings_class.sheet_option
    file = path_if_toml(given.get(sheet_option))
    if file:
        del given[sheet_option]
        given = overridden(read_file(file, settings_class), given)
    if policy_options:
        given["policy"] = _merged(as_table(given.get("policy", {})), policy_options)
    return checked_settings(settings_class, given, file)


def checked_settings(
    settings_class: type[_Settings], given: Mapping[str, Any], file: Path | None
) -> _Settings:
    """From values by the names of options. `file` is where they were written, if anywhere."""
    options = options_in(settings_class)
    errors = ErrorCollector()
    values = {}
    for name, value in given.items():
        with errors.at(name):
            values[name] = _checked(value, options[name])
    errors.report()
    settings = settings_class(**values, file=file)
    settings.check(errors)
    errors.report()
    return settings


def takes_options_of(
    settings_class: Callable[_Arguments, _Settings],
) -> Callable[[Callable[[_Settings], _Result]], Callable[_Arguments, _Result]]:
    """Turn a function of settings into one that takes each option as an argument.

    `help()` lists the options, and type checkers see them as the fields of the settings. The
    signature leaves out their annotations, which would fill the first screen of `help()`.
    """
    command_settings = cast(type[_Settings], settings_class)
    annotations = get_type_hints(command_settings, localns=_TYPES_NAMED_IN_SETTINGS)
    options = [
        evolve(option, annotation=annotations[name])
        for name, option in options_in(command_settings).items()
    ]
    accepted = [option for option in options if command_settings.command not in option.not_for]
    positional = inspect.Signature([_parameter(each) for each in accepted if each.is_positional])

    def decorate(function: Callable[[_Settings], _Result]) -> Callable[_Arguments, _Result]:
        @functools.wraps(function)
        def with_arguments(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
            by_name = {name: kwargs.pop(name) for name in positional.parameters if name in kwargs}
            sheets = positional.bind(*args, **by_name).arguments
            return function(settings_from(command_settings, sheets | kwargs))

        parameters = [_parameter(option) for option in accepted]
        signature = inspect.signature(function).replace(parameters=parameters)
        vars(with_arguments)["__signature__"] = signature
        with_arguments.__annotations__ = {each.name: each.annotation for each in accepted}
        with_arguments.__annotations__["return"] = signature.return_annotation
        with_arguments.__doc__ = _with_options_listed(function.__doc__ or "", accepted)
        return with_arguments

    return decorate


def _check_names(
    arguments: Mapping[str, Any], options: Mapping[str, DecisionOption], command: str
) -> None:
    errors = ErrorCollector()
    accepted = [name for name, option in options.items() if command not in option.not_for]
    for name, value in arguments.items():
        with errors.at(name):
            if name not in options:
                raise InputError(f"`{command}` has no such option{suggestion(name, accepted)}")
            if value is not None:
                options[name].check_is_for(command)
    errors.report()


def _checked(value: object, option: DecisionOption) -> Any:
    if option.read is None:
        return convert(value, option.annotation)
    value = option.read(value)
    return value if option.check_as is None else convert(value, option.check_as)


def _merged(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(table)
    for key, value in changes.items():
        are_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merged(merged[key], value) if are_tables else value
    return merged


def _parameter(option: DecisionOption) -> inspect.Parameter:
    kinds = inspect.Parameter
    kind = kinds.POSITIONAL_OR_KEYWORD if option.is_positional else kinds.KEYWORD_ONLY
    default = kinds.empty if option.is_required else option.default
    return inspect.Parameter(option.name, kind, default=default)


def _with_options_listed(docstring: str, options: list[DecisionOption]) -> str:
    """With a section of parameters, in NumPy's style, before the section on what is returned."""
    introduction, heading, rest = inspect.cleandoc(docstring).partition("Returns\n-------")
    lines = ["Parameters", "----------"]
    for option in options:
        lines.append(option.name)
        lines += textwrap.wrap(option.help, 96, initial_indent="    ", subsequent_indent="    ")
    return introduction + "\n".join(lines) + "\n\n" + heading + rest


# A file of settings


def path_if_toml(sheet: object) -> Path | None:
    if isinstance(sheet, str | os.PathLike) and Path(sheet).suffix.lower() == ".toml":
        return Path(sheet)
    return None


def read_file(file: Path, settings_class: type[DecisionSettings]) -> dict[str, Any]:
    """The file's settings by name, with its paths no longer relative to it."""
    written = dict(read_settings(file).settings)
    if written["name"] == escaped(file.stem):  # which is what an experiment is called by default
        del written["name"]
    return checked_file(written, file, settings_class)


def checked_file(
    parsed: Mapping[str, Any], file: Path, settings_class: type[DecisionSettings]
) -> dict[str, Any]:
    """As `read`, for settings that have been parsed already from that file."""
    if settings_class is TradeoffSettings:
        settings_class = SelectSettings
    options = options_in(settings_class)
    written = dict(parsed)
    if "applicants" in written and settings_class.sheet_option not in written:
        written[settings_class.sheet_option] = written.pop("applicants")

    keys = {
        name: Option(_type_in_file(option.annotation), None) for name, option in options.items()
    }
    keys[settings_class.sheet_option] = Option(Path, REQUIRED)
    errors = ErrorCollector(str(file))
    with errors.at():
        if "population" in written:
            raise InputError("it is an experiment, which `simdiv run` takes")
        written = convert_all(written, keys, "key")
    errors.report()
    for name in written:
        with errors.at(name):
            options[name].check_is_for(settings_class.command)
    errors.report()
    return with_paths(written, lambda path: file.parent / path)


def overridden(written: Mapping[str, Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A file's settings with the arguments in their place. Plugins are added to the file's."""
    replaced = {name for pair in _ALTERNATIVES if pair & arguments.keys() for name in pair}
    settings = {name: value for name, value in written.items() if name not in replaced}
    settings |= arguments
    policy = written.get("policy")
    if isinstance(policy, Mapping) and policy.get("name") == arguments.get("policy"):
        settings["policy"] = policy  # naming the file's own policy keeps its options
    if "plugins" in written and isinstance(arguments.get("plugins"), list | tuple):
        settings["plugins"] = [*written["plugins"], *arguments["plugins"]]
    return settings


def as_toml(settings: Mapping[str, Any]) -> str:
    """The text of a file, from values that JSON could hold, other than None."""
    return tomlkit.dumps({name: _as_toml_item(value) for name, value in settings.items()})


def _type_in_file(annotation: Any) -> Any:
    """Paths must be known for what they are. All else is checked once the arguments are in."""
    is_of_paths = annotation in (Path, Path | None, Sequence[Path])
    return annotation if is_of_paths else Any


def with_paths(settings: Mapping[str, Any], change: Callable[[Path], object]) -> dict[str, Any]:
    """The settings, with each path changed."""

    def changed_target(target: object) -> object:
        path = target_file(target)
        return change(path) if path else target

    def changed(name: str, value: object) -> object:
        if name == "target":
            return changed_target(value)
        if name == "margins" and isinstance(value, Mapping):
            return {column: changed_target(target) for column, target in value.items()}
        if isinstance(value, str) and name in _FILE_OR_TABLE:
            return change(Path(value))
        if isinstance(value, os.PathLike):
            return change(Path(value))
        if isinstance(value, list | tuple):
            return [change(item) if isinstance(item, Path) else item for item in value]
        return value

    return {name: changed(name, value) for name, value in settings.items()}


def _as_toml_item(value: Any) -> Any:
    """Tables are written inline, which keeps their order. That of institutions can decide a tie."""
    if isinstance(value, dict):
        table = tomlkit.inline_table()
        for key, item in value.items():
            table[key] = _as_toml_item(item)
        return table
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(_as_toml_item(item) for item in value)
        return array.multiline(len(array.as_string()) > _LONGEST_LIST)
    return value
