"""Reading one scenario's settings: the swept values put in, and each key parsed on its own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from attrs import frozen

from simdiv.common.values import Seed, read_seed
from simdiv.errors import ErrorCollector, InputError, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin, configure
from simdiv.extension.hooks import PluginKind, Registry
from simdiv.extension.options import REQUIRED, convert
from simdiv.extension.sweeps import Sweep, as_table, first_step, setting_as_text, with_value
from simdiv.planning.settings import PER_SCENARIO, PLUGIN_LISTS, RawSettings, default_settings
from simdiv.planning.step_cache import Step, StepCache
from simdiv.planning.targets import Targets, labels_in, open_margins, open_target, target_file


@frozen(eq=False, kw_only=True)
class ScenarioSettings:
    """One scenario's settings, not yet checked against each other. A faulty one is None."""

    seed: Seed | None
    replications: int | None
    seats: int | str | None
    """A number, or a share of the pool such as "10%"."""
    target: Targets | None
    population: ConfiguredPlugin | None
    priority: ConfiguredPlugin | None
    process: ConfiguredPlugin | None
    policies: list[ConfiguredPlugin] | None
    indices: list[ConfiguredPlugin] | None
    metrics: list[ConfiguredPlugin] | None


class SettingsReader:
    """Reads the settings of an experiment's scenarios, and lists the data files that they name."""

    def __init__(self, written: RawSettings, sweep: Sweep, registry: Registry) -> None:
        self._written = written
        self._sweep = sweep
        self._registry = registry
        self._defaults = default_settings(written.settings, sweep.values)
        self._steps = {key: Step(self._parse, depends_on=[key], place=key) for key in PER_SCENARIO}
        self.target_key = "margins" if "margins" in self._defaults else "target"
        self.data_files: dict[Path, None] = {}
        """Each once, in the order in which they were met."""

    def read(self, point: Mapping[str, int], cache: StepCache) -> ScenarioSettings:
        """The settings at one point of the sweep, which gives the index of each swept value."""

        def setting(key: str) -> Any:
            return cache.run(self._steps[key], key, point)

        return ScenarioSettings(
            seed=setting("seed"),
            replications=setting("replications"),
            seats=setting("seats"),
            target=setting(self.target_key),
            population=setting("population"),
            priority=setting("priority"),
            process=setting("process"),
            policies=setting("policies"),
            indices=setting("indices"),
            metrics=setting("metrics"),
        )

    def _parse(self, key: str, point: Mapping[str, int]) -> object:
        written = self._with_swept_values(key, point)
        if written is REQUIRED or written is None:
            alternative = ", or else margins" if key == "target" else ""
            raise InputError(f"this key is required{alternative}")
        written = convert(written, PER_SCENARIO[key].annotation)
        if key == "seed":
            return read_seed(written)
        if key == "target":
            return self._parse_target(written)
        if key == "margins":
            return self._parse_margins(written)
        if key in PLUGIN_LISTS:
            return self._configure_list(PLUGIN_LISTS[key], written)
        if key in ("population", "priority", "process"):
            return self._configure(PluginKind[key], written)[0]
        return written

    def _with_swept_values(self, key: str, point: Mapping[str, int]) -> Any:
        """A setting as it would be written for this scenario alone."""
        written = self._written.settings.get(key, self._defaults[key])
        for path, values in self._sweep.values.items():
            if first_step(path) == key:
                if written is REQUIRED:  # the sweep may supply all of it
                    written = {}
                written = with_value({key: written}, path, values[point[path]])[key]
        return written

    def _parse_target(self, written: object) -> Targets:
        self._record_target_file(written)
        target = open_target(written, self._written.folder)
        labels_in(target)  # which checks it, even if the population is faulty
        return Targets(target=target)

    def _parse_margins(self, written: object) -> Targets:
        margins = open_margins(written, self._written.folder)
        if isinstance(written, Mapping):
            for column_target in written.values():
                self._record_target_file(column_target)
        else:
            self._record_target_file(Path(str(written)))
        return Targets(margins=margins)

    def _configure_list(self, kind: PluginKind, written: list[object]) -> list[ConfiguredPlugin]:
        errors = ErrorCollector()
        by_label: dict[str, ConfiguredPlugin] = {}
        for position, item in enumerate(written):
            with errors.at(_place_in_list(item, position)):
                for configured in self._configure(kind, item):
                    if configured.label in by_label:
                        label = shown(configured.label)
                        raise InputError(f"the label {label} is taken; give it another")
                    by_label[configured.label] = configured
        if kind is PluginKind.policy and not written:
            errors.add("there must be at least one")
        errors.report()
        return list(by_label.values())

    def _configure(self, kind: PluginKind, written: object) -> list[ConfiguredPlugin]:
        """The plugin that a setting names. A policy with `vary` gives one for each value."""
        configured_plugins = configure(kind, written, self._registry, self._written.folder)
        for configured in _with_nested_plugins(configured_plugins):
            self._record_target_file(configured.sees.target)
            for value in configured.options.values():
                if isinstance(value, Path):
                    self.data_files[value] = None
        return configured_plugins

    def _record_target_file(self, written: object) -> None:
        path = target_file(written, self._written.folder)
        if path:
            self.data_files[path] = None


def _place_in_list(item: object, position: int) -> str:
    """What a message calls a plugin in a list: its name if it is a table, or else its position."""
    table = as_table(item) if isinstance(item, Mapping) else {}
    if "name" in table:
        return f".{setting_as_text(table['name'])}"
    return f"[{position}]"


def _with_nested_plugins(outer: list[ConfiguredPlugin]) -> list[ConfiguredPlugin]:
    """Some plugins, the policies among their options, and the priorities that any of these see."""
    plugins = list(outer)
    for configured in outer:
        plugins += configured.policies
    priorities = [configured.sees.priority for configured in plugins if configured.sees.priority]
    return plugins + priorities
