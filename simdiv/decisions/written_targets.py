"""What the settings say about types and targets, read before the sheet is."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from attrs import Factory, evolve, frozen

from simdiv import defaults
from simdiv.decisions.settings import TARGET_OR_MARGINS, DecisionSettings, column_names
from simdiv.errors import InputError, at, closest, note, shown, suggestion
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.labels import fold
from simdiv.planning.margins import categories_in, open_margins
from simdiv.planning.targets import labels_in, open_target, target_file

NO_TYPE_COLUMN = "by: name the column that holds each applicant's type"
NO_TARGET = (
    f'{TARGET_OR_MARGINS}. A target is like "a=60%,b=40%", "uniform" or "pool". To decide with no '
    f"target, give the policy {defaults.BASELINE}"
)


@frozen(kw_only=True)
class WrittenTargets:
    """Either a target or margins. If the user gave neither, the pool's shares stand in."""

    by: Sequence[str] = ()
    """The columns that the target is on. With none, everyone is of one type."""
    target: object = None
    margins: Mapping[str, Any] = Factory(dict)
    labels: Collection[object] = ()
    """All that the target or the margins list."""
    columns: Sequence[str] = ()
    """All the columns that types are made of: those above, and any that the policy sees."""
    files: Sequence[Path] = ()
    """Those that were read."""

    def also_for(self, policy: ConfiguredPlugin) -> "WrittenTargets":
        """With any further columns that the policy sees. If there are none, this same object."""
        columns = unique_names([*self.columns, *(policy.sees.by or ())])
        further = columns[len(unique_names(self.columns)) :]
        return evolve(self, columns=[*self.columns, *further]) if further else self


def read_targets(
    settings: DecisionSettings, policies: Sequence[ConfiguredPlugin], *, in_market: bool = False
) -> WrittenTargets:
    """For the first of the policies, which decides. Those of `against` add nothing."""
    seen = unique_names(policies[0].sees.by or ()) if policies else []
    if settings.margins is not None:
        written = _margins(settings)
    elif settings.target is not None:
        written = _target(settings)
    elif in_market:
        written = WrittenTargets(by=column_names(settings.by) or seen, target="pool")
    elif policies and _can_do_without_a_target(policies[0], settings):
        written = _only_to_measure(column_names(settings.by), seen)
        note_targets_assumed(policies[1:], written, bool(settings.unstated))
    else:
        raise InputError(NO_TARGET)

    others = unique_names([*written.margins, *seen])
    in_by = set(map(fold, written.by))
    columns = [*written.by, *(name for name in others if fold(name) not in in_by)]
    _check_bands(settings, [*columns, *(name for each in policies for name in each.sees.by or ())])
    for target in written.target, *written.margins.values():
        check_has_labels(target, settings)
    return evolve(written, columns=columns)


def _can_do_without_a_target(policy: ConfiguredPlugin, settings: DecisionSettings) -> bool:
    """A lottery still has a meaning if there are no types at all, as when it goes by tickets."""
    has_types = bool(settings.by or policy.sees.by)
    return not policy.traits.needs_target or (policy.traits.ignores_priority and not has_types)


def unique_names(names: Iterable[str]) -> list[str]:
    """The first spelling of each."""
    spellings: dict[str, str] = {}
    for name in names:
        spellings.setdefault(fold(name), name)
    return list(spellings.values())


def check_has_labels(target: object, settings: DecisionSettings) -> None:
    """A bare list of weights goes by the order of the types, which the user cannot foresee here."""
    if (settings.bands or settings.unstated) and isinstance(target, list | tuple | np.ndarray):
        raise InputError(f"with bands or unstated, give a label to each of {shown(target)}")


def _target(settings: DecisionSettings) -> WrittenTargets:
    by = column_names(settings.by)
    with at("target"):
        target = open_target(settings.target, encoding=settings.encoding)
        labels = list(labels_in(target, by))
    by = by or _columns_named_in(target)
    if not by:
        raise InputError(NO_TYPE_COLUMN)
    return WrittenTargets(by=by, target=target, labels=labels, files=_files([settings.target]))


def _margins(settings: DecisionSettings) -> WrittenTargets:
    written = settings.margins
    with at("margins"):
        margins = open_margins(written, encoding=settings.encoding)
    return WrittenTargets(
        by=column_names(settings.by),
        margins=margins,
        labels=categories_in(margins),
        files=_files(written.values() if isinstance(written, Mapping) else [Path(written or "")]),
    )


def _only_to_measure(by: Sequence[str], seen: Sequence[str]) -> WrittenTargets:
    """For a policy that needs no target: a breakdown by `by`, or else by each column it sees."""
    if by or not seen:
        return WrittenTargets(by=by, target="pool")
    return WrittenTargets(margins=dict.fromkeys(seen, "pool"))


def note_targets_assumed(
    others: Sequence[ConfiguredPlugin], written: WrittenTargets, has_unstated: bool
) -> None:
    for policy in others:
        if policy.traits.needs_target and policy.sees.target is None:
            has_types = written.by or written.margins or policy.sees.by
            assumed = 'aims at "pool"' if has_types else "sees only one type"
            if has_types and has_unstated:
                assumed += ", and treats the unstated as a type like any other"
            note(f"against: there is no target, so {shown(policy.label)} {assumed}")


def _files(targets: Iterable[object]) -> list[Path]:
    return [path for target in targets if (path := target_file(target))]


def _columns_named_in(target: object) -> list[str]:
    """Those of a target that has a table of weights for each column."""
    if isinstance(target, Mapping) and all(hasattr(value, "items") for value in target.values()):
        return column_names(list(target))
    return []


def _check_bands(settings: DecisionSettings, columns: Sequence[str]) -> None:
    in_use = set(map(fold, columns))
    for name in settings.bands or {}:
        if fold(name) in in_use:
            continue
        message = f"bands.{name}: no type is made of this column"
        if closest(name, columns):
            raise InputError(message + suggestion(name, columns))
        note(f"{message}, so they are not used")
