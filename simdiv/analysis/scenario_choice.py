"""Naming scenarios by their swept values, as the arguments `where` and `baseline` do."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from simdiv.common.arrays import Bools, Ints
from simdiv.errors import InputError, at, listed, shown, suggestion
from simdiv.storage.manifests import Manifest
from simdiv.storage.parts import TableLayout, column_values

Baseline = str | Mapping[str, Any]
"""What differences are taken from: a policy's label, or values of swept paths."""

_AS_PRINTED = 1e-3
"""Tables show a sampled value to four digits, and a value that is copied from one must do."""


def swept_values(manifest: Manifest, given: Mapping[str, Any]) -> dict[str, Any]:
    """The values as the run's tables have them."""
    return {path: _swept_value(manifest, path, value) for path, value in given.items()}


def common_values(layout: TableLayout, scenarios: Sequence[int]) -> dict[str, Any]:
    """The swept paths that have the same value in all of these scenarios, with that value."""
    by_path = layout.swept_values(np.array(scenarios))
    distinct = {path: set(values.tolist()) for path, values in by_path.items()}
    return {path: values.pop() for path, values in distinct.items() if len(values) == 1}


def check_is_swept(layout: TableLayout, path: str) -> None:
    if path not in layout.sweep:
        raise InputError(f"{shown(path)} is not swept{suggestion(path, layout.sweep)}")


def partners(manifest: Manifest, baseline: Baseline | None) -> Ints:
    """For each scenario, the one that holds its baseline. For a policy, that is the same one."""
    layout = manifest.layout
    scenarios = np.arange(len(layout.replications))
    if baseline is None or isinstance(baseline, str):
        return scenarios
    with at("baseline"):
        if not isinstance(baseline, Mapping) or not baseline:
            raise InputError(
                f'expected a policy, or swept values like {{"seats": 20}}, not {shown(baseline)}'
            )
        values = swept_values(manifest, baseline)
        places = list(np.unravel_index(scenarios, layout.grid.shape))
        for axis, paths in enumerate(layout.grid.axes):
            if values.keys() & paths:
                places[axis] = np.full_like(scenarios, _place_on_axis(layout, paths, values))
    return np.asarray(np.ravel_multi_index(tuple(places), layout.grid.shape))


def is_baseline(rows: pd.DataFrame, manifest: Manifest, baseline: Baseline) -> Bools:
    """Which rows of a contrast are paired with themselves."""
    if isinstance(baseline, str):
        return rows["policy"].eq(baseline).to_numpy()
    scenarios = rows["scenario"].to_numpy()
    return np.asarray(partners(manifest, baseline)[scenarios] == scenarios)


def _place_on_axis(layout: TableLayout, paths: Sequence[str], values: Mapping[str, Any]) -> int:
    """The index at which some paths that change together have these values."""
    if lacking := [path for path in paths if path not in values]:
        named = listed([path for path in paths if path in values])
        raise InputError(f"{named} changes together with {listed(lacking)}; give a value for each")
    for place, own in enumerate(zip(*(layout.sweep[path] for path in paths), strict=True)):
        if list(own) == [values[path] for path in paths]:
            return place
    raise InputError(f"no scenario has those values of {listed(paths)} together")


def _swept_value(manifest: Manifest, path: str, given: object) -> Any:
    check_is_swept(manifest.layout, path)
    values = manifest.layout.sweep[path]
    value = column_values([given, *values])[0]
    if value in values:
        return values[values.index(value)]
    if path in manifest.sampled_paths and isinstance(value, float):
        nearest = min(values, key=lambda each: abs(each - value))
        if math.isclose(nearest, value, rel_tol=_AS_PRINTED):
            return nearest
    raise InputError(f"{path} never is {shown(value)}{suggestion(value, values)}")
