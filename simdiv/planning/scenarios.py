"""Checking each scenario, and building its plan."""

import functools
from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

from attrs import evolve

from simdiv import limits
from simdiv.engine.drawing_pools import draw_pools
from simdiv.engine.measures import RUN_MEASURES, check_groups_stay_apart
from simdiv.engine.plans import Plan, PoolSource
from simdiv.engine.random_streams import stream
from simdiv.errors import ErrorCollector, InputError, at, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.configuring import configure
from simdiv.extension.hooks import PluginKind
from simdiv.extension.options import REQUIRED, convert
from simdiv.extension.population import Context
from simdiv.extension.process import Policy, Process, Scenario
from simdiv.extension.registry import Registry
from simdiv.extension.sweeps import Sweep, as_table, setting_as_text, top_of, with_value
from simdiv.planning import populations
from simdiv.planning.common_targets import CommonTargets
from simdiv.planning.settings import PER_SCENARIO, RawSettings, default_settings, seats_from
from simdiv.planning.target_sets import check_bounds, margins_value
from simdiv.planning.targets import labels_in, target_file, target_value
from simdiv.theory.target import Target

KEYS = ("scenario", "replication", "policy", "family")

LISTS = {"policies": PluginKind.policy, "indices": PluginKind.index, "metrics": PluginKind.metric}
_TRIED_FIRST, _TRIED_EVERY = 100, 37
_LARGEST_TRIAL_GROUP = 20


