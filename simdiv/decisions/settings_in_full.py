"""A decision's settings as plain values, with every default and every plugin spelled out."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from simdiv.column_references import names_a_column
from simdiv.decisions import settings_file
from simdiv.decisions.decision import DecisionBasis
from simdiv.decisions.option_fields import options_in
from simdiv.decisions.plugins import plain_defaults, written_indices, written_policies
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.planning.targets import target_file
from simdiv.storage.manifests import as_json_value

_AsText = Callable[[Path], str]


def settings_in_full(
    decision: DecisionBasis, path_as_text: _AsText, *, with_policy_defaults: bool
) -> dict[str, Any]:
    """Those that are not given are left out, and so is a sheet that came from a DataFrame."""
    settings = decision.settings
    values = {}
    for name, option in options_in(type(settings)).items():
        value = getattr(settings, name)
        is_empty = isinstance(value, list | tuple) and not value
        if not (is_empty and option.default == ()):
            values[name] = value

    def as_tables(written: Sequence[Any], ran: Sequence[ConfiguredPlugin]) -> list[Any]:
        pairs = zip(written, ran, strict=True)
        return [
            _as_table(table, configured, settings.folder, path_as_text)
            for table, configured in pairs
        ]

    policies = as_tables(written_policies(settings), decision.policies)
    if with_policy_defaults:
        for table, policy in zip(policies, decision.policies, strict=True):
            for name, default in plain_defaults(policy.plugin).items():
                table.setdefault(name, default)
    values["policy"], *others = policies
    values["against"] = others or None
    if settings.indices:
        values["indices"] = as_tables(written_indices(settings), decision.indices)
    if isinstance(institutions := values.get("institutions"), Mapping):
        values["institutions"] = {
            name: _with_target_file(own, settings.folder, path_as_text)
            for name, own in institutions.items()
        }
    for name, sheet in decision.sheets.items():
        if sheet.path is None:
            del values[name]
    with_paths_as_text = settings_file.with_paths(values, path_as_text)
    return dict(_without_none(as_json_value(with_paths_as_text)))


def _as_table(
    written: Mapping[str, Any], configured: ConfiguredPlugin, folder: Path, path_as_text: _AsText
) -> dict[str, Any]:
    """A plugin as the user wrote it, but by name. `folder` is what its paths were relative to."""
    at_their_defaults = configured.plugin.options.keys() - configured.options.keys()
    table = {name: value for name, value in written.items() if name not in at_their_defaults}
    table["name"] = configured.plugin.name
    for name, value in configured.options.items():
        if isinstance(value, str):  # it may be a safe default, which the user did not write
            table.setdefault(name, value)
        if isinstance(value, Path) and not names_a_column(written.get(name)):
            table[name] = path_as_text(value)
    if target_file(configured.sees.target):
        table["sees"] = _with_target_file(written["sees"], folder, path_as_text)
    return table


def _with_target_file(table: object, folder: Path, path_as_text: _AsText) -> object:
    """A table whose `target` may be the path of a file."""
    if isinstance(table, Mapping) and (path := target_file(table.get("target"), folder)):
        return {**table, "target": path_as_text(path)}
    return table


def _without_none(value: Any) -> Any:
    """TOML has no None, and it means that an option was not given."""
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return list(map(_without_none, value)) if isinstance(value, list) else value
