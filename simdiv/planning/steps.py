"""The steps by which a scenario's settings are checked against each other, and become a plan.

Each says what it depends on, so that the scenarios which agree on that can share its result. In a
sweep of 100 populations and 100 numbers of seats there are 10,000 scenarios, but only 100
populations to build. `scenarios.py` has the order of the steps.
"""

from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any, Generic, TypeVar

from attrs import evolve, frozen

from simdiv.common import limits
from simdiv.common.labels import locate
from simdiv.common.older_versions import has_old_defaults
from simdiv.engine.draw import draw_pools
from simdiv.engine.indices import check_each_index
from simdiv.engine.measures import RUN_MEASURES, terms_of
from simdiv.engine.plans import PoolSource
from simdiv.engine.random_streams import stream
from simdiv.errors import ErrorCollector, InputError, at, note, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.options import Policy
from simdiv.extension.population import Population, Resamples, resamples_used
from simdiv.extension.problem import Scenario
from simdiv.extension.process import Process
from simdiv.extension.sweeps import Sweep, first_step, setting_as_text
from simdiv.planning import populations
from simdiv.planning.experiment_file import seats_from
from simdiv.planning.policy_views import check_options, scenario_of, with_targets
from simdiv.planning.targets import (
    Targets,
    check_bounds,
    doubt_odd_labels,
    is_uniform,
    note_minimums_of_nothing,
)
from simdiv.theory.targets import Target, TargetSet

_Result = TypeVar("_Result")

# Most sweeps of a population leave its types and its size alone. A step that needs no more of the
# population depends on these two in place of the key "population", and so is run far less often.
TYPES = "types"
POOL_SIZE = "pool size"

TARGET = "target or margins"
"""Stands for whichever of the keys `target` and `margins` the experiment has."""

_OUTLINE = (TYPES, TARGET, POOL_SIZE, "seats")
"""What a `Scenario` depends on."""

_KEY_COLUMNS = ("scenario", "replication", "policy", "family")
_LARGEST_POOL_TRIED = 100_000


@frozen(eq=False)
class Step(Generic[_Result]):
    """A function that builds or checks one part of a scenario."""

    function: Callable[..., _Result]
    depends_on: Collection[str]
    """Keys of the settings, `TARGET`, `TYPES` or `POOL_SIZE`: all that can change its inputs."""
    place: str = ""
    """The key at which its errors are reported."""


def step(
    *, depends_on: Collection[str], place: str = ""
) -> Callable[[Callable[..., _Result]], Step[_Result]]:
    """A decorator that makes a function into a `Step`."""
    return lambda function: Step(function, depends_on, place)


