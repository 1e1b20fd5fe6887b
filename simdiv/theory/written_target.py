"""Targets and counts as users give them, matched to each other by label."""

import itertools
import math
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence, Set
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from attrs import Factory, frozen

from simdiv.common import limits
from simdiv.common.arrays import Ints
from simdiv.common.labels import locate, tidy
from simdiv.errors import ErrorCollector, InputError, at, listed, shown, suggestion
from simdiv.theory.numbers import check_shares, parse_weight
from simdiv.theory.targets import Target

Counts: TypeAlias = Mapping[Any, int] | Iterable[int]
TargetLike: TypeAlias = Mapping[Any, Any] | Iterable[Any] | str

_NAMED_TARGETS = ("uniform", "pool")
_MOST_UNKNOWN_LISTED = 20


@frozen
class WrittenTarget:
    """A target as the user gave it, before it is matched to the types of a pool."""

    kind: Literal["uniform", "pool", "weights"]
    labels: tuple[Hashable, ...] | None = None
    weights: tuple[Fraction, ...] = ()
    by_column: Mapping[str, "WrittenTarget"] = Factory(dict)
    """Each column's own target, if the weights were multiplied out from those."""

    def arrange(
        self, present: Sequence[Hashable], sizes: Sequence[str] = ()
    ) -> tuple[tuple[Hashable, ...], Ints]:
        """The types in order, and where each label that is `present` stands among them.

        `sizes` say how common each label is, such as "3 rows", for the message if it is unknown.
        """
        limits.TYPES.check(len(present))
        if self.labels is None:
            if self.kind == "weights" and len(self.weights) != len(present):
                raise InputError(
                    f"{len(self.weights)} weights cannot describe "
                    f"{len(present)} types ({listed(present)})"
                )
            return tuple(present), np.arange(len(present))
        positions = locate(present, self.labels)
        unknown = [index for index, position in enumerate(positions) if position is None]
        if unknown:
            _report_unknown_types(unknown, present, sizes, self.labels)
        return self.labels, np.array(positions, dtype=np.int64)

    def weights_for(self, labels: Sequence[Hashable]) -> Target | None:
        """None for "pool", whose weights differ from pool to pool."""
        return None if self.kind == "pool" else self.target(labels)

    def target(self, labels: Sequence[Hashable], pool: Sequence[Fraction | int] = ()) -> Target:
        """The exact target. `pool` holds the weights that "pool" stands for."""
        if self.kind == "uniform":
            return Target.of(labels, [1] * len(labels))
        if self.kind == "weights":
            return Target.of(labels, self.weights)
        if not any(pool):
            raise InputError('"pool" needs a pool of applicants to take its shares from')
        return Target.of(labels, pool)


def parse_target(target: object, columns: Sequence[str] = ()) -> WrittenTarget:
    """Read a target. One that is given per column is multiplied out in the order of `columns`."""
    if isinstance(target, str):
        if target == "uniform":
            return WrittenTarget("uniform")
        if target == "pool":
            return WrittenTarget("pool")
        raise InputError(f"{shown(target)} is not a target{suggestion(target, _NAMED_TARGETS)}")
    expected = 'weights by label, a list of weights, "uniform" or "pool"'
    labels, values = read_by_label(target, expected)
    if labels is not None and all(hasattr(value, "items") for value in values):
        return _multiply_out(labels, values, columns)

    errors = ErrorCollector()
    weights = []
    for name, value in zip(labels or range(len(values)), values, strict=True):
        with errors.at(f".{name}" if labels else f"[{name}]"):
            weights.append(parse_weight(value))
    errors.report()
    check_shares(values, weights)
    return WrittenTarget("weights", labels, tuple(weights))


def align(
    target: object, *, pool: str | None = None, **groups: object
) -> tuple[Target, list[tuple[int, ...]]]:
    """The target, and each group's counts in its order. `pool` names the group that "pool" is."""
    with at("target"):
        written = parse_target(target)
    parsed = {name: _parse_counts(name, group) for name, group in groups.items()}
    return in_target_order(written, parsed, pool)


def in_target_order(
    written: WrittenTarget, parsed: Mapping[str, "ByLabel"], pool: str | None = None
) -> tuple[Target, list[tuple[Any, ...]]]:
    """Like `align`, for a target and groups that have been read. Counts keep their class."""
    labels = written.labels or _labels_of(parsed.values())
    with at("target"):
        written.arrange(labels)  # which refuses a list of weights of the wrong length
    counts = {}
    for name, group in parsed.items():
        with at(name):
            counts[name] = _counts_in_order(group, labels)
    with at("target"):
        exact = written.target(labels, pool=counts[pool] if pool else ())
    return exact, list(counts.values())


