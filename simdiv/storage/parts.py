"""A part: some replications' rows in every table, as Parquet."""

import json
import zlib
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from attrs import Factory, frozen

from simdiv.common.arrays import Array, widened
from simdiv.engine.measures import TYPE_MEASURES, terms_of
from simdiv.engine.replications import ReplicationRows
from simdiv.errors import InputError, named
from simdiv.extension.market import APPLICANT_MEASURES, MARKET_MEASURES
from simdiv.extension.sweeps import Sweep, setting_as_text

PART_ROWS = 500_000
PART_SECONDS = 20.0
"""A part ends once it has that many rows, or has taken that long."""

RESAMPLED = "resampled_"
"""Begins the name of a table that has the same replications again, each on a resample."""
TABLES = ("types", "timeline", "institutions", f"{RESAMPLED}types", f"{RESAMPLED}runs", "runs")

DAMAGE = OSError, ValueError, TypeError, LookupError, pa.ArrowException
"""What reading a damaged part can raise."""

_CONTINUOUS = ("mean_score", "cutoff", "merit_loss", "mean_rank")
_LABELS = {"policy": "policies", "family": "families", "attribute": "attributes", "type": "types"}
_LABELS |= {"institution": "institutions"}
_OF_INSTITUTIONS = {"seats": "int64", "selected": "int64", "cutoff": "double"}
_SEAL_KEY, _SEAL = "simdiv_seal", b"simdiv CRC-32 "
_UNSEALED = _SEAL + b"00000000"


def column_values(values: Sequence[Any]) -> list[Any]:
    """Swept values as a table's column shows them: all numbers, all truth values, or all text."""
    if all(isinstance(value, bool | np.bool_) for value in values):
        return list(map(bool, values))
    if not any(isinstance(value, bool) for value in values):
        if all(isinstance(value, Integral) and abs(int(value)) < 2**63 for value in values):
            return [int(value) for value in values]
        if all(isinstance(value, Real) or str(value) in ("inf", "-inf") for value in values):
            return [float(value) for value in values]
    return [setting_as_text(value) for value in values]


class ReplicationRange(NamedTuple):
    """Replications `start` up to `stop` of one scenario."""

    scenario: int
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start


@frozen(kw_only=True)
class TableLayout:
    """What the tables of a run hold. The manifest stores it, so that reading needs no plugin."""

    run_id: str
    sweep: Mapping[str, Sequence[Any]]
    replications: Sequence[int]
    """By scenario."""
    policies: Sequence[str]
    families: Sequence[str]
    types: Sequence[str]
    measures: Mapping[str, str]
    """Name → Arrow type."""
    metrics: Sequence[str]
    proportions: Sequence[str]
    tables: Sequence[str]
    attributes: Sequence[str] = ()
    """The columns under `margins`. Their categories are then the `types`."""
    linked: Sequence[Sequence[str]] = ()
    """Swept paths that change together."""
    unsettled: Sequence[int] = ()
    """Under `precision`, the scenarios that may need more replications than those above."""
    institutions: Sequence[str] = ()
    """Those of markets, and the levels of organisations."""
    captions: Mapping[str, Sequence[int]] = Factory(dict)
    """The populations' own, each with its scenarios."""
    resamples: Sequence[Sequence[int]] = ()
    """By scenario, if any has resamples: their `count`, their `units`, and a number for their data
    and seed. Scenarios that agree in all three have the same resamples."""

    @property
    def has_markets(self) -> bool:
        return bool(self.institutions) and set(MARKET_MEASURES) <= self.measures.keys()

    @property
    def type_measures(self) -> dict[str, str]:
        return TYPE_MEASURES | dict.fromkeys(
            APPLICANT_MEASURES if self.has_markets else (), "double"
        )

    @property
    def grid(self) -> Sweep:
        return Sweep(self.sweep, self.linked)

    def labels(self, key: str) -> list[str]:
        """What the codes of a key such as `policy` or `type` stand for."""
        return list(getattr(self, _LABELS[key]))

    def empty(self, table: str) -> Any:
        return table_of(self, table, [], {})

    def swept(self, scenarios: Array) -> dict[str, Array]:
        """For each swept path, the index of its value in each of the scenarios."""
        indices = np.unravel_index(scenarios, self.grid.shape) if self.sweep else ()
        return {path: i for axis, i in zip(self.grid.axes, indices, strict=True) for path in axis}

    def swept_values(self, scenarios: Array) -> dict[str, Array]:
        return {path: np.array(self.sweep[path])[i] for path, i in self.swept(scenarios).items()}


