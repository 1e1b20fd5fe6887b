"""Checking each scenario, and building its plan."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from attrs import evolve, frozen

from simdiv.common.doubts import Doubt, allow_as_key, refusing_doubts
from simdiv.common.values import Seed, read_seed
from simdiv.engine.plans import Plan, PoolSource
from simdiv.errors import ErrorCollector, InputError, collecting_notes, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin, configure
from simdiv.extension.hooks import PluginKind, Registry
from simdiv.extension.options import REQUIRED, convert
from simdiv.extension.population import Context
from simdiv.extension.process import Process
from simdiv.extension.sweeps import Sweep, as_table, first_step, setting_as_text, with_value
from simdiv.planning import steps
from simdiv.planning.experiment_file import (
    PER_SCENARIO,
    PLUGIN_LISTS,
    RawSettings,
    default_settings,
    gives_key,
)
from simdiv.planning.populations import build_source
from simdiv.planning.steps import POOL_SIZE, TARGET, TYPES, Step, StepCache
from simdiv.planning.targets import Targets, labels_in, open_margins, open_target, target_file
from simdiv.theory.targets import TargetSet

# Drawing a pool is slow beside the other checks, so a long sweep tries only some of its scenarios.
_FIRST_SCENARIOS_TRIED = 100
_THEN_TRIED_EVERY = 37

_RULES_DEPEND_ON = (
    TYPES,
    POOL_SIZE,
    TARGET,
    "seats",
    "priority",
    "process",
    "policies",
    "indices",
    "metrics",
)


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


# From its settings to its plan


@frozen(eq=False, kw_only=True)
class _SelectionRules:
    """The parts of a plan that depend on the population only through its types and its size."""

    seats: int
    process_plugin: ConfiguredPlugin
    process: Process
    policies: list[ConfiguredPlugin]


class Planner:
    """Plans an experiment's scenarios one by one, and records their faults in `errors`.

    Every step goes through a `StepCache`. So scenarios share all that they can, and a part that is
    faulty, or that depends on a faulty one, is None.
    """

    def __init__(
        self, written: RawSettings, sweep: Sweep, registry: Registry, errors: ErrorCollector
    ) -> None:
        self._context = Context(written.folder)
        self._swept_paths = list(sweep.values)
        self._has_swept_weights = any(path.startswith("target.") for path in sweep.values)
        self._errors = errors
        self._reader = SettingsReader(written, sweep, registry)
        self._cache = StepCache(sweep, self._reader.target_key, errors)
        # One step around many, so that a scenario which shares them all makes a single look-up.
        self._rules_step = Step(self._plan_rules, depends_on=_RULES_DEPEND_ON)

        if self._reader.target_key == "margins" and gives_key(
            "target", written.settings, sweep.values
        ):
            errors.add("margins: it stands in place of target; give one of the two")

    @property
    def data_files(self) -> list[Path]:
        """The files that the scenarios so far have named in their settings."""
        return list(self._reader.data_files)

    def plan(self, number: int, point: Mapping[str, int]) -> Plan | None:
        """The plan at one point of the sweep, or None once the experiment has any fault."""
        self._cache.start_scenario(point)
        settings = self._reader.read(point, self._cache)
        population = settings.population
        if population is None or "allow" not in population.plugin.options:
            return self._plan(number, settings)
        allowed = population.options.get("allow", ())
        with self._errors.at(), refusing_doubts(allowed, _how_to_allow):
            return self._plan(number, settings)
        return None

    def _plan(self, number: int, settings: ScenarioSettings) -> Plan | None:
        run = self._cache.run
        population = run(steps.build_population, settings.population, self._context)
        if population is None:
            return None
        self._cache.set_population(population)

        common = run(steps.resolve_targets, population, settings.target, self._has_swept_weights)
        if common is None:
            return None
        source = run(steps.build_source, settings.population, population, common)
        run(steps.doubt_labels, source, settings.target)
        rules = run(self._rules_step, settings, common, population.size)

        is_tried = number < _FIRST_SCENARIOS_TRIED or number % _THEN_TRIED_EVERY == 0
        if is_tried and not self._errors:
            run(steps.try_drawing, source, settings.priority)
        if self._errors:
            return None
        plan = _assemble_plan(number, settings, source, rules)
        if population.resamples is None:
            return plan
        self._cache.run(steps.check_resamples, population.resamples, plan.replications)
        resampled = self._plan_with_types(plan, settings, population.resamples.labels)
        if resampled is None:
            return None
        return evolve(plan, resampled=evolve(resampled, resamples=population.resamples))

    def _plan_with_types(
        self, plan: Plan, settings: ScenarioSettings, labels: Sequence[Any] | None
    ) -> Plan | None:
        """The plan for resamples, which may have other types than the population itself."""
        if labels is None:
            return plan
        run = self._cache.run
        population = evolve(plan.source.population, labels=labels, shares=None)
        self._cache.set_population(population)
        with collecting_notes(quietly=True):  # the population's own have been given
            common = run(
                steps.resolve_targets, population, settings.target, self._has_swept_weights
            )
            rules = run(self._rules_step, settings, common, population.size)
        if common is None or self._errors:
            self._errors.hint = (
                "That arises in the population's resamples, whose clusters are others. So no "
                'setting can name a cluster: for that column, use "pool" or "uniform".'
            )
            return None
        source = build_source(plan.source.population_plugin, population, common)
        return _assemble_plan(plan.number, settings, source, rules)

    def _plan_rules(
        self, settings: ScenarioSettings, common: TargetSet, pool_size: int
    ) -> _SelectionRules | None:
        run = self._cache.run
        policies = run(steps.give_targets_to_policies, settings.policies, common)
        process_plugin = run(steps.give_targets_to_process, settings.process, common)

        seats = run(steps.count_seats, settings.seats, pool_size)
        run(steps.check_margins, common, seats, settings.policies)
        run(steps.note_minimums, common, seats)
        process = run(steps.build_process, process_plugin, common, seats, pool_size)
        scenario = run(steps.describe_scenario, common.population, seats, pool_size)

        run(steps.check_priority, settings.priority, scenario)
        seats_of_policy = process.places if process and process.places else seats
        run(steps.check_policies, policies, seats_of_policy, pool_size)
        run(steps.check_timeline, process, common, policies)

        indices = settings.indices
        metrics = settings.metrics
        run(steps.check_indices, indices, common, scenario)
        run(steps.check_metrics, metrics, common, scenario)
        run(steps.check_column_names, indices, metrics, process_plugin, process, self._swept_paths)

        if seats is None or process_plugin is None or process is None or policies is None:
            return None
        return _SelectionRules(
            seats=seats, process_plugin=process_plugin, process=process, policies=policies
        )


def _assemble_plan(
    number: int,
    settings: ScenarioSettings,
    source: PoolSource | None,
    rules: _SelectionRules | None,
) -> Plan:
    """Put together the parts of a scenario that has no fault, so that none of them is None."""
    assert source is not None and rules is not None
    assert settings.seed is not None and settings.replications is not None
    assert settings.priority is not None
    assert settings.indices is not None and settings.metrics is not None
    return Plan(
        number=number,
        seed=settings.seed,
        replications=settings.replications,
        seats=rules.seats,
        source=source,
        priority=settings.priority,
        process_plugin=rules.process_plugin,
        process=rules.process,
        policies=rules.policies,
        indices=settings.indices,
        metrics=settings.metrics,
    )


def _how_to_allow(names: list[Doubt]) -> str:
    return f"the population {allow_as_key(names)}"
