"""From a population's columns, and `target`, `margins` or `sees`, to a goal."""

import math
import os
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from attrs import evolve, frozen

from simdiv.arrays import Ints
from simdiv.errors import ErrorCollector, InputError, closest, counted, shown, suggestion
from simdiv.extension.options import Option, convert, convert_all
from simdiv.labels import fold, locate, natural, tidy
from simdiv.planning.targets import arrange, labels_in, read_file, target_value, written_target
from simdiv.sheets.margin_files import read_margins
from simdiv.theory.exact_numbers import in_seats, parse_amount
from simdiv.theory.target import Target
from simdiv.theory.target_set import Amount, Column, ColumnTarget, TargetSet
from simdiv.theory.written_target import WrittenTarget

Label = str | tuple[str, ...]

_BOUNDS = {"min": Option(Any, 0), "max": Option(Any, "100%")}


@frozen(eq=False)
class PopulationTypes:
    """A population's types, and the columns that they are made of."""

    labels: tuple[str, ...]
    columns: Sequence[Column]
    are_found: bool
    """Whether they are those that people in a sheet happen to have, rather than a given list."""

    @classmethod
    def of(cls, labels: Sequence[Label], names: Sequence[str]) -> "PopulationTypes":
        """Without names, or with labels that do not match them, the one column is `type`."""
        texts, are_found = tuple(map(tidy, labels)), isinstance(labels[0], tuple)
        if len(names) < 2:
            return cls(texts, [Column(tidy(names[0]) if names else "type", texts)], are_found)
        parts = [label if isinstance(label, tuple) else label.split("/") for label in labels]
        if any(len(each) != len(names) for each in parts):
            return cls(texts, [Column("type", texts)], are_found)
        columns = []
        for name, cells in zip(names, zip(*parts, strict=True), strict=True):
            found = dict.fromkeys(cells := tuple(map(tidy, cells)))
            # Sorted, so that one column's order says nothing of another's.
            codes = {c: i for i, c in enumerate(sorted(found, key=natural) if are_found else found)}
            columns.append(Column(tidy(name), tuple(codes), np.array([codes[c] for c in cells])))
        return cls(texts, columns, are_found)

    def column(self, name: object) -> Column:
        names = [column.name for column in self.columns]
        if (position := locate([name], names)[0]) is None:
            hint = suggestion(name, names)
            if names == ["type"] and "/" in self.labels[0]:
                hint = "; the population's `columns` must name each part of its labels"
            raise InputError(f"there is no column {shown(name)}{hint}")
        return self.columns[position]

    def aim(self, columns: Sequence[Column], value: object) -> WrittenTarget:
        """What `target_value` gave, as a target on the combinations of some columns."""
        return written_target(
            value, [column.name for column in columns], self.combined(columns)[0].labels
        )

    def combined(self, columns: Sequence[Column]) -> tuple[Column, list[Column]]:
        """The combinations of some columns that occur; and those columns, of the combinations."""
        if len(columns) == 1:
            return columns[0], [Column(columns[0].name, columns[0].labels)]
        everyone = np.arange(len(self.labels))
        codes = np.array([column.of(everyone) for column in columns], dtype=np.int64)
        found, of_types = np.unique(codes.reshape(-1, len(everyone)).T, axis=0, return_inverse=True)
        cells = ((c.labels[i] for c, i in zip(columns, row, strict=True)) for row in found.tolist())
        labels = ["/".join(parts) or "everyone" for parts in cells]
        order = list(range(len(labels)))
        if self.are_found:
            order.sort(key=lambda code: natural(labels[code]))
        name = "/".join(column.name for column in columns) or "type"
        combined = Column(
            name, tuple(labels[i] for i in order), np.argsort(order)[of_types.ravel()]
        )
        return combined, [evolve(c, of_types=found[order, i]) for i, c in enumerate(columns)]


def margins_value(
    margins: object, folder: Path = Path(), encoding: str | None = None
) -> dict[str, Any]:
    """By column: what `target_value` gives, or a table of bounds."""
    if isinstance(margins, str | os.PathLike):
        return dict(read_file(read_margins, folder / margins, encoding))
    values, errors = {}, ErrorCollector()
    for name, written in convert(margins, dict[str, Any]).items():
        with errors.at(f".{name}"):
            values[name] = written if _are_bounds(written) else target_value(written, folder)
            if not _are_bounds(written):
                labels_in(values[name])
    if not values and not errors:
        errors.add("name at least one column")
    errors.report()
    return values


def categories_in(margins: Mapping[str, Any]) -> list[object]:
    """The labels that margins may list."""
    each = (value if _are_bounds(value) else labels_in(value) for value in margins.values())
    return [label for labels in each for label in labels]


def targets_by_margins(types: PopulationTypes, margins: Mapping[str, Any]) -> TargetSet:
    targets, errors = dict[str, ColumnTarget](), ErrorCollector()
    for name, value in margins.items():
        with errors.at(f".{name}"):
            column = types.column(name)
            if column.name in targets:
                raise InputError("it is given more than once")
            targets[column.name] = column_target(column, value, types.are_found)
    errors.report()
    # In the population's order, so that a label reads as it does there.
    return targets_on_columns(types, [targets[c.name] for c in types.columns if c.name in targets])