@frozen(eq=False)
class Part:
    layout: TableLayout
    spans: Sequence[ReplicationRange]
    files: Mapping[str, bytes | Path]
    ratios: Mapping[str, int]
    """The metrics that returned a `Ratio` here, each with the width of its terms."""

    @property
    def name(self) -> str:
        return f"part-{self.spans[0].scenario:06d}-{self.spans[0].start:012d}.parquet"

    def read(self, table: str, columns: Sequence[str] | None = None) -> Any:
        try:
            return self.checked(table, columns)
        except DAMAGE as error:
            raise InputError(
                f"{named(self.files[table])} cannot be read ({str(error).strip()}); "
                "if it is damaged, delete it and run the experiment again"
            ) from None

    def checked(self, table: str, columns: Sequence[str] | None = None) -> Any:
        """Raises DAMAGE. Pages have checksums of their own, but a Parquet footer has none."""
        file = self.files[table]
        data = file if isinstance(file, bytes) else file.read_bytes()
        at = data.rfind(_SEAL)
        is_sealed = at > 0 or _SEAL_KEY.encode() in data  # as the parts of version 0.1 are not
        if is_sealed and _sealed(data, at) != data[at : at + len(_UNSEALED)]:
            raise ValueError("its checksum is wrong")
        with pq.ParquetFile(pa.BufferReader(data), page_checksum_verification=True) as parquet:
            if stamp_of(parquet.metadata) != (self.layout.run_id, list(self.spans), self.ratios):
                raise ValueError("another run has replaced it")
            rows = parquet.read(columns, use_threads=False)
            empty = table_of(self.layout, table, [], self.ratios)
            if rows.schema != empty.select(columns or empty.column_names).schema:
                raise ValueError("its columns are not those that the manifest lists")
            if len(rows) != parquet.metadata.num_rows:
                raise ValueError("it lacks rows")
        coded = [field.name for field in rows.schema if pa.types.is_dictionary(field.type)]
        for name in coded if len(rows) else ():
            if rows[name].chunk(0).dictionary.to_pylist() != self.layout.labels(name):
                raise ValueError("its labels are not those that the manifest lists")
        return rows


class Stamp(NamedTuple):
    """What each of a part's files says of the part."""

    run_id: str
    spans: list[ReplicationRange]
    ratios: Mapping[str, int]


def stamp_of(metadata: Any) -> Stamp:
    run_id, spans, *ratios = json.loads(metadata.metadata[b"simdiv"])  # no ratios before format 3
    return Stamp(run_id, [ReplicationRange(*span) for span in spans], dict(*ratios))


def _sealed(data: bytes, at: int) -> bytes:
    """The seal that belongs at this place: a CRC-32 of all the rest."""
    view = memoryview(data)
    return _SEAL + b"%08x" % zlib.crc32(view[at + len(_UNSEALED) :], zlib.crc32(view[:at]))


def encode(layout: TableLayout, steps: Sequence[ReplicationRows]) -> Part:
    spans = merged([ReplicationRange(step.plan.number, step.start, step.stop) for step in steps])
    ratios = _ratios_in(layout, steps)
    stamp = {"simdiv": json.dumps([layout.run_id, spans, ratios]), _SEAL_KEY: _UNSEALED}
    files = {}
    for name in layout.tables:
        table, sink = table_of(layout, name, steps, ratios), pa.BufferOutputStream()
        # Dictionaries pay for keys and counts, and only waste time on scores.
        repetitive = [field.name for field in table.schema if field.name not in _CONTINUOUS]
        pq.write_table(
            table.replace_schema_metadata(stamp),
            sink,
            use_dictionary=repetitive,
            write_statistics=["scenario"],
            write_page_checksum=True,
        )
        data = sink.getvalue().to_pybytes()
        at = data.rindex(_UNSEALED)
        files[name] = data[:at] + _sealed(data, at) + data[at + len(_UNSEALED) :]
    return Part(layout, spans, files, ratios)


def _ratios_in(layout: TableLayout, steps: Sequence[ReplicationRows]) -> dict[str, int]:
    tables = [step.runs for step in steps]
    tables += [step.resampled.runs for step in steps if step.resampled]
    widths = {}
    for metric in layout.metrics:
        name = terms_of(metric)
        widths[metric] = max((runs[name].shape[-1] for runs in tables if name in runs), default=0)
    return {metric: width for metric, width in widths.items() if width}


def merged(spans: Sequence[ReplicationRange]) -> list[ReplicationRange]:
    """With each span that continues the one before joined to it."""
    joined: list[ReplicationRange] = []
    for span in spans:
        if joined and (joined[-1].scenario, joined[-1].stop) == (span.scenario, span.start):
            joined[-1] = joined[-1]._replace(stop=span.stop)
        else:
            joined.append(span)
    return joined


