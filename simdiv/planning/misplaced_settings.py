"""In TOML, a line added at the end of a file belongs to the file's last table. Spot such lines."""

from collections.abc import Mapping
from typing import Any

from simdiv.errors import ErrorCollector, InputError, SimdivError
from simdiv.extension.configured_plugins import find_plugin, takes_option
from simdiv.extension.hooks import PluginKind, Registry
from simdiv.extension.options import REQUIRED, convert
from simdiv.extension.sweeps import flattened
from simdiv.planning.settings import (
    ALL_KEYS,
    PER_SCENARIO,
    PLUGIN_LISTS,
    default_settings,
    gives_key,
)

_TABLES = ("population", "priority", "process", "sweep", "sample", "labels", "precision")


def hint_at_misplaced_settings(
    settings: Mapping[str, Any], registry: Registry, errors: ErrorCollector
) -> None:
    """Add a hint if a table has a key that is wrong there, and would be right at the top."""
    missing_keys = _missing_keys(settings)
    for table_name in _TABLES:
        table = settings.get(table_name)
        if not isinstance(table, Mapping):
            continue
        misplaced = [
            key
            for key in table
            if key in ALL_KEYS
            and (key in missing_keys or not _belongs(key, table, table_name, registry))
        ]
        if len(misplaced) == 1:
            errors.hint = (
                f"If {misplaced[0]} is a setting of the experiment, move it out of [{table_name}], "
                "to the top of the file."
            )
        elif misplaced:
            errors.hint = (
                f"Every line below [{table_name}] belongs to it. If {', '.join(misplaced)} are "
                "settings of the experiment, move them to the top of the file."
            )
    if _has_distribution(settings.get("sweep")):
        errors.hint = "To draw a setting from a distribution, put it under [sample], not [sweep]."


def _has_distribution(table: object) -> bool:
    """Whether a path is given a distribution, and not a list of them."""
    return isinstance(table, Mapping) and any(
        path.endswith(".distribution") and isinstance(value, str)
        for path, value in flattened(table)
    )


def _missing_keys(settings: Mapping[str, Any]) -> list[str]:
    """The required keys that the experiment neither gives, nor tries to sweep or sample."""
    tables = [settings.get("sweep"), settings.get("sample")]
    keys = [str(key) for table in tables if isinstance(table, Mapping) for key in table]
    swept_paths = [path.strip() for key in keys for path in key.split(",")]
    return [
        key
        for key, default in default_settings(settings, swept_paths).items()
        if default is REQUIRED and not gives_key(key, settings, swept_paths)
    ]


def _belongs(key: str, table: Mapping[str, Any], table_name: str, registry: Registry) -> bool:
    """Whether a key that has the name of a setting also makes sense in this table."""
    values = dict(flattened({key: table[key]}))
    if table_name == "labels":
        return all(isinstance(value, str) for value in values.values())
    if table_name == "sweep":
        return all(_can_be_swept(key, path, value) for path, value in values.items())
    if table_name == "sample":
        return key in PER_SCENARIO and _has_distribution(values)
    if table_name == "precision":
        return False
    return key == "name" or _may_be_option(key, PluginKind[table_name], table, registry)


def _can_be_swept(key: str, path: str, written: object) -> bool:
    if key not in PER_SCENARIO:
        return False
    try:
        values = convert(written, list[Any])
    except InputError:
        return False
    if path in PLUGIN_LISTS:  # each of its values is a list itself
        return bool(values) and all(isinstance(value, list | tuple) for value in values)
    return True


def _may_be_option(
    key: str, kind: PluginKind, table: Mapping[str, Any], registry: Registry
) -> bool:
    try:
        plugin = find_plugin(kind, table.get("name"), registry)
    except SimdivError:  # the name is swept or wrong, so its options are not known
        return True
    return takes_option(plugin, key)
