"""The option `unstated`: targets that depend on how many who state no type merit selects."""

import itertools
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from attrs import evolve

from simdiv.common.arrays import Bools, Ints
from simdiv.common.labels import fold
from simdiv.decisions.targets import population_of, targets_in
from simdiv.errors import InputError, at, collecting_notes, note, shown
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.planning.targets import Targets, check_bounds, targets_on_columns
from simdiv.sheets.applications import Applications
from simdiv.sheets.categories import UNSTATED
from simdiv.theory.numbers import Amount, Share
from simdiv.theory.targets import ColumnTarget, Target, TargetSet
from simdiv.theory.types import Column, PopulationTypes


def selected_by_merit(ranked: Applications, seats: int) -> Bools:
    """The seated, and the best of the others."""
    free_seats = seats - np.count_nonzero(ranked.is_seated)
    selected = ranked.is_seated.copy()
    selected[np.flatnonzero(~ranked.is_seated[:seats])[:free_seats]] = True
    return selected


class Unstated:
    """Those who state no type keep the seats that merit gives them. The target divides the rest.

    A lottery has no merit to go by, so there they are a category like any other. Under weights
    they are then due their share of the pool, and under bounds they are free. Arrays are by type.
    """

    def __init__(
        self,
        table: Applications,
        written: Targets,
        shares: Target,
        seats: int,
        *,
        in_a_lottery: bool,
    ) -> None:
        self._table = table
        self._written = written
        self._shares = shares
        self._seats = seats
        self._in_a_lottery = in_a_lottery
        self._population = population_of(table, written)
        for name in written.margins:
            with at(f"margins.{name}"):
                self._population.column(name)

        by = list(written.by or ())
        is_stated = []
        self._stated = []
        """For each margin, or the one target. The unstated are a last category, and have no due."""
        for names in [[name] for name in written.margins] or [by]:
            is_stated.append(self._types_that_state(names))
            self._stated.append(self._among_stated(names, is_stated[-1]))
        states_all: Bools = np.all(is_stated, axis=0)

        self.is_partly_stated = np.zeros_like(states_all)
        """Whether it counts as unstated, though it states some of the target's columns."""
        if not written.margins:
            states_some = np.any([self._types_that_state([name]) for name in by], axis=0)
            self.is_partly_stated = states_some & ~states_all
        self.is_left_to_merit: Bools = ~states_all & (len(is_stated) == 1 and not in_a_lottery)
        self.are_in_the_draw = in_a_lottery and not states_all.all()
        patterns = np.unique(np.column_stack(is_stated), axis=0, return_inverse=True)[1].ravel()
        self.patterns: Ints = np.zeros_like(patterns) if in_a_lottery else patterns
        """Two types differ in this if it matters to the targets which of them merit selects."""

    def targets_given(self, ranked: Applications) -> TargetSet:
        by_merit = ranked.types[selected_by_merit(ranked, self._seats)]
        counts = np.bincount(by_merit, minlength=len(self._population.labels))[None]
        margins = [self._with_their_due(each.margins[0], counts) for each in self._stated]
        if self._written.margins:
            return targets_on_columns(self._population, margins)
        (stated,), (margin,) = self._stated, margins
        return TargetSet.plain(
            margin.column,
            margin.weights,
            stated.attributes,
            population=self._population,
            by_column=stated.by_column,
        )

    def bounds_fit_if_they_are_free(self, policies: Sequence[ConfiguredPlugin]) -> bool:
        """Whether the margins fit the seats if the unstated may have any number of them."""
        margins = [self._with_them_free(each.margins[0]) for each in self._stated]
        try:
            check_bounds(targets_on_columns(self._population, margins), self._seats, policies)
        except InputError:
            return False
        return True

    def _with_their_due(self, margin: ColumnTarget, by_merit: Ints) -> ColumnTarget:
        if margin.column.labels[-1] != UNSTATED:
            return margin
        if not self._in_a_lottery:
            kept = margin.column.totals(by_merit).item(-1)
            return _with_last_category_due(margin, kept, self._seats)
        if margin.bounds:
            return self._with_them_free(margin)
        in_pool = margin.column.totals(self._shares.numerators)
        return _with_last_category_due(margin, int(in_pool.item(-1)), int(in_pool.sum()))

    def _with_them_free(self, margin: ColumnTarget) -> ColumnTarget:
        if margin.column.labels[-1] != UNSTATED or not margin.bounds:
            return margin
        return evolve(margin, bounds=[*margin.bounds, (0, self._seats)])

    def _among_stated(self, names: Sequence[str], is_stated: Bools) -> TargetSet:
        """The targets of the stated types, with their one margin widened to all the types."""
        written = self._written
        if written.margins:
            written = evolve(written, margins={name: written.margins[name] for name in names})
        labels = list(itertools.compress(self._table.labels, is_stated))
        # If the target lists "unstated", the note that nobody is of that type would be false. So
        # notes wait until that has been refused.
        with collecting_notes(quietly=True) as notes:
            stated = PopulationTypes.of(labels, written.columns)
            targets = targets_in(self._table, written, stated, among=is_stated)
        margin = targets.margins[0]
        column = margin.column.after(targets.types)
        if UNSTATED in map(fold, column.labels):
            due = "keeps what merit gives it"
            if self._in_a_lottery:
                due = "is due its share of the pool, or is free under bounds"
            raise InputError(f"{shown(UNSTATED)} {due}; give it no target")
        for text in notes:
            note(text)
        if is_stated.all():
            return evolve(targets, margins=[evolve(margin, column=column)])

        if not (margin.weights or margin.bounds):  # "pool" then means the shares among the stated
            counts = column.totals(self._shares.numerators[:, is_stated]).astype(object)
            margin = evolve(margin, weights=Target(column.labels, counts + (not counts.any())))
        all_but_last = np.arange(len(targets.labels) + 1) < len(targets.labels)
        return evolve(
            targets,
            margins=[evolve(margin, column=_with_unstated(column, is_stated))],
            attributes=[_with_unstated(each, all_but_last) for each in targets.attributes],
        )

    def _types_that_state(self, names: Sequence[str]) -> Bools:
        all_types = np.arange(len(self._population.labels))
        is_stated = np.ones(len(all_types), dtype=bool)
        for column in map(self._population.column, names):
            is_stated &= np.array(column.labels)[column.of(all_types)] != UNSTATED
        if not is_stated.any():
            raise InputError(f"unstated: nobody states their {' and '.join(names)}")
        return is_stated


def _with_unstated(column: Column, is_stated: Bools) -> Column:
    """A column of the stated types, widened to all the types by a last category."""
    of_types = np.full(len(is_stated), len(column.labels))
    of_types[is_stated] = column.of(np.arange(is_stated.sum()))
    return Column(column.name, (*column.labels, UNSTATED), of_types)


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
