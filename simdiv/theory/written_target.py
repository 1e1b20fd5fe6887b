"""Targets and counts as users give them, matched to each other by label."""

import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any, Literal, TypeAlias

from attrs import Factory, frozen

from simdiv import limits
from simdiv.errors import ErrorCollector, InputError, at, listed, shown, suggestion
from simdiv.labels import locate, tidy
from simdiv.theory.exact_numbers import check_shares, parse_weight
from simdiv.theory.target import Target

Counts: TypeAlias = Mapping[Any, int] | Iterable[int]
TargetLike: TypeAlias = Mapping[Any, Any] | Iterable[Any] | str


@frozen
class WrittenTarget:
    """A target as it was asked for, before it has met a pool."""

    kind: Literal["uniform", "pool", "weights"]
    labels: tuple[Hashable, ...] | None = None
    weights: tuple[Fraction, ...] = ()
    by_column: Mapping[str, "WrittenTarget"] = Factory(dict)
    """What was multiplied out, if anything."""

    def arrange(
        self, present: Sequence[Hashable], sizes: Sequence[str] = ()
    ) -> tuple[tuple[Hashable, ...], list[int]]:
        """The types in order, and where each label that is `present` stands among them."""
        limits.TYPES.check(len(present))
        if self.labels is None:
            if self.kind == "weights" and len(self.weights) != len(present):
                raise InputError(
                    f"{len(self.weights)} weights cannot describe "
                    f"{len(present)} types ({listed(present)})"
                )
            return tuple(present), list(range(len(present)))
        found = locate(present, self.labels)
        strangers = [index for index, position in enumerate(found) if position is None]
        errors = ErrorCollector()
        for index in strangers[:20]:
            errors.add(
                f"type {shown(present[index])}{f' ({sizes[index]})' if sizes else ''} "
                f"is not in the target{suggestion(present[index], self.labels)}"
            )
        if len(strangers) > 20:
            errors.add(f"{len(strangers) - 20:,} more types are not in the target")
        if strangers:
            errors.hint = (
                'Every type needs a weight. Weight 0 means "never selected unless other types '
                'run out", which is wrong for people who declined to state a type.'
            )
        errors.report()
        return self.labels, [position for position in found if position is not None]

    def target(self, labels: Sequence[Hashable], pool: Sequence[Fraction | int] = ()) -> Target:
        """The exact target. `pool` holds the weights that "pool" stands for."""
        if self.kind == "pool" and not any(pool):
            raise InputError('"pool" needs a pool of applicants to take its shares from')
        weights = {"uniform": [1] * len(labels), "pool": pool, "weights": self.weights}
        return Target.of(labels, weights[self.kind])


def parse_target(target: object, columns: Sequence[str] = ()) -> WrittenTarget:
    """Read a target. One that is given per column is multiplied out in the order of `columns`."""
    if isinstance(target, str):
        if target == "uniform":
            return WrittenTarget("uniform")
        if target == "pool":
            return WrittenTarget("pool")
        raise InputError(f"{shown(target)} is not a target{suggestion(target, _NAMED_TARGETS)}")
    labels, values = _labelled(target, 'weights by label, a list of weights, "uniform" or "pool"')
    if labels is not None and all(hasattr(value, "items") for value in values):
        return _multiply_out(labels, values, columns)
    errors, weights = ErrorCollector(), []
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
        aim = parse_target(target)
    parsed = {name: _parse_counts(name, group) for name, group in groups.items()}
    labels = aim.labels or _labels_of(parsed.values())
    with at("target"):
        aim.arrange(labels)
    counts = {}
    for name, (own_labels, values) in parsed.items():
        with at(name):
            counts[name] = _in_order(labels, own_labels, values)
    with at("target"):
        return aim.target(labels, counts[pool] if pool else ()), list(counts.values())


def whole_number(value: object, least: int = 0) -> int:
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        number: Any = value
        if number == number and abs(number) != math.inf and least <= number == int(number):
            return int(number)
    raise InputError(f"{shown(value)} is not a whole number of at least {least}")


_NAMED_TARGETS = ("uniform", "pool")
_Parsed: TypeAlias = tuple[tuple[Hashable, ...] | None, list[Any]]


def _labelled(given: Any, expected: str) -> _Parsed:
    labels = None
    if hasattr(given, "items"):
        pairs = list(given.items())
        labels, values = tuple(label for label, _ in pairs), [value for _, value in pairs]
        if repeated := [text for text, n in Counter(map(tidy, labels)).items() if n > 1]:
            raise InputError(f"{listed(repeated)} is given more than once")
    elif isinstance(given, Iterable) and not isinstance(given, str | bytes | Set):
        values = list(given)
    else:
        raise InputError(f"expected {expected}, not {shown(given)}")
    if not values:
        raise InputError("there must be at least one type")
    limits.TYPES.check(len(values))
    return labels, values


def _multiply_out(
    names: Sequence[Hashable], tables: list[Any], columns: Sequence[str]
) -> WrittenTarget:
    order = locate(columns or names, names)
    if None in order or len(order) != len(names):
        raise InputError(f"it is given by {listed(names)}, but types are by {listed(columns)}")
    margins, by_column = [], {}
    for position in order:
        assert position is not None
        with at(f".{names[position]}"):
            by_column[tidy(names[position])] = margin = parse_target(tables[position])
        margins.append(list(zip(margin.labels or (), margin.weights, strict=True)))
    limits.TYPES.check(math.prod(map(len, margins)))
    cells = list(itertools.product(*margins))
    labels, _ = _labelled(dict.fromkeys(tuple(label for label, _ in cell) for cell in cells), "")
    return WrittenTarget(
        "weights",
        tuple(map(tidy, labels or ())),
        tuple(Fraction(math.prod(weight for _, weight in cell)) for cell in cells),
        by_column,
    )


def _parse_counts(name: str, group: object) -> _Parsed:
    with at(name):
        labels, values = _labelled(group, "a count for each type")
        return labels, [whole_number(value) for value in values]


def _labels_of(groups: Iterable[_Parsed]) -> tuple[Hashable, ...]:
    """The groups' own labels in order of appearance, or else positions."""
    named: dict[str, Hashable] = {}
    sizes = []
    for labels, values in groups:
        sizes.append(len(values))
        for label in labels or ():
            named.setdefault(tidy(label), label)
    return tuple(named.values()) or tuple(range(sizes[0]))


def _in_order(
    labels: tuple[Hashable, ...], own_labels: Sequence[Hashable] | None, values: list[int]
) -> tuple[int, ...]:
    if own_labels is None:
        if len(values) != len(labels):
            raise InputError(f"{len(values)} counts cannot describe {len(labels)} types")
        return tuple(values)
    # A label that nobody has, such as an unused category, need not be in the target.
    present = {label: count for label, count in zip(own_labels, values, strict=True) if count}
    counts = [0] * len(labels)
    _, positions = WrittenTarget("weights", labels).arrange(list(present))
    for position, count in zip(positions, present.values(), strict=True):
        counts[position] += count
    return tuple(counts)