def targets_on_columns(types: PopulationTypes, margins: Sequence[ColumnTarget]) -> TargetSet:
    """`margins` are of the population's types."""
    combined, columns = types.combined([margin.column for margin in margins])
    own = [evolve(margin, column=column) for margin, column in zip(margins, columns, strict=True)]
    return TargetSet(combined, own, columns, by_margins=True)


def targets_by_types(
    types: PopulationTypes, columns: Sequence[Column], aim: WrittenTarget, sizes: Ints | None = None
) -> TargetSet:
    """One target on the combinations of some columns. `sizes` are the types', for a message."""
    combined, parts = types.combined(columns)
    labels, recode = arrange(aim, combined.labels, _in_rows(combined, sizes), warn=types.are_found)
    arranged = Column(combined.name, labels, recode[combined.of(np.arange(len(types.labels)))])
    return TargetSet.plain(arranged, weights_of(aim, labels), rearranged(parts, labels, recode))


def _in_rows(column: Column, sizes: Ints | None) -> list[str]:
    return [] if sizes is None else [counted(n, "row") for n in column.totals(sizes[None])[0]]


def weights_of(aim: WrittenTarget, labels: Sequence[str]) -> Target | None:
    return None if aim.kind == "pool" else aim.target(labels)


def rearranged(columns: Sequence[Column], labels: Sequence[str], recode: Ints) -> list[Column]:
    """The columns of the target's types, some of which nobody may have."""
    if len(columns) < 2:
        return [Column(column.name, tuple(labels)) for column in columns]
    found = []
    for i, column in enumerate(columns):
        codes = {fold(label): code for code, label in enumerate(column.labels)}
        names, of_types = list(column.labels), np.full(len(labels), -1)
        of_types[recode] = column.of(np.arange(len(recode)))
        for absent in np.flatnonzero(of_types < 0).tolist():
            part = _parts(labels[absent], columns)[i]
            of_types[absent] = codes.setdefault(fold(part), len(names))
            if of_types[absent] == len(names):
                names.append(part)
        found.append(Column(column.name, tuple(names), of_types))
    return found


def check_bounds(targets: TargetSet, seats: int) -> None:
    errors = ErrorCollector()
    for margin in (margin for margin in targets.margins if margin.bounds):
        name, (low, high) = margin.column.name, margin.in_seats(seats)
        for label, (least, _), most in zip(
            margin.column.labels, margin.bounds or (), high[0], strict=True
        ):
            if (floor := in_seats(least, seats, math.floor)) > most:
                above = f"the max of {most:,}" if most < seats else f"the {seats:,} seats"
                errors.add(f".{name}.{label}: the min of {floor:,} is above {above}")
        if low.sum() > seats:
            errors.add(
                f".{name}: the minimums add up to {low.sum():,}, more than the {seats:,} seats"
            )
        if high.sum() < seats:
            errors.add(
                f".{name}: the maximums add up to {high.sum():,}, short of the {seats:,} seats"
            )
    errors.report()


def _parts(label: str, columns: Sequence[Column]) -> list[str]:
    """A category may hold a slash of its own."""
    parts = []
    for column in columns[:-1]:
        known = (text for text in column.labels if fold(label).startswith(f"{fold(text)}/"))
        parts.append(max(known, key=len, default=label.partition("/")[0]))
        label = label[len(parts[-1]) + 1 :]
    return [*parts, label]


def _are_bounds(value: object) -> bool:
    return isinstance(value, Mapping) and any(isinstance(each, Mapping) for each in value.values())


def column_target(column: Column, value: Any, are_found: bool = True) -> ColumnTarget:
    bounds = _bounds(column, value, are_found) if _are_bounds(value) else None
    aim = (
        WrittenTarget("weights", tuple(bounds))
        if bounds
        else written_target(value, [column.name], column.labels)
    )
    labels, recode = arrange(aim, column.labels)
    column = Column(
        column.name, labels, recode if column.of_types is None else recode[column.of_types]
    )
    if bounds:
        return ColumnTarget(column, bounds=list(bounds.values()))
    return ColumnTarget(column, weights_of(aim, labels))


def _bounds(column: Column, written: Any, are_found: bool) -> dict[str, tuple[Amount, Amount]]:
    """A category that is not listed is free, so a slip in a name must not pass."""
    tables, bounds, errors = convert(written, dict[str, Any]), {}, ErrorCollector()
    places = locate(column.labels, list(tables))
    free = [label for label, place in zip(column.labels, places, strict=True) if place is None]
    for position, (label, table) in enumerate(tables.items()):
        with errors.at(f".{label}"):
            if not isinstance(table, Mapping):
                raise InputError("give every category a weight, or every one `min` and `max`")
            given = {"min": 0, "max": "100%"} | convert_all(table, _BOUNDS, "key")
            bounds[label] = parse_amount(given["min"]), parse_amount(given["max"])
            if position not in places and free and (closest(label, free) or not are_found):
                raise InputError(
                    f"nobody is of this category{suggestion(label, free)} "
                    f"(if it is meant, list the others too, as in {free[0]} = {{}})"
                )
    errors.report()
    return bounds | dict.fromkeys(free, (0, Fraction(1)))
