"""The manifest: everything that a run's numbers depend on, as JSON."""

import hashlib
import json
import math
import operator
import os
import sys
import uuid
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from importlib.metadata import version
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pandas as pd

from simdiv.common.labels import escaped, tidy
from simdiv.engine.measures import RUN_MEASURES
from simdiv.engine.plans import Plan
from simdiv.errors import InputError, SimdivError, shown
from simdiv.extension.configured_plugins import find_plugin
from simdiv.extension.hooks import PluginKind
from simdiv.extension.options import REQUIRED, convert
from simdiv.extension.sweeps import as_table, setting_as_text
from simdiv.planning.experiment_file import default_settings, distributions_in_sample, relative
from simdiv.planning.plan_experiment import Experiment
from simdiv.storage.parts import RESAMPLED, TABLES, TableLayout, column_values
from simdiv.storage.plugin_code import Fingerprint, PluginCode

FORMAT = 3
"""Each format added keys to `TableLayout`. Format 3 also has resamples and the terms of ratios."""

_NOT_A_FILE = "from Python"
_ALWAYS_LISTED = ("simdiv", "numpy", "scipy", "simpy")
NUMERICAL = (*_ALWAYS_LISTED, "highspy")

_KINDS = {kind.name: kind for kind in PluginKind} | {kind.value: kind for kind in PluginKind}
_LEFT_OUT_IF_EMPTY = ("precision", "labels", "sample")


@attrs.frozen(kw_only=True)
class Manifest:
    format_version: int = FORMAT
    settings: dict[str, Any]
    """With every default filled in."""
    written: dict[str, Any]
    folder: str
    """What the paths in the settings are relative to, itself relative to the stored run."""
    versions: dict[str, str]
    hashes: dict[str, str]
    """Of data files, plugin files, and the code of other plugins."""
    type_orders: list[list[str]]
    layout: TableLayout

    @property
    def replayable(self) -> bool:
        return json.dumps(_NOT_A_FILE) + ":" not in json.dumps(self.written)

    @property
    def sampled_paths(self) -> list[str]:
        """The paths of the layout's sweep whose values were drawn by `sample`."""
        return [path for path in self.layout.sweep if path in self.settings.get("sample", ())]

    def to_json(self) -> str:
        fields = {"format": "simdiv", **attrs.asdict(self)}
        text = json.dumps(as_json_value(fields), indent=1, ensure_ascii=False, allow_nan=False)
        return escaped(text) + "\n"  # JSON reads those escapes back as they were

    @classmethod
    def from_json(cls, data: bytes) -> "Manifest":
        number = FORMAT
        try:
            fields = json.loads(data)
            number = operator.index(fields["format_version"])
            del fields["format"]
            layout = fields["layout"]
            layout["sweep"] = {path: column_values(v) for path, v in layout["sweep"].items()}
            convert(fields, cls)
            manifest = cls(**fields | {"layout": TableLayout(**layout)})
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            manifest = None
        if number > FORMAT:
            raise InputError(
                f"it is in format version {number}, and this simdiv reads up to {FORMAT}; "
                "upgrade simdiv"
            )
        if manifest is None or not manifest._is_whole():
            raise InputError("it is damaged, or simdiv did not write it")
        return manifest

    def _is_whole(self) -> bool:
        layout = self.layout
        return (
            all(path in layout.sweep for group in layout.linked for path in group)
            and {"name", "description"} <= self.settings.keys()
            and set(_ALWAYS_LISTED) <= self.versions.keys()
            and len(layout.replications) == layout.grid.size > 0
            and min(layout.replications) > 0
            and [len(each) for each in layout.resamples] in ([], [3] * layout.grid.size)
            and {"runs", "types"} <= set(layout.tables) <= set(TABLES)
            and set(layout.measures.values()) <= {"int64", "bool", "double"}
            and {*layout.metrics, *layout.proportions} <= layout.measures.keys()
        )

    def differences(self, new: "Manifest") -> Iterator[str]:
        """What would make the new run's numbers differ from those of this, the stored one."""
        ignored = "name", "description", "replications", "plugins", "labels", "precision"
        old_settings, new_settings = (
            {key: value for key, value in each.settings.items() if key not in ignored}
            for each in (self, new)
        )
        found = list(_differences("", old_settings, new_settings))
        if not found and self.sampled_paths != new.sampled_paths:
            found = ["the paths under sample are in another order, which gives other points"]
        elif not found and self._sampled_values != new._sampled_values:
            found = ["the sample has other points"]
        yield from found
        if not found and self.type_orders != new.type_orders:
            yield "the types are in another order"
        for name in (
            "sweep",
            "linked",
            "institutions",
            "policies",
        ):  # order and spelling decide scenario numbers and labels
            before, now = (getattr(each.layout, name) for each in (self, new))
            if not found and json.dumps(before) != json.dumps(now):
                yield f"{name} was {setting_as_text(before)}, and is now {setting_as_text(now)}"
        before, now = (each.settings.get("precision", {}) for each in (self, new))
        if now and not (
            before and all(float(now.get(k, "inf")) <= float(v) for k, v in before.items())
        ):
            was = setting_as_text(before) if before else "unset"
            wanted = setting_as_text(now)
            yield f"precision was {was}, and can be tightened, but not changed to {wanted}"
        if self.format_version != new.format_version:
            yield f"the format was {self.format_version}, and is now {new.format_version}"
        yield from self.changed_inputs(new)

    @property
    def _sampled_values(self) -> list[list[Any]]:
        return [list(self.layout.sweep[path]) for path in self.sampled_paths]

    def stops_like(self, new: "Manifest") -> bool:
        """Whether both ask for the same precision, within the same number of replications."""
        keys = "precision", "replications"
        return all(self.settings.get(key) == new.settings.get(key) for key in keys)

    def changed_inputs(self, new: "Manifest") -> Iterator[str]:
        for name in dict.fromkeys([*self.hashes, *new.hashes]):
            if self.hashes.get(name) != new.hashes.get(name):
                both = name in self.hashes and name in new.hashes
                yield f"{name} {'has changed' if both else 'is used by only one of the two'}"
        for name in NUMERICAL:
            if name in self.versions and self.versions[name] != new.versions[name]:
                yield f"{name} was version {self.versions[name]}, and is {new.versions[name]}"


