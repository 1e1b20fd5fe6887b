"""The argument `where`, which picks scenarios by their swept values."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simdiv.analysis.overview import RunOverview
from simdiv.errors import InputError, shown, suggestion
from simdiv.storage.parts import column_values

_AS_PRINTED = 1e-3
"""Tables show a sampled value to four digits, and a value that is copied from one must do."""


def scenarios_where(overview: RunOverview, where: Mapping[str, Any]) -> list[int]:
    """The scenarios that have results, and in which each of these paths has the value given."""
    layout = overview.layout
    if not isinstance(where, Mapping):
        raise InputError(
            f'where: expected paths and values, like {{"seats": 20}}, not {shown(where)}'
        )
    if not overview.scenarios:
        raise InputError("the run has no results yet; run the experiment again to resume it")
    scenarios = np.array(overview.scenarios, dtype=int)
    for path, given in where.items():
        check_is_swept(overview, path)
        value = _swept_value(overview, path, given)
        scenarios = scenarios[layout.swept_values(scenarios)[path] == value]
    if not len(scenarios):
        raise InputError(f"no scenario has results for {overview.words.settings(where)}")
    return [int(scenario) for scenario in scenarios]


def common_values(overview: RunOverview, scenarios: Sequence[int]) -> dict[str, Any]:
    """The swept paths that have the same value in all of these scenarios, with that value."""
    by_path = overview.layout.swept_values(np.array(scenarios))
    distinct = {path: set(values.tolist()) for path, values in by_path.items()}
    return {path: values.pop() for path, values in distinct.items() if len(values) == 1}


def check_is_swept(overview: RunOverview, path: str) -> None:
    if path not in overview.layout.sweep:
        raise InputError(f"{shown(path)} is not swept{suggestion(path, overview.layout.sweep)}")


def _swept_value(overview: RunOverview, path: str, given: object) -> Any:
    values = overview.layout.sweep[path]
    value = column_values([given, *values])[0]
    if value in values:
        return value
    if path in overview.sampled_paths and isinstance(value, float):
        nearest = min(values, key=lambda each: abs(each - value))
        if math.isclose(nearest, value, rel_tol=_AS_PRINTED):
            return nearest
    raise InputError(f"{path} never is {shown(value)}{suggestion(value, values)}")
