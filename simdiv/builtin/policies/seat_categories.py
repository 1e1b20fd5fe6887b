"""Seats in categories, each with its own eligibility, filled one after another."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from attrs import Factory, frozen

from simdiv.common.arrays import Bools, Ints
from simdiv.common.doubts import doubt
from simdiv.common.labels import fold, garbled_forms, locate, pairs_one_slip_apart, tidy
from simdiv.errors import ErrorCollector, InputError, counted, note, shown, suggestion
from simdiv.extension.declarations import Seating, declare
from simdiv.extension.hooks import batched, precheck
from simdiv.extension.problem import Attribute, Batch, Problem, Scenario
from simdiv.extension.type_queues import VACANT
from simdiv.theory.numbers import in_seats, note_if_it_rounds_to_nothing, parse_amount

LEFTOVER = "leftover"
"""What the seats are called that no category fills."""

_UNFILLED_IN_WORDS = {
    "merit": "go at the end to the best of everyone left",
    "next": "are added to the next category",
    "vacant": "stay vacant",
}

_TRIES = 5

Traits = tuple[int, ...]
"""The minimums that someone could count towards."""


# The option `categories`: what it holds, its checks, and its words


@frozen(kw_only=True)
class Minimum:
    """So many of a category's seats go to those who are `eligible`, if enough of them apply."""

    eligible: dict[str, Any]
    seats: Any
    """A number, or a share of its category's seats."""


@frozen(kw_only=True)
class Category:
    """Some of the seats, and who may have them."""

    label: str
    seats: Any = None
    """A number, or a share of all the seats. Without it, the category takes the remainder."""
    eligible: dict[str, Any] = Factory(dict)
    minimums: list[Minimum] = Factory(list)
    unfilled: Literal["merit", "next", "vacant"] = "merit"


def labels_of(written: object) -> list[str]:
    """The labels that `eligible` gives for one column: a single label, or a list of them."""
    labels = list(written) if isinstance(written, list | tuple) else [written]
    if not labels or any(isinstance(label, Mapping | list) for label in labels):
        raise InputError(f"expected a label, or a list of them, not {shown(written)}")
    return list(map(tidy, labels))


def sizes_of(categories: Sequence[Category], seats: int) -> list[int]:
    """Each category's number of seats.

    If the categories ask for more than there are, as in an early round, the last ones go short.
    """
    asked = [None if category.seats is None else _seats(category, seats) for category in categories]
    remainder = max(seats - sum(size for size in asked if size is not None), 0)
    sizes = []
    seats_left = seats
    for wanted in asked:
        size = min(remainder if wanted is None else wanted, seats_left)
        sizes.append(size)
        seats_left -= size
    return sizes


def minimums_of(category: Category, size: int) -> list[int]:
    """Each minimum's number of seats, in a category of this size."""
    return [_seats(minimum, size) for minimum in category.minimums]


def _seats(part: Category | Minimum, whole: int) -> int:
    return in_seats(parse_amount(part.seats), whole, math.floor)


def _parts(categories: Sequence[Category]) -> Iterator[tuple[str, Category | Minimum]]:
    """Every category and every minimum, each with its place in the settings."""
    for i, category in enumerate(categories):
        yield f".categories[{i}]", category
        for j, minimum in enumerate(category.minimums):
            yield f".categories[{i}].minimums[{j}]", minimum


def columns_read(*, categories: Sequence[Category]) -> list[str]:
    """The columns that any `eligible` names, each once however it is spelt."""
    names = {fold(name): name for _, part in _parts(categories) for name in part.eligible}
    return list(names.values())


def check_categories(scenario: Scenario, *, categories: Sequence[Category]) -> None:
    """Check each category and minimum by itself, and then how they fit together."""
    errors = ErrorCollector()
    for place, part in _parts(categories):
        with errors.at(f"{place}.seats"):
            if part.seats is not None or isinstance(part, Minimum):
                parse_amount(part.seats)
        for column, written in part.eligible.items():
            with errors.at(f"{place}.eligible.{column}"):
                _check_eligible(scenario, place, column, written)
    errors.report()
    _check_layout(categories, scenario.seats)
    _note_reserves_of_nothing(categories, scenario.seats)
    are_all_numbers = all(isinstance(category.seats, int) for category in categories)
    if are_all_numbers and sum(sizes_of(categories, scenario.seats)) < scenario.seats:
        note(f"the categories add up to fewer than the seats; the rest go as {shown(LEFTOVER)}")


def _check_eligible(scenario: Scenario, place: str, column: str, written: object) -> None:
    """Refuse an unknown column. A label that nobody has may be right, unless it is a slip."""
    columns = list(scenario.attributes)
    (position,) = locate([column], columns)
    if position is None:
        raise InputError(f"the policy sees no such column{suggestion(column, columns)}")
    known_labels = scenario.attributes[columns[position]]
    for label in labels_of(written):
        if locate([label], known_labels) == [None]:
            nobody = f"{place.removeprefix('.')}.eligible: nobody has {column} {shown(label)}"
            pairs = pairs_one_slip_apart([label, *known_labels])
            if near := [other for one, other in pairs if one == label]:
                doubt("odd-label", f"{nobody}; did you mean {shown(near[0])}? Then write that")
            elif alike := sorted(garbled_forms(label).intersection(known_labels)):
                doubt("odd-label", f"{nobody}; if {shown(alike[0])} is garbled, give `encoding`")
            else:
                note(f"{nobody}{suggestion(label, known_labels)}")


