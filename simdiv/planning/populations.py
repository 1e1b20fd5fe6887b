"""A population and a target, checked and matched to each other."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from attrs import evolve, frozen

from simdiv import limits
from simdiv.arrays import Ints, narrow_indices
from simdiv.engine.plans import PoolSource
from simdiv.errors import InputError, at, listed, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.options import convert
from simdiv.extension.population import Context, Population, Resamples
from simdiv.labels import tidy
from simdiv.planning.common_targets import CommonTargets
from simdiv.planning.margins import targets_by_margins
from simdiv.planning.population_types import PopulationTypes, rearranged
from simdiv.planning.single_target import arrange, weights_of
from simdiv.planning.targets import written_target
from simdiv.theory.target_set import Column, TargetSet


@frozen(eq=False)
class MatchedTypes:
    """A population's types once they have met the target, which may list them in another order."""

    common: CommonTargets
    new_indices: Ints | None
    """The new index of each of the population's types, unless all keep their own."""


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


def match_to_target(
    population: Population, target: object, folder: Path, has_swept_weights: bool
) -> MatchedTypes:
    """Put a population's types in the order of a target, as `open_target` gave it."""
    types = PopulationTypes.of(population.labels, population.columns)
    written = written_target(target, population.columns, types.labels)
    # A type that never applies may be a slip, in a sheet's target or in a swept path.
    may_have_slips = has_swept_weights or bool(population.columns)
    labels, new_indices = arrange(written, types.labels, warn=may_have_slips)

    if written.by_column and not population.columns:
        types = PopulationTypes.of(population.labels, list(written.by_column))
    types = evolve(types, labels=labels, columns=rearranged(types.columns, labels, new_indices))
    name = "/".join(column.name for column in types.columns)
    common = CommonTargets(
        types=types,
        targets=TargetSet.plain(Column(name, labels), weights_of(written, labels), types.columns),
        by_column=dict(written.by_column),
        signals=tuple(population.signals),
        folder=folder,
    )
    if np.array_equal(new_indices, np.arange(len(new_indices))):
        return MatchedTypes(common, new_indices=None)
    return MatchedTypes(common, new_indices=narrow_indices(new_indices, len(labels)))


def match_to_margins(
    population: Population, margins: Mapping[str, object], folder: Path
) -> MatchedTypes:
    """Give a population's types margins, as `open_margins` gave them. No type changes place."""
    types = PopulationTypes.of(population.labels, population.columns)
    common = CommonTargets(
        types=types,
        targets=targets_by_margins(types, margins),
        by_column={},
        signals=tuple(population.signals),
        folder=folder,
    )
    return MatchedTypes(common, new_indices=None)


def build_source(
    population_plugin: ConfiguredPlugin, population: Population, matched: MatchedTypes
) -> PoolSource:
    """All that the engine needs to draw pools, with the types in the target's order."""
    types = matched.common.types
    source = PoolSource(
        population_plugin=population_plugin,
        population=population,
        labels=types.labels,
        new_indices=matched.new_indices,
        targets=matched.common.targets,
        columns=types.columns,
    )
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