class Planner:
    """Builds each piece once for all the scenarios that share it. A faulty piece is None."""

    def __init__(
        self, written: RawSettings, sweep: Sweep, registry: Registry, errors: ErrorCollector
    ):
        self.written, self.registry, self.errors = written, registry, errors
        self.sweep = sweep.values
        self.data_files: dict[Path, None] = {}
        self._pieces: dict[Hashable, Any] = {}
        self._point: dict[str, int] = {}
        self._paths: dict[tuple[str, ...], list[str]] = {}
        self._kinds: dict[Hashable, int] = {}
        self._said: set[str] = set()
        self._defaults = default_settings(written.settings, self.sweep)
        self._keys = [key for key in PER_SCENARIO if key in self._defaults]
        if (
            "target" in {*written.settings, *map(top_of, self.sweep)}
            and "margins" in self._defaults
        ):
            errors.add("margins: it stands in place of target; give one of the two")

    def plan(self, number: int, point: dict[str, int]) -> Plan | None:
        self._point, once = dict(point), self._once
        own = {key: once(key, (key,), self._setting, key) for key in self._keys}
        population = once("population", ("population",), self._population, own["population"])
        if population:  # most sweeps of a population leave its types, and all that follows, alone
            labels = tuple(population.labels), tuple(population.columns), tuple(population.signals)
            self._point |= {"types": self._kinds.setdefault(labels, len(self._kinds))}
            self._point |= {"size": population.size}
        aim = "margins" if "margins" in own else "target"
        seen = once(aim, ("types", aim), self._common_targets, population, aim, own[aim])
        source = once(
            aim, ("population", aim), populations.build_source, own["population"], population, seen
        )
        rest = (
            "types",
            "size",
            *(key for key in own if key not in ("population", "seed", "replications")),
        )
        shared = once(
            "", rest, self._checked, own, aim, seen and seen[0], population and population.size
        )
        if not self.errors and (number < _TRIED_FIRST or number % _TRIED_EVERY == 0):
            once("", ("population", aim, "priority"), _try_drawing, source, own["priority"])
        if self.errors:
            return None
        plain = {
            key: own[key] for key in ("seed", "replications", "priority", "indices", "metrics")
        }
        return Plan(number=number, source=source, **plain, **shared)

    def _checked(
        self, own: dict[str, Any], aim: str, common: CommonTargets, size: int
    ) -> dict[str, Any]:
        """The parts of a plan that depend on the population only by its types and its size."""
        once, types = self._once, ("types", aim)
        policies = once("policies", (*types, "policies"), _with_targets, own["policies"], common)
        entry = once("process", (*types, "process"), _with_policies, own["process"], common)
        shape, seats = (
            (*types, "size", "seats"),
            once("seats", ("size", "seats"), seats_from, own["seats"], size),
        )
        once(aim, shape, check_bounds, common.targets, seats)
        process = once("process", (*shape, "process"), _process, entry, common, seats, size)
        scenario = once("", shape, CommonTargets.scenario, common, seats, size)
        once("priority", (*shape, "priority"), ConfiguredPlugin.check, own["priority"], scenario)
        places, uses = (process and process.places) or seats, (*shape, "process", "policies")
        once("policies", uses, _check_policies, policies, common, places, size)
        once("process", uses, _check_timeline, process, common, policies)
        for key in "indices", "metrics":
            once(key, (*shape, key), _check_measures, own[key], common, scenario)
        named = own["indices"], own["metrics"], entry, process
        once("", ("indices", "metrics", "process"), self._check_columns, *named)
        return {"seats": seats, "process_plugin": entry, "process": process, "policies": policies}

    def _once(
        self, place: str, uses: tuple[str, ...], build: Callable[..., Any], *parts: Any
    ) -> Any:
        """`build(*parts)`, which depends on the settings that it `uses`."""
        if uses not in self._paths:
            self._paths[uses] = [p for p in (*self.sweep, "types", "size") if top_of(p) in uses]
        key = place, build, *map(self._point.get, self._paths[uses])
        if key not in self._pieces and not any(part is None for part in parts):
            self._pieces[key] = None
            try:
                with at(place):
                    self._pieces[key] = build(*parts)
            except InputError as error:
                self.errors.hint = error.hint or self.errors.hint
                tops = {*uses, "population"} if {"types", "size"} & set(uses) else uses
                swept = {path: self._point[path] for path in self.sweep if top_of(path) in tops}
                self._complain(error.problems, swept)
        return self._pieces.get(key)

    def _complain(self, found: Iterable[str], swept: Mapping[str, int]) -> None:
        values = ", ".join(
            f"{path} = {setting_as_text(self.sweep[path][i])}" for path, i in swept.items()
        )
        for problem in found:
            if problem not in self._said:
                self._said.add(problem)
                self.errors.add(f"{problem} (with {values})" if values else problem)

    def _setting(self, key: str) -> Any:
        value = self.written.settings.get(key, self._defaults[key])
        for path, values in self.sweep.items():
            if top_of(path) == key:
                base = {} if value is REQUIRED else value
                value = with_value({key: base}, path, values[self._point[path]])[key]
        if value is REQUIRED or value is None:
            raise InputError("this key is required" + (", or else margins" * (key == "target")))
        value = convert(value, PER_SCENARIO[key].annotation)
        if key == "target":
            return self._target(value)
        if key == "margins":
            return self._margins(value)
        if key in LISTS:
            return self._entries(LISTS[key], value)
        return self._bind(PluginKind[key], value)[0] if key in PluginKind.__members__ else value

    def _target(self, written: object) -> object:
        self._watch(written)
        target = target_value(written, self.written.folder)
        labels_in(target)
        return target

    def _margins(self, written: object) -> object:
        margins = margins_value(written, self.written.folder)
        for value in written.values() if isinstance(written, Mapping) else [Path(str(written))]:
            self._watch(value)
        return margins

    def _watch(self, target: object) -> None:
        if path := target_file(target, self.written.folder):
            self.data_files[path] = None

    def _common_targets(self, population: Any, aim: str, value: object) -> object:
        swept = any(path.startswith("target.") for path in self.sweep)
        return populations.build_common_targets(
            population, {aim: value}, swept, self.written.folder
        )

    def _entries(self, kind: PluginKind, written: list[object]) -> list[ConfiguredPlugin]:
        entries: dict[str, ConfiguredPlugin] = {}
        errors = ErrorCollector()
        for position, item in enumerate(written):
            with errors.at(_place(item, position)):
                for entry in self._bind(kind, item):
                    if entries.setdefault(entry.label, entry) is not entry:
                        raise InputError(
                            f"the label {shown(entry.label)} is taken; give it another"
                        )
        if kind is PluginKind.policy and not written:
            errors.add("there must be at least one")
        errors.report()
        return list(entries.values())

    def _bind(self, kind: PluginKind, written: object) -> list[ConfiguredPlugin]:
        entries = configure(kind, written, self.registry, self.written.folder)
        nested = [*entries, *(policy for entry in entries for policy in entry.policies)]
        for entry in [*nested, *(entry.sees.priority for entry in nested if entry.sees.priority)]:
            self._watch(entry.sees.target)
            paths = [value for value in entry.options.values() if isinstance(value, Path)]
            self.data_files |= dict.fromkeys(paths)
        return entries

    def _population(self, entry: ConfiguredPlugin) -> Any:
        return populations.build_population(entry, Context(self.written.folder))

    def _check_columns(
        self,
        indices: list[ConfiguredPlugin],
        metrics: list[ConfiguredPlugin],
        process_plugin: ConfiguredPlugin,
        process: Process,
    ) -> None:
        taken, errors = {*KEYS, *self.sweep, *RUN_MEASURES}, ErrorCollector()
        columns = [(name, process_plugin) for name in process._columns]
        for name, entry in columns + [(entry.label, entry) for entry in (*indices, *metrics)]:
            if name in taken:
                errors.add(f"{entry}: the label {shown(name)} collides with another column")
            taken.add(name)
        errors.report()


