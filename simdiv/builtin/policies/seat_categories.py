"""Seats in categories, each with its own eligibility, filled one after another."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from attrs import Factory, frozen

from simdiv.arrays import Bools, Ints
from simdiv.builtin.policies.overlapping_minimums import OverlappingMinimums, Traits
from simdiv.errors import ErrorCollector, InputError, note, shown, suggestion
from simdiv.extension.hooks import batched, precheck, sees_columns
from simdiv.extension.problem import Batch
from simdiv.extension.process import Scenario
from simdiv.extension.type_queues import VACANT
from simdiv.labels import fold, locate, tidy
from simdiv.theory.exact_numbers import in_seats, parse_amount
from simdiv.theory.target_set import Column

LEFTOVER = "leftover"
"""What the seats are called that no category fills."""
_TRIES = 5


@frozen(kw_only=True)
class Minimum:
    eligible: dict[str, Any]
    seats: Any
    """A number, or a share of its category's seats."""


@frozen(kw_only=True)
class Category:
    label: str
    seats: Any = None
    eligible: dict[str, Any] = Factory(dict)
    minimums: list[Minimum] = Factory(list)
    unfilled: Literal["merit", "next", "vacant"] = "merit"


def labels_of(written: object) -> list[str]:
    """One entry of `eligible`."""
    labels = list(written) if isinstance(written, list | tuple) else [written]
    if not labels or any(isinstance(label, Mapping | list) for label in labels):
        raise InputError(f"expected a label, or a list of them, not {shown(written)}")
    return list(map(tidy, labels))


def sizes_of(categories: Sequence[Category], seats: int) -> list[int]:
    """Where they ask for more than there are, as in an early round, the last ones go short."""
    asked = [None if each.seats is None else _seats(each, seats) for each in categories]
    rest = max(seats - sum(filter(None, asked)), 0)
    ends = np.cumsum([0, *(rest if size is None else size for size in asked)])
    sizes: list[int] = np.diff(np.minimum(ends, seats)).tolist()
    return sizes


def minimums_of(category: Category, size: int) -> list[int]:
    return [_seats(minimum, size) for minimum in category.minimums]


def _seats(part: Category | Minimum, whole: int) -> int:
    return in_seats(parse_amount(part.seats), whole, math.floor)


def _parts(categories: Sequence[Category]) -> Iterator[tuple[str, Category | Minimum]]:
    for i, category in enumerate(categories):
        yield f".categories[{i}]", category
        for j, minimum in enumerate(category.minimums):
            yield f".categories[{i}].minimums[{j}]", minimum


def _columns(*, categories: Sequence[Category]) -> list[str]:
    names = {fold(name): name for _, part in _parts(categories) for name in part.eligible}
    return list(names.values())


def _check(scenario: Scenario, *, categories: Sequence[Category]) -> None:
    errors, columns = ErrorCollector(), list(scenario.attributes)
    for place, part in _parts(categories):
        with errors.at(f"{place}.seats"):
            if part.seats is not None or isinstance(part, Minimum):
                parse_amount(part.seats)
        for name, position in zip(part.eligible, locate(part.eligible, columns), strict=True):
            with errors.at(f"{place}.eligible.{name}"):
                if position is None:
                    raise InputError(f"the policy sees no such column{suggestion(name, columns)}")
                known, labels = (
                    scenario.attributes[columns[position]],
                    labels_of(part.eligible[name]),
                )
                for label in labels:
                    if locate([label], known) == [None]:
                        nobody = f"nobody has {name} {shown(label)}{suggestion(label, known)}"
                        note(f"{place[1:]}.eligible: {nobody}")
    errors.report()
    _check_layout(categories, scenario.seats)


def _check_layout(categories: Sequence[Category], seats: int) -> None:
    errors, labels = ErrorCollector(), [LEFTOVER]
    if not categories:
        raise InputError(".categories: list at least one")
    if sum(each.seats is None for each in categories) > 1:
        errors.add(".categories: only one may leave out `seats`, and take the remainder")
    if (total := sum(_seats(each, seats) for each in categories if each.seats is not None)) > seats:
        raise InputError(f".categories: they add up to {total:,}, more than the {seats:,} seats")
    for i, (each, size) in enumerate(zip(categories, sizes_of(categories, seats), strict=True)):
        if each.label in labels:
            errors.add(f".categories[{i}].label: {shown(each.label)} is taken")
        labels.append(each.label)
        if (total := sum(minimums_of(each, size))) > size:
            errors.add(
                f".categories[{i}].minimums: they add up to {total:,}, more than the {size:,} "
                f"seats of {shown(each.label)}"
            )
        if each.unfilled == "next" and each is categories[-1]:
            errors.add(f".categories[{i}].unfilled: no category comes next")
    errors.report()


