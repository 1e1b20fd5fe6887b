"""What each policy of an experiment or a decision may see."""

from collections.abc import Mapping
from pathlib import Path

from attrs import evolve, frozen

from simdiv.errors import InputError, at
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.process import Scenario
from simdiv.planning.target_sets import (
    PopulationTypes,
    column_target,
    targets_by_types,
    targets_on_columns,
)
from simdiv.planning.targets import target_value
from simdiv.theory.target_set import Column, ColumnTarget, TargetSet
from simdiv.theory.written_target import WrittenTarget


@frozen(eq=False)
class CommonTargets:
    """A population's types, and the goal that every policy is measured on."""

    types: PopulationTypes
    targets: TargetSet
    by_column: Mapping[str, WrittenTarget]
    """The tables that a target was multiplied out from."""
    signals: tuple[str, ...]
    folder: Path

    def with_targets(self, policy: ConfiguredPlugin) -> ConfiguredPlugin:
        """The policy, with the types and the target that it sees."""
        sees, own = policy.sees, [self.types.column(c.name) for c in self.targets.attributes]
        if sees.by is None and sees.target is None:
            return evolve(policy, targets=self.targets)
        with at(".sees.by"):
            columns = own if sees.by is None else list(map(self.types.column, sees.by))
            if len(set(columns)) < len(columns):
                raise InputError("it names a column twice")
        if sees.target is None and not self.targets.by_margins and columns == own:
            return evolve(policy, targets=self.targets)
        margins = [self._margin(column) for column in columns]
        has_margins = any(margin.weights or margin.bounds for margin in margins)
        if sees.target is None and margins and (has_margins or self.targets.by_margins):
            return evolve(policy, targets=targets_on_columns(self.types, margins))
        with at(".sees.target"):
            value = target_value("pool" if sees.target is None else sees.target, self.folder)
            return evolve(
                policy,
                targets=targets_by_types(self.types, columns, self.types.aim(columns, value)),
            )

    def scenario(self, seats: int, pool_size: int, targets: TargetSet | None = None) -> Scenario:
        """As a policy with that goal sees it; or else with all the population's types."""
        columns = targets.attributes if targets else self.types.columns
        return Scenario(
            labels=targets.labels if targets else self.types.labels,
            seats=seats,
            pool_size=pool_size,
            attributes={column.name: column.labels for column in columns},
            signals=self.signals,
        )

    def check(self, policy: ConfiguredPlugin, seats: int, pool_size: int) -> None:
        """Vet the options of a policy that has its goal, and of its own priority."""
        policy.check(self.scenario(seats, pool_size, policy.targets))
        if policy.sees.priority:
            with at(".sees.priority"):
                policy.sees.priority.check(self.scenario(seats, pool_size))

    def _margin(self, column: Column) -> ColumnTarget:
        for margin in self.targets.margins if self.targets.by_margins else ():
            if margin.column.name == column.name:
                return evolve(margin, column=margin.column.after(self.targets.types))
        for name, aim in self.by_column.items():
            if self.types.column(name) is column:
                return column_target(column, dict(zip(aim.labels or (), aim.weights, strict=True)))
        return ColumnTarget(column)