def versions() -> dict[str, str]:
    found = {name: version(name) for name in (*NUMERICAL, "pandas", "pyarrow")}
    return found | {"python": ".".join(map(str, sys.version_info[:3]))}


def as_json_value(value: Any, fingerprints: dict[int, Fingerprint] | None = None) -> Any:
    """As JSON holds it. Whatever a file could not have held is reduced to a digest.

    `fingerprints` keeps those by the object's id, as that of a large table takes a while.
    """
    if fingerprints is None:
        fingerprints = {}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Fraction | Decimal | os.PathLike):
        return str(value)
    if isinstance(value, Mapping | pd.Series):
        return {tidy(key): as_json_value(item, fingerprints) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray):
        return [as_json_value(item, fingerprints) for item in value]
    if id(value) not in fingerprints:
        fingerprints[id(value)] = Fingerprint(value)  # which keeps the value, and its id
    name = getattr(value, "__name__", type(value).__name__)
    return {_NOT_A_FILE: f"{name} {fingerprints[id(value)].digest[:16]}"}


def with_names(value: Any) -> Any:
    """A stored setting, with each Python object's name in place of its name and digest."""
    if isinstance(value, list):
        return [with_names(item) for item in value]
    if not isinstance(value, dict):
        return value
    if _NOT_A_FILE in value:
        return value[_NOT_A_FILE].rpartition(" ")[0]
    return {key: with_names(item) for key, item in value.items()}


def _differences(path: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict) and _NOT_A_FILE not in old:
        for key in dict.fromkeys([*old, *new]):
            yield from _differences(f"{path}.{key}".lstrip("."), old.get(key), new.get(key))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(f"{path}[{index}]", *pair)
    elif old != new:
        yield f"{path} was {_brief(old)}, and is now {_brief(new)}"


def _brief(value: Any) -> str:
    if isinstance(value, list):
        value = [item.get("name", item) if isinstance(item, dict) else item for item in value]
    return (
        "unset"
        if value is None
        else shown(value)
        if isinstance(value, str)
        else setting_as_text(value)
    )


# Describing an experiment: its settings in full, the hashes of its inputs, and its tables


