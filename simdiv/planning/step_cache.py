"""Running each step of planning once, for all the scenarios that share its result.

In a sweep of 100 populations and 100 numbers of seats there are 10,000 scenarios, but only 100
populations to build, and one list of policies to read.
"""

from collections.abc import Callable, Collection, Hashable, Mapping
from typing import Any, Generic, TypeVar

from attrs import frozen

from simdiv.errors import ErrorCollector, InputError, at
from simdiv.extension.population import Population
from simdiv.extension.sweeps import Sweep, first_step, setting_as_text

_Result = TypeVar("_Result")

# Most sweeps of a population leave its types and its size alone. A step that needs no more of the
# population depends on these two in place of the key "population", and so is run far less often.
TYPES = "types"
POOL_SIZE = "pool size"

TARGET = "target or margins"
"""Stands for whichever of the keys `target` and `margins` the experiment has."""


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
