"""What repeats a decision: its settings, the versions, and the digests of its inputs."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from simdiv.decisions.requests import Common, names_of, with_paths
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.registry import BUILT_IN
from simdiv.planning.settings import relative
from simdiv.planning.targets import target_file
from simdiv.sheets.sheet import Sheet
from simdiv.sheets.writing import to_csv
from simdiv.storage.manifests import as_json_value

_WIDTH = 88


@attrs.frozen
class Provenance:
    request: Common
    policies: Sequence[tuple[Mapping[str, Any], ConfiguredPlugin]]
    """Each as written, and as it ran. The first decided."""
    sheets: Mapping[str, Sheet]
    """By the key that names each."""
    digests: Mapping[Path, str]
    """Of the other inputs."""

    @property
    def inputs(self) -> list[Path | None]:
        return [*(sheet.path for sheet in self.sheets.values()), *self.digests]

    def settings(self, folder: Path) -> str:
        """A file of settings, with paths relative to a folder."""
        request = self.request
        given = {key: getattr(request, key) for key in request.keys()}  # noqa: SIM118
        frames = [key for key, sheet in self.sheets.items() if sheet.path is None]
        for key in {"by", "score", "rank", "choices"} & given.keys():
            given[key] = given[key] if isinstance(given[key], Mapping) else names_of(given[key])
        own, *others = (_policy(*each, request.folder, folder) for each in self.policies)
        given |= {"policy": own, "against": others, **dict.fromkeys(frames)}
        given = as_json_value(
            with_paths(given, partial(relative, start=folder)) | attrs.asdict(request.dialect)
        )
        lines = [f"# Add the path of `{key}`, which came from a DataFrame." for key in frames]
        lines += (
            f"{key} = {_toml(value)}" for key, value in given.items() if value not in (None, [])
        )
        return "\n".join(lines) + "\n"

    def facts(self, folder: Path) -> list[tuple[str, str]]:
        found = [("seed", str(self.request.seed))]
        found += [(f"{name} version", version(name)) for name in ("simdiv", "numpy", "scipy")]
        plugins = (policy.plugin for _, policy in self.policies)
        found += [(f"source of {o.name}", o.origin) for o in plugins if o.origin != BUILT_IN]
        digests = {s.path: s.digest for s in self.sheets.values() if s.path} | dict(self.digests)
        found += [(f"SHA-256 of {relative(path, folder)}", text) for path, text in digests.items()]
        for key, sheet in self.sheets.items():
            if sheet.path is None:
                digest = hashlib.sha256(to_csv(sheet.frame).encode(errors="replace")).hexdigest()
                found.append((f"SHA-256 of the {key}, as CSV", digest))
        return found

    def as_table(self, folder: Path) -> pd.DataFrame:
        lines = [("settings", line) for line in self.settings(folder).split("\n") if line]
        return pd.DataFrame([*self.facts(folder), *lines], columns=["item", "value"])


def _policy(
    table: Mapping[str, Any], policy: ConfiguredPlugin, source: Path, folder: Path
) -> dict[str, Any]:
    paths = {k: relative(v, folder) for k, v in policy.options.items() if isinstance(v, Path)}
    written = {**table, "name": policy.plugin.name, **paths}
    if path := target_file(policy.sees.target, source):
        written["sees"] = {**table["sees"], "target": relative(path, folder)}
    return written


def _toml(value: Any) -> str:
    """Of what JSON can hold, but None, which is left out of a table. A long list is broken."""
    if isinstance(value, dict):
        keys = {k: k if re.fullmatch(r"[\w-]+", k, re.ASCII) else _toml(k) for k in value}
        pairs = (f"{keys[key]} = {_toml(item)}" for key, item in value.items() if item is not None)
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list):
        items = list(map(_toml, value))
        is_short = sum(map(len, items)) < _WIDTH
        return f"[{', '.join(items)}]" if is_short else "[\n    " + ",\n    ".join(items) + ",\n]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