def manifest_of(experiment: Experiment, code: PluginCode, out: Path | None) -> Manifest:
    written, home = experiment.written, experiment.written.folder
    settings = default_settings(written.settings, experiment.sweep.values) | dict(written.settings)
    settings = {key: value for key, value in settings.items() if value is not REQUIRED}
    settings = {key: v for key, v in settings.items() if v or key not in _LEFT_OUT_IF_EMPTY}
    for key in settings.keys() & _KINDS:
        with suppress(SimdivError, TypeError):  # a sweep may supply what is missing here
            settings[key] = _in_full(_KINDS[key], settings[key], experiment)
    sources = dict.fromkeys(plan.source for plan in experiment.plans)
    orders = [(each.labels, tuple(map(tidy, each.population.labels))) for each in sources]
    # Some policies break ties by the order of their own types.
    target_sets = dict.fromkeys(
        configured.targets for plan in experiment.plans for configured in plan.plugins
    )
    orders += [
        (g.labels, tuple(label for _, label in g.rows))
        for g in target_sets
        if g and g.types.of_types is not None
    ]
    in_full, as_written = as_json_value(
        [settings | _sweep_and_sample(experiment), written.settings]
    )
    return Manifest(
        settings=in_full,
        written=as_written,
        folder=relative(home, out or Path()),
        versions=versions(),
        hashes=code.hashes | _data_hashes(experiment),
        type_orders=[list(order) for pair in dict.fromkeys(orders) for order in pair],
        layout=layout_of(experiment),
    )


def layout_of(experiment: Experiment) -> TableLayout:
    plans = experiment.plans
    policies = list(dict.fromkeys(configured for plan in plans for configured in plan.policies))
    extra = [configured.label for plan in plans for configured in (*plan.indices, *plan.metrics)]
    extra += [name for plan in plans for name in plan.process._all_measures]
    shares = [name for name, kind in RUN_MEASURES.items() if kind == "bool"]
    shares += [name for plan in plans for name in plan.process._all_proportions]
    institutions = list(
        dict.fromkeys(name for plan in plans for name in plan.process._institutions_or_levels)
    )
    has_resamples = any(plan.resampled for plan in plans)
    captions: dict[str, list[int]] = {}
    for plan in plans:
        if caption := plan.source.population.caption:
            captions.setdefault(caption, []).append(plan.number)
    wanted = {
        f"{RESAMPLED}runs": has_resamples,
        f"{RESAMPLED}types": has_resamples,
        "timeline": any(plan.process.simulate for plan in plans),
        "institutions": institutions,
    }
    target_sets = dict.fromkeys(plan.source.targets for plan in plans)
    return TableLayout(
        run_id=uuid.uuid4().hex,
        sweep={path: column_values(values) for path, values in experiment.sweep.values.items()},
        linked=experiment.sweep.linked,
        replications=[plan.replications for plan in plans],
        policies=list(dict.fromkeys(configured.label for configured in policies)),
        families=list(dict.fromkeys(configured.family for configured in policies)),
        types=list(dict.fromkeys(label for targets in target_sets for _, label in targets.rows)),
        attributes=list(
            dict.fromkeys(name for g in target_sets if g.by_margins for name, _ in g.rows)
        ),
        measures=RUN_MEASURES | dict.fromkeys(extra, "double"),
        metrics=list(
            dict.fromkeys(configured.label for plan in plans for configured in plan.metrics)
        ),
        proportions=list(dict.fromkeys(shares)),
        tables=[name for name in TABLES if wanted.get(name, True)],
        institutions=institutions,
        captions=captions,
        resamples=_resamples_by_scenario(plans) if has_resamples else (),
    )


def _resamples_by_scenario(plans: Sequence[Plan]) -> list[list[int]]:
    numbers: dict[Hashable, int] = {}
    return [
        [int(own.count), int(own.units), numbers.setdefault((own.data, plan.seed), len(numbers))]
        if (own := plan.source.population.resamples)
        else [0, 0, 0]
        for plan in plans
    ]


def _sweep_and_sample(experiment: Experiment) -> dict[str, object]:
    """Both tables with whole paths as their keys. The sampled values are in the layout alone."""
    values = experiment.sweep.values
    sampled = dict(distributions_in_sample(experiment.written.settings.get("sample", {})))
    tables: dict[str, object] = {
        "sweep": {path: values[path] for path in values if path not in sampled}
    }
    if sampled:
        tables["sample"] = {"points": experiment.sweep.shape[-1], **sampled}
    return tables


def _data_hashes(experiment: Experiment) -> dict[str, str]:
    hashes = {}
    for path in experiment.data_files:
        if path.is_file():
            with path.open("rb") as data:
                name = f"the data file {relative(path, experiment.written.folder)}"
                hashes[name] = hashlib.file_digest(data, "sha256").hexdigest()
    return hashes


def _in_full(kind: PluginKind, written: object, experiment: Experiment) -> object:
    if isinstance(written, list | tuple):
        return [_in_full(kind, item, experiment) for item in written]
    table = as_table(written)
    plugin = find_plugin(kind, table.get("name"), experiment.registry)
    usual = {
        name: option.default_as_written
        for name, option in plugin.options.items()
        if isinstance(option.default_as_written, str | int | float)
        and name not in table.get("vary", ())
    }
    return {"name": table["name"]} | usual | table
