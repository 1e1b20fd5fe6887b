"""A population and a target, checked and matched to each other."""

from collections import Counter
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from simdiv import limits
from simdiv.arrays import Ints, narrow_codes
from simdiv.engine.plans import PoolSource
from simdiv.errors import InputError, at, listed, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.options import convert
from simdiv.extension.population import Context, Population
from simdiv.labels import tidy
from simdiv.planning.common_targets import CommonTargets
from simdiv.planning.target_sets import PopulationTypes, rearranged, targets_by_margins, weights_of
from simdiv.planning.targets import arrange, written_target
from simdiv.theory.exact_numbers import parse_weight
from simdiv.theory.target_set import Column, TargetSet
from simdiv.theory.written_target import WrittenTarget


def build_population(entry: ConfiguredPlugin, context: Context) -> Population:
    population = entry(context)
    if not isinstance(population, Population):
        raise entry.fault(f"returned {shown(population)}, not a simdiv.Population")
    with at(".size"):
        limits.APPLICANTS.check(convert(population.size, int))
        if population.size < 1:
            raise InputError("a pool needs at least one applicant")
    limits.TYPES.check(len(population.labels))
    if not len(population.labels):
        raise entry.fault("has no types")
    if twice := [text for text, n in Counter(map(tidy, population.labels)).items() if n > 1]:
        raise entry.fault(f"has the label {listed(twice)} more than once")
    if population.shares is not None and len(population.shares) != len(population.labels):
        raise entry.fault("must give a share for each of its labels")
    if "score" in population.signals or len(set(population.signals)) < len(population.signals):
        raise InputError('.signals: each needs a name of its own, other than "score"')
    return population


def build_common_targets(
    population: Population, aims: Mapping[str, Any], swept: bool, folder: Path
) -> tuple[CommonTargets, Ints | None]:
    """And the new code of each of the population's types, unless they stay as they are.

    `aims` has the `target` or the `margins`. A type that never applies may be a slip, in a sheet's
    target or in a swept path.
    """
    types = PopulationTypes.of(population.labels, population.columns)
    recode, by_column = np.arange(len(types.labels)), dict[str, WrittenTarget]()
    if "margins" in aims:
        targets = targets_by_margins(types, aims["margins"])
    else:
        aim = written_target(aims["target"], population.columns, types.labels)
        labels, recode = arrange(aim, types.labels, warn=swept or bool(population.columns))
        by_column = dict(aim.by_column)
        if by_column and not population.columns:
            types = PopulationTypes.of(population.labels, list(by_column))
        types = PopulationTypes(labels, rearranged(types.columns, labels, recode), types.are_found)
        name = "/".join(column.name for column in types.columns)
        targets = TargetSet.plain(Column(name, labels), weights_of(aim, labels), types.columns)
    unchanged = np.array_equal(recode, np.arange(len(recode)))
    common = CommonTargets(types, targets, by_column, tuple(population.signals), folder)
    return common, None if unchanged else narrow_codes(recode, len(types.labels))


def build_source(
    entry: ConfiguredPlugin, population: Population, seen: tuple[CommonTargets, Ints | None]
) -> PoolSource:
    (common, recode), shares = seen, None
    if population.shares is not None:
        weights = [Fraction(0)] * len(common.types.labels)
        for code, share in enumerate(population.shares):
            exact = share if isinstance(share, Fraction) else parse_weight(share)
            at_code = code if recode is None else recode[code]
            weights[at_code] = weights[at_code] + exact if weights[at_code] else exact
        shares = tuple(weights)
    types = common.types
    return PoolSource(
        entry, population, types.labels, recode, common.targets, types.columns, shares
    )
