"""Checking each scenario, and building its plan."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from attrs import evolve, frozen

from simdiv.common.doubts import Doubt, allow_as_key, refusing_doubts
from simdiv.engine.plans import Plan, PoolSource
from simdiv.errors import ErrorCollector, collecting_notes
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.hooks import Registry
from simdiv.extension.population import Context
from simdiv.extension.process import Process
from simdiv.extension.sweeps import Sweep
from simdiv.planning import steps
from simdiv.planning.populations import build_source
from simdiv.planning.scenario_settings import ScenarioSettings, SettingsReader
from simdiv.planning.settings import RawSettings, gives_key
from simdiv.planning.step_cache import POOL_SIZE, TARGET, TYPES, Step, StepCache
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
