"""A decision's settings as a TOML file: reading one, and writing one for the record."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit

from simdiv.decisions.option_fields import options_in
from simdiv.decisions.settings import DecisionSettings, SelectSettings, TradeoffSettings
from simdiv.errors import ErrorCollector, InputError
from simdiv.extension.options import REQUIRED, Option, convert_all
from simdiv.labels import escaped
from simdiv.planning.settings import read_settings
from simdiv.planning.targets import target_file

_LONGEST_LIST = 88
"""In characters. A longer list gets a line for each item."""
_ALTERNATIVES = ({"score", "rank"}, {"target", "margins"})
"""An argument of one of a pair replaces both in the file."""
_FILE_OR_TABLE = ("applicants", "applications", "institutions", "people", "priorities", "margins")
"""Where one of these is text, it names a file."""


def path_if_toml(sheet: object) -> Path | None:
    if isinstance(sheet, str | os.PathLike) and Path(sheet).suffix.lower() == ".toml":
        return Path(sheet)
    return None


def read(file: Path, settings_class: type[DecisionSettings]) -> dict[str, Any]:
    """The file's settings by name, with its paths no longer relative to it."""
    written = dict(read_settings(file).settings)
    if written["name"] == escaped(file.stem):  # which is what an experiment is called by default
        del written["name"]
    return checked(written, file, settings_class)


def checked(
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
