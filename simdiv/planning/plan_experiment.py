"""From an experiment's settings to a plan for every scenario, with all faults found together."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from attrs import frozen

from simdiv.common import limits
from simdiv.common.labels import tidy
from simdiv.common.values import Seed, read_seed
from simdiv.engine.measures import RUN_MEASURES, TYPE_MEASURES
from simdiv.engine.plans import Plan
from simdiv.errors import ErrorCollector, InputError, collecting_notes, note, shown, suggestion
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.hooks import PluginKind, Registry
from simdiv.extension.options import convert
from simdiv.extension.sweeps import Sweep, flattened
from simdiv.planning import load_plugins
from simdiv.planning.experiment_file import (
    PER_EXPERIMENT,
    PER_SCENARIO,
    RawSettings,
    check_is_experiment,
    check_keys,
    hint_at_misplaced_settings,
)
from simdiv.planning.load_plugins import PluginFile
from simdiv.planning.sample import Sample, crossed, rounded_where_whole
from simdiv.planning.scenarios import Planner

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
    check_is_experiment(written.settings, errors)
    check_keys(written.settings, errors)
    general = _general_settings(written.settings, errors)
    sweep = _parse_sweep(general.sweep, errors)
    plugin_files = _read_plugin_files(general.plugins, written.folder, errors)
    with load_plugins.loaded(plugin_files) as registry:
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


# Checking that names under `precision`, `labels` and `sweep` are of things that the run has


def check_precision_names(
    precision: Mapping[str, float], plans: Sequence[Plan], errors: ErrorCollector
) -> None:
    """Record an error for each name under `precision` that is not a measure."""
    if not precision:
        return
    measures = _measure_names(plans, _configured_plugins(plans))
    for name in precision:
        if name not in measures:
            errors.add(f"precision.{name}: there is no such measure{suggestion(name, measures)}")


def check_label_texts(labels: Mapping[str, object], errors: ErrorCollector) -> None:
    """Record an error for each value under `labels` that is not text."""
    for name, words in flattened(labels):
        if not isinstance(words, str):
            errors.add(f"labels.{name}: expected text, not {shown(words)}")


def note_unused_labels(labels: Mapping[str, object], sweep: Sweep, plans: Sequence[Plan]) -> None:
    """A label for a name that no table or figure shows does no harm, so it gets only a note."""
    if not labels:
        return
    known_names = _displayed_names(sweep, plans)
    for name, _ in flattened(labels):
        if name not in known_names:
            advice = suggestion(name, sorted(known_names))
            note(f"labels.{name}: nothing in the run is called so{advice}")


def note_on_swept_levels(process: object, sweep: Sweep, plans: Sequence[Plan]) -> None:
    """Warn if a swept path sets the size of another level than it seems to.

    `process` is that setting as the user wrote it.
    """
    if not isinstance(process, Mapping) or not plans[0].process.levels:
        return
    levels = list(plans[0].process.levels)
    for path in sweep.values:
        match path.split(".", maxsplit=2):
            # A level's name may be a position in a list too. Only position 0 names no level.
            case ["process", option, key] if key in levels or key == "0":
                if problem := _unexpected_effect(process.get(option), key, levels):
                    note(f'the path "{path}" {problem}')


def _unexpected_effect(written: object, key: str, levels: Sequence[str]) -> str | None:
    """What sweeping `key` in the option as written does, if it is not what a reader expects."""
    if isinstance(written, list | tuple) and key.isdecimal() and int(key) < len(levels):
        return (
            f"sets the level {shown(levels[int(key)])}, because a path counts the items of a list "
            "from 0; to avoid doubt, give the levels names"
        )
    if isinstance(written, Mapping):
        names = list(map(tidy, written))
        if names and [*names, key] == levels:
            return f"adds a level, just under the top{suggestion(key, names)}"
    return None


def _configured_plugins(plans: Sequence[Plan]) -> list[ConfiguredPlugin]:
    """All that the plans use, each once."""
    return list(dict.fromkeys(configured for plan in plans for configured in plan.plugins))


def _measure_names(
    plans: Sequence[Plan], configured_plugins: Sequence[ConfiguredPlugin]
) -> list[str]:
    """The measures in the `runs` table."""
    of_indices_and_metrics = [
        configured.label
        for configured in configured_plugins
        if configured.plugin.kind in (PluginKind.index, PluginKind.metric)
    ]
    of_processes = dict.fromkeys(name for plan in plans for name in plan.process._all_measures)
    return [*RUN_MEASURES, *of_indices_and_metrics, *of_processes]


def _displayed_names(sweep: Sweep, plans: Sequence[Plan]) -> set[str]:
    """Every name that a table or a figure of the run may show."""
    configured_plugins = _configured_plugins(plans)
    names = {"share", "selection_rate", "time", *TYPE_MEASURES, *sweep.values}
    names.update(_measure_names(plans, configured_plugins))
    for configured in configured_plugins:
        names.update([configured.label, configured.family])
        for path, value in configured.varied.items():
            names.update(_names_in_varied(path, value))
    for plan in plans:
        names.update(plan.process._institutions_or_levels)
    for targets in {plan.source.targets for plan in plans}:
        for column_name, category in targets.rows:
            names.update([column_name, category, f"{column_name}: {category}"])
    # The words for a path such as "priority.weights.essay" name the signal or the type in it.
    for source in {plan.source for plan in plans}:
        for name in "score", *source.population.signals, *source.labels:
            if any(f".{name}." in f"{path}." for path in sweep.values):
                names.add(name)
    return names


def _names_in_varied(path: str, value: str) -> list[str]:
    """A policy's legend shows a varied path, or its last step. `points={b=1}` is `points.b=1`."""
    only_key = re.fullmatch(r"\{([^=]*)=[^=]*\}", value)
    whole_path = f"{path}.{only_key[1]}" if only_key else path
    return [path, whole_path, whole_path.rpartition(".")[2]]
