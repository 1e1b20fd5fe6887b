"""Which scenarios a figure of a sweep shows, and what it must say about the other paths."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from simdiv.analysis.overview import RunOverview
from simdiv.analysis.scenario_choice import Baseline, check_is_swept, common_values
from simdiv.analysis.views.rounding import percentage
from simdiv.errors import InputError, counted


class SweepSlice(NamedTuple):
    paths: list[str]
    """Those on the figure's axes."""
    scenarios: list[int]
    fixed: dict[str, Any]
    """The value of each path that is held still."""
    also_changing: list[str]
    """The paths that are on no axis, but that differ among these scenarios."""

    def title(self, overview: RunOverview, rows: pd.DataFrame, baseline: Baseline | None) -> str:
        """`rows` are those of the summary that the figure shows."""
        words = overview.words
        parts = [words.settings(self.fixed)]
        if overview.sampled_paths and set(overview.sampled_paths) <= set(self.fixed):
            parts.insert(0, "At one point of the sample")
        if self.also_changing:
            parts.append(f"Also changing: {', '.join(map(words.path, self.also_changing))}")
        known = rows["n"] / overview.replications_done(rows, baseline)
        if ((known > 0) & (known < 1)).any():
            least = percentage(known[known > 0].min())
            parts.append(f"Some means are known in only {least} of their replications")
        return ". ".join(filter(None, parts))


def sweep_slice(
    overview: RunOverview,
    wanted: Sequence[str | None],
    where: Mapping[str, Any],
    whole_sample: bool = False,
) -> SweepSlice:
    """The scenarios along some paths, with each of the others at its first value unless told.

    With `whole_sample`, a sample is not held at its first point, which is as arbitrary as any.
    """
    layout = overview.layout
    paths = _paths(overview, wanted, where)
    held = {path: value for path, value in where.items() if path not in paths}
    for group in layout.grid.axes:
        is_free = whole_sample and group[0] in overview.sampled_paths
        if not is_free and not {*paths, *held} & set(group):
            held |= {path: layout.sweep[path][0] for path in group}
    scenarios = overview.scenarios_where(held)

    common = common_values(layout, scenarios)
    others = [path for path in layout.sweep if path not in paths]
    return SweepSlice(
        paths=paths,
        scenarios=scenarios,
        fixed={path: common[path] for path in others if path in common},
        also_changing=[path for path in others if path not in common],
    )


def _paths(
    overview: RunOverview, wanted: Sequence[str | None], where: Mapping[str, Any]
) -> list[str]:
    """A path for each axis of the figure. Any that the user did not choose is the next one free."""
    layout = overview.layout
    if not layout.sweep:
        raise InputError("this experiment has no sweep")
    for path in filter(None, [*wanted, *where]):
        check_is_swept(layout, path)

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