def table_of(
    layout: TableLayout, name: str, steps: Sequence[ReplicationRows], ratios: Mapping[str, int]
) -> Any:
    """One of the TABLES in Arrow. With no steps it is empty, but has its columns."""
    if name.startswith(RESAMPLED):
        steps = [step._replace(**step.resampled._asdict()) for step in steps if step.resampled]
        return table_of(layout, name.removeprefix(RESAMPLED), steps, ratios)
    labels = {key: layout.labels(key) for key in _LABELS}
    codes = {key: {text: code for code, text in enumerate(texts)} for key, texts in labels.items()}
    arrow_types = {
        "scenario": "int64",
        "replication": "int64",
        "policy": "int32",
        "family": "int32",
    }
    arrow_types |= {"institution": "int32"} if name == "institutions" else {}
    arrow_types |= {"attribute": "int32"} if layout.attributes and name != "runs" else {}
    arrow_types |= {
        "runs": layout.measures,
        "types": {"type": "int32"} | layout.type_measures,
        "institutions": {"type": "int32"} | _OF_INSTITUTIONS,
        "timeline": {"time": "double", "type": "int32", "seated": "int64"},
    }[name]
    pieces = [_flat(name, step, codes) for step in steps]
    columns = {}
    for column, arrow_type in arrow_types.items():
        arrays = [
            piece[column] if column in piece else np.full(len(piece["scenario"]), np.nan)
            for piece in pieces
        ]
        values = np.concatenate(arrays or [np.empty(0, dtype=np.int64)])
        columns[column] = to_arrow(values, arrow_type)
        if arrow_type == "int32":
            columns[column] = pa.DictionaryArray.from_arrays(columns[column], list(labels[column]))
        if column == "scenario":
            for path, index in layout.swept(values).items():
                key = (
                    f"total_{path}" if path in arrow_types else path
                )  # `seats`, among institutions
                columns[key] = pa.array(layout.sweep[path]).take(index)
    if name == "runs":
        for metric, width in ratios.items():
            columns[terms_of(metric)] = _terms(steps, terms_of(metric), width)
    return pa.table(columns)


def _terms(steps: Sequence[ReplicationRows], name: str, width: int) -> Any:
    """A column of lists. Each has `width` numerators, and then as many denominators."""
    pieces = [np.empty(0)]
    for step in steps:
        none = np.empty((step.stop - step.start, len(step.plan.policies), 2, 0))
        pieces.append(widened(step.runs.get(name, none), width).ravel())
    flat = np.concatenate(pieces)
    offsets = np.arange(0, len(flat) + 1, 2 * width)
    return pa.LargeListArray.from_arrays(
        offsets, flat, pa.large_list(pa.field("element", "double"))
    )


def _flat(
    name: str, step: ReplicationRows, codes: Mapping[str, Mapping[str, int]]
) -> dict[str, Array]:
    """A step's columns in one table, keys included."""
    plan, trials = step.plan, (step.stop - step.start) * len(step.plan.policies)
    rows = plan.source.targets.rows
    types = np.array([codes["type"][label] for _, label in rows], dtype=np.int32)
    attributes = np.array([codes["attribute"].get(column, 0) for column, _ in rows], dtype=np.int32)
    rows_per_trial: Array | int = 1
    if name == "timeline":
        rows_per_trial = np.array([each.seated.size for each in step.timelines] or 0)
        times = np.concatenate([np.empty(0), *(each.times for each in step.timelines)])
        seated = [np.empty(0, dtype=np.int64), *(each.seated.ravel() for each in step.timelines)]
        columns = {"time": times.repeat(len(types)), "seated": np.concatenate(seated)}
        columns["type"] = np.tile(types, len(times))
    elif name == "institutions":
        names = np.array(
            [codes["institution"][n] for n in plan.process._institutions_or_levels], np.int32
        )
        rows_per_trial = len(names) * len(types)
        columns = {
            key: np.ravel([each[key] for each in step.institutions]) for key in _OF_INSTITUTIONS
        }
        columns["institution"] = np.tile(names.repeat(len(types)), trials)
        columns["type"] = np.tile(types, len(names) * trials)
    elif name == "types":
        rows_per_trial = len(types)
        columns = {column: values.ravel() for column, values in step.types.items()}
        columns["type"] = np.tile(types, trials)
    else:
        columns = {column: values.ravel() for column, values in step.runs.items()}
    if "type" in columns and codes["attribute"]:
        columns["attribute"] = np.resize(attributes, len(columns["type"]))
    policies = np.array([codes["policy"][policy.label] for policy in plan.policies], dtype=np.int32)
    families = np.array(
        [codes["family"][policy.family] for policy in plan.policies], dtype=np.int32
    )
    keys = {
        "scenario": np.full(trials, plan.number),
        "replication": np.arange(step.start, step.stop).repeat(len(policies)),
        "policy": np.tile(policies, step.stop - step.start),
        "family": np.tile(families, step.stop - step.start),
    }
    return columns | {key: values.repeat(rows_per_trial) for key, values in keys.items()}


def to_arrow(values: Array, arrow_type: str) -> Any:
    if values.dtype.kind == "f" and (missing := np.isnan(values)).any():
        return pa.array(np.where(missing, 0, values).astype(arrow_type), mask=missing)
    return pa.array(values.astype(arrow_type, copy=False))


def to_pandas(table: Any) -> pd.DataFrame:
    """With plain NumPy columns, but nullable ones for counts and truth values that have gaps."""
    frame: pd.DataFrame = table.to_pandas()
    nullable = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count and column.type in nullable:
            frame[name] = column.to_pandas(types_mapper=nullable.get)
    return frame
