"""Which scenarios a figure of a sweep shows, and what it must say about the other paths."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simdiv.analysis.overview import RunOverview
from simdiv.errors import InputError, counted, shown, suggestion
from simdiv.storage.parts import column_values


class SweepSlice(NamedTuple):
    paths: list[str]
    """Those on the figure's axes."""
    scenarios: list[int]
    fixed: dict[str, Any]
    """The value of each path that is held still."""
    also_changing: list[str]
    """The paths that are on no axis, but that change together with one that is."""

    def title(self, overview: RunOverview) -> str:
        words = overview.words
        parts = [words.settings(self.fixed)]
        if self.also_changing:
            parts.append(f"Also changing: {', '.join(map(words.path, self.also_changing))}")
        return ". ".join(filter(None, parts))


def sweep_slice(
    overview: RunOverview, wanted: Sequence[str | None], where: Mapping[str, Any]
) -> SweepSlice:
    """The scenarios along some paths, with each of the others at its first value unless told."""
    layout = overview.layout
    paths = _paths(overview, wanted, where)
    fixed = {path: value for path, value in where.items() if path not in paths}
    for group in layout.grid.axes:
        if not {*paths, *fixed} & set(group):
            fixed |= {path: layout.sweep[path][0] for path in group}
    fixed = {path: fixed[path] for path in layout.sweep if path in fixed}

    scenarios = np.array(overview.scenarios, dtype=int)
    for path, given in fixed.items():
        values = layout.sweep[path]
        value = column_values([given, *values])[0]
        if value not in values:
            raise InputError(f"{path} never is {shown(value)}{suggestion(value, values)}")
        scenarios = scenarios[layout.swept_values(scenarios)[path] == value]
    if not len(scenarios):
        asked = overview.words.settings(fixed)
        raise InputError(
            f"no scenario has results for {asked}" if asked else "there are no results"
        )

    also_changing = [
        path
        for path, values in layout.swept_values(scenarios).items()
        if path not in paths and len(set(values.tolist())) > 1
    ]
    return SweepSlice(paths, scenarios.tolist(), fixed, also_changing)


def _paths(
    overview: RunOverview, wanted: Sequence[str | None], where: Mapping[str, Any]
) -> list[str]:
    """A path for each axis of the figure. Any that the user did not choose is the next one free."""
    layout = overview.layout
    if not layout.sweep:
        raise InputError("this experiment has no sweep")
    for path in filter(None, [*wanted, *where]):
        if path not in layout.sweep:
            raise InputError(f"{shown(path)} is not swept{suggestion(path, layout.sweep)}")

    # Linked paths can fill only one axis. Sampled ones are independent, and can each fill one.
    sampled = overview.sampled_paths
    groups = [group for group in layout.grid.axes if group[0] not in sampled]
    groups += [[path] for path in sampled]
    free = (group[0] for group in groups if not {*wanted, *where} & set(group))
    paths = [path or next(free, "") for path in wanted]
    if sum(bool(set(paths) & set(group)) for group in groups) < len(paths):
        raise InputError(
            f"this figure needs a sweep of {counted(len(paths), 'path')}, one for each axis. "
            "Paths that change together count as one"
        )
    return paths
