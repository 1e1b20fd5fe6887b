"""simdiv frontier and compare."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Annotated, Any, TypeVar

from typer import Argument, Option

from simdiv.cli.shared_options import (
    Decimal,
    Delimiter,
    Encoding,
    Format,
    OutputFormat,
    Seats,
    Tab,
    Target,
)
from simdiv.cli.terminal import print_result, show
from simdiv.errors import InputError, at, shown

Group = Annotated[str, Argument(help='Counts like "4,1,1", "2.5,1/2,3" or "a=4,b=1,c=1".')]

_Count = TypeVar("_Count")

_GROUPS_SHOWN = 10
_VERDICTS = {
    "more": "the first group is more diverse than the second",
    "less": "the first group is less diverse than the second",
    "equal": "the two groups are equally diverse",
    "incomparable": "neither group is more diverse, so indices may disagree",
}


def frontier(
    available: Annotated[str, Option(help='Applicants by type, like "a=4,b=2".')],
    seats: Seats,
    target: Target,
    sheet: Tab = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    format: OutputFormat = Format.table,
) -> None:
    """Find the reserves and quotas of the most diverse groups."""
    from simdiv.theory.frontier import caption, frontier as find_frontier

    flags = {"sheet": sheet, "encoding": encoding, "delimiter": delimiter, "decimal": decimal}
    pool = _counts("available", available, _whole_count)
    best = find_frontier(pool, seats, _weights(target, [pool], flags))
    show(best.to_frame(), format)
    if format is Format.table:
        print_result("\n" + caption(best))
        for group in best if best.size <= _GROUPS_SHOWN else ():
            print_result(f"  {', '.join(map(str, group))}")


def compare(
    a: Group,
    b: Group,
    target: Target,
    sheet: Tab = None,
    encoding: Encoding = None,
    delimiter: Delimiter = None,
    decimal: Decimal = None,
    format: OutputFormat = Format.table,
) -> None:
    """Say which of two groups of one size is the more diverse."""
    from simdiv.analysis.diversity import indices_side_by_side
    from simdiv.theory.order import compare as compare_groups

    flags = {"sheet": sheet, "encoding": encoding, "delimiter": delimiter, "decimal": decimal}
    groups = _counts("a", a, _real_count), _counts("b", b, _real_count)
    arguments = *groups, _weights(target, groups, flags)
    verdict = compare_groups(*arguments).value
    if format is not Format.table:
        return show(indices_side_by_side(*arguments).assign(comparison=verdict), format)
    print_result(f"{verdict}: {_VERDICTS[verdict]}")
    if verdict == "incomparable":
        print_result()
        show(indices_side_by_side(*arguments))


def _weights(target: str, groups: Sequence[object], flags: dict[str, Any]) -> Any:
    from simdiv.planning.targets import open_target
    from simdiv.sheets.read import Dialect
    from simdiv.sheets.target_files import TargetFile

    with at("target"):
        value = open_target(target, dialect=Dialect(**flags))
        present = [label for group in groups if isinstance(group, dict) for label in group]
        return value.weights((), present) if isinstance(value, TargetFile) else value


def _counts(
    name: str, text: str, count: Callable[[str], _Count]
) -> dict[str, _Count] | list[_Count]:
    from simdiv.planning.targets import parse_list

    with at(name):
        items = parse_list(text)
        if isinstance(items, dict):
            return {label: count(item) for label, item in items.items()}
        return list(map(count, items))


def _whole_count(item: str) -> int:
    from simdiv.extension.options import convert

    number: int = convert(int(item) if item.isdecimal() and len(item) < 100 else item, int)
    return number


def _real_count(item: str) -> Fraction | float:
    """A decimal becomes a float, since it may be a mean that was copied with its rounding."""
    from simdiv.theory.numbers import parse_number

    if item.isdecimal():
        return _whole_count(item)
    try:
        is_exact = "/" in item or item.lstrip("+-").isdecimal()
        return parse_number(item) if is_exact else float(item)
    except ValueError:
        raise InputError(f"{shown(item)} is not a number like 4, 2.5 or 1/3") from None
