"""Further measures that an experiment can ask for."""

from collections.abc import Mapping, Sequence

import numpy as np

from simdiv.arrays import Bools, Floats, count_rows
from simdiv.errors import InputError, at, shown, suggestion
from simdiv.extension.choice import Choice
from simdiv.extension.hooks import batched, precheck
from simdiv.extension.process import Scenario
from simdiv.labels import locate


@batched
def min_score(choice: Choice) -> Floats:
    """The lowest true score selected."""
    lowest = choice.true_scores.min(axis=1, where=choice.selected, initial=np.inf)
    return np.where(choice.selected.any(axis=1), lowest, np.nan)


@batched
def passed_over(choice: Choice) -> Floats:
    """How many were turned down while someone of lower priority was selected."""
    ranks = np.arange(1, choice.selected.shape[1] + 1)
    last = (ranks * choice.selected).max(axis=1, initial=0)
    return np.where(choice.has_pool, last - choice.selected.sum(axis=1), np.nan)


@batched
def success_rate(choice: Choice, *, above: float) -> Floats:
    """The share of those selected whose true score is above a value."""
    return _share(choice.true_scores > above, choice.selected)


def _check_groups(scenario: Scenario, *, of: str | None = None, against: str | None = None) -> None:
    for key, label in {"of": of, "against": against}.items():
        with at(f".{key}"):
            if label is not None:
                _find(label, scenario.labels, scenario.attributes)
    if of is not None and of == against:
        raise InputError(".against: it is the same as `of`")


@batched
@precheck(_check_groups)
def impact_ratio(choice: Choice, *, of: str | None = None, against: str | None = None) -> Floats:
    """One type's selection rate over another's; by default, the lowest over the highest."""
    if of is None and against is None:
        return _lowest_over_highest(choice)
    ours = ~_members(choice, str(against)) if of is None else _members(choice, of)
    theirs = ~ours if against is None else _members(choice, against)
    top, bottom = _share(choice.selected, ours), _share(choice.selected, theirs)
    return np.asarray(top / np.where(choice.has_pool & (bottom > 0), bottom, np.nan))


def _share(counted: Bools, among: Bools) -> Floats:
    size = among.sum(axis=1)
    return np.asarray((counted & among).sum(axis=1) / np.where(size > 0, size, np.nan))


def _members(choice: Choice, label: str) -> Bools:
    attributes = choice.attributes
    column, code = _find(label, choice.labels, {k: each.labels for k, each in attributes.items()})
    return np.asarray((choice.types if column is None else attributes[column].categories) == code)


def _find(
    label: str, types: Sequence[str], columns: Mapping[str, Sequence[str]]
) -> tuple[str | None, int]:
    """A type; or else a category, written as "region: north" where two columns have it."""
    if (code := locate([label], types)[0]) is not None:
        return None, code
    found = [
        (name, code)
        for name, labels in columns.items()
        for code in locate([label.removeprefix(f"{name}:")], labels)
        if code is not None
    ]
    if len(found) > 1:
        raise InputError(f'several columns have {shown(label)}; write "{found[0][0]}: {label}"')
    if not found:
        known = dict.fromkeys([*(text for labels in columns.values() for text in labels), *types])
        raise InputError(f"{shown(label)} is not a type{suggestion(label, known)}")
    return found[0]


def _lowest_over_highest(choice: Choice) -> Floats:
    kinds = len(choice.labels)
    applied = count_rows(choice.types, kinds)
    selected = count_rows(choice.types, kinds, choice.selected)
    rates = selected / np.maximum(applied, 1)
    lowest, highest = rates.min(axis=1, where=applied > 0, initial=1), rates.max(axis=1)
    return np.asarray(lowest / np.where(choice.has_pool & (highest > 0), highest, np.nan))
