"""The option `categories` of `seat_categories`: what it holds, its checks, and its words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

from attrs import Factory, frozen

from simdiv.common.doubts import doubt
from simdiv.common.labels import fold, locate, pairs_one_slip_apart, tidy
from simdiv.errors import ErrorCollector, InputError, counted, note, shown, suggestion
from simdiv.extension.problem import Scenario
from simdiv.theory.amounts import in_seats, note_if_it_rounds_to_nothing, parse_amount

LEFTOVER = "leftover"
"""What the seats are called that no category fills."""

_UNFILLED_IN_WORDS = {
    "merit": "go at the end to the best of everyone left",
    "next": "are added to the next category",
    "vacant": "stay vacant",
}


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