class StepCache:
    """Runs the steps of one scenario after another, and remembers their results."""

    def __init__(self, sweep: Sweep, target_key: str, errors: ErrorCollector) -> None:
        self._sweep = sweep
        self._target_key = target_key
        self._errors = errors
        self._coordinates: dict[str, int] = {}
        """The current scenario's number for each swept path, for `TYPES` and for `POOL_SIZE`."""
        self._coordinate_names: dict[Step[Any], list[str]] = {}
        """Which of the coordinates each step depends on."""
        self._results: dict[Hashable, Any] = {}
        self._ids_of_types: dict[Hashable, int] = {}
        """Populations with the same labels, columns and signals share an id."""
        self._reported_problems: set[str] = set()

    def start_scenario(self, point: Mapping[str, int]) -> None:
        """Turn to the scenario that has, for each swept path, the value with this index."""
        self._coordinates = dict(point)

    def set_population(self, population: Population) -> None:
        """Say what `TYPES` and `POOL_SIZE` are in the current scenario."""
        types = tuple(population.labels), tuple(population.columns), tuple(population.signals)
        unused_id = len(self._ids_of_types)
        self._coordinates[TYPES] = self._ids_of_types.setdefault(types, unused_id)
        self._coordinates[POOL_SIZE] = population.size

    def run(self, step: Step[_Result], *inputs: object) -> _Result | None:
        """Call a step's function with `inputs`, unless an earlier scenario has the result.

        A step that finds bad input records an error, and gives None. A step that is given None
        is skipped, and gives None too. So a fault stops only what depends on it, and the user
        hears of all the independent faults together.
        """
        if step not in self._coordinate_names:
            self._coordinate_names[step] = self._coordinates_of(step)
        key = (step, *map(self._coordinates.get, self._coordinate_names[step]))
        if key not in self._results:
            if any(value is None for value in inputs):
                return None
            self._results[key] = self._call(step, inputs)
        result: _Result | None = self._results[key]
        return result

    def _call(self, step: Step[_Result], inputs: tuple[object, ...]) -> _Result | None:
        try:
            with at(self._actual_key(step.place)):
                return step.function(*inputs)
        except InputError as error:
            self._record(error, step)
        return None

    def _actual_key(self, key: str) -> str:
        return self._target_key if key == TARGET else key

    def _dependencies(self, step: Step[Any]) -> set[str]:
        return {self._actual_key(key) for key in step.depends_on}

    def _swept_paths_under(self, keys: Collection[str]) -> list[str]:
        return [path for path in self._sweep.values if first_step(path) in keys]

    def _coordinates_of(self, step: Step[Any]) -> list[str]:
        dependencies = self._dependencies(step)
        of_population = [name for name in (TYPES, POOL_SIZE) if name in dependencies]
        return self._swept_paths_under(dependencies) + of_population

    def _record(self, error: InputError, step: Step[Any]) -> None:
        """Record each problem once, with the swept values of the first scenario that has it."""
        if error.hint:
            self._errors.hint = error.hint
        swept_values = self._swept_values_as_text(step)
        for problem in error.problems:
            if problem not in self._reported_problems:
                self._reported_problems.add(problem)
                self._errors.add(f"{problem} (with {swept_values})" if swept_values else problem)

    def _swept_values_as_text(self, step: Step[Any]) -> str:
        """The current scenario's swept values that bear on a step, as in "seats = 5"."""
        dependencies = self._dependencies(step)
        if TYPES in dependencies or POOL_SIZE in dependencies:
            dependencies.add("population")
        texts = []
        for path in self._swept_paths_under(dependencies):
            value = self._sweep.values[path][self._coordinates[path]]
            texts.append(f"{path} = {setting_as_text(value)}")
        return ", ".join(texts)


# The population

build_population = Step(populations.build_population, depends_on=["population"], place="population")
resolve_targets = Step(populations.resolve_targets, depends_on=[TYPES, TARGET], place=TARGET)
build_source = Step(populations.build_source, depends_on=["population", TARGET], place=TARGET)


@step(depends_on=["population", TARGET])
def doubt_labels(source: PoolSource, written: Targets) -> None:
    """Of a population that reads real people, in each column whose target is "uniform"."""
    if source.shares is None or "allow" not in source.population_plugin.plugin.options:
        return
    names = [column.name for column in source.columns]
    targets = written.margins or dict.fromkeys(names, written.target)
    for position, value in zip(locate(targets, names), targets.values(), strict=True):
        if position is not None and is_uniform(value):
            counts = Target.of(source.labels, source.shares).numerators[0]
            doubt_odd_labels(source.columns[position], counts, lambda _: "population")


@step(depends_on=["population", TARGET, "priority"])
def try_drawing(source: PoolSource, priority: ConfiguredPlugin) -> None:
    """Draw one pool, which finds impossible draws before anything is written."""
    if source.population.size <= _LARGEST_POOL_TRIED:
        draw_pools(source, priority, stream("trial"), 1)


@step(depends_on=["population", "replications"], place="replications")
def check_resamples(resamples: Resamples, replications: int) -> None:
    used = resamples_used(replications, resamples.count)
    needed = f"{2 * resamples.count:,} replications"
    if used < 2:
        raise InputError(
            f"each resample takes two, and one resample gives no interval; run {needed}"
        )
    if used < resamples.count:
        note(f"the run uses only {used:,} of its {resamples.count:,} resamples; all need {needed}")


# The seats

count_seats = Step(seats_from, depends_on=[POOL_SIZE, "seats"], place="seats")
check_margins = Step(check_bounds, depends_on=[*_OUTLINE, "policies"], place=TARGET)
note_minimums = Step(note_minimums_of_nothing, depends_on=_OUTLINE)
describe_scenario = Step(scenario_of, depends_on=_OUTLINE)


# The priority and the policies

check_priority = Step(ConfiguredPlugin.check, depends_on=[*_OUTLINE, "priority"], place="priority")


@step(depends_on=[TYPES, TARGET, "policies"], place="policies")
def give_targets_to_policies(
    policies: list[ConfiguredPlugin], common: TargetSet
) -> list[ConfiguredPlugin]:
    """The policies, each with the types and the targets that it sees."""
    errors = ErrorCollector()
    given = []
    for policy in policies:
        with errors.at(f".{policy.label}"):
            given.append(with_targets(policy, common))
    errors.report()
    return given


