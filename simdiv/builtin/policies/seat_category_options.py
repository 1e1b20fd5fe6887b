"""The option `categories` of `seat_categories`: what it holds, its checks, and its words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from attrs import Factory, frozen

from simdiv.errors import ErrorCollector, InputError, counted, note, shown, suggestion
from simdiv.extension.process import Scenario
from simdiv.labels import fold, locate, tidy
from simdiv.theory.exact_numbers import in_seats, parse_amount

LEFTOVER = "leftover"
"""What the seats are called that no category fills."""

_UNFILLED_IN_WORDS = {
    "merit": "go at the end to the best of everyone left",
    "next": "are added to the next category",
    "vacant": "stay vacant",
}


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


def columns_read(*, categories: Sequence[Category]) -> list[str]:
    names = {fold(name): name for _, part in _parts(categories) for name in part.eligible}
    return list(names.values())


def check_categories(scenario: Scenario, *, categories: Sequence[Category]) -> None:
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


def rule_in_words(scenario: Scenario, *, categories: Sequence[Category]) -> list[str]:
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
