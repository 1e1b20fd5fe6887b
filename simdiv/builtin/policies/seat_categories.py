"""Seats in categories, each with its own eligibility, filled one after another."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from simdiv.builtin.policies.overlapping_minimums import OverlappingMinimums, Traits
from simdiv.builtin.policies.seat_category_options import (
    LEFTOVER,
    Category,
    check_categories,
    columns_read,
    labels_of,
    minimums_of,
    rule_in_words,
    sizes_of,
)
from simdiv.common.arrays import Bools, Ints
from simdiv.common.labels import locate
from simdiv.errors import shown
from simdiv.extension.declarations import Seating, declare
from simdiv.extension.hooks import batched, precheck
from simdiv.extension.problem import Attribute, Batch, Problem
from simdiv.extension.type_queues import VACANT

_TRIES = 5


def _seating(problem: Problem, is_seated: Bools, *, categories: list[Category]) -> Seating:
    resolved = _ResolvedCategories(categories, problem.attributes, len(problem.labels))
    seats = resolved.assign_keeping(problem.types, problem.seats, is_seated)
    labels = [category.label for category in categories]
    sizes = sizes_of(categories, problem.seats)
    if (seats == len(categories)).any():
        labels.append(LEFTOVER)
        sizes.append(problem.seats - sum(sizes))
    notes = [
        f"the minimums of {shown(label)} fall short by {shortfall:,}"
        for label, shortfall in resolved.unmet_minimums(problem.types, seats, problem.seats)
    ]
    return Seating(labels=labels, seats=seats, sizes=sizes, notes=notes)


@batched(ragged=True)
@precheck(check_categories)
@declare(
    rule=rule_in_words,
    properties=["within_type_priority", "substitutable"],
    seating=_seating,
    columns=columns_read,
    needs_target=False,
    greedy=True,
    ignores_rejected=True,
)
def seat_categories(batch: Batch, *, categories: list[Category]) -> Ints:
    """Categories of seats, filled in order, each from those eligible for it."""
    resolved = _ResolvedCategories(categories, batch.attributes, len(batch.labels))
    chosen = np.full((len(batch), min(batch.seats, batch.pool_size)), VACANT)
    for row in range(len(batch)):
        # Only the types of those seated are known here, so they go ahead of every applicant.
        seated = np.repeat(np.arange(len(batch.labels)), batch.seated[row])
        types = np.append(seated, batch.types[row, : batch.pool_size_each[row, 0]])
        is_seated = np.arange(len(types)) < len(seated)
        seats = resolved.assign(types, batch.size_each.item(row), is_seated)
        positions = np.flatnonzero(seats[len(seated) :] != VACANT)
        chosen[row, : len(positions)] = positions
    return chosen


class _ResolvedCategories:
    """Seat categories, with each eligibility rule resolved to a set of types.

    People are in priority order. A person's seat is their category's position in the list, or one
    more than the last for a leftover seat, or VACANT.
    """

    def __init__(
        self, categories: Sequence[Category], attributes: Mapping[str, Attribute], type_count: int
    ) -> None:
        self._categories = categories
        self._attributes = attributes
        self._type_count = type_count
        self._is_eligible = [self._types_meeting(each.eligible) for each in categories]
        self._traits = [self._traits_by_type(each) for each in categories]

    def assign(self, types: Ints, size: int, goes_first: Bools) -> Ints:
        """Everyone's seat in a group of that size. Those who go first are sure of one."""
        sizes = sizes_of(self._categories, size)
        leftover = len(sizes)
        seats = np.full(len(types), VACANT)
        if goes_first.any():
            self._place_first(seats, types, sizes, goes_first)
        fits_nowhere = goes_first & (seats == VACANT)
        seats[fits_nowhere] = leftover

        free = size - int(goes_first.sum())
        by_merit = size - sum(sizes) - int(fits_nowhere.sum())
        carried = 0
        for i, category in enumerate(self._categories):
            room = sizes[i] + carried - int(np.count_nonzero(seats == i))
            taken = self._fill(seats, types, i, sizes[i], min(room, free), ~goes_first)
            free -= taken
            carried = room - taken if category.unfilled == "next" else 0
            by_merit += room - taken if category.unfilled == "merit" else 0
        waiting = np.flatnonzero(seats == VACANT)
        seats[waiting[: max(min(by_merit, free), 0)]] = leftover
        return seats

    def assign_keeping(self, types: Ints, size: int, is_seated: Bools) -> Ints:
        """The seated go through the categories at their own priority, if that keeps them all."""
        goes_first = np.zeros(len(types), dtype=bool)
        for _ in range(_TRIES):
            seats = self.assign(types, size, goes_first)
            is_left_out = is_seated & (seats == VACANT)
            if not is_left_out.any():
                return seats
            goes_first |= is_left_out
        return self.assign(types, size, is_seated)

    def unmet_minimums(self, types: Ints, seats: Ints, size: int) -> Iterator[tuple[str, int]]:
        """The categories whose holders fall short of their minimums, and by how many."""
        sizes = sizes_of(self._categories, size)
        for i, category in enumerate(self._categories):
            wanted = minimums_of(category, sizes[i])
            minimums = OverlappingMinimums(wanted)
            holders = types[seats == i].tolist() if wanted else []
            met = sum(minimums.add(self._traits[i][holder]) for holder in holders)
            if met < sum(wanted):
                yield category.label, sum(wanted) - met

    def _place_first(self, seats: Ints, types: Ints, sizes: list[int], among: Bools) -> None:
        """Under a minimum if they can count towards one, and else in the narrowest category."""
        for i, size in enumerate(sizes):
            self._fill(seats, types, i, size, size, among, only_minimums=True)
        for i in sorted(range(len(sizes)), key=lambda i: (self._is_eligible[i].sum(), -i)):
            room = sizes[i] - int((seats == i).sum())
            self._fill(seats, types, i, sizes[i], room, among)

    def _fill(
        self,
        seats: Ints,
        types: Ints,
        category: int,
        size: int,
        room: int,
        among: Bools,
        only_minimums: bool = False,
    ) -> int:
        """Give up to `room` more seats of a category, and say how many were given."""
        waiting = np.flatnonzero(among & (seats == VACANT) & self._is_eligible[category][types])
        minimums = OverlappingMinimums(minimums_of(self._categories[category], size))
        needed: list[int] = []  # places in `waiting` of those who meet a minimum
        if not minimums.are_met:
            traits = self._traits[category]
            for holder in types[seats == category].tolist():
                minimums.add(traits[holder])
            for place, applicant in enumerate(types[waiting].tolist()):
                if len(needed) == room or minimums.are_met:
                    break
                if minimums.add(traits[applicant]):
                    needed.append(place)
            seats[waiting[needed]] = category
            waiting = np.delete(waiting, needed)
        others = waiting[: 0 if only_minimums else room - len(needed)]
        seats[others] = category
        return len(needed) + len(others)

    def _traits_by_type(self, category: Category) -> list[Traits]:
        if not category.minimums:
            return []
        meets = [self._types_meeting(minimum.eligible) for minimum in category.minimums]
        by_type = np.array(meets, dtype=bool).reshape(-1, self._type_count).T
        return [tuple(np.flatnonzero(row).tolist()) for row in by_type]

    def _types_meeting(self, eligible: Mapping[str, Any]) -> Bools:
        meets = np.ones(self._type_count, dtype=bool)
        for column, written in eligible.items():
            attribute = self._attributes[_own_spelling(column, tuple(self._attributes))]
            is_listed = _are_among(tuple(labels_of(written)), attribute.labels)
            meets &= is_listed[attribute.of_types]
        return meets


# A market resolves the categories again in every call, so these two are cached.


@lru_cache(maxsize=256)
def _own_spelling(column: str, columns: tuple[str, ...]) -> str:
    (position,) = locate([column], columns)
    assert position is not None
    return columns[position]


@lru_cache(maxsize=256)
def _are_among(listed: tuple[str, ...], labels: tuple[str, ...]) -> Bools:
    """For each of the labels, whether it is listed."""
    found = [code for code in locate(listed, labels) if code is not None]
    return np.isin(np.arange(len(labels)), found)
