"""A population and a target, checked and matched to each other."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from attrs import evolve

from simdiv.common import limits
from simdiv.common.arrays import narrow_indices
from simdiv.common.labels import tidy
from simdiv.engine.plans import PoolSource
from simdiv.errors import InputError, at, listed, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.options import convert
from simdiv.extension.population import Context, Population, Resamples
from simdiv.planning.targets import Targets, written_target
from simdiv.theory.targets import TargetSet
from simdiv.theory.types import PopulationTypes


def build_population(population_plugin: ConfiguredPlugin, context: Context) -> Population:
    """Call a population's plugin, and check what it returns."""
    population = population_plugin(context)
    if not isinstance(population, Population):
        raise population_plugin.fault(f"returned {shown(population)}, not a simdiv.Population")
    with at(".size"):
        _check_size(population.size)
    _check_types(population, population_plugin)
    _check_signals(population.signals)
    if population.resamples is not None:
        _check_resamples(population.resamples, population_plugin)
    return population


def resolve_targets(population: Population, written: Targets, has_swept_weights: bool) -> TargetSet:
    """Under one target, the population's types are then those of the target, and in its order."""
    names = population.columns
    if written.margins:
        return written.resolve(PopulationTypes.of(population.labels, names, population.signals))

    target = written_target(written.target, names, list(map(tidy, population.labels)))
    types = PopulationTypes.of(
        population.labels, names or list(target.by_column), population.signals
    )
    # A type that never applies may be a slip, in a sheet's target or in a swept path.
    targets = Targets(target=target).resolve(types, notes_absent=has_swept_weights or bool(names))
    new_indices = targets.types.of(np.arange(len(types.labels)))
    if not np.array_equal(new_indices, np.arange(len(new_indices))):
        types = evolve(types, new_indices=narrow_indices(new_indices, len(targets.labels)))
    return evolve(
        targets,
        types=evolve(targets.types, of_types=None),
        population=evolve(types, labels=targets.labels, columns=targets.attributes),
    )


def build_source(
    population_plugin: ConfiguredPlugin, population: Population, targets: TargetSet
) -> PoolSource:
    source = PoolSource(population_plugin, population, targets)
    if population.shares is None:
        return source
    return evolve(source, shares=source.in_order(population.shares))


def _check_size(size: int) -> None:
    limits.APPLICANTS.check(convert(size, int))
    if size < 1:
        raise InputError("a pool needs at least one applicant")


def _check_types(population: Population, population_plugin: ConfiguredPlugin) -> None:
    type_count = len(population.labels)
    limits.TYPES.check(type_count)
    if type_count == 0:
        raise population_plugin.fault("has no types")
    label_counts = Counter(map(tidy, population.labels))
    repeated = [label for label, count in label_counts.items() if count > 1]
    if repeated:
        raise population_plugin.fault(f"has the label {listed(repeated)} more than once")
    if population.shares is not None and len(population.shares) != type_count:
        raise population_plugin.fault("must give a share for each of its labels")


def _check_signals(signals: Sequence[str]) -> None:
    if "score" in signals or len(set(signals)) < len(signals):
        raise InputError('.signals: each needs a name of its own, other than "score"')


def _check_resamples(resamples: object, population_plugin: ConfiguredPlugin) -> None:
    if not isinstance(resamples, Resamples):
        raise population_plugin.fault(f"has the resamples {shown(resamples)}, not simdiv.Resamples")
    if min(resamples.count, resamples.units) < 2:
        raise population_plugin.fault("needs at least 2 resamples, of at least 2 units")
