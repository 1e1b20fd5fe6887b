"""What repeats a decision: its settings, the versions, and the digests of its inputs."""

import hashlib
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from simdiv.column_references import names_a_column
from simdiv.decisions import settings_file
from simdiv.decisions.decision import Decision
from simdiv.decisions.option_fields import options_in
from simdiv.decisions.plugins import written_indices, written_policies
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.registry import BUILT_IN
from simdiv.labels import escaped
from simdiv.planning.settings import relative
from simdiv.planning.targets import target_file
from simdiv.sheets.writing import to_csv


def settings_as_toml(decision: Decision, folder: Path) -> str:
    """A file of settings that decides the same again, if it is saved in that folder."""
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
            _as_table(table, configured, settings.folder, folder) for table, configured in pairs
        ]

    values["policy"], *others = as_tables(written_policies(settings), decision.policies)
    values["against"] = others or None
    if settings.indices:
        values["indices"] = as_tables(written_indices(settings), decision.indices)
    comments = ""
    for name, sheet in decision.sheets.items():
        if sheet.path is None:
            del values[name]
            comments += f"# Add the path of `{name}` here. It came from a DataFrame.\n"
    return comments + settings_file.as_toml(values, folder)


def facts(decision: Decision, folder: Path) -> list[tuple[str, str]]:
    """Each with its name."""
    found = [("seed", str(decision.settings.seed))]
    found += [(f"{name} version", version(name)) for name in ("simdiv", "numpy", "scipy")]
    priorities = [policy.sees.priority for policy in decision.policies if policy.sees.priority]
    for configured in *decision.policies, *priorities, *decision.indices:
        if configured.plugin.origin != BUILT_IN:
            found.append((f"source of {configured.plugin.name}", configured.plugin.origin))
    digests = {sheet.path: sheet.digest for sheet in decision.sheets.values() if sheet.path}
    for path, digest in (digests | dict(decision.digests)).items():
        found.append((f"SHA-256 of {relative(path, folder)}", digest))
    for name, sheet in decision.sheets.items():
        if sheet.path is None:
            digest = hashlib.sha256(to_csv(sheet.frame).encode(errors="replace")).hexdigest()
            found.append((f"SHA-256 of the {name}, as CSV", digest))
    return found


def as_table(decision: Decision, folder: Path) -> pd.DataFrame:
    """For a workbook's sheet `record`."""
    lines = settings_as_toml(decision, folder).split("\n")
    rows = [*facts(decision, folder), *(("settings", line) for line in lines if line)]
    rows = [(escaped(item), escaped(value)) for item, value in rows]  # a path may be any bytes
    return pd.DataFrame(rows, columns=["item", "value"])


def _as_table(
    written: Mapping[str, Any], configured: ConfiguredPlugin, old_folder: Path, new_folder: Path
) -> dict[str, Any]:
    """A plugin as the user wrote it, but by name, and with its paths from another folder."""
    table = {**written, "name": configured.plugin.name}
    for name, value in configured.options.items():
        if isinstance(value, Path) and not names_a_column(written.get(name)):
            table[name] = relative(value, new_folder)
    if path := target_file(configured.sees.target, old_folder):
        table["sees"] = {**written["sees"], "target": relative(path, new_folder)}
    return table
