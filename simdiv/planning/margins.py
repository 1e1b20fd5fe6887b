"""Margins: a target for each column, either as weights or as a `min` and `max` by category."""

import math
import os
from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import tomlkit
from attrs import evolve

from simdiv.errors import ErrorCollector, InputError, at, closest, counted, note, shown, suggestion
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.options import Option, convert, convert_all
from simdiv.labels import locate
from simdiv.older_versions import has_old_defaults
from simdiv.planning.population_types import PopulationTypes
from simdiv.planning.single_target import arrange, weights_of
from simdiv.planning.targets import labels_in, open_target, written_target
from simdiv.sheets.margin_files import read_margins
from simdiv.sheets.reading import Dialect
from simdiv.theory.amounts import (
    Amount,
    Share,
    in_seats,
    note_if_it_rounds_to_nothing,
    parse_amount,
)
from simdiv.theory.target_set import Column, ColumnTarget, TargetSet
from simdiv.theory.written_target import WrittenTarget

_Bounds = tuple[Amount, Amount]
"""A category's `min` and `max`."""

_ALL_OTHERS = "*"
_BOUND_KEYS = {"min": Option(Any, 0), "max": Option(Any, "100%")}
_UNBOUNDED: _Bounds = (0, Share(Fraction(1)))


# Before the types are known


def open_margins(
    margins: object, folder: Path = Path(), encoding: str | None = None
) -> dict[str, Any]:
    """Read the setting `margins`, which is a table by column or the path of a file.

    For each column, the result has what `open_target` gives, or a table of bounds by category.
    `encoding` is another file's, to try if that of a file of margins is unclear.
    """
    if isinstance(margins, str | os.PathLike):
        return dict(read_margins(folder / margins, Dialect.without_options(encoding)))
    errors = ErrorCollector()
    by_column = {}
    for name, written in convert(margins, dict[str, Any]).items():
        with errors.at(f".{name}"):
            by_column[name] = _margin_value(written, folder)
    if not by_column and not errors:
        errors.add("name at least one column")
    errors.report()
    return by_column


def categories_in(margins: Mapping[str, Any]) -> list[object]:
    """The categories that margins may list, in all their columns together."""
    categories: list[object] = []
    for value in margins.values():
        categories += value if _are_bounds(value) else labels_in(value)
    return categories


def has_a_maximum(margins: Mapping[str, Any]) -> bool:
    tables = (table for value in margins.values() if _are_bounds(value) for table in value.values())
    return any(isinstance(table, Mapping) and "max" in table for table in tables)


def _margin_value(written: object, folder: Path) -> object:
    if _are_bounds(written):
        return written
    weights = open_target(written, folder)
    labels_in(weights)  # which checks them
    return weights


def _are_bounds(value: object) -> bool:
    """Whether a column's margin is like `{a = {min = 2}}`, rather than like `{a = 2}`."""
    return isinstance(value, Mapping) and any(isinstance(item, Mapping) for item in value.values())


# Once the types are known


def targets_by_margins(types: PopulationTypes, margins: Mapping[str, Any]) -> TargetSet:
    """Match what `open_margins` gave to a population's columns."""
    errors = ErrorCollector()
    by_column: dict[str, ColumnTarget] = {}
    for name, value in margins.items():
        with errors.at(f".{name}"):
            column = types.column(name)
            if column.name in by_column:
                raise InputError("it is given more than once")
            by_column[column.name] = column_target(column, value, types.come_from_sheet)
    errors.report()
    # In the population's order, so that a label reads as it does there.
    in_order = [by_column[column.name] for column in types.columns if column.name in by_column]
    return targets_on_columns(types, in_order)


def targets_on_columns(types: PopulationTypes, margins: Sequence[ColumnTarget]) -> TargetSet:
    """Join margins on a population's types into one set, on the combinations of their columns."""
    combined, columns = types.combined([margin.column for margin in margins])
    margins_of_combined = [
        evolve(margin, column=column) for margin, column in zip(margins, columns, strict=True)
    ]
    return TargetSet(
        types=combined, margins=margins_of_combined, attributes=columns, by_margins=True
    )


def column_target(column: Column, value: object, come_from_sheet: bool = True) -> ColumnTarget:
    """Match one column's weights or bounds to its categories, which take their order."""
    if _are_bounds(value):
        return _with_bounds(column, convert(value, dict[str, Any]), come_from_sheet)
    written = written_target(value, [column.name], column.labels)
    column = _in_order_of(written, column)
    return ColumnTarget(column, weights=weights_of(written, column.labels))


