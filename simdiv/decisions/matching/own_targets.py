"""The targets that some institutions have in place of the common one."""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
from attrs import evolve, frozen

from simdiv.decisions.matching.institutions import Institutions
from simdiv.decisions.settings import MatchSettings
from simdiv.decisions.targets import DecisionTargets
from simdiv.decisions.written_targets import (
    NO_TYPE_COLUMN,
    WrittenTargets,
    check_has_labels,
    unique_names,
)
from simdiv.errors import ErrorCollector, InputError, at, note, shown
from simdiv.extension.sweeps import setting_as_text
from simdiv.labels import locate, tidy
from simdiv.planning.common_targets import CommonTargets
from simdiv.planning.population_types import rearranged
from simdiv.planning.targets import labels_in, open_target, target_file
from simdiv.theory.target import Target
from simdiv.theory.target_set import Column, TargetSet
from simdiv.theory.written_target import WrittenTarget

COMMON = "target"
_MOST_NOTES = 10


@frozen(kw_only=True)
class OwnTargets:
    """As written. Each distinct target is read once, and has a key that a message can use."""

    keys: Sequence[str]
    """By institution: the key of its target, which is COMMON if it has none of its own."""
    values: Mapping[str, object]
    """By key, without COMMON."""
    labels: Collection[object]
    files: Sequence[Path]


def read_own_targets(
    institutions: Institutions, written: WrittenTargets, settings: MatchSettings
) -> OwnTargets:
    keys = []
    key_by_text: dict[str, str] = {}
    distinct: dict[str, object] = {}
    for name, target in zip(institutions.names, institutions.targets, strict=True):
        if target is None:
            keys.append(COMMON)
        else:
            key = key_by_text.setdefault(setting_as_text(target), f"the target of {name}")
            distinct.setdefault(key, target)
            keys.append(key)
    if distinct and settings.margins is not None:
        raise InputError("margins: an institution's own target needs `target`, and not `margins`")
    if distinct and not (settings.by or settings.has_target):
        raise InputError(NO_TYPE_COLUMN)

    values = {}
    labels: list[object] = []
    errors = ErrorCollector()
    for key, target in distinct.items():
        with errors.at(key):
            values[key] = open_target(target, institutions.folder, encoding=settings.encoding)
            labels += labels_in(values[key], written.by)
            check_has_labels(values[key], settings)
    errors.report()
    files = [path for each in distinct.values() if (path := target_file(each, institutions.folder))]
    return OwnTargets(keys=keys, values=values, labels=labels, files=files)


def resolve_own_targets(
    own: OwnTargets, written: WrittenTargets, targets: DecisionTargets
) -> tuple[CommonTargets, Target]:
    """The common targets, widened to every type that any target names; and a row for each."""
    common = targets.common
    types = targets.types
    columns = [types.column(name) for name in written.by]
    present, _ = types.combined(columns)
    by_key: dict[str, WrittenTarget] = {}
    for key, value in {COMMON: written.target, **own.values}.items():
        with at(key):
            by_key[key] = types.written_target(columns, value)
            by_key[key].arrange(present.labels)  # which fails if it leaves out a type

    labels = (*common.targets.labels, *_absent_types(by_key.values(), common.targets.labels))
    pool = present.totals(targets.shares.numerators)[0].tolist()
    shares_by_key = {}
    for key, target in by_key.items():
        own_labels = target.labels or present.labels
        shares = target.target(own_labels, pool).fractions()
        positions = locate(labels, own_labels)
        shares_by_key[key] = [Fraction(0) if i is None else shares[i] for i in positions]

    widened = _with_labels(common.targets, labels, shares_by_key[COMMON], len(types.labels))
    rows = Target.by_row(labels, [shares_by_key[key] for key in own.keys])
    return evolve(common, targets=widened), rows


def _absent_types(targets: Collection[WrittenTarget], known: Sequence[str]) -> list[str]:
    """Those that only an institution's own target names."""
    named = unique_names(tidy(label) for target in targets for label in target.labels or ())
    absent = [label for label, i in zip(named, locate(named, known), strict=True) if i is None]
    for label in absent[:_MOST_NOTES]:
        note(
            f"nobody is of type {shown(label)}, which is in an institution's target, "
            "so it is scarce"
        )
    return absent


def _with_labels(
    targets: TargetSet, labels: tuple[str, ...], shares: Sequence[Fraction], type_count: int
) -> TargetSet:
    """`labels` begin with those that the targets have."""
    types = Column(targets.types.name, labels, targets.types.of(np.arange(type_count)))
    attributes = rearranged(targets.attributes, labels, np.arange(len(targets.labels)))
    return TargetSet.plain(types, Target.of(labels, shares), attributes)
