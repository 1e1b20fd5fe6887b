"""Targets as users write them, and what they come to for a population and for each policy.

What a file means can depend on the types that people have, so there are two stages: `open_target`
before the types are known, and `Targets.resolve` after.
"""

import math
import os
import re
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit
from attrs import Factory, evolve, frozen

from simdiv.common.arrays import Bools, Ints
from simdiv.common.doubts import doubt
from simdiv.common.labels import fold, locate, pairs_one_slip_apart, tidy, unique_names
from simdiv.common.older_versions import has_old_defaults
from simdiv.errors import (
    ErrorCollector,
    InputError,
    at,
    closest,
    counted,
    listed,
    note,
    shown,
    suggestion,
)
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.options import Option, convert, convert_all
from simdiv.sheets.margin_files import read_margins
from simdiv.sheets.read import Dialect
from simdiv.sheets.target_files import TargetFile
from simdiv.theory.numbers import (
    Amount,
    Share,
    in_seats,
    note_if_it_rounds_to_nothing,
    parse_amount,
)
from simdiv.theory.targets import ColumnTarget, TargetSet
from simdiv.theory.types import Column, PopulationTypes, rearranged
from simdiv.theory.written_target import WrittenTarget, parse_target

_NAME_WITH_EXTENSION = re.compile(r"[^=]*\.[A-Za-z]{3,7}")
# A system may refuse even to look for a file with a name of this length.
_TOO_LONG_FOR_A_NAME = 250
# A value ends at the first comma after its "=", so a label may hold commas.
_LABEL_AND_VALUE = re.compile(r"(.+?)=([^,=]*)(?:,|$)")

_MOST_ABSENT_TYPES_NAMED = 10

_Bounds = tuple[Amount, Amount]
"""A category's `min` and `max`."""

_ALL_OTHERS = "*"
_BOUND_KEYS = {"min": Option(Any, 0), "max": Option(Any, "100%")}
_UNBOUNDED: _Bounds = (0, Share(Fraction(1)))

_NON_ANSWER = re.compile(
    r"[-–—?.]+|n ?[/.] ?a\.?|k\. ?a\.?|keine angabe|null|missing|unknown|unanswered|undisclosed|"
    r"unspecified|unstated|unreported|declined|refused|"
    r"(do not|don.t) know|no (answer|response|data)|"
    r"not (applicable|available|answered|disclosed|given|known|provided|reported|specified|stated)|"
    r".*\b(prefer not|rather not|choose not|do not wish|declined? to)\b.*"
)


@frozen(eq=False, kw_only=True)
class Targets:
    """What the user wrote: one target, or else margins."""

    target: object = "pool"
    """As `open_target` gives it."""
    by: Sequence[str] | None = None
    """The columns that it is on. With none, everyone is of one type. None is the types as given."""
    margins: Mapping[str, Any] = Factory(dict)
    """As `open_margins` gives them."""

    # The rest is for a real decision.
    columns: Sequence[str] = ()
    """All that its types are made of: those above, and any that the policy sees."""
    own: Mapping[str, object] = Factory(dict)
    """The targets that institutions have in place of `target`, by where each is written."""
    own_places: Sequence[str | None] = ()
    """By institution: the key of its target in `own`, if it has one."""
    files: Sequence[Path] = ()

    @cached_property
    def labels(self) -> list[object]:
        """All that may be listed, in any of the targets or the margins."""
        targets = self.target, *self.own.values()
        listed = [label for target in targets for label in labels_in(target, self.by or ())]
        return listed + categories_in(self.margins)

    def resolve(
        self,
        population: PopulationTypes,
        *,
        notes_absent: bool | None = None,
        sheet_name: str = "",
        rows_of_type: Ints | None = None,
    ) -> TargetSet:
        """Match the labels to a population's types.

        notes_absent: whether to note a type that nobody has. By default, only a sheet's are noted.
        sheet_name, rows_of_type: where the people are, for messages, which then name the setting.
        """
        if self.margins:
            with at("margins" if sheet_name else ""):
                return targets_by_margins(population, self.margins)

        if self.by is None:
            attributes = list(population.columns)
            types = Column("/".join(column.name for column in attributes), population.labels)
        else:
            types, attributes = population.combined(list(map(population.column, self.by)))
        with at("target" if sheet_name else ""):
            target = written_target(self.target, [each.name for each in attributes], types.labels)

        sizes = [] if rows_of_type is None else types.totals(rows_of_type[None])[0]
        with at(sheet_name and f"{sheet_name}, column {' / '.join(self.by or ())}"):
            labels, new_indices = target.arrange(types.labels, [counted(n, "row") for n in sizes])
        if population.come_from_sheet if notes_absent is None else notes_absent:
            note_absent_types(labels, new_indices, types.labels)
        of_types = new_indices[types.of(np.arange(len(population.labels)))]
        names = tuple(map(tidy, labels))
        return TargetSet.plain(
            Column(types.name, names, of_types),
            target.weights_for(names),
            rearranged(attributes, names, new_indices),
            population=population,
            by_column=target.by_column,
        )

    def also_for(self, policy: ConfiguredPlugin) -> "Targets":
        """With any further columns that the policy sees. If there are none, this same object."""
        columns = unique_names([*self.columns, *(policy.sees.by or ())])
        further = columns[len(unique_names(self.columns)) :]
        return evolve(self, columns=[*self.columns, *further]) if further else self