def _in_order_of(written: WrittenTarget, column: Column) -> Column:
    labels, new_indices = arrange(written, column.labels)
    of_types = new_indices if column.of_types is None else new_indices[column.of_types]
    return Column(column.name, labels, of_types)


def _with_bounds(column: Column, tables: dict[str, Any], come_from_sheet: bool) -> ColumnTarget:
    """The categories that are listed come first. The rest are free, unless "*" bounds them."""
    of_the_rest = None
    if _ALL_OTHERS in tables and _ALL_OTHERS in column.labels:
        note(
            f"some people's {shown(column.name)} is {shown(_ALL_OTHERS)}, so the margin for that "
            "bounds them alone. To bound every category that is not listed, give them another label"
        )
    elif _ALL_OTHERS in tables:
        with at(f".{_ALL_OTHERS}"):
            of_the_rest = _parse_min_and_max(tables.pop(_ALL_OTHERS))

    positions = locate(column.labels, list(tables))
    unlisted = [
        label for label, position in zip(column.labels, positions, strict=True) if position is None
    ]
    errors = ErrorCollector()
    bounds = {}
    for position, (label, table) in enumerate(tables.items()):
        with errors.at(f".{label}"):
            bounds[label] = _parse_min_and_max(table)
            if position not in positions:
                caps_nobody = "max" in table and not (of_the_rest or has_old_defaults())
                _check_is_no_slip(label, unlisted, come_from_sheet and not caps_nobody)
    errors.report()
    bounds |= dict.fromkeys(unlisted, of_the_rest or _UNBOUNDED)
    return ColumnTarget(
        _in_order_of(WrittenTarget("weights", labels=tuple(bounds)), column),
        bounds=list(bounds.values()),
        bounded_alike=frozenset(unlisted if of_the_rest else ()),
    )


def _parse_min_and_max(table: object) -> _Bounds:
    if not isinstance(table, Mapping):
        raise InputError("give every category a weight, or every one `min` and `max`")
    defaults = {key: option.default for key, option in _BOUND_KEYS.items()}
    amounts = defaults | convert_all(table, _BOUND_KEYS, "key")
    return parse_amount(amounts["min"]), parse_amount(amounts["max"])


def _check_is_no_slip(label: str, unlisted: Sequence[str], may_be_absent: bool) -> None:
    """Refuse a category that nobody has, if an unlisted one may have been meant.

    An unlisted category is free, so a slip in a name must not pass. But a sheet may well happen to
    have nobody for a minimum, and then only a name that is close to another counts as a slip.
    """
    if not unlisted:
        return
    if may_be_absent and not closest(label, unlisted):
        return
    example = tomlkit.key(unlisted[0]).as_string()  # in quotes, if TOML needs them
    raise InputError(
        f"nobody is of this category{suggestion(label, unlisted)} "
        f"(if it is meant, list the others too, as in {example} = {{}})"
    )


# Once the seats are known


def check_bounds(targets: TargetSet, seats: int, policies: Sequence[ConfiguredPlugin] = ()) -> None:
    """Refuse bounds that no group of this many seats could meet.

    The maximums need not fill the seats if one of the policies would leave the rest vacant.
    """
    must_fill = not any(policy.traits.may_leave_seats_for_margins for policy in policies)
    errors = ErrorCollector()
    for margin in targets.margins:
        if margin.bounds:
            _check_margin(margin, seats, must_fill, errors)
    errors.report()


def note_minimums_of_nothing(targets: TargetSet, seats: int) -> None:
    for margin in targets.margins:
        for label, (minimum, _) in zip(margin.column.labels, margin.bounds or (), strict=False):
            place = f"margins.{margin.column.name}.{label}.min"
            note_if_it_rounds_to_nothing(minimum, seats, place)


def _check_margin(
    margin: ColumnTarget, seats: int, must_fill: bool, errors: ErrorCollector
) -> None:
    bounds = margin.bounds or ()
    name = margin.column.name
    (floors,), (caps,) = margin.in_seats(seats)  # each (categories,)
    the_seats = f"the {counted(seats, 'seat')}"
    for label, (minimum, _), cap in zip(margin.column.labels, bounds, caps, strict=True):
        # Not from `floors`, which have been lowered to their caps.
        floor = in_seats(minimum, seats, math.floor)
        if floor > cap:
            limit = f"the max of {cap:,}" if cap < seats else the_seats
            errors.add(f".{name}.{label}: the min of {floor:,} is above {limit}")
    if floors.sum() > seats:
        errors.add(f".{name}: the minimums add up to {floors.sum():,}, more than {the_seats}")
    if must_fill and caps.sum() < seats:
        errors.add(f".{name}: the maximums add up to {caps.sum():,}, short of {the_seats}")
