"""A sheet's goal. Where some state no type, it depends on how many of them merit selects."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial

import numpy as np
from attrs import evolve

from simdiv.arrays import Bools, Ints
from simdiv.decisions.settings import DecisionSettings
from simdiv.errors import InputError, at, shown
from simdiv.labels import fold
from simdiv.planning.common_targets import CommonTargets
from simdiv.planning.target_sets import (
    PopulationTypes,
    targets_by_margins,
    targets_by_types,
    targets_on_columns,
)
from simdiv.sheets.people.categories import UNSTATED
from simdiv.sheets.people.reading import People
from simdiv.sheets.sheet import Sheet
from simdiv.theory.target import Target
from simdiv.theory.target_set import Amount, Column, ColumnTarget, TargetSet
from simdiv.theory.written_target import WrittenTarget


class Aims:
    def __init__(self, asked: DecisionSettings, sheet: Sheet, people: People, pool: Ints) -> None:
        """`pool` is the number of each type that a "pool" target counts."""
        self._asked, self._sheet, self._people, self._pool = asked, sheet, people, pool
        self._types, self._by_column = (
            PopulationTypes.of(people.labels, asked.columns),
            dict[str, WrittenTarget](),
        )
        self.unstated = np.zeros(len(pool), dtype=bool)
        """Under a single target, the types whom merit alone selects."""
        self._margins, self._attributes = list[tuple[ColumnTarget, bool]](), list[Column]()
        everyone, self._targets = np.ones(len(pool), dtype=bool), None
        if not (asked.has_target and asked.grouping.unstated):
            self._targets = self._built(list(asked.margins), everyone)
        elif asked.margins:
            for name in asked.margins:
                with at(f"margins.{name}"):
                    self._types.column(name)
                self._divide([name], partial(self._built, [name]))
        else:
            self._divide(asked.by, partial(self._built, []))

    def common(self, by_merit: Ints) -> CommonTargets:
        """Given the number of each type that pure merit selects."""
        targets, seats = self._targets, self._asked.seats
        if targets is None:
            margins = [
                _keeping(margin, margin.column.totals(by_merit[None]).item(-1), seats)
                if has_unstated
                else margin
                for margin, has_unstated in self._margins
            ]
            targets = (
                targets_on_columns(self._types, margins)
                if self._asked.margins
                else TargetSet.plain(margins[0].column, margins[0].weights, self._attributes)
            )
        signals = tuple(map(str, self._sheet.frame.columns))
        return CommonTargets(
            self._types, targets, self._by_column, signals, self._asked.request.folder
        )

    def _built(self, margins: Sequence[str], among: Bools) -> TargetSet:
        """The goal of some of the types: on some of the margins, or with none on the target."""
        asked, labels = self._asked, [self._people.labels[i] for i in np.flatnonzero(among)]
        types = self._types if among.all() else PopulationTypes.of(labels, asked.columns)
        if margins:
            with at("margins"):
                return targets_by_margins(types, {name: asked.margins[name] for name in margins})
        columns = list(map(types.column, asked.by))
        with at("target"):
            aim = types.aim(columns, asked.target)
        self._by_column = dict(aim.by_column)
        with at(f"{self._sheet.name}, column {' / '.join(asked.by)}"):
            return targets_by_types(types, columns, aim, np.bincount(self._people.types)[among])

    def _divide(self, names: Sequence[str], build: Callable[[Bools], TargetSet]) -> None:
        """Add a target among those who state these columns, with the others as a last category."""
        codes = np.arange(len(self._pool))
        cells = [np.array(c.labels)[c.of(codes)] for c in map(self._types.column, names)]
        if not (is_stated := (np.array(cells) != UNSTATED).all(axis=0)).any():
            raise InputError(f"unstated: nobody states their {' and '.join(names)}")
        targets = build(is_stated)
        margin, has_unstated = targets.margins[0], not is_stated.all()
        column, self._attributes = margin.column.after(targets.types), list(targets.attributes)
        if UNSTATED in map(fold, column.labels):
            raise InputError(f"{shown(UNSTATED)} keeps what merit gives it; give it no target")
        if has_unstated:
            if not (margin.weights or margin.bounds):
                counts = column.totals(self._pool[None, is_stated]).astype(object)
                margin = evolve(margin, weights=Target(column.labels, counts + (not counts.any())))
            column, types = _widened(column, is_stated), len(targets.labels)
            self._attributes = [
                _widened(c, np.arange(types + 1) < types) for c in targets.attributes
            ]
        self._margins.append((evolve(margin, column=column), has_unstated))
        if len(self._asked.margins) < 2:
            self.unstated = ~is_stated


def _widened(column: Column, is_stated: Bools) -> Column:
    of_types = np.full(len(is_stated), len(column.labels))
    of_types[is_stated] = column.of(np.arange(is_stated.sum()))
    return Column(column.name, (*column.labels, UNSTATED), of_types)


def _keeping(margin: ColumnTarget, kept: int, seats: int) -> ColumnTarget:
    """The last category is due `kept` seats, and the shares of the others are of the rest."""
    if margin.weights:
        weights = margin.weights.numerators[0].tolist()
        scaled = [weight * (seats - kept) for weight in weights] + [sum(weights) * kept]
        return evolve(margin, weights=Target.of(margin.column.labels, scaled))

    def of_rest(amount: Amount) -> Amount:
        return amount * Fraction(seats - kept, seats) if isinstance(amount, Fraction) else amount

    bounds = [(of_rest(low), of_rest(high)) for low, high in margin.bounds or ()]
    return evolve(margin, bounds=[*bounds, (kept, kept)])