# Reading a target: a value, a line of text, or a file


def target_file(target: object, folder: Path = Path()) -> Path | None:
    """The path of the file that a target names, if it names one."""
    if isinstance(target, os.PathLike):
        return folder / target
    if isinstance(target, str) and _names_a_file(target):
        return folder / target
    return None


def open_target(
    target: object,
    folder: Path = Path(),
    *,
    encoding: str | None = None,
    dialect: Dialect | None = None,
) -> Any:
    """Open a target's file as a `TargetFile`, or split a text such as "a=1,b=2" into weights.

    Any other target is left as it is. `dialect` is the target file's own. `encoding` is another
    file's, as `Dialect.likely_encoding`.
    """
    path = target_file(target, folder)
    if path:
        return TargetFile.open(path, dialect or Dialect.without_options(encoding))
    if isinstance(target, pd.DataFrame):
        raise InputError("give a Series of weights by label, as in frame.set_index(label)[weight]")
    if isinstance(target, str) and not target.isalpha():
        return parse_list(target)
    return target


def written_target(
    value: object, columns: Sequence[str], present: Collection[object]
) -> WrittenTarget:
    """Finish reading what `open_target` gave, now that the labels which people have are known."""
    if isinstance(value, WrittenTarget):
        return value
    if isinstance(value, TargetFile):
        value = value.weights(columns, present)
    return parse_target(value, columns)


def labels_in(value: object, columns: Sequence[str] = ()) -> Collection[object]:
    """The labels that a target may list. Unless the target is a file, this also checks it."""
    if isinstance(value, TargetFile):
        return value.words
    return parse_target(value, columns).labels or ()


def parse_list(text: str) -> dict[str, str] | list[str]:
    """Split a text into values, with or without labels.

    >>> parse_list("a=5/12, b=7/12"), parse_list("4,1")
    ({'a': '5/12', 'b': '7/12'}, ['4', '1'])
    """
    if "=" not in text:
        return [item.strip() for item in text.split(",")]

    pairs = _LABEL_AND_VALUE.findall(text)
    understood = ",".join(f"{label}={value}" for label, value in pairs)
    if understood != text.removesuffix(","):
        has_decimal_comma = re.search(r"\d,\d", text)
        advice = "; write decimals with a point" if has_decimal_comma else ""
        raise InputError(f"{shown(text)} is not a list like a=1,b=2{advice}")

    values: dict[str, str] = {}
    for written_label, value in pairs:
        label = tidy(written_label)
        if label in values:
            raise InputError(f"{shown(label)} is given more than once")
        values[label] = value.strip()
    return values


def _names_a_file(text: str) -> bool:
    if text in ("uniform", "pool"):
        return False
    if _NAME_WITH_EXTENSION.fullmatch(text):
        return True
    return len(text) < _TOO_LONG_FOR_A_NAME and Path(text).is_file()


