"""From the arguments of a call or a command to checked settings."""

import functools
import inspect
import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast, get_type_hints

from attrs import evolve

from simdiv.decisions import settings_file
from simdiv.decisions.option_fields import DecisionOption, options_in
from simdiv.decisions.settings import DecisionSettings
from simdiv.errors import ErrorCollector, InputError, suggestion
from simdiv.extension.configured_plugins import PluginLike
from simdiv.extension.options import convert
from simdiv.extension.sweeps import as_table
from simdiv.sheets.reading import Table
from simdiv.theory.written_target import TargetLike

_Settings = TypeVar("_Settings", bound=DecisionSettings)
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_TYPES_NAMED_IN_SETTINGS = {"PluginLike": PluginLike, "Table": Table, "TargetLike": TargetLike}
"""`settings.py` cannot import these, as they would bring in pandas."""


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
    file = settings_file.path_if_toml(given.get(sheet_option))
    if file:
        del given[sheet_option]
        given = settings_file.overridden(settings_file.read(file, settings_class), given)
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