def whole_number(value: object, least: int = 0) -> int:
    """The value as an `int`, if it is a number like 3 or 3.0, and no less than `least`."""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        number: Any = value
        # `math.isfinite` would overflow on an integer that is too large for a float.
        is_finite = number == number and abs(number) != math.inf
        if is_finite and least <= number == int(number):
            return int(number)
    raise InputError(f"{shown(value)} is not a whole number of at least {least}")


class ByLabel(NamedTuple):
    """A value for each type. There are no labels if the values were given as a list."""

    labels: tuple[Hashable, ...] | None
    values: list[Any]


def _report_unknown_types(
    unknown: Sequence[int],
    present: Sequence[Hashable],
    sizes: Sequence[str],
    target_labels: Sequence[Hashable],
) -> None:
    """Raise an error for the labels at these indices of `present`, which the target lacks."""
    errors = ErrorCollector()
    for index in unknown[:_MOST_UNKNOWN_LISTED]:
        label = present[index]
        size = f" ({sizes[index]})" if sizes else ""
        hint = suggestion(label, target_labels)
        errors.add(f"type {shown(label)}{size} is not in the target{hint}")
    if len(unknown) > _MOST_UNKNOWN_LISTED:
        errors.add(f"{len(unknown) - _MOST_UNKNOWN_LISTED:,} more types are not in the target")
    errors.hint = (
        "Every type needs a weight. Correct the spelling, in the applicants or in the target, or "
        "else add the type to the target. Do not give the weight 0 to people who left their type "
        "blank: they would be selected only once all other types had run out."
    )
    errors.report()


def read_by_label(given: Any, expected: str) -> ByLabel:
    """Read a table by label, such as a dict or a Series, or else a list."""
    labels = None
    if hasattr(given, "items"):
        pairs = list(given.items())
        labels = tuple(label for label, _ in pairs)
        values = [value for _, value in pairs]
        _check_distinct(labels)
    elif isinstance(given, Iterable) and not isinstance(given, str | bytes | Set):
        values = list(given)
    else:
        raise InputError(f"expected {expected}, not {shown(given)}")
    if not values:
        raise InputError("there must be at least one type")
    limits.TYPES.check(len(values))
    return ByLabel(labels, values)


def _check_distinct(labels: Iterable[Hashable]) -> None:
    repeated = [text for text, count in Counter(map(tidy, labels)).items() if count > 1]
    if repeated:
        raise InputError(f"{listed(repeated)} is given more than once")


def _multiply_out(
    names: Sequence[Hashable], tables: list[Any], columns: Sequence[str]
) -> WrittenTarget:
    """From weights for each named column, a weight for every combination of their categories."""
    order = locate(columns or names, names)
    if None in order or len(order) != len(names):
        raise InputError(f"it is given by {listed(names)}, but types are by {listed(columns)}")

    margins = []
    by_column = {}
    for position in order:
        assert position is not None
        with at(f".{names[position]}"):
            margin = parse_target(tables[position])
        margins.append(margin)
        by_column[tidy(names[position])] = margin

    limits.TYPES.check(math.prod(len(margin.weights) for margin in margins))
    labels = list(itertools.product(*(margin.labels or () for margin in margins)))
    _check_distinct(labels)
    factors_by_type = itertools.product(*(margin.weights for margin in margins))
    weights = tuple(Fraction(math.prod(factors)) for factors in factors_by_type)
    return WrittenTarget("weights", tuple(map(tidy, labels)), weights, by_column)


def _parse_counts(name: str, group: object) -> ByLabel:
    with at(name):
        labels, values = read_by_label(group, "a count for each type")
        return ByLabel(labels, [whole_number(value) for value in values])


def _labels_of(groups: Collection[ByLabel]) -> tuple[Hashable, ...]:
    """The groups' own labels in order of appearance, or else positions."""
    labels_by_text: dict[str, Hashable] = {}
    for group in groups:
        for label in group.labels or ():
            labels_by_text.setdefault(tidy(label), label)
    if labels_by_text:
        return tuple(labels_by_text.values())
    first_group = next(iter(groups))
    return tuple(range(len(first_group.values)))


def _counts_in_order(group: ByLabel, labels: tuple[Hashable, ...]) -> tuple[Any, ...]:
    """The group's count for each of the labels."""
    if group.labels is None:
        if len(group.values) != len(labels):
            raise InputError(f"{len(group.values)} counts cannot describe {len(labels)} types")
        return tuple(group.values)
    # A label that nobody has, such as an unused category, need not be in the target.
    pairs = zip(group.labels, group.values, strict=True)
    present = {label: count for label, count in pairs if count}
    counts = [0] * len(labels)
    _, positions = WrittenTarget("weights", labels).arrange(list(present))
    for position, count in zip(positions, present.values(), strict=True):
        counts[position] += count
    return tuple(counts)