def _place(item: object, position: int) -> str:
    table = as_table(item) if isinstance(item, Mapping) else {}
    return f".{setting_as_text(table['name'])}" if "name" in table else f"[{position}]"


def _with_targets(
    policies: list[ConfiguredPlugin], common: CommonTargets
) -> list[ConfiguredPlugin]:
    found, errors = [], ErrorCollector()
    for policy in policies:
        with errors.at(f".{policy.label}"):
            found.append(common.with_targets(policy))
    errors.report()
    return found


def _with_policies(process: ConfiguredPlugin, common: CommonTargets) -> ConfiguredPlugin:
    options = dict(process.options)
    for key, value in options.items():
        if isinstance(value, Policy):
            with at(f".{key}"):
                options[key] = Policy(common.with_targets(value._entry))
    return evolve(process, options=options) if process.policies else process


def _process(entry: ConfiguredPlugin, common: CommonTargets, seats: int, pool_size: int) -> Process:
    entry.check(scenario := common.scenario(seats, pool_size))
    for key, value in entry.options.items():
        if isinstance(value, Policy):
            with at(f".{key}"):
                common.check(value._entry, seats, pool_size)
    process = entry(scenario)
    if not isinstance(process, Process):
        raise entry.fault(f"returned {shown(process)}, not a simdiv.Process")
    return process


def _check_policies(
    policies: list[ConfiguredPlugin], common: CommonTargets, seats: int, pool_size: int
) -> None:
    errors = ErrorCollector()
    for policy in policies:
        with errors.at(f".{policy.label}"):
            common.check(policy, seats, pool_size)
    errors.report()


def _check_measures(
    entries: list[ConfiguredPlugin], common: CommonTargets, scenario: Scenario
) -> None:
    """They see the types that the target is on, and every column."""
    errors, targets = ErrorCollector(), common.targets
    for entry in entries:
        with errors.at(f".{entry.label}"):
            is_index = entry.plugin.kind is PluginKind.index
            for labels in (
                [m.column.labels for m in targets.margins] if is_index else [targets.labels]
            ):
                entry.check(evolve(scenario, labels=labels))
                if is_index:
                    _try_index(entry, labels, min(scenario.seats, _LARGEST_TRIAL_GROUP))
    errors.report()


@functools.lru_cache(maxsize=256)  # as a sweep has many scenarios with the same types
def _try_index(index: ConfiguredPlugin, labels: tuple[str, ...], size: int) -> None:
    check_groups_stay_apart(index, size, Target.of(labels, [1] * len(labels)))


def _check_timeline(
    process: Process, common: CommonTargets, policies: list[ConfiguredPlugin]
) -> None:
    limits.TIMELINE.check(process.samples * len(common.types.labels) * len(policies))


def _try_drawing(source: PoolSource, priority: ConfiguredPlugin) -> None:
    """One trial pool finds impossible draws before anything is written."""
    if source.population.size <= 100_000:
        draw_pools(source, priority, stream("trial"), 1)
