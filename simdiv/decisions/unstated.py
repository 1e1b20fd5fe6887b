"""The option `unstated`: targets that depend on how many who state no type merit selects."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from attrs import evolve

from simdiv.arrays import Bools, Ints
from simdiv.decisions.settings import DecisionSettings
from simdiv.decisions.targets import DecisionTargets
from simdiv.decisions.written_targets import WrittenTargets
from simdiv.errors import InputError, at, collecting_notes, note, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.labels import fold
from simdiv.planning.common_targets import CommonTargets
from simdiv.planning.margins import check_bounds, targets_on_columns
from simdiv.sheets.people.categories import UNSTATED
from simdiv.sheets.people.people import People
from simdiv.theory.amounts import Amount, Share
from simdiv.theory.target import Target
from simdiv.theory.target_set import Column, ColumnTarget, TargetSet


class _StatedTarget(NamedTuple):
    """A target among those who state their type. Any who do not are its column's last category."""

    margin: ColumnTarget
    has_unstated: bool
    is_stated: Bools
    """By type."""
    attributes: Sequence[Column]


class TargetsWithUnstated(DecisionTargets):
    """Those who state no type keep the seats that merit gives them. The target divides the rest."""

    _WHAT_THEY_GET = "keeps what merit gives it"

    def __init__(
        self,
        settings: DecisionSettings,
        written: WrittenTargets,
        people: People,
        pool: Ints,
        seats: int,
    ) -> None:
        super().__init__(settings, written, people, pool)
        self._seats = seats
        for name in written.margins:
            with at(f"margins.{name}"):
                self.types.column(name)
        if written.margins:
            self._stated = [self._among_stated([name], [name]) for name in written.margins]
        else:
            self._stated = [self._among_stated(written.by, [])]
            states_some = np.any([self._types_that_state([name]) for name in written.by], axis=0)
            self.is_partly_stated = states_some & ~self._stated[0].is_stated
        if len(self._stated) == 1:
            self.is_unstated = ~self._stated[0].is_stated
        is_stated = np.column_stack([target.is_stated for target in self._stated])
        self.unstated_patterns = np.unique(is_stated, axis=0, return_inverse=True)[1].ravel()

    def given_merit(self, by_merit: Ints) -> CommonTargets:
        margins = []
        for margin, has_unstated, *_ in self._stated:
            if has_unstated:
                margin = self._with_their_due(margin, by_merit)
            margins.append(margin)
        if self._written.margins:
            return self._as_common(targets_on_columns(self.types, margins))
        (margin,) = margins
        attributes = self._stated[0].attributes
        return self._as_common(TargetSet.plain(margin.column, margin.weights, attributes))

    def bounds_fit_if_unstated_are_free(
        self, seats: int, policies: Sequence[ConfiguredPlugin]
    ) -> bool:
        if not self._written.margins:
            return False
        margins = []
        for margin, has_unstated, *_ in self._stated:
            if has_unstated and margin.bounds:
                margin = _with_last_category_free(margin, seats)
            margins.append(margin)
        try:
            check_bounds(targets_on_columns(self.types, margins), seats, policies)
        except InputError:
            return False
        return True

    def _with_their_due(self, margin: ColumnTarget, by_merit: Ints) -> ColumnTarget:
        kept = margin.column.totals(by_merit).item(-1)
        return _with_last_category_due(margin, kept, self._seats)

    def _among_stated(self, columns: Sequence[str], margins: Sequence[str]) -> _StatedTarget:
        is_stated = self._types_that_state(columns)
        # If the target lists "unstated", the note that nobody is of that type would be false. So
        # notes wait until that has been refused.
        with collecting_notes(quietly=True) as notes:
            targets = self._among(is_stated, margins)
        margin = targets.margins[0]
        column = margin.column.after(targets.types)
        if UNSTATED in map(fold, column.labels):
            raise InputError(f"{shown(UNSTATED)} {self._WHAT_THEY_GET}; give it no target")
        for text in notes:
            note(text)
        if is_stated.all():
            return _StatedTarget(
                evolve(margin, column=column), False, is_stated, targets.attributes
            )

        if not (margin.weights or margin.bounds):  # "pool" then means the shares among the stated
            counts = column.totals(self.shares.numerators[:, is_stated]).astype(object)
            margin = evolve(margin, weights=Target(column.labels, counts + (not counts.any())))
        margin = evolve(margin, column=_with_unstated(column, is_stated))
        all_but_last = np.arange(len(targets.labels) + 1) < len(targets.labels)
        attributes = [_with_unstated(attribute, all_but_last) for attribute in targets.attributes]
        return _StatedTarget(margin, True, is_stated, attributes)

    def _types_that_state(self, columns: Sequence[str]) -> Bools:
        all_types = np.arange(len(self.types.labels))
        is_stated = np.ones(len(all_types), dtype=bool)
        for column in map(self.types.column, columns):
            is_stated &= np.array(column.labels)[column.of(all_types)] != UNSTATED
        if not is_stated.any():
            raise InputError(f"unstated: nobody states their {' and '.join(columns)}")
        return is_stated


class LotteryTargetsWithUnstated(TargetsWithUnstated):
    """A lottery has no merit to go by, so those who state no type are a category like any other.

    Under weights they are due their share of the pool. Under bounds they are free.
    """

    _WHAT_THEY_GET = "is due its share of the pool, or is free under bounds"

    def __init__(
        self,
        settings: DecisionSettings,
        written: WrittenTargets,
        people: People,
        pool: Ints,
        seats: int,
    ) -> None:
        super().__init__(settings, written, people, pool, seats)
        self.is_unstated = np.zeros_like(self.is_unstated)
        self.unstated_patterns = np.zeros_like(self.unstated_patterns)
        self.has_unstated_in_the_draw = any(target.has_unstated for target in self._stated)

    def _with_their_due(self, margin: ColumnTarget, by_merit: Ints) -> ColumnTarget:
        if margin.bounds:
            return _with_last_category_free(margin, self._seats)
        in_pool = margin.column.totals(self.shares.numerators)
        return _with_last_category_due(margin, int(in_pool.item(-1)), int(in_pool.sum()))


def _with_unstated(column: Column, is_stated: Bools) -> Column:
    """A column of the stated types, widened to all the types by a last category."""
    of_types = np.full(len(is_stated), len(column.labels))
    of_types[is_stated] = column.of(np.arange(is_stated.sum()))
    return Column(column.name, (*column.labels, UNSTATED), of_types)


def _with_last_category_free(margin: ColumnTarget, seats: int) -> ColumnTarget:
    """For a margin of bounds: the last category may have any number of the seats."""
    assert margin.bounds
    return evolve(margin, bounds=[*margin.bounds, (0, seats)])


def _with_last_category_due(margin: ColumnTarget, kept: int, seats: int) -> ColumnTarget:
    """The last category is due `kept` seats, and the shares of the others are of the rest."""
    if margin.weights:
        weights = margin.weights.numerators[0].tolist()
        scaled = [weight * (seats - kept) for weight in weights] + [sum(weights) * kept]
        return evolve(margin, weights=Target.of(margin.column.labels, scaled))

    def of_the_rest(amount: Amount) -> Amount:
        if isinstance(amount, Share):
            return evolve(amount, fraction=amount.fraction * Fraction(seats - kept, seats))
        return amount

    bounds = [(of_the_rest(low), of_the_rest(high)) for low, high in margin.bounds or ()]
    return evolve(margin, bounds=[*bounds, (kept, kept)])
