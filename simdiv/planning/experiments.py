"""From an experiment's settings to a plan for every scenario, with all faults found together."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from attrs import frozen

from simdiv import limits
from simdiv.engine.plans import Plan
from simdiv.errors import ErrorCollector, suggestion
from simdiv.extension.options import convert
from simdiv.extension.registry import Registry
from simdiv.extension.sweeps import Sweep
from simdiv.planning import plugins
from simdiv.planning.name_checks import check_labels, check_precision_names
from simdiv.planning.plugins import PluginFile
from simdiv.planning.scenarios import Planner
from simdiv.planning.settings import (
    ALL_KEYS,
    PER_EXPERIMENT,
    PER_SCENARIO,
    PLUGIN_LISTS,
    RawSettings,
)

_MOST_PROBLEMS = 50
_KEYS_OF_TABLES = ("population", "priority", "process", "sweep", "labels")


@frozen(eq=False, kw_only=True)
class Experiment:
    """An experiment that has been checked, and is ready to run."""

    name: str
    written: RawSettings
    sweep: Sweep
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


@contextmanager
def planned(written: RawSettings) -> Iterator[Experiment]:
    """Plan an experiment. Its plugin files stay loaded, so run it inside the `with` block."""
    errors = ErrorCollector(written.source)
    _check_keys(written.settings, errors)
    general = _general_settings(written.settings, errors)
    sweep = _parse_sweep(general.sweep, errors)
    plugin_files = _read_plugin_files(general.plugins, written.folder, errors)
    with plugins.loaded(plugin_files) as registry:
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
        check_labels(general.labels, sweep, plans, errors)
    if errors:
        _hint_at_misplaced_settings(written.settings, errors)
    errors.report()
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


def _hint_at_misplaced_settings(settings: Mapping[str, Any], errors: ErrorCollector) -> None:
    """In TOML, a line added at the end of a file belongs to the file's last table."""
    for table_name in _KEYS_OF_TABLES:
        table = settings.get(table_name)
        if not isinstance(table, Mapping):
            continue
        for key, value in table.items():
            if _seems_misplaced(key, value, table_name):
                errors.hint = (
                    f"If {key} is a setting of the experiment, move it above [{table_name}]."
                )


def _seems_misplaced(key: str, value: object, table_name: str) -> bool:
    if key == "name" or key not in ALL_KEYS:  # `name` is also how a table names its plugin
        return False
    is_swept = table_name == "sweep" and isinstance(value, list) and key not in PLUGIN_LISTS
    return not is_swept
