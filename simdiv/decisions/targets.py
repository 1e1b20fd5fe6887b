"""What a decision aims at, once the types of its applicants are known."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from simdiv.arrays import Bools, Ints
from simdiv.decisions.settings import DecisionSettings
from simdiv.decisions.written_targets import WrittenTargets
from simdiv.errors import at
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.planning.common_targets import CommonTargets
from simdiv.planning.margins import targets_by_margins
from simdiv.planning.population_types import PopulationTypes
from simdiv.planning.single_target import targets_by_types
from simdiv.sheets.people.people import People
from simdiv.theory.target import Target
from simdiv.theory.target_set import TargetSet
from simdiv.theory.written_target import WrittenTarget


class DecisionTargets:
    """The written targets, resolved against the people in a sheet."""

    def __init__(
        self, settings: DecisionSettings, written: WrittenTargets, people: People, pool: Ints
    ) -> None:
        """`pool` is the number of each type that a "pool" target counts."""
        self.types = PopulationTypes.of(people.labels, written.columns)
        self.shares = Target(self.types.labels, pool[None])
        """What a "pool" target stands for."""
        self.is_unstated = np.zeros(len(pool), dtype=bool)
        """By type: whether merit alone decides for it."""
        self.is_partly_stated = np.zeros(len(pool), dtype=bool)
        """By type: whether it counts as unstated, though it states some of the target's columns."""
        self.unstated_patterns = np.zeros(len(pool), dtype=np.int64)
        """By type: a number, which is the same for types that leave out the same columns."""
        self.has_unstated_in_the_draw = False
        """Whether some state no type, and take part in a lottery as a category of their own."""
        self._settings = settings
        self._written = written
        self._people = people
        self._by_column: dict[str, WrittenTarget] = {}

    @property
    def depend_on_merit(self) -> bool:
        """Whether it can matter to the targets whom merit selects."""
        return bool(self.unstated_patterns.any())

    def given_merit(self, by_merit: Ints) -> CommonTargets:
        """The targets, given the number of each type that merit selects: (1, types)."""
        return self.common

    def bounds_fit_if_unstated_are_free(
        self, seats: int, policies: Sequence[ConfiguredPlugin]
    ) -> bool:
        """Whether the margins fit the seats if the unstated may have any number of them.

        It is False without the option `unstated`, and without margins.
        """
        return False

    @cached_property
    def common(self) -> CommonTargets:
        """The targets that every policy is measured on."""
        everyone = np.ones(len(self.types.labels), dtype=bool)
        return self._as_common(self._among(everyone, list(self._written.margins)))

    def _among(self, is_included: Bools, margins: Sequence[str]) -> TargetSet:
        """The targets of some of the types: these margins, or with none the target."""
        written = self._written
        types = self.types
        if not is_included.all():
            labels = [self._people.labels[i] for i in np.flatnonzero(is_included)]
            types = PopulationTypes.of(labels, written.columns)
        if margins:
            with at("margins"):
                return targets_by_margins(types, {name: written.margins[name] for name in margins})
        if not written.by:
            return targets_by_types(types, [], WrittenTarget("pool"))
        columns = [types.column(name) for name in written.by]
        with at("target"):
            target = types.written_target(columns, written.target)
        self._by_column = dict(target.by_column)
        rows_of_type = np.bincount(self._people.types)[is_included]
        with at(f"{self._people.sheet.name}, column {' / '.join(written.by)}"):
            return targets_by_types(types, columns, target, rows_of_type)

    def _as_common(self, targets: TargetSet) -> CommonTargets:
        signals = tuple(map(str, self._people.sheet.frame.columns))
        return CommonTargets(self.types, targets, self._by_column, signals, self._settings.folder)
