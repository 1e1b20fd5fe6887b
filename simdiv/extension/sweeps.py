"""Settings as they are written, and dotted paths into them, for a sweep or for `vary`."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd
from attrs import Factory, frozen

from simdiv import limits
from simdiv.errors import ErrorCollector, InputError, counted, shown, suggestion
from simdiv.extension.options import convert
from simdiv.labels import tidy

_PLUGINS = ("population", "priority", "process", "final")


@frozen
class Sweep:
    """Paths, and the values that each takes in turn."""

    values: Mapping[str, Sequence[Any]] = Factory(dict)
    linked: Sequence[Sequence[str]] = ()
    """Paths that change together."""

    @classmethod
    def parse(cls, written: Mapping[str, object], tops: Collection[str] | None) -> "Sweep":
        """`tops` are what a path may start with, if not anything."""
        values, linked, errors = dict[str, Sequence[Any]](), [], ErrorCollector()
        for key, given in flattened(written):
            with errors.at(f".{key[:200]}"):
                paths, columns = _columns(key, given, tops)
                for path, column in zip(paths, columns, strict=True):
                    limits.DEPTH.check(path.count("."))
                    if tops is not None and (top := top_of(path)) not in tops:
                        raise InputError(f"{shown(top)} cannot be swept{suggestion(top, tops)}")
                    if any(overlap(path, other) for other in values):
                        raise InputError("it overlaps another swept path")
                    values[path] = list(column)
                linked += [paths] * (len(paths) > 1)
        errors.report()
        return cls(values, linked)

    @property
    def axes(self) -> list[Sequence[str]]:
        """The paths, in the groups that change independently."""
        group_of = {path: group for group in self.linked for path in group}
        return [group for path in self.values if (group := group_of.get(path, [path]))[0] == path]

    @property
    def shape(self) -> list[int]:
        return [len(self.values[group[0]]) for group in self.axes]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def points(self) -> Iterator[dict[str, int]]:
        """Every combination, as the index of each path's value. The last changes fastest."""
        axes = self.axes
        for point in itertools.product(*map(range, self.shape)):
            yield {path: index for group, index in zip(axes, point, strict=True) for path in group}


def top_of(path: str) -> str:
    return path.partition(".")[0]


def overlap(a: str, b: str) -> bool:
    return f"{a}.".startswith(f"{b}.") or b.startswith(f"{a}.")


def with_value(table: Mapping[str, Any], path: str, value: object) -> dict[str, Any]:
    """A copy of a table, with `value` at the dotted path."""
    changed: dict[str, Any] = _replaced(table, path.split("."), value)
    return changed


def as_table(written: object) -> dict[str, Any]:
    if isinstance(written, str) or callable(written):
        return {"name": written}
    if isinstance(written, Mapping):
        return dict(written)
    raise InputError(f'expected "name" or {{name = "...", ...}}, not {shown(written)}')


def setting_as_text(value: object) -> str:
    """A setting's value, briefly, for a label or a column."""
    if isinstance(value, Mapping | pd.Series):
        return (
            "{" + ", ".join(f"{key}={setting_as_text(item)}" for key, item in value.items()) + "}"
        )
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(setting_as_text, value)) + "]"
    return str(value).lower() if isinstance(value, bool) else str(getattr(value, "__name__", value))


def _columns(key: str, given: object, tops: Collection[str] | None) -> tuple[list[str], list[Any]]:
    """A label may hold a comma too, so it parts paths only before rows, or other settings."""
    paths, rows = [path.strip() for path in key.split(",")], convert(given, list[Any])
    if not rows:
        raise InputError("it needs at least one value")
    are_rows = isinstance(rows[0], list | tuple)
    if len(paths) == 1 or not (are_rows or (tops and all(top_of(p) in tops for p in paths))):
        return [key], [rows]
    if not all(isinstance(row, list | tuple) and len(row) == len(paths) for row in rows):
        raise InputError(
            f"each item must be a list of {counted(len(paths), 'value')}, one for each path"
        )
    return paths, list(zip(*rows, strict=True))


def flattened(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """TOML reads an unquoted dotted key as nested tables."""
    for key, value in table.items():
        if isinstance(value, Mapping) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _replaced(node: Any, steps: list[str], value: object) -> Any:
    if not steps:
        return value
    if isinstance(node, list | tuple):
        index, used = _item(node, steps)
        is_name = isinstance(node[index], str) or callable(node[index])
        item = as_table(node[index]) if is_name and steps[used:] else node[index]
        return [*node[:index], _replaced(item, steps[used:], value), *node[index + 1 :]]
    if node is not None and not hasattr(node, "items"):
        raise InputError(f"the swept path goes on to {shown(steps[0])} inside {shown(node)}")
    table = {tidy(key): item for key, item in (node if node is not None else {}).items()}
    # A label may itself hold a dot, so the longest key that exists is the one meant.
    used = next((n for n in range(len(steps), 0, -1) if ".".join(steps[:n]) in table), 1)
    key = ".".join(steps[:used])
    inner = table.get(key)
    if key in _PLUGINS and steps[used:] and (isinstance(inner, str) or callable(inner)):
        inner = as_table(inner)
    return table | {key: _replaced(inner, steps[used:], value)}


def _item(items: list[Any] | tuple[Any, ...], steps: list[str]) -> tuple[int, int]:
    """An item of a list goes by its label, or by its position from 0."""
    labels = {}
    for index, item in enumerate(items):
        with suppress(InputError, KeyError):
            table = as_table(item)
            labels[setting_as_text(table.get("label") or table["name"])] = index
    for used in range(len(steps), 0, -1):
        if (label := ".".join(steps[:used])) in labels:
            return labels[label], used
    if steps[0].isdecimal() and int(steps[0]) < len(items):
        return int(steps[0]), 1
    known = [*labels] or range(len(items))
    raise InputError(f"the swept path names no item {shown(steps[0])}{suggestion(steps[0], known)}")
