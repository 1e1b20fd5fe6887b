"""A run's policies, each with the values that `vary` gave it.

The stored tables hold only labels, in which long numbers are cut short. The exact values come from
the stored settings, so a run of any version has them.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from simdiv.extension.sweeps import (
    Sweep,
    as_table,
    first_step,
    texts_in_label,
    variants,
    with_value,
)
from simdiv.storage.manifests import Manifest, with_names
from simdiv.storage.parts import column_values

KEYS = ["policy", "family"]


class _Member(NamedTuple):
    family: str
    values: Mapping[str, Any]


def policy_list(manifest: Manifest) -> pd.DataFrame:
    """A row for each policy, with its `policy`, its `family`, and a column for each varied path."""
    layout = manifest.layout
    written = _members_as_written(manifest)
    members = [
        written.get(label) or _member_from_label(label, layout.families)
        for label in layout.policies
    ]
    table = pd.DataFrame(
        {"policy": list(layout.policies), "family": [member.family for member in members]}
    )
    for path in dict.fromkeys(path for member in members for path in member.values):
        name = apart_from_columns(path) if path in KEYS else path
        table[name] = _column(path, members)
    return table


def apart_from_columns(path: str) -> str:
    """The heading of a varied path whose own name another column has."""
    return f"vary.{path}"


def _column(path: str, members: Sequence[_Member]) -> "pd.Series[Any]":
    rows = [row for row, member in enumerate(members) if path in member.values]
    column = pd.Series(column_values([members[row].values[path] for row in rows]), index=rows)
    if len(rows) < len(members) and column.dtype in ("int64", "bool"):
        return column.convert_dtypes()  # so that the gaps do not turn 2 into 2.0
    return column


def _members_as_written(manifest: Manifest) -> dict[str, _Member]:
    """By label."""
    members: dict[str, _Member] = {}
    for policies in _lists_of_policies(manifest):
        for entry in map(as_table, policies):
            family = entry.get("label", entry["name"])
            for variant in variants(entry.get("vary", {})):
                members.setdefault(variant.label(family), _Member(family, variant.values))
    return members


def _lists_of_policies(manifest: Manifest) -> Iterator[Sequence[Any]]:
    """The setting `policies` in each scenario, as far as the sweep changes it."""
    layout = manifest.layout
    written = with_names(manifest.settings)
    values = {**layout.sweep, **written.get("sweep", {})}
    paths = [path for path in layout.sweep if first_step(path) == "policies"]
    linked = [[path for path in group if path in paths] for group in layout.linked]
    sweep = Sweep({path: values[path] for path in paths}, list(filter(None, linked)))
    for point in sweep.points():
        settings = {"policies": written.get("policies", [])}
        for path, index in point.items():
            settings = with_value(settings, path, values[path][index])
        yield settings["policies"]


def _member_from_label(label: str, families: Sequence[str]) -> _Member:
    """For a policy that was made from Python objects, of which the settings hold only a digest."""
    fitting = [name for name in families if label == name or label.startswith(f"{name}(")]
    family = max(fitting, key=len)
    texts = texts_in_label(label, family)
    return _Member(family, {path: _number_or_text(text) for path, text in texts.items()})


def _number_or_text(text: str) -> float | str:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text
