"""A decision's targets: what its settings say, and what that comes to for its applicants."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
from attrs import evolve

from simdiv.common import defaults
from simdiv.common.arrays import Bools
from simdiv.common.labels import fold, locate, tidy, unique_names
from simdiv.common.older_versions import has_old_defaults
from simdiv.decisions.institutions import Institutions
from simdiv.decisions.orders import order_of
from simdiv.decisions.settings import (
    TARGET_OR_MARGINS,
    DecisionSettings,
    column_names,
)
from simdiv.errors import ErrorCollector, InputError, at, closest, note, shown, suggestion
from simdiv.extension.configured_plugins import ConfiguredPlugin
from simdiv.extension.sweeps import setting_as_text
from simdiv.planning.targets import (
    Targets,
    labels_in,
    open_margins,
    open_target,
    target_file,
    written_target,
)
from simdiv.sheets.applications import Applications
from simdiv.theory.targets import Target, TargetSet
from simdiv.theory.types import PopulationTypes, rearranged
from simdiv.theory.written_target import WrittenTarget

NO_TYPE_COLUMN = "by: name the column that holds each applicant's type"
NO_TARGET = (
    f'{TARGET_OR_MARGINS}. A target is like "a=60%,b=40%", "uniform" or "pool". To decide with no '
    f"target, give the policy {defaults.BASELINE}, or one that declares `needs_target=False`"
)
_MOST_NOTES = 10


def read_targets(
    settings: DecisionSettings,
    policies: Sequence[ConfiguredPlugin],
    institutions: Institutions | None = None,
) -> Targets:
    """For the first of the policies, which decides. Only a market has `institutions`."""
    by = column_names(settings.by)
    seen = unique_names(policies[0].sees.by or ()) if policies else []
    if (margins := settings.margins) is not None:
        with at("margins"):
            opened = open_margins(margins, encoding=settings.encoding)
        files = target_files(margins.values() if isinstance(margins, Mapping) else [Path(margins)])
        written = Targets(by=by, margins=opened, files=files)
    elif settings.target is not None:
        with at("target"):
            target = open_target(settings.target, encoding=settings.encoding)
            labels_in(target, by)  # which checks it
        if not (by := by or _columns_named_in(target)):
            raise InputError(NO_TYPE_COLUMN)
        written = Targets(by=by, target=target, files=target_files([settings.target]))
    elif institutions:
        written = Targets(by=(by := by or seen))
    elif policies and order_of(policies[0]).can_do_without_a_target(has_types=bool(by or seen)):
        # There is still a breakdown: by `by`, or else by each column that the policy sees.
        written = Targets(by=by, margins={} if by else dict.fromkeys(seen, "pool"))
        _note_targets_assumed(policies[1:], written, bool(settings.unstated))
    else:
        raise InputError(NO_TARGET)

    others = unique_names([*written.margins, *seen])
    columns = [*by, *(name for name in others if fold(name) not in map(fold, by))]
    _check_bands(settings, [*columns, *(name for each in policies for name in each.sees.by or ())])
    for target in written.target, *written.margins.values():
        _check_has_labels(target, settings)
    written = evolve(written, columns=columns)
    if institutions is None:
        return written

    written = _with_own_targets(written, institutions, settings)
    if by and not settings.has_target and None in written.own_places:
        # Whoever gives `by` alone may want only a breakdown, and not a balance.
        lacks_one = policies[0].traits.needs_target and policies[0].sees.target is None
        if lacks_one and not has_old_defaults():
            raise InputError(NO_TARGET)
        _note_targets_assumed(policies[1:], written, has_unstated=False)
    return written


def target_files(targets: Iterable[object], folder: Path = Path()) -> list[Path]:
    return [path for target in targets if (path := target_file(target, folder))]


def _check_has_labels(target: object, settings: DecisionSettings) -> None:
    """A bare list of weights goes by the order of the types, which the user cannot foresee here."""
    if (settings.bands or settings.unstated) and isinstance(target, list | tuple | np.ndarray):
        raise InputError(f"with bands or unstated, give a label to each of {shown(target)}")


def _note_targets_assumed(
    others: Sequence[ConfiguredPlugin], written: Targets, has_unstated: bool
) -> None:
    for policy in others:
        if policy.traits.needs_target and policy.sees.target is None:
            has_types = written.by or written.margins or policy.sees.by
            assumed = 'aims at "pool"' if has_types else "sees only one type"
            if has_types and has_unstated:
                assumed += ", and treats the unstated as a type like any other"
            note(f"against: there is no target, so {shown(policy.label)} {assumed}")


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


def population_of(table: Applications, written: Targets) -> PopulationTypes:
    """Any column of the sheet may serve as a signal."""
    return PopulationTypes.of(table.labels, written.columns, [*map(str, table.sheet.frame.columns)])


def targets_in(
    table: Applications,
    written: Targets,
    population: PopulationTypes,
    among: Bools | slice = slice(None),
) -> TargetSet:
    """`population` has the table's types, or only those `among` them."""
    rows_of_type = np.bincount(table.usable().types, minlength=len(table.labels))[among]
    return written.resolve(population, sheet_name=table.sheet.name, rows_of_type=rows_of_type)


# The targets that some institutions have in place of the common one


def _with_own_targets(
    written: Targets, institutions: Institutions, settings: DecisionSettings
) -> Targets:
    places: list[str | None] = []
    place_by_text: dict[str, str] = {}
    distinct: dict[str, object] = {}
    for name, target in zip(institutions.names, institutions.targets, strict=True):
        place = None
        if target is not None:
            place = place_by_text.setdefault(setting_as_text(target), f"the target of {name}")
            distinct.setdefault(place, target)
        places.append(place)
    if distinct and settings.margins is not None:
        raise InputError("margins: an institution's own target needs `target`, and not `margins`")
    if distinct and not (settings.by or settings.has_target):
        raise InputError(NO_TYPE_COLUMN)

    own = {}
    errors = ErrorCollector()
    for place, target in distinct.items():
        with errors.at(place):
            own[place] = open_target(target, institutions.folder, encoding=settings.encoding)
            labels_in(own[place], written.by or ())  # which checks it
            _check_has_labels(own[place], settings)
    errors.report()
    files = [*written.files, *target_files(distinct.values(), institutions.folder)]
    return evolve(written, own=own, own_places=places, files=files)


def resolve_own_targets(
    written: Targets, common: TargetSet, shares: Target
) -> tuple[TargetSet, Target]:
    """The common targets, widened to every type that any target names; and a row for each."""
    population = common.population
    present, columns = population.combined(list(map(population.column, written.by or ())))
    by_place: dict[str | None, WrittenTarget] = {}
    for place, value in [(None, written.target), *written.own.items()]:
        with at(place or "target"):
            by_place[place] = written_target(value, [each.name for each in columns], present.labels)
            by_place[place].arrange(present.labels)  # which fails if it leaves out a type
    labels = (*common.labels, *_absent_types(by_place.values(), common.labels))

    pool = present.totals(shares.numerators)[0].tolist()
    weights = {}
    for place, target in by_place.items():
        own_labels = target.labels or present.labels
        fractions = target.target(own_labels, pool).fractions()
        weights[place] = [
            Fraction(0) if i is None else fractions[i] for i in locate(labels, own_labels)
        ]
    widened = TargetSet.plain(
        evolve(common.types, labels=labels),
        Target.of(labels, weights[None]),
        rearranged(common.attributes, labels, np.arange(len(common.labels))),
        population=population,
        by_column=common.by_column,
    )
    return widened, Target.by_row(labels, [weights[place] for place in written.own_places])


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
