"""Naming scenarios by their swept values, as `where` does, and reading one in detail."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from simdiv.common.arrays import Bools, Ints
from simdiv.errors import InputError, at, listed, shown, suggestion
from simdiv.storage.manifests import Manifest
from simdiv.storage.parts import TableLayout, column_values, to_pandas
from simdiv.storage.store import Store

Baseline = str | Mapping[str, Any]
"""What differences are taken from: a policy's label, or values of swept paths."""

_AS_PRINTED = 1e-3
"""Tables show a sampled value to four digits, and a value that is copied from one must do."""

_ENOUGH_ROWS = 2_000_000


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


# One scenario's means that no summary holds, part by part


def misses(store: Store, scenario: int, policy: str) -> list[tuple[str, str, float]]:
    """Under margins: each category's mean excess over its bounds, and its mean shortfall."""
    sums = []
    for rows in _rows(store, "types", scenario, ["policy", "type", "selected", "reserve", "quota"]):
        rows = rows[rows["policy"] == policy]
        gaps = rows["selected"] - rows["selected"].clip(rows["reserve"], rows["quota"])
        sides = pd.DataFrame({"over": gaps.clip(lower=0), "short": gaps.clip(upper=0), "n": 1})
        sums.append(sides.groupby(rows["type"], observed=True).sum())
    total = pd.concat(sums).groupby(level=0, observed=True).sum()
    return [
        (column, label, row[side] / row["n"])
        for name, row in total.iterrows()
        for column, _, label in [str(name).partition(": ")]
        for side in ("over", "short")
    ]


def timeline_means(store: Store, scenario: int) -> pd.DataFrame:
    """The mean `seated` by policy, type and time. A replication that has ended keeps its last."""
    keys, steps, replications = ["policy", "type", "time"], [], 0
    if "timeline" in store.manifest.layout.tables:
        for rows in _rows(store, "timeline", scenario, [*keys, "replication", "seated"]):
            before = rows.groupby(["replication", "policy", "type"], observed=True)[
                "seated"
            ].shift()
            changes = rows.assign(seated=rows["seated"] - before.fillna(0))
            steps.append(changes.groupby(keys, observed=True)["seated"].sum())
            replications += rows["replication"].nunique()
    if not replications:
        raise InputError(f"scenario {scenario} has no timeline; it needs a process in time")
    total = pd.concat(steps).groupby(keys, observed=True).sum()
    return pd.DataFrame(
        total.groupby(keys[:2], observed=True).cumsum() / replications
    ).reset_index()


def institution_means(store: Store, scenario: int) -> pd.DataFrame:
    """Each type's `share` of each institution, in as many replications as a figure needs."""
    found = []
    for rows in shares_of_institutions(store, scenario):
        found.append(rows)
        if sum(map(len, found)) > _ENOUGH_ROWS:
            break
    if not found:
        raise InputError(
            f"scenario {scenario} has no institutions; it needs the process `market` or `ladder`"
        )
    return pd.concat(found, ignore_index=True)


def shares_of_institutions(store: Store, scenario: int) -> Iterator[pd.DataFrame]:
    """Part by part, each type's `share` of each institution or level in each replication."""
    layout = store.manifest.layout
    if "institutions" not in layout.tables:
        return
    keys = ["replication", "policy", "institution"]
    for rows in _rows(store, "institutions", scenario, [*keys, "type", "selected"]):
        if rows.empty:
            continue
        sizes = rows.groupby(keys, observed=True)["selected"].transform("sum")
        if layout.attributes:  # under margins, everyone is counted once in each column
            sizes = sizes / len({name.partition(": ")[0] for name in rows["type"].unique()})
        yield rows.assign(share=rows["selected"] / sizes)


def scenarios_in(store: Store, table: str) -> Iterator[int]:
    """The scenarios that have rows in a table, part by part. One may come up more than once."""
    if table in store.manifest.layout.tables:
        for part in store.parts:
            yield from part.read(table, ["scenario"])["scenario"].unique().to_pylist()


def _rows(store: Store, table: str, scenario: int, columns: list[str]) -> Iterator[pd.DataFrame]:
    """Under margins, a type is called by its column too, as two columns may share a category."""
    attribute = ["attribute"] if store.manifest.layout.attributes and "type" in columns else []
    for part in store.parts:
        if scenario in {span.scenario for span in part.spans}:
            rows = part.read(table, ["scenario", *attribute, *columns])
            frame = to_pandas(rows.filter(pc.field("scenario") == scenario))
            if attribute:
                pairs = frame.groupby(["attribute", "type"], observed=True, sort=False)
                names = [f"{column}: {label}" for column, label in pairs.size().index]
                frame["type"] = pd.Categorical.from_codes(
                    pairs.ngroup().to_numpy(), pd.Index(names)
                )
            yield frame[columns]


def each_replication(
    store: Store, scenario: int, measure: str, baseline: Baseline | None
) -> pd.DataFrame:
    """Every replication's `value` of a measure, by `policy`; or that less the baseline's value."""

    def parts(scenario: int) -> Iterator[pd.DataFrame]:
        return _rows(store, "runs", scenario, ["replication", "policy", measure])

    rows = pd.concat(less_baseline(store, parts, scenario, measure, baseline), ignore_index=True)
    return pd.DataFrame({"policy": rows["policy"], "value": rows[measure]}).dropna()


def less_baseline(
    store: Store,
    parts: Callable[[int], Iterator[pd.DataFrame]],
    scenario: int,
    column: str,
    baseline: Baseline | None,
) -> Iterator[pd.DataFrame]:
    """A scenario's `parts`, with the baseline's values taken from one column. The rest are keys."""
    if isinstance(baseline, Mapping):
        others = pd.concat(parts(int(partners(store.manifest, baseline)[scenario])))
    for rows in parts(scenario):
        own = rows[column].astype(float)
        if isinstance(baseline, str):
            others = rows[rows["policy"] == baseline].drop(columns="policy")
        if baseline is not None:
            keys = list(others.columns.drop(column))
            own = own - rows[keys].merge(others, how="left")[column].astype(float).to_numpy()
        yield rows.assign(**{column: own})
