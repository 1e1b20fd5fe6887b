"""Settings as they are written, and dotted paths into them, for a sweep or for `vary`.

A path such as "population.types.a.share" names one setting, by the steps that lead to it.
"""

import itertools
import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd
from attrs import Factory, frozen

from simdiv.common import limits
from simdiv.common.labels import tidy
from simdiv.errors import ErrorCollector, InputError, counted, shown, suggestion
from simdiv.extension.options import convert

_PLUGIN_SETTINGS = ("population", "priority", "process", "final")
"""The settings that hold one plugin, which may be written as a bare name."""
_LONGEST_KEY_SHOWN = 200

_COMMA_OUTSIDE_BRACKETS = re.compile(r", (?![^{\[(]*[}\])])")


@frozen
class Sweep:
    """Settings that take several values in turn.

    >>> sweep = Sweep.parse({"seats": [5, 10], "population.size": [20, 40, 80]}, None)
    >>> sweep.shape, sweep.size
    ([2, 3], 6)
    """

    values: Mapping[str, Sequence[Any]] = Factory(dict)
    """The values that each path takes."""
    linked: Sequence[Sequence[str]] = ()
    """The groups of paths that change together, as under the key "seats, population.size"."""

    @classmethod
    def parse(cls, written: Mapping[str, object], first_steps: Collection[str] | None) -> "Sweep":
        """Read a `sweep` or a `vary` table. Paths must start with one of any `first_steps`."""
        values: dict[str, Sequence[Any]] = {}
        linked = []
        errors = ErrorCollector()
        for key, written_values in flattened(written):
            with errors.at(f".{key[:_LONGEST_KEY_SHOWN]}"):
                paths, columns = _paths_and_columns(key, written_values, first_steps)
                for path, column in zip(paths, columns, strict=True):
                    check_path(path, first_steps, earlier_paths=values)
                    values[path] = list(column)
                if len(paths) > 1:
                    linked.append(paths)
        errors.report()
        return cls(values, linked)

    @property
    def axes(self) -> list[Sequence[str]]:
        """The paths, in groups that change independently. Linked paths share one group."""
        group_of = {path: group for group in self.linked for path in group}
        axes = []
        for path in self.values:
            group = group_of.get(path, [path])
            if path == group[0]:
                axes.append(group)
        return axes

    @property
    def shape(self) -> list[int]:
        """The number of values along each of the axes."""
        return [len(self.values[group[0]]) for group in self.axes]

    @property
    def size(self) -> int:
        """The number of combinations."""
        return math.prod(self.shape)

    def points(self) -> Iterator[dict[str, int]]:
        """Every combination, as the index of each path's value. The last axis changes fastest."""
        axes = self.axes
        for point in itertools.product(*map(range, self.shape)):
            yield {path: index for group, index in zip(axes, point, strict=True) for path in group}


def _paths_and_columns(
    key: str, written_values: object, first_steps: Collection[str] | None
) -> tuple[list[str], list[Sequence[Any]]]:
    """The paths that one key of a sweep names, and a column of values for each path."""
    rows = convert(written_values, list[Any])
    if not rows:
        raise InputError("it needs at least one value")
    paths = [path.strip() for path in key.split(",")]
    if not _are_linked(paths, rows, first_steps):
        return [key], [rows]
    if not all(isinstance(row, list | tuple) and len(row) == len(paths) for row in rows):
        raise InputError(
            f"each item must be a list of {counted(len(paths), 'value')}, one for each path"
        )
    return paths, list(zip(*rows, strict=True))


def _are_linked(parts: list[str], rows: list[Any], first_steps: Collection[str] | None) -> bool:
    """Whether the parts between a key's commas are several paths.

    A label within one path may hold a comma too. So the parts are paths only if the values are
    lists, or if every part starts with the name of a setting.
    """
    if len(parts) == 1:
        return False
    if isinstance(rows[0], list | tuple):
        return True
    return first_steps is not None and all(first_step(part) in first_steps for part in parts)


def check_path(
    path: str,
    first_steps: Collection[str] | None,
    earlier_paths: Collection[str],
    verb: str = "swept",
) -> None:
    """Refuse a path that names no setting of a scenario, or one that is varied already."""
    limits.DEPTH.check(path.count("."))
    top = first_step(path)
    if first_steps is not None and top not in first_steps:
        raise InputError(f"{shown(top)} cannot be {verb}{suggestion(top, first_steps)}")
    if any(_overlap(path, earlier) for earlier in earlier_paths):
        kinds = verb if verb == "swept" else f"swept or {verb}"
        raise InputError(f"it overlaps another {kinds} path")


def _overlap(path: str, other: str) -> bool:
    """Whether two paths are the same, or one leads into the other."""
    return path == other or path.startswith(f"{other}.") or other.startswith(f"{path}.")


# Settings as they are written


def as_table(written: object) -> dict[str, Any]:
    """A plugin's setting as a new table, even if only its name or its function was written."""
    if _is_bare_plugin(written):
        return {"name": written}
    if isinstance(written, Mapping):
        return dict(written)
    raise InputError(f'expected "name" or {{name = "...", ...}}, not {shown(written)}')


def _is_bare_plugin(written: object) -> bool:
    return isinstance(written, str) or callable(written)


def setting_as_text(value: object) -> str:
    """A setting's value, briefly, for a label or a column.

    >>> setting_as_text({"name": "bonus", "points": [1, 2.5], "strict": True})
    '{name=bonus, points=[1, 2.5], strict=true}'
    """
    if isinstance(value, Mapping | pd.Series):
        pairs = [f"{key}={setting_as_text(item)}" for key, item in value.items()]
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(setting_as_text, value)) + "]"
    if isinstance(value, bool):
        return "true" if value else "false"
    return str(getattr(value, "__name__", value))