def note_absent_types(labels: Sequence[Hashable], found_at: Ints, present: Sequence[str]) -> None:
    """`found_at` is where each label that is `present` stands among a target's `labels`."""
    absent = np.setdiff1d(np.arange(len(labels)), found_at).tolist()
    for label in (labels[index] for index in absent[:_MOST_ABSENT_TYPES_NAMED]):
        nearest = closest(label, present, likeness=0)
        note(
            f"nobody is of type {shown(label)}, which is in the target, so it counts "
            f"as scarce; the closest label found is {shown(nearest)}"
        )
    if len(absent) > _MOST_ABSENT_TYPES_NAMED:
        note(f"nobody is of {len(absent) - _MOST_ABSENT_TYPES_NAMED:,} more of the target's types")


# Margins: a target for each column, as weights or as a `min` and `max` by category


def open_margins(
    margins: object, folder: Path = Path(), encoding: str | None = None
) -> dict[str, Any]:
    """Read the setting `margins`, which is a table by column or the path of a file.

    For each column, the result has what `open_target` gives, or a table of bounds by category.
    `encoding` is as for `open_target`.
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


# Margins, once the types are known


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
        types=combined,
        margins=margins_of_combined,
        attributes=columns,
        by_margins=True,
        population=types,
    )


def column_target(column: Column, value: object, come_from_sheet: bool = True) -> ColumnTarget:
    """Match one column's weights or bounds to its categories, which take their order."""
    if _are_bounds(value):
        return _with_bounds(column, convert(value, dict[str, Any]), come_from_sheet)
    written = written_target(value, [column.name], column.labels)
    column = _in_order_of(written, column)
    return ColumnTarget(column, weights=written.weights_for(column.labels))


def _in_order_of(written: WrittenTarget, column: Column) -> Column:
    labels, new_indices = written.arrange(column.labels)
    note_absent_types(labels, new_indices, column.labels)
    of_types = new_indices if column.of_types is None else new_indices[column.of_types]
    return Column(column.name, tuple(map(tidy, labels)), of_types)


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


# Margins, once the seats are known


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


# Labels that are probably no type. Under "uniform" each would get as many seats as a real one


def is_uniform(target: object) -> bool:
    return isinstance(target, str) and target == "uniform"


def doubt_odd_labels(
    column: Column,
    counts: Ints,
    place_of: Callable[[Bools], str],
    *,
    offers_unstated: bool = False,
    meant: Collection[str] = (),
) -> None:
    """`counts` are by type, and `place_of` says where the people of some types are written."""
    sizes = dict(zip(column.labels, column.totals(counts[None])[0].tolist(), strict=True))
    sizes = {label: size for label, size in sizes.items() if size and label not in meant}
    label_of_type = np.array(column.labels)[column.of(np.arange(len(counts)))]

    def says(labels: list[str]) -> str:
        return f"{place_of(np.isin(label_of_type, labels))}, column {shown(column.name)}"

    for rare, common in pairs_one_slip_apart(list(sizes)):
        if sizes[common] < 2 * sizes[rare]:
            continue
        doubt(
            "odd-label",
            f'{says([rare])}: {shown(rare)} may be a slip for {shown(common)}, and under "uniform" '
            "it would get an equal share of the seats. Correct it in the sheet",
        )
    # R writes a missing value as NA. That is also North America, so it counts only if it is rare.
    largest = max(sizes.values(), default=0)
    non_answers = [
        label
        for label, size in sizes.items()
        if _NON_ANSWER.fullmatch(fold(label)) or (label == "NA" and 4 * size <= largest)
    ]
    if non_answers:
        advice = "Write the target out, with a weight for each label"
        if offers_unstated:
            advice = "Give " + " ".join(f"--unstated {shown(label)}" for label in non_answers)
        doubt(
            "odd-label",
            f'{says(non_answers)}: {listed(non_answers)} states no type, and under "uniform" it '
            f"would get an equal share of the seats. {advice}",
        )
