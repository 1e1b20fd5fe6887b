"""What a policy sees: the common types and targets, or those that its setting `sees` gives it."""

from attrs import evolve

from simdiv.errors import InputError, at
from simdiv.extension.configured_plugins import ConfiguredPlugin, PolicyView
from simdiv.extension.problem import Scenario
from simdiv.planning.targets import Targets, column_target, open_target, targets_on_columns
from simdiv.theory.targets import ColumnTarget, TargetSet
from simdiv.theory.types import Column, PopulationTypes


def with_targets(policy: ConfiguredPlugin, common: TargetSet) -> ConfiguredPlugin:
    """`common` are the targets that every policy is measured on."""
    return evolve(policy, targets=_targets_seen(policy.sees, common))


def scenario_of(population: PopulationTypes, seats: int, pool_size: int) -> Scenario:
    return Scenario(
        labels=population.labels,
        seats=seats,
        pool_size=pool_size,
        attributes={column.name: column.labels for column in population.columns},
        signals=population.signals,
    )


def scenario_seen_by(policy: ConfiguredPlugin, seats: int, pool_size: int) -> Scenario:
    targets = policy.targets
    assert targets
    types = evolve(targets.population, labels=targets.labels, columns=targets.attributes)
    return scenario_of(types, seats, pool_size)


def check_options(policy: ConfiguredPlugin, seats: int, pool_size: int) -> None:
    """Vet the options of a policy that has been given its targets, and of its own priority."""
    assert policy.targets
    policy.check(scenario_seen_by(policy, seats, pool_size))
    if policy.sees.priority:
        with at(".sees.priority"):
            policy.sees.priority.check(scenario_of(policy.targets.population, seats, pool_size))


def _targets_seen(sees: PolicyView, common: TargetSet) -> TargetSet:
    if sees.by is None and sees.target is None:
        return common

    # A target on no column at all has one attribute, which is not among the population's.
    population = common.population
    known = {column.name for column in population.columns}
    common_names = [column.name for column in common.attributes if column.name in known]
    with at(".sees.by"):
        columns = list(map(population.column, common_names if sees.by is None else sees.by))
        if len(set(columns)) < len(columns):
            raise InputError("it names a column twice")
    names = [column.name for column in columns]
    if sees.target is None and not common.by_margins and names == common_names:
        return common

    if sees.target is None:  # it keeps what the common targets say of its columns
        margins = [_margin_of(column, common) for column in columns]
        has_weights_or_bounds = any(margin.weights or margin.bounds for margin in margins)
        if margins and (has_weights_or_bounds or common.by_margins):
            return targets_on_columns(population, margins)
    with at(".sees.target"):
        target = "pool" if sees.target is None else open_target(sees.target, sees.folder)
        return Targets(target=target, by=names).resolve(population)


def _margin_of(column: Column, common: TargetSet) -> ColumnTarget:
    """What the common targets ask of one column. If nothing, it is the pool's shares."""
    for margin in common.margins if common.by_margins else ():
        if margin.column.name == column.name:
            return evolve(margin, column=margin.column.after(common.types))
    for name, written in common.by_column.items():
        if common.population.column(name) is column:
            weights = dict(zip(written.labels or (), written.weights, strict=True))
            return column_target(column, weights)
    return ColumnTarget(column)
