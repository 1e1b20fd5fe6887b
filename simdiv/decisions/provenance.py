"""What repeats a decision: its settings in full, its fingerprint, and the digests of its inputs.

An office publishes the fingerprint before the seed is known, and `simdiv verify` works it out again
years later. So how it is made must never change. The settings' files count by their contents alone.
A setting that has its default does not count, which lets a later release add options.
"""

import hashlib
import json
import platform
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from simdiv.common.labels import escaped
from simdiv.common.older_versions import has_old_defaults
from simdiv.common.values import names_a_column
from simdiv.decisions.arguments import as_toml, with_paths
from simdiv.decisions.decision import Inputs
from simdiv.decisions.policies_and_indices import plain_defaults, written_indices, written_policies
from simdiv.decisions.settings import options_in
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.hooks import BUILT_IN
from simdiv.planning.experiment_file import relative
from simdiv.planning.targets import target_file
from simdiv.sheets.sheet import Sheet
from simdiv.sheets.write import to_csv
from simdiv.storage.manifests import as_json_value

EDITIONS = {"1": "0.3.0", "2": "0.4.0"}
"""Each with the first version to write it. Add one when a record's words or columns change."""
THIS_EDITION = max(EDITIONS, key=int)

# The names of facts.
SEED = "seed"
FINGERPRINT = "fingerprint"
EDITION = "edition of the record"
SIMDIV = "simdiv version"
PYTHON = "Python version"
SETTINGS_FILE = "file of settings"
SOURCE_OF = "source of "
DIGEST_OF = "SHA-256 of "
DATAFRAME_DIGEST = re.compile(f"{DIGEST_OF}the (\\w+), as CSV")

PACKAGES = ("simdiv", "numpy", "scipy", "highspy", "chardet")
"""Their versions may decide what a seed draws, or how a file that is not UTF-8 is read."""

_AsText = Callable[[Path], str]


def settings_as_toml(inputs: Inputs[Any], folder: Path) -> str:
    """A file of settings that decides the same again, if it is saved in that folder."""
    values = settings_in_full(inputs, partial(relative, start=folder), with_policy_defaults=True)
    comments = ""
    for name, sheet in inputs.sheets.items():
        if sheet.path is None:
            comments += f"# Add the path of `{name}` here. It came from a DataFrame.\n"
    return comments + as_toml(values)


def facts_of(inputs: Inputs[Any], folder: Path) -> list[tuple[str, str]]:
    """Each with its name."""
    seed = inputs.as_given.seed
    found = [(SEED, "none" if seed is None else str(seed)), (FINGERPRINT, fingerprint_of(inputs))]
    found += [
        (EDITION, THIS_EDITION),
        *installed_versions().items(),
        (PYTHON, platform.python_version()),
    ]
    file = inputs.as_given.file
    found.append((SETTINGS_FILE, str(relative(file, folder)) if file else "none"))
    priorities = [
        policy.sees.priority for policy in inputs.plugins.policies if policy.sees.priority
    ]
    for configured in *inputs.plugins.policies, *priorities, *inputs.plugins.indices:
        if configured.plugin.origin != BUILT_IN:
            found.append((f"{SOURCE_OF}{configured.plugin.name}", configured.plugin.origin))
    for path, digest in inputs.digests.items():
        found.append((f"{DIGEST_OF}{relative(path, folder)}", digest))
    for name, sheet in inputs.sheets.items():
        if sheet.path is None:
            found.append((f"{DIGEST_OF}the {name}, as CSV", digest_of(sheet)))
    return found


def installed_versions() -> dict[str, str]:
    """By the names that they have as facts."""
    return {f"{name} version": version(name) for name in PACKAGES}


def provenance_table(inputs: Inputs[Any], folder: Path) -> pd.DataFrame:
    """For a workbook's sheet `record`."""
    lines = settings_as_toml(inputs, folder).split("\n")
    rows = [*facts_of(inputs, folder), *(("settings", line) for line in lines if line)]
    rows = [(escaped(item), escaped(value)) for item, value in rows]  # a path may be any bytes
    return pd.DataFrame(rows, columns=["item", "value"])


# The fingerprint: a hash of the inputs, and of every setting but `seed` and `allow`


def fingerprint_of(inputs: Inputs[Any]) -> str:
    digests = {path.resolve(): digest for path, digest in inputs.digests.items()}
    other_files = dict(digests)
    if inputs.as_given.file:  # which may hold the seed
        other_files.pop(inputs.as_given.file.resolve(), None)

    def as_digest(path: Path) -> str:
        other_files.pop(path.resolve(), None)
        return digests.get(path.resolve(), "")

    options = options_in(type(inputs.as_given))
    settings = {
        name: value
        for name, value in settings_in_full(inputs, as_digest, with_policy_defaults=False).items()
        if name not in ("seed", "allow") and value != options[name].default
    }
    settings |= {name: digest_of(sheet) for name, sheet in inputs.sheets.items()}
    # The files that are left are named in a sheet or a plugin, so their names give their roles.
    by_name = [(path.name, digest) for path, digest in other_files.items()]
    by_name.sort(key=lambda pair: pair[0])
    # Within a setting the order stays as it is, since that of types or institutions can matter.
    contents = [inputs.as_given.command, sorted(settings.items()), by_name]
    return hashlib.sha256(json.dumps(contents).encode()).hexdigest()


def digest_of(sheet: Sheet) -> str:
    """The SHA-256 of its file; or of a DataFrame, that of its text as CSV."""
    if sheet.path:
        return sheet.digest
    return hashlib.sha256(as_digested(sheet.frame)).hexdigest()


def as_digested(frame: pd.DataFrame) -> bytes:
    """As the user would save it for `verify`."""
    text = to_csv(frame) if has_old_defaults() else frame.to_csv(index=False, lineterminator="\n")
    return text.encode(errors="replace")


# The settings as plain values, with every default and every plugin spelled out


def settings_in_full(
    inputs: Inputs[Any], path_as_text: _AsText, *, with_policy_defaults: bool
) -> dict[str, Any]:
    """Those that are not given are left out, and so is a sheet that came from a DataFrame."""
    settings = inputs.as_given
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

    policies = as_tables(written_policies(settings), inputs.plugins.policies)
    if with_policy_defaults:
        for table, policy in zip(policies, inputs.plugins.policies, strict=True):
            for name, default in plain_defaults(policy.plugin).items():
                table.setdefault(name, default)
    values["policy"], *others = policies
    values["against"] = others or None
    if settings.indices:
        values["indices"] = as_tables(written_indices(settings), inputs.plugins.indices)
    if isinstance(institutions := values.get("institutions"), Mapping):
        values["institutions"] = {
            name: _with_target_file(own, settings.folder, path_as_text)
            for name, own in institutions.items()
        }
    for name, sheet in inputs.sheets.items():
        if sheet.path is None:
            del values[name]
    with_paths_as_text = with_paths(values, path_as_text)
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
