"""A policy whose options differ between institutions, as with a number of reserved seats."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args, get_origin

import attrs
import numpy as np
from attrs import evolve

from simdiv.column_references import NO_COLUMN_HERE, columns_named_in, names_a_column, with_values
from simdiv.decisions.matching.institutions import Institutions
from simdiv.decisions.written_targets import unique_names
from simdiv.errors import InputError, at
from simdiv.extension.configured_plugins import ConfiguredPlugin, OwnOptions
from simdiv.extension.configuring import configure_one, find_plugin
from simdiv.extension.hooks import PluginKind
from simdiv.extension.registry import Registry

_NOT_OPTIONS = ("name", "label", "sees")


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
