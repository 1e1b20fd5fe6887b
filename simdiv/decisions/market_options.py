"""A policy's options in a market, where they may differ by institution and have to suit each."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, get_args, get_origin

import attrs
import numpy as np
from attrs import evolve

from simdiv.common.arrays import Ints, groups_with_equal
from simdiv.common.labels import unique_names
from simdiv.common.values import NO_COLUMN_HERE, columns_named_in, names_a_column, with_values
from simdiv.decisions.decision import Inputs
from simdiv.decisions.institutions import Institutions
from simdiv.decisions.settings import MatchSettings
from simdiv.errors import InputError, PluginError, at, collecting_notes, note, shown
from simdiv.extension.configured_plugins import (
    ConfiguredPlugin,
    OwnOptions,
    configure_one,
    find_plugin,
)
from simdiv.extension.hooks import PluginKind, Registry
from simdiv.planning.policy_views import check_options, with_targets
from simdiv.planning.targets import check_bounds, note_minimums_of_nothing

_NOT_OPTIONS = ("name", "label", "sees")

_MOST_NOTES = 20

_Notes = Mapping[str, Sequence[Ints]]
"""From each note to the groups of institutions that it is about."""

_ADVICE = 'A share, such as "20%", would follow each institution\'s size if it is rounded down'


def configure_for_each(
    written: dict[str, Any], registry: Registry, *, institutions: Institutions, folder: Path
) -> ConfiguredPlugin:
    """The policy, with each `{ column = ... }` in its options replaced by everyone's own value."""
    own = {key: written[key] for key in _keys_that_name_columns(written, registry, institutions)}
    if not own:
        return configure_one(PluginKind.policy, written, registry, folder=folder)
    columns = columns_named_in(list(own.values()))
    by_column = [institutions.values_in(column) for column in columns]

    number_by_values: dict[str, int] = {}
    of_institution = []
    distinct = []
    faults = {}
    for institution, values in enumerate(zip(*by_column, strict=True)):
        if repr(values) not in number_by_values:
            number_by_values[repr(values)] = len(number_by_values)
            value_of = dict(zip(columns, values, strict=True)).get
            table = written | {key: with_values(value, value_of) for key, value in own.items()}
            try:
                distinct.append(configure_one(PluginKind.policy, table, registry, folder=folder))
            except InputError as fault:
                faults[institution] = fault
        of_institution.append(number_by_values[repr(values)])
    institutions.raise_faults(faults, tried=len(number_by_values))
    return _as_one(distinct, of_institution, institutions.largest)


def _keys_that_name_columns(
    written: Mapping[str, Any], registry: Registry, institutions: Institutions
) -> Iterator[str]:
    for key, value in written.items():
        if not columns_named_in(value):
            continue
        if key in _NOT_OPTIONS:
            with at(f"policy.{key}"):
                raise InputError(NO_COLUMN_HERE)
        is_unknown = names_a_column(value) and not institutions.has_column(value["column"])
        if not (is_unknown and _takes_a_table(written, key, registry)):
            yield key


def _takes_a_table(written: Mapping[str, Any], key: str, registry: Registry) -> bool:
    """A plugin's option may be a table of its own, whose one key happens to be "column"."""
    with suppress(InputError, TypeError, ValueError, KeyError):  # which are reported later
        plugin = find_plugin(PluginKind.policy, written["name"], registry)
        annotation = plugin.options[key].annotation
        classes = [get_origin(each) or each for each in (annotation, *get_args(annotation))]
        return any(each in (dict, Mapping) or attrs.has(each) for each in classes)
    return False


def _as_one(
    distinct: Sequence[ConfiguredPlugin], of_institution: Sequence[int], largest: int
) -> ConfiguredPlugin:
    """One policy that sees all that any institution's does. Its `options` are the largest's."""
    policy = distinct[of_institution[largest]]
    sees = policy.sees
    if sees.by is not None:
        columns = unique_names(name for each in distinct for name in each.sees.by or ())
        sees = sees._replace(by=columns)
    if any(each.sees.target is None for each in distinct):
        sees = sees._replace(target=None)
    own_options = OwnOptions([each.options for each in distinct], np.array(of_institution))
    return evolve(policy, sees=sees, own_options=own_options)


# Vetting the options and the margins at every institution, each for its own seats


def check_margins(inputs: Inputs[MatchSettings]) -> None:
    """They have to suit the largest institution."""
    targets = inputs.targets
    institutions = inputs.institutions
    with at("margins"):
        check_bounds(targets, institutions.most_seats, [inputs.policy])
    if any(margin.bounds for margin in targets.margins):
        groups = groups_with_equal(institutions.seats)
        _at_each(groups, institutions, lambda _, seats: note_minimums_of_nothing(targets, seats))