@batched(ragged=True)
@precheck(_check)
@sees_columns(_columns)
def seat_categories(batch: Batch, *, categories: list[Category]) -> Ints:
    """Categories of seats, filled in order, each from those eligible for it."""
    seating = Seating(categories, batch._targets.attributes, len(batch.labels))
    chosen = np.full((len(batch), min(batch.seats, batch.pool_size)), VACANT)
    kinds = np.arange(len(batch.labels))
    for row in range(len(batch)):
        members = np.repeat(kinds, batch.seated[row])
        types = np.append(members, batch.types[row, : batch.pool_size_each[row, 0]])
        is_member = np.arange(len(types)) < len(members)
        seats = seating.assign(types, batch.size_each.item(row), is_member)
        found = np.flatnonzero(seats[len(members) :] != VACANT)
        chosen[row, : len(found)] = found
    return chosen


class Seating:
    """The categories, once they have met the types. People are in priority order.

    A seat is a category's position, or one more than the last for a leftover, or VACANT.
    """

    def __init__(self, categories: Sequence[Category], columns: Sequence[Column], kinds: int):
        self.categories, self._columns, self._kinds = categories, columns, np.arange(kinds)
        self._eligible = [self._meets(each.eligible) for each in categories]
        self._traits: list[list[Traits]] = []
        for category in categories:
            meets = [self._meets(minimum.eligible) for minimum in category.minimums]
            by_type = np.array(meets, dtype=bool).reshape(-1, kinds).T
            self._traits.append([tuple(np.flatnonzero(row).tolist()) for row in by_type])

    def assign(self, types: Ints, size: int, first: Bools) -> Ints:
        """Those who are `first` keep a seat: under a minimum, or in the narrowest category."""
        seats, sizes = np.full(len(types), VACANT), sizes_of(self.categories, size)
        narrowest = sorted(range(len(sizes)), key=lambda i: (self._eligible[i].sum(), -i))
        if first.any():
            for i, size_of_it in enumerate(sizes):
                self._fill(seats, types, i, size_of_it, size_of_it, first, only_minimums=True)
            for i in narrowest:
                self._fill(seats, types, i, sizes[i], sizes[i] - int((seats == i).sum()), first)
        seats[misfits := first & (seats == VACANT)] = len(sizes)
        free, spare, carried = size - int(first.sum()), size - sum(sizes) - int(misfits.sum()), 0
        for i, category in enumerate(self.categories):
            room = sizes[i] + carried - int(np.count_nonzero(seats == i))
            taken = self._fill(seats, types, i, sizes[i], min(room, free), ~first)
            free -= taken
            carried = room - taken if category.unfilled == "next" else 0
            spare += room - taken if category.unfilled == "merit" else 0
        seats[np.flatnonzero(seats == VACANT)[: max(min(spare, free), 0)]] = len(sizes)
        return seats

    def assign_keeping(self, types: Ints, size: int, seated: Bools) -> Ints:
        """The seated go through the categories at their own priority, if that keeps them all."""
        first = np.zeros(len(types), dtype=bool)
        for _ in range(_TRIES):
            seats = self.assign(types, size, first)
            if not (left_out := seated & (seats == VACANT)).any():
                return seats
            first |= left_out
        return self.assign(types, size, seated)

    def _fill(
        self,
        seats: Ints,
        types: Ints,
        i: int,
        size: int,
        room: int,
        among: Bools,
        only_minimums: bool = False,
    ) -> int:
        """Give up to `room` more seats of a category, and say how many."""
        waiting = np.flatnonzero(among & (seats == VACANT) & self._eligible[i][types])
        minimums, traits = (
            OverlappingMinimums(minimums_of(self.categories[i], size)),
            self._traits[i],
        )
        needed = list[int]()
        if not minimums.are_met:
            for kind in types[seats == i].tolist():
                minimums.add(traits[kind])
            for place, kind in enumerate(types[waiting].tolist()):
                if len(needed) == room or minimums.are_met:
                    break
                if minimums.add(traits[kind]):
                    needed.append(place)
        seats[waiting[needed]] = i
        others = np.delete(waiting, needed)[: 0 if only_minimums else room - len(needed)]
        seats[others] = i
        return len(needed) + len(others)

    def unmet(self, types: Ints, seats: Ints, size: int) -> Iterator[tuple[str, int]]:
        """The categories whose holders fall short of their minimums, and by how many."""
        for i, own in enumerate(sizes_of(self.categories, size)):
            minimums = OverlappingMinimums(asked := minimums_of(self.categories[i], own))
            met = sum(minimums.add(self._traits[i][kind]) for kind in types[seats == i].tolist())
            if met < sum(asked):
                yield self.categories[i].label, sum(asked) - met

    def _meets(self, eligible: Mapping[str, Any]) -> Bools:
        meets, names = np.ones(len(self._kinds), dtype=bool), [c.name for c in self._columns]
        for position, written in zip(locate(eligible, names), eligible.values(), strict=True):
            assert position is not None
            column = self._columns[position]
            wanted = [
                code for code in locate(labels_of(written), column.labels) if code is not None
            ]
            meets &= np.isin(column.of(self._kinds), wanted)
        return meets
