"""From an experiment's settings to a plan for every scenario, with all faults found together."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from attrs import frozen

from simdiv.common import limits
from simdiv.common.values import Seed, read_seed
from simdiv.engine.plans import Plan
from simdiv.errors import ErrorCollector, InputError, collecting_notes, suggestion
from simdiv.extension.hooks import Registry
from simdiv.extension.options import convert
from simdiv.extension.sweeps import Sweep
from simdiv.planning import plugins
from simdiv.planning.misplaced_settings import hint_at_misplaced_settings
from simdiv.planning.name_checks import (
    check_label_texts,
    check_precision_names,
    note_on_swept_levels,
    note_unused_labels,
)
from simdiv.planning.plugins import PluginFile
from simdiv.planning.sample import Sample, crossed, rounded_where_whole
from simdiv.planning.scenarios import Planner
from simdiv.planning.settings import PER_EXPERIMENT, PER_SCENARIO, RawSettings

_MOST_PROBLEMS = 50


@frozen(eq=False, kw_only=True)
class Experiment:
    """An experiment that has been checked, and is ready to run."""

    name: str
    written: RawSettings
    sweep: Sweep
    """With the points of any sample as its last axis."""
    precision: Mapping[str, float]
    plans: Sequence[Plan]
    """One for each scenario."""
    registry: Registry
    plugin_files: Sequence[PluginFile]
    data_files: Sequence[Path]
    """The sheets, target files and other files that the settings name."""


@frozen(kw_only=True)
class _GeneralSettings:
    """The settings that hold for all the scenarios: one for each key of `PER_EXPERIMENT`."""

    name: str
    description: str
    plugins: Sequence[Path]
    precision: Mapping[str, float]
    labels: Mapping[str, object]
    sweep: Mapping[str, object]
    sample: Mapping[str, object]


@contextmanager
def planned(written: RawSettings) -> Iterator[Experiment]:
    """Plan an experiment. Its plugin files stay loaded, so run it inside the `with` block."""
    errors = ErrorCollector(written.source)
    _check_is_experiment(written.settings, errors)
    _check_keys(written.settings, errors)
    general = _general_settings(written.settings, errors)
    sweep = _parse_sweep(general.sweep, errors)
    plugin_files = _read_plugin_files(general.plugins, written.folder, errors)
    with plugins.loaded(plugin_files) as registry:
        if general.sample:
            sweep = _with_sample(written, general.sample, sweep, registry, errors)
        yield _plan_experiment(written, general, sweep, plugin_files, registry, errors)


def _plan_experiment(
    written: RawSettings,
    general: _GeneralSettings,
    sweep: Sweep,
    plugin_files: Sequence[PluginFile],
    registry: Registry,
    errors: ErrorCollector,
) -> Experiment:
    """Plan every scenario, and raise all the faults that have been found, here or before."""
    planner = Planner(written, sweep, registry, errors)
    plans = _plan_scenarios(planner, sweep, errors)
    if not errors:
        check_precision_names(general.precision, plans, errors)
    check_label_texts(general.labels, errors)
    if errors:
        hint_at_misplaced_settings(written.settings, registry, errors)
    errors.report()
    note_unused_labels(general.labels, sweep, plans)
    note_on_swept_levels(written.settings.get("process"), sweep, plans)
    return Experiment(
        name=general.name,
        written=written,
        sweep=sweep,
        precision=general.precision,
        plans=plans,
        registry=registry,
        plugin_files=plugin_files,
        data_files=planner.data_files,
    )


def _check_is_experiment(settings: Mapping[str, Any], errors: ErrorCollector) -> None:
    """The settings of a decision would otherwise draw an error for nearly every key."""
    names_a_sheet = "applicants" in settings or "institutions" in settings
    if names_a_sheet and "population" not in settings:
        command = "match" if "institutions" in settings else "select"
        errors.add(f"these are the settings of a decision, which `simdiv {command}` takes")
        errors.report()


def _check_keys(settings: Mapping[str, Any], errors: ErrorCollector) -> None:
    known_keys = [*PER_SCENARIO, *PER_EXPERIMENT]
    for key in settings:
        if key not in known_keys:
            errors.add(f"{key}: unknown key{suggestion(key, known_keys)}")


def _general_settings(settings: Mapping[str, Any], errors: ErrorCollector) -> _GeneralSettings:
    """A faulty setting keeps its default, so that planning can go on and find other faults."""
    values = {}
    for key, option in PER_EXPERIMENT.items():
        values[key] = option.default
        if key in settings:
            with errors.at(key):
                values[key] = convert(settings[key], option.annotation)
    return _GeneralSettings(**values)


def _parse_sweep(written: Mapping[str, object], errors: ErrorCollector) -> Sweep:
    """A faulty sweep gives way to an empty one, so that one scenario is still checked."""
    with errors.at("sweep"):
        sweep = Sweep.parse(written, list(PER_SCENARIO))
        limits.SCENARIOS.check(sweep.size)
        return sweep
    return Sweep()


def _with_sample(
    written: RawSettings,
    sample: Mapping[str, object],
    sweep: Sweep,
    registry: Registry,
    errors: ErrorCollector,
) -> Sweep:
    """A faulty sample is left out, so that the other settings are still checked."""
    with errors.at("sample"):
        drawn = Sample.parse(sample, sweep).draw(_first_seed(written.settings, sweep))
        try_values = partial(_plan_on_trial, written, sweep, registry)
        return crossed(sweep, rounded_where_whole(drawn, try_values))
    return sweep


def _first_seed(settings: Mapping[str, Any], sweep: Sweep) -> Seed:
    """The first scenario's seed. If that is faulty, planning the scenario will say so."""
    seed = sweep.values["seed"][0] if "seed" in sweep.values else settings.get("seed")
    with suppress(InputError):
        return read_seed(seed)
    return read_seed(PER_SCENARIO["seed"].default)


def _plan_on_trial(
    written: RawSettings, sweep: Sweep, registry: Registry, sampled: Mapping[str, list[Any]]
) -> None:
    """Plan the first scenario, and forget its faults and notes. They will come up again."""
    on_trial = crossed(sweep, sampled)
    with collecting_notes(quietly=True):
        Planner(written, on_trial, registry, ErrorCollector()).plan(0, next(on_trial.points()))


def _read_plugin_files(
    paths: Sequence[Path], folder: Path, errors: ErrorCollector
) -> list[PluginFile]:
    files = []
    for path in paths:
        with errors.at("plugins"):
            files.append(PluginFile.read(folder / path))
    return files


def _plan_scenarios(planner: Planner, sweep: Sweep, errors: ErrorCollector) -> list[Plan]:
    plans = []
    for number, point in enumerate(sweep.points()):
        plan = planner.plan(number, point)
        if plan is not None:
            plans.append(plan)
        if len(errors) > _MOST_PROBLEMS:
            break
    return plans