def with_options_checked_everywhere(
    policy: ConfiguredPlugin, inputs: Inputs[MatchSettings]
) -> ConfiguredPlugin:
    """The policy with the targets that it sees, once its options are checked against those.

    Common options have to suit the largest institution. Each one's own have to suit it.
    """
    if not inputs.has_applicants:
        return evolve(policy, targets=inputs.targets)
    with at(policy.label):
        policy = with_targets(policy, inputs.targets)
    if policy.own_options is None:
        _check_common_options(inputs, policy)
    else:
        _check_own_options(inputs, policy, policy.own_options.of_institution)
    return policy


def _check_common_options(inputs: Inputs[MatchSettings], policy: ConfiguredPlugin) -> None:
    institutions = inputs.institutions
    with collecting_notes(quietly=True), at(policy.label):
        check_options(policy, institutions.most_seats, len(inputs.counted))

    def check_for_notes(_institution: int, seats: int) -> None:
        with suppress(InputError, PluginError):  # `notes_on_small_institutions` tells of these
            check_options(policy, seats, len(inputs.counted))

    _at_each(groups_with_equal(institutions.seats), institutions, check_for_notes)


def _check_own_options(
    inputs: Inputs[MatchSettings], policy: ConfiguredPlugin, variants: Ints
) -> None:
    """`variants` has a number for each institution, which is the same for the same options."""
    institutions = inputs.institutions
    faults = {}

    def check(institution: int, seats: int) -> None:
        try:
            with at(policy.label):
                check_options(policy.at(institution), seats, len(inputs.counted))
        except InputError as fault:
            faults[institution] = fault

    alike = groups_with_equal(institutions.seats, variants)
    _at_each(sorted(alike, key=min), institutions, check)
    tried = sum(institutions.seats[group[0]] > 0 for group in alike)
    institutions.raise_faults(faults, tried)


def _at_each(
    groups: Sequence[Ints], institutions: Institutions, check: Callable[[int, int], None]
) -> None:
    """Call `check(institution, seats)` for one of each group, and give each of its notes once."""
    notes = defaultdict(list)
    for group in groups:
        if seats := institutions.seats.item(group[0]):
            with collecting_notes(quietly=True) as texts:
                check(group.item(0), seats)
            for text in texts:
                notes[text].append(group)
    _give(notes, institutions)


def _give(notes: _Notes, institutions: Institutions) -> None:
    for text, groups in list(notes.items())[:_MOST_NOTES]:
        is_concerned = np.zeros(len(institutions.names), dtype=bool)
        is_concerned[np.concatenate(groups)] = True
        if is_concerned[institutions.seats > 0].all():
            note(text)
        else:
            note(f"at {institutions.smallest_first(is_concerned)}: {text}")


# Whole numbers of seats hold at every institution, and may not suit the small ones


def notes_on_small_institutions(
    inputs: Inputs[MatchSettings], policy: ConfiguredPlugin
) -> Iterator[str]:
    """Numbers have to suit the largest institution. A smaller one does what its seats allow."""
    if not inputs.has_applicants:
        return
    assert policy.targets
    if policy.traits.needs_target:
        check = partial(check_bounds, policy.targets, policies=[policy])
        yield from _notes(check, inputs.institutions, "the setting `margins`")
    if policy.own_options is None:  # otherwise each institution's have had to suit it
        check = partial(check_options, policy, pool_size=len(inputs.counted))
        yield from _notes(check, inputs.institutions, f"the policy {shown(policy.label)}")


def _notes(check: Callable[[int], None], institutions: Institutions, what: str) -> Iterator[str]:
    """`check` raises an InputError if `what` does not suit that many seats."""
    seats = institutions.seats
    faults: dict[int, str] = {}  # by a number of seats that is too few
    for size in np.unique(seats[(seats > 0) & (seats < institutions.most_seats)]).tolist():
        if fault := _fault_with(size, check):
            faults[size] = fault
        elif _fault_with(size - 1, check):
            names = institutions.smallest_first(seats == size)
            yield f"{what} needs all the seats of {names}. {_ADVICE}"
        else:
            break
    if faults:
        names = institutions.smallest_first(np.isin(seats, list(faults)))
        yield (
            f"{what} cannot be met in full at {names}, and may take all the seats there "
            f"({faults[min(faults)]}). {_ADVICE}"
        )


def _fault_with(seats: int, check: Callable[[int], None]) -> str:
    try:
        with collecting_notes(quietly=True):
            check(seats)
    except InputError as error:
        return str(error).lstrip(".")
    except PluginError:  # a plugin's own check need not expect to be asked about no seats
        if seats:
            raise
    return ""
