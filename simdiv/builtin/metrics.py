"""Further measures that an experiment can ask for."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from simdiv.common.arrays import Bools, Floats, count_types
from simdiv.common.labels import locate
from simdiv.errors import InputError, at, shown, suggestion
from simdiv.extension.hooks import batched, precheck
from simdiv.extension.measures import Choice, Ratio
from simdiv.extension.problem import Scenario


@batched
def min_score(choice: Choice) -> Floats:
    """The lowest true score selected."""
    lowest = choice.true_scores.min(axis=1, where=choice.selected, initial=np.inf)
    return np.where(choice.selected.any(axis=1), lowest, np.nan)


@batched
def passed_over(choice: Choice) -> Floats:
    """How many were turned down while someone of lower priority was selected."""
    ranks = np.arange(1, choice.selected.shape[1] + 1)
    last_rank_selected = (ranks * choice.selected).max(axis=1, initial=0)
    return np.where(choice.has_pool, last_rank_selected - choice.selected.sum(axis=1), np.nan)


@batched
def success_rate(choice: Choice, *, above: float) -> Floats:
    """The share of those selected whose true score is above a value."""
    return _share(choice.true_scores > above, among=choice.selected)


def _check_groups(scenario: Scenario, *, of: str | None = None, against: str | None = None) -> None:
    for key, label in {"of": of, "against": against}.items():
        with at(f".{key}"):
            if label is not None:
                _find_group(label, scenario.labels, scenario.attributes)
    if of is not None and of == against:
        raise InputError(".against: it is the same as `of`")


@batched
@precheck(_check_groups)
def impact_ratio(choice: Choice, *, of: str | None = None, against: str | None = None) -> Ratio:
    """One type's selection rate over another's; by default, the lowest over the highest."""
    if not choice.has_pool:
        return Ratio(np.nan, np.nan)
    if of is None and against is None:
        # Axes: (pools, types)
        applied = count_types(choice.types, len(choice.labels))
        selected = count_types(choice.types, len(choice.labels), choice.selected)
        rates = selected / np.where(applied > 0, applied, np.nan)
        return Ratio(rates, rates)
    # If only one of the two groups is named, the other is everyone else.
    in_group = ~_members(choice, str(against)) if of is None else _members(choice, of)
    in_other_group = ~in_group if against is None else _members(choice, against)
    return Ratio(
        _share(choice.selected, among=in_group), _share(choice.selected, among=in_other_group)
    )


def _share(counts: Bools, *, among: Bools) -> Floats:
    """In each pool, the share of the people `among` who count. It is NaN if there are none."""
    size = among.sum(axis=1)
    return np.asarray((counts & among).sum(axis=1) / np.where(size > 0, size, np.nan))


class _Group(NamedTuple):
    """A type, or a category of one column."""

    column: str | None
    """None for a type."""
    position: int
    """Among the labels of the types, or of that column's categories."""


def _members(choice: Choice, label: str) -> Bools:
    """(pools, applicants): who is of the type, or in the category, that has this label."""
    columns = {name: attribute.labels for name, attribute in choice.attributes.items()}
    group = _find_group(label, choice.labels, columns)
    if group.column is None:
        return np.asarray(choice.types == group.position)
    return np.asarray(choice.attributes[group.column].categories == group.position)


def _find_group(label: str, labels: Sequence[str], columns: Mapping[str, Sequence[str]]) -> _Group:
    """The type that has this label, or else the category.

    A category that two columns have is written with its column, as in "region: north".
    """
    (type_index,) = locate([label], labels)
    if type_index is not None:
        return _Group(None, type_index)
    matches = []
    for column, categories in columns.items():
        (position,) = locate([label.removeprefix(f"{column}:")], categories)
        if position is not None:
            matches.append(_Group(column, position))
    if len(matches) > 1:
        example = f"{matches[0].column}: {label}"
        raise InputError(f'several columns have {shown(label)}; write "{example}"')
    if not matches:
        every_category = [category for categories in columns.values() for category in categories]
        known = dict.fromkeys([*every_category, *labels])
        raise InputError(f"{shown(label)} is not a type{suggestion(label, known)}")
    return matches[0]