@step(depends_on=[*_OUTLINE, "process", "policies"], place="policies")
def check_policies(policies: list[ConfiguredPlugin], seats: int, pool_size: int) -> None:
    """Vet each policy's options against its types and the seats that it fills."""
    errors = ErrorCollector()
    for policy in policies:
        with errors.at(f".{policy.label}"):
            check_options(policy, seats, pool_size)
            _check_states_unfilled(policy)
    errors.report()


def _check_states_unfilled(policy: ConfiguredPlugin) -> None:
    """A real decision would hold the quotas, and a study may well not want to."""
    if policy.leaves_unfilled_open and policy.options.get("quotas") and not has_old_defaults():
        raise InputError(
            '.unfilled: with quotas, say what becomes of the seats that they leave free: "vacant" '
            'holds the quotas, and "merit" fills the seats beyond them'
        )


# The process


@step(depends_on=[TYPES, TARGET, "process"], place="process")
def give_targets_to_process(
    process_plugin: ConfiguredPlugin, common: TargetSet
) -> ConfiguredPlugin:
    """The process, with targets for any policy among its options, such as a shortlist's `final`."""
    if not process_plugin.policies:
        return process_plugin
    options = dict(process_plugin.options)
    for name, policy in _policies_by_option(process_plugin).items():
        with at(f".{name}"):
            options[name] = Policy(with_targets(policy, common))
    return evolve(process_plugin, options=options)


@step(depends_on=[*_OUTLINE, "process"], place="process")
def build_process(
    process_plugin: ConfiguredPlugin, common: TargetSet, seats: int, pool_size: int
) -> Process:
    """Vet the options of a process's plugin, and call the plugin."""
    scenario = scenario_of(common.population, seats, pool_size)
    process_plugin.check(scenario)
    process = process_plugin(scenario)
    if not isinstance(process, Process):
        raise process_plugin.fault(f"returned {shown(process)}, not a simdiv.Process")
    # In an organisation, a further policy is taken to be the one that hires for the lowest level.
    places = next(iter(process.levels.values()), seats)
    for name, policy in _policies_by_option(process_plugin).items():
        with at(f".{name}"):
            check_options(policy, places, pool_size)
            _check_states_unfilled(policy)
    return process


@step(depends_on=[*_OUTLINE, "process", "policies"], place="process")
def check_timeline(process: Process, common: TargetSet, policies: list[ConfiguredPlugin]) -> None:
    """Refuse a process whose timeline would have too many rows in one replication."""
    type_count = len(common.population.labels)
    limits.TIMELINE.check(process.samples * type_count * len(policies))


def _policies_by_option(process_plugin: ConfiguredPlugin) -> dict[str, ConfiguredPlugin]:
    options = process_plugin.options
    return {name: value._configured for name, value in options.items() if isinstance(value, Policy)}


# The measures

check_indices = Step(check_each_index, depends_on=[*_OUTLINE, "indices"], place="indices")


@step(depends_on=[*_OUTLINE, "metrics"], place="metrics")
def check_metrics(metrics: list[ConfiguredPlugin], common: TargetSet, scenario: Scenario) -> None:
    """Vet each metric's options. A metric sees the types that the target is on, and all columns."""
    errors = ErrorCollector()
    for metric in metrics:
        with errors.at(f".{metric.label}"):
            metric.check(evolve(scenario, labels=common.labels))
    errors.report()


@step(depends_on=["indices", "metrics", "process"])
def check_column_names(
    indices: list[ConfiguredPlugin],
    metrics: list[ConfiguredPlugin],
    process_plugin: ConfiguredPlugin,
    process: Process,
    swept_paths: Collection[str],
) -> None:
    """Refuse to give two columns of the `runs` table the same name."""
    names_and_owners = [(name, process_plugin) for name in process._all_measures]
    names_and_owners += [(measure.label, measure) for measure in (*indices, *metrics)]
    names_and_owners += [(terms_of(metric.label), metric) for metric in metrics]

    errors = ErrorCollector()
    taken_names = {*_KEY_COLUMNS, *swept_paths, *RUN_MEASURES}
    for name, owner in names_and_owners:
        if name in taken_names:
            errors.add(f"{owner}: the label {shown(name)} collides with another column")
        taken_names.add(name)
    errors.report()
