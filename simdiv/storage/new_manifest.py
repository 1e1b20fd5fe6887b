"""Describing an experiment: its settings in full, the hashes of its inputs, and its tables."""

import hashlib
import uuid
from collections.abc import Hashable, Sequence
from contextlib import suppress
from pathlib import Path

from simdiv.common.labels import tidy
from simdiv.engine.measures import RUN_MEASURES
from simdiv.engine.plans import Plan
from simdiv.errors import SimdivError
from simdiv.extension.configured_plugins import find_plugin
from simdiv.extension.hooks import PluginKind
from simdiv.extension.options import REQUIRED
from simdiv.extension.sweeps import as_table
from simdiv.planning.experiments import Experiment
from simdiv.planning.precision import next_count
from simdiv.planning.settings import default_settings, distributions_in_sample, relative
from simdiv.storage.manifests import Manifest, as_json_value, versions
from simdiv.storage.parts import RESAMPLED, TABLES, TableLayout, column_values
from simdiv.storage.plugin_code import PluginCode

_KINDS = {kind.name: kind for kind in PluginKind} | {kind.value: kind for kind in PluginKind}
_LEFT_OUT_IF_EMPTY = ("precision", "labels", "sample")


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
        replications=[
            next_count(0, p.replications) if experiment.precision else p.replications for p in plans
        ],
        unsettled=list(range(len(plans))) if experiment.precision else (),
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