# Paths


def first_step(path: str) -> str:
    """The first step of a path, such as "population" in "population.size"."""
    return path.partition(".")[0]


def flattened(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Each value in nested tables, with its path. TOML nests tables for an unquoted dotted key.

    >>> list(flattened({"seats": 5, "population": {"size": 20}}))
    [('seats', 5), ('population.size', 20)]
    """
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def with_value(table: Mapping[str, Any], path: str, value: object) -> dict[str, Any]:
    """A copy of a table, with `value` at the dotted path.

    >>> with_value({"seats": 5, "process": "season"}, "process.closes", 30)
    {'seats': 5, 'process': {'name': 'season', 'closes': 30}}
    """
    return _replaced_in_table(table, path.split("."), value)


def _replaced(written: Any, steps: list[str], value: object) -> Any:
    """A copy of any setting, with `value` at the end of these steps."""
    if not steps:
        return value
    if isinstance(written, list | tuple):
        return _replaced_in_list(written, steps, value)
    if written is None:
        return _replaced_in_table({}, steps, value)
    if not hasattr(written, "items"):
        raise InputError(
            f"the swept path goes on to {shown(steps[0])} inside {shown(written)}, which is a "
            "single value; if the setting may differ by type, write it as a table of the types"
        )
    return _replaced_in_table(written, steps, value)


def _replaced_in_table(
    written: Mapping[str, Any], steps: list[str], value: object
) -> dict[str, Any]:
    table = {tidy(key): item for key, item in written.items()}
    key, further_steps = _longest_key(table, steps)
    item = table.get(key)
    if further_steps and key in _PLUGIN_SETTINGS and _is_bare_plugin(item):
        item = as_table(item)
    table[key] = _replaced(item, further_steps, value)
    return table


def _replaced_in_list(written: Sequence[Any], steps: list[str], value: object) -> list[Any]:
    items = list(written)
    position, further_steps = _find_item(items, steps)
    item = items[position]
    if further_steps and _is_bare_plugin(item):
        item = as_table(item)
    items[position] = _replaced(item, further_steps, value)
    return items


def _longest_key(keys: Collection[str], steps: list[str]) -> tuple[str, list[str]]:
    """The key that a path's first steps spell out, and the steps that are left.

    A label may itself hold a dot, so the longest key that exists is the one meant. If none exists,
    the key is the first step.
    """
    for used in range(len(steps), 1, -1):
        key = ".".join(steps[:used])
        if key in keys:
            return key, steps[used:]
    return steps[0], steps[1:]


def _find_item(items: list[Any], steps: list[str]) -> tuple[int, list[str]]:
    """The position of the item that a path names, and the steps that are left.

    An item of a list goes by its label, or by its position from 0.
    """
    positions = _positions_by_label(items)
    key, further_steps = _longest_key(positions, steps)
    if key in positions:
        return positions[key], further_steps
    if key.isdecimal() and int(key) < len(items):
        return int(key), further_steps
    known = list(positions) if positions else range(len(items))
    raise InputError(f"the swept path names no item {shown(key)}{suggestion(key, known)}")


def _positions_by_label(items: list[Any]) -> dict[str, int]:
    """Where each plugin stands in a list. One that has no label goes by its name."""
    positions = {}
    for position, item in enumerate(items):
        with suppress(InputError, KeyError):  # the item is not a plugin
            table = as_table(item)
            label = table.get("label") or table["name"]
            positions[setting_as_text(label)] = position
    return positions


# The setting `vary`, which makes a family of policies


class Variant(NamedTuple):
    """One combination of the values in `vary`."""

    values: dict[str, Any]
    """By path, as written."""
    texts: dict[str, str]
    """The same values, as the label shows them."""

    def label(self, family: str) -> str:
        """Such as "penalty(weight=0.1)". Without `vary`, it is the family's name."""
        pairs = ", ".join(f"{path}={text}" for path, text in self.texts.items())
        return f"{family}({pairs})" if pairs else family


def variants(written: object) -> list[Variant]:
    """Every combination of the values in a `vary` table. An empty table gives one."""
    vary = Sweep.parse(convert(written, dict[str, Any]), None)
    limits.POLICIES.check(vary.size)
    texts = {path: _values_as_text(values) for path, values in vary.values.items()}
    return [
        Variant(
            values={path: vary.values[path][index] for path, index in point.items()},
            texts={path: texts[path][index] for path, index in point.items()},
        )
        for point in vary.points()
    ]


def texts_in_label(label: str, family: str) -> dict[str, str]:
    """Each varied path's value, read back from a policy's label.

    >>> texts_in_label("bonus(points={a=1, b=2}, strict=true)", "bonus")
    {'points': '{a=1, b=2}', 'strict': 'true'}
    """
    if label == family:
        return {}
    inside_brackets = label[len(family) + 1 : -1]
    pairs = (item.partition("=") for item in _COMMA_OUTSIDE_BRACKETS.split(inside_brackets))
    return {path: text for path, _, text in pairs}


def _values_as_text(values: Sequence[Any]) -> list[str]:
    """For labels. A long computed float is cut to four digits, if those still tell it apart."""
    floats = {value for value in values if isinstance(value, float)}
    uses = Counter(f"{value:.4g}" for value in floats)
    texts = []
    for value in values:
        is_long = isinstance(value, float) and len(str(value)) > 12
        if is_long and uses[f"{value:.4g}"] == 1:
            texts.append(f"{value:.4g}")
        else:
            texts.append(setting_as_text(value))
    return texts