def _check_layout(categories: Sequence[Category], seats: int) -> None:
    if not categories:
        raise InputError(".categories: list at least one")
    sized = [category for category in categories if category.seats is not None]
    total = sum(_seats(category, seats) for category in sized)
    if total > seats:
        raise InputError(
            f".categories: they add up to {total:,}, more than the {counted(seats, 'seat')}"
        )

    errors = ErrorCollector()
    if len(categories) - len(sized) > 1:
        errors.add(".categories: only one may leave out `seats`, and take the remainder")
    sizes = sizes_of(categories, seats)
    taken_labels = [LEFTOVER]
    for i, (category, size) in enumerate(zip(categories, sizes, strict=True)):
        if category.label in taken_labels:
            errors.add(f".categories[{i}].label: {shown(category.label)} is taken")
        taken_labels.append(category.label)
        minimums_total = sum(minimums_of(category, size))
        if minimums_total > size:
            errors.add(
                f".categories[{i}].minimums: they add up to {minimums_total:,}, more than the "
                f"{counted(size, 'seat')} of {shown(category.label)}"
            )
        if category.unfilled == "next" and category is categories[-1]:
            errors.add(f".categories[{i}].unfilled: no category comes next")
    errors.report()


def _note_reserves_of_nothing(categories: Sequence[Category], seats: int) -> None:
    sizes = sizes_of(categories, seats)
    for i, (category, size) in enumerate(zip(categories, sizes, strict=True)):
        if category.seats is not None:
            place = f"categories[{i}].seats"
            note_if_it_rounds_to_nothing(parse_amount(category.seats), seats, place)
        for j, minimum in enumerate(category.minimums):
            place = f"categories[{i}].minimums[{j}].seats"
            note_if_it_rounds_to_nothing(parse_amount(minimum.seats), size, place)


def rule_in_words(scenario: Scenario, *, categories: Sequence[Category]) -> list[str]:
    """The rule as paragraphs that an applicant could follow."""
    paragraphs = [
        "The seats are in categories, filled in this order. Each goes to the best of those who are "
        "eligible for it and have no seat yet."
    ]
    sizes = sizes_of(categories, scenario.seats)
    for number, (category, size) in enumerate(zip(categories, sizes, strict=True), 1):
        paragraphs.append(f"{number}. {_category_in_words(category, size)}")
    paragraphs.append(
        f"Any seats that no category has, as after rounding, go by priority as “{LEFTOVER}”."
    )
    return paragraphs


def _category_in_words(category: Category, size: int) -> str:
    sentences = [f"{category.label}: {counted(size, 'seat')} for {_who(category.eligible)}."]
    for minimum, least in zip(category.minimums, minimums_of(category, size), strict=True):
        sentences.append(f"If enough apply, at least {least:,} go to {_who(minimum.eligible)}.")
    if len(category.minimums) > 1:
        sentences.append("Each person counts towards one of these.")
    sentences.append(f"Seats that it cannot fill {_UNFILLED_IN_WORDS[category.unfilled]}.")
    return " ".join(sentences)


def _who(eligible: Mapping[str, Any]) -> str:
    conditions = []
    for column, written in eligible.items():
        labels = " or ".join(f"“{label}”" for label in labels_of(written))
        conditions.append(f"{column} is {labels}")
    return f"those whose {' and whose '.join(conditions)}" if conditions else "anyone"


# The policy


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


# Honouring overlapping minimums, when each person counts towards one


class OverlappingMinimums:
    """A largest matching of people to minimums, grown one person at a time."""

    def __init__(self, sizes: Sequence[int]) -> None:
        self._unmet = list(sizes)
        # For each minimum: the people who count towards it, by their traits.
        self._holders = [Counter[Traits]() for _ in sizes]
        self._useless: set[Traits] = {()}

    @property
    def are_met(self) -> bool:
        return not any(self._unmet)

    def add(self, traits: Traits) -> bool:
        """Take the person if that fills one more place in the minimums, and say whether it did.

        Once someone with these traits fills none, nobody with the same traits ever will.
        """
        if traits in self._useless:
            return False
        if self._place(traits, tried=set()):
            return True
        self._useless.add(traits)
        return False

    def _place(self, traits: Traits, tried: set[int]) -> bool:
        """Count the person towards a minimum, if need be by moving others on to another."""
        for minimum in traits:
            if self._unmet[minimum]:
                self._unmet[minimum] -= 1
                self._holders[minimum][traits] += 1
                return True
        for minimum in traits:
            if minimum in tried:
                continue
            tried.add(minimum)
            holders = self._holders[minimum]
            movable = [holder for holder, count in holders.items() if count > 0]
            for holder in movable:
                if self._place(holder, tried):
                    holders[holder] -= 1
                    holders[traits] += 1
                    return True
        return False
