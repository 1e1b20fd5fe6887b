"""One scenario's means that no summary holds, part by part."""

from collections.abc import Callable, Iterator, Mapping

import pandas as pd
import pyarrow.compute as pc

from simdiv.analysis.scenario_choice import Baseline, partners
from simdiv.errors import InputError
from simdiv.storage.parts import to_pandas
from simdiv.storage.store import Store

_ENOUGH_ROWS = 2_000_000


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


def timeline(store: Store, scenario: int) -> pd.DataFrame:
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


def institutions(store: Store, scenario: int) -> pd.DataFrame:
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


def values(store: Store, scenario: int, measure: str, baseline: Baseline | None) -> pd.DataFrame:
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
